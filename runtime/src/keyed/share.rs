//! How several threads use one map at once.
//!
//! They do not. Each thread *checks out* the entries with its keys: it moves them into a map of its own, a *stand-in*,
//! and its handlers are given that instead. So a handler has an ordinary `&mut Keyed`, and nothing that it does with it
//! can be a race. The real map's index does not change meanwhile. Afterwards each thread moves its entries back, and
//! the map's owner adds the new keys in sequential order and unlists the removed ones.
//!
//! All of this goes by the stored hashes. It calls no `Hash`, `Eq` or destructor of the user's.

use super::loan::Lent;
use super::table::Prefetcher;
use super::{KeyHash, KeyHasher, Keyed, Loan, Reason};
use crate::os::prefetch_line;
use crate::sync::unmodelled::Mutex;
use smallvec::SmallVec;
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
    /// Takes the entries with some hashes. Needs the map for writing during the call. Until the loan is given back, the
    /// map is used only by other loans, which have other hashes.
    pub(crate) lend: Lend,
}

type Lend = unsafe fn(NonNull<()>, &'static str, &[KeyHash]) -> Box<dyn Loan>;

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
                    let (entries, index) = (map.as_mut().table.as_mut_ptr(), map.as_ref().table.prefetcher());
                    Box::new(Shared { map, field, entries, index, changes: Mutex::new(Vec::new()) })
                },
                lend: |map, field, hashes| Box::new(Lent::<K, V>::new(map.cast(), field, hashes)),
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
    /// An empty one, with room for so many entries.
    ///
    /// # Safety
    /// The result is dropped before `self` is, and is not leaked.
    unsafe fn stand_in(&self, capacity: usize) -> Box<dyn Fetching + '_>;
}

/// Some entries of a map, in a `Keyed` of their own.
pub(crate) trait StandIn {
    /// The address of a `Keyed` of the same type. It may be used through this between calls of `prepare`.
    fn address(&self) -> NonNull<()>;

    /// Limits it to the `allowed` keys, for the item with this place in the sequential order.
    fn prepare(&mut self, item: usize, reason: Reason, allowed: &[KeyHash]);
}

/// Some entries of a [`SharedMap`]. Dropping it gives them back.
pub(crate) trait Fetching: StandIn {
    /// Asks for the entries with these `hashes`. They are checked out by the second call after this one, since each is
    /// two cache misses away, and other work should go on meanwhile.
    ///
    /// # Safety
    /// No hash is given twice, in this call or in any other on a stand-in of the same map. No handler has it now.
    unsafe fn check_out(&mut self, hashes: &[KeyHash]);
}

struct Shared<K, V> {
    map: NonNull<Keyed<K, V>>,
    field: &'static str,
    /// The map's entries, by slot.
    entries: *mut (K, V),
    index: Prefetcher,
    /// The changes of each stand-in that has been given back.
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
    unsafe fn stand_in(&self, capacity: usize) -> Box<dyn Fetching + '_> {
        // SAFETY: the map is not changed while it is shared.
        let mut own = Box::new(Keyed::with_hasher(unsafe { self.map.as_ref() }.hasher));
        own.table.reserve(capacity);
        let (own, origins) = (NonNull::from(Box::leak(own)), Vec::with_capacity(capacity));
        let (asked, found, inserters) = Default::default();
        Box::new(CheckedOut { shared: self, own, asked, found, origins, inserters })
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
    /// The stand-in's own map, from a `Box`.
    own: NonNull<Keyed<K, V>>,
    /// The hashes whose part of the index is being fetched, and then the slots that may have them, likewise.
    asked: SmallVec<[KeyHash; 32]>,
    found: SmallVec<[(usize, KeyHash); 32]>,
    /// For each entry that was checked out, its slot here and that in the real map.
    origins: Vec<(usize, usize)>,
    /// Its other slots were filled by these items, each from the slot that comes with it on.
    inserters: Vec<(usize, usize)>,
}

impl<K, V> Fetching for CheckedOut<'_, K, V> {
    unsafe fn check_out(&mut self, hashes: &[KeyHash]) {
        let Shared { map, entries, index, .. } = self.shared;
        // SAFETY: no handler has the stand-in. The real map is not changed while it is shared, and its entries are not
        // part of this reference.
        let (own, table) = unsafe { (&mut self.own.as_mut().table, &map.as_ref().table) };
        let stored = table.slots().hashes();
        for (origin, hash) in self.found.drain(..).filter(|&(slot, hash)| stored[slot] == Some(hash)) {
            self.origins.push((own.pin(), origin));
            // SAFETY: the slot has an entry with this hash, so by the caller's promise nobody else takes it. It is
            // written again or forgotten when the stand-in is dropped, which is before the map is next used.
            own.push(hash, unsafe { entries.add(origin).read() });
        }
        own.pin();
        for hash in self.asked.drain(..) {
            let first = self.found.len();
            for slot in table.candidates(hash) {
                prefetch_line(stored.as_ptr().wrapping_add(slot));
                prefetch_line(entries.wrapping_add(slot));
                prefetch_line(entries.wrapping_add(slot + 1).wrapping_byte_sub(1));
                if !self.found[first..].contains(&(slot, hash)) {
                    self.found.push((slot, hash));
                }
            }
        }
        hashes.iter().for_each(|&hash| index.fetch(hash));
        self.asked.extend_from_slice(hashes);
    }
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
        for &(slot, origin) in &self.origins {
            match slots.take(slot) {
                // SAFETY: this thread has moved that entry out, and nobody else uses its place.
                Some((_, entry)) => unsafe { self.shared.entries.add(origin).write(entry) },
                None => changes.removed.push(origin),
            }
        }
        let (mut inserters, mut item) = (self.inserters.iter().peekable(), 0);
        for slot in 0..if slots.len() > self.origins.len() { slots.len() } else { 0 } {
            item = inserters.next_if(|&&(_, first_slot)| first_slot == slot).map_or(item, |&(item, _)| item);
            changes.added.extend(slots.take(slot).map(|(hash, entry)| (item, hash, entry)));
        }
        if !changes.removed.is_empty() || !changes.added.is_empty() {
            self.shared.changes.lock().push(changes);
        }
    }
}
