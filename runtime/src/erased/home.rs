//! The thread that a runtime with local objects belongs to (rule 8).

use crate::sync::unmodelled::AtomicU64;
use crate::sync::{Relaxed, thread_local};
use std::cell::Cell;
use std::collections::HashSet;

pub(super) struct Home {
    thread: u64,
    /// A plugin's copy of this crate numbers threads in its own way.
    this_thread: fn() -> u64,
    /// The slots that have a local object.
    pub(super) slots: HashSet<usize>,
}

impl Home {
    pub(super) fn here() -> Self {
        Self { thread: this_thread(), this_thread, slots: HashSet::new() }
    }

    #[inline]
    pub(super) fn is_here(&self) -> bool {
        self.thread == (self.this_thread)()
    }

    #[inline(never)]
    #[track_caller]
    pub(super) fn assert_here(&self) {
        assert!(
            self.is_here(),
            "this runtime belongs to the thread that called `register_local`, and this is another; \
             make the runtime on the thread that uses it, and send it events through a bus"
        );
    }
}

/// Never used twice, like a `ThreadId`, which costs a reference count to get.
fn this_thread() -> u64 {
    static LAST: AtomicU64 = AtomicU64::new(0);
    thread_local! {
        static NUMBER: Cell<u64> = const { Cell::new(0) };
    }
    NUMBER.with(|number| {
        if number.get() == 0 {
            number.set(LAST.fetch_add(1, Relaxed) + 1);
        }
        number.get()
    })
}
