//! Feeds a runtime, on a thread that may block.

use crate::error::Result;
use crate::imports::Imports;
use crate::ledger::{Ledger, Output};
use crate::monitor::{Controls, Input};
use crate::room::{Room, Share};
use crate::snapshot::Kept;
use crate::stored::Stored;
use crate::writer::Item;
use panini::__numbered::{number_events, take_finished};
use panini::{Runtime, Stream};
use std::sync::Arc;
use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};
use tokio::sync::mpsc::UnboundedSender;

/// The most output that waits for the broker.
const OUTPUT_BYTES: u32 = 8 << 20;

/// While events are running and no message comes, they are looked at after a part of the time so far, within these.
const SOONEST_LOOK: Duration = Duration::from_micros(50);
const LATEST_LOOK: Duration = Duration::from_millis(10);

pub(crate) struct Feeder {
    pub(crate) imports: Imports,
    pub(crate) kept: Kept,
    pub(crate) snapshot_interval: u64,
    pub(crate) ledger: Ledger,
    pub(crate) controls: Arc<Controls>,
    pub(crate) arriving: Receiver<Input>,
    pub(crate) items: UnboundedSender<Item>,
}

/// What the feeder keeps from one of the runtime's streams to the next.
struct Queues {
    messages: std::vec::IntoIter<Stored>,
    share: Option<Share>,
    has_ended: bool,
    output: Room,
}

impl Feeder {
    /// Ends with a snapshot once it is stopped or has had all messages, or without one when the writer is gone.
    pub(crate) fn run(mut self, rt: &mut Runtime) -> Result<()> {
        let mut queues =
            Queues { messages: Vec::new().into_iter(), share: None, has_ended: false, output: Room::new(OUTPUT_BYTES) };
        let (one_snapshot, mut saved) = (Room::new(1), self.ledger.position.sequence);
        while !queues.has_ended && !self.items.is_closed() {
            // Replicas take theirs at the same messages, so that mostly only one stores it.
            let due = (saved / self.snapshot_interval + 1).saturating_mul(self.snapshot_interval);
            rt.stream(|stream| self.feed(stream, &mut queues, due)).expect("the ledger has taken all failures");
            queues.has_ended |= self.controls.answer(rt);
            let position = self.ledger.position;
            if (position.sequence == due || (queues.has_ended && position.sequence > saved)) && !self.items.is_closed()
            {
                let share = one_snapshot.take_blocking(1);
                _ = self.items.send(Item::Snapshot(position, self.kept.save(rt, position)?, share));
                saved = position.sequence;
            }
        }
        Ok(())
    }

    /// Handles messages until a snapshot is `due`, or something else needs the runtime.
    fn feed(&mut self, stream: &mut Stream<'_>, queues: &mut Queues, due: u64) {
        number_events(stream);
        let (mut events, partition) = (0.., self.ledger.position.partition);
        while self.ledger.position.sequence + self.ledger.open_messages() < due {
            let Some(message) = self.next_message(stream, queues) else { break };
            let event = self.imports.push(&message, partition, stream).map(|()| events.next().unwrap_or_default());
            self.ledger.enter(message, event, queues.share.take_if(|_| queues.messages.len() == 0));
            self.close(stream, false, &queues.output);
            if self.controls.is_feeder_called() {
                break;
            }
        }
        self.close(stream, true, &queues.output);
    }

    /// `None` if there are no more, or if the feeder has been called.
    fn next_message(&mut self, stream: &mut Stream<'_>, queues: &mut Queues) -> Option<Stored> {
        let mut began = None;
        while queues.messages.len() == 0 {
            let input = if self.ledger.open_messages() == 0 {
                self.arriving.recv().ok()
            } else {
                let waited = began.get_or_insert_with(Instant::now).elapsed();
                self.arriving.recv_timeout((waited / 4).clamp(SOONEST_LOOK, LATEST_LOOK)).ok()
            };
            match input {
                Some(Input::Messages(batch, share)) => {
                    (queues.messages, queues.share) = (batch.into_iter(), Some(share))
                }
                Some(Input::Call) => return None,
                Some(Input::End) => {
                    queues.has_ended = true;
                    return None;
                }
                None => self.close(stream, false, &queues.output),
            }
        }
        queues.messages.next()
    }

    /// Passes on the output of the events that are done. It `waits` for all of them, or for none.
    fn close(&mut self, stream: &mut Stream<'_>, waits: bool, room: &Room) {
        let ((finished, failures), before) = (take_finished(stream, waits), self.ledger.position.sequence);
        self.ledger.close(finished, failures, |output: Output| {
            let share = room.take_blocking(output.size);
            _ = self.items.send(Item::Output(output, share));
        });
        if self.ledger.position.sequence > before {
            self.controls.note(|progress| progress.position = self.ledger.position);
        }
    }
}
