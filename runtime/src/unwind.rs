//! Panics of users' code that nobody is there to be told of.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// What a panic carries.
pub(crate) type Panic = Box<dyn Any + Send>;

/// Runs `code`, and gives `None` if it panics. The panic hook has shown the message by then.
#[inline]
pub(crate) fn survive<R>(code: impl FnOnce() -> R) -> Option<R> {
    catch_unwind(AssertUnwindSafe(code)).map_err(discard).ok()
}

/// Drops a panic's payload without unwinding, even if its destructor panics in turn.
#[cold]
fn discard(panic: Panic) {
    if let Err(next) = catch_unwind(AssertUnwindSafe(|| drop(panic))) {
        // Dropping that one could go on in the same way for ever.
        std::mem::forget(next);
    }
}

/// The first of several panics, kept until the runtime is in order and it can go on.
#[derive(Default)]
pub(crate) struct FirstPanic(Option<Panic>);

impl FirstPanic {
    /// Runs `code`, and keeps its panic unless there was an earlier one.
    #[inline]
    pub(crate) fn catch(&mut self, code: impl FnOnce()) {
        match catch_unwind(AssertUnwindSafe(code)) {
            Ok(()) => {}
            Err(panic) if self.0.is_some() => discard(panic),
            Err(panic) => self.0 = Some(panic),
        }
    }

    #[inline]
    pub(crate) fn has_happened(&self) -> bool {
        self.0.is_some()
    }

    /// Goes on with the panic, if there was one.
    pub(crate) fn resume(self) {
        if let Some(panic) = self.0 {
            std::panic::resume_unwind(panic);
        }
    }
}
