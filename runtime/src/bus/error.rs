//! Why a bus has not given an answer.

use crate::failure::Failures;
use std::error::Error;
use std::fmt;

/// Why a [`Bus`](crate::Bus) has not handled an event of the type `E`, or why that has failed.
#[non_exhaustive]
pub enum BusError<E> {
    /// The bus has no room for [`try_post`](crate::Bus::try_post) or [`unless_full`](crate::BusFuture::unless_full).
    /// The event was not handled.
    Full(E),
    /// The bus was closed, or nobody serves it any more. The event was not handled.
    Closed(E),
    /// A handler or a closure of the runtime that serves the bus has tried to wait for it, and so for itself. The event
    /// was not handled.
    WouldDeadlock(E),
    /// The event was handled, and these handlers have failed.
    Failed(Failures),
}

impl<E> fmt::Display for BusError<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Full(_) => f.write_str("the bus is full; try again later, or wait for a place"),
            Self::Closed(_) => f.write_str("the bus is closed, or nobody serves it any more"),
            Self::WouldDeadlock(_) => f.write_str(
                "the runtime that serves a bus cannot wait for that bus; use `cx.announce`, `cx.post` or `try_post` instead",
            ),
            Self::Failed(failures) => failures.fmt(f),
        }
    }
}

/// It does not show the event, which need not be `Debug`.
impl<E> fmt::Debug for BusError<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let variant = match self {
            Self::Full(_) => "Full",
            Self::Closed(_) => "Closed",
            Self::WouldDeadlock(_) => "WouldDeadlock",
            Self::Failed(_) => "Failed",
        };
        write!(f, "{variant}({self})")
    }
}

impl<E> Error for BusError<E> {}
