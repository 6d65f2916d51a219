//! Lending entries to single events, which may begin and end in any order.
//!
//! As in a [round](super::share), a handler gets a map of its own. But here the real map goes on changing meanwhile:
//! loans are taken and given back one at a time, under a lock, and each brings the map up to date at once. So a loan
//! remembers its entries by their hashes, and not by their slots.

use super::table::Table;
use super::{KeyHash, Keyed, Reason, StandIn};
use smallvec::SmallVec;
use std::collections::VecDeque;
use std::ptr::NonNull;

/// Some entries of a map. They leak unless it is given back, and then so must the map.
pub(crate) trait Loan: StandIn {
    /// Moves the entries back, and adds the new keys where the event with this `number` would have put them.
    ///
    /// # Safety
    /// Nothing else uses the map or the stand-in during this call, and the `additions` are this map's.
    unsafe fn give_back(self: Box<Self>, number: usize, additions: &mut Additions);
}

/// The numbers of the events that have added the last few entries of a map, in the order of those entries. An earlier
/// event that ends later must put its keys before them.
#[derive(Default)]
pub(crate) struct Additions(VecDeque<usize>);

impl Additions {
    /// No event before the `oldest` will give a loan back any more.
    pub(crate) fn forget_before(&mut self, oldest: usize) {
        self.0.drain(..self.0.partition_point(|&number| number < oldest));
    }
}

pub(super) struct Lent<K, V> {
    map: NonNull<Keyed<K, V>>,
    field: &'static str,
    /// A map from a `Box`. Its first slots are pinned, and have the entries that were taken.
    own: NonNull<Keyed<K, V>>,
    hashes: SmallVec<[KeyHash; 4]>,
}

/// The slots whose entries have this `hash`. Only the loan that has the hash changes their number or their order.
fn slots_with<T>(table: &Table<T>, hash: KeyHash) -> SmallVec<[usize; 2]> {
    let mut slots: SmallVec<_> =
        table.candidates(hash).filter(|&slot| table.slots().hashes()[slot] == Some(hash)).collect();
    slots.sort_unstable();
    slots.dedup();
    slots
}

impl<K, V> Lent<K, V> {
    /// # Safety
    /// As for [`MapKind::lend`](super::MapKind::lend).
    pub(super) unsafe fn new(mut map: NonNull<Keyed<K, V>>, field: &'static str, hashes: &[KeyHash]) -> Self {
        let mut hashes = SmallVec::from_slice(hashes);
        hashes.sort_unstable();
        hashes.dedup();
        // SAFETY: the caller's promise.
        let Keyed { table, hasher, .. } = unsafe { map.as_mut() };
        let mut own = Box::new(Keyed::with_hasher(*hasher));
        for &hash in &hashes {
            for slot in slots_with(table, hash) {
                // SAFETY: the slot has an entry, which no other loan has. Nothing reads or drops it until it is
                // written again or forgotten.
                own.table.push(hash, unsafe { table.as_mut_ptr().add(slot).read() });
            }
        }
        own.table.pin();
        Self { map, field, own: NonNull::from(Box::leak(own)), hashes }
    }
}

impl<K, V> StandIn for Lent<K, V> {
    fn address(&self) -> NonNull<()> {
        self.own.cast()
    }

    fn prepare(&mut self, _: usize, reason: Reason, allowed: &[KeyHash]) {
        // SAFETY: no handler has it now.
        unsafe { self.own.as_mut() }.restrict(self.field, reason, allowed);
    }
}

impl<K, V> Loan for Lent<K, V> {
    unsafe fn give_back(mut self: Box<Self>, number: usize, Additions(additions): &mut Additions) {
        // SAFETY: the caller's promise, and the stand-in came from a `Box`.
        let (table, mut own) =
            unsafe { (&mut self.map.as_mut().table, Box::from_raw(self.own.as_ptr()).table.into_slots()) };
        let mut own_slots = 0..own.len();
        for &hash in &self.hashes {
            for slot in slots_with(table, hash) {
                match own_slots.next().and_then(|own_slot| own.take(own_slot)) {
                    // SAFETY: this loan has moved that entry out.
                    Some((_, entry)) => unsafe { table.as_mut_ptr().add(slot).write(entry) },
                    None => {
                        let from_the_end = table.last_slots().take(additions.len()).position(|last| last == slot);
                        from_the_end.into_iter().for_each(|place| _ = additions.remove(additions.len() - 1 - place));
                        table.forget(slot);
                    }
                }
            }
        }
        let later = additions.iter().rev().take_while(|&&other| other > number).count();
        for (hash, entry) in own_slots.filter_map(|own_slot| own.take(own_slot)) {
            table.insert_before_last(later, hash, entry);
            additions.insert(additions.len() - later, number);
        }
    }
}
