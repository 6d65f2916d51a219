//! Starting, resting and waking the worker threads.
//!
//! # The sleep protocol
//!
//! A ticket must not lie in a deque while every worker sleeps: its owner may be stuck in a stream's
//! iterator, or in a handler that waits for another. The two sides run
//!
//! ```text
//! offering                     going to sleep
//! 1. push the ticket           1. count itself as resting
//! 2. fence(SeqCst)             2. fence(SeqCst)
//! 3. wake one, if any rests    3. sleep, unless there is a ticket
//! ```
//!
//! Without the fences each could miss the other's first step, and the wake-up would be lost. With
//! them, whoever fences second sees it. A worker that was never started counts as resting.

use super::affinity::Sleeper;
use super::signal::{Signal, spin};
use super::{Fork, Worker};
use crate::builder::cores;
use crate::sync::{Arc, AtomicUsize, Deque, JoinHandle, Mutex, Relaxed, SeqCst, Stealer, fence, spawn, unmodelled};
use crossbeam_utils::CachePadded;
use std::time::Duration;

/// How long a thread with nothing to do stays awake: about what sleeping and waking would cost.
const PATIENCE: Duration = Duration::from_micros(100);

/// How much a fork wants another thread.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Urgency {
    /// There is no ticket.
    Never,
    /// Only if the owner stays [away](super::Forked::away) for long.
    IfOwnerIsStuck,
    /// The tasks are short: more threads than cores would only be in each other's way.
    IfCoreIsFree,
    /// The tasks are long, and may be asleep in a system call.
    Always,
}

struct Seat {
    tickets: Stealer<Arc<Fork>>,
    signal: CachePadded<Signal>,
}

struct Roll {
    asleep: Vec<(usize, Option<Sleeper>)>,
    unstarted: Vec<(usize, Deque<Arc<Fork>>)>,
    started: Vec<JoinHandle<()>>,
    dismissed: bool,
}

/// What the threads of a pool share.
pub(super) struct Crew {
    seats: Box<[Seat]>,
    /// How many workers fit on the cores beside the caller.
    room: usize,
    /// The workers that there are or may yet be.
    size: unmodelled::AtomicUsize,
    /// The number of `asleep` and `unstarted`. Written under the lock on `roll`.
    resting: AtomicUsize,
    roll: CachePadded<Mutex<Roll>>,
}

impl Crew {
    /// Also returns the caller's deque.
    pub(super) fn new(threads: usize) -> (Arc<Self>, Deque<Arc<Fork>>) {
        let mut unstarted: Vec<_> = (0..threads).rev().map(|index| (index, Deque::new_lifo())).collect();
        let seat = |(_, deque): &(_, Deque<_>)| Seat { tickets: deque.stealer(), signal: CachePadded::default() };
        let seats = unstarted.iter().rev().map(seat).collect();
        let (_, callers) = unstarted.pop().expect("the caller is a thread");
        let crew = Self {
            seats,
            room: (cores() - 1).max(1),
            size: unstarted.len().into(),
            resting: AtomicUsize::new(unstarted.len()),
            roll: Mutex::new(Roll { asleep: Vec::new(), unstarted, started: Vec::new(), dismissed: false }).into(),
        };
        (Arc::new(crew), callers)
    }

    pub(super) fn signal(&self, worker: usize) -> &Signal {
        &self.seats[worker].signal
    }

    /// The deques of all but `worker`, starting with its neighbour's.
    pub(super) fn others(&self, worker: usize) -> impl Iterator<Item = &Stealer<Arc<Fork>>> {
        self.seats[worker + 1..].iter().chain(&self.seats[..worker]).map(|seat| &seat.tickets)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.size.load(Relaxed) == 0
    }

    pub(super) fn awake(&self) -> usize {
        self.size.load(Relaxed).saturating_sub(self.resting.load(Relaxed))
    }

    /// Waits a moment for `ready`, unless that would keep a working thread from a core.
    pub(super) fn linger(&self, ready: impl Fn() -> bool) -> bool {
        crate::sync::MAY_SPIN && self.awake() <= self.room && spin(PATIENCE, ready)
    }

    /// Call after pushing a ticket.
    pub(super) fn notify(self: &Arc<Self>, urgency: Urgency) {
        fence(SeqCst);
        if self.resting.load(Relaxed) > 0 && (urgency == Urgency::Always || self.awake() < self.room) {
            self.wake_one();
        }
    }

    #[cold]
    fn wake_one(self: &Arc<Self>) {
        let mut roll = self.roll.lock();
        let Some((worker, sleeper)) = roll.asleep.pop() else { return self.start_one(&mut roll) };
        self.count(&roll);
        // Under the lock, so that the sleeper restores its mask after this and not before.
        sleeper.inspect(Sleeper::avoid_this_core);
        drop(roll);
        self.signal(worker).raise();
    }

    pub(super) fn recruit(self: &Arc<Self>) -> bool {
        let mut roll = self.roll.lock();
        if roll.started.is_empty() {
            self.start_one(&mut roll);
        }
        !roll.started.is_empty()
    }

    fn start_one(self: &Arc<Self>, roll: &mut Roll) {
        let Some((index, tickets)) = roll.unstarted.pop() else { return };
        let worker = Worker::new(index, Arc::clone(self), tickets, None);
        match spawn(format!("panini-{index}"), move || worker.work()) {
            Ok(thread) => roll.started.push(thread),
            Err(_) => {
                roll.unstarted.clear();
                self.size.store(roll.started.len(), Relaxed);
            }
        }
        self.count(roll);
    }

    fn count(&self, roll: &Roll) {
        self.resting.store(roll.asleep.len() + roll.unstarted.len(), Relaxed);
    }

    /// Returns true when there may be a ticket to steal, or false when the pool is dropped.
    pub(super) fn await_tickets(&self, worker: usize) -> bool {
        let any_ticket = || self.others(worker).any(|tickets| !tickets.is_empty());
        let signal = self.signal(worker);
        signal.clear();
        if self.linger(|| any_ticket() || signal.is_raised()) && !signal.is_raised() {
            return true;
        }

        let sleeper = Sleeper::current();
        let mut roll = self.roll.lock();
        if roll.dismissed {
            return false;
        }
        roll.asleep.push((worker, sleeper));
        self.count(&roll);
        drop(roll);

        fence(SeqCst);
        if !any_ticket() {
            signal.sleep();
        }

        let mut roll = self.roll.lock();
        if let Some(place) = roll.asleep.iter().position(|&(other, _)| other == worker) {
            roll.asleep.remove(place);
            self.count(&roll);
        } else {
            drop(roll);
            sleeper.inspect(Sleeper::restore);
        }
        true
    }

    /// Ends and joins the workers.
    pub(super) fn dismiss(&self) {
        let mut roll = self.roll.lock();
        roll.dismissed = true;
        roll.unstarted.clear();
        let started = std::mem::take(&mut roll.started);
        drop(roll);
        (1..=started.len()).for_each(|worker| self.signal(worker).raise());
        for thread in started {
            thread.join().expect("workers catch users' panics");
        }
    }
}
