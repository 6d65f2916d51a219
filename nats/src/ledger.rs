//! Gives each message that goes out its cause, its id and its number.
//!
//! A message is entered when its event is pushed into the runtime's stream, and closed once that event is done. Events are
//! known by their numbers in that stream.

use crate::room::Share;
use crate::snapshot::Position;
use crate::stored::{REASON, SEQUENCE, Stored, TYPE, Time, header_value};
use async_nats::jetstream::message::PublishMessage;
use bytes::Bytes;
use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// A dead letter's reason and the name of its type are cut to these.
const REASON_BYTES: usize = 880;
const TYPE_BYTES: usize = 100;

/// What the headers of a message may take of the stream's limit. Changing this would change the output.
const HEADER_BYTES: usize = 1256;

pub(crate) struct Output {
    /// The sequence number that it must get.
    pub(crate) number: u64,
    pub(crate) id: String,
    pub(crate) subject: String,
    pub(crate) message: PublishMessage,
    pub(crate) cause_time: Time,
    /// About what it takes of memory.
    pub(crate) size: usize,
}

/// An event that was exported.
pub(crate) struct Export {
    /// The number of the event that has led to it.
    pub(crate) cause: u64,
    pub(crate) subject: String,
    pub(crate) json: serde_json::Result<Vec<u8>>,
}

/// Those of the open messages, in sequential order. Any of the runtime's threads may add one.
#[derive(Clone, Default)]
pub(crate) struct Exports(Arc<Mutex<VecDeque<Export>>>);

impl Exports {
    pub(crate) fn lock(&self) -> MutexGuard<'_, VecDeque<Export>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

struct Open {
    message: Stored,
    /// The number of its event, or why it has none.
    event: Result<u64, String>,
    /// The last message of a batch holds the room for all of them.
    _share: Option<Share>,
}

pub(crate) struct Ledger {
    /// As of the last message that was closed.
    pub(crate) position: Position,
    dead_subject: String,
    largest_payload: usize,
    open: VecDeque<Open>,
    exports: Exports,
}

impl Ledger {
    pub(crate) fn new(position: Position, dead_subject: String, largest_message: usize, exports: Exports) -> Self {
        let largest_payload = largest_message.saturating_sub(HEADER_BYTES);
        Self { position, dead_subject, largest_payload, open: VecDeque::new(), exports }
    }

    pub(crate) fn open_messages(&self) -> u64 {
        self.open.len() as u64
    }

    pub(crate) fn enter(&mut self, message: Stored, event: Result<u64, String>, share: Option<Share>) {
        self.open.push_back(Open { message, event, _share: share });
    }

    /// Closes the messages up to the first event that is not among the `finished`. The `failures` are all of theirs.
    pub(crate) fn close(
        &mut self,
        finished: u64,
        failures: impl IntoIterator<Item = (u64, impl ToString)>,
        mut pass_on: impl FnMut(Output),
    ) {
        let mut failures = failures.into_iter().peekable();
        while let Some(Open { message, event, _share }) =
            self.open.pop_front_if(|open| !open.event.as_ref().is_ok_and(|&event| event >= finished))
        {
            let (mut reasons, mut exports) = (Vec::new(), Vec::new());
            match event {
                Ok(event) => {
                    let failures = std::iter::from_fn(|| failures.next_if(|(cause, _)| *cause == event));
                    reasons.extend(failures.map(|(_, failure)| failure.to_string()));
                    let mut all = self.exports.lock();
                    exports.extend(std::iter::from_fn(|| all.pop_front_if(|export| export.cause <= event)));
                }
                Err(reason) => reasons.push(reason),
            }
            self.close_one(&message, exports, reasons, &mut pass_on);
        }
    }

    fn close_one(
        &mut self,
        cause: &Stored,
        exports: Vec<Export>,
        mut reasons: Vec<String>,
        mut pass_on: impl FnMut(Output),
    ) {
        let Position { partition, sequence, time, outputs, dead_letters, .. } = &mut self.position;
        (*sequence, *time) = (cause.sequence, cause.time);
        let before = *outputs;
        let mut add = |subject, message: PublishMessage, payload: Bytes| {
            let (id, size) = (format!("{partition}-{sequence}-{}", *outputs - before), payload.len() + HEADER_BYTES);
            *outputs += 1;
            pass_on(Output {
                number: *outputs,
                id,
                subject,
                message: message.payload(payload),
                cause_time: *time,
                size,
            });
        };
        for Export { subject, json, .. } in exports {
            match json {
                Ok(json) if json.len() <= self.largest_payload => add(subject, PublishMessage::build(), json.into()),
                Ok(json) => reasons.push(format!("its event for {subject} has {} bytes, too many", json.len())),
                Err(cause) => reasons.push(format!("its event for {subject} is no JSON: {cause}")),
            }
        }
        if !reasons.is_empty() {
            let mut letter = PublishMessage::build()
                .header(SEQUENCE, cause.sequence.to_string())
                .header(REASON, header_value(&reasons.join("\n"), REASON_BYTES));
            if let Some(name) = cause.header(TYPE) {
                letter = letter.header(TYPE, header_value(name, TYPE_BYTES));
            }
            // A copy, since the payload keeps all of the buffer that it has arrived in.
            let payload = Some(&cause.payload).filter(|payload| payload.len() <= self.largest_payload);
            add(self.dead_subject.clone(), letter, payload.map(|payload| payload.to_vec()).unwrap_or_default().into());
            *dead_letters += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn message(sequence: u64) -> Stored {
        let (subject, payload) = ("in".into(), Bytes::new());
        Stored { sequence, time: 0, subject, headers: None, payload, size: 0, has_odd_headers: false }
    }

    #[test]
    fn messages_are_numbered_by_their_causes_however_many_events_finish_together() {
        let start = Position { partition: 3, partitions: 4, sequence: 10, outputs: 5, ..Position::default() };
        for steps in [&[0, 1, 3][..], &[2, 3], &[3]] {
            let (exports, mut shown) = (Exports::default(), Vec::new());
            let mut ledger = Ledger::new(start, "dead".into(), HEADER_BYTES + 4, exports.clone());
            for (sequence, event) in (11..).zip([None, Some(0), None, Some(1), Some(2)]) {
                ledger.enter(message(sequence), event.ok_or("line\r\nbreak".into()), None);
            }
            let export = |(cause, bytes)| Export { cause, subject: "out".into(), json: Ok(vec![b'1'; bytes]) };
            exports.lock().extend([(0, 1), (0, 4), (2, 5), (2, 1)].map(export));
            let mut failure = Some((1, "no"));
            for &finished in steps {
                let show = |Output { number, id, subject, .. }| shown.push(format!("{number} {id} {subject}"));
                ledger.close(finished, failure.take_if(|_| finished > 1), show);
            }
            assert_eq!(
                shown.join(", "),
                "6 3-11-0 dead, 7 3-12-0 out, 8 3-12-1 out, 9 3-13-0 dead, 10 3-14-0 dead, 11 3-15-0 out, 12 3-15-1 dead"
            );
            assert_eq!((ledger.position.sequence, ledger.position.dead_letters), (15, 4));
        }
    }
}
