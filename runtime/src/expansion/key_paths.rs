//! What a key function follows the way from an event or an object to a key with.
//!
//! The macro knows only the syntax of that way. Here rustc says whether each step is what it has looked like, and
//! runs no code of the user's: a field that is not behind a `Deref` impl, one of `std`'s collections, a handle. The
//! answers are types, so a key that does not fit is never read. A wrong answer could not be unsound, since each use
//! of a key is checked.

use super::Ty;
use crate::erased::KeyReader;
use crate::{Handle, Keyed};
use std::borrow::{Borrow, Cow};
use std::collections::VecDeque;
use std::fmt::Debug;
use std::hash::Hash;
use std::marker::PhantomData;
use std::ops::Deref;
use std::rc::Rc;
use std::sync::Arc;

/// Whether one step is what it has looked like.
#[derive(Clone, Copy, Default)]
pub struct Fit<const FITS: bool>;

/// The answers for all the steps to one key.
pub trait Fits {
    const FITS: bool;
}

impl<const FITS: bool> Fits for Fit<FITS> {
    const FITS: bool = FITS;
}

impl<A: Fits, B: Fits> Fits for (A, B) {
    const FITS: bool = A::FITS && B::FITS;
}

impl KeyReader<'_> {
    #[inline]
    pub fn add<L: Leaf>(&mut self, key: u32, leaf: L) -> L::Fit {
        leaf.add_to(self, key);
        L::Fit::default()
    }

    /// Learns whether a key fits. It is called for each key, whether that is wanted or not.
    #[inline]
    pub fn judge<F: Fits>(&mut self, key: u32, _: Ty<F>) {
        if !F::FITS {
            self.note_misfit(key);
        }
    }
}

/// A value on the way to a key. Its inherent methods are for the types that fit, and [`AskPlace`] has the same for
/// all others.
pub struct Place<'a, T: ?Sized>(pub &'a T);

impl<T: ?Sized> Clone for Place<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T: ?Sized> Copy for Place<'_, T> {}

pub trait AskPlace: Sized {
    /// What one of `std`'s pointers leads to.
    #[inline]
    fn __panini_peel(self) -> Self {
        self
    }

    /// Whether its fields are its own.
    #[inline]
    fn __panini_is_plain(self) -> Fit<true> {
        Fit
    }

    #[inline]
    fn __panini_is_immutable(self) -> Fit<true> {
        Fit
    }

    fn __panini_is_reference(self) -> Fit<false> {
        Fit
    }

    fn __panini_elements(self) -> (Fit<false>, std::iter::Empty<&'static ()>) {
        (Fit, std::iter::empty())
    }

    fn __panini_integer(self) -> (Fit<false>, i128) {
        (Fit, 0)
    }

    fn __panini_handle(self) -> NoKey {
        NoKey
    }
}

impl<T: ?Sized> AskPlace for Place<'_, T> {}

pub trait AskIterable<'a, T: ?Sized + 'a>: Sized {
    /// What `.iter()` is called on. For a type that does not fit, that only has to compile, and may need a `&mut`.
    fn __panini_iterable(self) -> &'a mut T {
        unreachable!("a key that does not fit is never read")
    }
}

impl<'a, T: ?Sized> AskIterable<'a, T> for Place<'a, T> {}

macro_rules! pointers {
    ($($pointer:ty $(: $bound:ident)?),*) => {$(
        impl<'a, T: ?Sized $(+ $bound)?> Place<'a, $pointer> {
            #[inline]
            pub fn __panini_peel(self) -> Place<'a, T> {
                Place(&**self.0)
            }
        }
    )*};
}

pointers!(&T, &mut T, Box<T>, Arc<T>, Rc<T>, Cow<'_, T>: ToOwned);

impl<T: ?Sized + Deref> Place<'_, T> {
    pub fn __panini_is_plain(self) -> Fit<false> {
        Fit
    }
}

impl<T: ?Sized> Place<'_, &mut T> {
    pub fn __panini_is_immutable(self) -> Fit<false> {
        Fit
    }
}

impl<T: ?Sized> Place<'_, &T> {
    #[inline]
    pub fn __panini_is_reference(self) -> Fit<true> {
        Fit
    }
}

macro_rules! collections {
    ($($([$($more:tt)*])? => $collection:ty),*) => {$(
        impl<'a, T, $($($more)*)?> Place<'a, $collection> {
            #[inline]
            pub fn __panini_elements(self) -> (Fit<true>, impl Iterator<Item = &'a T>) {
                (Fit, self.0.iter())
            }

            #[inline]
            pub fn __panini_iterable(self) -> &'a $collection {
                self.0
            }
        }
    )*};
}

collections!(=> Option<T>, => Vec<T>, => VecDeque<T>, => [T], [const N: usize] => [T; N]);

macro_rules! integers {
    ($($integer:ty),*) => {$(
        impl Place<'_, $integer> {
            /// Casting this further gives what casting the value itself does.
            #[inline]
            pub fn __panini_integer(self) -> (Fit<true>, i128) {
                (Fit, *self.0 as i128)
            }
        }
    )*};
}

integers!(bool, char, i8, i16, i32, i64, isize, u8, u16, u32, u64, u128, usize);

impl<T> Place<'_, Handle<T>> {
    #[inline]
    pub fn __panini_handle(self) -> Handle<T> {
        *self.0
    }
}

/// The address of a field of a value that is borrowed for `'a`. The value may be packed.
pub struct Address<'a, F: ?Sized>(*const F, PhantomData<&'a ()>);

impl<'a, F: ?Sized> Address<'a, F> {
    #[inline]
    pub fn of<T: ?Sized>(_: &'a T, field: *const F) -> Self {
        Self(field, PhantomData)
    }
}

impl<'a, F> Address<'a, F> {
    /// The address must be that of a field of the value, and not of a union's.
    #[inline]
    pub unsafe fn __panini_if_aligned(self) -> Option<&'a F> {
        // SAFETY: the caller's promise, and it is aligned.
        self.0.is_aligned().then(|| unsafe { &*self.0 })
    }
}

/// For a field without a size, whose alignment cannot be asked.
pub trait AskAddress<'a, F: ?Sized + 'a>: Sized {
    unsafe fn __panini_if_aligned(self) -> Option<&'a F> {
        None
    }
}

impl<'a, F: ?Sized + 'a> AskAddress<'a, F> for Address<'a, F> {}

/// What stands at the end of the way.
pub trait Leaf {
    type Fit: Fits + Default;

    fn add_to(self, reader: &mut KeyReader<'_>, key: u32);
}

pub struct NoKey;

impl Leaf for NoKey {
    type Fit = Fit<false>;

    fn add_to(self, reader: &mut KeyReader<'_>, _: u32) {
        reader.give_up();
    }
}

impl<T> Leaf for Handle<T> {
    type Fit = Fit<true>;

    #[inline]
    fn add_to(self, reader: &mut KeyReader<'_>, key: u32) {
        reader.add_object(key, self.raw.key);
    }
}

/// A key of a map, and a way to name it.
pub struct MapKey<'a, Q: ?Sized>(&'a Q, fn(&Q) -> Option<String>);

impl<Q: ?Sized + Hash> Leaf for MapKey<'_, Q> {
    type Fit = Fit<true>;

    #[inline]
    fn add_to(self, reader: &mut KeyReader<'_>, key: u32) {
        reader.add_hash(key, self.0, || self.1(self.0));
    }
}

/// A value that a field is looked up with. The pointer is null, and only gives the field's type.
pub struct Lookup<'a, M, Q: ?Sized>(pub *const M, pub Place<'a, Q>);

/// Like [`Lookup`], for a tuple that borrows what the method copies or clones, and so has the same hash.
pub struct TupleLookup<'a, M, Q: ?Sized>(pub *const M, pub Place<'a, Q>);

/// Like [`Lookup`], for a value that the method converts, as with `into` or `to_owned`.
pub struct ConvertedLookup<'a, M, Q: ?Sized>(pub *const M, pub Place<'a, Q>);

/// The types of keys whose conversions are `std`'s, and so keep the value.
pub trait KeepsValue {}

macro_rules! keeps_value {
    ($($([$parameter:ident])? => $key:ty),*) => {$(impl$(<$parameter>)? KeepsValue for $key {})*};
}

keeps_value!(=> String, => Box<str>, => Arc<str>, => Cow<'_, str>, => std::path::PathBuf, => std::ffi::OsString,
    [T] => Vec<T>, [T] => Box<[T]>, [T] => Arc<[T]>);

/// A part of a tuple that the method converts.
#[derive(Hash)]
pub struct Converted<'a, Q: ?Sized>(pub &'a Q);

impl<Q: ?Sized + Debug> Debug for Converted<'_, Q> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.fmt(f)
    }
}

/// A tuple of references, or one of those, that has the hash of an equal `K`.
pub trait HashesAs<K> {}

impl<K: Borrow<Q>, Q: ?Sized> HashesAs<K> for &Q {}
impl<K: Borrow<Q> + KeepsValue, Q: ?Sized> HashesAs<K> for Converted<'_, Q> {}

macro_rules! tuples {
    ($(($($key:ident $part:ident),*))*) => {$(
        impl<$($key, $part: HashesAs<$key>),*> HashesAs<($($key,)*)> for ($($part,)*) {}
    )*};
}

tuples!((A P) (A P, B Q) (A P, B Q, C R) (A P, B Q, C R, D S) (A P, B Q, C R, D S, E T) (A P, B Q, C R, D S, E T, F U));

pub trait AskLookup {
    type Leaf;

    fn __panini_key(&self) -> Self::Leaf;
}

/// From the first impl that autoref tries: a key that can be named, one that cannot, and no key.
macro_rules! lookups {
    ($($lookup:ident where [$($bounds:tt)*];)*) => {$(
        impl<'a, K, V, Q: ?Sized + Hash + Debug> AskLookup for &&$lookup<'a, Keyed<K, V>, Q> where $($bounds)* {
            type Leaf = MapKey<'a, Q>;

            #[inline]
            fn __panini_key(&self) -> MapKey<'a, Q> {
                MapKey(self.1.0, |key| Some(format!("{key:?}")))
            }
        }

        impl<'a, K, V, Q: ?Sized + Hash> AskLookup for &$lookup<'a, Keyed<K, V>, Q> where $($bounds)* {
            type Leaf = MapKey<'a, Q>;

            #[inline]
            fn __panini_key(&self) -> MapKey<'a, Q> {
                MapKey(self.1.0, |_| None)
            }
        }

        impl<M, Q: ?Sized> AskLookup for $lookup<'_, M, Q> {
            type Leaf = NoKey;

            fn __panini_key(&self) -> NoKey {
                NoKey
            }
        }
    )*};
}

lookups! {
    Lookup where [K: Borrow<Q>];
    ConvertedLookup where [K: Borrow<Q> + KeepsValue];
    TupleLookup where [Q: HashesAs<K>];
}

#[diagnostic::on_unimplemented(
    message = "this is not a key of a `Keyed` field",
    label = "cannot be declared as a key",
    note = "in `keys(field[key])`, the field must be a `panini::Keyed`, and its `get` must accept a reference to the key"
)]
pub trait IsKey: Leaf {}

impl<Q: ?Sized + Hash> IsKey for MapKey<'_, Q> {}

/// Makes a declared key that does not fit an error.
#[inline]
pub fn declared<L: IsKey>(leaf: L) -> L {
    leaf
}
