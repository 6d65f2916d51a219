//! Running the handlers of an event as the tasks of a fork.
//!
//! [`pacing`] decides whether an announcement is worth sharing, and keeps the [`partition`] that the [`planner`]
//! has made of its handlers. [`share`] opens the fork, and each task runs its [`handlers`].

mod by_keys;
mod handlers;
mod pacing;
mod partition;
mod planner;
mod put_off;
mod segment;
mod share;
mod stopwatch;
mod topics;

pub(super) use by_keys::request_for_stage;
pub(super) use handlers::{Calls, Events, Handlers};
pub(crate) use pacing::Pacing;
pub(super) use partition::{Kind, Partition};
pub(super) use put_off::adding_failures;
pub(super) use share::ByKeys;
pub(super) use stopwatch::Stopwatch;
pub(super) use topics::Mix;
pub(crate) use topics::Topic;
