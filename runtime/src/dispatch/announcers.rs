//! Finding the running handlers of one object among a handler's announcers.
//!
//! Each nested call and each use of a handle asks that, for rule 3. Mostly there are few announcers, and
//! they are looked at one by one. In a long chain that would take quadratic time, so from some depth on each
//! announcer adds itself to an [`Index`].

use super::Frame;
use crate::handle::Key;
use crate::registry::Binding;
use crate::summary::Released;
use smallvec::{SmallVec, smallvec};
use std::ptr;

/// Up to this depth, looking at every announcer takes about as long as adding one to the index.
const FIRST_INDEXED_DEPTH: u32 = 32;

/// A running handler, with what it has lent.
#[derive(Clone, Copy)]
pub(super) struct Holder {
    pub(super) binding: Binding,
    pub(super) released: Released,
    /// The depth of the holder's frame.
    pub(super) depth: u32,
}

impl Holder {
    /// Whether what it holds keeps some nested code on its thread (rule 4).
    fn may_pin(&self) -> bool {
        self.binding.method.holds.iter().any(|hold| hold.pins(self.released))
    }
}

/// The deep announcers by their objects' keys.
///
/// It is a binary trie in which the newest entry is the root and points to older ones. So no entry ever
/// changes, each can lie on its announcer's stack, and the tasks of a fork can all add to the same index.
pub(super) struct Index<'a> {
    key: Key,
    /// The handlers of that object, innermost first. Of those that hold and lend the same, only the innermost.
    holders: SmallVec<[Holder; 1]>,
    /// For each bit, the newest entry whose key first differs from this one's in that bit.
    branches: [Option<&'a Index<'a>>; u64::BITS as usize],
    /// The innermost frame that is not in the index.
    rest: Option<&'a Frame<'a>>,
    /// Whether any handler in the index [may pin](Holder::may_pin).
    may_pin: bool,
}

impl<'a> Index<'a> {
    /// The index of `frame` and its announcers.
    fn of(frame: &'a Frame<'a>) -> Self {
        let (holder, older) = (frame.holder(), frame.parent.and_then(|parent| parent.index));
        let mut index = Self {
            key: holder.binding.key,
            holders: smallvec![holder],
            branches: [None; u64::BITS as usize],
            rest: older.map_or(frame.parent, |older| older.rest),
            may_pin: holder.may_pin() || older.is_some_and(|older| older.may_pin),
        };
        let (mut next, mut settled_bits) = (older, 0);
        while let Some(entry) = next {
            let bit = entry.first_difference(index.key);
            index.branches[settled_bits..bit].copy_from_slice(&entry.branches[settled_bits..bit]);
            if entry.key == index.key {
                let differs = |other: &&Holder| {
                    !ptr::eq(other.binding.method, holder.binding.method) || other.released != holder.released
                };
                index.holders.extend(entry.holders.iter().filter(differs).copied());
                break;
            }
            index.branches[bit] = Some(entry);
            (next, settled_bits) = (entry.branches[bit], bit + 1);
        }
        index
    }

    /// The lowest bit in which `key` differs from this entry's, or the number of bits.
    fn first_difference(&self, key: Key) -> usize {
        (self.key.0 ^ key.0).trailing_zeros() as usize
    }

    fn holders_of(&self, key: Key) -> &[Holder] {
        let mut next = Some(self);
        while let Some(entry) = next.filter(|entry| entry.key != key) {
            next = entry.branches[entry.first_difference(key)];
        }
        next.map_or(&[], |entry| &entry.holders)
    }
}

impl<'a> Frame<'a> {
    fn holder(&self) -> Holder {
        Holder { binding: self.running(), released: self.released, depth: self.depth }
    }

    /// Calls `announce` with the frame that is to be the parent of a nested announcement.
    #[inline]
    pub(super) fn as_announcer<R>(&self, announce: impl FnOnce(&Frame<'_>) -> R) -> R {
        if self.depth < FIRST_INDEXED_DEPTH { announce(self) } else { self.with_index(announce) }
    }

    /// Gives `announce` a copy of this frame that has an index.
    #[inline(never)]
    fn with_index<R>(&self, announce: impl FnOnce(&Frame<'_>) -> R) -> R {
        // A change to the registry will not find this frame, so it must not point into a handler list.
        self.running.keep();
        let (index, mut copy) = (Index::of(self), Frame::new(self.task, self.parent));
        // SAFETY: the copy stands in for this frame.
        unsafe { copy.running.set(self.running()) };
        (copy.released, copy.run, copy.index) = (self.released, self.run, Some(&index));
        announce(&copy)
    }

    /// This frame and those of its announcers, but for the ones that an inner frame has in its index.
    pub(super) fn unindexed_lineage(&self) -> impl Iterator<Item = &Frame<'a>> {
        std::iter::successors(Some(self), |frame| frame.index.map_or(frame.parent, |index| index.rest))
    }

    /// False only if neither this handler nor an announcer runs on the object. It is on the path of every nested
    /// call, so it makes no call itself, and leaves an index to [`holders_of`](Self::holders_of).
    #[inline(always)]
    pub(super) fn may_be_running(&self, key: Key) -> bool {
        let mut frame = self;
        while frame.running().key != key {
            let Some(parent) = frame.parent else { return false };
            if frame.index.is_some() {
                break;
            }
            frame = parent;
        }
        true
    }

    /// The handlers that run on the object, innermost first. One may be left out if an inner one holds and lends the
    /// same.
    pub(super) fn holders_of(&self, key: Key) -> impl Iterator<Item = Holder> {
        self.unindexed_lineage().flat_map(move |frame| {
            let own = (frame.index.is_none() && frame.running().key == key).then(|| frame.holder());
            own.into_iter().chain(frame.index.map_or(&[][..], |index| index.holders_of(key)).iter().copied())
        })
    }

    /// This handler and its announcers, or at least those that may keep nested code on this thread.
    pub(super) fn possible_pinners(&self) -> impl Iterator<Item = Holder> {
        let next =
            |frame: &&Frame<'a>| frame.index.filter(|index| !index.may_pin).map_or(frame.parent, |index| index.rest);
        std::iter::successors(Some(self), next).map(Frame::holder)
    }
}
