//! [`Keyed`], a map whose entries can be used by different handlers at once, and its entries and iterators.

mod entry;
mod iter;
mod loan;
mod restriction;
#[cfg(feature = "serde")]
mod serde;
mod share;
mod slots;
mod table;
mod traits;

pub use entry::{Entry, OccupiedEntry, VacantEntry};
pub use iter::{IntoIter, IntoKeys, IntoValues, Iter, IterMut, Keys, Values, ValuesMut};

pub(crate) use loan::{Additions, Loan};
pub(crate) use restriction::Reason;
pub(crate) use share::{Fetching, MapKind, SharedMap, StandIn};
pub(crate) use slots::KeyHash;
pub(crate) use table::KeyHasher;

use restriction::Restriction;
use std::borrow::Borrow;
use std::hash::Hash;
use table::Table;

/// A hash map with which events for different keys are handled in parallel.
///
/// Use it in place of `HashMap`, for a field of a [`#[handler]`](macro@crate::handler) type. If a handler uses that
/// field only with keys from its event, then the events of a [stream](crate::Runtime::announce_all) keep their order
/// only where they share a key. The result is still that of handling them one by one.
///
/// ```
/// use panini::{Keyed, Runtime, event, handler};
///
/// #[event]
/// struct Deposit {
///     account: u32,
///     cents: u64,
/// }
///
/// #[derive(Default)]
/// struct Bank {
///     balances: Keyed<u32, u64>,
/// }
///
/// #[handler]
/// impl Bank {
///     #[when]
///     fn deposit(&mut self, e: &Deposit) {
///         *self.balances.entry(e.account).or_default() += e.cents;
///     }
/// }
///
/// let mut rt = Runtime::new();
/// let bank = rt.register(Bank::default());
/// rt.announce_all((0..1_000).map(|n| Deposit { account: n % 10, cents: 5 })).unwrap();
/// assert_eq!(rt.read(bank).balances[&7], 500);
/// assert!(rt.plan::<Deposit>().to_string().contains("balances[event.account]"));
/// ```
///
/// The methods that take a key are [`get`](Self::get), [`get_mut`](Self::get_mut), [`entry`](Self::entry),
/// [`insert`](Self::insert), [`remove`](Self::remove), [`contains_key`](Self::contains_key),
/// [`get_disjoint_mut`](Self::get_disjoint_mut), [`get_key_value`](Self::get_key_value),
/// [`remove_entry`](Self::remove_entry) and indexing. A handler that uses any other needs the whole map, and its
/// events are handled one at a time. The [`Plan`](crate::Plan) says so.
///
/// Iteration is in the order in which the keys were inserted. Giving a key a new value leaves it in its place.
///
/// The hash function is [foldhash](https://docs.rs/foldhash), with a random seed. As with `HashMap`, a key whose `Hash`
/// and `Eq` disagree or change may give wrong results and panics, but never undefined behaviour. With the feature
/// `serde` it is written and read as a map.
pub struct Keyed<K, V> {
    table: Table<(K, V)>,
    hasher: KeyHasher,
    /// Made when the map is first limited to the keys of one handler.
    restriction: Option<Box<Restriction>>,
}

impl<K, V> Keyed<K, V> {
    /// An empty map, which has allocated nothing.
    #[must_use]
    pub fn new() -> Self {
        Self::with_hasher(KeyHasher::random())
    }

    fn with_hasher(hasher: KeyHasher) -> Self {
        Self { table: Table::new(), hasher, restriction: None }
    }

    /// An empty map with room for at least so many entries.
    #[must_use]
    pub fn with_capacity(capacity: usize) -> Self {
        let mut map = Self::new();
        map.reserve(capacity);
        map
    }

    /// How many entries it can have before it allocates again, at least.
    #[must_use]
    pub fn capacity(&self) -> usize {
        self.whole().capacity()
    }

    /// Makes room for at least so many `more` entries.
    pub fn reserve(&mut self, more: usize) {
        self.whole_mut().reserve(more);
    }

    /// Frees as much unused memory as it can.
    pub fn shrink_to_fit(&mut self) {
        self.whole_mut().shrink_to_fit();
    }

    /// The number of entries.
    #[must_use]
    pub fn len(&self) -> usize {
        self.whole().len()
    }

    /// Whether the map has no entry.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Removes all entries, and keeps the memory.
    pub fn clear(&mut self) {
        self.whole_mut().clear();
    }

    /// Removes the entries for which `keep` is false. It is called in the order of iteration.
    pub fn retain(&mut self, mut keep: impl FnMut(&K, &mut V) -> bool) {
        self.whole_mut().retain(|(key, value)| keep(key, value));
    }

    /// Removes all entries at once, and gives them in order.
    pub fn drain(&mut self) -> IntoIter<K, V> {
        IntoIter::new(std::mem::replace(self.whole_mut(), Table::new()))
    }

    /// The keys and their values, in the order in which the keys were inserted.
    pub fn iter(&self) -> Iter<'_, K, V> {
        Iter::new(self.whole())
    }

    /// As [`iter`](Self::iter), with the values borrowed mutably.
    pub fn iter_mut(&mut self) -> IterMut<'_, K, V> {
        IterMut::new(self.whole_mut())
    }

    /// The keys, in order.
    pub fn keys(&self) -> Keys<'_, K, V> {
        Keys::new(self.whole())
    }

    /// The values, in order.
    pub fn values(&self) -> Values<'_, K, V> {
        Values::new(self.whole())
    }

    /// The values, in order, borrowed mutably.
    pub fn values_mut(&mut self) -> ValuesMut<'_, K, V> {
        ValuesMut::new(self.whole_mut())
    }

    /// Takes the map apart, and gives its keys in order.
    pub fn into_keys(self) -> IntoKeys<K, V> {
        IntoKeys::new(self.table)
    }

    /// Takes the map apart, and gives its values in order.
    pub fn into_values(self) -> IntoValues<K, V> {
        IntoValues::new(self.table)
    }

    fn whole(&self) -> &Table<(K, V)> {
        self.restriction.iter().for_each(|restriction| restriction.check_whole());
        &self.table
    }

    fn whole_mut(&mut self) -> &mut Table<(K, V)> {
        self.whole();
        &mut self.table
    }
}

impl<K: Hash + Eq, V> Keyed<K, V> {
    /// The key's hash, and its slot and entry if it has one.
    #[inline]
    #[track_caller]
    #[expect(clippy::type_complexity, reason = "a name would say no more than the comment")]
    fn find<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> (KeyHash, Option<(usize, &(K, V))>)
    where
        K: Borrow<Q>,
    {
        let hash = self.hasher.hash(key);
        if let Some(restriction) = &self.restriction {
            restriction.check(hash);
        }
        (hash, self.table.find(hash, |(own, _)| key == own.borrow()))
    }

    /// The value of `key`.
    #[inline]
    #[track_caller]
    pub fn get<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> Option<&V>
    where
        K: Borrow<Q>,
    {
        self.get_key_value(key).map(|(_, value)| value)
    }

    /// The stored key that equals `key`, and its value.
    #[inline]
    #[track_caller]
    pub fn get_key_value<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> Option<(&K, &V)>
    where
        K: Borrow<Q>,
    {
        self.find(key).1.map(|(_, (key, value))| (key, value))
    }

    /// Whether `key` has a value.
    #[inline]
    #[track_caller]
    pub fn contains_key<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
    {
        self.find(key).1.is_some()
    }

    /// The value of `key`, borrowed mutably.
    #[inline]
    #[track_caller]
    pub fn get_mut<Q: Hash + Eq + ?Sized>(&mut self, key: &Q) -> Option<&mut V>
    where
        K: Borrow<Q>,
    {
        let (slot, _) = self.find(key).1?;
        // SAFETY: it was just found.
        Some(unsafe { &mut self.table.found_mut(slot).1 })
    }

    /// The values of several keys, all borrowed mutably.
    ///
    /// # Panics
    /// If two of the keys lead to the same entry.
    #[inline]
    #[track_caller]
    pub fn get_disjoint_mut<Q: Hash + Eq + ?Sized, const N: usize>(&mut self, keys: [&Q; N]) -> [Option<&mut V>; N]
    where
        K: Borrow<Q>,
    {
        let mut slots = [None; N];
        for (index, key) in keys.into_iter().enumerate() {
            let slot = self.find(key).1.map(|(slot, _)| slot);
            let is_repeated = slot.is_some() && slots[..index].contains(&slot);
            assert!(!is_repeated, "`get_disjoint_mut` was given the same key twice; compare the keys first");
            slots[index] = slot;
        }
        let entries = self.table.as_mut_ptr();
        // SAFETY: each slot was just found, and no two are the same.
        slots.map(|slot| slot.map(|slot| unsafe { &mut (*entries.add(slot)).1 }))
    }

    /// The place of `key`, to look at or to fill with only one search.
    #[inline]
    #[track_caller]
    pub fn entry(&mut self, key: K) -> Entry<'_, K, V> {
        match self.find(&key) {
            // SAFETY: it was just found.
            (_, Some((slot, _))) => Entry::Occupied(unsafe { OccupiedEntry::new(&mut self.table, slot) }),
            (hash, None) => Entry::Vacant(VacantEntry::new(&mut self.table, hash, key)),
        }
    }

    /// Gives `key` a value, and returns the one that it had.
    #[inline]
    #[track_caller]
    pub fn insert(&mut self, key: K, value: V) -> Option<V> {
        match self.entry(key) {
            Entry::Occupied(mut entry) => Some(entry.insert(value)),
            Entry::Vacant(entry) => {
                entry.insert(value);
                None
            }
        }
    }

    /// Removes `key`, and returns its value. The other entries keep their order.
    #[inline]
    #[track_caller]
    pub fn remove<Q: Hash + Eq + ?Sized>(&mut self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        self.remove_entry(key).map(|(_, value)| value)
    }

    /// As [`remove`](Self::remove), but returns the stored key too.
    #[inline]
    #[track_caller]
    pub fn remove_entry<Q: Hash + Eq + ?Sized>(&mut self, key: &Q) -> Option<(K, V)>
    where
        K: Borrow<Q>,
    {
        let (slot, _) = self.find(key).1?;
        self.table.remove(slot).map(|(_, entry)| entry)
    }
}
