//! The keys that one body shows: the expressions that are read straight from its event, its object or a loop's item.

mod path;
mod patterns;

pub(in crate::handler) use path::{End, Key, Path, Start, Step};
pub(in crate::handler) use patterns::{Route, bound_name, routes};

use proc_macro2::Span;

/// What a body says of the handles and the event in one call on `cx`.
#[derive(Clone)]
pub(in crate::handler) struct SiteKeys {
    /// The key of each handle in the call, or `None` if any handle is not a key.
    pub(in crate::handler) handles: Option<Vec<Key>>,
    /// The fields of its event that are given something which could be a key.
    pub(in crate::handler) carried: Vec<(String, Key)>,
    pub(in crate::handler) span: Span,
}

/// A call on a field of `self` that would be a look-up in a `Keyed`.
#[derive(Clone)]
pub(in crate::handler) struct Lookup {
    pub(in crate::handler) field: String,
    pub(in crate::handler) keys: Option<Vec<Key>>,
    pub(in crate::handler) span: Span,
}
