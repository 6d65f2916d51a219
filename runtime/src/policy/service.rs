//! Whether a bus runs its next event on the serving thread, or gives it to the workers.
//!
//! The first costs least, but an event that then turns out to be slow holds up all those behind it. So events are
//! shared until they have shown that they are cheap, and for a while after each one that was not.

use super::LONG_TASK;

/// About what it costs to share one event.
const OVERHEAD: u64 = 3_000;
/// An event that costs this much gains more than that from being shared.
const HEAVY: u64 = 2 * OVERHEAD;
/// So many events are shared after a new type of event has come, and so many after one that is worth sharing.
const AFTER_A_NEWCOMER: u64 = 1024;
const AFTER_A_HEAVY_EVENT: u64 = 64;
/// After a slow event, this many times its length is spent on sharing the next ones, though they may not need it.
const PREMIUM: u64 = 4;
const MOST_AFTER_A_SLOW_EVENT: u64 = 1 << 20;

#[derive(Default)]
pub(crate) struct Caution {
    /// How many more events are shared whatever they cost, and how many of those may well be slow.
    shared: u64,
    wary: u64,
}

impl Caution {
    /// Whether to share the next event, whose like have cost so much.
    pub(crate) fn shares(&mut self, cost: Option<u64>, may_block: bool) -> bool {
        if cost.is_none() {
            self.wary = self.wary.max(AFTER_A_NEWCOMER);
        } else if may_block || cost >= Some(HEAVY) {
            self.shared = self.shared.max(AFTER_A_HEAVY_EVENT);
        }
        let is_shared = self.shared > 0 || self.wary > 0;
        (self.shared, self.wary) = (self.shared.saturating_sub(1), self.wary.saturating_sub(1));
        is_shared
    }

    /// Notes what an event has cost.
    #[inline]
    pub(crate) fn note(&mut self, cost: u64) {
        if cost >= LONG_TASK {
            self.wary = self.wary.max((PREMIUM * cost / OVERHEAD).min(MOST_AFTER_A_SLOW_EVENT));
        }
    }

    /// Whether the next events may well be asleep in a system call, and so are worth more threads than there are cores.
    pub(crate) fn is_wary(&self) -> bool {
        self.wary > 0
    }
}
