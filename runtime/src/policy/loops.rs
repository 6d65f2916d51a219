//! Whether to share the items of a loop.

use super::comparison::{Comparison, Measurement, Way};
use super::{Company, Estimate, FULL_TASK, LONG_TASK, SHAREABLE, UNKNOWN, WORTH_WAKING};
use std::sync::Mutex;

/// What one loop has cost, at one level of a recursion.
pub(crate) struct LoopPace {
    /// The cost of an item, in sixteenths of a nanosecond.
    item: Estimate,
    comparison: Mutex<Comparison>,
}

impl Default for LoopPace {
    fn default() -> Self {
        Self { item: Estimate::unknown(), comparison: Mutex::default() }
    }
}

impl LoopPace {
    const SCALE: u64 = 16;
    /// A loop builds its graph each time, so it must have twice the work of an announcement to gain.
    const SHAREABLE: u64 = 2 * SHAREABLE;
    /// The estimate falls by at most this factor at a time, since one light run says little of the next.
    const STEEPEST_FALL: u64 = 4;

    pub(crate) fn cost(&self, len: usize) -> u64 {
        self.item.known().unwrap_or(UNKNOWN * Self::SCALE).saturating_mul(len as u64) / Self::SCALE
    }

    pub(crate) fn way(&self, len: usize, company: impl FnOnce() -> Company) -> Way {
        let cost = self.cost(len);
        if cost < Self::SHAREABLE {
            return Way::Inline;
        }
        match self.comparison.try_lock() {
            Ok(mut comparison) if cost / (len as u64) < LONG_TASK && company() == Company::Available => {
                comparison.way((cost >= WORTH_WAKING).then_some(cost))
            }
            _ if cost >= FULL_TASK => Way::Shared,
            _ => Way::Inline,
        }
    }

    /// `len` items took `work` together. With `elapsed`, the way that they ran in is judged too.
    pub(crate) fn record(&self, way: Way, len: usize, work: u64, elapsed: Option<u64>) {
        let (old, item) = (self.item.known(), work * Self::SCALE / len as u64);
        // Threads share the estimate, so it is written only when it is off by a factor of two.
        if old.is_none_or(|old| !(old / 2..=old * 2).contains(&item)) {
            self.item.set(item.max(old.unwrap_or(0) / Self::STEEPEST_FALL));
        }
        if let Some(elapsed) = elapsed.filter(|_| old.is_some() && work >= Self::SHAREABLE)
            && let Ok(mut comparison) = self.comparison.try_lock()
        {
            comparison.record(Measurement {
                way,
                elapsed,
                units: len as u64,
                work: (way == Way::Shared).then_some(work),
            });
        }
    }
}
