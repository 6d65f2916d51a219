//! No regret: the faster of two ways is found by running both, and the slower is tried ever more rarely.

use super::COARSE;

/// The start of a trial, which does not count: threads wake, and state moves to their caches.
const WARM_UP: u64 = 100_000;
/// How long a trial is measured for.
const TRIAL: u64 = 400_000;
/// A thread may take this long to get its core, so a trial of sharing goes on while it loses little.
const LONGEST_TRIAL: u64 = 6_000_000;
/// The longest that the leader goes unchallenged, unless one trial alone takes long.
const LONGEST_LEAD: u64 = 200_000_000;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Way {
    #[default]
    Inline,
    Shared,
}

impl Way {
    fn other(self) -> Self {
        if self == Self::Inline { Self::Shared } else { Self::Inline }
    }

    /// How much of its past a way is judged by. Sharing may make up for a thread that lost its core once.
    fn memory(self) -> u64 {
        if self == Self::Inline { 4_000_000 } else { 64_000_000 }
    }
}

/// Some work that was done in one way.
#[derive(Clone, Copy)]
pub(super) struct Lap {
    pub(super) way: Way,
    pub(super) elapsed: u64,
    /// Calls of handlers, or items.
    pub(super) units: u64,
    /// The time that all threads together were busy, if it was shared and that was measured.
    pub(super) work: Option<u64>,
}

impl Lap {
    /// The time that was certainly saved: no overhead of sharing could make units take this long.
    fn proven_gain(&self) -> u64 {
        self.work.filter(|&work| work >= self.units * COARSE).map_or(0, |work| work.saturating_sub(self.elapsed))
    }
}

#[derive(Clone, Copy, Default)]
struct Tally {
    time: u64,
    units: u64,
    laps: u64,
    /// The work in the laps that have it, and their time.
    work: (u64, u64),
}

impl Tally {
    fn add(&mut self, lap: &Lap) {
        self.time += lap.elapsed;
        self.units += lap.units;
        self.laps += 1;
        if let Some(work) = lap.work {
            self.work = (self.work.0 + work, self.work.1 + lap.elapsed);
        }
    }

    fn halved(self) -> Self {
        Self {
            time: self.time / 2,
            units: self.units / 2,
            laps: self.laps / 2,
            work: (self.work.0 / 2, self.work.1 / 2),
        }
    }

    /// Whether hardly anything overlapped. Unlike a comparison of rates, this holds however uneven the laps are.
    fn was_serial(self) -> bool {
        self.work.1 > 0 && (self.work.0 as f64) < 1.05 * self.work.1 as f64
    }

    fn rate(self) -> f64 {
        self.time as f64 / self.units.max(1) as f64
    }

    /// How much longer it took than it would have at the `other`'s rate.
    fn regret(self, other: Self) -> u64 {
        self.time.saturating_sub((self.units as f64 * other.rate()) as u64)
    }
}

#[derive(Default)]
struct Trial {
    all: Tally,
    measured: Tally,
    proven_gain: u64,
}

#[derive(Default)]
pub(super) struct Contest {
    leader: Way,
    lead: Tally,
    /// How the other way last did.
    rival: Option<Tally>,
    trial: Option<Trial>,
    /// How much longer the leader runs before the next trial. `None` until it is first asked.
    time_left: Option<u64>,
    /// The trials that the leader has won in a row.
    wins: u32,
    /// Whether sharing has lost its lead, and has not held it for long since.
    has_failed: bool,
}

impl Contest {
    /// With no history yet, work that is `promising` is shared for four times that long.
    pub(super) fn way(&mut self, promising: Option<u64>) -> Way {
        if self.time_left.is_none() {
            self.leader = if promising.is_some() { Way::Shared } else { Way::Inline };
            self.time_left = Some(promising.map_or(WARM_UP, |cost| 4 * cost.max(TRIAL)));
        }
        if self.trial.is_some() { self.leader.other() } else { self.leader }
    }

    pub(super) fn is_on_trial(&self) -> bool {
        self.trial.is_some()
    }

    /// Tries sharing next, because the work has grown, unless that has lost before.
    pub(super) fn reconsider(&mut self) {
        if self.wins < 2 {
            self.challenge();
        }
    }

    /// Tries sharing next.
    pub(super) fn challenge(&mut self) {
        if self.leader == Way::Inline && self.trial.is_none() {
            (self.trial, self.time_left) = (Some(Trial::default()), Some(0));
        }
    }

    pub(super) fn record(&mut self, lap: Lap) {
        if lap.way == self.leader {
            self.record_lead(&lap);
        } else if let Some(mut trial) = self.trial.take() {
            if trial.all.time + lap.elapsed / 4 >= WARM_UP {
                trial.measured.add(&lap);
            }
            trial.all.add(&lap);
            trial.proven_gain += lap.proven_gain();
            if trial.measured.time >= TRIAL {
                let (is_winning, has_time) = (self.winner(&trial) == lap.way, trial.all.time < LONGEST_TRIAL);
                if is_winning {
                    // It costs nothing to make sure that this is not the luck of a few light laps.
                    if !has_time || (trial.measured.time >= 4 * TRIAL && trial.measured.laps >= 16) {
                        return self.judge(&trial);
                    }
                } else if lap.way == Way::Shared && has_time && trial.all.regret(self.lead) < TRIAL {
                    trial.measured = Tally::default();
                } else {
                    return self.judge(&trial);
                }
            }
            self.trial = Some(trial);
        }
    }

    fn record_lead(&mut self, lap: &Lap) {
        if self.lead.time > self.leader.memory().max(4 * lap.elapsed) {
            self.lead = self.lead.halved();
            self.has_failed &= self.leader == Way::Inline || self.lead.rate() >= self.rival.map_or(0.0, Tally::rate);
        }
        self.lead.add(lap);
        let is_behind = self.lead.was_serial() || self.rival.is_some_and(|rival| self.lead.rate() > 1.1 * rival.rate());
        let spent = lap.elapsed * if is_behind && self.leader == Way::Shared { 16 } else { 1 };
        // Sharing that proves its gain earns its time back, and so is never put on trial.
        let before = self.time_left.unwrap_or(WARM_UP);
        let left =
            (before + 4 * lap.proven_gain()).saturating_sub(spent).min(before.max(8 * lap.elapsed).max(LONGEST_LEAD));
        self.time_left = Some(left);
        if left == 0 {
            self.trial.get_or_insert_default();
        }
    }

    fn winner(&self, trial: &Trial) -> Way {
        let (inline, shared) =
            if self.leader == Way::Inline { (self.lead, trial.measured) } else { (trial.measured, self.lead) };
        // A tie goes to the way that keeps the other cores free.
        let sharing_wins =
            (shared.rate() < 0.95 * inline.rate() && !shared.was_serial()) || 5 * trial.proven_gain >= trial.all.time;
        if sharing_wins { Way::Shared } else { Way::Inline }
    }

    fn judge(&mut self, trial: &Trial) {
        let winner = self.winner(trial);
        let lead = if winner == self.leader {
            let lead = (24 * trial.all.regret(self.lead)).max(4 * trial.all.time) << self.wins;
            (self.rival, self.wins) = (Some(trial.measured), (self.wins + 1).min(5));
            lead
        } else {
            // The next trial will cost what this one gained.
            let gap = (WARM_UP + TRIAL).max(trial.measured.time / trial.measured.laps) as f64
                * (self.lead.rate() / trial.measured.rate() - 1.0).clamp(0.0, 1.0);
            let lost = if winner == Way::Inline { self.lead.regret(trial.measured) } else { 0 };
            // One stall may have been the host's doing, and is soon forgiven.
            let is_first_failure = winner == Way::Inline && !std::mem::replace(&mut self.has_failed, true);
            let price = (gap as u64).max(lost);
            let lead = if is_first_failure {
                price.max(trial.measured.time)
            } else {
                (24 * price).max(4 * trial.measured.time)
            };
            (self.leader, self.rival, self.lead, self.wins) = (winner, Some(self.lead), trial.measured, 0);
            lead
        };
        self.time_left = Some(lead.min(LONGEST_LEAD.max(64 * trial.measured.time)));
    }
}
