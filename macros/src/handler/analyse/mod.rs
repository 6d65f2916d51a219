//! The second stage: what each body may do, as far as its syntax shows.
//!
//! 1. [`body`] walks one body and reports each use of `self`, the event, `cx` and the outside world. [`borrows`] follows
//!    the borrows of `self` through it.
//! 2. [`facts`] collects those reports. A body with its facts is a [`unit`].
//! 3. [`units`] follows the calls between the units, from the handlers to their helpers.
//! 4. [`keys`] and [`lending`] draw conclusions for a handler together with all its helpers.

pub(super) mod body;
pub(super) mod borrows;
pub(super) mod facts;
pub(super) mod key_paths;
pub(super) mod keys;
pub(super) mod lending;
pub(super) mod occasion;
mod opaque_results;
pub(super) mod roots;
pub(super) mod unit;
pub(super) mod units;
