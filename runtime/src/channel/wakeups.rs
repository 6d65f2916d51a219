//! Waking several senders at once.
//!
//! To wake a thread takes several microseconds on both sides, and while all cores are at work it also takes one of them
//! away. So while events are queueing anyway, the wake-ups for finished ones are put off. Then one sender is woken as a
//! *relay*, and wakes the others when it is polled. Under an async runtime that costs next to nothing. Should the relay
//! not be polled, the serving thread steps in.

use super::{Outcome, Reply};
use crate::clock::now;
use crate::sync::{Arc, Mutex};
use crate::unwind::survive;
use std::task::Waker;
use std::time::Duration;

/// A relay is woken when the oldest wake-up has been put off for so many nanoseconds.
const DELAY: u64 = 250_000;
/// While any are being put off, the serving thread looks this often for those that have waited twice that long.
pub(crate) const NAP: Duration = Duration::from_millis(1);

/// Dropping it tells a sender that its outcome is there.
pub(crate) struct Wakeup(pub(super) Option<Waker>);

impl Drop for Wakeup {
    fn drop(&mut self) {
        survive(|| self.0.take().map(Waker::wake));
    }
}

#[derive(Default)]
struct State {
    put_off: Vec<Wakeup>,
    since: u64,
    has_relay: bool,
    /// Whether any has been put off since the serving thread has last looked, and whether that will look again by itself.
    is_in_use: bool,
    is_watched: bool,
    is_closed: bool,
}

#[derive(Default)]
pub(crate) struct Wakeups(Mutex<State>);

impl Wakeups {
    /// As [`Reply::give`], while so many other events are `queueing` for a thread. Says whether the serving thread must
    /// be told to [look](Self::look).
    pub(crate) fn give(self: &Arc<Self>, reply: &Reply, outcome: Outcome, queueing: usize) -> Result<bool, Outcome> {
        let mut state = self.0.lock();
        if queueing == 0 || state.is_closed {
            drop(state);
            self.wake_all();
            return reply.give(outcome, None).map(|_| false);
        }
        let now = now();
        if state.put_off.is_empty() {
            (state.since, state.has_relay) = (now, false);
        }
        // The threads must not run out of events before the senders have made new ones.
        let is_relay =
            !state.has_relay && (2 * state.put_off.len() >= queueing || now.saturating_sub(state.since) >= DELAY);
        let wakeup = reply.give(outcome, is_relay.then(|| Arc::clone(self)))?;
        let needs_a_watch = !std::mem::replace(&mut state.is_watched, true);
        (state.is_in_use, state.has_relay) = (true, state.has_relay || is_relay);
        if is_relay {
            drop(state)
        } else {
            state.put_off.push(wakeup)
        }
        Ok(needs_a_watch)
    }

    pub(super) fn wake_all(&self) {
        let put_off = std::mem::take(&mut self.0.lock().put_off);
        drop(put_off);
    }

    /// For the serving thread. Says whether it must look again after a [`NAP`].
    pub(crate) fn look(&self) -> bool {
        let mut state = self.0.lock();
        let is_overdue = !state.put_off.is_empty() && now().saturating_sub(state.since) >= 2 * DELAY;
        let is_watched = std::mem::take(&mut state.is_in_use) || !state.put_off.is_empty();
        state.is_watched = is_watched;
        drop(state);
        if is_overdue {
            self.wake_all();
        }
        is_watched
    }

    /// Says whether the serving thread has stopped looking. If so, no wake-up is put off.
    pub(crate) fn set_closed(&self, is_closed: bool) {
        self.0.lock().is_closed = is_closed;
        self.wake_all();
    }
}
