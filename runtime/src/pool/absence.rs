//! Noticing that a fork's owner is stuck elsewhere, as in a stream's iterator.

use crate::sync::Relaxed;
use crate::sync::unmodelled::{AtomicBool, AtomicU32};
use std::time::Duration;

const GLANCE: Duration = Duration::from_millis(1);
/// Counted in glances rather than by the clock, which goes on while a debugger stops both threads.
const PATIENCE: u32 = 100;

#[derive(Default)]
pub(super) struct Absence {
    /// The owner's departures and returns, so it is odd while the owner is away.
    trips: AtomicU32,
    was_stuck: AtomicBool,
}

impl Absence {
    /// Also says whether the owner has ever been found stuck.
    pub(super) fn during<R>(&self, errand: impl FnOnce() -> R) -> (R, bool) {
        self.trips.fetch_add(1, Relaxed);
        let result = errand();
        self.trips.fetch_add(1, Relaxed);
        (result, self.was_stuck.load(Relaxed))
    }

    pub(super) fn watch(&self) -> Watch<'_> {
        Watch { absence: self, trips: 0, glances: 0 }
    }
}

pub(super) struct Watch<'a> {
    absence: &'a Absence,
    trips: u32,
    /// How many in a row have found the owner on the same trip.
    glances: u32,
}

impl Watch<'_> {
    /// Sleeps a moment, and looks.
    pub(super) fn finds_owner_stuck(&mut self) -> bool {
        std::thread::sleep(GLANCE);
        let before = std::mem::replace(&mut self.trips, self.absence.trips.load(Relaxed));
        self.glances = if self.trips == before && self.trips % 2 == 1 { self.glances + 1 } else { 0 };
        let is_stuck = self.glances >= PATIENCE;
        self.absence.was_stuck.fetch_or(is_stuck, Relaxed);
        is_stuck
    }
}
