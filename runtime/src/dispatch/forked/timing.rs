//! The clock of one announcement.

use crate::dispatch::Env;
use crate::policy::{self, Company, Decision};

/// An announcement that is being timed.
pub(in crate::dispatch) struct Timing {
    pub(super) decision: Decision,
    pub(super) company: Company,
    pub(super) began: u64,
    /// The handlers that a probe has run so far, and what each usually costs.
    pub(super) done: usize,
    pub(super) expected: u64,
    /// What each has cost, once a probe has found them heavy.
    pub(super) surprise: Option<u64>,
    /// The work in its forks, unless one was not timed; and how long they took, unless that was all of its time.
    pub(super) forked_work: Option<u64>,
    pub(super) in_forks: Option<u64>,
}

impl Timing {
    /// How many handlers to run before the next look at the clock.
    #[inline]
    pub(in crate::dispatch) fn step(&self) -> Option<usize> {
        (self.decision == Decision::Probe && self.surprise.is_none()).then(|| (3 * self.done).max(1))
    }

    /// Notes that some more handlers have run, and says whether to share those that are `left`.
    #[inline]
    pub(in crate::dispatch) fn calls_for_help(&mut self, env: &Env<'_>, more: usize, left: usize) -> bool {
        if self.step().is_none() || left < 2 {
            return false;
        }
        let done = self.done + more;
        if std::mem::replace(&mut self.done, done).checked_ilog(4) == done.checked_ilog(4) {
            return false;
        }
        let elapsed = env.clock().saturating_sub(self.began);
        self.surprise = policy::calls_for_help(elapsed, done, left, self.expected).then(|| elapsed / done as u64);
        self.surprise.is_some()
    }

    pub(super) fn add_fork(&mut self, work: Option<u64>, elapsed: Option<u64>) {
        self.forked_work = self.forked_work.zip(work).map(|(before, work)| before + work);
        self.in_forks = self.in_forks.zip(elapsed).map(|(before, elapsed)| before + elapsed);
    }
}
