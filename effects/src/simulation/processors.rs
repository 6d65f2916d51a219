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

    /// Adds work of this `length`, which is not 0, that can begin at `time`. Returns when it ends.
    pub(super) fn work(&mut self, time: u64, mut length: u64) -> u64 {
        let (&since, &used) = self.in_use.range(..=time).next_back().expect("time begins at 0");
        let start = if used == self.count { since } else { time };
        if start > since {
            self.in_use.insert(start, used);
        }
        // A search costs far more than a step, so all the stretches that the work covers are taken in one pass.
        let (mut stretches, mut filled) = (self.in_use.range_mut(start..).peekable(), Vec::new());
        let (end, used_before) = loop {
            let (&from, used) = stretches.next().expect("the last stretch is free and endless");
            if *used == self.count {
                continue;
            }
            let until = stretches.peek().map_or(u64::MAX, |(until, _)| **until);
            let end = until.min(from + length);
            *used += 1;
            if *used == self.count {
                filled.extend([from, end]);
            }
            length -= end - from;
            if length == 0 {
                break (end, *used - 1);
            }
        };
        self.in_use.entry(end).or_insert(used_before);
        filled.dedup();
        filled.into_iter().for_each(|time| self.join_if_full(time));
        end
    }

    /// So that later work passes over a full stretch in one step.
    fn join_if_full(&mut self, time: u64) {
        if self.in_use.range(..=time).rev().take(2).filter(|(_, used)| **used == self.count).count() == 2 {
            self.in_use.remove(&time);
        }
    }
}
