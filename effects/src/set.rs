//! Sets of effects.

use crate::{Access, Field, Mode, Owner, Ranks};
use std::any::TypeId;
use std::collections::BTreeMap;

/// The accesses that some code may make, and whether it may change the registry or defer.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct EffectSet {
    /// Sorted, so that those of one owner stand together, after those of its whole class.
    accesses: Vec<Access>,
    writes: bool,
    /// Whether an object may be added, or may unregister itself.
    pub(crate) alters_registry: bool,
    /// Whether any access stands for a change to the registry, or for seeing one.
    pub(crate) names_registry: bool,
    is_local: bool,
    /// Any change to the registry at all, which conflicts with everything. Unknown effects count as this.
    pub registers: bool,
    /// Whether a reference count may be looked at. Any code may change one, so that counts as `registers` too.
    pub counts_references: bool,
    /// The events that may be announced, each once.
    pub announces: Vec<TypeId>,
    /// The events that may get a new handler, each once.
    pub joins: Vec<TypeId>,
    /// Whether text may be printed, and whether the outside world may be used in any other way.
    /// Both also have an access to it.
    pub prints: bool,
    /// See `prints`.
    pub goes_outside: bool,
    /// Whether a closure may be deferred, which conflicts with nothing.
    pub defers: bool,
    /// Whether locks may be taken out of order, which conflicts with nothing either.
    pub unordered: bool,
}

impl EffectSet {
    /// The accesses, each once.
    pub fn accesses(&self) -> &[Access] {
        &self.accesses
    }

    /// Whether any access is more than a read.
    #[inline]
    pub fn writes(&self) -> bool {
        self.writes
    }

    /// Whether the effects need the thread that calls the runtime. A change to the registry may come to need it.
    #[inline]
    pub fn needs_caller(&self) -> bool {
        self.is_local || self.registers
    }

    /// The union of `sets`.
    pub fn union<'a>(sets: impl IntoIterator<Item = &'a Self>) -> Self {
        let mut union = Self::default();
        for set in sets {
            union.accesses.extend(&set.accesses);
            union.announces.extend(&set.announces);
            union.joins.extend(&set.joins);
            union.registers |= set.registers;
            union.counts_references |= set.counts_references;
            union.prints |= set.prints;
            union.goes_outside |= set.goes_outside;
            union.defers |= set.defers;
            union.unordered |= set.unordered;
        }
        union.normalized()
    }

    /// This set with `accesses` added, and without duplicates.
    pub fn with(mut self, accesses: impl IntoIterator<Item = Access>) -> Self {
        self.accesses.extend(accesses);
        self.normalized()
    }

    fn normalized(mut self) -> Self {
        self.accesses.sort_unstable();
        self.accesses.dedup_by(|later, kept| {
            let same = (later.owner, later.ranks, later.field) == (kept.owner, kept.ranks, kept.field);
            if same && kept.mode != later.mode {
                kept.mode = Mode::Write;
            }
            same
        });
        self.writes = self.accesses.iter().any(|access| access.mode != Mode::Read);
        self.alters_registry = self.accesses.iter().any(|access| is_of_registry(access) && access.mode == Mode::Write);
        self.names_registry = self.accesses.iter().any(is_of_registry);
        self.is_local = self.accesses.iter().any(|access| access.owner == Owner::caller());
        for events in [&mut self.announces, &mut self.joins] {
            events.sort_unstable();
            events.dedup();
        }
        self
    }

    /// The same, or more: a field that it uses alike in more than `most` objects counts as used in any of their type.
    pub fn naming_at_most(&self, most: usize) -> Self {
        if self.accesses.len() <= most {
            return self.clone();
        }
        let mut accesses = Vec::new();
        for of_class in self.accesses.chunk_by(|first, second| first.owner.class == second.owner.class) {
            let mut by_use = BTreeMap::<_, Vec<&Access>>::new();
            of_class.iter().for_each(|access| by_use.entry((access.field, access.mode)).or_default().push(access));
            for alike in by_use.into_values() {
                if alike.len() <= most {
                    accesses.extend(alike);
                } else {
                    let ranks = alike.iter().map(|access| access.ranks).fold(alike[0].ranks, Ranks::spanning);
                    accesses.push(Access { ranks, ..alike[0].of_any_object() });
                }
            }
        }
        Self { accesses, announces: self.announces.clone(), joins: self.joins.clone(), ..*self }.normalized()
    }

    /// This set with the paper's `reg` effect in place of each finer change to the registry.
    pub fn as_in_the_paper(&self) -> Self {
        let mut set = Self { registers: self.registers || self.alters_registry, ..self.clone() };
        set.accesses.retain(|access| !is_of_registry(access));
        set.normalized()
    }

    /// This set with any change to the registry added.
    pub fn registering(self) -> Self {
        Self { registers: true, ..self }
    }

    /// An access of this set that conflicts with `access`.
    #[inline]
    pub fn conflict_with(&self, access: &Access) -> Option<&Access> {
        if !self.writes && access.mode == Mode::Read {
            return None;
        }
        let conflicts = |own: &&Access| own.conflicts(access);
        if self.accesses.len() <= 8 {
            return self.accesses.iter().find(conflicts);
        }
        let class = Owner { instance: None, ..access.owner };
        if access.owner == class {
            return self.starting_at(class).take_while(|own| own.owner.class == class.class).find(conflicts);
        }
        let of = |owner| self.starting_at(owner).take_while(move |own| own.owner == owner);
        of(class).chain(of(access.owner)).find(conflicts)
    }

    /// Whether the order of two pieces of code with these effects could be told.
    #[inline]
    pub fn conflicts(&self, other: &Self) -> bool {
        let (few, many) = if self.accesses.len() <= other.accesses.len() { (self, other) } else { (other, self) };
        self.registers
            || other.registers
            || ((self.writes || other.writes) && few.accesses.iter().any(|access| many.conflict_with(access).is_some()))
    }

    fn starting_at(&self, owner: Owner) -> impl Iterator<Item = &Access> {
        self.accesses[self.accesses.partition_point(|own| own.owner < owner)..].iter()
    }
}

fn is_of_registry(access: &Access) -> bool {
    access.owner == Owner::slots() || access.field == Field::REGISTRATION
}

impl FromIterator<Access> for EffectSet {
    fn from_iter<I: IntoIterator<Item = Access>>(accesses: I) -> Self {
        Self::default().with(accesses)
    }
}
