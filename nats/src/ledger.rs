//! Gives each message that goes out its cause, its id and its number.
//!
//! Messages are entered when they are pulled and closed when they are handled, which is later and on any thread.

use crate::error::one_line;
use crate::snapshot::Position;
use crate::writer::{Item, Output};
use async_nats::jetstream::message::PublishMessage;
use bytes::Bytes;
use std::collections::VecDeque;

/// A dead letter's reason is cut to this.
const REASON_BYTES: usize = 1000;

/// What the headers of a message may take of the broker's limit.
const HEADER_BYTES: usize = REASON_BYTES + 256;

/// An event that was exported: its subject, and its JSON or why it has none.
pub(crate) type Exported = (String, serde_json::Result<Vec<u8>>);

pub(crate) struct Ledger {
    /// As of the last message that was closed.
    pub(crate) position: Position,
    dead_subject: String,
    max_payload: usize,
    /// Each payload, with why it is no event.
    open: VecDeque<(Bytes, Option<String>)>,
    /// What the oldest of those has led to so far.
    pub(crate) exported: Vec<Exported>,
    /// For the writer.
    pub(crate) ready: Vec<Item>,
}

impl Ledger {
    pub(crate) fn new(position: Position, dead_subject: String, max_payload: usize) -> Self {
        let (open, exported, ready, max_payload) =
            (VecDeque::new(), Vec::new(), Vec::new(), max_payload.saturating_sub(HEADER_BYTES));
        Self { position, dead_subject, max_payload, open, exported, ready }
    }

    pub(crate) fn enter(&mut self, payload: Bytes, undecodable: Option<String>) {
        self.open.push_back((payload, undecodable));
        self.close_undecodable();
    }

    /// Closes the oldest, which was an event.
    pub(crate) fn close_event(&mut self, failure: Option<String>) {
        let (payload, _) = self.open.pop_front().expect("each event was entered");
        self.close(payload, failure);
        self.close_undecodable();
    }

    fn close_undecodable(&mut self) {
        while let Some((payload, why)) = self.open.pop_front_if(|(_, undecodable)| undecodable.is_some()) {
            self.close(payload, why);
        }
    }

    fn close(&mut self, payload: Bytes, mut failure: Option<String>) {
        self.position.sequence += 1;
        let first = self.position.outputs;
        for (subject, json) in std::mem::take(&mut self.exported) {
            match json {
                Ok(json) if json.len() <= self.max_payload => {
                    self.add(first, subject, PublishMessage::build().payload(json.into()));
                }
                Ok(json) => {
                    _ = failure.get_or_insert(format!("its event for {subject} has {} bytes, too many", json.len()))
                }
                Err(cause) => _ = failure.get_or_insert(format!("its event for {subject} is no JSON: {cause}")),
            }
        }
        if let Some(reason) = failure.as_deref().map(one_line) {
            let letter = PublishMessage::build()
                .payload(if payload.len() <= self.max_payload { payload } else { Bytes::new() })
                .header("Panini-Sequence", self.position.sequence.to_string())
                .header("Panini-Reason", &reason[..reason.floor_char_boundary(REASON_BYTES)]);
            self.add(first, self.dead_subject.clone(), letter);
        }
    }

    /// There were so many outputs `before` its cause.
    fn add(&mut self, before: u64, subject: String, message: PublishMessage) {
        let Position { partition, sequence, outputs, .. } = self.position;
        self.position.outputs += 1;
        let id = format!("{partition}-{sequence}-{}", outputs - before);
        self.ready.push(Item::Output(Output { number: outputs + 1, id, subject, message }));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn messages_are_numbered_by_their_causes_however_far_the_reader_is_ahead() {
        let start = Position { partition: 3, partitions: 4, sequence: 10, outputs: 5 };
        let undecodable = [true, false, true, true, false];
        for ahead in 0..undecodable.len() {
            let (mut ledger, mut pulled) = (Ledger::new(start, "dead".into(), HEADER_BYTES + 4), 0);
            for (place, _) in undecodable.iter().enumerate().filter(|(_, is_bad)| !**is_bad) {
                for is_bad in &undecodable[pulled..undecodable.len().min(place + 1 + ahead).max(pulled)] {
                    ledger.enter(Bytes::new(), is_bad.then(|| "line\r\nbreak".into()));
                    pulled += 1;
                }
                ledger.exported.extend([b"1".to_vec(), vec![b'2'; place + 1]].map(|json| ("out".into(), Ok(json))));
                ledger.close_event(None);
            }
            let show = |item: &Item| match item {
                Item::Output(Output { number, id, subject, .. }) => format!("{number} {id} {subject}"),
                Item::Snapshot(..) => unreachable!(),
            };
            assert_eq!(
                ledger.ready.iter().map(show).collect::<Vec<_>>().join(", "),
                "6 3-11-0 dead, 7 3-12-0 out, 8 3-12-1 out, 9 3-13-0 dead, 10 3-14-0 dead, 11 3-15-0 out, 12 3-15-1 dead"
            );
        }
    }
}
