//! When a client's refusals make a finding.

use serde::{Deserialize, Serialize};

/// So many refusals within so many seconds are a burst.
const TOO_MANY: usize = 10;
const SPAN: i64 = 60;

/// More are kept than a burst has, since some may be lines that came late.
const KEPT: usize = 2 * TOO_MANY;

#[derive(Default, Serialize, Deserialize)]
pub struct Refusals {
    /// Those of the latest lines that belong to no burst.
    times: Vec<i64>,
    /// When the last burst began.
    reported: Option<i64>,
}

impl Refusals {
    pub fn at_once(time: i64, count: usize) -> Self {
        let mut refusals = Self::default();
        (0..count.min(TOO_MANY)).for_each(|_| _ = refusals.add(time));
        refusals
    }

    /// Says whether this one completes a burst.
    pub fn add(&mut self, time: i64) -> bool {
        let is_within = |start: i64, time: i64| (start..=start + SPAN).contains(&time);
        if self.reported.is_some_and(|start| is_within(start, time)) {
            return false;
        }
        self.times.drain(..self.times.len().saturating_sub(KEPT - 1));
        self.times.push(time);
        let is_burst = |&start: &i64| self.times.iter().filter(|&&time| is_within(start, time)).count() >= TOO_MANY;
        let Some(start) = self.times.iter().copied().find(is_burst) else { return false };
        self.times.retain(|&time| !is_within(start, time));
        self.reported = Some(start);
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn findings(times: impl IntoIterator<Item = i64>) -> Vec<i64> {
        let mut refusals = Refusals::default();
        times.into_iter().filter(|&time| refusals.add(time)).collect()
    }

    #[test]
    fn a_burst_is_found_wherever_it_begins_and_once_in_its_span() {
        assert_eq!(findings([0].into_iter().chain(56..68)), [65]);
        assert_eq!(findings(0..130), [9, 70]);
        assert!(findings((0..100).map(|turn| 7 * turn)).is_empty());
        assert_eq!(findings((1000..1009).flat_map(|time| [time, 100 * (time - 1000)]).chain([999])), [999]);
    }
}
