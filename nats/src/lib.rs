//! Splits panini's runtimes over machines, replicates them and recovers them, on NATS JetStream.
//!
//! A runtime's state is a function of the events that it was given. So a [`Log`] keeps the events, in a
//! fixed number of partitions, and each [`Partition`] feeds one runtime. Any number of replicas may run a
//! partition at once: they make the same output, and the broker keeps each message of it once.
//!
//! Open a log with [`Log::builder`], add to it with [`Log::publish`], and run handlers with [`Log::partition`].
//! The manual's page `docs/nats.md` has an example, the guarantees and the stored formats.

#![forbid(unsafe_code)]
#![warn(missing_docs, missing_debug_implementations)]

mod error;
mod feeder;
mod ledger;
mod log;
mod partition;
mod reader;
mod retry;
mod snapshot;
mod store;
mod writer;

pub use error::{Error, ErrorKind};
pub use log::{Log, LogBuilder};
pub use partition::{Partition, Stopped};

/// Compiles the code in the manual.
#[cfg(doctest)]
#[doc = include_str!("../../docs/nats.md")]
struct Manual;
