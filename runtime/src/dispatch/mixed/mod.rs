//! Events of several types that overlap: those of [`Runtime::stream`](crate::Runtime::stream), and those of a bus.
//!
//! One task graph could not describe them, since nobody knows which type comes next. So they go through an open-ended
//! fork, the [`flow`]. Each [`entry`] into it is one event or a batch, and has the steps of one of the [`plans`]. The
//! [`order`] starts each step once no unfinished earlier one is in its way. The entries come from a stream's [`feed`],
//! or from the thread that is to [`serve`](mod@serve) a bus and its helpers.

mod circles;
mod entry;
mod feed;
mod flow;
mod order;
mod plan;
mod plans;
mod serve;

pub(crate) use feed::Feed;
pub(super) use feed::StreamMemory;
pub(crate) use serve::serve;

use super::Host;
use super::inline::{announce_outermost, announce_outermost_at};
use crate::erased::Payload;
use crate::failure::Failures;
use crate::handle::Address;

/// Announces one event on this thread, while no other is in progress.
#[inline]
fn announce_alone(host: &mut impl Host, payload: Payload<'_>, target: Option<Address>) -> Result<(), Failures> {
    let outbox = match target {
        None => announce_outermost(host.shared(), payload),
        Some(target) => announce_outermost_at(host.shared(), target, payload),
    };
    outbox.map_or(Ok(()), |outbox| host.conclude(outbox))
}
