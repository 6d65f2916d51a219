//! The operations on deques that go through crossbeam's collector.

use super::Fork;
use crate::sync::{Arc, Deque, Stealer};
use crossbeam_deque::Steal;

pub(super) type Ticket = Arc<Fork>;

/// Those of one copy of this crate. A plugin's has its own collector, which would free a buffer under a thief.
pub(super) struct Operations {
    pub(super) push: fn(&Deque<Ticket>, Ticket),
    pub(super) pop: fn(&Deque<Ticket>) -> Option<Ticket>,
    pub(super) steal: fn(&Stealer<Ticket>) -> Steal<Ticket>,
}

impl Operations {
    pub(super) const HERE: Self = Self { push: Deque::push, pop: Deque::pop, steal: Stealer::steal };
}
