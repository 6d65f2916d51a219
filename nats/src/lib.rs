//! Splits panini's runtimes over machines, replicates them and recovers them, on NATS JetStream.
//!
//! A runtime's state is a function of the events that it was given. So a [`Log`] keeps the events, in a
//! fixed number of partitions, and each [`Partition`] feeds one runtime. Any number of replicas may run a
//! partition at once: they make the same output, and the broker keeps each message of it once.
//!
//! ```no_run
//! use panini::{Cx, Runtime, event, handler};
//! use serde::{Deserialize, Serialize};
//! use std::collections::BTreeMap;
//!
//! #[event]
//! #[derive(Serialize, Deserialize)]
//! struct Paid { account: String, cents: u64 }
//!
//! #[event]
//! #[derive(Serialize)]
//! struct OverLimit<'a> { account: &'a str }
//!
//! #[derive(Default)]
//! struct Limits { spent: BTreeMap<String, u64> }
//!
//! #[handler]
//! impl Limits {
//!     #[when]
//!     fn check(&mut self, paid: &Paid, cx: &mut Cx) {
//!         let spent = self.spent.entry(paid.account.clone()).or_default();
//!         *spent += paid.cents;
//!         if *spent > 100_000 {
//!             cx.announce(OverLimit { account: &paid.account });
//!         }
//!     }
//! }
//!
//! # async fn run() -> Result<(), Box<dyn std::error::Error>> {
//! let jetstream = async_nats::jetstream::new(async_nats::connect("localhost").await?);
//! let log = panini_nats::Log::builder("payments", 4).open(jetstream).await?;
//! log.publish("a-17", &Paid { account: "a-17".into(), cents: 250 }).await?;
//!
//! let mut rt = Runtime::new();
//! let limits = rt.register(Limits::default());
//! log.partition::<Paid>(0, rt)
//!     .keep("spent", limits, |limits| &mut limits.spent)
//!     .export::<OverLimit>("over-limit") // to payments.out.0.over-limit
//!     .run_until(std::future::pending())
//!     .await?;
//! # Ok(())
//! # }
//! ```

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
