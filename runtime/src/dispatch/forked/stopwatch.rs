//! The clock of one announcement.

use crate::dispatch::Task;
use crate::policy::{self, Company, Decision};

/// A probe looks at the clock each time that the number of handlers which it has run has grown by this factor.
const PROBE_GROWTH: usize = 4;

/// An announcement that is being timed.
pub(in crate::dispatch) struct Stopwatch {
    pub(super) decision: Decision,
    pub(super) company: Company,
    pub(super) began: u64,
    /// The handlers that a probe has run so far, and what each usually costs.
    done: usize,
    expected: u64,
    /// What each has cost, once a probe has found the rest worth sharing.
    pub(super) probed_cost: Option<u64>,
    /// The work in its forks, unless one was not timed; and how long they took, unless that was all of its time.
    pub(super) forked_work: Option<u64>,
    pub(super) in_forks: Option<u64>,
}

impl Stopwatch {
    pub(super) fn start(decision: Decision, company: Company, began: u64, expected: u64) -> Self {
        Self { decision, company, began, done: 0, expected, probed_cost: None, forked_work: Some(0), in_forks: Some(0) }
    }

    /// How many handlers to run before the next look at the clock.
    #[inline]
    pub(in crate::dispatch) fn step(&self) -> Option<usize> {
        let is_probing = self.decision == Decision::Probe && self.probed_cost.is_none();
        is_probing.then(|| ((PROBE_GROWTH - 1) * self.done).max(1))
    }

    /// Notes that some more handlers have run, and says whether to share those that are `left`.
    #[inline]
    pub(in crate::dispatch) fn calls_for_help(&mut self, task: &Task<'_>, more: usize, left: usize) -> bool {
        if self.step().is_none() || left < 2 {
            return false;
        }
        let done = self.done + more;
        if std::mem::replace(&mut self.done, done).checked_ilog(PROBE_GROWTH) == done.checked_ilog(PROBE_GROWTH) {
            return false;
        }
        let elapsed = task.clock().saturating_sub(self.began);
        self.probed_cost = policy::calls_for_help(elapsed, done, left, self.expected).then(|| elapsed / done as u64);
        self.probed_cost.is_some()
    }

    pub(in crate::dispatch) fn add_fork(&mut self, work: Option<u64>, elapsed: Option<u64>) {
        self.forked_work = self.forked_work.zip(work).map(|(before, work)| before + work);
        self.in_forks = self.in_forks.zip(elapsed).map(|(before, elapsed)| before + elapsed);
    }
}
