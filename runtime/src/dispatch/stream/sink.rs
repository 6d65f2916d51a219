//! What becomes of a stream's events once they are handled.
//!
//! A sink runs users' code, such as a closure or a destructor, while later events are being handled.
//! It must not unwind there, so it keeps the first panic and ends the stream.

use crate::dispatch::attempt;
use crate::failure::{Failure, Failures};
use crate::unwind::FirstPanic;

const KEPT_FAILURES: usize = 1024;

/// None of the methods unwinds.
pub(in crate::dispatch) trait Sink<E> {
    /// Whether it must have each event before a later one's handlers use the outside world, and even
    /// while the iterator blocks. Otherwise the caller gives it the events, when it gets round to that.
    const RUNS_AS_TASK: bool;

    fn take(&mut self, event: E);

    /// Notes `failures`, which go with the next event.
    fn note(&mut self, failures: Vec<Failure>);

    /// Whether no more events should be pulled.
    fn has_ended(&self) -> bool;
}

/// Drops the events, and keeps their failures.
#[derive(Default)]
pub(in crate::dispatch) struct Tally {
    failures: Vec<Failure>,
    omitted: usize,
    /// A panic in the destructor of an error that was not kept.
    panic: FirstPanic,
    /// In a numbered stream: all the failures that have not been taken, by their events, and the present event's number.
    pub(in crate::dispatch) by_number: Option<Vec<(u64, Failure)>>,
    pub(in crate::dispatch) number: u64,
}

impl Tally {
    pub(in crate::dispatch) fn finish(mut self) -> Result<(), Failures> {
        if self.panic.has_happened() {
            // Before the unwinding, during which a destructor that panics would abort.
            self.failures.drain(..).for_each(|failure| self.panic.catch(|| drop(failure)));
            self.panic.resume();
        }
        Failures::check(self.failures, self.omitted)
    }
}

impl<E> Sink<E> for Tally {
    const RUNS_AS_TASK: bool = false;

    #[inline]
    fn take(&mut self, event: E) {
        if let Some(failure) = attempt(|| "Drop::drop".into(), || drop(event)) {
            Sink::<E>::note(self, vec![failure]);
        }
    }

    fn note(&mut self, failures: Vec<Failure>) {
        for failure in failures {
            if let Some(by_number) = &mut self.by_number {
                by_number.push((self.number, failure));
            } else if self.failures.len() < KEPT_FAILURES {
                self.failures.push(failure);
            } else {
                self.omitted += 1;
                self.panic.catch(|| drop(failure));
            }
        }
    }

    #[inline]
    fn has_ended(&self) -> bool {
        self.panic.has_happened()
    }
}

/// Gives the events to a closure, until that panics.
pub(super) struct Each<F> {
    closure: F,
    noted: Vec<Failure>,
    panic: FirstPanic,
}

impl<F> Each<F> {
    pub(super) fn new(closure: F) -> Self {
        Self { closure, noted: Vec::new(), panic: FirstPanic::default() }
    }

    pub(super) fn finish(mut self) {
        self.panic.catch(|| drop(self.closure));
        self.panic.resume();
    }
}

impl<E, F: FnMut(E, Result<(), Failures>)> Sink<E> for Each<F> {
    const RUNS_AS_TASK: bool = true;

    #[inline]
    fn take(&mut self, event: E) {
        let failures = std::mem::take(&mut self.noted);
        if self.panic.has_happened() {
            self.panic.catch(|| drop(event));
            failures.into_iter().for_each(|failure| self.panic.catch(|| drop(failure)));
        } else {
            self.panic.catch(|| (self.closure)(event, Failures::check(failures, 0)));
        }
    }

    fn note(&mut self, failures: Vec<Failure>) {
        self.noted.extend(failures);
    }

    #[inline]
    fn has_ended(&self) -> bool {
        self.panic.has_happened()
    }
}
