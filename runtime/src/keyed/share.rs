//! How several threads use one map at once.
//!
//! They do not. Each thread *checks out* the entries with its keys: it moves them into a map of its own, a *stand-in*,
//! and its handlers are given that instead. So a handler has an ordinary `&mut Keyed`, and nothing that it does with it
//! can be a race. The real map's index does not change meanwhile. Afterwards each thread moves its entries back, and
//! the map's owner adds the new keys in sequential order and unlists the removed ones.
//!
//! All of this goes by the stored hashes. It calls no `Hash`, `Eq` or destructor of the user's.

use super::{KeyHash, KeyHasher, Keyed, Reason};
use crate::os::prefetch_line;
use crate::sync::unmodelled::Mutex;
use std::ptr::NonNull;

/// What can be done with a field that is a `Keyed`, without its type. Each function takes the field's address.
#[derive(Clone, Copy)]
pub struct MapKind {
    /// Needs the map for reading.
    pub(crate) hasher: unsafe fn(NonNull<()>) -> KeyHasher,
    /// Limits the map to some keys, or with `None` lifts that limit. Needs the map for writing.
    pub(crate) restrict: unsafe fn(NonNull<()>, &'static str, Option<&[KeyHash]>),
    /// Needs the map for writing, until the result is dropped.
    pub(crate) share: unsafe fn(NonNull<()>, &'static str) -> Box<dyn SharedMap>,
}

impl MapKind {
    pub(crate) fn of<K: Send + 'static, V: Send + 'static>() -> Self {
        // SAFETY: each caller promises the address of such a map, and the access that is named above.
        unsafe {
            Self {
                hasher: |map| map.cast::<Keyed<K, V>>().as_ref().hasher,
                restrict: |map, field, allowed| match (map.cast::<Keyed<K, V>>().as_mut(), allowed) {
                    (map, Some(allowed)) => map.restrict(field, Reason::Declared, allowed),
                    (map, None) => map.lift_restriction(),
                },
                share: |map, field| {
                    let mut map = map.cast::<Keyed<K, V>>();
                    let entries = map.as_mut().table.as_mut_ptr();
                    Box::new(Shared { map, field, entries, changes: Mutex::new(Vec::new()) })
                },
            }
        }
    }
}

impl std::fmt::Debug for MapKind {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("MapKind")
    }
}

/// A map whose entries may be checked out. Dropping it brings the map up to date.
pub(crate) trait SharedMap: Sync {
    /// # Safety
    /// No hash is given twice, in this call or in any other. The result is dropped before `self` is.
    unsafe fn check_out(&self, hashes: &[KeyHash]) -> Box<dyn StandIn + '_>;
}

/// Some entries of a [`SharedMap`]. Dropping it gives them back.
pub(crate) trait StandIn {
    /// That of a `Keyed` of the same type. It may be used through this between calls of `prepare`.
    fn address(&self) -> NonNull<()>;

    /// Limits it to the `allowed` keys, for the item with this place in the sequential order.
    fn prepare(&mut self, item: usize, reason: Reason, allowed: &[KeyHash]);
}

struct Shared<K, V> {
    map: NonNull<Keyed<K, V>>,
    field: &'static str,
    /// The map's entries, by slot.
    entries: *mut (K, V),
    /// One for each stand-in that has been given back.
    changes: Mutex<Vec<Changes<K, V>>>,
}

// SAFETY: threads read only the map's index and hashes, and each entry is moved by the one that has its hash.
unsafe impl<K: Send, V: Send> Sync for Shared<K, V> {}

struct Changes<K, V> {
    /// The slots whose entries were not moved back.
    removed: Vec<usize>,
    /// New entries, each with the item that has inserted it.
    added: Vec<(usize, KeyHash, (K, V))>,
}

impl<K: Send, V: Send> SharedMap for Shared<K, V> {
    unsafe fn check_out(&self, hashes: &[KeyHash]) -> Box<dyn StandIn + '_> {
        // SAFETY: the map is not changed while it is shared. Its entries are not part of this reference.
        let map = unsafe { self.map.as_ref() };
        let (table, stored) = (&map.table, map.table.slots().hashes());

        // Looking all the keys up before any entry is read lets their cache misses overlap.
        let mut origins = Vec::with_capacity(hashes.len());
        for &hash in hashes {
            let first = origins.len();
            for slot in table.candidates(hash) {
                prefetch_line(stored.as_ptr().wrapping_add(slot));
                prefetch_line(self.entries.wrapping_add(slot));
                if !origins[first..].contains(&(slot, hash)) {
                    origins.push((slot, hash));
                }
            }
        }
        origins.retain(|&(slot, hash)| stored[slot] == Some(hash));

        let mut own = Box::new(Keyed::with_hasher(map.hasher));
        own.table.reserve(hashes.len().max(origins.len()));
        for &(slot, hash) in &origins {
            // SAFETY: the slot has an entry with this hash, so by the caller's promise nobody else takes it. It is
            // written again or forgotten when the stand-in is dropped, which is before the map is next used.
            own.table.push(hash, unsafe { self.entries.add(slot).read() });
        }
        Box::new(CheckedOut { shared: self, own: NonNull::from(Box::leak(own)), origins, inserters: Vec::new() })
    }
}

impl<K, V> Drop for Shared<K, V> {
    fn drop(&mut self) {
        // SAFETY: the map is ours until this returns, and all stand-ins are gone.
        let (table, changes) = (unsafe { &mut self.map.as_mut().table }, self.changes.get_mut());
        // This comes first, since until then the table lists entries that are not there.
        changes.iter().flat_map(|each| &each.removed).for_each(|&slot| table.forget(slot));
        let mut added: Vec<_> = changes.drain(..).flat_map(|each| each.added).collect();
        added.sort_by_key(|&(item, ..)| item);
        added.into_iter().for_each(|(_, hash, entry)| _ = table.push(hash, entry));
    }
}

struct CheckedOut<'a, K, V> {
    shared: &'a Shared<K, V>,
    /// From a `Box`.
    own: NonNull<Keyed<K, V>>,
    /// Where each of its first slots came from.
    origins: Vec<(usize, KeyHash)>,
    /// Its later slots were filled by these items, each from the slot that comes with it on.
    inserters: Vec<(usize, usize)>,
}

impl<K, V> StandIn for CheckedOut<'_, K, V> {
    fn address(&self) -> NonNull<()> {
        self.own.cast()
    }

    fn prepare(&mut self, item: usize, reason: Reason, allowed: &[KeyHash]) {
        // SAFETY: no handler has it now.
        let own = unsafe { self.own.as_mut() };
        own.restrict(self.shared.field, reason, allowed);
        let next_slot = own.table.pin();
        match self.inserters.last_mut() {
            Some((last, first_slot)) if *first_slot == next_slot => *last = item,
            _ => self.inserters.push((item, next_slot)),
        }
    }
}

impl<K, V> Drop for CheckedOut<'_, K, V> {
    fn drop(&mut self) {
        // SAFETY: it came from a `Box`, and no handler has it now.
        let mut slots = unsafe { Box::from_raw(self.own.as_ptr()) }.table.into_slots();
        let mut changes = Changes { removed: Vec::new(), added: Vec::new() };
        for (slot, &(origin, _)) in self.origins.iter().enumerate() {
            match slots.take(slot) {
                // SAFETY: this thread has moved that entry out, and nobody else uses its place.
                Some((_, entry)) => unsafe { self.shared.entries.add(origin).write(entry) },
                None => changes.removed.push(origin),
            }
        }
        let (mut inserters, mut item) = (self.inserters.iter().peekable(), 0);
        for slot in self.origins.len()..slots.len() {
            item = inserters.next_if(|&&(_, first_slot)| first_slot == slot).map_or(item, |&(item, _)| item);
            changes.added.extend(slots.take(slot).map(|(hash, entry)| (item, hash, entry)));
        }
        if !changes.removed.is_empty() || !changes.added.is_empty() {
            self.shared.changes.lock().push(changes);
        }
    }
}
