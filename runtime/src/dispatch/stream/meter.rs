//! The clock of a stream.

use crate::clock::now;
use crate::policy::{Stretch, Way};

/// Measures a stretch of overlapped events.
pub(in crate::dispatch) struct Meter {
    /// When the stretch began, or `None` if nothing is measured.
    began: Option<u64>,
    stretch: Stretch,
}

impl Meter {
    const EMPTY: Stretch =
        Stretch { way: Way::Shared, events: 0, handlers: 0, elapsed: 0, work: 0, pulling: 0, was_starved: false };

    pub(in crate::dispatch) fn new(measures: bool) -> Self {
        Self { began: measures.then(now), stretch: Self::EMPTY }
    }

    pub(in crate::dispatch) fn add(&mut self, (events, work): (usize, u64)) {
        self.stretch.events += events;
        self.stretch.work += work;
    }

    /// Runs `pull`, and notes whether it blocked.
    pub(in crate::dispatch) fn away<R>(&mut self, pull: impl FnOnce() -> R) -> R {
        let (began, result) = (self.now(), pull());
        self.back_from(began);
        result
    }

    pub(in crate::dispatch) fn now(&self) -> Option<u64> {
        self.began.map(|_| now())
    }

    /// Notes that the caller has been making events since it `began`.
    pub(in crate::dispatch) fn back_from(&mut self, began: Option<u64>) {
        let time = began.map_or(0, |began| now().saturating_sub(began));
        self.stretch.pulling += time;
        self.stretch.was_starved |= time >= Stretch::STARVATION;
    }

    /// Whether the stretch has gone on for so long, if that is measured.
    pub(in crate::dispatch) fn has_lasted(&self, time: u64) -> bool {
        self.began.is_some_and(|began| now().saturating_sub(began) >= time)
    }

    /// The stretch, if it is long enough or `is_last`.
    pub(in crate::dispatch) fn take(&mut self, is_last: bool) -> Option<Stretch> {
        let began = self.began.as_mut().filter(|_| self.stretch.events > 0)?;
        let elapsed = now().saturating_sub(*began);
        (is_last || elapsed >= Stretch::LENGTH).then(|| {
            *began += elapsed;
            Stretch { elapsed, ..std::mem::replace(&mut self.stretch, Self::EMPTY) }
        })
    }
}
