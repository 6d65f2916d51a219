//! What handlers touch, which of them conflict, and what that means for a schedule.
//!
//! This crate is an implementation detail of `panini-rt`, which pins its exact version. It has no
//! stable interface of its own.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod dependencies;
mod event_graph;
mod last_uses;
mod location;
mod profile;
mod set;
pub mod simulation;
mod stages;

pub use dependencies::Dependencies;
pub use event_graph::{EventGraph, EventId};
pub use last_uses::LastUses;
pub use location::{Access, Field, Mode, Owner, Ranks};
pub use profile::{Footprint, Profile};
pub use set::EffectSet;
pub use stages::stages;
