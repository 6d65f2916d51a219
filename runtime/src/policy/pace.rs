//! Whether to share the handlers of one event.

use super::comparison::{Comparison, LEAST_OVERLAP, Measurement, Way};
use super::stream::Overlap;
use super::watch::Watch;
use super::{COARSE, Company, FULL_TASK, GRAIN, LONG_TASK, SHAREABLE, WORTH_WAKING};

/// Of the cheap announcements, one in this many is looked at. It is prime, so as not to keep step
/// with a program's own rhythm.
pub(crate) const SAMPLE_PERIOD: u32 = 17;
/// The most samples that the mean is taken over: enough for a rare heavy event to count.
const MEMORY: u32 = 256;
/// More handlers than this that have never run are tried before they are planned.
const MOST_UNTRIED: usize = 256;

/// The fewest samples that the mean is trusted with. Until then every task is timed.
const TRUSTED_SAMPLES: u32 = 4;
/// A sample is a surprise if it is more than this many times the mean.
pub(super) const SURPRISE: u64 = 2;
/// Announcements are mostly light if more than this share of about the last so many were.
const MOSTLY: f64 = 0.75;
const LIGHT_MEMORY: f64 = 8.0;
/// Short tasks are timed in one fork of so many, because reading the clock would slow them by several percent.
const TIMED_FORKS: u32 = 8;
/// After so many samples in a row far above the mean, the mean starts afresh. Uneven events would often give fewer.
const SURPRISES_IN_A_JUMP: u32 = 3;

/// How to run one announcement.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Decision {
    /// Inline and untimed, as are the others until the next look.
    Rest,
    /// Inline and timed. It stands for the untimed ones until the next look.
    Sample,
    /// Inline and timed, and the next announcement is looked at too.
    Time,
    /// Inline, and timed along the way, so that the rest can be shared if it [calls for help](calls_for_help).
    Probe,
    Share,
}

/// How an announcement went.
#[derive(Clone, Copy)]
pub(crate) struct Round {
    pub(crate) decision: Decision,
    pub(crate) company: Company,
    pub(crate) handlers: usize,
    pub(crate) elapsed: u64,
    /// The time in handlers, on all threads together, if that was measured.
    pub(crate) work: Option<u64>,
}

#[derive(Default)]
pub(crate) struct Pace {
    /// The mean cost of one handler, and the number of samples in it.
    pub(super) each: f64,
    samples: u32,
    /// How many in a row were surprises.
    surprises: u32,
    /// The share of the latest announcements that were too light for a fork.
    light: f64,
    last_look: u64,
    pub(super) watch: Watch,
    comparison: Comparison,
    pub(super) stream_comparison: Comparison,
    pub(super) overlap: Overlap,
    /// Whether an announcement was a trial since the last stretch of a stream, which it then says little of.
    pub(super) had_trial: bool,
}

impl Pace {
    /// The mean cost of an announcement.
    pub(crate) fn cost(&self, handlers: usize) -> u64 {
        (self.each * handlers as f64) as u64
    }

    /// Like `cost`, but `None` while that is only a guess.
    pub(crate) fn measured_cost(&self, handlers: usize) -> Option<u64> {
        (self.samples > 0).then(|| self.cost(handlers))
    }

    pub(crate) fn each(&self) -> f64 {
        self.each.max(1.0)
    }

    /// Notes that some of the `handlers` are new, and are thought to cost `added` together.
    pub(crate) fn expect(&mut self, added: u64, handlers: usize) {
        let before = self.cost(handlers);
        if added > before / 2 {
            (self.each, self.samples) = ((before + added) as f64 / handlers.max(1) as f64, 0);
            if added >= WORTH_WAKING {
                self.comparison = Comparison::default();
                self.stream_comparison = Comparison::default();
            }
        }
    }

    /// Whether the next announcement must be looked at, though its period of rest has begun.
    pub(crate) fn is_watchful(&self) -> bool {
        self.watch.is_on()
    }

    /// Whether the tasks of a fork must be timed, whatever that costs.
    pub(crate) fn wants_times(&self) -> bool {
        self.samples < TRUSTED_SAMPLES || self.watch.is_on()
    }

    pub(crate) fn decide(&mut self, now: u64, handlers: usize, company: Company) -> Decision {
        let (cost, gap) = (self.cost(handlers), now.saturating_sub(std::mem::replace(&mut self.last_look, now)));
        if self.is_untried_crowd(handlers) {
            return Decision::Probe;
        }
        if cost < SHAREABLE {
            if !self.watch.is_on() {
                if gap < u64::from(SAMPLE_PERIOD) * SHAREABLE {
                    return Decision::Rest;
                }
                self.watch.suspect(gap);
            }
            return if self.watch.is_on() { self.watchfully() } else { Decision::Sample };
        }
        let promising = (cost >= WORTH_WAKING && self.each >= GRAIN as f64).then_some(cost);
        let is_shared = match company {
            _ if self.is_long() => true,
            Company::Busy => cost >= FULL_TASK,
            Company::Available if self.is_mostly_light() => false,
            Company::Available => self.comparison.way(promising) == Way::Shared,
        };
        match is_shared {
            true => Decision::Share,
            // Where most announcements are heavy enough to share, the comparison has found that it does not pay.
            false if self.watch.is_on() && self.is_mostly_light() => self.watchfully(),
            false if self.watch.is_on() || cost >= FULL_TASK || self.comparison.is_on_trial() => Decision::Time,
            false => Decision::Sample,
        }
    }

    fn watchfully(&self) -> Decision {
        if self.watch.may_help() { Decision::Probe } else { Decision::Time }
    }

    /// Forking all those would cost more than finding a heavy one out by its first handler.
    fn is_mostly_light(&self) -> bool {
        self.light > MOSTLY && self.each < COARSE as f64
    }

    pub(super) fn is_untried_crowd(&self, handlers: usize) -> bool {
        self.samples == 0 && self.is_long() && handlers > MOST_UNTRIED
    }

    /// Whether the next sample or two will show if the cost has jumped.
    pub(super) fn may_have_jumped(&self) -> bool {
        (1..SURPRISES_IN_A_JUMP).contains(&self.surprises)
    }

    pub(super) fn is_long(&self) -> bool {
        self.each >= LONG_TASK as f64
    }

    pub(crate) fn record(&mut self, Round { decision, company, handlers, elapsed, work }: Round) {
        let is_guess = self.samples == 0 && self.is_long();
        let counts = work.is_none_or(|work| self.observe(work, handlers));
        if let Some(work) = work.filter(|&work| decision == Decision::Probe && work != elapsed) {
            let loss = ((LEAST_OVERLAP * elapsed as f64) as u64).saturating_sub(work);
            self.watch.helped(work, loss);
            if loss == 0 && !self.is_mostly_light() {
                self.comparison.try_sharing();
            }
        }
        if counts
            && !is_guess
            && !self.is_mostly_light()
            && company == Company::Available
            && self.cost(handlers) >= SHAREABLE
        {
            let way = if decision == Decision::Share { Way::Shared } else { Way::Inline };
            let weight = if decision == Decision::Sample { SAMPLE_PERIOD.into() } else { 1 };
            let (units, work) = (handlers as u64 * weight, work.filter(|_| way == Way::Shared));
            self.had_trial |= self.comparison.is_on_trial();
            self.comparison.record(Measurement { way, elapsed: elapsed * weight, units, work });
        }
    }

    /// Notes the work of one announcement. False if it is ignored: a surprise may be a preemption, so it counts only
    /// when another has come shortly before.
    pub(super) fn observe(&mut self, work: u64, handlers: usize) -> bool {
        self.light += (f64::from(work < SHAREABLE) - self.light) / LIGHT_MEMORY;
        if self.samples > 0 && work > SURPRISE * self.cost(handlers).max(SHAREABLE) {
            self.surprises += 1;
            if !self.watch.alarm(work) {
                return false;
            }
            if self.surprises == SURPRISES_IN_A_JUMP {
                self.samples = 0;
            }
            if work >= WORTH_WAKING {
                self.comparison.reconsider();
                self.stream_comparison.reconsider();
            }
        } else {
            self.surprises = 0;
            self.watch.pass();
        }
        self.add_samples(work as f64 / handlers.max(1) as f64, 1);
        true
    }

    pub(super) fn add_samples(&mut self, each: f64, count: u32) {
        // A first run is slow for reasons that do not recur.
        if self.samples == 1 && each < self.each / 2.0 {
            self.each = each;
        }
        self.samples = self.samples.saturating_add(count).min(MEMORY);
        self.each += (each - self.each) * (f64::from(count) / f64::from(self.samples)).min(1.0);
    }
}

/// Whether to share the `left` handlers of an announcement, now that `done` have taken `elapsed`
/// where each was `expected` to take much less.
pub(crate) fn calls_for_help(elapsed: u64, done: usize, left: usize, expected: u64) -> bool {
    let each = elapsed / done.max(1) as u64;
    left > 1 && elapsed >= COARSE && each >= GRAIN.max(SURPRISE * expected) && each * left as u64 >= WORTH_WAKING
}

/// Whether to time tasks of this cost. `one_in` is true at random, once in so many calls.
pub(crate) fn times_tasks(cost: u64, one_in: impl FnOnce(u32) -> bool) -> bool {
    cost >= COARSE || one_in(TIMED_FORKS)
}
