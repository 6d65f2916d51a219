//! Running handlers one after another on this thread.

mod call;
mod cursor;
mod posts;

pub(crate) use call::{Context, announce_outermost, with_armed};
pub(super) use call::{Running, announce_nested, with_arming};
pub(super) use cursor::{Cursor, subject_of};
