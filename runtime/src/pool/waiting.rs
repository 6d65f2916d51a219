//! What a thread does while it cannot go on: it helps with earlier tasks, or sleeps until the task that it needs moves.
//!
//! # Why there is no deadlock
//!
//! A task waits only for tasks that come before the rest of it in sequential order: earlier ones, and those of a fork
//! that it has opened. A blocked thread starts only such tasks, so each thread has its earliest task on top of its
//! stack.
//!
//! A thread sleeps only while it watches an earlier task that is running or has not started. If the task is running,
//! its thread is either at work, or is itself watching a still earlier task; that chain must end. If the task has not
//! started, the sleeper also watches the first unfinished task of the same fork. All the predecessors of that one have
//! finished, so it is running or ready, and a ready task is claimed by the thread that would otherwise sleep.
//!
//! The exception is a ready task that only the runtime's caller may run. Releasing it wakes the caller. The tasks
//! around it need the caller too, so the caller owns its fork, and searches that fork before it sleeps.
//!
//! Users' locks are kept out of such chains by `CurrentHandler::wait` in `dispatch`.

use super::fork::{Claim, Fork, NOBODY};
use super::position::Position;
use super::status::Seen;
use super::{Urgency, Worker};
use crate::signal::spin_briefly;
use crate::sync::{Arc, SeqCst};
use panini_effects::{Profile, Role};
use std::collections::VecDeque;
use std::ops::Range;

/// Where a blocked thread may look for tasks without passing its own.
#[derive(Clone, Copy)]
struct Earlier<'a> {
    /// The fork whose end it is waiting for, and the number of tasks so far.
    own: Option<(&'a Arc<Fork>, usize)>,
    /// The tasks before this one, and before those around it.
    before: Option<&'a Position<'a>>,
}

impl Earlier<'_> {
    /// Each fork, innermost first, with those of its tasks.
    fn tasks(&self) -> impl Iterator<Item = (&Arc<Fork>, Range<usize>)> {
        let enclosing = self.before.into_iter().flat_map(Position::unsettled).map(|at| (at.fork, at.task));
        self.own.into_iter().chain(enclosing).map(|(fork, end)| (fork, 0..end))
    }
}

impl Worker {
    /// A late wait: returns once `conflicts` is false for each unfinished task before the one `at` this position.
    /// If that takes long and it `allows_spare`, another thread goes on with later tasks meanwhile.
    pub(crate) fn wait(&self, at: &Position<'_>, conflicts: impl Fn(&Profile) -> bool, allows_spare: bool) {
        // Short tasks would only be slowed by one more thread.
        let allows_spare = allows_spare && at.fork.urgency() == Urgency::Always;
        let earlier = Earlier { own: None, before: Some(at) };
        self.help_or_sleep(earlier, allows_spare, &|| at.nearest_unfinished(&conflicts));
    }

    /// A fork's graph orders only its own tasks. This waits for the earlier tasks of the forks around it, as far
    /// as they conflict with the start of the task `at` this position.
    #[inline]
    pub(super) fn wait_outside_fork(&self, at: &Position<'_>) {
        let task = at.spec();
        // What a commit carries out does its own waiting, and its text can be put off again.
        if let Some(outer) = at.outer().filter(|_| task.role != Role::Commit) {
            let conflicts = |earlier: &Profile| task.profile.starts_after(earlier, false);
            self.help_or_sleep(Earlier { own: None, before: Some(at) }, false, &|| {
                outer.nearest_unfinished(&conflicts)
            });
        }
    }

    /// Returns once the first `needed` tasks of `fork` have finished, of the `opened` ones that it has so far.
    pub(super) fn wait_as_owner(
        &self,
        fork: &Arc<Fork>,
        (needed, opened): (usize, usize),
        outer: Option<&Position<'_>>,
    ) {
        let awaited = || Some((fork, fork.first_unfinished())).filter(|&(_, first)| first < needed);
        self.help_or_sleep(Earlier { own: Some((fork, opened)), before: outer }, false, &awaited);
    }

    /// Returns once there is no `awaited` task any more.
    fn help_or_sleep<'a>(
        &self,
        earlier: Earlier<'_>,
        allows_spare: bool,
        awaited: &dyn Fn() -> Option<(&'a Arc<Fork>, usize)>,
    ) {
        // These are offered only after the next claim, which often takes the only one. A chain then stays on one core.
        let mut released: Option<(Arc<Fork>, Range<usize>)> = None;
        loop {
            let awaited = awaited();
            let claimed = awaited.and_then(|_| self.claim_any(earlier));
            if let Some((fork, tasks)) = released.take() {
                self.offer(&fork, tasks);
            }
            let Some((fork, task)) = awaited else { return };
            if let Some((fork, claim)) = claimed.or_else(|| self.sleep_or_claim(fork, task, earlier, allows_spare)) {
                let tasks = fork.run(self, claim);
                released = (!tasks.is_empty()).then_some((fork, tasks));
            }
        }
    }

    fn claim_any(&self, earlier: Earlier<'_>) -> Option<(Arc<Fork>, Claim)> {
        earlier.tasks().find_map(|(fork, tasks)| fork.claim(self, &tasks).map(|claim| (Arc::clone(fork), claim)))
    }

    /// Sleeps until something changes that could bring the end of `task` nearer, unless it finds a task to run.
    fn sleep_or_claim(
        &self,
        fork: &Arc<Fork>,
        task: usize,
        earlier: Earlier<'_>,
        allows_spare: bool,
    ) -> Option<(Arc<Fork>, Claim)> {
        // Tasks of equal size end close together, and watching one costs both threads several cache misses.
        if spin_briefly(|| fork.has_finished(task)) {
            return None;
        }
        let signal = self.workers.signal(self.index);
        signal.clear();
        let note_idle_owner = |index| earlier.own.iter().for_each(|(own, _)| own.idle_owner.store(index, SeqCst));
        note_idle_owner(self.index);
        // A task that became ready before it was watched has woken nobody, so the ready sets are searched again.
        let claimed = self.watch(fork, task).or_else(|| self.claim_any(earlier));
        if claimed.is_none() && !signal.is_raised() && !self.workers.linger(|| signal.is_raised()) {
            if allows_spare { self.with_spare(|| signal.sleep()) } else { signal.sleep() }
        }
        note_idle_owner(NOBODY);
        claimed
    }

    /// Watches `task`, and what that is waiting for. Stops early if it can claim a task in a fork that one of them has
    /// opened. The search is breadth first, since a task high in the tree is likely to be a large one.
    fn watch(&self, fork: &Arc<Fork>, task: usize) -> Option<(Arc<Fork>, Claim)> {
        let (mut next, mut queue) = (Some((Arc::clone(fork), task)), VecDeque::new());
        while let Some((fork, task)) = next.take().or_else(|| queue.pop_front()) {
            match fork.status(task).watch(task, self) {
                Seen::Finished => self.workers.signal(self.index).raise(),
                Seen::Unstarted => {
                    next = Some(fork.first_unfinished()).filter(|&first| first < task).map(|first| (fork, first))
                }
                Seen::Running { child: None } => {}
                Seen::Running { child: Some(child) } => {
                    if let Some(claim) = child.claim(self, &child.all_tasks()) {
                        return Some((child, claim));
                    }
                    // Watching all its tasks would wake this thread far more often than it could help.
                    let mut unfinished =
                        (child.first_unfinished()..child.all_tasks().end).filter(|&each| !child.has_finished(each));
                    let ends = [unfinished.next(), unfinished.next_back()];
                    queue.extend(ends.into_iter().flatten().map(|task| (Arc::clone(&child), task)));
                }
            }
        }
        None
    }
}
