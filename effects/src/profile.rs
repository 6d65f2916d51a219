//! What a task needs before it starts, and what it may go on to do.

use crate::{Access, EffectSet, Owner};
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

    /// The accesses of all its sets. Some may come more than once.
    pub fn accesses(&self) -> impl Iterator<Item = &Access> {
        self.sets().flat_map(EffectSet::accesses)
    }

    /// Whether it has exactly this access.
    pub fn has(&self, access: &Access) -> bool {
        self.sets().any(|set| set.accesses().binary_search(access).is_ok())
    }

    /// The union of `footprints`.
    pub fn union<'a>(footprints: impl Iterator<Item = &'a Self> + Clone) -> Self {
        let mut announced: Vec<_> = footprints.clone().flat_map(|each| &each.announced).collect();
        announced.sort_unstable_by_key(|set| Arc::as_ptr(set));
        announced.dedup_by_key(|set| Arc::as_ptr(set));
        let own = EffectSet::union(footprints.map(|each| &each.own));
        Self { own, announced: announced.into_iter().cloned().collect() }
    }

    /// The same, or more, in a size that does not grow with the number of objects. See [`EffectSet::naming_at_most`].
    pub fn outline<'a>(footprints: impl Iterator<Item = &'a Self>, most: usize) -> Self {
        let outline = |each: &Self| Self { own: each.own.naming_at_most(most), announced: each.announced.clone() };
        outline(&Self::union(Vec::from_iter(footprints.map(outline)).iter()))
    }

    /// Whether the registry may change.
    #[inline]
    pub fn registers(&self) -> bool {
        self.sets().any(|set| set.registers)
    }

    /// Whether it must run on the thread that calls the runtime.
    pub fn needs_caller(&self) -> bool {
        self.sets().any(EffectSet::needs_caller)
    }

    /// Whether this may announce an event that `adder` may give a new handler.
    pub fn sees_additions_of(&self, adder: &Self) -> bool {
        let mut joined = adder.sets().flat_map(|set| &set.joins);
        joined.any(|event| self.sets().any(|set| set.announces.binary_search(event).is_ok()))
    }

    /// Whether an object may be added, or may unregister itself, as under any change to the registry.
    pub fn alters_registry(&self) -> bool {
        self.sets().any(|set| set.alters_registry || set.registers)
    }

    /// This footprint with the paper's `reg` effect in place of each finer change to the registry.
    pub fn as_in_the_paper(&self) -> Self {
        let convert = |set: &Arc<EffectSet>| match set.names_registry {
            true => Arc::new(set.as_in_the_paper()),
            false => Arc::clone(set),
        };
        Self { own: self.own.as_in_the_paper(), announced: self.announced.iter().map(convert).collect() }
    }

    /// Whether text may be printed.
    pub fn prints(&self) -> bool {
        self.sets().any(|set| set.prints)
    }

    /// Whether the outside world may be used other than by printing.
    pub fn goes_outside(&self) -> bool {
        self.sets().any(|set| set.goes_outside)
    }

    /// Whether the outside world may be used in any way. A handler that is registered meanwhile may use it too.
    pub fn may_use_outside(&self) -> bool {
        self.sets().any(|set| set.prints || set.goes_outside || set.registers)
    }

    /// Whether the two conflict on anything but the outside world.
    pub fn conflicts_inside(&self, other: &Self) -> bool {
        self.accesses().any(|access| access.owner != Owner::external() && other.conflicts_with(access))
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
    /// The effects that it waits for before it starts.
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
}
