//! An index from locations to what is known about their earlier users.
//!
//! Comparing each task with every earlier one takes quadratic time. With this index a task looks up its own
//! accesses instead, at a cost that does not depend on how many tasks came before it.

use crate::{Access, EffectSet, Field, Mode, Ranks};
use hashbrown::HashMap;
use smallvec::SmallVec;
use std::any::TypeId;
use std::collections::BTreeMap;

/// A list of uses keeps this many different ranks apart, and then merges each further use with its last entry. That may
/// find a conflict where there is none, but never misses one, and it keeps every lookup short.
const MOST_RANKS: usize = 32;

type ByRanks<T> = SmallVec<[(Ranks, T); 1]>;

/// The uses of one field of one type, in one mode.
struct FieldUses<T> {
    field: Field,
    mode: Mode,
    /// The uses that name no single object.
    of_all: ByRanks<T>,
    by_object: HashMap<u64, ByRanks<T>>,
    /// All of `by_object` again, so that an access to every object need not visit them one by one.
    of_some: ByRanks<T>,
}

/// A `T` for each location and mode that has been used.
#[derive(Default)]
pub(crate) struct Uses<T>(BTreeMap<TypeId, Vec<FieldUses<T>>>);

impl<T: Default> Uses<T> {
    /// Calls `update` on each entry that stands for `access`.
    pub(crate) fn note(&mut self, access: &Access, mut update: impl FnMut(&mut T)) {
        let &Access { owner, ranks, field, mode } = access;
        let fields = self.0.entry(owner.class).or_default();
        let place = fields.iter().position(|uses| uses.mode == mode && uses.field == field).unwrap_or_else(|| {
            let (of_all, by_object, of_some) = Default::default();
            fields.push(FieldUses { field, mode, of_all, by_object, of_some });
            fields.len() - 1
        });
        let uses = &mut fields[place];
        match owner.instance {
            Some(object) => {
                update(entry(uses.by_object.entry(object).or_default(), ranks));
                update(entry(&mut uses.of_some, ranks));
            }
            None => update(entry(&mut uses.of_all, ranks)),
        }
    }

    /// Calls `visit` on each entry that conflicts with `access`.
    pub(crate) fn for_each_conflict(&mut self, access: &Access, mut visit: impl FnMut(&mut T)) {
        let fields = self.0.get_mut(&access.owner.class).into_iter().flatten();
        for uses in fields.filter(|uses| uses.mode.excludes(access.mode) && uses.field.overlaps(&access.field)) {
            let named = match access.owner.instance {
                Some(object) => uses.by_object.get_mut(&object),
                None => Some(&mut uses.of_some),
            };
            let entries = named.into_iter().flatten().chain(&mut uses.of_all);
            entries.filter(|(ranks, _)| ranks.overlaps(access.ranks)).for_each(|(_, entry)| visit(entry));
        }
    }

    /// Forgets entries whose locations all lie within those of `write`. Whatever conflicts with one of them
    /// conflicts with `write` too.
    pub(crate) fn forget_within(&mut self, write: &Access) {
        let forget = |entries: &mut ByRanks<T>| entries.retain(|(ranks, _)| !write.ranks.contains(*ranks));
        let fields = self.0.get_mut(&write.owner.class).into_iter().flatten();
        for uses in fields.filter(|uses| write.field.covers(&uses.field)) {
            match write.owner.instance {
                Some(object) => uses.by_object.get_mut(&object).into_iter().for_each(forget),
                None => {
                    forget(&mut uses.of_all);
                    forget(&mut uses.of_some);
                    if write.ranks == Ranks::ANY {
                        // `clear` would take time in proportion to the most that it has ever held.
                        uses.by_object = HashMap::new();
                    }
                }
            }
        }
    }
}

fn entry<T: Default>(entries: &mut ByRanks<T>, ranks: Ranks) -> &mut T {
    let place = if let Some((last, _)) = entries.get_mut(MOST_RANKS - 1) {
        *last = last.spanning(ranks);
        MOST_RANKS - 1
    } else {
        entries.iter().rposition(|(own, _)| *own == ranks).unwrap_or_else(|| {
            entries.push((ranks, T::default()));
            entries.len() - 1
        })
    };
    &mut entries[place].1
}

/// For each location, the greatest stamp of the tasks that have used it. A stamp is a task's number, or
/// the time at which it ended.
#[derive(Default)]
pub struct LastUses<T> {
    uses: Uses<T>,
    /// The last use by a task that conflicts with everything.
    barrier: T,
    /// The last use by any task.
    pub(crate) last: T,
}

impl<T: Copy + Ord + Default> LastUses<T> {
    /// Adds a task with these `effects`.
    pub fn note<'a>(&mut self, effects: impl IntoIterator<Item = &'a EffectSet>, stamp: T) {
        self.last = self.last.max(stamp);
        for set in effects {
            if set.registers {
                self.barrier = self.barrier.max(stamp);
            }
            set.accesses().iter().for_each(|access| self.uses.note(access, |last| *last = stamp.max(*last)));
        }
    }

    /// The greatest stamp of a task that conflicts with `effects`.
    pub fn last_conflict<'a>(&mut self, effects: impl IntoIterator<Item = &'a EffectSet>) -> T {
        let mut greatest = self.barrier;
        for set in effects {
            if set.registers {
                return self.last;
            }
            for access in set.accesses() {
                self.uses.for_each_conflict(access, |stamp| greatest = greatest.max(*stamp));
            }
        }
        greatest
    }
}
