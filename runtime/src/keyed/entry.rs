//! The place of one key in a map.

use super::slots::KeyHash;
use super::table::Table;
use std::fmt;

/// What [`Keyed::entry`](super::Keyed::entry) gives. It is used as `HashMap`'s is.
#[derive(Debug)]
pub enum Entry<'a, K, V> {
    /// The key has a value.
    Occupied(OccupiedEntry<'a, K, V>),
    /// The key has no value.
    Vacant(VacantEntry<'a, K, V>),
}

/// The place of a key that has a value.
pub struct OccupiedEntry<'a, K, V> {
    table: &'a mut Table<(K, V)>,
    slot: usize,
}

/// The place of a key that has no value.
pub struct VacantEntry<'a, K, V> {
    table: &'a mut Table<(K, V)>,
    hash: KeyHash,
    key: K,
}

impl<'a, K, V> Entry<'a, K, V> {
    /// The key.
    pub fn key(&self) -> &K {
        match self {
            Self::Occupied(entry) => entry.key(),
            Self::Vacant(entry) => entry.key(),
        }
    }

    /// The value, which is `default` if there was none.
    #[inline]
    pub fn or_insert(self, default: V) -> &'a mut V {
        self.or_insert_with_key(|_| default)
    }

    /// The value, which `default` makes if there was none.
    #[inline]
    pub fn or_insert_with(self, default: impl FnOnce() -> V) -> &'a mut V {
        self.or_insert_with_key(|_| default())
    }

    /// The value, which `default` makes from the key if there was none.
    #[inline]
    pub fn or_insert_with_key(self, default: impl FnOnce(&K) -> V) -> &'a mut V {
        match self {
            Self::Occupied(entry) => entry.into_mut(),
            Self::Vacant(entry) => {
                let value = default(entry.key());
                entry.insert(value)
            }
        }
    }

    /// The value, which is the type's default if there was none.
    #[inline]
    pub fn or_default(self) -> &'a mut V
    where
        V: Default,
    {
        self.or_insert_with(V::default)
    }

    /// Changes the value, if there is one.
    #[inline]
    pub fn and_modify(mut self, change: impl FnOnce(&mut V)) -> Self {
        if let Self::Occupied(entry) = &mut self {
            change(entry.get_mut());
        }
        self
    }
}

impl<'a, K, V> OccupiedEntry<'a, K, V> {
    /// # Safety
    /// The table has just found this slot.
    #[inline]
    pub(super) unsafe fn new(table: &'a mut Table<(K, V)>, slot: usize) -> Self {
        Self { table, slot }
    }

    /// The stored key.
    pub fn key(&self) -> &K {
        &self.table.slots().get(self.slot).0
    }

    /// The value.
    pub fn get(&self) -> &V {
        &self.table.slots().get(self.slot).1
    }

    /// The value, borrowed mutably from the entry.
    #[inline]
    pub fn get_mut(&mut self) -> &mut V {
        OccupiedEntry { table: self.table, slot: self.slot }.into_mut()
    }

    /// The value, borrowed mutably from the map.
    #[inline]
    pub fn into_mut(self) -> &'a mut V {
        // SAFETY: the slot was found, and the table has been borrowed since.
        unsafe { &mut self.table.found_mut(self.slot).1 }
    }

    /// Replaces the value, and returns the old one.
    #[inline]
    pub fn insert(&mut self, value: V) -> V {
        std::mem::replace(self.get_mut(), value)
    }

    /// Removes the key, and returns its value.
    pub fn remove(self) -> V {
        self.remove_entry().1
    }

    /// Removes the key, and returns it with its value.
    pub fn remove_entry(self) -> (K, V) {
        self.table.remove(self.slot).expect("the slot has an entry").1
    }
}

impl<'a, K, V> VacantEntry<'a, K, V> {
    #[inline]
    pub(super) fn new(table: &'a mut Table<(K, V)>, hash: KeyHash, key: K) -> Self {
        Self { table, hash, key }
    }

    /// The key.
    pub fn key(&self) -> &K {
        &self.key
    }

    /// Gives the key back.
    pub fn into_key(self) -> K {
        self.key
    }

    /// Gives the key a value, after all the other entries.
    #[inline]
    pub fn insert(self, value: V) -> &'a mut V {
        &mut self.table.push(self.hash, (self.key, value)).1
    }
}

impl<K: fmt::Debug, V: fmt::Debug> fmt::Debug for OccupiedEntry<'_, K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OccupiedEntry").field("key", self.key()).field("value", self.get()).finish()
    }
}

impl<K: fmt::Debug, V> fmt::Debug for VacantEntry<'_, K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("VacantEntry").field(self.key()).finish()
    }
}
