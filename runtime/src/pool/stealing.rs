//! How ready tasks reach idle workers.
//!
//! A thread that has more ready tasks than it can start pushes an [`Offer`] of them on its deque. Whoever takes an
//! offer claims one task, and offers the rest again in two parts before it runs that task. Each offer wakes one
//! worker, so the number of threads at work doubles with each step.
//!
//! An offer does not own its tasks. The fork's owner, or a blocked thread, may claim them without it, and then it is
//! *stale*. What always holds is that each ready task lies within some offer, unless a thread is just about to claim
//! it or to offer it. So an idle worker that finds no offer may sleep.

use super::fork::{Fork, NOBODY};
use super::{Urgency, Worker};
use crate::sync::{Arc, Deque, SeqCst, Stealer};
use crossbeam_deque::Steal;
use std::cell::Cell;
use std::ops::Range;

/// A deque is cleared of stale offers after at least this many pushes, or they would pile up in a long stream from
/// which nobody steals. Any number would do that is large enough to make the clearing rare.
const PUSHES_BETWEEN_SWEEPS: usize = 64;

/// A range of tasks of which some were ready when it was offered.
pub(super) struct Offer {
    fork: Arc<Fork>,
    tasks: Range<usize>,
}

impl Offer {
    fn is_stale(&self) -> bool {
        self.fork.first_ready(&self.tasks)[0].is_none()
    }
}

/// The operations on deques that go through crossbeam's collector, from one copy of this crate. A plugin's copy has
/// its own collector, which would free a buffer while a thief reads it.
pub(super) struct Operations {
    push: fn(&Deque<Offer>, Offer),
    pop: fn(&Deque<Offer>) -> Option<Offer>,
    steal: fn(&Stealer<Offer>) -> Steal<Offer>,
}

impl Operations {
    pub(super) const HERE: Self = Self { push: Deque::push, pop: Deque::pop, steal: Stealer::steal };
}

/// A thread's own end of its deque.
pub(super) struct LocalDeque {
    offers: Deque<Offer>,
    pushes_until_sweep: Cell<usize>,
}

impl LocalDeque {
    pub(super) fn new(offers: Deque<Offer>) -> Self {
        Self { offers, pushes_until_sweep: Cell::new(PUSHES_BETWEEN_SWEEPS) }
    }
}

impl Worker {
    /// Takes this thread's newest offer, or else steals another thread's oldest, which has the most tasks.
    pub(super) fn take_offer(&self) -> Option<Offer> {
        self.pop().or_else(|| {
            loop {
                match self.workers.deques_of_others(self.index).map(self.workers.deque_operations.steal).collect() {
                    Steal::Success(offer) => break Some(offer),
                    Steal::Empty => break None,
                    Steal::Retry => {}
                }
            }
        })
    }

    pub(super) fn accept(&self, offer: Offer) {
        offer.fork.prefetch();
        if offer.fork.urgency() != Urgency::IfOwnerIsStuck || offer.fork.absence.lasts(|| offer.is_stale()) {
            self.serve(&offer.fork, offer.tasks);
        }
    }

    /// Runs one of `tasks`, then one of those that it has released, and so on. Offers all the others.
    pub(super) fn serve(&self, fork: &Arc<Fork>, mut tasks: Range<usize>) {
        while !tasks.is_empty() {
            let claim = if self.is_surplus() { None } else { fork.claim(self, &tasks) };
            self.offer(fork, tasks);
            let Some(claim) = claim else { return };
            tasks = fork.run(self, claim);
        }
    }

    /// Lets idle workers have those of `tasks` that are ready.
    pub(super) fn offer(&self, fork: &Arc<Fork>, tasks: Range<usize>) {
        if fork.urgency() == Urgency::Never || self.workers.are_none() {
            return;
        }
        let [Some(first), second] = fork.first_ready(&tasks) else { return };
        let push = |tasks| self.push(Offer { fork: Arc::clone(fork), tasks });
        match second {
            // Each thread then works through neighbouring tasks, and mostly through the same ones as last time.
            Some(_) if fork.is_independent => {
                let middle = first + (tasks.end - first) / 2;
                push(middle..tasks.end);
                push(first..middle);
            }
            // A thread that started in the middle would only wait for the earlier tasks, so all start at the front.
            Some(_) if self.deque.offers.is_empty() => {
                push(tasks.clone());
                push(tasks);
            }
            _ => push(tasks),
        }
        // The owner may be the only thread with nothing to do, and it does not look at deques.
        if fork.idle_owner.load(SeqCst) != NOBODY
            && let owner @ ..NOBODY = fork.idle_owner.swap(NOBODY, SeqCst)
        {
            self.workers.signal(owner).raise();
        }
    }

    /// Removes the stale offers at this thread's end of its deque, so that they do not keep workers awake.
    pub(super) fn withdraw_stale_offers(&self) {
        if let Some(live) = std::iter::from_fn(|| self.pop()).find(|offer| !offer.is_stale()) {
            self.push(live);
        }
    }

    fn push(&self, offer: Offer) {
        let (deque, urgency) = (&self.deque, offer.fork.urgency());
        match deque.pushes_until_sweep.get().checked_sub(1) {
            Some(left) => deque.pushes_until_sweep.set(left),
            None => self.sweep(),
        }
        (self.workers.deque_operations.push)(&deque.offers, offer);
        self.workers.notify(urgency, !self.stands_aside.get());
    }

    #[cold]
    fn sweep(&self) {
        let live: Vec<_> = std::iter::from_fn(|| self.pop()).filter(|offer| !offer.is_stale()).collect();
        self.deque.pushes_until_sweep.set(PUSHES_BETWEEN_SWEEPS + 2 * live.len());
        // A worker may have gone to sleep while the deque was empty, so each is announced again.
        live.into_iter().rev().for_each(|offer| self.push(offer));
    }

    fn pop(&self) -> Option<Offer> {
        if self.deque.offers.is_empty() { None } else { (self.workers.deque_operations.pop)(&self.deque.offers) }
    }
}
