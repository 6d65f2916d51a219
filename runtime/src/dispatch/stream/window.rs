//! The events of a stream that have been pulled and are not yet done.

use crate::dispatch::forked::{Batches, Events};
use crate::dispatch::overflow::Overflow;
use crate::erased::Batch;
use crate::event::Event;
use crate::inspect::recording::Mark;
use crate::policy::Batching;
use crate::pool::dawdle;
use crate::sync::Relaxed;
use crate::sync::unmodelled::{AtomicU64, AtomicUsize};
use crossbeam_utils::CachePadded;

pub(super) struct Slot<E> {
    pub(super) batch: Batch<E>,
    pub(super) overflows: Box<[Overflow]>,
    /// The number of its first event.
    pub(super) first: AtomicUsize,
    pub(super) work: AtomicU64,
}

/// A ring of the batches in progress.
pub(super) struct Window<E> {
    pub(super) slots: Box<[CachePadded<Slot<E>>]>,
    pub(super) batching: Batching,
    mark: Option<Mark>,
    is_timed: bool,
}

impl<E: Event> Window<E> {
    pub(super) fn new(batching: Batching, mark: Option<Mark>, is_timed: bool) -> Self {
        let slot = |_| Slot {
            batch: Batch::new(batching.size),
            overflows: (0..batching.size).map(|_| Overflow::default()).collect(),
            first: AtomicUsize::new(0),
            work: AtomicU64::new(0),
        };
        Self { slots: (0..batching.window).map(slot).map(CachePadded::new).collect(), batching, mark, is_timed }
    }

    pub(super) fn slot(&self, batch: usize) -> &Slot<E> {
        &self.slots[batch % self.slots.len()]
    }
}

impl<E: Event> Batches for Window<E> {
    fn lend(&self, batch: usize, handle: &mut dyn FnMut(Events<'_>)) {
        let slot = self.slot(batch);
        // A batch that is still growing fast is worth a few microseconds more.
        dawdle(|| slot.batch.len_if_growing());
        let (mark, work) =
            (self.mark.map(|mark| mark.later_by(slot.first.load(Relaxed))), self.is_timed.then_some(&slot.work));
        slot.batch.lend(|payloads| handle(Events { payloads, overflows: &slot.overflows, mark, work }));
    }
}
