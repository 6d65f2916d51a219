//! Starting, resting and waking the worker threads.
//!
//! # The sleep protocol
//!
//! An offer must not lie in a deque while every worker sleeps: the thread that made it may be stuck in a stream's
//! iterator, or in a handler that waits for another. The two sides run
//!
//! ```text
//! offering                     going to sleep
//! 1. push the offer            1. count itself as resting
//! 2. fence(SeqCst)             2. fence(SeqCst)
//! 3. wake one, if any rests    3. sleep, unless there is an offer
//! ```
//!
//! Without the fences each could miss the other's first step, and the wake-up would be lost. With
//! them, whoever fences second sees it. A worker that was never started counts as resting.
//!
//! # Spare threads
//!
//! A thread that sleeps until an earlier task is done leaves its place to one more worker, which may
//! start later tasks. When it is back, the next worker to finish a task rests, offers or not. It
//! does so only while others are at work, and each of those looks for offers before it sleeps.

use super::Worker;
use super::cores::{Steering, cores};
use super::stealing::{Offer, Operations};
use crate::config::WorkerSetup;
use crate::os::{Thread, this_core};
use crate::signal::{Signal, spin};
use crate::sync::{
    Arc, AtomicUsize, Deque, JoinHandle, Mutex, MutexGuard, Relaxed, SeqCst, Stealer, fence, spawn, unmodelled,
};
use crossbeam_utils::CachePadded;
use std::time::Duration;

/// How long a thread with nothing to do stays awake: about what sleeping and waking would cost.
const PATIENCE: Duration = Duration::from_micros(100);

const NO_CORE: usize = usize::MAX;

/// How much a fork wants another thread.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Urgency {
    /// Nothing is offered, so its owner runs all its tasks.
    Never,
    /// A worker is woken only if the owner stays [away](super::fork::OpenFork::away) for long.
    IfOwnerIsStuck,
    /// The tasks are short: more threads than cores would only be in each other's way.
    IfCoreIsFree,
    /// The tasks are long, and may be asleep in a system call.
    Always,
}

/// What other threads use of one thread.
struct Seat {
    deque: Stealer<Offer>,
    signal: CachePadded<Signal>,
    /// The core on which it has last started a task of an open-ended fork, until it sleeps. Otherwise [`NO_CORE`].
    core: unmodelled::AtomicUsize,
}

#[derive(Default)]
struct Threads {
    /// The sleeping workers, each with its thread if that is to be steered.
    asleep: Vec<(usize, Option<Thread>)>,
    waking: Vec<(usize, Steering)>,
    unstarted: Vec<(usize, Deque<Offer>)>,
    started: Vec<JoinHandle<()>>,
    are_shut_down: bool,
}

/// What the threads of a pool share.
pub(super) struct Workers {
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
    /// The number of `asleep` and `unstarted`. Written under the lock on `threads`.
    resting: AtomicUsize,
    threads: CachePadded<Mutex<Threads>>,
    pub(super) setup: WorkerSetup,
    pub(super) deque_operations: Operations,
}

impl Workers {
    /// Makes the workers' shared state, and the caller's deque.
    pub(super) fn new(threads: usize, spares: usize, setup: WorkerSetup) -> (Arc<Self>, Deque<Offer>) {
        let mut unstarted: Vec<_> = (0..threads + spares).rev().map(|index| (index, Deque::new_lifo())).collect();
        let seat = |(_, deque): &(_, Deque<_>)| Seat {
            deque: deque.stealer(),
            signal: CachePadded::default(),
            core: NO_CORE.into(),
        };
        let seats = unstarted.iter().rev().map(seat).collect();
        let (_, callers) = unstarted.pop().expect("the caller is a thread");
        let workers = Self {
            seats,
            limit: threads - 1,
            room: (cores() - 1).max(1).min(threads - 1),
            blocked: 0.into(),
            has_spares: false.into(),
            lingering: CachePadded::default(),
            size: unstarted.len().into(),
            resting: AtomicUsize::new(unstarted.len()),
            threads: Mutex::new(Threads { unstarted, ..Threads::default() }).into(),
            setup,
            deque_operations: Operations::HERE,
        };
        (Arc::new(workers), callers)
    }

    pub(super) fn signal(&self, worker: usize) -> &Signal {
        &self.seats[worker].signal
    }

    /// The deques of all but `worker`, starting with its neighbour's.
    pub(super) fn deques_of_others(&self, worker: usize) -> impl Iterator<Item = &Stealer<Offer>> {
        let seats = self.taken_seats();
        seats[worker + 1..].iter().chain(&seats[..worker]).map(|seat| &seat.deque)
    }

    /// The seats in use. A spare's counts only once one was started, since looking at each takes a fence.
    fn taken_seats(&self) -> &[Seat] {
        if self.has_spares.load(Relaxed) { &self.seats } else { &self.seats[..=self.limit] }
    }

    pub(super) fn are_none(&self) -> bool {
        self.size.load(Relaxed) == 0
    }

    fn not_resting(&self) -> usize {
        self.size.load(Relaxed).saturating_sub(self.resting.load(Relaxed))
    }

    /// The workers that do not rest, less the threads that they stand in for.
    fn at_work(&self) -> usize {
        self.not_resting().saturating_sub(self.blocked.load(Relaxed))
    }

    pub(super) fn are_too_many(&self) -> bool {
        !cfg!(panini_loom) && self.at_work() > self.limit
    }

    pub(super) fn any_is_idle(&self) -> bool {
        self.at_work() < self.room || self.lingering.load(Relaxed) > 0
    }

    /// Waits a moment for `ready`, unless that could keep another thread from a core. A blocked thread counts too:
    /// this one may have just woken it, and the system often starts it on the waker's core.
    pub(super) fn linger(&self, ready: impl Fn() -> bool) -> bool {
        if !crate::sync::MAY_SPIN || self.not_resting() > self.room {
            return false;
        }
        self.lingering.fetch_add(1, Relaxed);
        let is_ready = spin(PATIENCE, ready);
        self.lingering.fetch_sub(1, Relaxed);
        is_ready
    }

    /// The cores of the other workers, as far as they have said.
    fn cores_of_others(&self, worker: usize) -> impl Iterator<Item = usize> + Clone {
        let others = self.taken_seats().iter().enumerate().filter(move |&(other, _)| other != worker);
        others.map(|(_, seat)| seat.core.load(Relaxed)).filter(|&core| core != NO_CORE)
    }

    /// Moves this thread off its core, if another worker has that too and there are enough for all.
    ///
    /// The senders of a bus run for moments on whichever core is free. Linux then takes that core for busy, and leaves two
    /// workers to take turns on another for many milliseconds.
    pub(super) fn spread_out(&self, worker: usize) {
        let Some(mut core) = this_core().filter(|_| self.setup.steers) else { return };
        let taken = self.cores_of_others(worker);
        if taken.clone().any(|other| other == core) && taken.clone().count() <= self.room {
            Thread::current().and_then(|own| Steering::begin(own, taken)).into_iter().for_each(Steering::end);
            core = this_core().unwrap_or(NO_CORE);
        }
        self.set_core(worker, core);
    }

    fn set_core(&self, worker: usize, core: usize) {
        // Other workers keep their copy of the line if nothing changes.
        if self.seats[worker].core.load(Relaxed) != core {
            self.seats[worker].core.store(core, Relaxed);
        }
    }

    /// Calls `sleep`, and lets a spare thread have the core of `worker` meanwhile.
    pub(super) fn with_spare(self: &Arc<Self>, worker: usize, sleep: impl FnOnce()) {
        self.set_core(worker, NO_CORE);
        if self.seats.len() == self.limit + 1 {
            return sleep();
        }
        self.blocked.fetch_add(1, Relaxed);
        if self.any_offer() {
            self.notify(Urgency::IfCoreIsFree, false);
        }
        sleep();
        self.blocked.fetch_sub(1, Relaxed);
    }

    fn any_offer(&self) -> bool {
        self.taken_seats().iter().any(|seat| !seat.deque.is_empty())
    }

    /// Call after pushing an offer. Unless this thread `keeps_its_core`, the one that it wakes may have that.
    pub(super) fn notify(self: &Arc<Self>, urgency: Urgency, keeps_its_core: bool) {
        fence(SeqCst);
        let resting = self.resting.load(Relaxed);
        let wanted = self.blocked.load(Relaxed) + if urgency == Urgency::Always { self.limit } else { self.room };
        if resting > 0 && self.size.load(Relaxed).saturating_sub(resting) < wanted {
            self.wake_one(keeps_its_core);
        }
    }

    #[cold]
    fn wake_one(self: &Arc<Self>, keeps_its_core: bool) {
        let mut threads = self.threads.lock();
        // Spares come last, so that a recording, which allows none, sees the same few threads.
        let first = (0..threads.asleep.len()).min_by_key(|&place| threads.asleep[place].0);
        let Some((worker, sleeper)) = first.map(|place| threads.asleep.swap_remove(place)) else {
            return self.start_one(threads);
        };
        self.count(&threads);
        // Under the lock, so that the sleeper restores its mask after this and not before.
        let mut taken = self.cores_of_others(worker).chain(this_core().filter(|_| keeps_its_core)).peekable();
        let sleeper = sleeper.filter(|_| taken.peek().is_some());
        threads
            .waking
            .extend(sleeper.and_then(|sleeper| Steering::begin(sleeper, taken)).map(|steering| (worker, steering)));
        drop(threads);
        self.signal(worker).raise();
    }

    pub(super) fn ensure_one(self: &Arc<Self>) -> bool {
        let threads = self.threads.lock();
        if !threads.started.is_empty() {
            return true;
        }
        self.start_one(threads);
        !self.are_none()
    }

    fn start_one(self: &Arc<Self>, mut threads: MutexGuard<'_, Threads>) {
        let Some((index, deque)) = threads.unstarted.pop() else { return };
        if index > self.limit {
            self.has_spares.store(true, Relaxed);
        }
        let worker = Worker::new(index, Arc::clone(self), deque, None);
        let move_away = (self.setup.steers && index <= self.room).then(Steering::for_new_thread).flatten();
        let is_steered = move_away.is_some();
        let live = move || {
            move_away.into_iter().for_each(|move_away| move_away());
            worker.workers.setup.start();
            worker.work();
        };
        match spawn(format!("panini-{index}"), self.setup.stack_size(), live) {
            Ok(thread) => threads.started.push(thread),
            Err(_) => {
                threads.unstarted.clear();
                self.size.store(threads.started.len(), Relaxed);
            }
        }
        self.count(&threads);
        drop(threads);
        if is_steered {
            // If it was put on this core, it could otherwise not move until the end of this thread's time slice.
            std::thread::yield_now();
        }
    }

    fn count(&self, threads: &Threads) {
        self.resting.store(threads.asleep.len() + threads.unstarted.len(), Relaxed);
    }

    /// Returns true when there may be an offer to steal, or false when the pool is dropped.
    pub(super) fn await_offers(&self, worker: usize) -> bool {
        let signal = self.signal(worker);
        signal.clear();
        if self.linger(|| self.any_offer() || signal.is_raised()) && !signal.is_raised() {
            return true;
        }

        self.set_core(worker, NO_CORE);
        let sleeper = self.setup.steers.then(Thread::current).flatten();
        let mut threads = self.threads.lock();
        if threads.are_shut_down {
            return false;
        }
        let is_surplus = self.are_too_many();
        threads.asleep.push((worker, sleeper));
        self.count(&threads);
        drop(threads);

        fence(SeqCst);
        if is_surplus || !self.any_offer() {
            signal.sleep();
        }

        let mut threads = self.threads.lock();
        if let Some(place) = threads.asleep.iter().position(|&(other, _)| other == worker) {
            threads.asleep.remove(place);
            self.count(&threads);
        } else if let Some(place) = threads.waking.iter().position(|&(other, _)| other == worker) {
            let (_, steering) = threads.waking.swap_remove(place);
            drop(threads);
            steering.end();
        }
        true
    }

    /// Ends and joins the workers.
    pub(super) fn shut_down(&self) {
        let mut threads = self.threads.lock();
        threads.are_shut_down = true;
        threads.unstarted.clear();
        let started = std::mem::take(&mut threads.started);
        drop(threads);
        (1..=started.len()).for_each(|worker| self.signal(worker).raise());
        #[cfg(all(windows, not(any(miri, panini_loom))))]
        let started = crate::os::joinable(started);
        for thread in started {
            thread.join().expect("workers catch users' panics");
        }
    }
}
