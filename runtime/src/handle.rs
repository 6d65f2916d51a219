//! Names for the objects that a runtime owns.

use std::any::type_name;
use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;

/// A `Copy` name for an object that a [`Runtime`](crate::Runtime) owns.
///
/// Using a handle whose object was removed, or one of another runtime, panics, though `get` gives `None` for the
/// first. It never reaches another object.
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
    /// In a plan, stands for any object of some type.
    pub(crate) const ANY: Self = Self(u64::MAX - 1);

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
        self.panic_for(type_name::<T>(), handle.raw.key)
    }

    /// Like `panic`, for a handle whose type is known only by its name.
    #[cold]
    #[track_caller]
    pub(crate) fn panic_for(self, class: &str, key: Key) -> ! {
        panic!("{}", self.explain(class, key))
    }

    pub(crate) fn explain(self, class: &str, key: Key) -> String {
        let handle = describe(class, key);
        match self {
            Self::Stale => {
                format!("{handle} is stale: its object was removed; if that can happen, ask `contains` first")
            }
            Self::Foreign => format!("{handle} belongs to another runtime; use it with the one that made it"),
        }
    }
}

/// A [`Handle`] with only the name of its type.
#[derive(Clone, Copy)]
pub(crate) struct Address {
    pub(crate) raw: RawHandle,
    pub(crate) class: &'static str,
}

impl Address {
    #[inline]
    pub(crate) fn of<T>(handle: Handle<T>) -> Self {
        Self { raw: handle.raw, class: type_name::<T>() }
    }
}

fn describe(class: &str, key: Key) -> String {
    format!("Handle<{}>(#{})", crate::text::short_name(class), key.slot())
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

/// The order is the same on every schedule, and in every run. It is that of adding only until an object is removed.
impl<T> Ord for Handle<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        // The runtime's number is random, so it only keeps the handles of two runtimes from being equal.
        (self.raw.key, self.raw.runtime).cmp(&(other.raw.key, other.raw.runtime))
    }
}

impl<T> PartialOrd for Handle<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T> Hash for Handle<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        // The runtime's number is random, and would change the order of a map from run to run.
        self.raw.key.hash(state);
    }
}

impl<T> fmt::Debug for Handle<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&describe(type_name::<T>(), self.raw.key))
    }
}
