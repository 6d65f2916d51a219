//! What a task needs before it starts, and what it may go on to do.

use crate::{Access, EffectSet};
use std::sync::Arc;

/// Effects closed through announcements.
///
/// Those of an announced event are shared, so that many announcers cost no more than one.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Footprint {
    /// What the code does itself.
    pub own: EffectSet,
    /// The closed effects of each event that it announces.
    pub announced: Vec<Arc<EffectSet>>,
}

impl Footprint {
    /// The sets whose union this is.
    #[inline]
    pub fn sets(&self) -> impl Iterator<Item = &EffectSet> {
        std::iter::once(&self.own).chain(self.announced.iter().map(|set| &**set))
    }

    /// The union of `footprints`.
    pub fn union<'a>(footprints: impl Iterator<Item = &'a Self> + Clone) -> Self {
        let mut announced: Vec<_> = footprints.clone().flat_map(|each| &each.announced).collect();
        announced.sort_unstable_by_key(|set| Arc::as_ptr(set));
        announced.dedup_by_key(|set| Arc::as_ptr(set));
        let own = EffectSet::union(footprints.map(|each| &each.own));
        Self { own, announced: announced.into_iter().cloned().collect() }
    }

    /// Whether the registry may change.
    #[inline]
    pub fn registers(&self) -> bool {
        self.sets().any(|set| set.registers)
    }

    /// Whether a closure may be deferred.
    pub fn defers(&self) -> bool {
        self.sets().any(|set| set.defers)
    }

    /// Whether `access` must keep its order with this.
    #[inline]
    pub fn conflicts_with(&self, access: &Access) -> bool {
        self.sets().any(|set| set.registers || set.conflict_with(access).is_some())
    }

    /// Whether the two must keep their order.
    #[inline]
    pub fn conflicts(&self, other: &Self) -> bool {
        self.sets().any(|set| other.sets().any(|theirs| set.conflicts(theirs)))
    }
}

impl From<EffectSet> for Footprint {
    fn from(own: EffectSet) -> Self {
        Self { own, announced: Vec::new() }
    }
}

/// All that scheduling knows of a handler, a run of handlers or a loop item.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Profile {
    /// What it waits for before it starts.
    pub start: Footprint,
    /// All that it may do to objects and to the world.
    pub closed: Footprint,
    /// What it holds of the event, which only orders the handlers of one announcement.
    pub event: EffectSet,
}

impl Profile {
    /// Whether this must not start before `earlier` is done.
    #[inline]
    pub fn starts_after(&self, earlier: &Self, same_announcement: bool) -> bool {
        self.start.conflicts(&earlier.closed) || (same_announcement && self.event.conflicts(&earlier.event))
    }

    /// Whether this may have to wait for `earlier`, a handler of the same announcement, at any point.
    pub fn conflicts(&self, earlier: &Self) -> bool {
        self.closed.conflicts(&earlier.closed) || self.event.conflicts(&earlier.event)
    }

    /// The profile of running `profiles` one after another. Only the first decides the start.
    pub fn sequence(profiles: &[Self]) -> Self {
        Self {
            start: profiles.first().map(|first| first.start.clone()).unwrap_or_default(),
            closed: Footprint::union(profiles.iter().map(|each| &each.closed)),
            event: EffectSet::union(profiles.iter().map(|each| &each.event)),
        }
    }
}
