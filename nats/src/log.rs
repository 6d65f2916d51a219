//! The streams of a log.

use crate::error::{ErrorKind, Result};
use crate::remote::Remote;
use crate::retry::Retry;
use crate::stale_leader::Prober;
use async_nats::jetstream::stream::Config;
use async_nats::jetstream::{Context, object_store};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

/// For how long a stream of output remembers ids. Its sequence numbers keep out duplicates without them. And a cluster of
/// 2.10 or 2.11 also remembers the id of a message that it has refused, which holds the output up until it forgets that.
pub(crate) const OUTPUT_WINDOW: Duration = Duration::from_secs(1);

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
    /// With a count, this makes the ids of what comes from here.
    random: String,
    ids: AtomicU64,
    prober: Arc<Prober>,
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

    /// For how long a new log remembers the id of an event. The default is two minutes.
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
        let random = jetstream.client().new_inbox().rsplit('.').next().unwrap_or_default().to_owned();
        let (ids, prober) = (AtomicU64::new(0), Arc::default());
        let log = Log(Arc::new(Inner { settings: self, jetstream, random, ids, prober }));
        // The first comes first, so that a wrong count is refused before anything is made.
        for partition in 0..log.partitions() {
            log.provide(partition, Side::In).await?;
            log.provide(partition, Side::Out).await?;
        }
        let (jetstream, bucket, num_replicas) = (log.jetstream(), log.bucket(), log.copies());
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

    async fn provide(&self, partition: u32, side: Side) -> Result<()> {
        let LogBuilder { partitions, copies: num_replicas, duplicate_window, .. } = self.0.settings;
        let config = match side {
            Side::In => Config { subjects: vec![self.subject("in", partition)], duplicate_window, ..Config::default() },
            Side::Out => Config {
                subjects: vec![format!("{}.*", self.subject("out", partition)), self.subject("dead", partition)],
                duplicate_window: OUTPUT_WINDOW,
                // All replicas go by this, whatever the servers allow that they are connected to.
                max_message_size: self.jetstream().client().max_payload().try_into().unwrap_or(i32::MAX),
                ..Config::default()
            },
        };
        let (name, wanted) =
            (self.stream(partition, side).name, format!("panini 1: partition {partition} of {partitions}"));
        let config = Config { name: name.clone(), description: Some(wanted.clone()), num_replicas, ..config };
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

    pub(crate) fn name(&self) -> &str {
        &self.0.settings.name
    }

    pub(crate) fn copies(&self) -> usize {
        self.0.settings.copies
    }

    /// One that no other process makes. It has only letters, digits and `-`.
    pub(crate) fn new_id(&self) -> String {
        format!("{}-{}", self.0.random, self.0.ids.fetch_add(1, Ordering::Relaxed))
    }

    pub(crate) fn stream(&self, partition: u32, side: Side) -> Remote {
        self.remote(self.subject(if let Side::In = side { "in" } else { "out" }, partition).replace('.', "-"))
    }

    pub(crate) fn remote(&self, name: String) -> Remote {
        Remote {
            jetstream: self.jetstream().clone(),
            name,
            patience: self.0.settings.patience,
            prober: self.0.prober.clone(),
        }
    }

    pub(crate) fn require_partition(&self, number: u32) -> Result<()> {
        if number < self.partitions() {
            return Ok(());
        }
        let last = self.partitions() - 1;
        Err(ErrorKind::Invalid.because(format_args!("there is no partition {number}; give one from 0 to {last}")))
    }
}

/// It becomes part of a subject or a header.
pub(crate) fn require_word(what: &str, word: &str) -> Result<()> {
    if (1..=100).contains(&word.len()) && word.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
    {
        return Ok(());
    }
    Err(ErrorKind::Invalid.because(format_args!("{what} is {word:?}; use 1 to 100 ASCII letters, digits, `-` and `_`")))
}
