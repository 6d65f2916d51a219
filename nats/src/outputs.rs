//! Reading a partition's output and its dead letters back.

use crate::error::{Error, ErrorKind, Result};
use crate::json::decode;
use crate::log::{Log, Side, require_word};
use crate::reader::{Needs, Reader};
use crate::stored::{ID, REASON, Stored, TYPE, system_time};
use futures_util::stream::{self, BoxStream};
use futures_util::{Stream, StreamExt, TryStreamExt};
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
    /// Its `Nats-Msg-Id`, which stays the same if it is ever made again.
    pub id: String,
    /// How many messages were purged unread since the reader's last. Nobody can tell whether they were of its kind.
    pub missed: u64,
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
    /// it starts at the oldest that is left. When it has given all, it waits for more.
    ///
    /// An item is an error if an event is no `O`, and the stream then goes on. It ends with an error if the broker has
    /// failed, or if the output has been replaced.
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
        let batches = stream::try_unfold((reader, true), |(mut reader, is_new)| async move {
            if is_new {
                reader.check().await?;
            }
            Ok::<_, Error>(Some((reader.next(u64::MAX).await?, (reader, false))))
        });
        let (mut previous, mut missed) = (after, 0);
        let mut item_of = move |message: Stored| {
            missed += if previous > 0 { message.sequence - previous - 1 } else { 0 };
            previous = message.sequence;
            let item = (*message.subject == *subject).then(|| output_of(&message, missed, event_of))?;
            Some(item.inspect(|_| missed = 0))
        };
        let items_of =
            move |batch: Vec<Stored>| stream::iter(Vec::from_iter(batch.into_iter().filter_map(&mut item_of)));
        batches.map_ok(items_of).try_flatten().boxed()
    }
}

fn output_of<O>(
    message: &Stored,
    missed: u64,
    event_of: fn(&Stored) -> std::result::Result<O, String>,
) -> Result<Output<O>> {
    let (number, cause, time) = (message.sequence, message.cause().unwrap_or(0), system_time(message.time));
    let event = event_of(message).map_err(|why| {
        let mend = "read it as the type that was exported";
        ErrorKind::Invalid
            .because(format_args!("cannot read the output {number} on {}: {why}; {mend}", message.subject))
    })?;
    Ok(Output { number, cause, id: message.header(ID).unwrap_or_default().into(), missed, time, event })
}
