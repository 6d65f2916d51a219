//! The one source of synchronisation, so that loom can stand in for all of it.

pub(crate) use imp::{
    AtomicU8, AtomicU32, AtomicUsize, Condvar, Deque, JoinHandle, MutexGuard, Stealer, UnsafeCell, fence, spawn,
    thread_local, with_stack,
};
pub(crate) use std::sync::Arc;
pub(crate) use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};

use std::sync::PoisonError;

/// Whether a thread may spin before it sleeps. loom would explore every turn.
pub(crate) const MAY_SPIN: bool = !cfg!(panini_loom) && crate::clock::EXISTS;

/// Reads a count of finished work, which only grows. A reader that gets an old value only waits or looks again.
///
/// loom would try every old value at each such read, and no model would end. So there it gets the newest value,
/// with no more synchronisation than `order` asks for.
#[inline]
pub(crate) fn load_progress(count: &AtomicUsize, order: std::sync::atomic::Ordering) -> usize {
    if cfg!(panini_loom) { count.fetch_add(0, order) } else { count.load(order) }
}

/// A mutex without poisoning: no panic of users' code passes through one of ours.
#[derive(Default)]
pub(crate) struct Mutex<T>(imp::Mutex<T>);

impl<T> Mutex<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(imp::Mutex::new(value))
    }

    #[inline]
    pub(crate) fn lock(&self) -> MutexGuard<'_, T> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    #[inline]
    pub(crate) fn get_mut(&mut self) -> &mut T {
        self.0.get_mut().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Stands in the scheduler's own code, where unwinding would leave a task unfinished for ever.
pub(crate) struct AbortOnUnwind;

impl Drop for AbortOnUnwind {
    fn drop(&mut self) {
        eprintln!("panini: the scheduler itself panicked, which is a bug; aborting");
        std::process::abort();
    }
}

/// For estimates, caches and logs, whose users the order of tasks keeps apart where it matters. loom
/// does not see these, so a model cannot come to rely on them.
pub(crate) mod unmodelled {
    pub(crate) use std::sync::MutexGuard;
    pub(crate) use std::sync::OnceLock;
    use std::sync::PoisonError;
    pub(crate) use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, AtomicUsize};

    #[derive(Default)]
    pub(crate) struct Mutex<T>(std::sync::Mutex<T>);

    impl<T> Mutex<T> {
        pub(crate) const fn new(value: T) -> Self {
            Self(std::sync::Mutex::new(value))
        }

        #[inline]
        pub(crate) fn lock(&self) -> MutexGuard<'_, T> {
            self.0.lock().unwrap_or_else(PoisonError::into_inner)
        }

        #[inline]
        pub(crate) fn get_mut(&mut self) -> &mut T {
            self.0.get_mut().unwrap_or_else(PoisonError::into_inner)
        }
    }
}

#[cfg(not(panini_loom))]
mod imp {
    pub(crate) use crate::stack::with_stack;
    pub(crate) use crossbeam_deque::{Stealer, Worker as Deque};
    pub(crate) use std::sync::atomic::{AtomicU8, AtomicU32, AtomicUsize, fence};
    pub(crate) use std::sync::{Condvar, Mutex, MutexGuard};
    pub(crate) use std::thread::JoinHandle;
    pub(crate) use std::thread_local;

    pub(crate) fn spawn(
        name: String,
        stack: usize,
        body: impl FnOnce() + Send + 'static,
    ) -> std::io::Result<JoinHandle<()>> {
        std::thread::Builder::new().name(name).stack_size(stack).spawn(body)
    }

    /// `std`'s cell with loom's interface.
    #[derive(Default)]
    pub(crate) struct UnsafeCell<T>(std::cell::UnsafeCell<T>);

    impl<T> UnsafeCell<T> {
        pub(crate) fn new(value: T) -> Self {
            Self(std::cell::UnsafeCell::new(value))
        }

        #[inline]
        pub(crate) fn with<R>(&self, read: impl FnOnce(*const T) -> R) -> R {
            read(self.0.get())
        }

        #[inline]
        pub(crate) fn with_mut<R>(&self, write: impl FnOnce(*mut T) -> R) -> R {
            write(self.0.get())
        }
    }
}

#[cfg(panini_loom)]
mod imp {
    use super::{Acquire, Arc, Release, unmodelled};
    use crossbeam_deque::Steal;
    pub(crate) use loom::cell::UnsafeCell;
    pub(crate) use loom::sync::atomic::{AtomicU8, AtomicU32, AtomicUsize, fence};
    pub(crate) use loom::sync::{Condvar, Mutex, MutexGuard};
    pub(crate) use loom::thread::JoinHandle;
    use std::collections::VecDeque;

    macro_rules! modelled_thread_local {
        ($(#[$doc:meta])* static $name:ident: $type:ty = const $value:block;) => {
            loom::thread_local!($(#[$doc])* static $name: $type = $value;);
        };
    }
    pub(crate) use modelled_thread_local as thread_local;

    pub(crate) fn spawn(
        name: String,
        _: usize,
        body: impl FnOnce() + Send + 'static,
    ) -> std::io::Result<JoinHandle<()>> {
        loom::thread::Builder::new().name(name).stack_size(1 << 16).spawn(body)
    }

    pub(crate) fn with_stack<R>(body: impl FnOnce() -> R) -> R {
        body()
    }

    /// Stands in for crossbeam's deque, and promises as little: a thief may see an outdated
    /// length, so that the sleep protocol needs its fences here too.
    pub(crate) struct Deque<T>(Arc<(unmodelled::Mutex<VecDeque<T>>, AtomicUsize)>);
    pub(crate) use Deque as Stealer;

    impl<T> Deque<T> {
        pub(crate) fn new_lifo() -> Self {
            Self(Arc::new((unmodelled::Mutex::default(), AtomicUsize::new(0))))
        }

        pub(crate) fn stealer(&self) -> Self {
            Self(Arc::clone(&self.0))
        }

        pub(crate) fn is_empty(&self) -> bool {
            self.0.1.load(Acquire) == 0
        }

        pub(crate) fn push(&self, item: T) {
            self.0.0.lock().push_back(item);
            self.0.1.fetch_add(1, Release);
        }

        pub(crate) fn pop(&self) -> Option<T> {
            self.reserve().then(|| self.0.0.lock().pop_back()).flatten()
        }

        pub(crate) fn steal(&self) -> Steal<T> {
            self.reserve().then(|| self.0.0.lock().pop_front()).flatten().map_or(Steal::Empty, Steal::Success)
        }

        fn reserve(&self) -> bool {
            self.0.1.fetch_update(Acquire, Acquire, |len| len.checked_sub(1)).is_ok()
        }
    }
}
