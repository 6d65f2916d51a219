//! A discrete-event model of the waiting and helping rules on a fixed number of processors.

use super::{Program, Step, Waiting};
use crate::Footprint;
use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};

/// How many of the tasks that can start a free processor chooses from.
const LOOK_AHEAD: usize = 64;

#[derive(Clone, Default)]
struct State<'a> {
    /// Its place in sequential order.
    rank: usize,
    depth: usize,
    parent: Option<usize>,
    earlier: &'a [usize],
    step: usize,
    forked: bool,
    done: bool,
    /// The ranks of its unfinished children, by profile.
    unfinished: BTreeMap<usize, BTreeSet<usize>>,
}

struct Machine<'a> {
    program: &'a Program,
    waiting: Waiting,
    states: Vec<State<'a>>,
    /// By rank.
    unstarted: BTreeMap<usize, usize>,
    stacks: Vec<Vec<usize>>,
}

enum Progress {
    Busy(u64),
    Moved,
    Stuck,
}

pub(super) fn run(program: &Program, processors: usize, waiting: Waiting) -> u64 {
    let mut stacks = vec![Vec::new(); processors.min(program.tasks.len())];
    stacks[0].push(0);
    let mut free: BTreeSet<usize> = (0..stacks.len()).collect();
    let mut machine = Machine { program, waiting, states: ranked(program), unstarted: BTreeMap::new(), stacks };
    let mut busy = BinaryHeap::new();
    let mut now = 0;
    while !machine.states[0].done {
        let mut moved = false;
        let mut nothing_to_start = false;
        free.retain(|&processor| {
            loop {
                let idle = machine.stacks[processor].is_empty();
                match if idle && nothing_to_start { Progress::Stuck } else { machine.advance(processor) } {
                    Progress::Busy(time) => {
                        busy.push(Reverse((now + time, processor)));
                        return false;
                    }
                    Progress::Moved => moved = true,
                    Progress::Stuck => {
                        nothing_to_start |= idle;
                        return true;
                    }
                }
            }
        });
        if !moved {
            let Reverse((time, processor)) = busy.pop().expect("the earliest unfinished task can always run");
            now = time;
            free.insert(processor);
        }
    }
    now
}

fn ranked(program: &Program) -> Vec<State<'_>> {
    let mut states = vec![State::default(); program.tasks.len()];
    let mut pending = vec![0];
    for rank in 0.. {
        let Some(task) = pending.pop() else { break };
        states[task].rank = rank;
        for step in program.tasks[task].steps.iter().rev() {
            let Step::Fork(children) = step else { continue };
            for (place, &child) in children.iter().enumerate().rev() {
                (states[child].parent, states[child].earlier) = (Some(task), &children[..place]);
                states[child].depth = states[task].depth + 1;
                pending.push(child);
            }
        }
    }
    states
}

impl Machine<'_> {
    fn advance(&mut self, processor: usize) -> Progress {
        let Some(&task) = self.stacks[processor].last() else { return self.start_one(processor, None) };
        let progress = match self.program.tasks[task].steps.get(self.states[task].step) {
            None => {
                self.stacks[processor].pop();
                self.finish(task);
                return Progress::Moved;
            }
            Some(&Step::Work(time)) => Progress::Busy(time),
            Some(Step::Touch(effects)) if self.is_clear(task, effects) => Progress::Moved,
            Some(Step::Fork(children)) if !self.states[task].forked => {
                self.fork(task, children);
                return Progress::Moved;
            }
            Some(Step::Fork(_)) if self.states[task].unfinished.is_empty() => Progress::Moved,
            Some(_) => return self.start_one(processor, Some(task)),
        };
        self.states[task].step += 1;
        self.states[task].forked = false;
        progress
    }

    fn fork(&mut self, task: usize, children: &[usize]) {
        self.states[task].forked = true;
        for &child in children {
            let rank = self.states[child].rank;
            self.states[task].unfinished.entry(self.program.tasks[child].profile).or_default().insert(rank);
            self.unstarted.insert(rank, child);
        }
    }

    fn finish(&mut self, task: usize) {
        self.states[task].done = true;
        let State { rank, parent: Some(parent), .. } = self.states[task] else { return };
        let (profile, unfinished) = (self.program.tasks[task].profile, &mut self.states[parent].unfinished);
        if unfinished.get_mut(&profile).is_some_and(|ranks| ranks.remove(&rank) && ranks.is_empty()) {
            unfinished.remove(&profile);
        }
    }

    /// Chooses as the runtime does: a child of the blocked task, or else a task high in the tree;
    /// and among siblings, the first that will not block.
    fn start_one(&mut self, processor: usize, blocked: Option<usize>) -> Progress {
        let allowed = self.unstarted.values().copied();
        let allowed =
            allowed.take_while(|&task| blocked.is_none_or(|blocked| self.precedes_continuation(task, blocked)));
        let startable: Vec<_> = allowed.filter(|&task| self.can_start(task)).take(LOOK_AHEAD).collect();
        let is_foreign = |task| blocked.is_some_and(|blocked| self.lineage(task).all(|each| each != blocked));
        let best = startable.iter().min_by_key(|&&task| (is_foreign(task), self.states[task].depth));
        let Some(&best) = best else { return Progress::Stuck };
        let mut siblings = startable.into_iter().filter(|&task| self.states[task].parent == self.states[best].parent);
        let task = siblings.find(|&task| self.is_clear(task, &self.program.profile(task).closed)).unwrap_or(best);
        self.unstarted.remove(&self.states[task].rank);
        self.stacks[processor].push(task);
        Progress::Moved
    }

    fn precedes_continuation(&self, task: usize, blocked: usize) -> bool {
        self.states[task].rank < self.states[blocked].rank || self.lineage(task).any(|each| each == blocked)
    }

    fn can_start(&self, task: usize) -> bool {
        self.is_clear(task, self.program.start_effects(task, self.waiting))
            && self.program.event_rivals(task, self.states[task].earlier).all(|rival| self.states[rival].done)
    }

    fn is_clear(&self, task: usize, effects: &Footprint) -> bool {
        self.lineage(task).all(|each| {
            let State { rank, parent: Some(parent), .. } = self.states[each] else { return true };
            self.states[parent].unfinished.iter().all(|(&profile, ranks)| {
                ranks.first() >= Some(&rank) || !effects.conflicts(&self.program.profiles[profile].closed)
            })
        })
    }

    fn lineage(&self, task: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(task), |&each| self.states[each].parent)
    }
}
