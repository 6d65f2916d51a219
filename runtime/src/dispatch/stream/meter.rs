//! The clock of a stream.

use crate::clock::now;
use crate::policy::{Stretch, Way};

/// Measures a stretch of overlapped events.
pub(super) struct Meter {
    /// `None` if nothing is measured.
    began: Option<u64>,
    stretch: Stretch,
}

impl Meter {
    const EMPTY: Stretch =
        Stretch { way: Way::Shared, events: 0, handlers: 0, elapsed: 0, work: 0, pulling: 0, was_starved: false };

    pub(super) fn new(measures: bool) -> Self {
        Self { began: measures.then(now), stretch: Self::EMPTY }
    }

    pub(super) fn add(&mut self, (events, work): (usize, u64)) {
        self.stretch.events += events;
        self.stretch.work += work;
    }

    /// Runs `pull`, and notes whether it blocked.
    pub(super) fn away<R>(&mut self, pull: impl FnOnce() -> R) -> R {
        let (began, result) = (self.began.map(|_| now()), pull());
        let time = began.map_or(0, |began| now().saturating_sub(began));
        self.stretch.pulling += time;
        self.stretch.was_starved |= time >= Stretch::STARVATION;
        result
    }

    /// Whether the stretch has gone on for so long, if that is measured.
    pub(super) fn has_lasted(&self, time: u64) -> bool {
        self.began.is_some_and(|began| now().saturating_sub(began) >= time)
    }

    /// The stretch, if it is long enough or `is_last`.
    pub(super) fn take(&mut self, is_last: bool) -> Option<Stretch> {
        let began = self.began.as_mut().filter(|_| self.stretch.events > 0)?;
        let elapsed = now().saturating_sub(*began);
        (is_last || elapsed >= Stretch::LENGTH).then(|| {
            *began += elapsed;
            Stretch { elapsed, ..std::mem::replace(&mut self.stretch, Self::EMPTY) }
        })
    }
}
