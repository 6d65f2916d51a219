//! What dropping a value does, as far as rustc can prove it from the type.
//!
//! A fork may drop a handler's variables earlier than the method does, and an event that it has
//! posted later. Nobody can tell if that runs no code but the allocator's.

use super::Ty;
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet, VecDeque};
use std::mem::needs_drop;
use std::path::PathBuf;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Dropping {
    /// Dropping frees memory, and the value is one that only a function can have made, such as a `String`.
    FreesBuffer,
    /// Dropping does nothing, or frees memory.
    Silent,
    /// Dropping may run a destructor of anyone's, or lower a reference count.
    MayShow,
}

impl Dropping {
    pub fn is_silent_for_all(parts: &[Self]) -> bool {
        !parts.contains(&Self::MayShow)
    }
}

/// Types whose destructors are all `std`'s, and only free memory that nothing else owns.
pub trait OnlyFreesMemory {
    const DROPPING: Dropping = Dropping::Silent;
}

macro_rules! only_frees_memory {
    ($dropping:ident: $($([$($parameter:ident),*])? => $ty:ty),*) => {$(
        impl<$($($parameter: OnlyFreesMemory),*)?> OnlyFreesMemory for $ty {
            const DROPPING: Dropping = Dropping::$dropping;
        }
    )*};
}

only_frees_memory!(FreesBuffer: => String, => PathBuf, [T] => Vec<T>, [T] => VecDeque<T>, [T] => BTreeSet<T>,
    [T] => HashSet<T>, [K, V] => BTreeMap<K, V>, [K, V] => HashMap<K, V>, [K, V] => crate::Keyed<K, V>);
only_frees_memory!(Silent: => (), => bool, => char, => str, => f32, => f64, => i8, => i16, => i32, => i64, => i128,
    => isize, => u8, => u16, => u32, => u64, => u128, => usize, [T] => [T], [T] => Option<T>, [T, E] => Result<T, E>,
    [A] => (A,), [A, B] => (A, B), [A, B, C] => (A, B, C), [A, B, C, D] => (A, B, C, D));

impl<T: ?Sized + OnlyFreesMemory> OnlyFreesMemory for Box<T> {}
impl<T: OnlyFreesMemory, const N: usize> OnlyFreesMemory for [T; N] {}
impl<T: ?Sized> OnlyFreesMemory for &T {}
impl<T: ?Sized> OnlyFreesMemory for &mut T {}
impl<T> OnlyFreesMemory for crate::Handle<T> {}

pub trait AskDropping {
    fn __panini_dropping(&self) -> Dropping;
}

impl<T: ?Sized + OnlyFreesMemory> AskDropping for Ty<T> {
    fn __panini_dropping(&self) -> Dropping {
        T::DROPPING
    }
}

impl<T: ?Sized> AskDropping for &Ty<T> {
    fn __panini_dropping(&self) -> Dropping {
        if needs_drop::<T>() { Dropping::MayShow } else { Dropping::Silent }
    }
}

/// What dropping a value does before its fields are dropped.
pub trait AskOwnDropping {
    fn __panini_own_dropping(&self) -> Dropping {
        Dropping::Silent
    }
}

#[expect(drop_bounds, reason = "the question is whether the type itself has an `impl Drop`")]
impl<T: Drop> AskOwnDropping for Ty<T> {
    fn __panini_own_dropping(&self) -> Dropping {
        Dropping::MayShow
    }
}

impl<T> AskOwnDropping for &Ty<T> {}
