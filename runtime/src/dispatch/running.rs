//! Which handler a frame is running.

use crate::registry::Binding;
use std::cell::Cell;
use std::mem::MaybeUninit;
use std::ptr::NonNull;

/// Mostly a pointer into the roster, since copying the binding would add half to the cost of calling
/// a trivial handler. It becomes a copy before the roster can change.
pub(super) struct Running {
    in_roster: Cell<Option<NonNull<Binding>>>,
    /// Set whenever `in_roster` is not.
    copy: Cell<MaybeUninit<Binding>>,
}

impl Running {
    #[inline]
    pub(super) fn nothing() -> Self {
        Self { in_roster: Cell::new(Some(NonNull::from(&Binding::VACANT))), copy: Cell::new(MaybeUninit::uninit()) }
    }

    /// # Safety
    /// `binding` is in a roster. If the registry changes, [`get`](Self::get) is not called again,
    /// unless [`keep`](Self::keep) was called before.
    #[inline]
    pub(super) unsafe fn point_at(&self, binding: NonNull<Binding>) {
        self.in_roster.set(Some(binding));
    }

    #[inline]
    pub(super) fn set(&self, binding: Binding) {
        self.copy.set(MaybeUninit::new(binding));
        self.in_roster.set(None);
    }

    #[inline]
    pub(super) fn keep(&self) {
        self.set(self.get());
    }

    #[inline]
    pub(super) fn get(&self) -> Binding {
        // SAFETY: the pointer is valid by `point_at`'s contract, and without it the copy is set.
        unsafe { self.in_roster.get().unwrap_or(NonNull::from(&self.copy).cast()).read() }
    }
}
