//! Forks: numbered tasks that any thread may claim, once no earlier one stands in the way.
//!
//! A thread may lock a fork's ancestors while it holds that fork's lock, never the reverse.

use super::absence::Absence;
use super::board::Board;
use super::signal::glance;
use super::{Urgency, Worker};
use crate::os::prefetch;
use crate::sync::{AbortOnUnwind, Acquire, Arc, AtomicUsize, Mutex, MutexGuard, Release, with_stack};
use panini_effects::Profile;
use std::cell::Cell;
use std::ptr::NonNull;

/// What the tasks of a fork are.
pub(crate) trait Job: Sync {
    fn profile(&self, task: usize) -> &Profile;

    /// Whether `task` must not start before the `earlier` one is done.
    fn starts_after(&self, task: usize, earlier: usize) -> bool;

    /// Whether that is so for no earlier task at all, which saves asking under the fork's lock.
    fn is_free(&self, task: usize) -> bool;

    /// Whether `task`, once started, may have to wait for an earlier task of this fork.
    fn may_block(&self, task: usize) -> bool;

    /// Whether only the thread that calls the runtime may run `task`. That thread then owns the fork.
    fn needs_caller(&self, _task: usize) -> bool {
        false
    }

    fn any_needs_caller(&self) -> bool {
        false
    }

    /// The task that is best run by the thread which has just run `task`.
    fn successor(&self, _task: usize) -> Option<usize> {
        None
    }

    /// Is called once for each task, when no unfinished earlier task conflicts with its start.
    /// Must not unwind.
    fn run(&self, worker: &Worker, at: &Position<'_>);
}

/// The part of a fork that lives on its owner's stack.
pub(super) struct Scope<'a> {
    pub(super) job: &'a dyn Job,
    /// The nearest enclosing task that had an unfinished earlier sibling when this fork opened.
    outer: Option<&'a Position<'a>>,
}

/// The task that opens a fork.
#[derive(Clone, Copy)]
pub(crate) struct Parent<'a> {
    pub(crate) at: &'a Position<'a>,
    /// Whether the fork's tasks can have nothing to wait for outside it.
    pub(crate) is_detached: bool,
}

/// A running task's place in the tree of forks.
pub(crate) struct Position<'a> {
    pub(super) fork: &'a Arc<Fork>,
    pub(super) scope: &'a Scope<'a>,
    pub(crate) task: usize,
}

impl Position<'_> {
    /// This and the enclosing positions, as far as they still have unfinished earlier siblings.
    pub(super) fn unsettled(&self) -> impl Iterator<Item = &Position<'_>> {
        std::iter::successors(Some(self), |at| at.scope.outer).filter(|at| at.fork.settled() < at.task)
    }

    /// Whether everything before this task in sequential order is done, but for its announcers.
    pub(crate) fn is_earliest(&self) -> bool {
        self.unsettled().next().is_none()
    }

    /// Whether any unfinished earlier task passes `test`.
    pub(crate) fn follows(&self, test: impl Fn(&Profile) -> bool) -> bool {
        self.obstacle(test).is_some()
    }

    /// The locked fork of an unfinished earlier task that `conflicts`.
    pub(super) fn obstacle(&self, conflicts: impl Fn(&Profile) -> bool) -> Option<MutexGuard<'_, Board>> {
        self.unsettled().find_map(|at| {
            let board = at.fork.board.lock();
            let blocked = board.unfinished_before(at.task).any(|earlier| conflicts(at.scope.job.profile(earlier)));
            blocked.then_some(board)
        })
    }
}

/// The part of a fork that tickets keep alive.
pub(super) struct Fork {
    pub(super) board: Mutex<Board>,
    /// [`Board::settled`], for reading without the lock. Acquiring it acquires those tasks' work.
    settled: AtomicUsize,
    pub(super) urgency: Urgency,
    absence: Absence,
    /// Valid while a task is unfinished (rule 7).
    scope: NonNull<Scope<'static>>,
    /// The address and size of the scope's job, only to prefetch it.
    job: (*const (), usize),
}

// SAFETY: `job` is never read through, so only `scope` is in question. It leads to `Job`s, which are `Sync`, and to other forks.
unsafe impl Send for Fork {}
// SAFETY: as for `Send`.
unsafe impl Sync for Fork {}

/// A task that this thread has claimed and must run.
#[must_use]
pub(super) struct Claim {
    fork: *const Fork,
    task: usize,
}

/// An open fork, in its owner's hands. Dropping it waits for all its tasks.
pub(crate) struct Forked<'a> {
    fork: &'a Arc<Fork>,
    worker: &'a Worker,
    parent: Option<&'a Position<'a>>,
    outer: Option<&'a Position<'a>>,
    len: Cell<usize>,
}

impl Worker {
    /// Runs tasks `0..len` of `job`, from within the task at `parent`.
    pub(crate) fn run_all(&self, parent: Option<Parent<'_>>, job: &dyn Job, len: usize, urgency: Urgency) {
        self.open(parent, job, len, urgency, |forked| {
            forked.fork.serve(self, forked.fork.board.lock());
            // Tasks of equal size end close together, and waiting properly costs several cache misses.
            glance(|| forked.settled() == len);
        });
    }

    /// Opens a fork of `len` tasks, to which `owner` may add more, and waits for them all.
    pub(crate) fn open<R>(
        &self,
        parent: Option<Parent<'_>>,
        job: &dyn Job,
        len: usize,
        urgency: Urgency,
        owner: impl FnOnce(&Forked<'_>) -> R,
    ) -> R {
        let urgency = if self.may_share() { urgency } else { Urgency::Never };
        let outer = parent.filter(|parent| !parent.is_detached).and_then(|parent| parent.at.unsettled().next());
        let (scope, parent) = (Scope { job, outer }, parent.map(|parent| parent.at));
        let (absence, scope) = (Absence::default(), NonNull::from(&scope).cast());
        // SAFETY: the scope outlives the `Forked` below, which waits for all the tasks when it is dropped.
        let (board, settled) = (Mutex::new(unsafe { Board::new(scope, len) }), AtomicUsize::new(0));
        let job = (std::ptr::from_ref(job).cast(), size_of_val(job));
        let fork = Arc::new(Fork { board, settled, urgency, absence, scope, job });
        if let Some(at) = parent {
            let mut board = at.fork.board.lock();
            board.children.push((at.task, Arc::clone(&fork)));
            self.alert_watchers(board);
        }
        owner(&Forked { fork: &fork, worker: self, parent, outer, len: Cell::new(len) })
    }

    fn alert_watchers(&self, mut board: MutexGuard<'_, Board>) {
        let watchers = std::mem::take(&mut board.watchers);
        drop(board);
        watchers.into_iter().for_each(|watcher| self.crew.signal(watcher.into()).raise());
    }
}

impl Forked<'_> {
    /// Adds tasks, for other threads to start on.
    pub(crate) fn extend(&self, more: usize) {
        let mut board = self.fork.board.lock();
        board.len += more;
        self.len.set(board.len);
        self.fork.unlock_and_offer(self.worker, board);
    }

    /// Runs `errand`, which may block and must not unwind. Also says whether another thread has had
    /// to step in for the owner, now or before.
    pub(crate) fn away<R>(&self, errand: impl FnOnce() -> R) -> (R, bool) {
        if self.fork.urgency == Urgency::IfOwnerIsStuck { self.fork.absence.during(errand) } else { (errand(), false) }
    }

    /// The number of leading tasks that are all done.
    pub(crate) fn settled(&self) -> usize {
        self.fork.settled()
    }

    /// Works until the first `count` tasks are done.
    pub(crate) fn settle(&self, count: usize) {
        self.worker.help_until(Some(self.fork), self.outer, false, || self.settled() >= count);
    }
}

impl Drop for Forked<'_> {
    fn drop(&mut self) {
        self.settle(self.len.get());
        if let Some(at) = self.parent {
            at.fork.board.lock().children.retain(|(task, _)| *task != at.task);
        }
        if !self.worker.tickets.is_empty() && self.fork.board.lock().offered {
            self.worker.withdraw(self.fork);
        }
    }
}

impl Fork {
    fn settled(&self) -> usize {
        self.settled.load(Acquire)
    }

    /// Trades a ticket for all the tasks that can be had.
    pub(super) fn redeem(self: &Arc<Self>, worker: &Worker) {
        if self.urgency == Urgency::IfOwnerIsStuck {
            return self.stand_by(worker);
        }
        prefetch(Arc::as_ptr(self), size_of::<Self>());
        prefetch(self.scope.as_ptr(), size_of::<Scope<'_>>());
        prefetch(self.job.0, self.job.1);
        let mut board = self.board.lock();
        board.offered = false;
        self.serve(worker, board);
    }

    /// Keeps the ticket while there are tasks to start, and starts them only if the owner is stuck.
    #[cold]
    fn stand_by(self: &Arc<Self>, worker: &Worker) {
        let mut watch = self.absence.watch();
        loop {
            let is_stuck = watch.finds_owner_stuck();
            let mut board = self.board.lock();
            if is_stuck || !board.has_unstarted() {
                board.offered = false;
                if is_stuck {
                    self.serve(worker, board);
                }
                return;
            }
        }
    }

    fn serve<'a>(self: &'a Arc<Self>, worker: &Worker, mut board: MutexGuard<'a, Board>) {
        loop {
            let claim = if worker.is_surplus() { None } else { self.claim(worker, &mut board, usize::MAX) };
            self.unlock_and_offer(worker, board);
            let Some(claim) = claim else { return };
            board = self.run(worker, claim);
        }
    }

    /// Takes a task before `limit` that can start now, if possible one that will not block.
    pub(super) fn claim(self: &Arc<Self>, worker: &Worker, board: &mut Board, limit: usize) -> Option<Claim> {
        let task = self.choose(worker, board, limit)?;
        board.start(task);
        Some(Claim { fork: Arc::as_ptr(self), task })
    }

    fn choose(self: &Arc<Self>, worker: &Worker, board: &Board, limit: usize) -> Option<usize> {
        let scope = board.scope()?;
        let (is_picky, is_caller) = (scope.job.any_needs_caller(), worker.index == 0);
        let is_reserved = |task: &usize| is_picky && scope.job.needs_caller(*task);
        let can_start = |task: &usize| (is_caller || !is_reserved(task)) && self.can_start(scope, board, *task);
        let mut unstarted = board.candidates(limit);
        if worker.shuffles {
            let choices: Vec<_> = unstarted.filter(can_start).collect();
            return worker.random.borrow_mut().choice(choices);
        }
        if is_picky
            && is_caller
            && let Some(reserved) = board.candidates(limit).filter(is_reserved).find(can_start)
        {
            return Some(reserved);
        }
        // A stage may run a few batches ahead. Any more would only keep the oldest from ending.
        let last = worker.last_task.get();
        let successor = scope.job.successor(last).filter(|&next| next < board.settled() + 4 * (next - last));
        let is_unstarted = |&next: &usize| board.candidates(limit.min(next + 1)).last() == Some(next);
        if let Some(successor) = successor.filter(is_unstarted).filter(can_start) {
            return Some(successor);
        }
        let first = unstarted.find(can_start)?;
        if first == board.settled() || !scope.job.may_block(first) {
            return Some(first);
        }
        unstarted.filter(|&task| !scope.job.may_block(task)).find(can_start).or(Some(first))
    }

    fn can_start(self: &Arc<Self>, scope: &Scope<'_>, board: &Board, task: usize) -> bool {
        let job = scope.job;
        if !job.is_free(task)
            && let Some(earlier) = board.unfinished_before(task).find(|&earlier| job.starts_after(task, earlier))
        {
            board.note_wait(task, earlier);
            return false;
        }
        let obstacle =
            scope.outer.and_then(|outer| outer.obstacle(|earlier| job.profile(task).starts_after(earlier, false)));
        let Some(mut ancestor) = obstacle else { return true };
        if !ancestor.dependents.iter().any(|dependent| Arc::ptr_eq(dependent, self)) {
            ancestor.dependents.push(Arc::clone(self));
        }
        false
    }

    /// Runs a task and marks it done. Pass the guard on to [`unlock_and_offer`](Self::unlock_and_offer).
    pub(super) fn run<'a>(self: &'a Arc<Self>, worker: &Worker, Claim { fork, task }: Claim) -> MutexGuard<'a, Board> {
        assert!(fork == Arc::as_ptr(self), "a claim goes back to the fork that gave it");
        let abort = AbortOnUnwind;
        // SAFETY: the task is unfinished, so the scope is valid (rule 7).
        let scope = unsafe { self.scope.as_ref() };
        worker.height.update(|height| height + 1);
        with_stack(|| scope.job.run(worker, &Position { fork: self, scope, task }));
        worker.height.update(|height| height - 1);
        worker.last_task.set(task);
        std::mem::forget(abort);

        let mut board = self.board.lock();
        board.finish(task);
        // From here on the owner may return, and with it goes the scope.
        self.settled.store(board.settled(), Release);
        if board.watchers.is_empty() && board.dependents.is_empty() {
            return board;
        }
        let dependents = std::mem::take(&mut board.dependents);
        worker.alert_watchers(board);
        for dependent in dependents {
            worker.alert_watchers(dependent.board.lock());
            dependent.unlock_and_offer(worker, dependent.board.lock());
        }
        self.board.lock()
    }

    /// Sees to it that there is a ticket out if there is a task to be had.
    pub(super) fn unlock_and_offer(self: &Arc<Self>, worker: &Worker, mut board: MutexGuard<'_, Board>) {
        let any_startable = |scope: &Scope<'_>| {
            board
                .candidates(usize::MAX)
                .any(|task| !scope.job.needs_caller(task) && self.can_start(scope, &board, task))
        };
        let is_wanted = self.urgency != Urgency::Never && !worker.crew.is_empty();
        if is_wanted && !board.offered && board.scope().is_some_and(any_startable) {
            board.offered = true;
            drop(board);
            worker.offer(Arc::clone(self));
        }
    }
}
