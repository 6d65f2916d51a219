//! With a processor for each task, one pass in sequential order gives every time.

use super::{Program, Step, Waiting};
use crate::Footprint;
use std::collections::BTreeMap;

/// A run on unlimited processors.
#[derive(Clone, Debug)]
pub struct Timeline {
    /// How long it takes.
    pub span: u64,
    /// The most tasks that compute at once.
    pub max_parallelism: usize,
    /// The tasks that make up the span, first to last, each with its share.
    pub critical_path: Vec<(usize, u64)>,
}

/// A point in time, and the stretch of work that ends there.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Moment {
    time: u64,
    after: Option<usize>,
}

struct Stretch {
    task: usize,
    begin: Moment,
    length: u64,
}

struct Running<'a> {
    task: usize,
    steps: std::slice::Iter<'a, Step>,
    now: Moment,
    /// The tasks of the fork that it is in the middle of, and how many of them are done.
    children: &'a [usize],
    done: usize,
    /// When the last of those done has ended, by profile.
    ends: BTreeMap<usize, Moment>,
}

impl<'a> Running<'a> {
    fn new(program: &'a Program, task: usize, now: Moment) -> Self {
        Self { task, steps: program.tasks[task].steps.iter(), now, children: &[], done: 0, ends: BTreeMap::new() }
    }
}

pub(super) fn run(program: &Program, waiting: Waiting) -> Timeline {
    let mut stretches = Vec::new();
    let mut ends = vec![Moment::default(); program.tasks.len()];
    let mut ancestors = Vec::new();
    let mut top = Running::new(program, 0, Moment::default());
    loop {
        if let Some(&child) = top.children.get(top.done) {
            let rivals = program.event_rivals(child, &top.children[..top.done]);
            let ready = rivals.map(|rival| ends[rival]).fold(top.now, Moment::max);
            ancestors.push(top);
            let start = ready.max(cleared(program, &ancestors, program.start_effects(child, waiting)));
            top = Running::new(program, child, start);
            continue;
        }
        top.now = std::mem::take(&mut top.ends).into_values().fold(top.now, Moment::max);
        match top.steps.next() {
            Some(&Step::Work(length)) => {
                stretches.push(Stretch { task: top.task, begin: top.now, length });
                top.now = Moment { time: top.now.time + length, after: Some(stretches.len() - 1) };
            }
            Some(Step::Touch(effects)) => top.now = top.now.max(cleared(program, &ancestors, effects)),
            Some(Step::Fork(children)) => (top.children, top.done) = (children, 0),
            None => {
                let Some(mut parent) = ancestors.pop() else { return summarize(&stretches, top.now) };
                ends[top.task] = top.now;
                let latest = parent.ends.entry(program.tasks[top.task].profile).or_default();
                *latest = top.now.max(*latest);
                parent.done += 1;
                top = parent;
            }
        }
    }
}

/// When the last earlier sibling, at any level, that conflicts with `effects` has ended.
fn cleared(program: &Program, ancestors: &[Running<'_>], effects: &Footprint) -> Moment {
    let earlier = ancestors.iter().flat_map(|ancestor| &ancestor.ends);
    let conflicting = earlier.filter(|(profile, _)| effects.conflicts(&program.profiles[**profile].closed));
    conflicting.map(|(_, end)| *end).max().unwrap_or_default()
}

fn summarize(stretches: &[Stretch], end: Moment) -> Timeline {
    let edges = |each: &Stretch| [(each.begin.time, 1), (each.begin.time + each.length, -1)];
    let mut changes: Vec<(u64, isize)> = stretches.iter().flat_map(edges).collect();
    changes.sort_unstable();
    let busy = changes.iter().scan(0, |busy, (_, change)| {
        *busy += change;
        Some(*busy)
    });

    let mut critical_path: Vec<(usize, u64)> = Vec::new();
    for index in std::iter::successors(end.after, |&index| stretches[index].begin.after) {
        let Stretch { task, length, .. } = stretches[index];
        match critical_path.last_mut() {
            Some((last, time)) if *last == task => *time += length,
            _ => critical_path.push((task, length)),
        }
    }
    critical_path.reverse();
    Timeline { span: end.time, max_parallelism: busy.max().unwrap_or(0).unsigned_abs(), critical_path }
}
