//! How many items to sort by their keys at a time, and into how many lanes.
//!
//! More items to a round spread the cost of its fork. But the more there are, the more of them are linked through
//! each other, until most are in one group. So a round ends where going on would lower its gain.

use super::{FULL_TASK, GRAIN, LONG_TASK};

/// About what it costs to open a round's fork and to wait for its end.
const OVERHEAD: u64 = 4 * GRAIN;
/// Each thread should have so much work in a round. Then the uneven end of one is a small part of it.
const WORK_PER_THREAD: u64 = 20 * FULL_TASK;
/// A round has at least so many items for each thread, so that a few links between them leave no thread idle.
const FEWEST_ITEMS_PER_THREAD: u64 = 8;
/// The table of a round's keys should stay in a core's cache.
const MOST_ITEMS: u64 = 2048;
/// A lane costs about as much as a few tasks do.
const SHORTEST_LANE: u64 = 6 * GRAIN;

/// A round that promises less than this runs in order.
const LEAST_GAIN: f64 = 1.15;
/// A round that promises this much is ended before its gain falls to this part of the best that it has had.
const GOOD_GAIN: f64 = 1.5;
const TOLERATED_FALL: f64 = 0.97;

pub(crate) struct RoundSize {
    /// What each item costs.
    each: u64,
    threads: u64,
    best_gain: f64,
}

impl RoundSize {
    /// Without a cost, as many items as possible get a lane each.
    pub(crate) fn new(each: Option<u64>, threads: usize) -> Self {
        Self { each: each.unwrap_or(LONG_TASK).max(1), threads: threads.max(2) as u64, best_gain: 0.0 }
    }

    /// How many items are enough for a round.
    pub(crate) fn enough_items(&self) -> usize {
        let fewest = FEWEST_ITEMS_PER_THREAD * self.threads;
        (WORK_PER_THREAD * self.threads / self.each).min(MOST_ITEMS).max(fewest) as usize
    }

    /// The most that a round may have. Where items are there already, more are no worse.
    pub(crate) fn most_items(&self) -> usize {
        self.enough_items().max(MOST_ITEMS as usize)
    }

    fn gain(&self, items: usize, largest_group: usize) -> f64 {
        let longest = (items as f64 / self.threads as f64).max(largest_group as f64);
        items as f64 / (OVERHEAD as f64 / self.each as f64 + longest)
    }

    /// Whether one more may join so many `items`, if that makes the largest group grow from one size to another.
    #[inline]
    pub(crate) fn allows(&mut self, items: usize, (before, after): (usize, usize)) -> bool {
        // The gain only rises for as long as no group is more than a thread's share.
        if after as u64 * self.threads <= items as u64 {
            return true;
        }
        self.best_gain = self.best_gain.max(self.gain(items, before));
        // Among the first few items, any link would be a steep fall.
        let is_long_enough = items as u64 >= FEWEST_ITEMS_PER_THREAD * 2;
        !is_long_enough || self.best_gain < GOOD_GAIN || self.gain(items + 1, after) >= TOLERATED_FALL * self.best_gain
    }

    pub(crate) fn is_worth_sharing(&self, items: usize, largest_group: usize) -> bool {
        self.gain(items, largest_group) >= LEAST_GAIN
    }

    /// For how many threads to make lanes, and the fewest items that one should have.
    pub(crate) fn lanes(&self) -> (usize, usize) {
        // A long item may be asleep, and so needs a thread of its own.
        let threads = if self.each >= LONG_TASK { usize::MAX } else { self.threads as usize };
        (threads, SHORTEST_LANE.div_ceil(self.each) as usize)
    }
}
