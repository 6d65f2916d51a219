//! The streams of a log, and publishing to them.

use crate::error::{ErrorKind, Result};
use crate::retry::Retry;
use async_nats::jetstream::context::PublishErrorKind;
use async_nats::jetstream::message::PublishMessage;
use async_nats::jetstream::stream::{Config, LastRawMessageErrorKind, State, Stream};
use async_nats::jetstream::{Context, object_store};
use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use serde::Serialize;
use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

/// How many events of `publish_all` are held at once, and how many of their keys are published at once.
const PUBLISHED_TOGETHER: usize = 4096;
const KEYS_AT_ONCE: usize = 256;

/// The settings of a [`Log`].
#[derive(Clone, Debug)]
#[must_use]
pub struct LogBuilder {
    name: String,
    partitions: u32,
    copies: usize,
    duplicate_window: Duration,
    patience: Duration,
}

/// Events in a fixed number of partitions, with the output and the snapshots of each. It is cheap to clone.
#[derive(Clone, Debug)]
pub struct Log(Arc<Inner>);

#[derive(Debug)]
struct Inner {
    settings: LogBuilder,
    jetstream: Context,
    /// With a count, this makes the id of each event that is published here.
    publisher: String,
    published: AtomicU64,
}

/// The two streams of a partition.
#[derive(Clone, Copy)]
pub(crate) enum Side {
    In,
    Out,
}

impl LogBuilder {
    /// How many servers keep each stream that is made. The default is 1; a cluster wants 3.
    pub fn copies(self, copies: usize) -> Self {
        Self { copies, ..self }
    }

    /// For how long the streams that are made remember a message's id. The default is two minutes.
    pub fn duplicate_window(self, duplicate_window: Duration) -> Self {
        Self { duplicate_window, ..self }
    }

    /// For how long a failed request is tried again. The default is one minute; keep it under the duplicate window.
    pub fn patience(self, patience: Duration) -> Self {
        Self { patience, ..self }
    }

    /// Makes whichever streams are not there yet. Credentials, TLS and timeouts are those of `jetstream`.
    ///
    /// # Errors
    /// If the log is there with another number of partitions, or the broker refuses.
    pub async fn open(self, jetstream: Context) -> Result<Log> {
        require_word("a log's name", &self.name)?;
        if self.partitions == 0 || !(1..=5).contains(&self.copies) {
            return Err(ErrorKind::Invalid.because("a log needs at least one partition, and 1 to 5 copies"));
        }
        let publisher = jetstream.client().new_inbox().rsplit('.').next().unwrap_or_default().to_owned();
        let log = Log(Arc::new(Inner { settings: self, jetstream, publisher, published: AtomicU64::new(0) }));
        // The first comes first, so that a wrong count is refused before anything is made.
        for partition in 0..log.partitions() {
            log.provide(partition, Side::In).await?;
            log.provide(partition, Side::Out).await?;
        }
        let (jetstream, bucket, num_replicas) = (log.jetstream(), log.bucket(), log.0.settings.copies);
        if jetstream.get_object_store(&bucket).await.is_err() {
            let config = object_store::Config { bucket, num_replicas, ..Default::default() };
            let provide = || async {
                let made = jetstream.create_object_store(config.clone()).await;
                if made.is_err() && jetstream.get_object_store(&config.bucket).await.is_ok() {
                    Ok(())
                } else {
                    made.map(drop)
                }
            };
            log.retry().until_done("make the bucket for snapshots", provide).await?;
        }
        Ok(log)
    }
}

impl Log {
    /// The `name` is made of letters, digits, `-` and `_`. The number of `partitions` can never change.
    pub fn builder(name: impl Into<String>, partitions: u32) -> LogBuilder {
        let (duplicate_window, patience) = (Duration::from_secs(120), Duration::from_secs(60));
        LogBuilder { name: name.into(), partitions, copies: 1, duplicate_window, patience }
    }

    /// How many there are.
    #[must_use]
    pub fn partitions(&self) -> u32 {
        self.0.settings.partitions
    }

    /// The CRC-32 of `key`, as zlib has it, modulo the number of partitions. This never changes.
    #[must_use]
    pub fn partition_of(&self, key: impl AsRef<[u8]>) -> u32 {
        crc32fast::hash(key.as_ref()) % self.partitions()
    }

    /// Adds `event` to the partition of `key`, and returns once the broker has it.
    ///
    /// # Errors
    /// If it is no JSON or too large, or if the broker has not confirmed it, though it may have it.
    pub async fn publish(&self, key: impl AsRef<[u8]>, event: &impl Serialize) -> Result<()> {
        self.send(self.partition_of(key), encode(event)?).await
    }

    /// The same for many, and far quicker. The events of one key keep their order; those of different keys may not.
    ///
    /// # Errors
    /// As [`publish`](Self::publish). The log then has the first few events of each key.
    pub async fn publish_all<K: AsRef<[u8]>>(
        &self,
        events: impl IntoIterator<Item = (K, impl Serialize)>,
    ) -> Result<()> {
        let mut events = events.into_iter().peekable();
        while events.peek().is_some() {
            let (mut places, mut queues) = (HashMap::new(), Vec::new());
            for (key, event) in events.by_ref().take(PUBLISHED_TOGETHER) {
                let place = *places.entry(key.as_ref().to_vec()).or_insert_with(|| {
                    queues.push((self.partition_of(&key), Vec::new()));
                    queues.len() - 1
                });
                queues[place].1.push(encode(&event)?);
            }
            // One at a time for each key, since an event that is tried again would come after its successor.
            let send_each = |(partition, payloads): (u32, Vec<Bytes>)| async move {
                for payload in payloads {
                    self.send(partition, payload).await?;
                }
                Ok(())
            };
            stream::iter(queues).map(Ok).try_for_each_concurrent(KEYS_AT_ONCE, send_each).await?;
        }
        Ok(())
    }

    async fn send(&self, partition: u32, payload: Bytes) -> Result<()> {
        let id = format!("{}-{}", self.0.publisher, self.0.published.fetch_add(1, Ordering::Relaxed));
        let (subject, message) =
            (self.subject("in", partition), PublishMessage::build().payload(payload).message_id(id));
        let attempt = || async {
            match self.jetstream().send_publish(subject.clone(), message.clone()).await {
                Err(error) if error.kind() == PublishErrorKind::MaxPayloadExceeded => Ok(Err(ErrorKind::Invalid
                    .because(format_args!("{error}; send a smaller event, or raise the broker's max_payload")))),
                sent => sent?.await.map(|_| Ok(())),
            }
        };
        self.retry().until_done("publish an event", attempt).await?
    }

    async fn provide(&self, partition: u32, side: Side) -> Result<()> {
        let LogBuilder { partitions, copies: num_replicas, duplicate_window, .. } = self.0.settings;
        let subjects = match side {
            Side::In => vec![self.subject("in", partition)],
            Side::Out => vec![format!("{}.*", self.subject("out", partition)), self.subject("dead", partition)],
        };
        let (name, wanted) =
            (self.stream_name(partition, side), format!("panini 1: partition {partition} of {partitions}"));
        let description = Some(wanted.clone());
        let config =
            Config { name: name.clone(), description, subjects, num_replicas, duplicate_window, ..Config::default() };
        let provide = || self.jetstream().get_or_create_stream(config.clone());
        let stream = self.retry().until_done(&format!("open the stream {name}"), provide).await?;
        match stream.cached_info().config.description.as_deref().unwrap_or_default() {
            found if found == wanted => Ok(()),
            found => Err(ErrorKind::Layout.because(format_args!(
                "the stream {name} is described as {found:?}, not {wanted:?}; keys would change partitions, so give the \
                 number that the log was made with, or publish again to a log with another name"
            ))),
        }
    }

    pub(crate) fn jetstream(&self) -> &Context {
        &self.0.jetstream
    }

    pub(crate) fn retry(&self) -> Retry {
        Retry::new(self.0.settings.patience)
    }

    pub(crate) fn subject(&self, kind: &str, partition: u32) -> String {
        format!("{}.{kind}.{partition}", self.0.settings.name)
    }

    pub(crate) fn bucket(&self) -> String {
        format!("{}-snapshots", self.0.settings.name)
    }

    pub(crate) fn stream_name(&self, partition: u32, side: Side) -> String {
        self.subject(if let Side::In = side { "in" } else { "out" }, partition).replace('.', "-")
    }

    async fn stream(&self, name: &str) -> Result<Stream> {
        self.retry().until_done(&format!("find the stream {name}"), || self.jetstream().get_stream(name)).await
    }

    pub(crate) async fn state(&self, partition: u32, side: Side) -> Result<State> {
        Ok(self.stream(&self.stream_name(partition, side)).await?.cached_info().state.clone())
    }

    /// The id of a message, which is empty if it has none. `None` if the stream's leader has no such message.
    pub(crate) async fn id_at(&self, partition: u32, side: Side, sequence: u64) -> Result<Option<String>> {
        let stream = self.stream(&self.stream_name(partition, side)).await?;
        let ask = || async {
            match stream.get_raw_message(sequence).await {
                Err(error) if error.kind() == LastRawMessageErrorKind::NoMessageFound => Ok(None),
                found => found.map(|message| Some(message.headers.get("Nats-Msg-Id").map(ToString::to_string))),
            }
        };
        Ok(self.retry().until_done("read a message", ask).await?.map(Option::unwrap_or_default))
    }
}

fn encode(event: &impl Serialize) -> Result<Bytes> {
    let why =
        |error| ErrorKind::Invalid.because(format_args!("an event is no JSON: {error}; change how it is serialized"));
    serde_json::to_vec(event).map(Bytes::from).map_err(why)
}

/// It becomes part of a subject.
pub(crate) fn require_word(what: &str, word: &str) -> Result<()> {
    if (1..=100).contains(&word.len()) && word.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
    {
        return Ok(());
    }
    Err(ErrorKind::Invalid.because(format_args!("{what} is {word:?}; use 1 to 100 ASCII letters, digits, `-` and `_`")))
}
