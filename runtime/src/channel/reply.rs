//! The way back to one sender.

use super::Request;
use super::wakeups::{Wakeup, Wakeups};
use crate::erased::Content;
use crate::failure::Failures;
use crate::sync::{Arc, Mutex};
use std::any::Any;
use std::task::{Poll, Waker};

pub(crate) enum Outcome {
    /// The message was accepted, and its sender waits no longer than that.
    Accepted,
    Handled(Content),
    /// What a call has returned.
    Returned(Box<dyn Any + Send>),
    Failed(Failures),
    /// The message will never be handled.
    Refused(Request),
}

#[derive(Default)]
struct State {
    outcome: Option<Outcome>,
    waker: Option<Waker>,
    /// The other senders that this one is to wake when it takes its outcome.
    relay_of: Option<Arc<Wakeups>>,
    is_abandoned: bool,
}

/// Where a sender gets the outcome of its message, once. No code of the user's runs under its lock.
#[derive(Default)]
pub(crate) struct Reply(Mutex<State>);

impl Reply {
    /// A reply whose sender is to be woken by this `waker`.
    pub(crate) fn waking(waker: &Waker) -> Self {
        Self(Mutex::new(State { waker: Some(waker.clone()), ..State::default() }))
    }

    /// Gives the outcome back if nobody waits for it any more.
    pub(crate) fn give(&self, outcome: Outcome, relay_of: Option<Arc<Wakeups>>) -> Result<Wakeup, Outcome> {
        let mut state = self.0.lock();
        if state.is_abandoned {
            return Err(outcome);
        }
        (state.outcome, state.relay_of) = (Some(outcome), relay_of);
        Ok(Wakeup(state.waker.take()))
    }

    pub(crate) fn poll(&self, waker: &Waker) -> Poll<Outcome> {
        let mut new = None;
        loop {
            let mut state = self.0.lock();
            if let Some(outcome) = state.outcome.take() {
                let relay_of = state.relay_of.take();
                drop(state);
                relay_of.iter().for_each(|others| others.wake_all());
                return Poll::Ready(outcome);
            } else if state.waker.as_ref().is_some_and(|known| known.will_wake(waker)) {
                return Poll::Pending;
            } else if new.is_some() {
                std::mem::swap(&mut state.waker, &mut new);
                return Poll::Pending;
            }
            drop(state);
            new = Some(waker.clone());
        }
    }

    /// Call when the sender waits no more. Gives the outcome that it has not taken.
    pub(crate) fn abandon(&self) -> Option<Outcome> {
        let abandoned = State { is_abandoned: true, ..State::default() };
        let before = std::mem::replace(&mut *self.0.lock(), abandoned);
        before.outcome
    }
}
