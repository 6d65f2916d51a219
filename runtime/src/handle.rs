//! Names for the objects that a runtime owns.

use std::any::type_name;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;

/// A `Copy` name for an object that a [`Runtime`](crate::Runtime) owns.
///
/// Using a handle whose object was removed, or one of another runtime, panics. It never reaches
/// another object.
///
/// ```
/// let mut rt = panini::Runtime::new();
/// let total = rt.insert(0_u64);
/// *rt.write(total) += 2;
/// assert_eq!(rt.remove(total), Some(2));
/// assert!(!rt.contains(total));
/// ```
#[repr(transparent)]
pub struct Handle<T> {
    pub(crate) raw: RawHandle,
    /// Invariant: a subtype would let one write a value that others read as something stronger.
    class: PhantomData<fn(T) -> T>,
}

/// A [`Handle`] without its type.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct RawHandle {
    pub(crate) runtime: u64,
    pub(crate) key: Key,
}

/// A slot and its generation: names one object of a runtime for ever.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Key(pub(crate) u64);

impl Key {
    /// Names no object.
    pub(crate) const NONE: Self = Self(u64::MAX);

    #[inline]
    pub(crate) fn new(slot: u32, generation: u32) -> Self {
        Self(u64::from(generation) << 32 | u64::from(slot))
    }

    #[inline]
    pub(crate) fn slot(self) -> usize {
        self.0 as u32 as usize
    }

    #[inline]
    pub(crate) fn generation(self) -> u32 {
        (self.0 >> 32) as u32
    }
}

/// Why a handle leads to no object.
pub(crate) enum Missing {
    Stale,
    Foreign,
}

impl Missing {
    #[cold]
    #[track_caller]
    pub(crate) fn panic<T>(self, handle: Handle<T>) -> ! {
        match self {
            Self::Stale => {
                panic!("{handle:?} is stale: its object was removed; if that can happen, ask `contains` first")
            }
            Self::Foreign => panic!("{handle:?} belongs to another runtime; use it with the one that made it"),
        }
    }
}

impl<T> Handle<T> {
    /// # Safety
    /// The only object that `raw` ever names is a `T` (rule 1).
    pub(crate) unsafe fn new(raw: RawHandle) -> Self {
        Self { raw, class: PhantomData }
    }
}

impl<T> Clone for Handle<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Handle<T> {}

impl<T> PartialEq for Handle<T> {
    fn eq(&self, other: &Self) -> bool {
        self.raw == other.raw
    }
}

impl<T> Eq for Handle<T> {}

impl<T> Hash for Handle<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        // The runtime's number is random, and would change the order of a map from run to run.
        self.raw.key.hash(state);
    }
}

impl<T> fmt::Debug for Handle<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Handle<{}>(#{})", crate::text::short_name(type_name::<T>()), self.raw.key.slot())
    }
}
