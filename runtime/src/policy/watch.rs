//! Looking out for rare heavy events, which sampling alone would seldom meet.

use super::WORTH_WAKING;

/// The most spells without a sample that are let pass between two watches.
const MOST_SKIPS: u32 = 128;

/// While it is on, every announcement is timed.
#[derive(Default)]
pub(super) struct Watch {
    announcements_left: u32,
    /// Whether it is on because of a heavy event that was seen.
    is_alarmed: bool,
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
        // The rarer the watch, the longer it can be, so that it spans a longer rhythm.
        let length = gap.min(1_000_000) * u64::from(4 + self.skips) / 16_000;
        (self.skips_left, self.announcements_left) = (self.skips, length.min(1024) as u32);
    }

    /// One announcement took `work`, far more than expected. Returns whether another did so lately.
    pub(super) fn alarm(&mut self, work: u64) -> bool {
        self.announcements_left = self.announcements_left.max((work / 1_000).clamp(4, 1024) as u32);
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

    /// That was done, and so much `work` took this long. Any loss is kept to a twentieth.
    pub(super) fn helped(&mut self, work: u64, elapsed: u64) {
        self.unhelped_left = (20 * elapsed.saturating_sub(work) / work.max(1)).min(32) as u32;
    }

    /// One announcement took what was expected.
    pub(super) fn pass(&mut self) {
        self.announcements_left = self.announcements_left.saturating_sub(1);
        self.is_alarmed &= self.is_on();
    }
}
