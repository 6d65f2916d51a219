//! How many processors are in use at each time.

use std::collections::BTreeMap;

/// Work is added in sequential order, and takes whatever time earlier work has left free.
pub(super) struct Processors {
    count: usize,
    /// How many are in use from each time on. Two neighbours are never both full.
    in_use: BTreeMap<u64, usize>,
}

impl Processors {
    pub(super) fn new(count: usize) -> Self {
        Self { count, in_use: BTreeMap::from([(0, 0)]) }
    }

    /// Adds work of this `length` that can begin at `time`, and returns when it ends.
    pub(super) fn work(&mut self, mut time: u64, mut length: u64) -> u64 {
        while length > 0 {
            let (_, &used) = self.in_use.range(..=time).next_back().expect("time begins at 0");
            let until = self.in_use.range(time + 1..).next().map_or(u64::MAX, |(&until, _)| until);
            if used == self.count {
                time = until;
                continue;
            }
            let end = until.min(time + length);
            self.in_use.entry(end).or_insert(used);
            self.in_use.insert(time, used + 1);
            self.join_if_full(time);
            self.join_if_full(end);
            (length, time) = (length - (end - time), end);
        }
        time
    }

    /// So that later work passes over a full stretch in one step.
    fn join_if_full(&mut self, time: u64) {
        if self.in_use.range(..=time).rev().take(2).filter(|(_, used)| **used == self.count).count() == 2 {
            self.in_use.remove(&time);
        }
    }
}
