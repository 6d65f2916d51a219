//! A pointer for each thread, by which code without a `Cx` finds the running handler.

use crate::sync::thread_local;
use std::cell::Cell;

thread_local! {
    static POINTER: Cell<*const ()> = const { Cell::new(std::ptr::null()) };
}

/// The anchor of one copy of this crate. A handler in a `cdylib` looks at its own, whichever copy runs it.
#[derive(Clone, Copy)]
pub(crate) struct Anchor(fn(*const ()) -> *const ());

impl Anchor {
    pub(crate) const HERE: Self = Self(|pointer| POINTER.with(|current| current.replace(pointer)));

    /// Sets this thread's pointer, and returns the one before.
    ///
    /// # Safety
    /// `dispatch` reads through it. It is null, or leads to a `CurrentHandler` until it is replaced again.
    #[inline]
    pub(crate) unsafe fn replace(self, pointer: *const ()) -> *const () {
        self.0(pointer)
    }

    #[inline]
    pub(crate) fn get() -> *const () {
        POINTER.with(Cell::get)
    }
}
