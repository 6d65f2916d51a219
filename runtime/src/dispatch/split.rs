//! The handlers of an event, cut into tasks.

use super::cost::{GRAIN, LARGEST_RUN};
use crate::Schedule;
use crate::builder::Config;
use crate::registry::{Registry, Roster};
use panini_effects::{Dependencies, Footprint, Profile};
use std::ops::Range;

/// One heavy handler, or a run of cheap ones.
pub(super) struct Part {
    pub(super) places: Range<usize>,
    pub(super) orders: Range<u64>,
    pub(super) profile: Profile,
    /// Whether it conflicts with an earlier part.
    pub(super) contended: bool,
    /// Whether it may wait, once started, for any part, of this event or another.
    pub(super) contended_in_a_stream: bool,
    /// The estimate when the split was made.
    cost: u64,
}

/// The compact plan that a shared announcement reads. It ends with the first handler that may
/// change the registry, as rule 5 demands.
// Apart from its reference count, which each announcement writes.
#[repr(align(64))]
pub(super) struct Split {
    pub(super) parts: Vec<Part>,
    /// All that the parts may do.
    pub(super) closed: Footprint,
    /// Whether no part can start before the one before it is done.
    pub(super) is_chain: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Cut {
    /// The number of threads, if cheap handlers are to go together.
    balance_for: Option<usize>,
    /// Whether to end with the first handler that may post, too.
    at_post: bool,
}

impl Cut {
    pub(super) fn new(config: &Config, at_post: bool) -> Self {
        Self { balance_for: (config.schedule == Schedule::Adaptive).then_some(config.threads), at_post }
    }
}

impl Split {
    /// Plans the handlers at `places`, or as many of them as go in one fork.
    pub(super) fn new(registry: &Registry, roster: &Roster, places: Range<usize>, cut: Cut) -> Self {
        // With much cheap work, a few dozen larger tasks balance as well and cost less.
        let run_cost = (roster.pace.total() / 32).clamp(GRAIN, 32 * GRAIN);
        let mut parts = Vec::new();
        let mut run = Run::default();
        for (place, entry) in places.clone().zip(&roster.entries[places]) {
            let binding = &entry.binding;
            if binding.is_vacant() {
                continue;
            }
            let (profile, cost) = (registry.profile(binding), entry.cost.get());
            let last = profile.closed.registers() || (cut.at_post && binding.method.may_post());
            let alone = cut.balance_for.is_none() || cost >= GRAIN || last;
            if alone {
                parts.extend(run.close());
            }
            run.push(place, binding.order, profile, cost);
            if alone || run.cost >= run_cost {
                parts.extend(run.close());
            }
            if last {
                break;
            }
        }
        parts.extend(run.close());

        let mut dependencies = Dependencies::default();
        for (index, part) in parts.iter_mut().enumerate() {
            dependencies.push(&part.profile);
            part.contended = dependencies.level(index) > 0;
        }
        if let Some(threads) = cut.balance_for {
            parts = bundle(parts, threads as u64);
        }
        let closed = Footprint::union(parts.iter().map(|part| &part.profile.closed));
        parts.iter_mut().for_each(|part| part.contended_in_a_stream = part.profile.closed.conflicts(&closed));
        Self {
            closed,
            is_chain: parts.windows(2).all(|pair| pair[1].profile.starts_after(&pair[0].profile, true)),
            parts,
        }
    }

    /// The order after its last handler, if it has any.
    pub(super) fn end(&self) -> Option<u64> {
        self.parts.last().map(|part| part.orders.end)
    }

    /// What the parts cost now, and the most time that sharing them could save.
    pub(super) fn cost_and_gain(&self, roster: &Roster) -> (u64, u64) {
        let cost = |part: &Part| match &roster.entries[part.places.clone()] {
            [only] => only.cost.get(),
            _ => part.cost,
        };
        let (total, longest) =
            self.parts.iter().map(cost).fold((0, 0), |(sum, most), cost| (sum + cost, cost.max(most)));
        (total, total - longest)
    }
}

/// Joins small independent parts into equal shares: each claim of a task moves cache lines between
/// cores, and so does each object that changes threads from one announcement to the next.
fn bundle(parts: Vec<Part>, threads: u64) -> Vec<Part> {
    let total: u64 = parts.iter().map(|part| part.cost).sum();
    let share = total.div_ceil(total.div_ceil(LARGEST_RUN).max(1).next_multiple_of(threads)).max(1);
    let mut bundles: Vec<Part> = Vec::new();
    let (mut before, mut last_share) = (0, 0);
    for part in parts {
        let its_share = (before + part.cost / 2) / share;
        before += part.cost;
        let in_same_share = std::mem::replace(&mut last_share, its_share) == its_share && part.cost < share;
        match bundles.last_mut() {
            Some(last) if in_same_share && !last.contended && !part.contended && last.cost < share => {
                (last.places.end, last.orders.end) = (part.places.end, part.orders.end);
                last.profile = Profile::sequence(&[std::mem::take(&mut last.profile), part.profile]);
                last.cost += part.cost;
            }
            _ => bundles.push(part),
        }
    }
    bundles
}

/// A part in the making.
#[derive(Default)]
struct Run {
    places: Range<usize>,
    orders: Range<u64>,
    profiles: Vec<Profile>,
    cost: u64,
}

impl Run {
    fn push(&mut self, place: usize, order: u64, profile: Profile, cost: u64) {
        if self.profiles.is_empty() {
            (self.places.start, self.orders.start) = (place, order);
        }
        (self.places.end, self.orders.end) = (place + 1, order + 1);
        self.profiles.push(profile);
        self.cost += cost;
    }

    fn close(&mut self) -> Option<Part> {
        let Self { places, orders, mut profiles, cost } = std::mem::take(self);
        let profile = if profiles.len() > 1 { Profile::sequence(&profiles) } else { profiles.pop()? };
        Some(Part { places, orders, profile, contended: false, contended_in_a_stream: false, cost })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The places in each bundle, for parts of these costs and whether each is contended.
    fn bundled(parts: &[(u64, bool)]) -> Vec<Range<usize>> {
        let part = |(place, &(cost, contended)): (usize, &(u64, bool))| {
            let (places, profile) = (place..place + 1, Profile::default());
            Part { places, orders: 0..0, profile, contended, contended_in_a_stream: false, cost }
        };
        bundle(parts.iter().enumerate().map(part).collect(), 2).into_iter().map(|part| part.places).collect()
    }

    #[test]
    fn small_parts_make_equal_shares() {
        assert_eq!(bundled(&[(1_000, false); 8]), [0..4, 4..8]);
        assert_eq!(bundled(&[(100_000, false); 3]), [0..1, 1..2, 2..3]);
    }

    /// A bundle that is not contended skips all waiting.
    #[test]
    fn a_contended_part_stays_alone() {
        let mut parts = [(1_000, false); 8];
        parts[5].1 = true;
        assert_eq!(bundled(&parts), [0..4, 4..5, 5..6, 6..8]);
    }
}
