//! What a thread does while it cannot go on.
//!
//! It may start only tasks that come before its own continuation in sequential order. So each
//! thread's stack has its earliest task on top, and the earliest unfinished task of all is either
//! running or free to start. That is why there is no deadlock. It holds for the tasks that only the
//! runtime's caller may start too: that thread owns their forks, so it finds them when it waits.
//!
//! The thread leaves its name at every fork where it looks for such a task, under that fork's lock,
//! and whoever next changes the fork raises its signal. What it waits for is a change to one of
//! those forks, so no wake-up is lost.

use super::fork::Claim;
use super::{Fork, Position, Urgency, Worker};
use crate::sync::Arc;
use panini_effects::Profile;
use std::collections::VecDeque;

impl Worker {
    /// Returns once no unfinished task that is earlier than the one `at` this position `conflicts`.
    /// If that takes long and it `allows_spare`, another thread goes on with later tasks.
    pub(crate) fn wait(&self, at: &Position<'_>, conflicts: impl Fn(&Profile) -> bool, allows_spare: bool) {
        // Short tasks would only be slowed by a third thread.
        let allows_spare = allows_spare && at.fork.urgency == Urgency::Always;
        self.help_until(None, Some(at), allows_spare, || !at.follows(&conflicts));
    }

    /// Helps with the tasks of `own` and with those before `at`, or sleeps, until `done`.
    pub(super) fn help_until(
        &self,
        own: Option<&Arc<Fork>>,
        at: Option<&Position<'_>>,
        allows_spare: bool,
        done: impl Fn() -> bool,
    ) {
        let signal = self.crew.signal(self.index);
        while !done() {
            signal.clear();
            if let Some((fork, claim)) = self.find_earlier(own, at) {
                let board = fork.run(self, claim);
                fork.unlock_and_offer(self, board);
            } else if !done() && !self.crew.linger(|| signal.is_raised()) {
                if allows_spare { self.crew.with_stand_in(|| signal.sleep()) } else { signal.sleep() }
            }
        }
    }

    /// Searches breadth first, since a task high in the tree is likely to be a large one.
    fn find_earlier(&self, own: Option<&Arc<Fork>>, at: Option<&Position<'_>>) -> Option<(Arc<Fork>, Claim)> {
        let mut below = VecDeque::new();
        let enclosing = at.into_iter().flat_map(Position::unsettled).map(|at| (at.fork, at.task));
        for (fork, limit) in own.map(|fork| (fork, usize::MAX)).into_iter().chain(enclosing) {
            if let Some(claim) = self.visit(fork, limit, &mut below) {
                return Some((Arc::clone(fork), claim));
            }
            while let Some(fork) = below.pop_front() {
                if let Some(claim) = self.visit(&fork, usize::MAX, &mut below) {
                    return Some((fork, claim));
                }
            }
        }
        None
    }

    fn visit(&self, fork: &Arc<Fork>, limit: usize, below: &mut VecDeque<Arc<Fork>>) -> Option<Claim> {
        let mut board = fork.board.lock();
        if let Some(claim) = fork.claim(self, &mut board, limit) {
            fork.unlock_and_offer(self, board);
            return Some(claim);
        }
        let name = self.index as u16;
        if !board.watchers.contains(&name) {
            board.watchers.push(name);
        }
        below.extend(board.children.iter().filter(|(task, _)| *task < limit).map(|(_, child)| Arc::clone(child)));
        None
    }
}
