//! Replays a tree of tasks on any number of processors, in one pass in sequential order.

mod processors;
mod replay;

use crate::{Footprint, Profile};

pub use replay::Timeline;

/// What it costs to share work. The default is nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Overhead {
    /// For another processor to join a fork, and for its owner to hear that it is done.
    pub fork: u64,
    /// To hand out one share of a fork, which is done for one share at a time.
    pub share: u64,
    /// The time that a fork's owner takes to add one event of a stream.
    pub event: u64,
    /// Cheap tasks are grouped into shares of this much work, or into one for each processor.
    pub full_share: u64,
}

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

impl Task {
    fn work(&self) -> u64 {
        self.steps.iter().map(|step| if let Step::Work(time) = step { *time } else { 0 }).sum()
    }
}

/// A tree of tasks. Task 0 is the root, and each comes before those that it forks.
#[derive(Clone, Debug, Default)]
pub struct Program {
    /// The tasks.
    pub tasks: Vec<Task>,
    /// The profile of each task.
    pub profiles: Vec<Profile>,
}

impl Program {
    /// The time on one processor.
    pub fn work(&self) -> u64 {
        self.tasks.iter().map(Task::work).sum()
    }

    /// The time on `processors`, or with `None` on unlimited ones. They go to the earliest tasks
    /// that can run, and it is never longer than on one.
    pub fn time_on(&self, processors: Option<usize>, waiting: Waiting, overhead: Overhead) -> u64 {
        replay::time(self, processors, waiting, overhead).min(self.work())
    }

    /// What happens if every task has a processor of its own, and sharing costs nothing.
    pub fn timeline(&self, waiting: Waiting) -> Timeline {
        replay::timeline(self, waiting)
    }

    fn profile(&self, task: usize) -> &Profile {
        &self.profiles[self.tasks[task].profile]
    }
}
