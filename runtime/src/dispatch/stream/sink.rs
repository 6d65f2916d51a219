//! What becomes of a stream's events once they are handled.

use crate::dispatch::attempt;
use crate::failure::{Failure, Failures};
use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};

const KEPT_FAILURES: usize = 1024;

pub(super) type Panic = Box<dyn Any + Send>;

pub(super) trait Sink<E> {
    /// Whether it must have each event before a later one's handlers use the outside world, and even
    /// while the iterator blocks. Otherwise the caller gives it the events, when it gets round to that.
    const IS_HANDLER: bool;

    /// Does not unwind.
    fn take(&mut self, event: E);

    /// They go with the next event.
    fn note(&mut self, failures: Vec<Failure>);

    /// Whether no more events should be pulled.
    fn has_ended(&self) -> bool {
        false
    }
}

/// Drops the events, and keeps their failures.
#[derive(Default)]
pub(super) struct Tally {
    failures: Vec<Failure>,
    omitted: usize,
}

impl Tally {
    pub(super) fn finish(self) -> Result<(), Failures> {
        Failures::check(self.failures, self.omitted)
    }
}

impl<E> Sink<E> for Tally {
    const IS_HANDLER: bool = false;

    #[inline]
    fn take(&mut self, event: E) {
        if let Some(failure) = attempt(|| "Drop::drop".into(), || drop(event)) {
            Sink::<E>::note(self, vec![failure]);
        }
    }

    fn note(&mut self, failures: Vec<Failure>) {
        for failure in failures {
            if self.failures.len() < KEPT_FAILURES { self.failures.push(failure) } else { self.omitted += 1 }
        }
    }
}

/// Gives the events to a closure, until that panics.
pub(super) struct Each<F> {
    closure: F,
    noted: Vec<Failure>,
    panic: Option<Panic>,
}

impl<F> Each<F> {
    pub(super) fn new(closure: F) -> Self {
        Self { closure, noted: Vec::new(), panic: None }
    }

    pub(super) fn finish(self) -> Option<Panic> {
        self.panic
    }
}

impl<E, F: FnMut(E, Result<(), Failures>)> Sink<E> for Each<F> {
    const IS_HANDLER: bool = true;

    #[inline]
    fn take(&mut self, event: E) {
        let failures = std::mem::take(&mut self.noted);
        let call = || {
            if self.panic.is_none() {
                (self.closure)(event, Failures::check(failures, 0))
            }
        };
        if let Err(panic) = catch_unwind(AssertUnwindSafe(call)) {
            self.panic.get_or_insert(panic);
        }
    }

    fn note(&mut self, failures: Vec<Failure>) {
        self.noted.extend(failures);
    }

    #[inline]
    fn has_ended(&self) -> bool {
        self.panic.is_some()
    }
}
