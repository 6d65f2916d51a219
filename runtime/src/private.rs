//! What the code that the macros write calls. None of it is stable, or for anyone else.

pub use crate::cx::{Last, LastTo, Marks, Outcome, appended, lender, print_or_fail, stand_in};
pub use crate::erased::KeyReader;
pub use crate::event::{Fields, Shape};
pub use crate::expansion::*;
pub use crate::handler::{NeverImplemented, OnlyOneHandlerBlockPerType, OnlyOneLocalHandlerBlockPerType};
pub use crate::summary::NotByKey;
pub use crate::{AnyEvent, Cx, Event};
pub use panini_effects::Mode::{Read, Write};
pub use panini_macros::{__stringify as stringify, handler};
pub use std::any::type_name;
pub use std::format;
pub use std::mem::zeroed;
pub use std::option::Option::{None, Some};
pub use std::panic::Location;
pub use std::ptr::null;
pub use std::result::Result::Ok;

/// Unnamed, so that they hide nothing from the bodies that are copied beside their import.
pub mod methods {
    pub use crate::cx::AskLast as _;
    pub use crate::expansion::asking::*;
    pub use crate::registration::AskRegistered as _;
}

/// What a closure given to `on` sees of an event whose lifetimes depend on each other.
#[allow(missing_debug_implementations)]
pub struct UseAHandlerForAnEventWithRelatedLifetimes;
