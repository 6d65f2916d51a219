//! Stores a partition's output and its snapshots, in order.
//!
//! Every replica makes the same messages, so each knows the sequence number that a message must get, and
//! the broker refuses it at any other. That keeps the order when one of several in flight is lost, and
//! holds for longer than ids are remembered.

use crate::error::{Error, ErrorKind, Result};
use crate::log::{Log, Side};
use crate::retry::trouble;
use crate::store::Store;
use async_nats::jetstream::message::PublishMessage;
use std::collections::VecDeque;
use tokio::sync::mpsc::Receiver;

/// The most messages that are sent before their acknowledgements are read.
const IN_FLIGHT: usize = 256;

pub(crate) struct Output {
    /// The sequence number that it must get.
    pub(crate) number: u64,
    pub(crate) id: String,
    pub(crate) subject: String,
    pub(crate) message: PublishMessage,
}

pub(crate) enum Item {
    Output(Output),
    /// With the sequence number of the last message that it has seen.
    Snapshot(u64, Vec<u8>),
}

pub(crate) struct Writer<'a> {
    log: &'a Log,
    partition: u32,
    /// How many messages the broker is known to have.
    stored: u64,
    /// The id that it has for the last of those, until that is compared with ours.
    last_id: Option<String>,
}

impl<'a> Writer<'a> {
    /// For a partition that goes on after so many `outputs`.
    pub(crate) async fn new(log: &'a Log, partition: u32, outputs: u64) -> Result<Self> {
        let mut writer = Self { log, partition, stored: outputs, last_id: None };
        writer.look().await?;
        Ok(writer)
    }

    pub(crate) async fn run(mut self, store: &Store<'_>, mut items: Receiver<Item>) -> Result<()> {
        let (mut received, mut waiting) = (Vec::new(), VecDeque::new());
        while items.recv_many(&mut received, IN_FLIGHT).await > 0 {
            for item in received.drain(..) {
                match item {
                    Item::Output(output) => waiting.push_back(output),
                    Item::Snapshot(sequence, snapshot) => {
                        self.flush(&mut waiting).await?;
                        self.require_no_more_from(sequence)?;
                        store.put(sequence, &snapshot).await?;
                    }
                }
            }
            self.flush(&mut waiting).await?;
        }
        Ok(())
    }

    /// Returns once the broker has them all, from whichever replica.
    async fn flush(&mut self, waiting: &mut VecDeque<Output>) -> Result<()> {
        let mut retry = self.log.retry();
        loop {
            while let Some(Output { number, id, .. }) = waiting.pop_front_if(|output| output.number <= self.stored) {
                if let Some(theirs) = self.last_id.take_if(|_| number == self.stored).filter(|theirs| *theirs != id) {
                    return Err(
                        self.diverged(format!("has the id {theirs:?} at {number}, where these handlers make {id:?}"))
                    );
                }
            }
            if waiting.is_empty() {
                return Ok(());
            }
            self.last_id = None;
            let before = self.stored;
            let Err(cause) = self.send(waiting).await else { continue };
            self.look().await?;
            if self.stored > before {
                retry.reset();
            } else {
                retry.pause_or(trouble(&format!("publish the output of partition {}", self.partition), cause)).await?;
            }
        }
    }

    /// Fails if the broker's last message, which is still ahead, has a cause that was handled by this `sequence` number.
    fn require_no_more_from(&self, sequence: u64) -> Result<()> {
        let is_passed = |id: &&String| id.split('-').nth(1).and_then(|cause| cause.parse().ok()) <= Some(sequence);
        let passed = self.last_id.as_ref().filter(is_passed);
        passed.map_or(Ok(()), |id| {
            Err(self.diverged(format!("has {id:?} at {}, which these handlers do not", self.stored)))
        })
    }

    /// Stops at the first that is not known to be in its place.
    async fn send(&mut self, outputs: &VecDeque<Output>) -> std::result::Result<(), async_nats::Error> {
        let mut acknowledgements = Vec::new();
        for Output { number, id, subject, message } in outputs {
            let message = message.clone().message_id(id).expected_last_sequence(number - 1);
            acknowledgements.push(self.log.jetstream().send_publish(subject.clone(), message).await?);
        }
        for acknowledgement in acknowledgements {
            let sequence = acknowledgement.await?.sequence;
            if sequence != self.stored + 1 {
                return Err(format!("message {} was stored as {sequence}", self.stored + 1).into());
            }
            self.stored = sequence;
        }
        Ok(())
    }

    /// Finds out how far the replicas have come.
    async fn look(&mut self) -> Result<()> {
        let mut retry = self.log.retry();
        let last = loop {
            match self.log.state(self.partition, Side::Out).await?.last_sequence {
                last if last >= self.stored => break last,
                // A new leader may be behind for a moment.
                last => {
                    retry.pause_or(self.diverged(format!("ends at {last}, though it has had {}", self.stored))).await?
                }
            }
        };
        if last > self.stored {
            (self.stored, self.last_id) = (last, self.log.id_at(self.partition, Side::Out, last).await?);
        }
        Ok(())
    }

    fn diverged(&self, what: String) -> Error {
        ErrorKind::Diverged.because(format_args!(
            "the stream {} {what}; all replicas need the same deterministic handlers and must keep all their state, \
             and nothing else may publish to that stream or replace it",
            self.log.stream_name(self.partition, Side::Out)
        ))
    }
}
