//! Which tasks of a fork are taken, done or free to start, and who wants to hear of a change.

use super::Fork;
use crate::sync::Arc;
use smallvec::SmallVec;

/// How many tasks that cannot start yet may be passed over for a later one.
const LOOK_AHEAD: usize = 64;

/// An unfinished task below [`Board::next`].
struct Open {
    task: usize,
    running: bool,
}

/// The state of a fork, behind its lock.
#[derive(Default)]
pub(super) struct Board {
    /// The number of tasks so far.
    pub(super) len: usize,
    /// No task from this one on has started.
    next: usize,
    /// Ascending.
    open: SmallVec<[Open; 2]>,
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
    pub(super) fn new(len: usize) -> Self {
        Self { len, ..Self::default() }
    }

    /// The number of leading tasks that are all done.
    pub(super) fn settled(&self) -> usize {
        self.open.first().map_or(self.next, |open| open.task)
    }

    /// The unfinished tasks before `task`, nearest first.
    pub(super) fn unfinished_before(&self, task: usize) -> impl Iterator<Item = usize> {
        let open = self.open.iter().map(|open| open.task).filter(move |&open| open < task);
        open.chain(self.next..task).rev()
    }

    /// The first unstarted tasks before `limit`, in order.
    pub(super) fn unstarted(&self, limit: usize) -> impl Iterator<Item = usize> {
        let passed_over = self.open.iter().filter(|open| !open.running).map(|open| open.task);
        passed_over.chain(self.next..self.len).take(LOOK_AHEAD).take_while(move |&task| task < limit)
    }

    pub(super) fn start(&mut self, task: usize) {
        if task < self.next {
            let place = self.place_of(task);
            self.open[place].running = true;
        } else {
            self.open.extend((self.next..=task).map(|each| Open { task: each, running: each == task }));
            self.next = task + 1;
        }
    }

    pub(super) fn finish(&mut self, task: usize) {
        self.open.remove(self.place_of(task));
    }

    fn place_of(&self, task: usize) -> usize {
        self.open.iter().position(|open| open.task == task).expect("an unfinished task is open")
    }
}
