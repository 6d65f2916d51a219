//! Whether to overlap the events of a stream, and how many go into one task.

use super::comparison::{LEAST_OVERLAP, Measurement, Way};
use super::pace::SURPRISE;
use super::{EVENT_HANDOVER, FULL_TASK, GRAIN, LONG_TASK, Pace, RoundSize, SHAREABLE, WORTH_WAKING};

/// An event that costs less than this could not pay for its way to another core.
const CHEAPEST_EVENT: u64 = 3 * EVENT_HANDOVER;
/// The most events that run inline between two decisions, which take about 200 ns each.
const LONGEST_STRETCH: u64 = 1024;
/// The most events in a batch, and their most bytes, which is what a core's first-level cache holds.
const LARGEST_BATCH: u64 = 512;
const BATCH_BYTES: usize = 32 << 10;
/// A window has about so many tasks, but for very cheap events no more than so many events. It always has a few
/// batches for each thread, so that a slow batch does not leave the others idle.
const TASKS_IN_FLIGHT: usize = 64;
const EVENTS_IN_FLIGHT: usize = 4096;
const BATCHES_PER_THREAD: usize = 4;
/// The same where a batch is shared by its keys, and so must be larger. Its bytes fit a core's second-level cache.
const KEYED_BATCH_BYTES: usize = 256 << 10;
const KEYED_EVENTS_IN_FLIGHT: usize = 8192;
/// Measured times that differ by less than this factor are not worth acting on.
const NEAR: u64 = 4;
/// Sharing needs about so many events to fill its pipeline, so a new stream is judged as if they were one.
const PIPELINE: u64 = 4;
/// A shared stretch counts as at most so many samples, since one stall slows all its events.
const SAMPLES_PER_STRETCH: usize = 16;

/// Some events of a stream, one after another or overlapped.
#[derive(Clone, Copy)]
pub(crate) struct Stretch {
    pub(crate) way: Way,
    pub(crate) events: usize,
    pub(crate) handlers: usize,
    /// The length of the stretch, including the time in the iterator.
    pub(crate) elapsed: u64,
    /// The time in handlers, if they were shared.
    pub(crate) work: u64,
    /// The time in the iterator, likewise.
    pub(crate) pulling: u64,
    /// Whether the iterator blocked.
    pub(crate) was_starved: bool,
}

impl Stretch {
    /// About how long one should be: long enough that deciding after each costs nothing.
    pub(crate) const LENGTH: u64 = 100_000;
    /// An inline stretch reads the clock after so many events, in case they have turned slow. That adds about 3 ns to
    /// each.
    pub(crate) const EVENTS_BETWEEN_LOOKS: usize = 8;
    /// An iterator that takes this long has blocked.
    pub(crate) const STARVATION: u64 = 1_000_000;

    /// Whether inline events that were `expected` to take so long have mostly waited for the iterator.
    pub(crate) fn is_mostly_waiting(elapsed: u64, expected: u64) -> bool {
        elapsed > Self::STARVATION + NEAR * expected
    }

    /// How many events of this `cost` to run inline before the next decision.
    pub(crate) fn inline_events(cost: u64) -> usize {
        (Self::LENGTH / cost.max(1)).clamp(1, LONGEST_STRETCH) as usize
    }
}

/// How much of a stream's shared work has lately been done at the same time.
///
/// Events that seem long are shared without a trial. But on one slow core it may be the sharing that makes them long.
#[derive(Default)]
pub(super) struct Overlap {
    work: u64,
    elapsed: u64,
}

impl Overlap {
    /// It takes so long to judge, and at least the time of so many events. What is four times as old is forgotten.
    const EVIDENCE: (u64, u64) = (50_000_000, 8);

    fn add(&mut self, work: u64, elapsed: u64) {
        if self.elapsed > 4 * Self::EVIDENCE.0.max(Self::EVIDENCE.1 * elapsed) {
            (self.work, self.elapsed) = (self.work / 2, self.elapsed / 2);
        }
        (self.work, self.elapsed) = (self.work + work, self.elapsed + elapsed);
    }

    fn is_absent(&self, cost: u64) -> bool {
        let is_known = self.elapsed >= Self::EVIDENCE.0.max(Self::EVIDENCE.1 * cost);
        is_known && (self.work as f64) < LEAST_OVERLAP * self.elapsed as f64
    }
}

impl Pace {
    pub(crate) fn stream_way(&mut self, handlers: usize) -> Way {
        match self.cost(handlers) {
            _ if self.is_untried_crowd(handlers) || self.may_have_jumped() => Way::Inline,
            cost if self.is_long() && !self.overlap.is_absent(cost) => Way::Shared,
            ..CHEAPEST_EVENT => Way::Inline,
            cost => self.stream_comparison.way((cost >= FULL_TASK).then_some(PIPELINE * cost)),
        }
    }

    /// Notes the time of one event of an inline stretch, and returns it without that of the clock.
    pub(crate) fn observe_in_stretch(&mut self, sample: u64, stretch: &Stretch) -> u64 {
        let mean = stretch.elapsed / stretch.events.max(1) as u64;
        let sample = if sample < SHAREABLE { sample.min(mean) } else { sample };
        // Several heavy handlers are timed by their own announcements, which may fork.
        if stretch.handlers == 1 || self.cost(stretch.handlers) < SHAREABLE {
            self.observe(sample, stretch.handlers);
        }
        if sample >= LONG_TASK * stretch.handlers as u64 {
            // Sharing has not made them long, then. Earlier events may only have had nothing to overlap with.
            self.overlap = Overlap::default();
        }
        if !self.watch.is_on() && mean > SURPRISE * self.cost(stretch.handlers) {
            self.watch.suspect(stretch.elapsed);
        }
        sample
    }

    pub(crate) fn record_stretch(&mut self, stretch: Stretch) {
        let Stretch { way, events, handlers, elapsed, work, pulling, was_starved } = stretch;
        let units = (events * handlers).max(1) as u64;
        if way == Way::Shared && events > 0 {
            self.add_samples(work as f64 / units as f64, events.min(SAMPLES_PER_STRETCH) as u32);
        }
        if way == Way::Shared && !was_starved {
            self.overlap.add(work + pulling, elapsed);
        }
        let cost = self.cost(handlers);
        if !std::mem::take(&mut self.had_trial) && cost >= CHEAPEST_EVENT && events > 0 {
            // A server with heavy handlers loses nothing by sharing while it idles.
            let elapsed = if was_starved && cost >= FULL_TASK { cost * events as u64 } else { elapsed };
            let work = (way == Way::Shared && !was_starved).then_some(work + pulling);
            self.stream_comparison.record(Measurement { way, elapsed, units, work });
        }
    }
}

/// How the events of a stream are grouped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Batching {
    /// The most events in a batch.
    pub(crate) size: usize,
    /// The most batches in flight.
    pub(crate) window: usize,
}

impl Batching {
    /// A task reads the clock after so many events, in case they have turned slow. That adds about 5 ns to each, and
    /// bounds how many slow ones run one after another.
    pub(crate) const EVENTS_BETWEEN_LOOKS: usize = 12;

    /// What each has cost, if that many events have taken so long that the rest of their batch should be shared.
    pub(crate) fn slow_events(elapsed: u64) -> Option<u64> {
        (elapsed >= WORTH_WAKING).then_some(elapsed / Self::EVENTS_BETWEEN_LOOKS as u64)
    }

    /// Whether events of this `cost` should go in batches, through stages.
    pub(crate) fn is_wanted(cost: u64) -> bool {
        cost < FULL_TASK
    }

    /// For batches of `tasks` that cost so much for each event. One that `may_block` on the batch
    /// before it would wait for all of that.
    pub(crate) fn new(cost: u64, event_size: usize, tasks: usize, may_block: bool, threads: usize) -> Self {
        let is_single = !Self::is_wanted(cost) || (may_block && cost >= SHAREABLE.max(GRAIN * tasks as u64));
        let size =
            if is_single { 1 } else { (FULL_TASK * tasks as u64 / cost.max(1)).clamp(1, LARGEST_BATCH) as usize };
        Self::of(size.min(BATCH_BYTES / event_size.max(1)).max(1), tasks, threads)
    }

    /// The batching for a stream in which each batch is to be a round, if its events cost so much each.
    pub(crate) fn for_keys(cost: Option<u64>, event_size: usize, threads: usize) -> Self {
        let size = RoundSize::new(cost, threads).enough_items().min(KEYED_BATCH_BYTES / event_size.max(1)).max(2);
        Self { size, window: (KEYED_EVENTS_IN_FLIGHT / size).clamp(BATCHES_PER_THREAD, BATCHES_PER_THREAD * threads) }
    }

    /// This batching with at most `look_ahead` events in flight beside the oldest. It keeps a few batches if it can.
    pub(crate) fn within(self, look_ahead: usize) -> Self {
        let events = look_ahead.saturating_add(1);
        let size = self.size.min(events / self.window.min(BATCHES_PER_THREAD)).max(1);
        Self { size, window: self.window.min(events / size) }
    }

    /// Whether the two differ too little to empty the window for.
    pub(crate) fn is_near(self, other: Self) -> bool {
        self.size.max(other.size) <= NEAR as usize * self.size.min(other.size)
    }

    pub(crate) fn of(size: usize, tasks: usize, threads: usize) -> Self {
        Self {
            size,
            window: (TASKS_IN_FLIGHT / tasks.max(1)).min(EVENTS_IN_FLIGHT / size).max(BATCHES_PER_THREAD * threads),
        }
    }
}
