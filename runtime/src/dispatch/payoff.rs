//! Whether sharing small work pays, given what the other threads are doing. Times are in nanoseconds.

use super::cost::{LEAST_GAIN, LONG_TASK, now};
use crate::pool::{Help, Worker};
use crate::sync::Relaxed;
use crate::sync::unmodelled::AtomicU64;

/// The least time that waking a thread must save.
const WAKING: u64 = 50_000;
/// What a fork costs if nobody comes.
const FORKING: u64 = 500;
/// The most that past gains can make up for: enough for a thread to lose its core once.
const MOST_CREDIT: u64 = 5_000_000;
const FIRST_CREDIT: u64 = 200_000;
/// How long small work is kept inline once sharing it has run at a loss.
const PAUSE: u64 = 20_000_000;

/// The history of sharing one event's handlers, or one method's loops.
pub(super) struct Payoff {
    /// When sharing was last passed up because no thread was awake, and the gains lost in a row.
    last_passed_up: AtomicU64,
    passed_up: AtomicU64,
    /// Time gained less time lost.
    credit: AtomicU64,
    paused_until: AtomicU64,
}

impl Payoff {
    pub(super) const fn new() -> Self {
        let credit = AtomicU64::new(FIRST_CREDIT);
        Self {
            last_passed_up: AtomicU64::new(0),
            passed_up: AtomicU64::new(0),
            credit,
            paused_until: AtomicU64::new(0),
        }
    }

    /// Whether to share work of `cost` for `gain`. If not, ask again after `runs` runs of it.
    #[inline]
    pub(super) fn allows(&self, worker: &Worker, cost: u64, gain: u64, runs: u32) -> bool {
        gain >= LEAST_GAIN
            && (cost >= LONG_TASK || !self.is_paused())
            && (gain >= WAKING || worker.has_company() || self.is_worth_waking(cost, gain, runs.into()))
    }

    #[inline]
    fn is_paused(&self) -> bool {
        let until = self.paused_until.load(Relaxed);
        if until != 0 && now() >= until {
            self.paused_until.store(0, Relaxed);
        }
        until != 0
    }

    /// Work that is too small to pay for a wake-up does so if it comes back to back.
    fn is_worth_waking(&self, cost: u64, gain: u64, runs: u64) -> bool {
        let now = now();
        let in_a_row = now.saturating_sub(self.last_passed_up.swap(now, Relaxed)) <= runs * cost * 4 + WAKING;
        let passed_up = if in_a_row { self.passed_up.load(Relaxed) + runs * gain } else { 0 };
        self.passed_up.store(if passed_up >= WAKING { 0 } else { passed_up }, Relaxed);
        passed_up >= WAKING
    }

    /// Notes how a fork of `cost` went. Where cores are short, a thread that has lost its core
    /// holds up the task that it took, for far longer than the work would have taken inline.
    #[inline]
    pub(super) fn note(&self, cost: u64, help: Help) {
        let credit = self.credit.load(Relaxed);
        let left = match help {
            _ if cost >= LONG_TASK => return,
            Help::Nobody => credit.checked_sub(FORKING),
            Help::WaitedFor(time) => (credit + cost / 3).checked_sub(time.as_nanos() as u64),
        };
        if left.is_none() {
            self.paused_until.store(now() + PAUSE, Relaxed);
        }
        self.credit.store(left.unwrap_or(FIRST_CREDIT).min(MOST_CREDIT), Relaxed);
    }
}

impl Default for Payoff {
    fn default() -> Self {
        Self::new()
    }
}
