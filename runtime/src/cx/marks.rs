//! Where a twin waits for the outside world, or holds its text back.

use super::Cx;
use crate::dispatch::with_current_handler;
use std::any::Any;

/// The marks at which a twin may have to wait for the outside world. Mostly there is none, and a
/// mark costs one test of a register.
#[derive(Clone, Copy)]
#[must_use]
#[allow(missing_debug_implementations, reason = "only the macros name it")]
pub struct Marks(u64);

impl Marks {
    /// The marks for code that has already waited.
    pub const NONE: Self = Self(0);
    /// The marks for code that is not handed those of its handler.
    pub const ALL: Self = Self(u64::MAX);

    /// The marks of the handler that has `cx`.
    #[inline]
    pub fn of(cx: &Cx) -> Self {
        Self(cx.frame.marks)
    }

    /// Like [`of`](Self::of), for a handler with loops, whose items may have to wait though the handler need not.
    #[inline]
    pub fn with_loops(cx: &Cx) -> Self {
        Self(cx.frame.running().method.marks)
    }

    /// Stands before a statement that has these `marks`.
    #[inline]
    pub fn wait(self, marks: u64) {
        if self.0 & marks != 0 {
            wait_at(marks);
        }
    }

    /// `Some` if what a macro that gives an `R` would print at this `mark` must be held back.
    #[inline]
    pub fn holds_text<R: 'static>(self, mark: u64) -> Option<Holding<R>> {
        if self.0 & mark == 0 { None } else { Holding::new(mark) }
    }
}

/// Stands in for a call of a printing macro, and has its result.
#[allow(missing_debug_implementations, reason = "only the macros name it")]
pub struct Holding<R>(R);

impl<R: 'static> Holding<R> {
    #[cold]
    fn new(mark: u64) -> Option<Self> {
        with_current_handler(|current| {
            let current = current.filter(|current| current.holds_text(mark))?;
            let nothing = (&mut Some(()) as &mut dyn Any).downcast_mut::<Option<R>>().and_then(Option::take);
            // Someone's own macro of that name, whose result is needed now.
            if nothing.is_none() {
                current.wait_at(mark);
            }
            nothing.map(Self)
        })
    }

    /// Keeps `text`, to be printed once all earlier text is out.
    #[cold]
    pub fn hold(self, text: String, print: fn(&str)) -> R {
        with_current_handler(|current| match current {
            Some(current) => current.say(text, print),
            None => print(&text),
        });
        self.0
    }
}

/// # Panics
/// With the error of `print`, whose handler has gone on and cannot return it.
pub fn print_or_fail(print: impl FnOnce() -> Result<(), Box<dyn std::error::Error>>) {
    print().unwrap_or_else(|error| panic!("failed printing: {error}"));
}

#[cold]
fn wait_at(marks: u64) {
    with_current_handler(|current| current.into_iter().for_each(|current| current.wait_at(marks)));
}
