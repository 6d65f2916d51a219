//! A flag for one thread to wait on.

use crate::sync::{AcqRel, Acquire, AtomicU8, Condvar, MAY_SPIN, Mutex, Relaxed};
use std::sync::PoisonError;
use std::time::{Duration, Instant};

/// So many pauses of the processor take a microsecond or two.
const BRIEF_SPINS: u32 = 64;
/// How many brief spins a growing batch is waited for. That is under half of the time of a full task.
const MOST_DAWDLES: u32 = 8;

const CLEAR: u8 = 0;
const RAISED: u8 = 1;
const ASLEEP: u8 = 2;

/// Tells its thread to look again. It may be raised for no reason.
#[derive(Default)]
pub(crate) struct Signal {
    state: AtomicU8,
    lock: Mutex<()>,
    raised: Condvar,
}

impl Signal {
    /// Call this before leaving one's name with a waker: the lock on its list orders the two.
    pub(crate) fn clear(&self) {
        self.state.swap(CLEAR, Acquire);
    }

    pub(crate) fn is_raised(&self) -> bool {
        self.state.load(Relaxed) == RAISED
    }

    pub(crate) fn raise(&self) {
        if self.state.swap(RAISED, AcqRel) == ASLEEP {
            // The sleeper holds the lock from setting `ASLEEP` until it waits.
            drop(self.lock.lock());
            self.raised.notify_one();
        }
    }

    pub(crate) fn sleep(&self) {
        let mut guard = self.lock.lock();
        if self.state.compare_exchange(CLEAR, ASLEEP, Acquire, Acquire).is_ok() {
            while self.state.load(Acquire) == ASLEEP {
                guard = self.raised.wait(guard).unwrap_or_else(PoisonError::into_inner);
            }
        }
    }

    /// Waits for the signal for no longer than about `limit`.
    pub(crate) fn nap(&self, limit: Duration) {
        let guard = self.lock.lock();
        if self.state.compare_exchange(CLEAR, ASLEEP, Acquire, Acquire).is_ok() {
            drop(self.raised.wait_timeout(guard, limit));
        }
    }
}

/// Polls `ready` for a microsecond or two, and says whether it came true.
pub(crate) fn spin_briefly(ready: impl Fn() -> bool) -> bool {
    if !MAY_SPIN {
        return false;
    }
    for _ in 0..BRIEF_SPINS {
        if ready() {
            return true;
        }
        std::hint::spin_loop();
    }
    false
}

/// Polls `ready` for at most `limit`, and says whether it came true.
pub(crate) fn spin(limit: Duration, ready: impl Fn() -> bool) -> bool {
    let mut start = None;
    while !spin_briefly(&ready) {
        if start.get_or_insert_with(Instant::now).elapsed() >= limit {
            return false;
        }
    }
    true
}

/// Lets a few microseconds pass, while a `count` that is not final keeps growing.
pub(crate) fn dawdle(count: impl Fn() -> Option<usize>) {
    let Some(mut before) = count().filter(|_| MAY_SPIN) else { return };
    for _ in 0..MOST_DAWDLES {
        spin_briefly(|| false);
        match count() {
            Some(now) if now > before => before = now,
            _ => return,
        }
    }
}
