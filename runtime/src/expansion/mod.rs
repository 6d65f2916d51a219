//! What the code that the macros write calls. None of it is stable, or for anyone else.

#![allow(missing_docs, missing_debug_implementations, clippy::new_without_default, clippy::missing_safety_doc)]

mod autoref;
mod describe;
mod draft;
mod lend;
mod outcome;
mod part;
mod probe;
mod reach;
mod uses;

pub use autoref::{Answer, methods};
pub use describe::Describer;
pub use draft::{Draft, Probed, Sites};
pub(crate) use lend::ErasedCallback;
pub use lend::{
    Given, Held, Holder, Lent, Of, Rename, Returns, Run, Seal, read, read_lent, write, write_lent, write_own,
};
pub use outcome::Outcome;
pub use panini_effects::Mode::{Read, Write};
pub use part::{Part, Room, Scratch};
pub use probe::{Ask, Helper, L, Never, Probe, R, Ty, discard, given, never, nothing, stop, witness};
pub use reach::{Checked, Unchecked};
pub use uses::Test;

use autoref::Traits;

pub use crate::dispatch::Marks;
pub use crate::traits::{Fields, Shape};
pub use crate::{Cx, Event, Handler, handler};
pub use panini_macros::__stringify as stringify;
pub use std::any::type_name;
pub use std::mem::zeroed;
pub use std::option::Option::{None, Some};
pub use std::panic::Location;
pub use std::ptr::null;

/// What a closure given to `on` sees of an event whose lifetimes depend on each other.
pub struct UseAHandlerForAnEventWithRelatedLifetimes;
