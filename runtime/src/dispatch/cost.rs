//! What handlers cost, and whether sharing them would pay. Times are in nanoseconds.
//!
//! Any thread may update an estimate. A lost update only makes it a little older.

use super::Shared;
use super::payoff::Payoff;
use super::split::Split;
use crate::Schedule;
use crate::pool::{Urgency, Worker};
use crate::registry::{Entry, Roster};
use crate::sync::unmodelled::{AtomicBool, AtomicU32, AtomicU64, Mutex, OnceLock};
use crate::sync::{Arc, Relaxed};
use std::ops::Range;
use std::time::Instant;

/// The least work that is worth a task of its own.
pub(super) const GRAIN: u64 = 700;
/// A handler that costs more than this is always a task of its own.
pub(super) const LARGEST_RUN: u64 = 24_000;
/// The least time that sharing must save.
pub(super) const LEAST_GAIN: u64 = 1_500;
/// A task this long may well be asleep, so it is worth a thread even if no core is free.
pub(super) const LONG_TASK: u64 = 200_000;
/// Handlers that cost this much on average get a [`Split`] at once.
const PLANNED_AT_ONCE: u64 = 500;
/// Cheaper ones get it when each has run inline for this long, several times what planning it costs.
const PLANNED_AFTER: u64 = 10_000;
/// What code that has never run is taken to cost.
pub(super) const UNKNOWN: u64 = 1_000_000;
/// Of the announcements that are run inline, one in this many is timed. It is prime, so as not
/// to keep step with a program's own rhythm.
pub(super) const SAMPLE_PERIOD: u32 = 17;

/// The time since some earlier moment.
#[inline]
pub(crate) fn now() -> u64 {
    static EPOCH: OnceLock<Instant> = OnceLock::new();
    EPOCH.get_or_init(Instant::now).elapsed().as_nanos() as u64
}

pub(super) fn urgency(schedule: Schedule, task_cost: u64) -> Urgency {
    match schedule {
        Schedule::Shuffled(_) => Urgency::Never,
        Schedule::Adaptive if task_cost < LONG_TASK => Urgency::IfCoreIsFree,
        _ => Urgency::Always,
    }
}

/// The cost of one run of something.
pub(crate) struct Estimate(AtomicU32);

impl Estimate {
    pub(crate) const fn unknown() -> Self {
        Self(AtomicU32::new(u32::MAX))
    }

    pub(crate) const fn free() -> Self {
        Self(AtomicU32::new(0))
    }

    #[inline]
    fn decode(bits: u32) -> Option<u64> {
        (bits != u32::MAX).then_some(bits.into())
    }

    #[inline]
    pub(super) fn known(&self) -> Option<u64> {
        Self::decode(self.0.load(Relaxed))
    }

    #[inline]
    pub(super) fn get(&self) -> u64 {
        self.known().unwrap_or(UNKNOWN)
    }

    /// Returns how much it grew, modulo 2^64.
    pub(super) fn set(&self, cost: u64) -> u64 {
        let bits = cost.clamp(1, u64::from(u32::MAX - 1)) as u32;
        u64::from(bits).wrapping_sub(Self::decode(self.0.swap(bits, Relaxed)).unwrap_or(UNKNOWN))
    }
}

impl Clone for Estimate {
    #[inline]
    fn clone(&self) -> Self {
        Self(AtomicU32::new(self.0.load(Relaxed)))
    }
}

/// How to run the handlers of one announcement.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Choice {
    Inline,
    InlineAndTime,
    ConsiderSharing,
}

/// The cost of one event's handlers together.
#[derive(Default)]
pub(crate) struct Pace {
    /// How many more announcements run inline without a look at the rest of this.
    countdown: AtomicU32,
    /// How many more announcements are timed because one was far above the estimate. That alone may
    /// have been a preemption, so it takes a second to raise the estimate.
    watchful: AtomicU32,
    /// Whether the estimates have just changed, so that the next fork should check them.
    revised: AtomicBool,
    /// Whether the last timed fork was such a check. Costs that never settle get no second one.
    checked: AtomicBool,
    /// The sum of the entries' estimates.
    total: AtomicU64,
    /// About how long the handlers have run inline for want of a split.
    unplanned: AtomicU64,
    pub(super) payoff: Payoff,
    pub(super) split: Mutex<Option<Arc<Split>>>,
}

impl Pace {
    const FOR_EVER: u32 = u32::MAX;

    /// Whether this announcement simply runs inline.
    #[inline]
    pub(super) fn tick(&self) -> bool {
        let left = self.countdown.load(Relaxed);
        if left != 0 && left != Self::FOR_EVER {
            self.countdown.store(left - 1, Relaxed);
        }
        left != 0
    }

    #[inline]
    pub(super) fn total(&self) -> u64 {
        self.total.load(Relaxed)
    }

    #[inline]
    pub(crate) fn add(&mut self, cost: &Estimate) {
        *self.total.get_mut() += cost.get();
    }

    pub(crate) fn subtract(&mut self, cost: &Estimate) {
        *self.total.get_mut() -= cost.get();
    }

    /// Forgets all decisions, after a change to the handlers or to what they announce.
    #[inline]
    pub(crate) fn restart(&mut self) {
        *self.countdown.get_mut() = 0;
        *self.unplanned.get_mut() = 0;
        *self.split.get_mut() = None;
    }

    /// Lets the next few announcements run inline.
    pub(super) fn rest(&self, shared: &Shared) {
        self.rest_for(SAMPLE_PERIOD - 1, shared);
    }

    /// Not while recording, so that the usual announcement need not ask about that.
    fn rest_for(&self, announcements: u32, shared: &Shared) {
        if shared.recorder.is_none() {
            self.countdown.store(announcements, Relaxed);
        }
    }

    /// Whether to time the tasks of a fork.
    pub(super) fn wants_times(&self, worker: &Worker) -> bool {
        let is_check = self.revised.load(Relaxed) && !self.checked.load(Relaxed);
        let is_timed = is_check || worker.one_in(SAMPLE_PERIOD);
        if is_timed {
            self.revised.store(false, Relaxed);
            self.checked.store(is_check, Relaxed);
        }
        is_timed
    }
}

impl Roster {
    /// Call when [`Pace::tick`] has returned false.
    pub(super) fn choose(&self, shared: &Shared) -> Choice {
        let schedule = shared.config.schedule;
        if schedule == Schedule::Sequential || self.len() < 2 {
            self.pace.rest_for(Pace::FOR_EVER, shared);
            Choice::Inline
        } else if schedule != Schedule::Adaptive || self.is_worth_planning() {
            Choice::ConsiderSharing
        } else {
            self.pace.rest(shared);
            Choice::InlineAndTime
        }
    }

    /// If not, ask again after [`SAMPLE_PERIOD`] announcements.
    pub(super) fn is_worth_planning(&self) -> bool {
        let (total, unplanned) = (self.pace.total(), self.pace.unplanned.load(Relaxed));
        if total < 2 * LEAST_GAIN {
            return false;
        }
        let worth = total >= self.len() as u64 * PLANNED_AT_ONCE || unplanned >= self.len() as u64 * PLANNED_AFTER;
        if !worth {
            self.pace.unplanned.store(unplanned + total * u64::from(SAMPLE_PERIOD), Relaxed);
        }
        worth
    }

    /// Notes that all the handlers, run inline, took `elapsed`.
    pub(super) fn observe_all(&self, elapsed: u64) {
        let (pace, estimate) = (&self.pace, self.pace.total());
        let surprising = elapsed > estimate.saturating_mul(2).max(2 * LEAST_GAIN);
        let watchful = pace.watchful.load(Relaxed);
        if surprising || watchful > 0 {
            pace.watchful.store(if surprising { SAMPLE_PERIOD } else { watchful - 1 }, Relaxed);
            pace.countdown.store(0, Relaxed);
        }
        if (surprising && watchful > 0) || (estimate > elapsed.saturating_mul(2) && estimate >= GRAIN) {
            self.revise(&self.entries, estimate, elapsed);
        }
    }

    /// Notes that the handlers at `places`, run as one task, took `elapsed`.
    pub(super) fn observe(&self, places: Range<usize>, elapsed: u64) {
        let entries = &self.entries[places];
        let estimate: u64 = entries.iter().map(|entry| entry.cost.get()).sum();
        // Small tasks are balanced by their estimates, which must therefore be close.
        let is_off = estimate.abs_diff(elapsed) > (estimate / 4).max(GRAIN / 2);
        if is_off || entries[0].cost.known().is_none() {
            self.revise(entries, estimate, elapsed);
        }
    }

    /// Estimates rise at once and fall by steps, since missing heavy work is the dearer mistake.
    #[cold]
    fn revise(&self, entries: &[Entry], estimate: u64, elapsed: u64) {
        let live = || entries.iter().filter(|entry| !entry.binding.is_vacant());
        let count = live().count().max(1) as u64;
        // A handler that is heavy on some events only, as in a tree, should stay shared.
        let least_factor = if count == 1 { 0.7 } else { 0.25 };
        for entry in live() {
            let cost = match entry.cost.known() {
                None => elapsed / count,
                Some(old) if elapsed > estimate => old + (elapsed - estimate) / count,
                Some(old) => (old as f64 * (elapsed as f64 / estimate as f64).max(least_factor)) as u64,
            };
            self.pace.total.fetch_add(entry.cost.set(cost), Relaxed);
            // The time of a small task is mostly that of being a task, so the least is the truest.
            let usual = &entry.binding.method.cost;
            usual.set(if cost < 2 * LEAST_GAIN { cost.min(usual.get()) } else { cost });
        }
        let still_one_task = matches!(entries, [only] if estimate.min(only.cost.get()) >= LARGEST_RUN);
        if !still_one_task {
            self.pace.revised.store(true, Relaxed);
            self.pace.unplanned.store(0, Relaxed);
            *self.pace.split.lock() = None;
        }
    }
}
