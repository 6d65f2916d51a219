//! Running handlers one after another on this thread.

mod aimed;
mod call;
mod cursor;
mod posts;

pub(crate) use aimed::announce_outermost_to;
pub(super) use aimed::{Aim, announce_aimed, announce_outermost_at, first_handler, handlers_of};
pub(super) use call::{Running, as_current_handler};
pub(crate) use call::{announce_outermost, with_current_handler};
pub(super) use cursor::{Cursor, subject_of};
