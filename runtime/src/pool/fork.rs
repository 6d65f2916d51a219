//! A fork: one run of a task graph, on one batch or on many.
//!
//! A task goes through four steps. None of them takes a lock, unless a thread is asleep waiting for that task.
//!
//! 1. It gets an *input* from each predecessor in the graph, or from the opening of its batch if it has none.
//!    The thread that brings the last input *releases* it, by putting it into the ready set.
//! 2. One thread *claims* it, by taking it out of that set.
//! 3. That thread runs it, and then gives an input to each of its successors.
//! 4. That thread marks it finished. This comes last, because the fork's owner may then return.

use super::absence::Absence;
use super::open_ended::List;
use super::position::{Parent, Position};
use super::ready::{ReadySet, Slots};
use super::status::{MOST_TASKS, Status};
use super::{CALLER, Urgency, Worker};
use crate::os::prefetch;
use crate::sync::{
    AbortOnUnwind, AcqRel, Acquire, Arc, AtomicU32, AtomicUsize, Relaxed, Release, load_progress, unmodelled,
    with_stack,
};
use crossbeam_utils::atomic::AtomicCell;
use panini_effects::{Node, TaskGraph, TaskSpec};
use smallvec::SmallVec;
use std::cell::Cell;
use std::ops::Range;
use std::ptr::NonNull;

/// A thread stays with one stage of a stream for at most this many batches beyond the oldest unfinished one.
/// Running further ahead would only keep that batch from ending, and so the next one from being pulled.
const MOST_BATCHES_AHEAD: usize = 4;

/// The shuffled schedule picks among this many ready tasks. With no limit, a fork would take quadratic time.
const SHUFFLED_AMONG: usize = 64;

pub(super) const NOBODY: usize = usize::MAX;

/// The code of a fork's tasks.
pub(crate) trait Job: Sync {
    /// Is called once for each task that is not skipped, when each earlier task that conflicts with its start has run.
    /// Those may not be marked finished yet. It must not unwind.
    fn run(&self, worker: &Worker, at: &Position<'_>);
}

/// What a fork is to do.
#[derive(Clone, Copy)]
pub(crate) struct Work<'a> {
    pub(crate) graph: &'a TaskGraph,
    pub(crate) job: &'a dyn Job,
    pub(crate) urgency: Urgency,
}

/// The part of a fork that lives on its owner's stack.
pub(super) struct Scope<'a> {
    pub(super) graph: &'a TaskGraph,
    pub(super) job: &'a dyn Job,
    /// The nearest enclosing task that had an unfinished earlier sibling when this fork was opened.
    pub(super) outer: Option<&'a Position<'a>>,
}

impl Scope<'_> {
    #[inline]
    pub(super) fn task(&self, task: usize) -> &TaskSpec {
        let tasks = self.graph.tasks();
        tasks.get(task).unwrap_or_else(|| &tasks[task % tasks.len()])
    }
}

/// The part of a fork that other threads may keep after its owner has returned.
pub(super) struct Fork {
    ready: ReadySet,
    /// In an open-ended fork, this list takes the place of the graph, the ready set and the inputs.
    pub(super) list: Option<Box<List>>,
    /// The ready tasks that only the runtime's caller may run, if the graph has such tasks.
    ready_for_caller: Option<Box<ReadySet>>,
    /// No task before this one is unfinished. It may lag, since only threads that ask move it on.
    pub(super) known_finished: AtomicUsize,
    statuses: SmallVec<[Status; 2]>,
    slots: Slots,
    /// How many inputs each node has had so far: a row of nodes for each batch in progress.
    inputs: Box<[AtomicU32]>,
    /// Whether its tasks wait for nothing, inside or outside it. If not, they are started in order, so that few have
    /// to wait.
    pub(super) is_independent: bool,
    urgency: AtomicCell<Urgency>,
    /// The index of the owner while that has nothing to do, or [`NOBODY`]. Missing it only leaves a task to a later
    /// thread.
    pub(super) idle_owner: unmodelled::AtomicUsize,
    pub(super) absence: Absence,
    /// Valid while a task is unfinished (rule 7).
    scope: NonNull<Scope<'static>>,
    /// The address and size of the scope's job, only to prefetch it.
    job: (*const (), usize),
}

// SAFETY: `job` is never read through, so only `scope` is in question. It leads to graphs and jobs, which are `Sync`,
// and to other forks.
unsafe impl Send for Fork {}
// SAFETY: as for `Send`.
unsafe impl Sync for Fork {}

/// A task that this thread has taken out of a ready set, and must run.
#[must_use]
pub(super) struct Claim {
    fork: *const Fork,
    task: usize,
    /// The task's specification, if the fork is open-ended.
    spec: Option<NonNull<TaskSpec>>,
}

/// An open fork, in its owner's hands. Dropping it waits for all its tasks.
pub(crate) struct OpenFork<'a> {
    fork: Arc<Fork>,
    scope: &'a Scope<'a>,
    worker: &'a Worker,
    parent: Option<&'a Position<'a>>,
    /// The most batches that may be unfinished at once, and how many have been opened.
    window: usize,
    opened: Cell<usize>,
}

impl Worker {
    /// Runs the graph on so many `batches`, from within the task `parent`.
    pub(crate) fn run_batches(&self, work: Work<'_>, parent: Option<Parent<'_>>, batches: usize) {
        let slots = Slots::one_for_each(batches * work.graph.tasks().len());
        self.with_fork(work, parent, (batches, slots), |open| {
            (0..batches).for_each(|_| _ = open.release_next_batch());
            if let Some(at) = open.parent {
                at.fork.status(at.task).open_child(&open.fork, self);
            }
            self.serve(&open.fork, 0..slots.len());
        });
    }

    /// Lets `owner` open batches one by one, of which at most a `window` are unfinished at once. Then waits for all.
    pub(crate) fn run_stream<R>(&self, work: Work<'_>, window: usize, owner: impl FnOnce(&OpenFork<'_>) -> R) -> R {
        // A blocked task may claim any task of the window before it. With a ring of twice that size, none of
        // their slots can pass to a task after the blocked one.
        let slots = Slots::ring(2 * window * work.graph.tasks().len());
        self.with_fork(work, None, (window, slots), owner)
    }

    fn with_fork<R>(
        &self,
        Work { graph, job, urgency }: Work<'_>,
        parent: Option<Parent<'_>>,
        (window, slots): (usize, Slots),
        owner: impl FnOnce(&OpenFork<'_>) -> R,
    ) -> R {
        assert!(graph.repeats() || window == 1, "only a graph that repeats keeps its batches in order");
        let outer = parent.filter(|parent| !parent.is_detached).and_then(|parent| parent.at.unsettled().next());
        let scope = Scope { graph, job, outer };
        // The scope outlives the `OpenFork` below, which waits for all the tasks when it is dropped.
        let fork = Arc::new(Fork::new(self, &scope, urgency, (window, slots)));
        let parent = parent.map(|parent| parent.at);
        owner(&OpenFork { fork, scope: &scope, worker: self, parent, window, opened: Cell::new(0) })
    }
}

impl OpenFork<'_> {
    /// How many leading batches have finished.
    pub(crate) fn finished_batches(&self) -> usize {
        self.fork.first_unfinished() / self.scope.graph.tasks().len()
    }

    /// Whether the numbers of its tasks are running out, so that a stream should go on in a new fork.
    pub(crate) fn is_nearly_used_up(&self) -> bool {
        self.opened.get() * self.scope.graph.tasks().len() >= MOST_TASKS / 2
    }

    /// Follows a change in what the tasks cost.
    pub(crate) fn set_urgency(&self, urgency: Urgency) {
        self.fork.set_urgency(self.worker, urgency);
    }

    /// Adds the tasks of one more batch, for other threads to start on.
    pub(crate) fn open_batch(&self) {
        assert!(self.opened.get() < self.finished_batches() + self.window, "the window has room");
        self.worker.offer(&self.fork, self.release_next_batch());
    }

    /// Returns a range that has the tasks which are ready at once.
    fn release_next_batch(&self) -> Range<usize> {
        let (batch, graph) = (self.opened.replace(self.opened.get() + 1), self.scope.graph);
        self.fork.give_inputs(self.worker, graph, graph.roots().iter().map(|&root| (root, batch)))
    }

    /// Runs `errand`, which may block and must not unwind. Also says whether another thread has had
    /// to step in for the owner, now or before.
    pub(crate) fn away<R>(&self, errand: impl FnOnce() -> R) -> (R, bool) {
        if self.fork.urgency() == Urgency::IfOwnerIsStuck {
            self.fork.absence.during(errand)
        } else {
            (errand(), false)
        }
    }

    /// Helps with the fork's tasks, or sleeps, until the first so many `batches` have finished.
    pub(crate) fn finish(&self, batches: usize) {
        let tasks = |batches| batches * self.scope.graph.tasks().len();
        self.worker.wait_as_owner(&self.fork, (tasks(batches), tasks(self.opened.get())), self.scope.outer);
    }
}

impl Drop for OpenFork<'_> {
    fn drop(&mut self) {
        self.finish(self.opened.get());
        if let Some(at) = self.parent {
            at.fork.status(at.task).close_child();
        }
        self.worker.withdraw_stale_offers();
    }
}

impl Fork {
    /// Its owner must keep `scope` valid while any task is unfinished (rule 7).
    #[inline]
    pub(super) fn new(owner: &Worker, scope: &Scope<'_>, urgency: Urgency, (window, slots): (usize, Slots)) -> Self {
        let Scope { graph, job, outer } = *scope;
        // The last batch of a window already gives inputs to the one after it.
        let rows = if graph.is_independent() { 0 } else { window + usize::from(graph.repeats()) };
        let needs_caller = graph.tasks().iter().any(|task| task.needs_caller);
        Self {
            ready: ReadySet::new(slots),
            list: None,
            ready_for_caller: needs_caller.then(|| Box::new(ReadySet::new(slots))),
            known_finished: AtomicUsize::new(0),
            statuses: (0..slots.len()).map(Status::new).collect(),
            slots,
            inputs: (0..rows * graph.node_count()).map(|_| AtomicU32::new(0)).collect(),
            is_independent: graph.is_independent() && !slots.is_ring() && outer.is_none(),
            urgency: AtomicCell::new(if owner.may_share() { urgency } else { Urgency::Never }),
            idle_owner: NOBODY.into(),
            absence: Absence::default(),
            scope: NonNull::from(scope).cast(),
            job: (std::ptr::from_ref(job).cast(), size_of_val(job)),
        }
    }

    /// Follows a change in what the tasks cost.
    pub(super) fn set_urgency(&self, worker: &Worker, urgency: Urgency) {
        if self.urgency() != urgency && worker.may_share() {
            self.urgency.store(urgency);
        }
    }

    #[inline]
    pub(super) fn urgency(&self) -> Urgency {
        self.urgency.load()
    }

    #[inline]
    pub(super) fn status(&self, task: usize) -> &Status {
        &self.statuses[self.slots.of(task)]
    }

    #[inline]
    pub(super) fn has_finished(&self, task: usize) -> bool {
        self.status(task).has_finished(task)
    }

    /// Only for a fork without a ring. A fork that a task has opened never has one.
    pub(super) fn all_tasks(&self) -> Range<usize> {
        0..self.slots.len()
    }

    /// All that the tasks before this one have done is visible to this thread.
    #[inline]
    pub(super) fn first_unfinished(&self) -> usize {
        let known = load_progress(&self.known_finished, Acquire);
        if self.list.is_some() {
            return known;
        }
        let has_finished = |task| self.statuses.get(self.slots.of(task)).is_some_and(|each| each.has_finished(task));
        let mut first = known;
        while has_finished(first) {
            first += 1;
        }
        if first > known {
            // ThreadSanitizer does not see the ordering of a `fetch_max`, and would report races that are none.
            _ = self.known_finished.fetch_update(Release, Relaxed, |now| (now < first).then_some(first));
        }
        first
    }

    fn unfinished_part(&self, tasks: &Range<usize>) -> Range<usize> {
        // Only in a ring does this do more than save time, so loom need not see it elsewhere.
        let is_needed = self.slots.is_ring() || !cfg!(panini_loom);
        tasks.start.max(if is_needed { load_progress(&self.known_finished, Relaxed) } else { 0 })..tasks.end
    }

    /// The first two of `tasks` that any thread could claim now.
    #[inline]
    pub(super) fn first_ready(&self, tasks: &Range<usize>) -> [Option<usize>; 2] {
        if let Some(list) = &self.list {
            return list.first_ready(tasks);
        }
        let mut ready = self.ready.among(self.unfinished_part(tasks));
        [ready.next(), ready.next()]
    }

    /// Takes one of `tasks` that is ready, usually the earliest.
    pub(super) fn claim(&self, worker: &Worker, tasks: &Range<usize>) -> Option<Claim> {
        if let Some(list) = &self.list {
            let (task, spec) = list.claim(worker, tasks)?;
            self.status(task).start();
            return Some(Claim { fork: self, task, spec: Some(spec) });
        }
        let tasks = self.unfinished_part(tasks);
        let for_caller = self.ready_for_caller.as_deref().filter(|_| worker.index == CALLER);
        let sets = || for_caller.into_iter().chain([&self.ready]);
        let task = if worker.shuffles {
            std::iter::from_fn(|| {
                let ready = sets().flat_map(|set| set.among(tasks.clone()).map(move |task| (set, task)));
                worker.random.borrow_mut().choice(Vec::from_iter(ready.take(SHUFFLED_AMONG)))
            })
            .find_map(|(set, task)| set.take(task).then_some(task))
        } else {
            let warm = worker.warm_task.get().filter(|task| tasks.contains(task) && self.ready.take(*task));
            warm.or_else(|| sets().find_map(|set| set.among(tasks.clone()).find(|&task| set.take(task))))
        }?;
        // In a ring, a later task may have had the slot by now. The status knows which.
        Some(Claim { fork: self, task: self.status(task).start(), spec: None })
    }

    /// Runs a task and marks it finished. Returns a range that has the tasks which that has released. The caller
    /// must claim them or offer them, before it does anything that may block.
    #[must_use]
    pub(super) fn run(self: &Arc<Self>, worker: &Worker, Claim { fork, task, spec }: Claim) -> Range<usize> {
        assert!(fork == Arc::as_ptr(self), "a claim goes back to the fork that gave it");
        let abort = AbortOnUnwind;
        // SAFETY: the task is unfinished, so the scope is valid (rule 7). It is not used after `finish`.
        let scope = unsafe { self.scope.as_ref() };
        let (graph, len) = (scope.graph, scope.graph.tasks().len());
        let (batch, index) = (task / len, task % len);
        // SAFETY: that of an open-ended fork's task outlives the task.
        let spec = spec.map_or(&graph.tasks()[index], |spec| unsafe { spec.as_ref() });
        let at = Position { fork: self, scope, task, batch, index, spec };
        worker.height.update(|height| height + 1);
        with_stack(|| {
            worker.wait_outside_fork(&at);
            scope.job.run(worker, &at);
        });
        worker.height.update(|height| height - 1);
        if let Some(list) = &self.list {
            let released = list.finish(self, task, worker);
            std::mem::forget(abort);
            return released;
        }

        let is_warm = at.spec().is_stateful && task + len < self.first_unfinished() + MOST_BATCHES_AHEAD * len;
        worker.warm_task.set(is_warm.then_some(task + len));
        let successors = graph.successors(graph.node_of(at.index));
        let released = self.give_inputs(worker, graph, successors.map(|(node, later)| (node, at.batch + later)));
        self.status(task).finish(task + self.slots.len(), worker);
        std::mem::forget(abort);
        released
    }

    /// Gives an input to each of `nodes`, in the batch that goes with it, and releases the tasks that then have all
    /// of theirs. Returns a range that has those.
    fn give_inputs(
        &self,
        worker: &Worker,
        graph: &TaskGraph,
        mut nodes: impl Iterator<Item = (Node, usize)>,
    ) -> Range<usize> {
        let (mut passed_on, mut first, mut end) = (SmallVec::<[_; 4]>::new(), usize::MAX, 0);
        while let Some((node, batch)) = passed_on.pop().or_else(|| nodes.next()) {
            if !self.has_all_inputs_now(graph, node, batch) {
                continue;
            }
            let Some(index) = graph.task_at(node) else {
                passed_on.extend(graph.successors(node).map(|(next, later)| (next, batch + later)));
                continue;
            };
            let task = batch * graph.tasks().len() + index;
            match self.ready_for_caller.as_deref().filter(|_| graph.tasks()[index].needs_caller) {
                Some(for_caller) => {
                    for_caller.insert(task);
                    worker.workers.signal(CALLER).raise();
                }
                None => self.ready.insert(task),
            }
            self.status(task).note_ready(worker);
            (first, end) = (first.min(task), end.max(task + 1));
        }
        // A task that may have to wait is started only after the earlier ones that are ready.
        if self.is_independent { first.min(end)..end } else { 0..end }
    }

    /// Counts one more input of `node`. True if that was the last.
    #[inline]
    fn has_all_inputs_now(&self, graph: &TaskGraph, node: Node, batch: usize) -> bool {
        let needed = graph.inputs(node, batch == 0);
        if needed == 1 {
            return true;
        }
        let count = &self.inputs[(batch * graph.node_count() + node.index()) % self.inputs.len()];
        // The last thread here acquires the work of all the others, and passes it on through the ready set.
        let is_last = count.fetch_add(1, AcqRel) + 1 == needed;
        if is_last {
            // The next batch that uses this row is opened only after this one has finished.
            count.store(0, Relaxed);
        }
        is_last
    }

    /// Asks for the cache lines that a thief is about to need, so that they come all at once.
    pub(super) fn prefetch(&self) {
        prefetch(self, size_of::<Self>());
        prefetch(self.scope.as_ptr(), size_of::<Scope<'_>>());
        prefetch(self.job.0, self.job.1);
    }
}
