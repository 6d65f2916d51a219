//! What the items of loops cost.

use super::cost::{Estimate, UNKNOWN};
use super::payoff::Payoff;
use crate::summary::Bodies;

/// The cost of an item for the loops of one method, in sixteenths of a nanosecond. Each level of a
/// recursion has its own, since items near the root cost far more than those near the leaves.
pub(crate) struct LoopCosts {
    items: [Estimate; 32],
    pub(super) payoff: Payoff,
}

impl LoopCosts {
    const SCALE: u64 = 16;

    pub(crate) const fn new() -> Self {
        Self { items: [const { Estimate::unknown() }; 32], payoff: Payoff::new() }
    }

    fn slot(&self, body: Bodies, depth: u32) -> &Estimate {
        &self.items[(body.trailing_zeros() * 11).wrapping_add(depth) as usize % self.items.len()]
    }

    pub(super) fn total(&self, body: Bodies, depth: u32, len: usize) -> u64 {
        let item = self.slot(body, depth).known().unwrap_or(UNKNOWN * Self::SCALE);
        item.saturating_mul(len as u64) / Self::SCALE
    }

    pub(super) fn observe(&self, body: Bodies, depth: u32, len: usize, elapsed: u64) {
        let (slot, item) = (self.slot(body, depth), elapsed * Self::SCALE / len as u64);
        match slot.known() {
            Some(old) if (old / 2..=old * 2).contains(&item) => {}
            old => _ = slot.set(item.max(old.unwrap_or(0) / 4)),
        }
    }
}
