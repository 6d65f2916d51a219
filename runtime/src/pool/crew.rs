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
//!
//! # Spare threads
//!
//! A thread that sleeps until an earlier task is done leaves its place to one more worker, which may
//! start later tasks. When it is back, the next worker to finish a task rests, tickets or not. It
//! does so only while others are at work, and each of those looks for tickets before it sleeps.

use super::cores::{Steering, cores};
use super::signal::{Signal, spin};
use super::tickets::Operations;
use super::{Fork, Worker};
use crate::config::WorkerSetup;
use crate::os::Thread;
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

#[derive(Default)]
struct Roll {
    /// Each with its thread, if that is to be steered.
    asleep: Vec<(usize, Option<Thread>)>,
    waking: Vec<(usize, Steering)>,
    unstarted: Vec<(usize, Deque<Arc<Fork>>)>,
    started: Vec<JoinHandle<()>>,
    dismissed: bool,
}

/// What the threads of a pool share.
pub(super) struct Crew {
    seats: Box<[Seat]>,
    /// How many workers may be at work, and how many of those fit on the cores beside the caller.
    limit: usize,
    room: usize,
    /// The threads that sleep inside a task, and have left their place to a spare.
    blocked: unmodelled::AtomicUsize,
    has_spares: unmodelled::AtomicBool,
    /// The threads that are awake with nothing to do.
    lingering: CachePadded<unmodelled::AtomicUsize>,
    /// The workers that there are or may yet be.
    size: unmodelled::AtomicUsize,
    /// The number of `asleep` and `unstarted`. Written under the lock on `roll`.
    resting: AtomicUsize,
    roll: CachePadded<Mutex<Roll>>,
    pub(super) setup: WorkerSetup,
    pub(super) deques: Operations,
}

impl Crew {
    /// Also returns the caller's deque.
    pub(super) fn new(threads: usize, spares: usize, setup: WorkerSetup) -> (Arc<Self>, Deque<Arc<Fork>>) {
        let mut unstarted: Vec<_> = (0..threads + spares).rev().map(|index| (index, Deque::new_lifo())).collect();
        let seat = |(_, deque): &(_, Deque<_>)| Seat { tickets: deque.stealer(), signal: CachePadded::default() };
        let seats = unstarted.iter().rev().map(seat).collect();
        let (_, callers) = unstarted.pop().expect("the caller is a thread");
        let crew = Self {
            seats,
            limit: threads - 1,
            room: (cores() - 1).max(1).min(threads - 1),
            blocked: 0.into(),
            has_spares: false.into(),
            lingering: CachePadded::default(),
            size: unstarted.len().into(),
            resting: AtomicUsize::new(unstarted.len()),
            roll: Mutex::new(Roll { unstarted, ..Roll::default() }).into(),
            setup,
            deques: Operations::HERE,
        };
        (Arc::new(crew), callers)
    }

    pub(super) fn signal(&self, worker: usize) -> &Signal {
        &self.seats[worker].signal
    }

    /// The deques of all but `worker`, starting with its neighbour's.
    pub(super) fn others(&self, worker: usize) -> impl Iterator<Item = &Stealer<Arc<Fork>>> {
        let seats = self.taken_seats();
        seats[worker + 1..].iter().chain(&seats[..worker]).map(|seat| &seat.tickets)
    }

    /// Those of the spares only once one was started, since looking at each takes a fence.
    fn taken_seats(&self) -> &[Seat] {
        if self.has_spares.load(Relaxed) { &self.seats } else { &self.seats[..=self.limit] }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.size.load(Relaxed) == 0
    }

    /// The workers that do not rest, less the threads that they stand in for.
    fn at_work(&self) -> usize {
        self.size.load(Relaxed).saturating_sub(self.resting.load(Relaxed) + self.blocked.load(Relaxed))
    }

    pub(super) fn is_overstaffed(&self) -> bool {
        !cfg!(panini_loom) && self.at_work() > self.limit
    }

    pub(super) fn has_idle_hands(&self) -> bool {
        self.at_work() < self.room || self.lingering.load(Relaxed) > 0
    }

    /// Waits a moment for `ready`, unless that would keep a working thread from a core.
    pub(super) fn linger(&self, ready: impl Fn() -> bool) -> bool {
        if !crate::sync::MAY_SPIN || self.at_work() > self.room {
            return false;
        }
        self.lingering.fetch_add(1, Relaxed);
        let is_ready = spin(PATIENCE, ready);
        self.lingering.fetch_sub(1, Relaxed);
        is_ready
    }

    /// Calls `sleep`, and lets a spare thread have the core meanwhile.
    pub(super) fn with_stand_in(self: &Arc<Self>, sleep: impl FnOnce()) {
        if self.seats.len() == self.limit + 1 {
            return sleep();
        }
        self.blocked.fetch_add(1, Relaxed);
        if self.any_ticket() {
            self.notify(Urgency::IfCoreIsFree);
        }
        sleep();
        self.blocked.fetch_sub(1, Relaxed);
    }

    fn any_ticket(&self) -> bool {
        self.taken_seats().iter().any(|seat| !seat.tickets.is_empty())
    }

    /// Call after pushing a ticket.
    pub(super) fn notify(self: &Arc<Self>, urgency: Urgency) {
        fence(SeqCst);
        let resting = self.resting.load(Relaxed);
        let wanted = self.blocked.load(Relaxed) + if urgency == Urgency::Always { self.limit } else { self.room };
        if resting > 0 && self.size.load(Relaxed).saturating_sub(resting) < wanted {
            self.wake_one();
        }
    }

    #[cold]
    fn wake_one(self: &Arc<Self>) {
        let mut roll = self.roll.lock();
        // Spares come last, so that a recording, which allows none, sees the same few threads.
        let first = (0..roll.asleep.len()).min_by_key(|&place| roll.asleep[place].0);
        let Some((worker, sleeper)) = first.map(|place| roll.asleep.swap_remove(place)) else {
            return self.start_one(&mut roll);
        };
        self.count(&roll);
        // Under the lock, so that the sleeper restores its mask after this and not before.
        roll.waking.extend(sleeper.and_then(Steering::begin).map(|steering| (worker, steering)));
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
        if index > self.limit {
            self.has_spares.store(true, Relaxed);
        }
        let worker = Worker::new(index, Arc::clone(self), tickets, None);
        let live = move || {
            worker.crew.setup.start();
            worker.work();
        };
        match spawn(format!("panini-{index}"), self.setup.stack_size(), live) {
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
        let signal = self.signal(worker);
        signal.clear();
        if self.linger(|| self.any_ticket() || signal.is_raised()) && !signal.is_raised() {
            return true;
        }

        let sleeper = self.setup.steers.then(Thread::current).flatten();
        let mut roll = self.roll.lock();
        if roll.dismissed {
            return false;
        }
        let is_surplus = self.is_overstaffed();
        roll.asleep.push((worker, sleeper));
        self.count(&roll);
        drop(roll);

        fence(SeqCst);
        if is_surplus || !self.any_ticket() {
            signal.sleep();
        }

        let mut roll = self.roll.lock();
        if let Some(place) = roll.asleep.iter().position(|&(other, _)| other == worker) {
            roll.asleep.remove(place);
            self.count(&roll);
        } else if let Some(place) = roll.waking.iter().position(|&(other, _)| other == worker) {
            let (_, steering) = roll.waking.swap_remove(place);
            drop(roll);
            steering.end();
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
