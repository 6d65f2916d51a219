//! Running the handlers of an event as the tasks of a fork.

mod heritage;
mod pacing;
mod partition;
mod planner;
mod relations;
mod segment;
mod share;
mod tasks;
mod timing;

pub(super) use heritage::{Heritage, urgency};
pub(crate) use pacing::Pacing;
pub(super) use partition::Partition;
pub(super) use tasks::{Batches, Events, Handlers, Source};
pub(super) use timing::Timing;
