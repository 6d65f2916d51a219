//! What handlers touch, which of them conflict, and what that means for a schedule.
//!
//! This crate is an implementation detail of `panini-rt`, which pins its exact version. It has no
//! stable interface of its own.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod event_graph;
mod groups;
mod location;
mod profile;
mod set;
pub mod simulation;
mod stages;
mod task_graph;
mod uses;

pub use event_graph::{EventGraph, EventId};
pub use groups::{Groups, KeyUse, Lanes};
pub use location::{Access, Field, Mode, Owner, Ranks};
pub use profile::{Footprint, Profile};
pub use set::EffectSet;
pub use stages::stages;
pub use task_graph::{Node, Role, TaskGraph, TaskSpec};
pub use uses::LastUses;
