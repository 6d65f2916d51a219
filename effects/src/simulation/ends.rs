//! When the tasks that used each location ended.

use crate::{Access, EffectSet, Owner, Ranks};
use std::any::TypeId;
use std::collections::BTreeMap;

type Latest<T> = Vec<(Access, T)>;

/// An answer costs the same however many tasks were noted.
#[derive(Default)]
pub(super) struct Ends<T> {
    by_owner: BTreeMap<Owner, Latest<T>>,
    /// The uses of all single objects of a class, together.
    by_class: BTreeMap<TypeId, Latest<T>>,
    /// Of the tasks that conflict with everything.
    barrier: T,
    pub(super) last: T,
}

impl<T: Copy + Ord + Default> Ends<T> {
    pub(super) fn note<'a>(&mut self, effects: impl Iterator<Item = &'a EffectSet>, end: T) {
        let raise = |latest: &mut Latest<T>, access: Access| match latest.iter_mut().find(|(own, _)| *own == access) {
            Some((_, latest)) => *latest = end.max(*latest),
            None => latest.push((access, end)),
        };
        self.last = self.last.max(end);
        for set in effects {
            if set.registers {
                self.barrier = self.barrier.max(end);
            }
            for &access in set.accesses() {
                raise(self.by_owner.entry(access.owner).or_default(), access);
                if access.owner.instance.is_some() {
                    let any = Access { owner: Owner { instance: None, ..access.owner }, ranks: Ranks::ANY, ..access };
                    raise(self.by_class.entry(access.owner.class).or_default(), any);
                }
            }
        }
    }

    /// When the last task that conflicts with `effects` ended.
    pub(super) fn cleared<'a>(&self, effects: impl Iterator<Item = &'a EffectSet>) -> T {
        let of_set = |set: &EffectSet| match set.registers {
            true => self.last,
            false => set.accesses().iter().map(|access| self.of(access)).fold(self.barrier, T::max),
        };
        effects.map(of_set).max().unwrap_or_default()
    }

    fn of(&self, access: &Access) -> T {
        let objects = match access.owner.instance {
            Some(_) => self.by_owner.get(&access.owner),
            None => self.by_class.get(&access.owner.class),
        };
        let uses = objects.into_iter().chain(self.by_owner.get(&Owner { instance: None, ..access.owner })).flatten();
        uses.filter(|(own, _)| own.conflicts(access)).map(|(_, end)| *end).max().unwrap_or_default()
    }
}
