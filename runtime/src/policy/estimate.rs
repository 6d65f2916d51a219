//! One cost that any thread may read or update. A lost update only makes it a little older.

use super::{SHAREABLE, UNKNOWN};
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

pub(crate) struct Estimate(AtomicU32);

impl Estimate {
    pub(crate) const fn unknown() -> Self {
        Self(AtomicU32::new(u32::MAX))
    }

    #[inline]
    pub(crate) fn known(&self) -> Option<u64> {
        let bits = self.0.load(Relaxed);
        (bits != u32::MAX).then_some(bits.into())
    }

    #[inline]
    pub(crate) fn get(&self) -> u64 {
        self.known().unwrap_or(UNKNOWN)
    }

    pub(super) fn set(&self, cost: u64) {
        // Other cores keep their copy of the line if nothing changes.
        let bits = cost.clamp(1, u64::from(u32::MAX - 1)) as u32;
        if self.0.load(Relaxed) != bits {
            self.0.store(bits, Relaxed);
        }
    }

    /// Moves a quarter of the way to `cost`.
    pub(crate) fn blend(&self, cost: u64) {
        self.set(self.known().map_or(cost, |old| (3 * old + cost) / 4));
    }

    pub(crate) fn lower_to(&self, cost: u64) {
        self.set(self.known().map_or(cost, |old| old.min(cost)));
    }

    /// Takes `cost`, unless it is small and there was a smaller: a short time is mostly that of
    /// cold caches and of the clock, so the least is the truest.
    pub(crate) fn suggest(&self, cost: u64) {
        self.set(if cost < 2 * SHAREABLE { cost.min(self.get()) } else { cost });
    }
}
