//! The events of a stream that have been pulled and are not yet done.

use super::sink::Sink;
use super::splitting::run_or_split;
use crate::dispatch::effect_log::Moment;
use crate::dispatch::fork::{Batches, Logs, Step};
use crate::dispatch::forked::{Events, Partition};
use crate::dispatch::overflow::Overflow;
use crate::dispatch::{Outbox, Shared, Task};
use crate::erased::Batch;
use crate::event::AnyEvent;
use crate::failure::Failure;
use crate::inspect::recording::Mark;
use crate::policy::Batching;
use crate::signal::dawdle;
use crate::sync::unmodelled::{AtomicBool, AtomicU64, AtomicUsize};
use crate::sync::{Mutex, Relaxed};
use crossbeam_utils::CachePadded;
use std::iter::Peekable;

/// The place of one batch in the window.
pub(super) struct Place<E> {
    pub(super) batch: Batch<E>,
    overflows: Box<[Overflow]>,
    have_failed: Box<[AtomicBool]>,
    /// The number of its first event.
    pub(super) first: AtomicUsize,
    /// The time of its tasks so far.
    work: AtomicU64,
}

/// A ring of the batches in progress.
pub(super) struct Window<'a, E, S> {
    partition: &'a Partition,
    /// The sink. Only one thread at a time wants it, so the lock is never contended.
    sink: Mutex<&'a mut S>,
    has_ended: AtomicBool,
    places: Box<[CachePadded<Place<E>>]>,
    mark: Option<Mark>,
    is_timed: bool,
}

impl<'a, E: AnyEvent, S: Sink<E>> Window<'a, E, S> {
    pub(super) fn new(
        partition: &'a Partition,
        sink: &'a mut S,
        batching: Batching,
        mark: Option<Mark>,
        shared: &Shared,
    ) -> Self {
        // A deferred closure's stream belongs to the event that has deferred it.
        let (number, is_timed) = (shared.overflow.number(), shared.config.measures());
        let place = |_| Place {
            batch: Batch::new(batching.size),
            overflows: (0..batching.size).map(|_| Overflow::numbered(number)).collect(),
            have_failed: failure_flags(partition, batching.size),
            first: AtomicUsize::new(0),
            work: AtomicU64::new(0),
        };
        let places = (0..batching.window).map(place).map(CachePadded::new).collect();
        Self { partition, sink: Mutex::new(sink), has_ended: AtomicBool::new(false), places, mark, is_timed }
    }

    pub(super) fn place(&self, batch: usize) -> &Place<E> {
        &self.places[batch % self.places.len()]
    }

    /// Whether the sink wants no more events.
    pub(super) fn has_ended(&self) -> bool {
        self.has_ended.load(Relaxed)
    }

    /// Frees the place of a batch that is done. Returns its number of events, and their work.
    pub(super) fn retire(&self, batch: usize, logs: &Logs) -> (usize, u64) {
        let place = self.place(batch);
        let events = if S::RUNS_AS_TASK { place.batch.drain(|_, _| {}) } else { self.feed_sink(batch, logs) };
        place.have_failed.iter().for_each(|flag| flag.store(false, Relaxed));
        (events, place.work.swap(0, Relaxed))
    }

    /// Returns the number of events.
    fn feed_sink(&self, batch: usize, logs: &Logs) -> usize {
        let (place, mut outboxes) = (self.place(batch), logs.take_outboxes(batch).into_iter().peekable());
        let mut sink = self.sink.lock();
        let take = |index, event| {
            if let Some(failures) = failures_of(index, &mut outboxes, &place.overflows) {
                sink.note(failures);
            }
            sink.take(event);
        };
        let events = if S::RUNS_AS_TASK { place.batch.give(take) } else { place.batch.drain(take) };
        if sink.has_ended() {
            self.has_ended.store(true, Relaxed);
        }
        events
    }
}

impl<E: AnyEvent, S: Sink<E> + Send> Batches for Window<'_, E, S> {
    fn run(&self, task: &Task<'_>, step: &Step<'_>) {
        if step.index == self.partition.plans.len() {
            self.feed_sink(step.batch, step.logs);
            return;
        }
        let place = self.place(step.batch);
        // A batch that is still growing fast is worth a few microseconds more.
        dawdle(|| place.batch.len_if_growing());
        let (mark, Place { overflows, have_failed, .. }) =
            (self.mark.map(|mark| mark.later_by(place.first.load(Relaxed))), place);
        place.batch.lend(|payloads| {
            // SAFETY: a window is the job of one fork, which runs its partition's graph.
            unsafe { run_or_split(task, step, self.partition, Events { payloads, overflows, have_failed, mark }) };
        });
    }

    fn have_failed(&self, batch: usize) -> &[AtomicBool] {
        &self.place(batch).have_failed
    }

    fn overflows(&self, batch: usize) -> &[Overflow] {
        &self.place(batch).overflows
    }

    fn is_timed(&self) -> bool {
        self.is_timed
    }

    fn note_time(&self, step: &Step<'_>, time: u64) {
        let place = self.place(step.batch);
        place.work.fetch_add(time, Relaxed);
        self.partition.plans[step.index].measured.blend(time / place.batch.len() as u64);
    }
}

/// A flag for each of so many `events`, if any handler asks whether another has failed.
pub(in crate::dispatch) fn failure_flags(partition: &Partition, events: usize) -> Box<[AtomicBool]> {
    (0..if partition.tracks_failures { events } else { 0 }).map(|_| AtomicBool::new(false)).collect()
}

/// Takes what the tasks of a batch have left for its next `event`. `None` if that is nothing.
#[inline]
pub(in crate::dispatch) fn failures_of(
    event: usize,
    outboxes: &mut Peekable<impl Iterator<Item = (Moment, Box<Outbox>)>>,
    overflows: &[Overflow],
) -> Option<Vec<Failure>> {
    outboxes.peek().filter(|(moment, _)| moment.event == event)?;
    let own = std::iter::from_fn(|| outboxes.next_if(|(moment, _)| moment.event == event));
    let mut failures = own.flat_map(|(_, outbox)| outbox.failures).collect();
    overflows[event].report(&mut failures);
    Some(failures)
}
