//! Replays a tree of tasks on any number of processors, at no scheduling cost.

mod limited;
mod unlimited;

use crate::{EffectSet, Footprint, Profile};

pub use unlimited::Timeline;

/// When a task waits for the earlier ones that it conflicts with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Waiting {
    /// Before it starts, for all that it may do: the paper's rule.
    AtStart,
    /// Before it starts for what it holds, and for the rest where it is touched.
    Late,
}

/// One thing that a task does.
#[derive(Clone, Debug)]
pub enum Step {
    /// Computes for this long.
    Work(u64),
    /// Uses something that it did not hold from the start.
    Touch(Footprint),
    /// Runs these tasks, as if in this order, and waits for all of them.
    Fork(Vec<usize>),
}

/// One run of a handler or of a loop item.
#[derive(Clone, Debug, Default)]
pub struct Task {
    /// An index into [`Program::profiles`].
    pub profile: usize,
    /// Neighbouring siblings with the same number handle the same event.
    pub announcement: usize,
    /// What it does.
    pub steps: Vec<Step>,
}

/// A tree of tasks. Task 0 is the root.
#[derive(Clone, Debug, Default)]
pub struct Program {
    /// The tasks.
    pub tasks: Vec<Task>,
    /// Their profiles. Replaying is quickest if tasks share these where they can.
    pub profiles: Vec<Profile>,
}

impl Program {
    /// The time on one processor.
    pub fn work(&self) -> u64 {
        let steps = self.tasks.iter().flat_map(|task| &task.steps);
        steps.map(|step| if let Step::Work(time) = step { *time } else { 0 }).sum()
    }

    /// The time on `processors`, on which a blocked task lends its processor only to earlier ones.
    pub fn time_on(&self, processors: usize, waiting: Waiting) -> u64 {
        limited::run(self, processors.max(1), waiting)
    }

    /// What happens if every task has a processor of its own.
    pub fn timeline(&self, waiting: Waiting) -> Timeline {
        unlimited::run(self, waiting)
    }

    fn profile(&self, task: usize) -> &Profile {
        &self.profiles[self.tasks[task].profile]
    }

    fn start_effects(&self, task: usize, waiting: Waiting) -> &Footprint {
        match waiting {
            Waiting::AtStart => &self.profile(task).closed,
            Waiting::Late => &self.profile(task).start,
        }
    }

    /// Those of the `earlier` siblings that hold a part of the event that `task` needs.
    fn event_rivals(&self, task: usize, earlier: &[usize]) -> impl Iterator<Item = usize> {
        let held: &EffectSet = &self.profile(task).event;
        let earlier = if held.accesses().is_empty() { &[] } else { earlier };
        let same = move |other: &usize| self.tasks[*other].announcement == self.tasks[task].announcement;
        earlier.iter().rev().copied().take_while(same).filter(|&other| held.conflicts(&self.profile(other).event))
    }
}
