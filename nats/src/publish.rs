//! Adding events to a log.

use crate::error::{ErrorKind, Result};
use crate::json::encode;
use crate::log::{Log, Side, require_word};
use crate::remote::Remote;
use crate::retry::TroubleKind;
use crate::stored::{TYPE, header_value};
use async_nats::jetstream::message::PublishMessage;
use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use serde::Serialize;
use std::collections::HashMap;
use std::time::Duration;

/// How many events of `send_all` are held at once, and how many of their keys are published at once.
const PUBLISHED_TOGETHER: usize = 4096;
const KEYS_AT_ONCE: usize = 256;

const LONGEST_ID: usize = 256;

/// An event for [`Log::send`], with its key, and perhaps with an id and the name of its type.
///
/// ```
/// # use panini_nats::Envelope;
/// let refund = Envelope::new("a-17", &250).of_type("refund").id("refund-of-order-3051");
/// ```
#[derive(Debug)]
#[must_use]
pub struct Envelope {
    key: Vec<u8>,
    payload: Result<Bytes>,
    type_name: Option<String>,
    id: Option<String>,
}

impl Envelope {
    /// The `key` chooses the partition.
    pub fn new(key: impl AsRef<[u8]>, event: &impl Serialize) -> Self {
        let why = |error| {
            ErrorKind::Invalid.because(format_args!("an event is no JSON: {error}; change how it is serialized"))
        };
        Self {
            key: key.as_ref().to_vec(),
            payload: encode(event).map(Bytes::from).map_err(why),
            type_name: None,
            id: None,
        }
    }

    /// Says that the event is of the type which workers [`import`](crate::Partition::import) under this `name`.
    pub fn of_type(self, name: impl Into<String>) -> Self {
        Self { type_name: Some(name.into()), ..self }
    }

    /// Has the partition keep only the first event with this `id`, within the log's
    /// [duplicate window](crate::LogBuilder::duplicate_window). It is then safe to send the event again after a crash or an
    /// error.
    pub fn id(self, id: impl Into<String>) -> Self {
        Self { id: Some(id.into()), ..self }
    }

    fn into_message(self, log: &Log) -> Result<PublishMessage> {
        let mut message = PublishMessage::build().payload(self.payload?);
        if let Some(name) = self.type_name {
            require_type_name(&name)?;
            message = message.header(TYPE, name);
        }
        match self.id {
            Some(id) if id.is_empty() || id.trim() != id || header_value(&id, LONGEST_ID) != id => {
                Err(ErrorKind::Invalid.because(format_args!(
                    "an event's id is {id:?}; use 1 to {LONGEST_ID} bytes, with no control character, no space at either \
                     end, and no `Nats-`"
                )))
            }
            id => Ok(message.message_id(id.unwrap_or_else(|| log.new_id()))),
        }
    }
}

pub(crate) fn require_type_name(name: &str) -> Result<()> {
    require_word("the name of a type", name)?;
    if header_value(name, usize::MAX) != name {
        return Err(ErrorKind::Invalid.because(format_args!("the name of a type is {name:?}; use one without `Nats-`")));
    }
    Ok(())
}

impl Log {
    /// Adds `event` to the partition of `key`, and returns once the broker has stored it.
    ///
    /// # Errors
    /// If it is no JSON or too large, or if the broker has not confirmed it, though it may have it.
    pub async fn publish(&self, key: impl AsRef<[u8]>, event: &impl Serialize) -> Result<()> {
        self.send(Envelope::new(key, event)).await.map(drop)
    }

    /// The same for many, and far quicker. The events of one key keep their order; those of different keys may not.
    ///
    /// # Errors
    /// As [`publish`](Self::publish). The log then has the first few events of each key.
    pub async fn publish_all<K: AsRef<[u8]>>(
        &self,
        events: impl IntoIterator<Item = (K, impl Serialize)>,
    ) -> Result<()> {
        self.send_all(events.into_iter().map(|(key, event)| Envelope::new(key, &event))).await
    }

    /// As [`publish`](Self::publish), for an event that may have an id or a type. Gives its sequence number, or that of the
    /// earlier event with its id.
    ///
    /// # Errors
    /// As `publish`, and if the id or the name of the type cannot be used.
    pub async fn send(&self, envelope: Envelope) -> Result<u64> {
        self.store(self.partition_of(&envelope.key), envelope.into_message(self)?).await
    }

    /// As [`publish_all`](Self::publish_all), for events that may have ids or types.
    ///
    /// # Errors
    /// As [`send`](Self::send). The log then has the first few events of each key.
    pub async fn send_all(&self, envelopes: impl IntoIterator<Item = Envelope>) -> Result<()> {
        let mut envelopes = envelopes.into_iter().peekable();
        while envelopes.peek().is_some() {
            let (mut places, mut queues) = (HashMap::new(), Vec::new());
            for mut envelope in envelopes.by_ref().take(PUBLISHED_TOGETHER) {
                let place = *places.entry(std::mem::take(&mut envelope.key)).or_insert_with_key(|key| {
                    queues.push((self.partition_of(key), Vec::new()));
                    queues.len() - 1
                });
                queues[place].1.push(envelope.into_message(self)?);
            }
            // One at a time for each key, since an event that is tried again would come after its successor.
            let send_each = |(partition, messages): (u32, Vec<PublishMessage>)| async move {
                for message in messages {
                    self.store(partition, message).await?;
                }
                Ok(())
            };
            stream::iter(queues).map(Ok).try_for_each_concurrent(KEYS_AT_ONCE, send_each).await?;
        }
        Ok(())
    }

    async fn store(&self, partition: u32, message: PublishMessage) -> Result<u64> {
        let (stream, mut retry) = (self.stream(partition, Side::In), self.retry());
        loop {
            match stream.try_publish(self.subject("in", partition), message.clone()).await {
                Ok(acknowledgement) => return Ok(acknowledgement.sequence),
                Err(trouble) if trouble.kind == TroubleKind::TooLarge => {
                    let mend = "send a smaller event, or raise the broker's max_payload";
                    return Err(ErrorKind::Invalid.because(format_args!("{}; {mend}", trouble.cause)));
                }
                Err(trouble) => {
                    // A cluster of 2.10 can lose a message, and refuse it until it has forgotten the id.
                    let forgetting = if trouble.kind == TroubleKind::PendingId {
                        time_to_forget(&stream).await
                    } else {
                        Duration::ZERO
                    };
                    retry.patience = retry.patience.max(stream.patience.saturating_add(forgetting));
                    retry.pause_after("publish an event", trouble).await?;
                }
            }
        }
    }
}

/// How long to wait for `stream` to forget the id of a message that it has not stored.
///
/// That message may only be waiting for a quorum, and would be doubled if the id were forgotten meanwhile. A leader without
/// a quorum steps down after about ten seconds, so the wait is safe only if the stream's window is well beyond that.
async fn time_to_forget(stream: &Remote) -> Duration {
    const SHORTEST_SAFE_WINDOW: Duration = Duration::from_secs(30);
    let window = stream.try_info().await.ok().map(|info| info.duplicate_window());
    window.filter(|&window| window >= SHORTEST_SAFE_WINDOW).unwrap_or_default()
}
