//! Typed, synchronous events whose handlers run in parallel by themselves.

#![warn(missing_docs, missing_debug_implementations)]

mod builder;
mod cx;
mod dispatch;
mod failure;
mod handle;
mod listener;
mod plan;
mod pool;
mod recording;
mod registry;
mod runtime;
mod summary;
mod sync;
mod text;
mod traits;

#[doc(hidden)]
#[path = "expansion/mod.rs"]
pub mod __private;
use __private as expansion;

pub use builder::{Builder, Schedule};
pub use cx::Cx;
pub use failure::{Failure, Failures};
pub use handle::Handle;
pub use listener::Listener;
pub use panini_macros::{event, handler, when};
pub use plan::Plan;
pub use recording::{Recording, ThreadTime, Waiting};
pub use runtime::Runtime;
pub use traits::{Event, Handler, Registrable};
