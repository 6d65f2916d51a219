//! Splits panini's runtimes over machines, replicates them and recovers them, on NATS JetStream.
//!
//! A runtime's state is a function of the events that it was given. So a [`Log`] keeps the events, in a
//! fixed number of partitions, and each [`Partition`] feeds one runtime. Any number of replicas may run a
//! partition at once: they make the same output, and the broker keeps each message of it once.
//!
//! Open a log with [`Log::builder`], add to it with [`Log::publish`], and run handlers with [`Log::partition`].
//! A [`Log::worker`] shares the partitions with others, and [`Log::outputs`] reads what the handlers have exported.
//! The manual's page `docs/nats.md` has an example, the guarantees and the stored formats.

#![forbid(unsafe_code)]
#![warn(missing_docs, missing_debug_implementations)]

mod error;
mod feeder;
mod imports;
mod json;
mod ledger;
mod log;
mod monitor;
mod outputs;
mod partition;
mod publish;
mod pull;
mod reader;
mod remote;
mod retry;
mod room;
mod running;
mod snapshot;
mod stale_leader;
mod store;
mod stored;
mod worker;
mod writer;

pub use error::{Error, ErrorKind};
pub use imports::Origin;
pub use log::{Log, LogBuilder};
pub use monitor::{Monitor, Status};
pub use outputs::{DeadLetter, Output};
pub use partition::Partition;
pub use publish::Envelope;
pub use running::Stopped;
pub use worker::Worker;

/// Compiles the code in the manual.
#[cfg(doctest)]
#[doc = include_str!("../../docs/nats.md")]
struct Manual;
