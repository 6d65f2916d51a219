//! Cutting a list of costs into consecutive ranges.

use super::{FULL_TASK, GRAIN, LONG_TASK, UNKNOWN};
use std::ops::Range;

/// About what it takes to plan one task, as measured on handlers with a few effects each.
pub(super) const PLANNING: u64 = 3_000;

/// Handlers must run for this many times as long as it takes to plan them, so that planning adds about 3%.
const RUNNING_PER_PLANNING: u64 = 32;

/// How often a new plan is taken to be used. This is a guess.
const EXPECTED_RUNS: u64 = 4;

/// So many tasks take under a millisecond to plan.
const PLANNED_ON_A_GUESS: u64 = 256;

/// So few tasks are planned whatever they cost.
const ALWAYS_PLANNED: usize = 16;

/// The most shares for each thread. More even out the threads' ends better, but each has its cost. In a stream, the
/// other events make up for an uneven one.
const SHARES: u64 = 32;
const SHARES_IN_A_STREAM: u64 = 2;

/// In a list of at most this many items, each long one gets a task, since it may be asleep and so need a thread of
/// its own. The limit bounds the planning when the costs are only guessed.
const MOST_LONG_ITEMS: usize = 1024;

/// The most runs that cheap items are cut into for a closer look.
const MOST_CHEAP_GRAINS: u64 = 64;

/// The least work in one task of a loop. Its overhead is then under a tenth.
const SHORTEST_CHUNK: u64 = 4 * GRAIN;

/// Tasks are cut anew if so much of their time is in other tasks than was planned, counting both gains and losses.
const LOPSIDED: f64 = 0.2;

/// As few equal shares as keep the `threads` busy: each task moves cache lines between cores, and so
/// does each object that changes threads. An item that `stands_alone` gets a range of its own.
pub(crate) fn shares(
    costs: &[u64],
    threads: usize,
    is_stream: bool,
    stands_alone: impl Fn(usize) -> bool,
) -> Vec<Range<usize>> {
    let (total, threads) = (costs.iter().sum::<u64>(), threads as u64);
    let most = threads * if is_stream { SHARES_IN_A_STREAM } else { SHARES };
    let count = total.div_ceil(FULL_TASK).clamp(1, most).next_multiple_of(threads);
    let is_few = costs.len() <= MOST_LONG_ITEMS;
    equal(costs, count, |index| (is_few && costs[index] >= LONG_TASK) || stands_alone(index))
}

/// Cuts the `ranges` further, between items whose `keys` differ.
pub(crate) fn split_where_unlike(ranges: Vec<Range<usize>>, keys: &[impl PartialEq]) -> Vec<Range<usize>> {
    let runs = ranges.into_iter().flat_map(|range| keys[range].chunk_by(|first, second| first == second));
    runs.scan(0, |start, run| Some(std::mem::replace(start, *start + run.len())..*start)).collect()
}

/// About `count` ranges of equal cost.
pub(crate) fn equal(costs: &[u64], count: u64, stands_alone: impl Fn(usize) -> bool) -> Vec<Range<usize>> {
    let share = costs.iter().sum::<u64>().div_ceil(count).max(1);
    let mut ranges: Vec<Range<usize>> = Vec::new();
    let (mut before, mut boundary, mut was_alone) = (0, 0, true);
    for (index, &cost) in costs.iter().enumerate() {
        let (is_alone, middle) = (cost >= share || stands_alone(index), before + cost / 2);
        match ranges.last_mut() {
            Some(last) if !is_alone && !was_alone && middle < boundary => last.end = index + 1,
            _ => {
                ranges.push(index..index + 1);
                boundary = (middle / share + 1) * share;
            }
        }
        (before, was_alone) = (before + cost, is_alone);
    }
    ranges
}

/// The smallest ranges that are worth a task: one heavy item, or a run of cheap ones.
pub(crate) fn grains(costs: &[u64], stands_alone: impl Fn(usize) -> bool) -> Vec<Range<usize>> {
    let total = costs.iter().sum::<u64>();
    equal(costs, (total / GRAIN).clamp(1, MOST_CHEAP_GRAINS), |index| costs[index] >= GRAIN || stands_alone(index))
}

/// What may be done with a stage of a stream.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stage {
    Stateless,
    Stateful,
    /// The stage is never joined with another.
    Alone,
}

/// Joins neighbouring stages of a stream. Those without state are split by events, so they become
/// one. The others become a few for each thread, and one each if they are cheap.
pub(crate) fn stages(costs: &[u64], kinds: &[Stage], threads: usize) -> Vec<Range<usize>> {
    let total = costs.iter().sum::<u64>().max(1);
    let wanted = threads as u64 * if total >= 2 * threads as u64 * GRAIN { 2 } else { 1 };
    let (mut ranges, mut start) = (Vec::new(), 0);
    for run in kinds.chunk_by(|first, second| first == second && *first != Stage::Alone) {
        let costs = &costs[start..start + run.len()];
        let count = if run[0] == Stage::Stateful { (costs.iter().sum::<u64>() * wanted).div_ceil(total) } else { 1 };
        let cuts = if count > 1 { equal(costs, count, |_| false) } else { std::iter::once(0..run.len()).collect() };
        ranges.extend(cuts.into_iter().map(|cut| start + cut.start..start + cut.end));
        start += run.len();
    }
    ranges
}

/// The costs of handlers, with `usual` for those that have none, in proportion to their `total`.
pub(crate) fn scaled(costs: impl Iterator<Item = Option<u64>>, usual: Option<u64>, total: Option<u64>) -> Vec<u64> {
    let mut costs: Vec<_> = costs.map(|cost| cost.or(usual).unwrap_or(UNKNOWN)).collect();
    if let Some(total) = total {
        let factor = total as f64 / costs.iter().sum::<u64>().max(1) as f64;
        costs.iter_mut().for_each(|cost| *cost = (*cost as f64 * factor).ceil() as u64);
    }
    costs
}

/// Whether to spend this long on `planning` now, if the handlers have been `running` for this long since their last
/// plan.
pub(super) fn can_afford(planning: u64, running: u64) -> bool {
    running >= RUNNING_PER_PLANNING * planning
}

/// When a plan can be paid for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Affordable {
    Now,
    /// Once the handlers have run for longer.
    Later,
    /// Making it would take longer than one announcement, which would show as a stall. Tasks that are so short gain
    /// little anyway.
    Never,
}

/// For a plan of so many `tasks` that `cost` so much together, given the running time that is its `budget`.
pub(crate) fn affordable(tasks: usize, cost: u64, budget: u64) -> Affordable {
    match tasks {
        ..=ALWAYS_PLANNED => Affordable::Now,
        _ if PLANNING * tasks as u64 > cost => Affordable::Never,
        _ if can_afford(PLANNING * tasks as u64, budget) => Affordable::Now,
        _ => Affordable::Later,
    }
}

/// The running time to come that planning may draw on, for handlers that `cost` so much together. A cost that was
/// guessed, or taken from the first handlers alone, may be far too high, so it pays only for a few tasks.
pub(crate) fn planning_credit(cost: u64, is_measured: bool) -> u64 {
    let credit = EXPECTED_RUNS * cost;
    if is_measured { credit } else { credit.min(RUNNING_PER_PLANNING * PLANNING * PLANNED_ON_A_GUESS) }
}

/// Whether tasks, each with its planned and its measured cost, should be cut anew.
pub(crate) fn is_lopsided(tasks: impl Iterator<Item = (u64, u64)> + Clone) -> bool {
    let (planned, measured) = tasks.clone().fold((0, 0), |(a, b), (planned, measured)| (a + planned, b + measured));
    let share = |part: u64, whole: u64| part as f64 / whole.max(1) as f64;
    tasks.map(|(part, time)| (share(part, planned) - share(time, measured)).abs()).sum::<f64>() > LOPSIDED
}

/// How many tasks to make of a loop's items, which cost `total`. Items differ more than a crowd's handlers do, and
/// have no state that would move between cores, so a short loop is cut finer than an announcement.
pub(crate) fn loop_tasks(total: u64, threads: usize) -> u64 {
    (total / SHORTEST_CHUNK).clamp(2, SHARES * threads as u64).max(total / FULL_TASK)
}
