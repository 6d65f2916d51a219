//! Why a method does not lend some of its fields.

use crate::summary::Kept;
use std::any::TypeId;

/// When a reason holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Keeping {
    Always,
    FromWriters,
    IfEventBorrows,
}

/// An event's type, and whether that has a lifetime.
type Event = (TypeId, bool);

#[derive(Default)]
pub(super) struct Reasons {
    /// All the reasons, each with the number of its announcement.
    pub(super) all: Vec<(Kept, Keeping, Option<u64>)>,
    pub(super) last_event: Option<Event>,
    /// The event of each announcement that has a number. In a generic helper, one may have several.
    pub(super) events: Vec<(u64, Event)>,
}

impl Reasons {
    pub(super) fn finish(self) -> Vec<Kept> {
        let settled = self.all.into_iter().filter_map(|(kept, keeping, site)| {
            let events: Vec<_> =
                self.events.iter().filter(|(own, _)| Some(*own) == site).map(|&(_, event)| event).collect();
            let holds =
                keeping != Keeping::IfEventBorrows || events.is_empty() || events.iter().any(|&(_, borrows)| borrows);
            holds.then(|| Kept { event: if let [(only, _)] = events[..] { Some(only) } else { None }, ..kept })
        });
        settled.collect()
    }
}
