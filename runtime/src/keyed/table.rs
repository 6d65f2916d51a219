//! A hash table that keeps its entries in the order in which they were inserted.
//!
//! `indexmap` does that too, but removing from it either reorders it or takes linear time, and it needs up to
//! twice the memory of `HashMap`. Here a removed entry leaves a vacant slot, and those are cleared away now and then.

use super::slots::{KeyHash, Slots};
use crate::os::prefetch_line;
use foldhash::SharedSeed;
use foldhash::fast::SeedableRandomState;
use hashbrown::HashTable;
use std::hash::{BuildHasher, Hash, RandomState};
use std::sync::LazyLock;

/// A full row of slots is compacted if one in this many is vacant. Otherwise it grows by one slot for each so many.
const SLACK: usize = 9;

/// The hash function of one map.
#[derive(Clone, Copy)]
pub(crate) struct KeyHasher(SeedableRandomState);

impl KeyHasher {
    /// Seeded by the operating system, as `HashMap` is.
    pub(crate) fn random() -> Self {
        fn random() -> u64 {
            RandomState::new().hash_one(())
        }

        // It is leaked, and not a static itself, so that a map may outlive the plugin that has made it.
        static SHARED: LazyLock<&SharedSeed> = LazyLock::new(|| Box::leak(Box::new(SharedSeed::from_u64(random()))));
        Self(SeedableRandomState::with_seed(random(), *SHARED))
    }

    #[inline]
    pub(crate) fn hash<Q: Hash + ?Sized>(&self, key: &Q) -> KeyHash {
        let bits = self.0.hash_one(key);
        KeyHash::new((bits ^ bits >> 32) as u32).unwrap_or(KeyHash::MAX)
    }
}

/// hashbrown takes a bucket from the lowest bits of a hash, and a tag from the highest.
#[inline]
fn widen(hash: KeyHash) -> u64 {
    u64::from(hash.get()).wrapping_mul(0x9E37_79B9_7F4A_7C15)
}

/// Has the part of an index fetched that a hash leads to. It assumes that hashbrown lays its buckets out downwards from
/// their tags. Should that change, look-ups are only slower.
pub(super) struct Prefetcher {
    tags: *const u32,
    mask: usize,
}

impl Prefetcher {
    #[inline]
    pub(super) fn fetch(&self, hash: KeyHash) {
        let bucket = widen(hash) as usize & self.mask;
        prefetch_line(self.tags.wrapping_byte_add(bucket));
        prefetch_line(self.tags.wrapping_sub(bucket + 1));
    }
}

/// Only `find` and `retain` call users' code, and they are consistent whenever they do. So no `Hash` or `Eq` can break
/// what the `unsafe` code relies on: that the index has each slot with an entry exactly once, and no other.
pub(super) struct Table<T> {
    index: HashTable<u32>,
    slots: Slots<T>,
    /// So many leading slots stay where they are, even if they are vacant.
    pinned: usize,
}

impl<T> Table<T> {
    pub(super) const fn new() -> Self {
        Self { index: HashTable::new(), slots: Slots::new(), pinned: 0 }
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.index.len()
    }

    pub(super) fn capacity(&self) -> usize {
        self.index.capacity().min(self.len() + self.slots.capacity() - self.slots.len())
    }

    #[inline]
    pub(super) fn slots(&self) -> &Slots<T> {
        &self.slots
    }

    pub(super) fn iter_mut(&mut self) -> super::slots::IterMut<'_, T> {
        self.slots.iter_mut()
    }

    /// The address of the first slot's entry.
    #[inline]
    pub(super) fn as_mut_ptr(&mut self) -> *mut T {
        self.slots.as_mut_ptr()
    }

    pub(super) fn into_slots(self) -> Slots<T> {
        self.slots
    }

    /// Keeps all the slots so far in their places, and returns their number.
    #[inline]
    pub(super) fn pin(&mut self) -> usize {
        self.pinned = self.slots.len();
        self.pinned
    }

    /// A prefetcher for the index. It is of use until that grows.
    pub(super) fn prefetcher(&self) -> Prefetcher {
        let tags = self
            .index
            .iter_buckets()
            .next()
            .and_then(|bucket| Some(std::ptr::from_ref(self.index.get_bucket(bucket)?).wrapping_add(bucket + 1)));
        Prefetcher { tags: tags.unwrap_or(std::ptr::null()), mask: self.index.num_buckets() - 1 }
    }

    /// The slots that may have an entry with this `hash`. It reads none of them.
    #[inline]
    pub(super) fn candidates(&self, hash: KeyHash) -> impl Iterator<Item = usize> {
        self.index.iter_hash(widen(hash)).map(|&slot| slot as usize)
    }

    #[inline]
    pub(super) fn find(&self, hash: KeyHash, mut is_wanted: impl FnMut(&T) -> bool) -> Option<(usize, &T)> {
        // SAFETY: each slot in the index has an entry.
        let entry = |slot: u32| unsafe { self.slots.get_unchecked(slot as usize) };
        self.index.find(widen(hash), |&slot| is_wanted(entry(slot))).map(|&slot| (slot as usize, entry(slot)))
    }

    /// # Safety
    /// [`find`](Self::find) has given this slot, and the table has not changed since.
    #[inline]
    pub(super) unsafe fn found_mut(&mut self, slot: usize) -> &mut T {
        // SAFETY: the caller's promise.
        unsafe { &mut *self.slots.as_mut_ptr().add(slot) }
    }

    /// Adds an entry after all the others.
    #[inline]
    pub(super) fn push(&mut self, hash: KeyHash, entry: T) -> &mut T {
        if self.slots.len() == self.slots.capacity() || self.index.len() == self.index.capacity() {
            self.reserve(1);
        }
        let slot = self.slots.len();
        let number = u32::try_from(slot).expect("a `Keyed` holds at most 2^32 entries");
        self.slots.push(hash, entry);
        self.index.insert_unique(widen(hash), number, hash_of_slot(&self.slots));
        // SAFETY: it was just filled.
        unsafe { &mut *self.slots.as_mut_ptr().add(slot) }
    }

    /// The slots that have an entry, from the last one back.
    pub(super) fn last_slots(&self) -> impl Iterator<Item = usize> {
        (0..self.slots.len()).rev().filter(|&slot| self.slots.hashes()[slot].is_some())
    }

    /// Adds an entry before the last so many. Those are only moved as bytes, so they may be lent.
    pub(super) fn insert_before_last(&mut self, count: usize, hash: KeyHash, entry: T) {
        self.push(hash, entry);
        let mut own = self.slots.len() - 1;
        for slot in Vec::from_iter(self.last_slots().skip(1).take(count)) {
            let other_hash = self.slots.hashes()[slot].expect("the slot has an entry");
            // The buckets are found first, since in between two of them list the same slot.
            let bucket_of = |hash, slot| self.index.find_bucket_index(widen(hash), |&listed| listed as usize == slot);
            for (bucket, new_slot) in [(bucket_of(hash, own), slot), (bucket_of(other_hash, slot), own)] {
                let listed = bucket.and_then(|bucket| self.index.get_bucket_mut(bucket));
                *listed.expect("each entry is listed under its stored hash") = new_slot as u32;
            }
            self.slots.swap(slot, own);
            own = slot;
        }
    }

    /// Takes the value out of a slot. Gives `None` if that is vacant.
    #[inline]
    pub(super) fn remove(&mut self, slot: usize) -> Option<(KeyHash, T)> {
        let (hash, entry) = self.slots.take(slot)?;
        self.unlist(hash, slot);
        Some((hash, entry))
    }

    /// Removes an entry without dropping it.
    pub(super) fn forget(&mut self, slot: usize) {
        self.slots.forget(slot).into_iter().for_each(|hash| self.unlist(hash, slot));
    }

    #[inline]
    fn unlist(&mut self, hash: KeyHash, slot: usize) {
        match self.index.find_entry(widen(hash), |&listed| listed as usize == slot) {
            Ok(listed) => _ = listed.remove(),
            Err(_) => unreachable!("each entry is listed under its stored hash"),
        }
    }

    pub(super) fn retain(&mut self, mut keep: impl FnMut(&mut T) -> bool) {
        for slot in 0..self.slots.len() {
            // SAFETY: a slot that has a hash has an entry.
            if self.slots.hashes()[slot].is_some() && !keep(unsafe { &mut *self.slots.as_mut_ptr().add(slot) }) {
                self.remove(slot);
            }
        }
    }

    pub(super) fn clear(&mut self) {
        self.index.clear();
        // Should a destructor panic, the entries after it must not stay behind without being listed.
        let mut slots = std::mem::replace(&mut self.slots, Slots::new());
        slots.clear();
        self.slots = slots;
    }

    #[inline(never)]
    pub(super) fn reserve(&mut self, more: usize) {
        self.index.reserve(more, hash_of_slot(&self.slots));
        let lacks_room = |slots: &Slots<T>| slots.capacity() - slots.len() < more;
        let vacant = self.slots.len() - self.len();
        if lacks_room(&self.slots) && self.movable_vacancies() > self.slots.len() / SLACK {
            self.compact();
        }
        if lacks_room(&self.slots) {
            // The index doubles, so to keep up with it is no more than `HashMap` does.
            let usual = if vacant == 0 { self.index.capacity() - self.len() } else { self.slots.len() / SLACK };
            self.slots.reserve_exact(usual.max(more));
        }
    }

    /// It takes linear time, as does the growth or the compaction that follows.
    fn movable_vacancies(&self) -> usize {
        self.slots.hashes().iter().skip(self.pinned).filter(|hash| hash.is_none()).count()
    }

    pub(super) fn shrink_to_fit(&mut self) {
        self.compact();
        self.slots.shrink_to_fit();
        self.index.shrink_to_fit(hash_of_slot(&self.slots));
    }

    fn compact(&mut self) {
        // For each 32 slots, which of them go, and how many before them do. Unlike a number for each slot, this stays
        // in the cache while the index is renumbered.
        let (mut gaps, mut gone) = (Vec::with_capacity(self.slots.len().div_ceil(32)), 0);
        for (hashes, first) in self.slots.hashes().chunks(32).zip((0..).step_by(32)) {
            let goes = |place: usize| hashes[place].is_none() && first + place >= self.pinned;
            let bits = (0..hashes.len()).fold(0, |bits, place| bits | u32::from(goes(place)) << place);
            gaps.push((bits, gone));
            gone += bits.count_ones();
        }
        self.slots.close_gaps(self.pinned);
        for slot in self.index.iter_mut() {
            let (bits, before) = gaps[*slot as usize / 32];
            *slot -= before + (bits & ((1 << (*slot % 32)) - 1)).count_ones();
        }
    }
}

#[inline]
fn hash_of_slot<T>(slots: &Slots<T>) -> impl Fn(&u32) -> u64 {
    |&slot| slots.hashes()[slot as usize].map_or(0, widen)
}

impl<T: Clone> Clone for Table<T> {
    fn clone(&self) -> Self {
        let mut clone = Self::new();
        clone.reserve(self.len());
        for (&hash, entry) in self.slots.hashes().iter().flatten().zip(self.slots.iter()) {
            clone.push(hash, entry.clone());
        }
        clone
    }
}
