//! Finding out whether sharing is faster than running inline, by trying both.
//!
//! One way is the *leader*, and is used most of the time. Now and then the other gets a *trial*, and becomes the
//! leader if it is faster. The time until the next trial, the *lead*, is made long enough that trials cost a few
//! percent of the time at most.

use super::COARSE;

/// The start of a trial, which does not count: threads wake, and state moves to their caches.
const WARM_UP: u64 = 100_000;
/// How long a trial is measured for, if it is losing.
const TRIAL: u64 = 400_000;
/// A trial that is winning costs nothing, so it goes on until it has so much time and so many measurements.
/// Otherwise a few light announcements could decide it.
const CONVINCING_TRIAL: (u64, u64) = (4 * TRIAL, 16);
/// A thread may take this long to get its core, so a trial of sharing goes on while it loses little.
const LONGEST_TRIAL: u64 = 6_000_000;

/// Promising work that has no history is shared for this many times its cost, so that a short burst has no trial.
const FIRST_LEAD: u64 = 8;
/// The leader runs for this many times what a trial loses, which bounds that loss at about 4%.
const LEAD_PER_LOSS: u64 = 24;
/// It also runs for at least this many times the trial's length, and this many times what it provably gains.
const LEAD_PER_TRIAL: u64 = 4;
/// Each trial that the leader wins in a row doubles its lead, up to so many times.
const MOST_DOUBLINGS: u32 = 5;
/// The longest that the leader goes unchallenged, so that a change in the machine's load is noticed. Where single
/// trials are long, it is this many of them instead.
const LONGEST_LEAD: u64 = 200_000_000;
const LONGEST_LEAD_IN_TRIALS: u64 = 64;
/// While sharing leads but seems to be the slower way, its lead is used up this many times as fast.
const HASTE: u64 = 16;

/// Times that differ by less than this factor are taken as noise.
const MARGIN: f64 = 1.05;
/// Sharing has overlapped nothing of worth unless the threads' work is this many times the time that has passed.
/// Its own overhead counts as work too, and can make up that much where the tasks only wait for each other.
pub(super) const LEAST_OVERLAP: f64 = 1.2;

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

    /// How much of its past a leader is judged by. That is longer for sharing, so that a thread which loses its core
    /// for one time slice of a few milliseconds does not end a long gain.
    fn memory(self) -> u64 {
        if self == Self::Inline { 4_000_000 } else { 64_000_000 }
    }
}

/// Some work that was done in one way.
#[derive(Clone, Copy)]
pub(super) struct Measurement {
    pub(super) way: Way,
    pub(super) elapsed: u64,
    /// Calls of handlers, or items.
    pub(super) units: u64,
    /// The time that all threads together were busy, if it was shared and that was measured.
    pub(super) work: Option<u64>,
}

impl Measurement {
    /// The time that was certainly saved: no overhead of sharing could make units take this long.
    fn proven_gain(&self) -> u64 {
        self.work.filter(|&work| work >= self.units * COARSE).map_or(0, |work| work.saturating_sub(self.elapsed))
    }
}

/// The sum of some measurements.
#[derive(Clone, Copy, Default)]
struct Total {
    time: u64,
    units: u64,
    count: u64,
    /// The work in those that have it, and their time.
    work: u64,
    time_of_work: u64,
}

impl Total {
    fn add(&mut self, new: &Measurement) {
        self.time += new.elapsed;
        self.units += new.units;
        self.count += 1;
        if let Some(work) = new.work {
            self.work += work;
            self.time_of_work += new.elapsed;
        }
    }

    fn halve(&mut self) {
        let Self { time, units, count, work, time_of_work } = self;
        [time, units, count, work, time_of_work].into_iter().for_each(|sum| *sum /= 2);
    }

    /// Whether hardly anything overlapped. Unlike a comparison of rates, this holds however uneven the work is.
    fn was_serial(self) -> bool {
        self.time_of_work > 0 && (self.work as f64) < LEAST_OVERLAP * self.time_of_work as f64
    }

    /// The time of one unit.
    fn rate(self) -> f64 {
        self.time as f64 / self.units.max(1) as f64
    }

    /// How much longer it took than it would have at the `other`'s rate.
    fn loss_against(self, other: Self) -> u64 {
        self.time.saturating_sub((self.units as f64 * other.rate()) as u64)
    }
}

#[derive(Default)]
struct Trial {
    all: Total,
    /// The same measurements without the warm-up.
    measured: Total,
    proven_gain: u64,
}

#[derive(Default)]
pub(super) struct Comparison {
    leader: Way,
    /// How the leader has done lately, and how the other way last did.
    leaders_total: Total,
    other: Option<Total>,
    trial: Option<Trial>,
    /// How much longer the leader runs before the next trial. `None` until it is first asked.
    time_left: Option<u64>,
    /// The trials that the leader has won in a row.
    wins: u32,
    /// Whether sharing has lost its lead, and has not held it for long since.
    has_failed: bool,
}

impl Comparison {
    /// How to run the next work. If there is no history yet, sharing leads if the work has a `promising` cost.
    pub(super) fn way(&mut self, promising: Option<u64>) -> Way {
        if self.time_left.is_none() {
            self.leader = if promising.is_some() { Way::Shared } else { Way::Inline };
            self.time_left = Some(promising.map_or(WARM_UP, |cost| FIRST_LEAD * cost.max(TRIAL / 2)));
        }
        if self.trial.is_some() { self.leader.other() } else { self.leader }
    }

    pub(super) fn is_on_trial(&self) -> bool {
        self.trial.is_some()
    }

    /// Tries sharing next, because the work has grown, unless that has lost more than once in a row.
    pub(super) fn reconsider(&mut self) {
        if self.wins <= 1 {
            self.try_sharing();
        }
    }

    /// Does nothing if running inline has not been measured, since a trial would then have nothing to beat.
    pub(super) fn try_sharing(&mut self) {
        if self.leader == Way::Inline && self.leaders_total.count > 0 && self.trial.is_none() {
            (self.trial, self.time_left) = (Some(Trial::default()), Some(0));
        }
    }

    pub(super) fn record(&mut self, new: Measurement) {
        if new.way == self.leader {
            self.record_lead(&new);
        } else if let Some(trial) = self.trial.take() {
            self.record_trial(trial, &new);
        }
    }

    fn record_lead(&mut self, new: &Measurement) {
        // It remembers several measurements, however long they are.
        if self.leaders_total.time > self.leader.memory().max(LEAD_PER_TRIAL * new.elapsed) {
            self.leaders_total.halve();
            self.has_failed &=
                self.leader == Way::Inline || self.leaders_total.rate() >= self.other.map_or(0.0, Total::rate);
        }
        self.leaders_total.add(new);
        let is_slower = self.other.is_some_and(|other| self.leaders_total.rate() > MARGIN * MARGIN * other.rate());
        // One measurement is no evidence. The first has the planning in it, and the start of the threads.
        let is_in_doubt = self.leader == Way::Shared
            && self.leaders_total.count > 1
            && (is_slower || self.leaders_total.was_serial());
        let spent = new.elapsed * if is_in_doubt { HASTE } else { 1 };
        // Sharing that proves its gain earns its time back, and so is never put on trial.
        let before = self.time_left.unwrap_or(WARM_UP);
        let most = before.max(FIRST_LEAD * new.elapsed).max(LONGEST_LEAD);
        let left = (before + LEAD_PER_TRIAL * new.proven_gain()).saturating_sub(spent).min(most);
        self.time_left = Some(left);
        if left == 0 {
            self.trial.get_or_insert_default();
        }
    }

    fn record_trial(&mut self, mut trial: Trial, new: &Measurement) {
        // One counts if at least three quarters of it lie after the warm-up.
        if trial.all.time + new.elapsed / 4 >= WARM_UP {
            trial.measured.add(new);
        }
        trial.all.add(new);
        trial.proven_gain += new.proven_gain();
        if trial.measured.time >= TRIAL {
            let (is_winning, has_time) = (self.winner(&trial) == new.way, trial.all.time < LONGEST_TRIAL);
            let is_convincing = trial.measured.time >= CONVINCING_TRIAL.0 && trial.measured.count >= CONVINCING_TRIAL.1;
            let may_be_cold = new.way == Way::Shared && trial.all.loss_against(self.leaders_total) < TRIAL;
            if !has_time || (if is_winning { is_convincing } else { !may_be_cold }) {
                return self.judge(&trial);
            }
            if !is_winning {
                trial.measured = Total::default();
            }
        }
        self.trial = Some(trial);
    }

    fn winner(&self, trial: &Trial) -> Way {
        let (inline, shared) = if self.leader == Way::Inline {
            (self.leaders_total, trial.measured)
        } else {
            (trial.measured, self.leaders_total)
        };
        // A tie goes to the way that keeps the other cores free.
        let is_faster = MARGIN * shared.rate() < inline.rate() && !shared.was_serial();
        // Uneven work can make a rate look bad, but a proven gain of a fifth of the time is real.
        if is_faster || 5 * trial.proven_gain >= trial.all.time { Way::Shared } else { Way::Inline }
    }

    /// Ends a trial, and decides how long the winner leads.
    fn judge(&mut self, trial: &Trial) {
        let (winner, measured) = (self.winner(trial), trial.measured);
        let lead_for = |loss: u64, trial: u64| (LEAD_PER_LOSS * loss).max(LEAD_PER_TRIAL * trial);
        let lead = if winner == self.leader {
            let lead = lead_for(trial.all.loss_against(self.leaders_total), trial.all.time) << self.wins;
            (self.other, self.wins) = (Some(measured), (self.wins + 1).min(MOST_DOUBLINGS));
            lead
        } else {
            // The next trial will lose what this one has gained.
            let next_trial = (WARM_UP + TRIAL).max(measured.time / measured.count) as f64;
            let next_loss = (next_trial * (self.leaders_total.rate() / measured.rate() - 1.0).clamp(0.0, 1.0)) as u64;
            let loss = next_loss.max(if winner == Way::Inline { self.leaders_total.loss_against(measured) } else { 0 });
            // One stall may have been the host's doing, and is soon forgiven.
            let is_first_failure = winner == Way::Inline && !std::mem::replace(&mut self.has_failed, true);
            (self.leader, self.other, self.leaders_total, self.wins) = (winner, Some(self.leaders_total), measured, 0);
            if is_first_failure { loss.max(measured.time) } else { lead_for(loss, measured.time) }
        };
        self.time_left = Some(lead.min(LONGEST_LEAD.max(LONGEST_LEAD_IN_TRIALS * measured.time)));
    }
}
