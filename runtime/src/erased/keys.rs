//! Reading a handler's keys before it runs.

use super::{Object, Payload};
use crate::handle::Key;
use crate::keyed::{KeyHash, KeyHasher};
use panini_effects::KeyUse;
use std::hash::Hash;
use std::ptr::NonNull;

/// An item with more keys than this runs alone. It would hardly ever overlap anyway.
const MOST_KEYS: usize = 256;

/// The code that `#[handler]` has written to read one method's keys.
#[derive(Clone, Copy)]
pub(crate) struct KeyFunction(pub(crate) unsafe fn(NonNull<()>, NonNull<()>, &mut KeyReader<'_>));

impl KeyFunction {
    /// # Safety
    /// The two have the types of its method, and rules 2, 3 and 6 allow reading what that holds.
    #[inline]
    pub(crate) unsafe fn read(self, object: Object, event: Payload<'_>, reader: &mut KeyReader<'_>) {
        // SAFETY: the caller's promise.
        unsafe { (self.0)(object.pointer(), event.pointer(), reader) }
    }

    /// The keys that cannot be read, since their types are not what the syntax has suggested.
    pub(crate) fn misfits(self) -> u64 {
        // SAFETY: it uses its object and its event only for a key that is wanted.
        KeyReader::misfits(|reader| unsafe { (self.0)(NonNull::dangling(), NonNull::dangling(), reader) })
    }
}

/// A key that an item will use.
#[derive(Clone, Copy)]
pub(crate) struct Claim {
    /// An object's [`Key`], or the hash of a key of a map.
    id: u64,
    /// 0 for an object. Otherwise the number of the map, counted from 1.
    pub(crate) space: u8,
    /// The place in its plan of the handler that will use it.
    pub(crate) root: u8,
    pub(crate) writes: bool,
    /// Whether no earlier claim of its round has that key.
    pub(crate) is_first: bool,
}

impl Claim {
    #[inline]
    pub(crate) fn on(object: Key, writes: bool) -> Self {
        Self { id: object.0, space: 0, root: 0, writes, is_first: false }
    }

    #[inline]
    pub(crate) fn object(&self) -> Option<Key> {
        (self.space == 0).then_some(Key(self.id))
    }

    #[inline]
    pub(crate) fn hash_in(&self, space: u8) -> Option<KeyHash> {
        KeyHash::new(self.id as u32).filter(|_| self.space == space)
    }

    /// Objects that have had the same slot count as one key.
    #[inline]
    pub(crate) fn key_use(&self) -> KeyUse {
        KeyUse { key: u64::from(self.space) << 32 | u64::from(self.id as u32), writes: self.writes }
    }
}

/// The map that one of a method's keys is for: its number, counted from 1, and its hash function.
pub(crate) type KeySpace = Option<(u8, KeyHasher)>;

/// What a key function tells its keys to.
#[allow(missing_debug_implementations, reason = "only the macros name it")]
pub struct KeyReader<'a> {
    /// The keys to read, and those of them that are written.
    wanted: u64,
    written: u64,
    root: u8,
    /// The space of each key. The last one also stands for all later keys.
    spaces: &'a [KeySpace],
    claims: &'a mut Vec<Claim>,
    /// The most claims that there may be.
    limit: usize,
    /// If they are wanted, for each key of a map that can be printed, its claim's place and its text.
    pub(crate) names: Option<Vec<(usize, String)>>,
    /// The keys that could not be read.
    misfits: u64,
}

impl<'a> KeyReader<'a> {
    #[inline]
    pub(crate) fn new(claims: &'a mut Vec<Claim>) -> Self {
        Self {
            wanted: 0,
            written: 0,
            root: 0,
            spaces: &[],
            limit: claims.len() + MOST_KEYS,
            claims,
            names: None,
            misfits: 0,
        }
    }

    /// Asks the key function that `read` calls only about the types of its keys.
    pub(crate) fn misfits(read: impl FnOnce(&mut KeyReader<'_>)) -> u64 {
        let mut claims = Vec::new();
        let mut reader = KeyReader::new(&mut claims);
        read(&mut reader);
        reader.misfits
    }

    /// Call before giving it to the key function of the handler with this place in its plan.
    #[inline]
    pub(crate) fn ask_for(&mut self, root: usize, (wanted, written): (u64, u64), spaces: &'a [KeySpace]) {
        (self.root, self.wanted, self.written, self.spaces) = (root as u8, wanted, written, spaces);
    }

    #[inline]
    pub(crate) fn begin_item(&mut self) {
        self.limit = self.claims.len() + MOST_KEYS;
    }

    /// The number of claims so far, unless the item's keys cannot be known.
    #[inline]
    pub(crate) fn end_item(&self) -> Option<usize> {
        self.is_complete().then_some(self.claims.len())
    }

    /// Whether all the keys that were wanted have been claimed.
    #[inline]
    pub fn is_complete(&self) -> bool {
        self.claims.len() < self.limit
    }

    /// Notes that the item's keys cannot be known.
    pub fn give_up(&mut self) {
        self.limit = 0;
    }

    /// Whether the key with this number is to be read.
    #[inline]
    pub fn wants(&self, key: u32) -> bool {
        self.wanted >> key & 1 == 1 && self.is_complete()
    }

    #[inline]
    pub(crate) fn note_misfit(&mut self, key: u32) {
        self.misfits |= 1 << key;
    }

    #[inline]
    pub(crate) fn claim(&mut self, claim: Claim) {
        self.claims.push(claim);
    }

    #[inline]
    pub(crate) fn add_object(&mut self, key: u32, object: Key) {
        self.claim(Claim::on(object, self.written >> key & 1 == 1));
    }

    /// A key of a map always counts as written, since its entry is moved to the thread that uses it.
    #[inline]
    pub(crate) fn add_hash<Q: Hash + ?Sized>(&mut self, key: u32, value: &Q, name: impl FnOnce() -> Option<String>) {
        let Some(Some((space, hasher))) = self.spaces.get(key as usize).or(self.spaces.last()) else {
            return self.give_up();
        };
        if let Some(names) = &mut self.names {
            names.extend(name().map(|name| (self.claims.len(), name)));
        }
        let id = hasher.hash(value).get().into();
        self.claim(Claim { id, space: *space, root: self.root, writes: true, is_first: false });
    }
}
