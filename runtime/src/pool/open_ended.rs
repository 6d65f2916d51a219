//! A fork whose tasks are not known beforehand.
//!
//! Its job adds them one by one, in sequential order, and releases each when it may start. The fork keeps a list of the
//! unfinished ones under a lock. So a task that takes long holds up no others, however many come after it.

use super::fork::{Fork, Job, Scope};
use super::ready::Slots;
use super::status::MOST_TASKS;
use super::{Position, Urgency, Worker};
use crate::sync::{Arc, Mutex, Release};
use panini_effects::{Profile, Role, TaskGraph, TaskSpec};
use std::collections::VecDeque;
use std::ops::Range;
use std::ptr::NonNull;
use std::sync::LazyLock;

const ALL_TASKS: Range<usize> = 0..usize::MAX;

struct Listed {
    task: usize,
    /// Valid until the fork has ended.
    spec: NonNull<TaskSpec>,
    is_ready: bool,
}

struct Unfinished {
    /// Ascending.
    tasks: VecDeque<Listed>,
    /// The number for the next task. One is skipped if an unfinished task has its slot.
    next: usize,
    is_slot_taken: Vec<bool>,
}

impl Unfinished {
    fn place_of(&self, task: usize) -> usize {
        self.tasks.partition_point(|listed| listed.task < task)
    }

    fn ready_among(&self, tasks: &Range<usize>) -> impl Iterator<Item = usize> {
        (self.place_of(tasks.start)..self.place_of(tasks.end)).filter(|&place| self.tasks[place].is_ready)
    }
}

/// The unfinished tasks of an open-ended fork.
pub(super) struct List {
    unfinished: Mutex<Unfinished>,
    slots: Slots,
}

impl List {
    pub(super) fn first_ready(&self, tasks: &Range<usize>) -> [Option<usize>; 2] {
        let unfinished = self.unfinished.lock();
        let mut ready = unfinished.ready_among(tasks).map(|place| unfinished.tasks[place].task);
        [ready.next(), ready.next()]
    }

    pub(super) fn claim(&self, worker: &Worker, tasks: &Range<usize>) -> Option<(usize, NonNull<TaskSpec>)> {
        let mut unfinished = self.unfinished.lock();
        let place = match worker.shuffles {
            true => worker.random.borrow_mut().choice(Vec::from_iter(unfinished.ready_among(tasks))),
            false => unfinished.ready_among(tasks).next(),
        }?;
        let claimed = &mut unfinished.tasks[place];
        claimed.is_ready = false;
        Some((claimed.task, claimed.spec))
    }

    /// The nearest unfinished task before the running one `at` this position that passes `test`.
    pub(super) fn nearest_before(&self, at: &Position<'_>, test: impl Fn(&Profile) -> bool) -> Option<usize> {
        let unfinished = self.unfinished.lock();
        let mut earlier = unfinished.tasks.range(..unfinished.place_of(at.task)).rev();
        // SAFETY: the fork has not ended, since one of its tasks is running.
        earlier.find(|listed| test(&unsafe { listed.spec.as_ref() }.profile)).map(|listed| listed.task)
    }

    /// Marks a task finished. Returns a range that has all those which are ready.
    pub(super) fn finish(&self, fork: &Fork, task: usize, worker: &Worker) -> Range<usize> {
        let mut unfinished = self.unfinished.lock();
        let place = unfinished.place_of(task);
        unfinished.tasks.remove(place);
        unfinished.is_slot_taken[self.slots.of(task)] = false;
        // This comes before the status, whose watchers look at it when they wake.
        fork.known_finished.swap(unfinished.tasks.front().map_or(unfinished.next, |first| first.task), Release);
        fork.status(task).finish(task + self.slots.len(), worker);
        if unfinished.tasks.iter().any(|listed| listed.is_ready) { ALL_TASKS } else { 0..0 }
    }
}

/// An open-ended fork, as one of its threads has it.
#[derive(Clone, Copy)]
pub(crate) struct Tasks<'a> {
    fork: &'a Arc<Fork>,
    list: &'a List,
    worker: &'a Worker,
}

impl<'a> Tasks<'a> {
    fn of(fork: &'a Arc<Fork>, worker: &'a Worker) -> Self {
        Self { fork, list: fork.list.as_deref().expect("the fork is open-ended"), worker }
    }

    /// The fork of the task `at` this position, and that task's number.
    pub(crate) fn around(at: &Position<'a>, worker: &'a Worker) -> (Self, usize) {
        (Self::of(at.fork, worker), at.task)
    }

    /// Adds a task after all others, and returns its number. It must be released or skipped once all earlier ones
    /// have run.
    ///
    /// # Safety
    /// `spec` is valid until the fork has ended.
    pub(crate) unsafe fn add(self, spec: &TaskSpec) -> usize {
        let (mut unfinished, slots) = (self.list.unfinished.lock(), self.list.slots);
        assert!(unfinished.tasks.len() < slots.len() && !spec.needs_caller, "the fork can take this task");
        while unfinished.is_slot_taken[slots.of(unfinished.next)] {
            unfinished.next += 1;
        }
        let task = unfinished.next;
        (unfinished.is_slot_taken[slots.of(task)], unfinished.next) = (true, task + 1);
        unfinished.tasks.push_back(Listed { task, spec: NonNull::from(spec), is_ready: false });
        task
    }

    /// Lets a task start. Unless the calling task is about to end, [`offer`](Self::offer) must follow.
    ///
    /// # Safety
    /// It is released only once.
    pub(crate) unsafe fn release(self, task: usize) {
        let mut unfinished = self.list.unfinished.lock();
        let place = unfinished.place_of(task);
        unfinished.tasks[place].is_ready = true;
        self.fork.status(task).note_ready(self.worker);
    }

    /// Finishes a task without running it. To release it would wake a worker for nothing.
    ///
    /// # Safety
    /// `task` is never released, and is skipped only once. The caller is an unfinished task of the same fork, so that
    /// the fork cannot end during this call.
    pub(crate) unsafe fn skip(self, task: usize) {
        self.list.finish(self.fork, task, self.worker);
    }

    /// Lets idle workers have the tasks that are ready.
    pub(crate) fn offer(self) {
        self.worker.offer(self.fork, ALL_TASKS);
    }

    /// Follows a change in what the tasks cost.
    pub(crate) fn set_urgency(self, urgency: Urgency) {
        self.fork.set_urgency(self.worker, urgency);
    }

    /// Whether a task with this number shows that the numbers are running out, so that a new fork should follow.
    pub(crate) fn is_nearly_used_up(task: usize) -> bool {
        task >= MOST_TASKS / 2
    }
}

/// An open-ended fork, in its owner's hands. Dropping it waits until no task is unfinished.
pub(crate) struct OpenEnded<'a> {
    fork: Arc<Fork>,
    /// The fork has its address.
    _scope: std::rc::Rc<Scope<'a>>,
    worker: &'a Worker,
}

impl<'a> OpenEnded<'a> {
    /// No more than the `most` tasks may be unfinished at once.
    ///
    /// # Safety
    /// The result is not leaked (rule 7).
    pub(crate) unsafe fn new(worker: &'a Worker, job: &'a dyn Job, urgency: Urgency, most: usize) -> Self {
        static NO_GRAPH: LazyLock<TaskGraph> =
            LazyLock::new(|| TaskGraph::new(vec![(Profile::default(), Role::Run)], true));

        let (scope, slots) = (std::rc::Rc::new(Scope { graph: &NO_GRAPH, job, outer: None }), Slots::ring(most));
        let unfinished = Unfinished { tasks: VecDeque::new(), next: 0, is_slot_taken: vec![false; slots.len()] };
        let mut fork = Fork::new(worker, &scope, urgency, (0, slots));
        fork.list = Some(Box::new(List { unfinished: Mutex::new(unfinished), slots }));
        Self { fork: Arc::new(fork), _scope: scope, worker }
    }

    pub(crate) fn tasks(&self) -> Tasks<'_> {
        Tasks::of(&self.fork, self.worker)
    }

    /// Whether all the tasks before this one have finished. If so, all that they did is visible to this thread.
    pub(crate) fn has_reached(&self, task: usize) -> bool {
        self.fork.first_unfinished() >= task
    }

    /// Helps with the fork's tasks, or sleeps, until all those before this one have finished.
    pub(crate) fn reach(&self, task: usize) {
        self.worker.wait_as_owner(&self.fork, (task, ALL_TASKS.end), None);
    }

    /// Helps with the fork's tasks, or sleeps, until none is unfinished.
    pub(crate) fn finish(&self) {
        let last = || self.tasks().list.unfinished.lock().tasks.back().map(|last| last.task);
        while let Some(last) = last() {
            self.reach(last + 1);
        }
    }

    /// Says whether the owner is running code that may block.
    pub(crate) fn set_away(&self, is_away: bool) {
        self.fork.absence.set(is_away);
    }
}

impl Drop for OpenEnded<'_> {
    fn drop(&mut self) {
        self.finish();
        self.worker.withdraw_stale_offers();
    }
}
