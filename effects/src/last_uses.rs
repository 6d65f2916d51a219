//! The last of the tasks so far that conflicts with a new one.

use crate::{Access, EffectSet};
use std::any::TypeId;
use std::collections::BTreeMap;

/// Past so many uses of one owner, those that differ only in their ranks are taken together. That may
/// find a conflict where there is none, and keeps each list short.
const EXACT_USES: usize = 32;

type Uses<T> = Vec<(Access, T)>;

/// The uses of the objects of one type.
#[derive(Default)]
struct Class<T> {
    /// Those that name no single object.
    of_all: Uses<T>,
    by_object: BTreeMap<u64, Uses<T>>,
    /// Those of all single objects, taken together.
    of_some: Uses<T>,
}

/// For each location, the greatest stamp of the tasks that have used it. A stamp is a task's number, or
/// the time at which it ended. An answer costs the same however many tasks were noted.
#[derive(Default)]
pub struct LastUses<T> {
    classes: BTreeMap<TypeId, Class<T>>,
    /// Of the tasks that conflict with everything.
    barrier: T,
    /// Of all tasks.
    pub(crate) last: T,
}

impl<T: Copy + Ord + Default> LastUses<T> {
    /// Adds a task with these `effects`, of which only the accesses that `count`.
    pub fn note<'a>(
        &mut self,
        effects: impl Iterator<Item = &'a EffectSet>,
        counts: impl Fn(&Access) -> bool,
        stamp: T,
    ) {
        self.last = self.last.max(stamp);
        for set in effects {
            if set.registers {
                self.barrier = self.barrier.max(stamp);
            }
            for &access in set.accesses().iter().filter(|access| counts(access)) {
                let class = self.classes.entry(access.owner.class).or_default();
                let uses = match access.owner.instance {
                    Some(object) => {
                        raise(&mut class.of_some, access.of_any_object(), stamp, false);
                        class.by_object.entry(object).or_default()
                    }
                    None => &mut class.of_all,
                };
                raise(uses, access, stamp, uses.len() < EXACT_USES);
            }
        }
    }

    /// The greatest stamp of a task that conflicts with `effects`, as far as they `count`.
    pub fn last_conflict<'a>(
        &self,
        effects: impl Iterator<Item = &'a EffectSet>,
        counts: impl Fn(&Access) -> bool,
    ) -> T {
        let of_set = |set: &EffectSet| match set.registers {
            true => self.last,
            false => {
                set.accesses().iter().filter(|each| counts(each)).map(|each| self.of(each)).fold(self.barrier, T::max)
            }
        };
        effects.map(of_set).max().unwrap_or_default()
    }

    fn of(&self, access: &Access) -> T {
        let Some(class) = self.classes.get(&access.owner.class) else { return T::default() };
        let objects = access.owner.instance.map_or(Some(&class.of_some), |object| class.by_object.get(&object));
        let uses = objects.into_iter().flatten().chain(&class.of_all);
        uses.filter(|(own, _)| own.conflicts(access)).map(|(_, stamp)| *stamp).max().unwrap_or_default()
    }
}

/// Unless it `is_exact`, `access` may join a use with other ranks.
fn raise<T: Copy + Ord>(uses: &mut Uses<T>, access: Access, stamp: T, is_exact: bool) {
    let is_alike = |own: &Access| (own.field, own.mode) == (access.field, access.mode);
    match uses.iter_mut().rfind(|(own, _)| is_alike(own) && (own.ranks == access.ranks || !is_exact)) {
        Some((own, latest)) => (own.ranks, *latest) = (own.ranks.spanning(access.ranks), stamp.max(*latest)),
        None => uses.push((access, stamp)),
    }
}
