//! The work-stealing pool.
//!
//! A thread with work to share opens a [fork](fork): numbered tasks that must seem to run in
//! order. It pushes a ticket for the fork on its deque and starts on the tasks itself, so what
//! nobody else takes costs little. Idle workers steal tickets. Blocked threads never do: they may
//! only [help](waiting) with earlier tasks, which they find through the tree of open forks.

mod absence;
mod board;
mod cores;
mod crew;
mod fork;
mod process;
mod signal;
mod tickets;
mod waiting;

pub(crate) use cores::cores;
pub(crate) use crew::Urgency;
pub(crate) use fork::{Job, Parent, Position};
pub(crate) use signal::dawdle;

use crate::config::WorkerSetup;
use crate::sync::{Arc, Deque};
use crew::Crew;
use crossbeam_deque::Steal;
use fork::Fork;
use process::Process;
use std::cell::{Cell, OnceCell, RefCell};

/// The threads of one runtime. Dropping it joins them.
pub(crate) struct Pool {
    caller: Worker,
    /// The one that has its threads.
    process: Process,
    /// Stands in for it in a child of that process, where they are gone and may have left locks taken.
    heir: OnceCell<Box<Pool>>,
}

/// One thread's end of the pool. Number 0 is whichever thread calls the runtime.
pub(crate) struct Worker {
    index: usize,
    crew: Arc<Crew>,
    tickets: Deque<Arc<Fork>>,
    random: RefCell<fastrand::Rng>,
    /// Whether to pick at random among the tasks that can start.
    shuffles: bool,
    /// The number of the task that it last finished, in whichever fork.
    last_task: Cell<usize>,
    /// How many tasks it has begun and not finished.
    height: Cell<usize>,
}

impl Pool {
    /// Starts no thread yet.
    pub(crate) fn new(threads: usize, shuffle_seed: Option<u64>, setup: WorkerSetup) -> Self {
        let (crew, tickets) = Crew::new(threads, if shuffle_seed.is_some() { 0 } else { spares_for(threads) }, setup);
        Self { caller: Worker::new(0, crew, tickets, shuffle_seed), process: Process::current(), heir: OnceCell::new() }
    }

    /// That of `pool` or its heir, either of which is made if need be.
    pub(crate) fn caller_in(pool: &OnceCell<Box<Self>>, make: impl Fn() -> Self) -> &Worker {
        match pool.get_or_init(|| Box::new(make())) {
            pool if pool.process.is_current() => &pool.caller,
            pool => Self::caller_in(&pool.heir, make),
        }
    }

    pub(crate) fn caller(&self) -> &Worker {
        &self.caller
    }
}

/// How many more threads may stand in for blocked ones. loom allows few threads, and has them sleep at once.
fn spares_for(threads: usize) -> usize {
    if cfg!(panini_loom) { 0 } else { (2 * threads).min(16) }
}

impl Drop for Pool {
    fn drop(&mut self) {
        if self.process.is_current() {
            self.caller.crew.dismiss();
        }
    }
}

impl Worker {
    fn new(index: usize, crew: Arc<Crew>, tickets: Deque<Arc<Fork>>, shuffle_seed: Option<u64>) -> Self {
        let random = RefCell::new(fastrand::Rng::with_seed(shuffle_seed.unwrap_or(index as u64)));
        Self {
            index,
            crew,
            tickets,
            random,
            shuffles: shuffle_seed.is_some(),
            last_task: Cell::new(0),
            height: Cell::new(0),
        }
    }

    /// True once in `period` calls, on average.
    pub(crate) fn one_in(&self, period: u32) -> bool {
        self.random.borrow_mut().u32(..period) == 0
    }

    pub(crate) fn index(&self) -> usize {
        self.index
    }

    pub(crate) fn height(&self) -> usize {
        self.height.get()
    }

    /// Whether another thread has nothing to do.
    pub(crate) fn has_company(&self) -> bool {
        self.crew.has_idle_hands()
    }

    /// Starts a worker unless one was started. False if there can be none.
    pub(crate) fn recruit(&self) -> bool {
        self.may_share() && self.crew.recruit()
    }

    /// Not on a thread of rayon's. A handler on a worker may wait for rayon, whose threads could all be waiting for us.
    pub(crate) fn may_share(&self) -> bool {
        self.index > 0 || (self.crew.setup.rayon_thread)().or_else(rayon_core::current_thread_index).is_none()
    }

    /// The life of a worker thread.
    fn work(&self) {
        loop {
            while !self.is_surplus()
                && let Some(fork) = self.take_ticket()
            {
                fork.redeem(self);
            }
            if !self.crew.await_tickets(self.index) {
                return;
            }
        }
    }

    /// Whether it should rest, now that a thread which was stood in for has gone back to work.
    fn is_surplus(&self) -> bool {
        self.index > 0 && self.crew.is_overstaffed()
    }

    fn take_ticket(&self) -> Option<Arc<Fork>> {
        if !self.tickets.is_empty()
            && let Some(own) = (self.crew.deques.pop)(&self.tickets)
        {
            return Some(own);
        }
        loop {
            match self.crew.others(self.index).map(self.crew.deques.steal).collect() {
                Steal::Success(fork) => return Some(fork),
                Steal::Empty => return None,
                Steal::Retry => {}
            }
        }
    }

    fn offer(&self, fork: Arc<Fork>) {
        let urgency = fork.urgency;
        (self.crew.deques.push)(&self.tickets, fork);
        self.crew.notify(urgency);
    }

    /// Removes the ticket of a finished fork, so that such tickets neither pile up nor lure thieves.
    fn withdraw(&self, finished: &Arc<Fork>) {
        if let Some(other) = (self.crew.deques.pop)(&self.tickets).filter(|top| !Arc::ptr_eq(top, finished)) {
            self.offer(other);
        }
    }
}
