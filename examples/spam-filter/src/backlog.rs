//! Bounds the mail in memory. A stream runs ahead by a number of events, whatever their size.

use panini::{Event, Failures, Runtime};

/// A stream ends with the message that takes it past this, so that all before it is dropped.
const BYTES_IN_FLIGHT: u64 = 16 << 20;

/// As [`Runtime::announce_all`], with the failures of the first stream that has any.
pub(crate) fn announce_all<E: Event>(
    rt: &mut Runtime,
    mut events: impl Iterator<Item = E>,
    bytes: impl Fn(&E) -> u64,
) -> Result<(), Failures> {
    let (mut outcome, mut pulled) = (Ok(()), BYTES_IN_FLIGHT);
    while pulled >= BYTES_IN_FLIGHT {
        pulled = 0;
        let next = || (pulled < BYTES_IN_FLIGHT).then(|| events.next())?.inspect(|event| pulled += bytes(event));
        outcome = outcome.and(rt.announce_all(std::iter::from_fn(next)));
    }
    outcome
}
