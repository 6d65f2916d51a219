//! Noticing that a fork's owner is stuck elsewhere, as in a stream's iterator.
//!
//! Only the shuffled schedule needs this. It runs everything on the caller's thread, but an event that was pulled
//! must still be handled while the iterator blocks.

use crate::sync::Relaxed;
use crate::sync::unmodelled::{AtomicBool, AtomicU32};
use std::time::Duration;

/// The owner is stuck if so many looks in a row, with this pause between them, find it on the same errand. They are
/// counted rather than timed, because a clock goes on while a debugger stops both threads.
const LOOKS: u32 = 100;
const PAUSE: Duration = Duration::from_millis(1);

#[derive(Default)]
pub(super) struct Absence {
    /// The owner's departures and returns, so it is odd while the owner is away.
    moves: AtomicU32,
    was_stuck: AtomicBool,
}

impl Absence {
    /// Runs an `errand` as the owner, and also says whether the owner has ever been found stuck.
    pub(super) fn during<R>(&self, errand: impl FnOnce() -> R) -> (R, bool) {
        self.set(true);
        let result = errand();
        self.set(false);
        (result, self.was_stuck.load(Relaxed))
    }

    /// Only the owner calls this.
    pub(super) fn set(&self, is_away: bool) {
        self.moves.store((self.moves.load(Relaxed) | 1).wrapping_add(1 + u32::from(is_away)), Relaxed);
    }

    /// Returns true once the owner has been found stuck, or false as soon as that `is_moot`.
    #[cold]
    pub(super) fn lasts(&self, is_moot: impl Fn() -> bool) -> bool {
        let (mut before, mut looks) = (0, 0);
        while !self.was_stuck.load(Relaxed) {
            if is_moot() {
                return false;
            }
            std::thread::sleep(PAUSE);
            let moves = self.moves.load(Relaxed);
            looks = if moves == before && moves % 2 == 1 { looks + 1 } else { 0 };
            before = moves;
            self.was_stuck.fetch_or(looks >= LOOKS, Relaxed);
        }
        true
    }
}
