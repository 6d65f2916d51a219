//! When a partition that is still right is worth planning again.

use super::cut::{PLANNING, can_afford};

/// A plan is renewed at once if the handlers' cost has changed by this factor.
const LARGE_DRIFT: f64 = 8.0;
/// If it has changed by this one, the plan is renewed as soon as that is paid for.
const SMALL_DRIFT: f64 = 2.0;
/// After this many lopsided plans in a row, each further one doubles the time until the next check.
const FREE_CORRECTIONS: u32 = 3;
/// Lopsided plans are counted up to this number, so the time until the next check grows at most about a thousandfold.
const MOST_CORRECTIONS: u32 = 13;

/// Why a kept partition may no longer be the best.
#[derive(Clone, Copy)]
pub(crate) struct Doubts {
    /// How long it took to make.
    pub(crate) planning: u64,
    pub(crate) handlers: usize,
    /// The mean cost now, over that when it was planned.
    pub(crate) drift: f64,
    /// The cost of the handlers that have joined since, which run after it.
    pub(crate) unplanned: u64,
    pub(crate) has_changed: bool,
    pub(crate) is_rough: bool,
    /// What is lost, beside the planning: a stream must first finish the events that it has pulled.
    pub(crate) stall: u64,
}

#[derive(Default)]
pub(crate) struct Replanning {
    /// How long the handlers have run since they were last planned, and since the plan was last checked.
    since_plan: u64,
    since_check: u64,
    /// How often lately the measurements were lopsided. Costs that never settle are followed ever more slowly.
    corrections: u32,
}

impl Replanning {
    pub(crate) fn run_for(&mut self, time: u64) {
        self.since_plan += time;
        self.since_check += time;
    }

    pub(crate) fn time(&self) -> u64 {
        self.since_plan
    }

    /// Planning then takes a few percent of the running time at most, unless it saves more at once.
    pub(crate) fn is_due(&mut self, doubts: Doubts, is_lopsided: impl FnOnce() -> bool) -> bool {
        let Doubts { planning, handlers, drift, unplanned, has_changed, is_rough, stall } = doubts;
        let has_drifted = |by: f64| !(1.0 / by..=by).contains(&drift);
        // Sharing the newcomers saves half of their time, or more.
        let mut is_due = has_drifted(LARGE_DRIFT) || unplanned / 2 > planning;
        let can_be_finer = is_rough && can_afford(PLANNING * handlers as u64, self.since_plan);
        let time = self.since_check >> self.corrections.saturating_sub(FREE_CORRECTIONS);
        if !is_due && can_afford(planning + stall, time) {
            self.since_check = 0;
            let is_lopsided = is_lopsided();
            self.corrections =
                if is_lopsided { MOST_CORRECTIONS.min(self.corrections + 1) } else { self.corrections / 2 };
            is_due = is_lopsided || has_changed || has_drifted(SMALL_DRIFT) || can_be_finer;
        }
        if is_due {
            self.since_check = 0;
            // A rough plan is still waiting for its time.
            self.since_plan = if is_rough && !can_be_finer { self.since_plan } else { 0 };
        }
        is_due
    }
}
