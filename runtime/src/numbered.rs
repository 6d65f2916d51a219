//! Streams whose events are numbered, for `panini-nats`, which must know the cause of each output and each failure.
//!
//! A closure between the events, as `announce_each` has, would tell that too. But it would keep events that have
//! output from overlapping in batches.

use crate::event::AnyEvent;
use crate::failure::Failure;
use crate::listener::Listener;
use crate::stream::Stream;

/// Numbers the events of a stream from 0. Call it before the first.
pub fn number_events(stream: &mut Stream<'_>) {
    stream.feed.number_events();
}

/// How many of the first events are done, and their new failures in order, which the stream then does not return.
/// It `waits` for all the events so far, or for none.
pub fn take_finished(stream: &mut Stream<'_>, waits: bool) -> (u64, Vec<(u64, Failure)>) {
    stream.feed.take_finished(waits)
}

/// As for [`Runtime::on`](crate::Runtime::on). The closure is also given the number of the stream's event that has led to
/// its own.
#[track_caller]
pub fn listener<E: AnyEvent + 'static>(
    closure: impl for<'a, 'b, 'c, 'd> FnMut(&E::At<'a, 'b, 'c, 'd>, u64) + Send + 'static,
) -> Listener {
    Listener::reading::<E, true>(closure)
}
