//! Sets of effects.

use crate::{Access, Mode, Owner};

/// The accesses that some code may make, and whether it may change the registry or defer.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct EffectSet {
    /// Sorted, so that those of one owner stand together, after those of its whole class.
    accesses: Vec<Access>,
    writes: bool,
    /// The paper's `reg`, which conflicts with everything. Unknown effects count as this.
    pub registers: bool,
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

    /// Whether any access is a write.
    #[inline]
    pub fn writes(&self) -> bool {
        self.writes
    }

    /// The union of `sets`.
    pub fn union<'a>(sets: impl IntoIterator<Item = &'a Self>) -> Self {
        let (mut registers, mut defers, mut unordered) = (false, false, false);
        let accesses = sets.into_iter().flat_map(|set| {
            registers |= set.registers;
            defers |= set.defers;
            unordered |= set.unordered;
            set.accesses.iter().copied()
        });
        let set = Self::from_iter(accesses);
        Self { registers, defers, unordered, ..set }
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

impl FromIterator<Access> for EffectSet {
    fn from_iter<I: IntoIterator<Item = Access>>(accesses: I) -> Self {
        let mut accesses = Vec::from_iter(accesses);
        accesses.sort_unstable();
        accesses.dedup_by(|later, kept| {
            let same = (later.owner, later.field) == (kept.owner, kept.field);
            if same {
                kept.mode = later.mode;
            }
            same
        });
        let writes = accesses.iter().any(|access| access.mode == Mode::Write);
        Self { accesses, writes, ..Self::default() }
    }
}
