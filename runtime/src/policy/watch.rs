//! Looking out for rare heavy events, which sampling alone would seldom meet.
//!
//! While a watch is on, every announcement is timed. It comes on when one is found to be heavy, or when the untimed
//! ones between two samples have taken suspiciously long.

use super::WORTH_WAKING;

/// The most suspicions in a row that are ignored, after watches that have found nothing.
const MOST_SKIPS: u32 = 128;
/// A watch covers one announcement for so much of the time that has caused it. Timing one takes about 150 ns, so a
/// watch costs a small part of that time.
const TIME_PER_ANNOUNCEMENT: u64 = 1_000;
/// The fewest and the most announcements of a watch that a heavy event has caused.
const SHORTEST_WATCH: u64 = 4;
const LONGEST_WATCH: u64 = 1024;
/// After a heavy event that has lost time by being shared, this many times that loss is run inline, in at most so
/// many events.
const INLINE_PER_LOSS: u64 = 20;
const MOST_UNHELPED: u64 = 32;

#[derive(Default)]
pub(super) struct Watch {
    announcements_left: u32,
    /// Whether the watch is on because of a heavy event that was seen.
    is_alarmed: bool,
    /// How many more suspicions are to be ignored, and how many that was to begin with.
    skips_left: u32,
    skips: u32,
    /// How many heavy events are not to be shared, since that has lost time.
    unhelped_left: u32,
}

impl Watch {
    pub(super) fn is_on(&self) -> bool {
        self.announcements_left > 0
    }

    /// Some untimed announcements, and all between them, took `gap`. Mostly that is the program's
    /// own work, so each watch that finds nothing puts off the next.
    pub(super) fn suspect(&mut self, gap: u64) {
        if gap < WORTH_WAKING {
            return;
        }
        if self.skips_left > 0 {
            self.skips_left -= 1;
            return;
        }
        self.skips = (2 * self.skips + 1).min(MOST_SKIPS);
        // The rarer the watch, the longer it can be, so that it spans a longer rhythm. The first is about a quarter
        // as long as one that follows a heavy event.
        let length = (gap / TIME_PER_ANNOUNCEMENT).min(LONGEST_WATCH) * u64::from(4 + self.skips) / 16;
        (self.skips_left, self.announcements_left) = (self.skips, length.min(LONGEST_WATCH) as u32);
    }

    /// One announcement took `work`, far more than expected. Returns whether another did so lately.
    pub(super) fn alarm(&mut self, work: u64) -> bool {
        let length = (work / TIME_PER_ANNOUNCEMENT).clamp(SHORTEST_WATCH, LONGEST_WATCH);
        self.announcements_left = self.announcements_left.max(length as u32);
        self.unhelped_left = self.unhelped_left.saturating_sub(1);
        let was_alarmed = std::mem::replace(&mut self.is_alarmed, true);
        if was_alarmed && work >= WORTH_WAKING {
            (self.skips, self.skips_left) = (0, 0);
        }
        was_alarmed
    }

    /// Whether the rest of a heavy event is to be shared.
    pub(super) fn may_help(&self) -> bool {
        self.unhelped_left == 0
    }

    /// That was done for so much `work`, at this `loss`.
    pub(super) fn helped(&mut self, work: u64, loss: u64) {
        self.unhelped_left = (INLINE_PER_LOSS * loss / work.max(1)).min(MOST_UNHELPED) as u32;
    }

    /// One announcement took what was expected.
    pub(super) fn pass(&mut self) {
        self.announcements_left = self.announcements_left.saturating_sub(1);
        self.is_alarmed &= self.is_on();
    }
}
