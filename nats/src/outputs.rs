//! Reading a partition's output and its dead letters back.

use crate::error::{ErrorKind, Result};
use crate::json::decode;
use crate::log::{Log, Side, require_word};
use crate::reader::{Needs, Reader};
use crate::stored::{REASON, Stored, TYPE, system_time};
use futures_util::stream::{self, BoxStream};
use futures_util::{Stream, StreamExt};
use serde::de::DeserializeOwned;
use std::time::SystemTime;

/// An event that a partition has exported, or a [`DeadLetter`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Output<O> {
    /// Its place among all the partition's output, from 1. A reader that keeps this can go on after it.
    pub number: u64,
    /// The sequence number of the message that has led to it.
    pub cause: u64,
    /// When the broker has stored it.
    pub time: SystemTime,
    /// What it says.
    pub event: O,
}

/// A message that did not decode, whose handler has failed, or whose output could not be published.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DeadLetter {
    /// Which of those it was, on one line.
    pub reason: String,
    /// The [name of its type](crate::Envelope::of_type), if it had one.
    pub type_name: Option<String>,
    /// As it was in the log. It is empty if it was too large.
    pub payload: Vec<u8>,
}

impl Log {
    /// The events that a `partition` exports under this `name`, from those `after` a [number](Output::number) on. With 0,
    /// it starts at the oldest that is left. It has no end, but waits for more.
    ///
    /// An item is an error if an event is no `O`, if output has been purged before it was read, or if the broker has
    /// failed. The stream goes on after each of those.
    pub fn outputs<O: DeserializeOwned + Send + 'static>(
        &self,
        partition: u32,
        name: &str,
        after: u64,
    ) -> impl Stream<Item = Result<Output<O>>> + Send + Unpin + use<O> {
        let subject =
            require_word("an export's name", name).map(|()| format!("{}.{name}", self.subject("out", partition)));
        self.read_back(partition, subject, after, |message| decode(&message.payload))
    }

    /// The same for its dead letters.
    pub fn dead_letters(
        &self,
        partition: u32,
        after: u64,
    ) -> impl Stream<Item = Result<Output<DeadLetter>>> + Send + Unpin + use<> {
        self.read_back(partition, Ok(self.subject("dead", partition)), after, |message| {
            let (reason, type_name) = (message.header(REASON).unwrap_or_default(), message.header(TYPE));
            Ok(DeadLetter {
                reason: reason.into(),
                type_name: type_name.map(Into::into),
                payload: message.payload.to_vec(),
            })
        })
    }

    fn read_back<O: Send + 'static>(
        &self,
        partition: u32,
        subject: Result<String>,
        after: u64,
        event_of: fn(&Stored) -> std::result::Result<O, String>,
    ) -> BoxStream<'static, Result<Output<O>>> {
        let subject = match self.require_partition(partition).and(subject) {
            Ok(subject) => subject,
            Err(mistake) => return stream::iter([Err(mistake)]).boxed(),
        };
        // It reads all subjects, since only then does a jump in the numbers show that something is missing.
        let reader = Reader::new(self.stream(partition, Side::Out), Needs::WhatIsLeft, after);
        let batches = stream::unfold(reader, |mut reader| async { Some((reader.next(u64::MAX).await, reader)) });
        let mut previous = after;
        let items_of = move |batch: Result<Vec<Stored>>| {
            let (batch, mut items) = match batch {
                Ok(batch) => (batch, Vec::new()),
                Err(error) => (Vec::new(), vec![Err(error)]),
            };
            for message in batch {
                let number = message.sequence;
                if previous > 0 && number > previous + 1 {
                    items.push(Err(ErrorKind::Gap.because(format_args!(
                        "the output {} to {} of partition {partition} is gone; purge it only once it has been read",
                        previous + 1,
                        number - 1
                    ))));
                }
                previous = number;
                items.extend((*message.subject == *subject).then(|| output_of(&message, event_of)));
            }
            stream::iter(items)
        };
        batches.flat_map(items_of).boxed()
    }
}

fn output_of<O>(message: &Stored, event_of: fn(&Stored) -> std::result::Result<O, String>) -> Result<Output<O>> {
    let (number, cause, time) = (message.sequence, message.cause().unwrap_or(0), system_time(message.time));
    let event = event_of(message).map_err(|why| {
        let mend = "read it as the type that was exported";
        ErrorKind::Invalid
            .because(format_args!("cannot read the output {number} on {}: {why}; {mend}", message.subject))
    })?;
    Ok(Output { number, cause, time, event })
}
