//! Feeds a runtime, on a thread that may block.

use crate::error::Result;
use crate::ledger::Ledger;
use crate::snapshot::Kept;
use crate::writer::Item;
use bytes::Bytes;
use panini::{Event, Runtime};
use serde::de::DeserializeOwned;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use tokio::sync::mpsc::{Receiver, Sender};

/// A stream runs ahead by a number of events, whatever their size. So one ends after so many bytes.
const BYTES_IN_FLIGHT: usize = 16 << 20;

#[derive(Clone)]
pub(crate) struct SharedLedger(Arc<Mutex<Ledger>>);

impl SharedLedger {
    pub(crate) fn new(ledger: Ledger) -> Self {
        Self(Arc::new(Mutex::new(ledger)))
    }

    pub(crate) fn lock(&self) -> MutexGuard<'_, Ledger> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub(crate) struct Feeder {
    pub(crate) ledger: SharedLedger,
    pub(crate) kept: Kept,
    pub(crate) snapshot_interval: u64,
    pub(crate) items: Sender<Item>,
}

impl Feeder {
    /// Ends with a snapshot once there are no more `batches`, or without one when the writer is gone.
    pub(crate) fn run<E: Event + DeserializeOwned>(
        self,
        rt: &mut Runtime,
        mut batches: Receiver<Vec<Bytes>>,
    ) -> Result<()> {
        let Self { ledger, kept, snapshot_interval, items } = self;
        // Under the lock, so that two threads cannot pass each other.
        let pass_on =
            |mut ledger: MutexGuard<'_, Ledger>| ledger.ready.drain(..).for_each(|item| _ = items.blocking_send(item));
        let mut payloads = std::iter::from_fn(|| batches.blocking_recv()).flatten();
        let mut sequence = ledger.lock().position.sequence;
        let (mut saved, mut has_ended) = (sequence, false);
        while !has_ended && !items.is_closed() {
            // Replicas take theirs at the same messages, so that mostly only one stores it.
            let (due, mut bytes) = ((sequence / snapshot_interval + 1).saturating_mul(snapshot_interval), 0);
            let next_event = || {
                while sequence < due && bytes < BYTES_IN_FLIGHT {
                    let Some(payload) = payloads.next() else {
                        has_ended = true;
                        break;
                    };
                    (sequence, bytes) = (sequence + 1, bytes + payload.len());
                    let (event, mut ledger) = (decode::<E>(&payload), ledger.lock());
                    ledger.enter(payload, event.as_ref().err().cloned());
                    pass_on(ledger);
                    if let Ok(event) = event {
                        return Some(event);
                    }
                }
                None
            };
            rt.announce_each(std::iter::from_fn(next_event), |_, outcome| {
                let (failure, mut ledger) = (outcome.err().map(|failures| failures.to_string()), ledger.lock());
                ledger.close_event(failure);
                pass_on(ledger);
            });
            if sequence == due || (has_ended && sequence > saved) {
                let position = ledger.lock().position;
                _ = items.blocking_send(Item::Snapshot(sequence, kept.save(rt, position)?));
                saved = sequence;
            }
        }
        Ok(())
    }
}

/// A panic would come again at each restart, and stop the partition for good.
fn decode<E: DeserializeOwned>(payload: &[u8]) -> std::result::Result<E, String> {
    let json = payload.strip_prefix("\u{feff}".as_bytes()).unwrap_or(payload);
    match std::panic::catch_unwind(|| serde_json::from_slice(json)) {
        Ok(event) => event.map_err(|cause| format!("it does not decode: {cause}")),
        Err(_) => Err("decoding it panicked".into()),
    }
}
