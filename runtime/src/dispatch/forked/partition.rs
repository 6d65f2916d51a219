//! The handlers of an event, cut into tasks.

use super::topics::Duty;
use crate::erased::Appendable;
use crate::policy::{Estimate, cut};
use crate::registry::KeyPlan;
use crate::summary::Method;
use crate::sync::Arc;
use panini_effects::{EventId, Field, Footprint, Profile, Role, TaskGraph};
use smallvec::SmallVec;
use std::ops::Range;

/// A run is typical unless it took less than this part of the usual time.
const TYPICAL: f64 = 0.25;

/// What a task puts into its effect log, apart from text, rather than wait for earlier tasks.
#[derive(Default)]
pub(in crate::dispatch) struct PutOff {
    /// Whether the posts of the task's handlers are put off.
    pub(super) posts: bool,
    /// Whether the announcements that its handlers end with are put off with those posts.
    pub(super) last_acts: bool,
    /// Whether any of those posts or announcements goes to a single object.
    pub(in crate::dispatch) routes: bool,
    /// The fields of the event whose appends are put off.
    pub(super) fields: Vec<(Field, Appendable)>,
    /// Whether the posts are left for the fork's owner rather than for a commit.
    pub(super) posts_to_owner: bool,
}

/// How a task runs its items by their keys.
pub(in crate::dispatch) struct Keyed {
    pub(in crate::dispatch) plan: Arc<KeyPlan>,
    /// For a stage whose events could also overlap by waiting late, the profile of one. That helps where they turn
    /// out to share their keys.
    pub(in crate::dispatch) single_event: Option<Profile>,
}

impl Keyed {
    pub(super) fn new(plan: impl Into<Arc<KeyPlan>>, single_event: Option<Profile>) -> Self {
        Self { plan: plan.into(), single_event }
    }
}

/// What dispatch knows of one task of the graph. A commit has the handlers of the task before it.
pub(in crate::dispatch) struct TaskPlan {
    /// Ascending. Only a stage of a stream has more than one range.
    pub(super) orders: SmallVec<[Range<u64>; 1]>,
    /// In a mixed stream, the task's handlers for each topic, in place of the `orders`.
    pub(in crate::dispatch) duties: Vec<Duty>,
    pub(in crate::dispatch) put_off: PutOff,
    pub(in crate::dispatch) keyed: Option<Keyed>,
    /// Whether its handlers need nothing at their start that the task has not waited for at its own.
    pub(super) needs_no_wait: bool,
    pub(super) methods: SmallVec<[&'static Method; 2]>,
    pub(super) handlers: usize,
    /// What the task was expected to cost for one event, including its commit.
    pub(super) planned: u64,
    /// What the task has cost for one event, excluding its commit.
    pub(in crate::dispatch) measured: Estimate,
}

/// What a partition is for.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::dispatch) enum Kind {
    Announcement,
    /// An announcement whose handlers have turned out to share their keys.
    WithoutKeys,
    /// An announcement whose fork ends with the first handler that may post.
    UpToAPoster,
    /// The graph repeats. If the stream gives its events back, each batch has one more task for that.
    Stream {
        gives_back: bool,
    },
}

impl Kind {
    pub(super) fn is_stream(self) -> bool {
        matches!(self, Self::Stream { .. })
    }
}

#[derive(Clone, Copy)]
pub(super) struct Request {
    /// The first order to plan.
    pub(super) start: u64,
    pub(super) kind: Kind,
    /// What each handler costs, if that has only just been found by running the first few.
    pub(super) each: Option<u64>,
}

/// The tasks of one fork. It ends with the first handler that may borrow the registry mutably, as
/// rule 5 demands, and before any that may announce to what an earlier one has registered.
///
/// It goes by orders, so it stays right when handlers leave, and when others join after its end.
// The alignment keeps it apart from its reference count, which each announcement writes.
#[repr(align(64))]
pub(in crate::dispatch) struct Partition {
    pub(in crate::dispatch) graph: TaskGraph,
    /// The plan of each task of the graph, except the one that gives events back.
    pub(in crate::dispatch) plans: Vec<TaskPlan>,
    /// The event whose handler list was cut, or `None` for a mixed stream.
    pub(super) list: Option<EventId>,
    /// Whether a handler may call `any_failed`, so that the tasks must tell each other of their failures.
    pub(in crate::dispatch) tracks_failures: bool,
    /// The order after its last handler, and whether that was the last of the handler list.
    pub(in crate::dispatch) end: u64,
    pub(super) is_final: bool,
    /// All that the handlers may do.
    pub(in crate::dispatch) closed: Footprint,
    /// Whether any two tasks can run at once.
    pub(in crate::dispatch) overlaps: bool,
    /// Whether a task may take many events at a time.
    pub(in crate::dispatch) is_batched: bool,
    /// Whether any task runs its items or delivers its posts by their keys, and so needs many at a time.
    pub(in crate::dispatch) is_keyed: bool,
    /// If each task of a stream has the registry to itself, the number of classes that it had when this was planned.
    pub(in crate::dispatch) exclusive_for: Option<usize>,
    /// Whether conflicting handlers share tasks, only because they have not yet run long enough to pay for a finer
    /// plan.
    pub(super) is_rough: bool,
    /// The mean cost of the tasks that run handlers.
    pub(super) task_cost: u64,
    /// How long it took to make, if the schedule measures time.
    pub(super) planning_time: u64,
    pub(super) stamp: Stamp,
}

/// What a partition was planned from.
#[derive(Clone, Copy)]
pub(super) struct Stamp {
    /// The number of handlers, and the last order.
    pub(super) list: (usize, u64),
    /// The mean cost of one handler.
    pub(super) each: f64,
    pub(super) is_instrumented: bool,
}

impl Partition {
    /// Whether a task may have to wait, after its start, for all of the batch before it.
    pub(in crate::dispatch) fn may_wait_for_a_batch(&self) -> bool {
        self.graph.tasks().iter().any(|task| task.role == Role::Run && task.may_wait_late && !task.is_stateful)
    }

    /// Whether the events of a batch could go through the task at `index` on several threads, in a nested fork.
    /// Such a fork cannot have commits for text, since those would also deliver the posts that the task puts off.
    pub(in crate::dispatch) fn can_split(&self, index: usize) -> bool {
        let task = &self.graph.tasks()[index];
        let prints_and_posts = task.profile.closed.prints() && self.plans[index].put_off.posts;
        !task.is_stateful && !prints_and_posts
    }

    /// What the task at `index` costs, if the schedule has a guess.
    pub(in crate::dispatch) fn cost_of_task(&self, index: usize) -> Option<u64> {
        let plan = &self.plans[index];
        plan.measured.known().or(Some(plan.planned).filter(|&planned| planned > 0))
    }

    /// What one handler costs in a crowd that runs by its keys, if the schedule has a guess.
    pub(in crate::dispatch) fn cost_of_handler(&self) -> Option<u64> {
        Some(self.cost_of_task(0)? / self.plans[0].handlers as u64)
    }

    pub(in crate::dispatch) fn note_cost_of_handler(&self, cost: u64) {
        self.plans[0].measured.blend(cost * self.plans[0].handlers as u64);
        self.plans[0].methods.iter().for_each(|method| method.cost.suggest(cost));
    }

    /// Each task that runs handlers and has been timed, with its cost and that of its commit.
    fn measurements(&self) -> impl Iterator<Item = (&TaskPlan, u64)> + Clone {
        let time_as = |role, index: usize| {
            self.plans.get(index).filter(|_| self.graph.tasks()[index].role == role)?.measured.known()
        };
        self.plans.iter().enumerate().filter_map(move |(index, plan)| {
            Some((plan, time_as(Role::Run, index)? + time_as(Role::Commit, index + 1).unwrap_or(0)))
        })
    }

    /// Whether the latest runs were not much lighter than usual, where `each` handler costs so much.
    /// Light ones, such as the leaves of a recursion, say nothing of where the time goes.
    pub(super) fn is_typical(&self, each: f64) -> bool {
        let total: u64 = self.measurements().map(|(_, measured)| measured).sum();
        total as f64 >= TYPICAL * each * self.measurements().map(|(plan, _)| plan.handlers).sum::<usize>() as f64
    }

    /// Whether cutting it anew, by what was measured, could even it out.
    pub(super) fn is_lopsided(&self) -> bool {
        self.plans.iter().any(|plan| plan.handlers > 1)
            && cut::is_lopsided(self.measurements().map(|(plan, measured)| (plan.planned, measured)))
    }

    /// The measured cost of each handler, by its orders.
    pub(super) fn costs(&self) -> impl Iterator<Item = (Range<u64>, u64)> {
        self.measurements().flat_map(|(plan, measured)| {
            plan.orders.iter().map(move |orders| (orders.clone(), measured / plan.handlers.max(1) as u64))
        })
    }

    /// Lets new objects, in any runtime, start from what these have cost.
    pub(in crate::dispatch) fn teach_methods(&self) {
        for (plan, measured) in self.measurements() {
            plan.methods.iter().for_each(|method| method.cost.suggest(measured / plan.handlers.max(1) as u64));
        }
    }
}
