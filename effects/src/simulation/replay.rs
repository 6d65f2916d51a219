//! A task depends only on earlier ones, so one pass in sequential order gives every time.

use super::processors::Processors;
use super::{Overhead, Program, Step, Waiting};
use crate::{Footprint, LastUses};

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

/// How a fork's tasks are handed out.
#[derive(Clone, Copy)]
struct Sharing {
    /// The work that is left of the present share, and that of a whole one.
    left: u64,
    size: u64,
    /// How long after the fork opened the present share was handed out.
    delay: u64,
}

/// A fork in progress.
#[derive(Default)]
struct Fork<'a> {
    tasks: &'a [usize],
    done: usize,
    /// How the tasks are shared, or `None` if they run one after another.
    sharing: Option<Sharing>,
    ends: LastUses<Moment>,
    /// By what they held of the present event.
    event_ends: LastUses<Moment>,
}

struct Running<'a> {
    task: usize,
    steps: std::slice::Iter<'a, Step>,
    now: Moment,
    /// Boxed, since a task is moved each time that one of its fork's tasks starts or ends.
    fork: Option<Box<Fork<'a>>>,
}

struct Replay<'a> {
    program: &'a Program,
    waiting: Waiting,
    overhead: Overhead,
    /// The processors, or `None` if there is no limit to them.
    processors: Option<(usize, Processors)>,
    /// The work of each task with all that it forks.
    totals: Vec<u64>,
    stretches: Vec<Stretch>,
    ancestors: Vec<Running<'a>>,
}

pub(super) fn time(program: &Program, processors: Option<usize>, waiting: Waiting, overhead: Overhead) -> u64 {
    Replay::new(program, processors, waiting, overhead).run().time
}

pub(super) fn timeline(program: &Program, waiting: Waiting) -> Timeline {
    let mut replay = Replay::new(program, None, waiting, Overhead::default());
    let end = replay.run();
    summarize(&replay.stretches, end)
}

impl<'a> Replay<'a> {
    fn new(program: &'a Program, processors: Option<usize>, waiting: Waiting, overhead: Overhead) -> Self {
        let mut totals = vec![0; program.tasks.len()];
        for (number, task) in program.tasks.iter().enumerate().rev() {
            let forked = task.steps.iter().flat_map(|step| if let Step::Fork(tasks) = step { &tasks[..] } else { &[] });
            totals[number] = task.work() + forked.map(|&child| totals[child]).sum::<u64>();
        }
        let processors = processors.map(|count| (count.max(1), Processors::new(count.max(1))));
        Self { program, waiting, overhead, processors, totals, stretches: Vec::new(), ancestors: Vec::new() }
    }

    fn run(&mut self) -> Moment {
        let mut top =
            Running { task: 0, steps: self.program.tasks[0].steps.iter(), now: Moment::default(), fork: None };
        loop {
            if top.fork.as_ref().is_some_and(|fork| fork.done < fork.tasks.len()) {
                top = self.start_next(top);
                continue;
            }
            if let Some(fork) = top.fork.take() {
                top.now = top.now.max(fork.ends.last);
                top.now.time += fork.sharing.map_or(0, |_| self.overhead.fork / 2);
            }
            match top.steps.next() {
                Some(&Step::Work(length)) => top.now = self.work(top.task, top.now, length),
                Some(Step::Touch(effects)) => top.now = top.now.max(self.cleared(effects)),
                Some(Step::Fork(tasks)) => {
                    top.fork = Some(Box::new(Fork { tasks, sharing: self.sharing(tasks), ..Fork::default() }))
                }
                None => {
                    let Some(mut parent) = self.ancestors.pop() else { return top.now };
                    let (fork, profile) = (parent.fork.as_mut().expect("it forked"), self.program.profile(top.task));
                    fork.ends.note(profile.closed.sets(), top.now);
                    fork.event_ends.note([&profile.event], top.now);
                    fork.done += 1;
                    top = parent;
                }
            }
        }
    }

    /// How to share `tasks`, or `None` if even an equal split would not pay.
    fn sharing(&self, tasks: &[usize]) -> Option<Sharing> {
        let Overhead { fork, share, full_share, .. } = self.overhead;
        let work: u64 = tasks.iter().map(|&task| self.totals[task]).sum();
        let processors = self.processors.as_ref().map_or(usize::MAX, |(count, _)| *count);
        // Past the square root, one more share takes longer to hand out than it saves.
        let most_useful = work.checked_div(share).map_or(u64::MAX, u64::isqrt);
        let ways = (processors.min(tasks.len()) as u64).min(most_useful).max(1);
        let size = (work / ways).min(full_share);
        (work / ways + fork + (ways - 1) * share < work).then_some(Sharing { left: size, size, delay: 0 })
    }

    fn start_next(&mut self, mut parent: Running<'a>) -> Running<'a> {
        let (tasks, fork) = (&self.program.tasks, parent.fork.as_mut().expect("it forked"));
        let (task, mut ready, mut claiming) = (fork.tasks[fork.done], parent.now, 0);
        let is_new_event = fork.done > 0 && tasks[fork.tasks[fork.done - 1]].announcement != tasks[task].announcement;
        if is_new_event {
            fork.event_ends = LastUses::default();
        }
        match &mut fork.sharing {
            None => ready = ready.max(fork.ends.last),
            Some(Sharing { left, size, delay }) => {
                if fork.done > 0 && *left <= self.totals[task] / 2 {
                    (*left, claiming) = (*size, self.overhead.share);
                    *delay = (*delay).max(self.overhead.fork / 2) + claiming;
                }
                *left = left.saturating_sub(self.totals[task]);
                *delay += if is_new_event { self.overhead.event } else { 0 };
                ready.time += *delay - claiming;
            }
        }
        let profile = self.program.profile(task);
        ready = ready.max(fork.event_ends.last_conflict([&profile.event]));
        self.ancestors.push(parent);
        let needed = if self.waiting == Waiting::AtStart { &profile.closed } else { &profile.start };
        let now = self.work(task, ready, claiming).max(self.cleared(needed));
        Running { task, steps: tasks[task].steps.iter(), now, fork: None }
    }

    fn work(&mut self, task: usize, begin: Moment, length: u64) -> Moment {
        match &mut self.processors {
            _ if length == 0 => begin,
            Some((_, processors)) => Moment { time: processors.work(begin.time, length), after: None },
            None => {
                self.stretches.push(Stretch { task, begin, length });
                Moment { time: begin.time + length, after: Some(self.stretches.len() - 1) }
            }
        }
    }

    /// When the last earlier sibling, at any level, that conflicts with `effects` has ended.
    fn cleared(&mut self, effects: &Footprint) -> Moment {
        let forks = self.ancestors.iter_mut().filter_map(|ancestor| ancestor.fork.as_mut());
        forks.map(|fork| fork.ends.last_conflict(effects.sets())).max().unwrap_or_default()
    }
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
