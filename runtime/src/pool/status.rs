//! How far one task has come, and which threads want to hear when that changes.
//!
//! A blocked thread leaves its index at the task that it needs, and sleeps. The task wakes these *watchers*, and
//! no other thread, when it becomes ready, when it opens a fork that they could help with, and when it finishes.
//!
//! No wake-up is lost. A watcher first adds its index, and then sets `WATCHED` with a read-modify-write of the
//! state. A task that becomes ready or finishes changes the same word in the same way. If the watcher's change comes
//! first, the task sees the flag and wakes it. If it comes second, the watcher sees what the task has done.

use super::Worker;
use super::fork::Fork;
use crate::sync::{AcqRel, Acquire, Arc, AtomicUsize, Mutex, MutexGuard, Relaxed, load_progress};
use smallvec::SmallVec;

const WATCHED: usize = 1;
const RUNNING: usize = 2;
/// The bits above the flags are the number of the first task of this slot that has not finished.
const TASK_SHIFT: u32 = 2;

/// No fork has more tasks than this, so that their numbers fit in a state on a 32-bit machine too.
pub(super) const MOST_TASKS: usize = 1 << 28;

/// The state of the task that has one slot of a fork.
pub(super) struct Status {
    state: AtomicUsize,
    /// Locked only by threads that are about to sleep, by those that wake them, and around a nested fork.
    watch: Mutex<Watchers>,
}

#[derive(Default)]
struct Watchers {
    threads: SmallVec<[u16; 8]>,
    /// The fork that the task has open.
    child: Option<Arc<Fork>>,
}

/// What a thread has found on starting to watch a task.
#[must_use]
pub(super) enum Seen {
    Unstarted,
    Running { child: Option<Arc<Fork>> },
    Finished,
}

impl Status {
    pub(super) fn new(first_task: usize) -> Self {
        Self { state: AtomicUsize::new(first_task << TASK_SHIFT), watch: Mutex::default() }
    }

    /// Whether `task` has finished. If so, all that it did is visible to this thread.
    #[inline]
    pub(super) fn has_finished(&self, task: usize) -> bool {
        load_progress(&self.state, Acquire) >> TASK_SHIFT > task
    }

    /// Call after putting the task into a ready set.
    #[inline]
    pub(super) fn note_ready(&self, worker: &Worker) {
        if self.state.fetch_and(!WATCHED, AcqRel) & WATCHED != 0 {
            wake(self.watch.lock(), worker);
        }
    }

    /// Call after taking the task out of a ready set. Returns its number.
    #[inline]
    pub(super) fn start(&self) -> usize {
        self.state.fetch_or(RUNNING, Relaxed) >> TASK_SHIFT
    }

    /// Passes the slot on to `next_task`.
    #[inline]
    pub(super) fn finish(&self, next_task: usize, worker: &Worker) {
        if self.state.swap(next_task << TASK_SHIFT, AcqRel) & WATCHED != 0 {
            wake(self.watch.lock(), worker);
        }
    }

    pub(super) fn open_child(&self, child: &Arc<Fork>, worker: &Worker) {
        let mut watch = self.watch.lock();
        watch.child = Some(Arc::clone(child));
        wake(watch, worker);
    }

    pub(super) fn close_child(&self) {
        self.watch.lock().child = None;
    }

    /// Asks for the signal of `worker` to be raised at the next change. It may also be raised later, for no reason.
    pub(super) fn watch(&self, task: usize, worker: &Worker) -> Seen {
        let (mut watch, index) = (self.watch.lock(), worker.index as u16);
        if !watch.threads.contains(&index) {
            watch.threads.push(index);
        }
        let child = watch.child.clone();
        drop(watch);
        match self.state.fetch_or(WATCHED, AcqRel) {
            state if state >> TASK_SHIFT > task => Seen::Finished,
            state if state & RUNNING != 0 => Seen::Running { child },
            _ => Seen::Unstarted,
        }
    }
}

fn wake(mut watch: MutexGuard<'_, Watchers>, worker: &Worker) {
    let watchers = std::mem::take(&mut watch.threads);
    drop(watch);
    watchers.into_iter().for_each(|watcher| worker.workers.signal(watcher.into()).raise());
}
