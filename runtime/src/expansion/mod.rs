//! What the code that the macros write calls. None of it is stable, or for anyone else.

#![allow(missing_docs, missing_debug_implementations, clippy::new_without_default, clippy::missing_safety_doc)]

mod describe;
mod lend;
mod probe;

pub use describe::{Describer, Draft, Part, Probed, Sites};
pub(crate) use lend::ErasedCallback;
pub use lend::{Announced, Held, Lent, Object, Outcome, Reads, Writes, await_external};
pub use panini_effects::Mode::{Read, Write};
pub use probe::{Ask, L, Probe, R, Traits, Ty, do_all, methods, never, witness};

pub use crate::traits::Shape;
pub use crate::{Cx, Event, Handler, handler};
pub use std::option::Option::{None, Some};
pub use std::panic::Location;

/// What a closure given to `on` sees of an event whose lifetimes depend on each other.
pub struct UseAHandlerForAnEventWithRelatedLifetimes;
