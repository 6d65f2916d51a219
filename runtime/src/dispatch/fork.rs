//! The one way in which dispatch uses the pool: a task graph is run on some batches.
//!
//! | | A batch is | A task that is not a commit runs |
//! |---|---|---|
//! | Announcement | its one event | some of its handlers |
//! | Stream | some events | the handlers of one stage, on each of those events |
//! | Loop | some items | the loop's body, on each of those items |

use super::effect_log::{Effect, EffectLog, Moment, printing};
use super::inline::as_current_handler;
use super::overflow::Overflow;
use super::task::ParentContext;
use super::{Frame, Outbox, Task};
use crate::config::Schedule;
use crate::erased::Anchor;
use crate::policy::LONG_TASK;
use crate::pool::{Job, OpenFork, Parent, Position, Urgency, Work, Worker};
use crate::sync::unmodelled::AtomicBool;
use panini_effects::{Profile, Role, TaskGraph};
use smallvec::SmallVec;

/// What the tasks of a fork do.
pub(super) trait Batches: Sync {
    /// Runs a task that is not a commit. It must not unwind.
    fn run(&self, task: &Task<'_>, step: &Step<'_>);

    /// The overflow state of each event of the batch.
    fn overflows(&self, batch: usize) -> &[Overflow];

    /// Whether each event of the batch has had a failure. The slice is empty if no handler asks.
    fn have_failed(&self, _batch: usize) -> &[AtomicBool] {
        &[]
    }

    /// Whether to [`note_time`](Self::note_time).
    fn is_timed(&self) -> bool {
        false
    }

    /// Notes how long a task has worked, without its waits.
    fn note_time(&self, _step: &Step<'_>, _time: u64) {}
}

/// One task of the graph, on one batch.
pub(super) struct Step<'a> {
    pub(super) batch: usize,
    /// The task's place in the graph.
    pub(super) index: usize,
    /// The announcer of the fork's handlers.
    pub(super) parent: Option<&'a Frame<'a>>,
    pub(super) log: &'a EffectLog,
    pub(super) logs: &'a Logs,
}

/// An effect log for each task of the batches in progress.
pub(super) struct Logs {
    logs: SmallVec<[EffectLog; 2]>,
    per_batch: usize,
}

impl Logs {
    #[inline]
    pub(super) fn new(batches: usize, per_batch: usize) -> Self {
        Self { logs: (0..batches * per_batch).map(|_| EffectLog::default()).collect(), per_batch }
    }

    #[inline]
    pub(super) fn of_batch(&self, batch: usize) -> &[EffectLog] {
        &self.logs[batch * self.per_batch % self.logs.len().max(1)..][..self.per_batch]
    }

    /// Takes what the tasks of a `batch` have left for the fork's owner, in sequential order.
    pub(super) fn take_outboxes(&self, batch: usize) -> Vec<(Moment, Box<Outbox>)> {
        let effects = self.of_batch(batch).iter().flat_map(EffectLog::take);
        let mut outboxes: Vec<_> = effects.map(|(moment, effect)| (moment, effect.into_outbox())).collect();
        // A stage runs on all the events of its batch before the next stage runs on the first.
        outboxes.sort_by_key(|(moment, _)| *moment);
        outboxes
    }
}

/// All that the pool needs to run a fork, and the logs of its tasks.
pub(super) struct ForkJob<'a, B> {
    pub(super) batches: B,
    pub(super) context: ParentContext<'a>,
    graph: &'a TaskGraph,
    parent: Option<Parent<'a>>,
    logs: Logs,
}

impl<'a, B: Batches> ForkJob<'a, B> {
    /// For `task` to open, in the announcement that `announcer` has made. It has at most `count` batches at a time.
    #[inline]
    pub(super) fn new(
        task: &Task<'a>,
        announcer: Option<&'a Frame<'a>>,
        graph: &'a TaskGraph,
        count: usize,
        batches: B,
    ) -> Self {
        let ((context, parent), logs) = (task.as_parent(announcer), Logs::new(count, graph.tasks().len()));
        Self { batches, context, graph, parent, logs }
    }

    fn count(&self) -> usize {
        self.logs.logs.len() / self.logs.per_batch
    }

    /// Runs all the batches, and returns what is then left in their logs, in sequential order.
    #[inline]
    pub(super) fn run_to_end(&mut self, worker: &Worker, urgency: Urgency) -> impl Iterator<Item = (Moment, Effect)> {
        worker.run_batches(Work { graph: self.graph, job: self, urgency }, self.parent, self.count());
        self.logs.logs.iter_mut().flat_map(EffectLog::take_mut)
    }

    /// Like `run_to_end`, for a fork in which each task that may put anything off has a commit.
    #[inline]
    pub(super) fn run_to_outbox(&mut self, worker: &Worker, urgency: Urgency) -> Option<Box<Outbox>> {
        let mut merged = None;
        self.run_to_end(worker, urgency).for_each(|(_, effect)| Outbox::merge(&mut merged, effect.into_outbox()));
        merged
    }

    /// Call when the task `at` this position has run. If no earlier task of the fork can still use the outside world,
    /// this lets the next task that prints do so at once, instead of holding its text until its commit.
    #[inline]
    fn pass_turn(&self, task: &Task<'_>, at: &Position<'_>) {
        let (tasks, closed) = (self.graph.tasks(), &at.spec().profile.closed);
        // A task that prints and has no commit follows all the earlier users in its fork.
        if !closed.may_use_outside() || at.has_commit() || !(closed.prints() || task.is_known_clear()) {
            return;
        }
        let later = (at.index + 1..tasks.len()).map(|index| (at.batch, index));
        let next_batch = (0..=at.index).map(|index| (at.batch + 1, index)).filter(|_| self.graph.repeats());
        let next_user = later.chain(next_batch).find(|&(_, index)| tasks[index].profile.closed.may_use_outside());
        if let Some((batch, index)) = next_user
            && tasks[index].role == Role::Run
            && tasks[index].profile.closed.prints()
        {
            self.logs.of_batch(batch)[index].take_turn_from(task);
        }
    }

    /// Lets `owner` open batches one by one. It must empty the logs of each before it uses their place again.
    pub(super) fn stream<R>(
        &self,
        worker: &Worker,
        urgency: Urgency,
        owner: impl FnOnce(&OpenFork<'_>, &Logs) -> R,
    ) -> R {
        worker.run_stream(Work { graph: self.graph, job: self, urgency }, self.count(), |open| owner(open, &self.logs))
    }
}

impl<B: Batches> Job for ForkJob<'_, B> {
    fn run(&self, worker: &Worker, at: &Position<'_>) {
        let (batch, index, role) = (at.batch, at.index, at.spec().role);
        let (logs, parent) = (self.logs.of_batch(batch), self.context.frame);
        let step = Step { batch, index, parent, log: &logs[index], logs: &self.logs };
        let body = |task: &Task<'_>| {
            let began = (self.batches.is_timed() && role != Role::Finish).then(|| task.clock());
            // The thread may be helping from within a handler, whose uses of the outside world are not this task's.
            as_current_handler(Anchor::HERE, None, || match role {
                // SAFETY: a commit starts after the task before it, and a batch's events are lent until all its tasks
                // have finished (rules 6 and 7).
                Role::Commit => unsafe {
                    logs[index - 1].commit(task, step.log, parent, self.batches.overflows(batch))
                },
                Role::Run | Role::Finish => self.batches.run(task, &step),
            });
            step.log.flag_failures(self.batches.have_failed(batch));
            if let Some(began) = began {
                self.batches.note_time(&step, task.clock().saturating_sub(began) + task.help());
            }
            self.pass_turn(task, at);
        };
        // SAFETY: only this fork's tasks run this job, and each runs the code for which its profile was made.
        unsafe { self.context.enter(worker, at, step.log, body) };
    }
}

/// A graph with a task for each of the `profiles`, and a commit after each task whose text may have to be held back.
pub(super) fn graph_of_items(profiles: impl IntoIterator<Item = Profile>, repeats: bool) -> TaskGraph {
    let mut tasks = Vec::new();
    for profile in profiles {
        let has_commit = profile.closed.prints() && (repeats || !tasks.is_empty());
        tasks.push((profile, Role::Run));
        tasks.extend(has_commit.then(|| (printing(Profile::default()), Role::Commit)));
    }
    TaskGraph::new(tasks, repeats)
}

/// How much a fork wants other threads, if its tasks cost so much each.
pub(super) fn urgency(schedule: Schedule, task_cost: u64) -> Urgency {
    match schedule {
        Schedule::Shuffled(_) => Urgency::Never,
        Schedule::Adaptive if task_cost < LONG_TASK => Urgency::IfCoreIsFree,
        _ => Urgency::Always,
    }
}
