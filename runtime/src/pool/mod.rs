//! The work-stealing pool. It runs task graphs, and knows nothing of events.
//!
//! A thread that has work to share opens a [fork](fork), which is one run of a task graph. The fork counts
//! each task's finished predecessors, and a task is *ready* once that is all of them. Its owner starts on the ready
//! tasks itself, so those that nobody else takes cost little. Other threads come to a task in two ways:
//!
//! - An idle worker [steals](stealing) a range of ready tasks from another thread's deque.
//! - A thread that is blocked inside a task never steals. While it [waits](waiting), it helps only with tasks
//!   that come before its own, which it finds through the forks themselves.
//!
//! Either way, a thread runs a task only after it has taken it out of the fork's [ready set](ready).
//!
//! An [open-ended](open_ended) fork has no graph. Its job adds the tasks, and says when each is ready.

mod absence;
mod cores;
mod fork;
mod open_ended;
mod position;
mod process;
mod ready;
mod status;
mod stealing;
mod waiting;
mod workers;

pub(crate) use cores::cores;
pub(crate) use fork::{Job, OpenFork, Work};
pub(crate) use open_ended::{OpenEnded, Tasks};
pub(crate) use position::{Parent, Position};
pub(crate) use workers::Urgency;

use crate::config::WorkerSetup;
use crate::sync::{Arc, Deque, thread_local};
use process::Process;
use std::cell::{Cell, OnceCell, RefCell};
use stealing::{LocalDeque, Offer};
use workers::Workers;

/// The most threads that stand in for blocked ones, for each thread that the user has asked for and in all.
/// Each costs a stack. Both numbers are guesses.
const SPARES_PER_THREAD: usize = 2;
const MOST_SPARES: usize = 16;

/// The threads of one runtime. Dropping it joins them.
pub(crate) struct Pool {
    caller: Worker,
    /// The process that has its threads.
    process: Process,
    /// Replaces this pool in a child of that process, where the threads are gone and may have left locks taken.
    in_child: OnceCell<Box<Pool>>,
}

/// One thread's end of the pool.
pub(crate) struct Worker {
    /// [`CALLER`], or the number of a thread that the pool has started.
    index: usize,
    workers: Arc<Workers>,
    deque: LocalDeque,
    random: RefCell<fastrand::Rng>,
    /// Whether to pick at random among the ready tasks.
    shuffles: bool,
    /// The task that would find its state in this core's cache: the stage that this thread has last run, on the
    /// next batch. It is only a hint, and may be left over from another fork.
    warm_task: Cell<Option<usize>>,
    /// How many tasks it has begun and not finished.
    height: Cell<usize>,
    /// Whether the worker has left its place to a spare.
    stands_aside: Cell<bool>,
}

thread_local! {
    static POOL_OF_THREAD: Cell<usize> = const { Cell::new(0) };
}

/// The [identity](Worker::pool) of the pool that this thread works for, or 0.
pub(crate) fn pool_of_this_thread() -> usize {
    POOL_OF_THREAD.with(Cell::get)
}

/// Makes this thread count as one of `pool`'s, and returns the previous pool.
pub(crate) fn work_for(pool: usize) -> usize {
    POOL_OF_THREAD.with(|own| own.replace(pool))
}

/// The index of whichever thread calls the runtime.
const CALLER: usize = 0;

impl Pool {
    /// Starts no thread yet.
    pub(crate) fn new(threads: usize, shuffle_seed: Option<u64>, setup: WorkerSetup) -> Self {
        // loom allows only a few threads.
        let has_spares = shuffle_seed.is_none() && !cfg!(panini_loom);
        let spares = if has_spares { (SPARES_PER_THREAD * threads).min(MOST_SPARES) } else { 0 };
        let (workers, deque) = Workers::new(threads, spares, setup);
        let caller = Worker::new(CALLER, workers, deque, shuffle_seed);
        Self { caller, process: Process::current(), in_child: OnceCell::new() }
    }

    /// The caller's end of `pool`, or of its replacement in this process. Either is made if need be.
    pub(crate) fn caller_in(pool: &OnceCell<Box<Self>>, make: impl Fn() -> Self) -> &Worker {
        match pool.get_or_init(|| Box::new(make())) {
            pool if pool.process.is_current() => &pool.caller,
            pool => Self::caller_in(&pool.in_child, make),
        }
    }

    pub(crate) fn caller(&self) -> &Worker {
        &self.caller
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        if self.process.is_current() {
            self.caller.workers.shut_down();
        }
    }
}

impl Worker {
    fn new(index: usize, workers: Arc<Workers>, deque: Deque<Offer>, shuffle_seed: Option<u64>) -> Self {
        Self {
            index,
            deque: LocalDeque::new(deque),
            workers,
            random: RefCell::new(fastrand::Rng::with_seed(shuffle_seed.unwrap_or(index as u64))),
            shuffles: shuffle_seed.is_some(),
            warm_task: Cell::new(None),
            height: Cell::new(0),
            stands_aside: Cell::new(false),
        }
    }

    /// True once in `period` calls, on average.
    pub(crate) fn one_in(&self, period: u32) -> bool {
        self.random.borrow_mut().u32(..period) == 0
    }

    pub(crate) fn index(&self) -> usize {
        self.index
    }

    /// Tells its pool from all others that exist.
    pub(crate) fn pool(&self) -> usize {
        Arc::as_ptr(&self.workers).addr()
    }

    pub(crate) fn height(&self) -> usize {
        self.height.get()
    }

    /// Whether another thread has nothing to do.
    pub(crate) fn sees_an_idle_thread(&self) -> bool {
        self.workers.any_is_idle()
    }

    /// Calls `sleep`, and lets a spare thread take this one's place meanwhile.
    pub(crate) fn with_spare(&self, sleep: impl FnOnce()) {
        let before = self.stands_aside.replace(true);
        self.workers.with_spare(self.index, sleep);
        self.stands_aside.set(before);
    }

    /// Moves this thread to a free core, if it is a worker and shares its own with another.
    pub(crate) fn spread_out(&self) {
        if self.index != CALLER {
            self.workers.spread_out(self.index);
        }
    }

    /// Starts a worker, unless one was started before. False if there can be none.
    pub(crate) fn ensure_a_worker(&self) -> bool {
        self.may_share() && self.workers.ensure_one()
    }

    /// Not on a thread of rayon's. A handler on a worker may wait for rayon, whose threads could all be waiting for us.
    pub(crate) fn may_share(&self) -> bool {
        self.index != CALLER || (self.workers.setup.rayon_thread)().or_else(rayon_core::current_thread_index).is_none()
    }

    /// The life of a worker thread.
    fn work(&self) {
        work_for(self.pool());
        loop {
            while !self.is_surplus()
                && let Some(offer) = self.take_offer()
            {
                self.accept(offer);
            }
            if !self.workers.await_offers(self.index) {
                return;
            }
        }
    }

    /// Whether the worker should sleep, because a thread that a spare has stood in for is back at work.
    fn is_surplus(&self) -> bool {
        self.index != CALLER && self.workers.are_too_many()
    }
}
