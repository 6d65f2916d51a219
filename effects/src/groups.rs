//! Sorting items into groups, so that items which share a key are in the same one.
//!
//! Items are added in sequential order. Two of them are *linked* if they have a key in common that one of them writes.
//! A group is a set of items that are linked, directly or through others, so different groups can run at once.

use std::ops::Range;

const NONE: u32 = u32::MAX;
const BUCKETS_PER_ITEM: usize = 16;

/// One use of one key.
#[derive(Clone, Copy, Debug)]
pub struct KeyUse {
    /// Which key it is.
    pub key: u64,
    /// Whether the use is more than a read.
    pub writes: bool,
}

struct Key {
    key: u64,
    /// If the key is written, an item of the group that has it. Otherwise its last reader's place in `readers`.
    user: u32,
    is_written: bool,
    /// The place of the key before it in the same bucket.
    next: u32,
}

/// A union-find structure over the items so far. Its memory is used again after [`clear`](Self::clear).
#[derive(Default)]
pub struct Groups {
    /// A hash table with chains, and so many buckets that a new key mostly finds an empty one. Noting keys is serial
    /// work, and takes twice as long with `hashbrown`. A bucket has the place in `keys` of its last key.
    buckets: Vec<u32>,
    keys: Vec<Key>,
    /// Lists of the items that have read a key which nobody has written yet: an item, and the place of the one before.
    readers: Vec<(u32, u32)>,
    /// For each item, an earlier one of its group. The first item of a group has itself.
    parents: Vec<u32>,
    /// For the first item of each group, the number of its items.
    sizes: Vec<u32>,
    largest: usize,
    /// The groups that the next item is linked to, by their first items.
    linked: Vec<u32>,
}

impl Groups {
    /// Forgets all items, and gets ready for about so many. This must be called first.
    pub fn clear(&mut self, items: usize) {
        self.buckets.clear();
        self.buckets.resize(items.max(1) * BUCKETS_PER_ITEM, NONE);
        self.keys.clear();
        self.readers.clear();
        self.parents.clear();
        self.sizes.clear();
        self.linked.clear();
        self.largest = 0;
    }

    /// The number of items.
    #[inline]
    pub fn len(&self) -> usize {
        self.parents.len()
    }

    /// Whether there is no item.
    pub fn is_empty(&self) -> bool {
        self.parents.is_empty()
    }

    /// The number of items in the largest group.
    #[inline]
    pub fn largest(&self) -> usize {
        self.largest
    }

    /// Whether any item so far writes `key`.
    pub fn is_written(&self, key: u64) -> bool {
        self.find(key).is_some_and(|place| self.keys[place].is_written)
    }

    #[inline]
    fn bucket(&self, key: u64) -> usize {
        (((key.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32) * self.buckets.len() as u64) >> 32) as usize
    }

    #[inline]
    fn find(&self, key: u64) -> Option<usize> {
        let mut place = self.buckets[self.bucket(key)] as usize;
        while self.keys.get(place)?.key != key {
            place = self.keys[place].next as usize;
        }
        Some(place)
    }

    /// Notes a key of the next item. True if no use so far has had that key.
    #[inline(always)]
    pub fn note(&mut self, KeyUse { key, writes }: KeyUse) -> bool {
        let (known, item) = (self.find(key), self.parents.len() as u32);
        if known.is_none() {
            let bucket = self.bucket(key);
            let next = std::mem::replace(&mut self.buckets[bucket], self.keys.len() as u32);
            self.keys.push(Key { key, user: if writes { item } else { NONE }, is_written: writes, next });
        }
        if known.is_some() || !writes {
            self.note_again(known.unwrap_or(self.keys.len() - 1), writes);
        }
        known.is_none()
    }

    /// Like `note`, for the key that has this `place`.
    #[inline]
    fn note_again(&mut self, place: usize, writes: bool) {
        let (item, known) = (self.parents.len() as u32, &mut self.keys[place]);
        if known.is_written {
            let user = known.user;
            self.link(user);
        } else if writes {
            known.is_written = true;
            let mut reader = std::mem::replace(&mut known.user, item);
            while let Some(&(earlier, before)) = self.readers.get(reader as usize) {
                self.link(earlier);
                reader = before;
            }
        } else {
            self.readers.push((item, std::mem::replace(&mut known.user, self.readers.len() as u32)));
        }
    }

    /// Notes that the next item is linked to an `earlier` one, or to itself.
    #[inline]
    fn link(&mut self, mut earlier: u32) {
        while let Some(&parent) = self.parents.get(earlier as usize) {
            if parent == earlier {
                if self.linked.last() != Some(&earlier) {
                    self.linked.push(earlier);
                }
                return;
            }
            // Each item on the way is pointed at its grandparent, which keeps all paths short.
            let grandparent = self.parents[parent as usize];
            (self.parents[earlier as usize], earlier) = (grandparent, grandparent);
        }
    }

    /// Adds the item whose keys were just noted. If that would make a group larger than all so far, `allows` is asked
    /// about its size first. After a refusal, no further item may be added.
    #[inline]
    pub fn add(&mut self, allows: impl FnOnce(usize) -> bool) -> bool {
        let item = self.parents.len() as u32;
        let (first, size) = match self.linked[..] {
            [] => (item, 1),
            [only] => (only, self.sizes[only as usize] + 1),
            _ => {
                self.linked.sort_unstable();
                self.linked.dedup();
                (self.linked[0], 1 + self.linked.iter().map(|&first| self.sizes[first as usize]).sum::<u32>())
            }
        };
        if size as usize > self.largest {
            if !allows(size as usize) {
                return false;
            }
            self.largest = size as usize;
        }
        self.parents.push(first);
        self.sizes.push(0);
        self.sizes[first as usize] = size;
        self.linked.iter().for_each(|&other| self.parents[other as usize] = first);
        self.linked.clear();
        true
    }

    /// Deals the groups into lanes for so many `threads`, the longest first. No item may be added afterwards.
    ///
    /// The lanes get shorter, down to about `shortest` items. So there are few, and yet the threads end together.
    pub fn deal(&mut self, threads: usize, shortest: usize, lanes: &mut Lanes) {
        let Lanes { items, ranges } = lanes;
        ranges.clear();
        // Small groups fill one lane after another, so that neighbours mostly stay together. From here on `parents`
        // has each item's lane.
        let (mut undealt, mut open, mut room) = (self.len(), 0, 0);
        for item in 0..self.len() {
            let (parent, size) = (self.parents[item] as usize, self.sizes[item] as usize);
            if parent < item {
                self.parents[item] = self.parents[parent];
                continue;
            }
            let mut lane = open;
            if size > room {
                lane = ranges.len();
                ranges.push(0..0);
                let share = (undealt / threads.saturating_mul(2)).max(shortest);
                if share.saturating_sub(size) > room {
                    (open, room) = (lane, share);
                }
            }
            room -= if lane == open { size.min(room) } else { 0 };
            ranges[lane].end += size;
            undealt -= size;
            self.parents[item] = lane as u32;
        }

        let mut start = 0;
        for range in ranges.iter_mut() {
            (*range, start) = (start..start, start + range.end);
        }
        items.clear();
        items.resize(self.len(), 0);
        for (item, &lane) in (0..).zip(&self.parents) {
            let range = &mut ranges[lane as usize];
            items[range.end] = item;
            range.end += 1;
        }
        ranges.sort_by_key(|range| std::cmp::Reverse(range.len()));
    }
}

/// Whole groups, put together into lists that one thread each runs in order.
#[derive(Default)]
pub struct Lanes {
    items: Vec<u32>,
    ranges: Vec<Range<usize>>,
}

impl Lanes {
    /// How many there are.
    pub fn count(&self) -> usize {
        self.ranges.len()
    }

    /// The items of one, ascending.
    pub fn items(&self, lane: usize) -> &[u32] {
        &self.items[self.ranges[lane].clone()]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lanes_of(items: &[Vec<KeyUse>], count: usize) -> Vec<Vec<u32>> {
        let (mut groups, mut lanes) = (Groups::default(), Lanes::default());
        groups.clear(1);
        for keys in items {
            keys.iter().for_each(|&key| _ = groups.note(key));
            assert!(groups.add(|_| true));
        }
        groups.deal(count, 1, &mut lanes);
        (0..lanes.count()).map(|lane| lanes.items(lane).to_vec()).collect()
    }

    #[test]
    fn items_share_a_lane_exactly_if_they_are_linked() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..500 {
            let (len, keys) = (random.usize(1..24), random.u64(1..40));
            let mut item = || Vec::from_iter((0..random.u8(..4)).map(|_| (random.u64(..keys), random.u8(..3) == 0)));
            let items: Vec<_> = (0..len).map(|_| item()).collect();
            let mut group: Vec<_> = (0..len).collect();
            for (first, second) in (0..len).flat_map(|second| (0..second).map(move |first| (first, second))) {
                if items[first].iter().any(|a| items[second].iter().any(|b| a.0 == b.0 && (a.1 || b.1))) {
                    let (kept, gone) = (group[first], group[second]);
                    group.iter_mut().filter(|each| **each == gone).for_each(|each| *each = kept);
                }
            }
            let uses = |keys: &Vec<_>| keys.iter().map(|&(key, writes)| KeyUse { key, writes }).collect();
            let items: Vec<_> = items.iter().map(uses).collect();

            for count in [1, 3, len] {
                let lanes = lanes_of(&items, count);
                let lane_of = |item: usize| lanes.iter().position(|lane| lane.contains(&(item as u32))).unwrap();
                assert!(lanes.iter().all(|lane| lane.is_sorted()) && lanes.concat().len() == len);
                for (first, second) in (0..len).flat_map(|second| (0..second).map(move |first| (first, second))) {
                    let (is_linked, shares_a_lane) = (group[first] == group[second], lane_of(first) == lane_of(second));
                    assert!(if count == len { shares_a_lane == is_linked } else { shares_a_lane || !is_linked });
                }
            }
        }
    }

    #[test]
    fn a_refused_item_merges_nothing() {
        let (mut groups, mut lanes) = (Groups::default(), Lanes::default());
        groups.clear(3);
        for keys in [&[1][..], &[2], &[1, 2]] {
            keys.iter().for_each(|&key| _ = groups.note(KeyUse { key, writes: true }));
            assert_eq!(groups.add(|size| size < 3), keys.len() == 1);
        }
        groups.deal(2, 1, &mut lanes);
        assert_eq!([lanes.items(0), lanes.items(1)], [[0], [1]]);
    }
}
