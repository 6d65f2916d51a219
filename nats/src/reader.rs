//! Gives each message of a partition once, in order, whatever happens to the consumer.

use crate::error::{Error, ErrorKind, Result};
use crate::log::{Log, Side};
use crate::retry::trouble;
use async_nats::jetstream::consumer::DeliverPolicy;
use async_nats::jetstream::consumer::pull::{Ordered, OrderedConfig};
use bytes::Bytes;
use futures_util::{FutureExt, StreamExt};
use std::time::Duration;
use tokio::sync::mpsc::Sender;
use tokio::time::{Instant, timeout};

/// A batch is what has arrived, up to either of these.
const BATCH_MESSAGES: usize = 512;
const BATCH_BYTES: usize = 1 << 20;

/// After so long without a message, the broker is asked whether there should have been one.
const SILENCE: Duration = Duration::from_secs(2);

pub(crate) struct Reader<'a> {
    pub(crate) log: &'a Log,
    pub(crate) partition: u32,
    /// The sequence number of the last message that was given. Each is one more than the one before.
    pub(crate) position: u64,
}

/// Why a consumer is given up.
enum Interruption {
    Broker(String),
    /// It has skipped a message, or is silent though there are more.
    Astray,
}

impl Reader<'_> {
    /// The last sequence number in the log.
    pub(crate) async fn check(&self) -> Result<u64> {
        let (mut retry, next) = (self.log.retry(), self.position + 1);
        loop {
            let last = self.log.state(self.partition, Side::In).await?.last_sequence;
            // A new leader may be behind for a moment.
            if last < self.position {
                retry
                    .pause_or(self.gap(format!("ends at message {last}, before its snapshot at {}", self.position)))
                    .await?;
            } else if last >= next && self.log.id_at(self.partition, Side::In, next).await?.is_none() {
                return Err(self.gap(format!("no longer has message {next}, which is the next to be handled")));
            } else {
                return Ok(last);
            }
        }
    }

    fn gap(&self, what: String) -> Error {
        let name = self.log.stream_name(self.partition, Side::In);
        ErrorKind::Gap.because(format_args!(
            "the stream {name} {what}; restore it from a backup, and keep its messages until a snapshot has passed them"
        ))
    }

    /// Ends after the `last` message, or when nobody takes batches any more.
    pub(crate) async fn run(mut self, last: u64, batches: Sender<Vec<Bytes>>) -> Result<()> {
        let mut retry = self.log.retry();
        loop {
            let (before, began) = (self.position, Instant::now());
            let cause = match self.consume(last, &batches).await {
                Ok(()) => return Ok(()),
                Err(Interruption::Broker(cause)) => cause,
                Err(Interruption::Astray) => "its consumer skips messages, or gets none".into(),
            };
            self.check().await?;
            // An idle partition makes no progress, but its consumer lasts.
            if self.position > before || began.elapsed() > 10 * SILENCE {
                retry.reset();
            }
            retry.pause_or(trouble(&format!("read partition {}", self.partition), cause)).await?;
        }
    }

    async fn consume(&mut self, last: u64, batches: &Sender<Vec<Bytes>>) -> std::result::Result<(), Interruption> {
        if self.position >= last {
            return Ok(());
        }
        let mut messages = self.subscribe().await.map_err(|cause| Interruption::Broker(cause.to_string()))?;
        while self.position < last {
            let mut next = loop {
                match timeout(SILENCE, messages.next()).await {
                    Ok(next) => break Some(next),
                    Err(_) if self.has_more().await => return Err(Interruption::Astray),
                    Err(_) => {}
                }
            };
            let (mut batch, mut bytes, mut outcome) = (Vec::new(), 0, Ok(()));
            while let Some(message) = next {
                match self.accept(message) {
                    Ok(payload) => batch.extend(payload.inspect(|payload| bytes += payload.len())),
                    Err(interruption) => outcome = Err(interruption),
                }
                let is_full = batch.len() == BATCH_MESSAGES || bytes >= BATCH_BYTES || self.position == last;
                next = if is_full || outcome.is_err() { None } else { messages.next().now_or_never() };
            }
            if batches.send(batch).await.is_err() {
                break;
            }
            outcome?;
        }
        Ok(())
    }

    async fn subscribe(&self) -> std::result::Result<Ordered, async_nats::Error> {
        let deliver_policy = DeliverPolicy::ByStartSequence { start_sequence: self.position + 1 };
        let (config, name) =
            (OrderedConfig { deliver_policy, ..Default::default() }, self.log.stream_name(self.partition, Side::In));
        Ok(self.log.jetstream().create_consumer_on_stream(config, name).await?.messages().await?)
    }

    /// Also if that cannot be found out.
    async fn has_more(&self) -> bool {
        let stream = self.log.jetstream().get_stream(self.log.stream_name(self.partition, Side::In)).await;
        stream.map_or(true, |stream| stream.cached_info().state.last_sequence != self.position)
    }

    /// `None` for one that was given before, as happens when the client makes its consumer anew.
    fn accept(
        &mut self,
        next: Option<std::result::Result<async_nats::jetstream::Message, impl ToString>>,
    ) -> std::result::Result<Option<Bytes>, Interruption> {
        let message = next.ok_or(Interruption::Astray)?.map_err(|cause| Interruption::Broker(cause.to_string()))?;
        let sequence = message.info().map_err(|cause| Interruption::Broker(cause.to_string()))?.stream_sequence;
        if sequence > self.position + 1 {
            return Err(Interruption::Astray);
        }
        let is_new = sequence > self.position;
        self.position += u64::from(is_new);
        Ok(is_new.then_some(message.message.payload))
    }
}
