//! The entries of a map, in the order in which they were inserted.

use std::iter::Zip;
use std::mem::MaybeUninit;
use std::num::NonZeroU32;
use std::{slice, vec};

/// The hash of a key, as a map stores it.
pub(crate) type KeyHash = NonZeroU32;

/// A row of slots, of which some may be vacant.
///
/// The two vectors have the same length, and an entry is initialised exactly if it has a hash. They are apart because
/// a hash beside a pair of `u64`s would take eight bytes, and because threads that [share](super::share) the map
/// read each other's hashes but not each other's entries.
pub(super) struct Slots<T> {
    hashes: Vec<Option<KeyHash>>,
    entries: Vec<MaybeUninit<T>>,
}

impl<T> Slots<T> {
    pub(super) const fn new() -> Self {
        Self { hashes: Vec::new(), entries: Vec::new() }
    }

    /// The number of slots, vacant or not.
    #[inline]
    pub(super) fn len(&self) -> usize {
        self.hashes.len()
    }

    #[inline]
    pub(super) fn capacity(&self) -> usize {
        self.hashes.capacity()
    }

    pub(super) fn reserve_exact(&mut self, more: usize) {
        self.entries.reserve_exact(more);
        self.hashes.reserve_exact(more);
    }

    pub(super) fn shrink_to_fit(&mut self) {
        self.entries.shrink_to_fit();
        self.hashes.shrink_to_fit();
    }

    #[inline]
    pub(super) fn hashes(&self) -> &[Option<KeyHash>] {
        &self.hashes
    }

    /// # Panics
    /// If the slot is vacant.
    #[inline]
    pub(super) fn get(&self, slot: usize) -> &T {
        assert!(self.hashes[slot].is_some());
        // SAFETY: it has a hash.
        unsafe { self.entries[slot].assume_init_ref() }
    }

    /// Like `get`, but without a look at the slot's hash, which would be one more cache miss in each look-up.
    ///
    /// # Safety
    /// The slot has an entry.
    #[inline]
    pub(super) unsafe fn get_unchecked(&self, slot: usize) -> &T {
        // SAFETY: the caller's promise.
        unsafe { self.entries.get_unchecked(slot).assume_init_ref() }
    }

    /// For borrowing several entries at once, and for moving them between threads.
    #[inline]
    pub(super) fn as_mut_ptr(&mut self) -> *mut T {
        self.entries.as_mut_ptr().cast()
    }

    #[inline]
    pub(super) fn push(&mut self, hash: KeyHash, entry: T) {
        // Once this has room, nothing can unwind between the two pushes.
        self.hashes.reserve(1);
        self.entries.push(MaybeUninit::new(entry));
        self.hashes.push(Some(hash));
    }

    /// Leaves the slot vacant. `None` if it was, or if there is no such slot.
    #[inline]
    pub(super) fn take(&mut self, slot: usize) -> Option<(KeyHash, T)> {
        let hash = self.hashes.get_mut(slot)?.take()?;
        // SAFETY: it had a hash, and has none now.
        Some((hash, unsafe { self.entries[slot].assume_init_read() }))
    }

    /// Leaves the slot vacant without dropping its entry, and returns its hash.
    pub(super) fn forget(&mut self, slot: usize) -> Option<KeyHash> {
        self.hashes[slot].take()
    }

    #[inline]
    pub(super) fn swap(&mut self, first: usize, second: usize) {
        self.hashes.swap(first, second);
        self.entries.swap(first, second);
    }

    /// Removes the vacant slots from `first` on. The others keep their order.
    pub(super) fn close_gaps(&mut self, first: usize) {
        let mut end = first.min(self.len());
        for slot in first..self.len() {
            if self.hashes[slot].is_some() {
                self.swap(end, slot);
                end += 1;
            }
        }
        self.hashes.truncate(end);
        self.entries.truncate(end);
    }

    pub(super) fn clear(&mut self) {
        if std::mem::needs_drop::<T>() {
            (0..self.len()).for_each(|slot| drop(self.take(slot)));
        }
        self.hashes.clear();
        self.entries.clear();
    }

    pub(super) fn iter(&self) -> Iter<'_, T> {
        Iter(self.hashes.iter().zip(&self.entries))
    }

    pub(super) fn iter_mut(&mut self) -> IterMut<'_, T> {
        IterMut(self.hashes.iter().zip(&mut self.entries))
    }

    pub(super) fn into_iter(mut self) -> IntoIter<T> {
        IntoIter(std::mem::take(&mut self.hashes).into_iter().zip(std::mem::take(&mut self.entries)))
    }
}

impl<T> Drop for Slots<T> {
    fn drop(&mut self) {
        self.clear();
    }
}

pub(super) struct Iter<'a, T>(Zip<slice::Iter<'a, Option<KeyHash>>, slice::Iter<'a, MaybeUninit<T>>>);

impl<T> Clone for Iter<'_, T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<'a, T> Iterator for Iter<'a, T> {
    type Item = &'a T;

    #[inline]
    fn next(&mut self) -> Option<&'a T> {
        // SAFETY: it has a hash.
        self.0.find(|(hash, _)| hash.is_some()).map(|(_, entry)| unsafe { entry.assume_init_ref() })
    }
}

pub(super) struct IterMut<'a, T>(Zip<slice::Iter<'a, Option<KeyHash>>, slice::IterMut<'a, MaybeUninit<T>>>);

impl<'a, T> Iterator for IterMut<'a, T> {
    type Item = &'a mut T;

    #[inline]
    fn next(&mut self) -> Option<&'a mut T> {
        // SAFETY: it has a hash.
        self.0.find(|(hash, _)| hash.is_some()).map(|(_, entry)| unsafe { entry.assume_init_mut() })
    }
}

pub(super) struct IntoIter<T>(Zip<vec::IntoIter<Option<KeyHash>>, vec::IntoIter<MaybeUninit<T>>>);

impl<T> Iterator for IntoIter<T> {
    type Item = T;

    #[inline]
    fn next(&mut self) -> Option<T> {
        // SAFETY: it has a hash.
        self.0.find(|(hash, _)| hash.is_some()).map(|(_, entry)| unsafe { entry.assume_init() })
    }
}

impl<T> Drop for IntoIter<T> {
    fn drop(&mut self) {
        self.for_each(drop);
    }
}
