//! Running items by their keys.
//!
//! A task that has many items runs them in [`round`]s. It reads the keys of the next items, sorts those into groups that
//! share no key, and opens a fork with a [`lane`] for each few groups. What the items put off is then carried out in
//! sequential order. The items are the handlers of a [`crowd`], the events in a [`stage`] of a stream, [`posts`] to
//! single objects, or the items of [`loops`]. An event that is slow, or that somebody waits for, is instead a [`single`] item
//! with no round.
//!
//! The plan of a round says which uses may conflict. Its [`claims`] allow an item such a use only where it has named
//! the key beforehand (rule 9), so nothing unsafe follows from a key that was inferred wrongly.

mod claims;
mod crowd;
mod declared;
mod lane;
mod loops;
mod posts;
mod reading;
mod recorded;
mod round;
mod single;
mod stage;

pub(super) use claims::{Claims, UNCLAIMED};
pub(crate) use declared::check_declared_keys;
use lane::Lane;
pub(super) use loops::LoopItems;
pub(super) use posts::carry_out_all;
use reading::{Reading, Stop};
pub(super) use recorded::{RunOf, keys_of_run};
use round::{Items, Round, Rounds};
pub(super) use single::{Claimed, Lenders, Loans};
pub(super) use stage::run_stage;
