//! The work-stealing pool.
//!
//! A thread with work to share opens a [fork](fork): numbered tasks that must seem to run in
//! order. It pushes a ticket for the fork on its deque and starts on the tasks itself, so what
//! nobody else takes costs little. Idle workers steal tickets. Blocked threads never do: they may
//! only [help](waiting) with earlier tasks, which they find through the tree of open forks.

mod absence;
mod affinity;
mod board;
mod crew;
mod fork;
mod prefetch;
mod signal;
mod waiting;

pub(crate) use crew::Urgency;
pub(crate) use fork::{Forked, Help, Job, Parent, Position};

use crate::sync::{Arc, Deque};
use crew::Crew;
use crossbeam_deque::Steal;
use fork::Fork;
use std::cell::RefCell;

/// The threads of one runtime. Dropping it joins them.
pub(crate) struct Pool {
    caller: Worker,
}

/// One thread's end of the pool. Number 0 is whichever thread calls the runtime.
pub(crate) struct Worker {
    index: usize,
    crew: Arc<Crew>,
    tickets: Deque<Arc<Fork>>,
    random: RefCell<fastrand::Rng>,
    /// Whether to pick at random among the tasks that can start.
    shuffles: bool,
}

impl Pool {
    /// Starts no thread yet.
    pub(crate) fn new(threads: usize, shuffle_seed: Option<u64>) -> Self {
        let (crew, tickets) = Crew::new(threads);
        Self { caller: Worker::new(0, crew, tickets, shuffle_seed) }
    }

    pub(crate) fn caller(&self) -> &Worker {
        &self.caller
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        self.caller.crew.dismiss();
    }
}

impl Worker {
    fn new(index: usize, crew: Arc<Crew>, tickets: Deque<Arc<Fork>>, shuffle_seed: Option<u64>) -> Self {
        let random = RefCell::new(fastrand::Rng::with_seed(shuffle_seed.unwrap_or(index as u64)));
        Self { index, crew, tickets, random, shuffles: shuffle_seed.is_some() }
    }

    /// True once in `period` calls, on average.
    pub(crate) fn one_in(&self, period: u32) -> bool {
        self.random.borrow_mut().u32(..period) == 0
    }

    pub(crate) fn index(&self) -> usize {
        self.index
    }

    /// Whether another thread is awake, so that sharing costs no system call.
    pub(crate) fn has_company(&self) -> bool {
        self.crew.awake() > 0
    }

    /// Starts a worker unless one was started. False if there can be none.
    pub(crate) fn recruit(&self) -> bool {
        self.crew.recruit()
    }

    /// The life of a worker thread.
    fn work(&self) {
        loop {
            while let Some(fork) = self.steal() {
                fork.redeem(self);
                while let Some(own) = self.tickets.pop() {
                    own.redeem(self);
                }
            }
            if !self.crew.await_tickets(self.index) {
                return;
            }
        }
    }

    fn steal(&self) -> Option<Arc<Fork>> {
        loop {
            match self.crew.others(self.index).map(|victim| victim.steal()).collect() {
                Steal::Success(fork) => return Some(fork),
                Steal::Empty => return None,
                Steal::Retry => {}
            }
        }
    }

    fn offer(&self, fork: Arc<Fork>) {
        let urgency = fork.urgency;
        self.tickets.push(fork);
        self.crew.notify(urgency);
    }

    /// Removes the ticket of a finished fork, so that such tickets neither pile up nor lure thieves.
    fn withdraw(&self, finished: &Arc<Fork>) {
        if let Some(other) = self.tickets.pop().filter(|top| !Arc::ptr_eq(top, finished)) {
            self.offer(other);
        }
    }
}
