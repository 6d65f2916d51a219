//! The tasks of a fork that are ready and that no thread has taken yet.

use crate::sync::{Acquire, AtomicUsize, Relaxed, Release};
use smallvec::SmallVec;
use std::ops::Range;

const BITS: usize = usize::BITS as usize;

/// Maps the tasks of a fork to the slots that hold their state.
///
/// A stream has no end, so its slots form a ring, and a task takes over the slot of one that has long finished.
/// Any other fork has a slot for each task.
#[derive(Clone, Copy)]
pub(super) struct Slots {
    len: usize,
    mask: usize,
}

impl Slots {
    pub(super) fn one_for_each(tasks: usize) -> Self {
        Self { len: tasks, mask: usize::MAX }
    }

    pub(super) fn ring(at_least: usize) -> Self {
        let len = at_least.next_power_of_two();
        Self { len, mask: len - 1 }
    }

    pub(super) fn len(self) -> usize {
        self.len
    }

    pub(super) fn is_ring(self) -> bool {
        self.mask != usize::MAX
    }

    #[inline]
    pub(super) fn of(self, task: usize) -> usize {
        task & self.mask
    }
}

/// A bit for each slot. Taking a task clears its bit, so exactly one thread gets it.
pub(super) struct ReadySet {
    words: SmallVec<[AtomicUsize; 1]>,
    slots: Slots,
}

impl ReadySet {
    pub(super) fn new(slots: Slots) -> Self {
        Self { words: (0..slots.len.div_ceil(BITS)).map(|_| AtomicUsize::new(0)).collect(), slots }
    }

    /// Whoever takes `task` sees all that this thread has done and seen so far.
    #[inline]
    pub(super) fn insert(&self, task: usize) {
        let slot = self.slots.of(task);
        self.words[slot / BITS].fetch_or(1 << (slot % BITS), Release);
    }

    /// Takes whichever task has the slot of `task` now. False if that is not ready, or another thread was quicker.
    #[inline]
    pub(super) fn take(&self, task: usize) -> bool {
        let slot = self.slots.of(task);
        let bit = 1 << (slot % BITS);
        self.words[slot / BITS].fetch_and(!bit, Acquire) & bit != 0
    }

    /// Those of `tasks` that seem to be ready, in order.
    #[inline]
    pub(super) fn among(&self, mut tasks: Range<usize>) -> impl Iterator<Item = usize> {
        std::iter::from_fn(move || {
            while !tasks.is_empty() {
                let slot = self.slots.of(tasks.start);
                match self.words[slot / BITS].load(Relaxed) >> (slot % BITS) {
                    0 => tasks.start += (BITS - slot % BITS).min(self.slots.len - slot),
                    bits => return tasks.nth(bits.trailing_zeros() as usize),
                }
            }
            None
        })
    }
}

#[cfg(all(test, not(panini_loom)))]
mod tests {
    use super::*;

    #[test]
    fn ready_tasks_are_found_in_order_across_words_and_round_a_ring() {
        for (slots, first) in [(Slots::one_for_each(200), 0), (Slots::ring(200), 1_000), (Slots::ring(8), 13)] {
            let (set, tasks) = (ReadySet::new(slots), first..first + slots.len().min(200));
            let ready = Vec::from_iter(tasks.clone().filter(|task| task % 7 == 0 || task % 64 == 63));
            ready.iter().for_each(|&task| set.insert(task));
            assert_eq!(Vec::from_iter(set.among(tasks.clone())), ready);
            assert_eq!(set.among(ready[0] + 1..ready[0] + 2).count(), usize::from(ready.contains(&(ready[0] + 1))));
            assert!(ready.iter().all(|&task| set.take(task) && !set.take(task)));
            assert_eq!(set.among(tasks).next(), None);
        }
    }
}
