//! The events of a stream that have been pulled and are not yet done.

use super::sink::Sink;
use crate::dispatch::forked::{Batches, Events, Handlers};
use crate::dispatch::overflow::Overflow;
use crate::erased::Batch;
use crate::event::AnyEvent;
use crate::inspect::recording::Mark;
use crate::policy::Batching;
use crate::pool::dawdle;
use crate::sync::unmodelled::{AtomicBool, AtomicU64, AtomicUsize};
use crate::sync::{Mutex, Relaxed};
use crossbeam_utils::CachePadded;

pub(super) struct Slot<E> {
    pub(super) batch: Batch<E>,
    pub(super) overflows: Box<[Overflow]>,
    /// The number of its first event.
    pub(super) first: AtomicUsize,
    pub(super) work: AtomicU64,
}

/// A ring of the batches in progress.
pub(super) struct Window<'a, E, S> {
    /// Only one thread at a time wants it.
    sink: Mutex<&'a mut S>,
    has_ended: AtomicBool,
    pub(super) slots: Box<[CachePadded<Slot<E>>]>,
    pub(super) batching: Batching,
    mark: Option<Mark>,
    is_timed: bool,
}

impl<'a, E: AnyEvent, S: Sink<E>> Window<'a, E, S> {
    pub(super) fn new(sink: &'a mut S, batching: Batching, mark: Option<Mark>, is_timed: bool) -> Self {
        let slot = |_| Slot {
            batch: Batch::new(batching.size),
            overflows: (0..batching.size).map(|_| Overflow::default()).collect(),
            first: AtomicUsize::new(0),
            work: AtomicU64::new(0),
        };
        let slots = (0..batching.window).map(slot).map(CachePadded::new).collect();
        Self { sink: Mutex::new(sink), has_ended: AtomicBool::new(false), slots, batching, mark, is_timed }
    }

    pub(super) fn slot(&self, batch: usize) -> &Slot<E> {
        &self.slots[batch % self.slots.len()]
    }

    /// Whether the sink wants no more events.
    pub(super) fn has_ended(&self) -> bool {
        self.has_ended.load(Relaxed)
    }

    /// Frees the slot of a batch that is done. Returns its number of events, and their work.
    pub(super) fn retire(&self, batch: usize, job: &Handlers<'_>) -> (usize, u64) {
        let slot = self.slot(batch);
        let events = if S::IS_HANDLER { slot.batch.drain(|_, _| {}) } else { self.feed_sink(batch, job) };
        (events, slot.work.swap(0, Relaxed))
    }

    /// Returns the number of events.
    fn feed_sink(&self, batch: usize, job: &Handlers<'_>) -> usize {
        let (slot, mut outboxes) = (self.slot(batch), job.outboxes.take(batch).into_iter().peekable());
        let mut sink = self.sink.lock();
        sink.note(job.heritage.take_failures());
        let take = |index, event| {
            if outboxes.peek().is_some_and(|(moment, _)| moment.event == index) {
                let own = std::iter::from_fn(|| outboxes.next_if(|(moment, _)| moment.event == index));
                let mut failures = own.flat_map(|(_, outbox)| outbox.failures).collect();
                slot.overflows[index].report(&mut failures);
                sink.note(failures);
            }
            sink.take(event);
        };
        let events = if S::IS_HANDLER { slot.batch.give(take) } else { slot.batch.drain(take) };
        if sink.has_ended() {
            self.has_ended.store(true, Relaxed);
        }
        events
    }
}

impl<E: AnyEvent, S: Sink<E> + Send> Batches for Window<'_, E, S> {
    fn give_back(&self, batch: usize, job: &Handlers<'_>) {
        self.feed_sink(batch, job);
    }

    fn lend(&self, batch: usize, handle: &mut dyn FnMut(Events<'_>)) {
        let slot = self.slot(batch);
        // A batch that is still growing fast is worth a few microseconds more.
        dawdle(|| slot.batch.len_if_growing());
        let (mark, work) =
            (self.mark.map(|mark| mark.later_by(slot.first.load(Relaxed))), self.is_timed.then_some(&slot.work));
        slot.batch.lend(|payloads| handle(Events { payloads, overflows: &slot.overflows, mark, work }));
    }
}
