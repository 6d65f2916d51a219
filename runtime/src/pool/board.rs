//! Which tasks of a fork are taken, done or free to start, and who wants to hear of a change.

use super::fork::{Fork, Scope};
use crate::sync::Arc;
use smallvec::SmallVec;
use std::cell::Cell;
use std::ptr::NonNull;

/// How many tasks that cannot start yet may be passed over for a later one, and how many more for
/// each that is running, since that may be what they wait for.
const LOOK_AHEAD: usize = 64;
const LOOK_AHEAD_EACH: usize = 4;

/// An unfinished task below [`Board::next`].
struct Open {
    task: usize,
    state: Cell<State>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    PassedOver,
    /// Known to wait for the task this far before it, so not worth a test until that is done.
    Behind(u32),
    Running,
}

/// The state of a fork, behind its lock.
pub(super) struct Board {
    scope: NonNull<Scope<'static>>,
    /// The number of tasks so far.
    pub(super) len: usize,
    /// No task from this one on has started.
    next: usize,
    /// Ascending.
    open: SmallVec<[Open; 2]>,
    running: u32,
    /// Whether a ticket for this fork lies in a deque.
    pub(super) offered: bool,
    /// Blocked threads, to be signalled at the next change.
    pub(super) watchers: SmallVec<[u16; 8]>,
    /// The forks that running tasks have opened.
    pub(super) children: Vec<(usize, Arc<Fork>)>,
    /// Forks further down that have a task which waits for one here.
    pub(super) dependents: Vec<Arc<Fork>>,
}

impl Board {
    /// # Safety
    /// `scope` is valid while a task is unfinished (rule 7).
    pub(super) unsafe fn new(scope: NonNull<Scope<'static>>, len: usize) -> Self {
        let (open, watchers, children, dependents) = Default::default();
        Self { scope, len, next: 0, open, running: 0, offered: false, watchers, children, dependents }
    }

    /// `None` once all tasks are done.
    pub(super) fn scope(&self) -> Option<&Scope<'_>> {
        if self.settled() == self.len {
            return None;
        }
        // SAFETY: a task is unfinished, and none can finish while the board is borrowed.
        Some(unsafe { self.scope.as_ref() })
    }

    /// The number of leading tasks that are all done.
    pub(super) fn settled(&self) -> usize {
        self.open.first().map_or(self.next, |open| open.task)
    }

    /// The unfinished tasks before `task`, nearest first.
    pub(super) fn unfinished_before(&self, task: usize) -> impl Iterator<Item = usize> {
        self.open[..self.place_of(task)].iter().map(|open| open.task).chain(self.next..task).rev()
    }

    pub(super) fn has_unstarted(&self) -> bool {
        self.next < self.len || self.open.len() > self.running as usize
    }

    /// The first unstarted tasks before `limit`, in order, but for those known to wait for another.
    pub(super) fn candidates(&self, limit: usize) -> impl Iterator<Item = usize> {
        let passed_over = self.open.iter().filter(|open| open.state.get() == State::PassedOver).map(|open| open.task);
        let room = (LOOK_AHEAD + (LOOK_AHEAD_EACH + 1) * self.running as usize).saturating_sub(self.open.len());
        passed_over.chain((self.next..self.len).take(room)).take_while(move |&task| task < limit)
    }

    /// Notes that `task` cannot start before `earlier` is done.
    pub(super) fn note_wait(&self, task: usize, earlier: usize) {
        if let Some((open, distance)) = self.open.get(self.place_of(task)).zip((task - earlier).try_into().ok()) {
            open.state.set(State::Behind(distance));
        }
    }

    pub(super) fn start(&mut self, task: usize) {
        self.open.extend((self.next..=task).map(|task| Open { task, state: Cell::new(State::PassedOver) }));
        self.open[self.place_of(task)].state.set(State::Running);
        (self.next, self.running) = (self.next.max(task + 1), self.running + 1);
    }

    pub(super) fn finish(&mut self, task: usize) {
        let place = self.place_of(task);
        self.open.remove(place);
        self.running -= 1;
        for open in &self.open[place..] {
            if matches!(open.state.get(), State::Behind(distance) if open.task - distance as usize == task) {
                open.state.set(State::PassedOver);
            }
        }
    }

    /// The number of open tasks before `task`.
    fn place_of(&self, task: usize) -> usize {
        self.open.partition_point(|open| open.task < task)
    }
}
