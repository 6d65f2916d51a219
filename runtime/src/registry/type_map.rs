//! A map from types, for the lookup that every announcement makes.

use std::any::TypeId;
use std::collections::HashMap;
use std::hash::{BuildHasher, BuildHasherDefault, Hasher};

pub(super) type TypeMap<V> = HashMap<TypeId, V, BuildHasherDefault<AlreadyHashed>>;

/// Below 256.
#[inline]
pub(super) fn short_hash(id: TypeId) -> usize {
    usize::from(BuildHasherDefault::<AlreadyHashed>::new().hash_one(id) as u8)
}

/// A `TypeId` is itself a hash, and for a known type this folds to a constant.
#[derive(Default)]
pub(super) struct AlreadyHashed(u64);

impl Hasher for AlreadyHashed {
    #[inline]
    fn finish(&self) -> u64 {
        self.0
    }

    #[inline]
    fn write_u64(&mut self, bits: u64) {
        self.0 ^= bits;
    }

    fn write(&mut self, bytes: &[u8]) {
        self.0 = bytes.iter().fold(self.0, |hash, &byte| hash.rotate_left(8) ^ u64::from(byte));
    }
}
