//! Locations, and when two accesses to them conflict.

use std::any::TypeId;

/// How a location is used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Mode {
    /// Shared with other readers.
    Read,
    /// Shared with other appenders, each of which has a buffer of its own.
    Append,
    /// Exclusive.
    Write,
}

impl Mode {
    /// Whether the two uses of one location must not overlap in time.
    #[inline]
    pub fn excludes(self, other: Self) -> bool {
        self == Self::Write || self != other
    }
}

/// One field of a value, or all of them.
///
/// A field is known by its bytes, so the fields of a union overlap. The name tells apart
/// zero-sized fields at one offset.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Field {
    start: usize,
    end: usize,
    name: &'static str,
}

impl Field {
    /// The whole value.
    pub const ALL: Self = Self { start: 0, end: usize::MAX, name: "*" };

    /// Whether the object is registered, which is no real field.
    pub const REGISTRATION: Self = Self::new("registration", usize::MAX - 1, 0);

    /// The field of `size` bytes at `offset`.
    #[inline]
    pub const fn new(name: &'static str, offset: usize, size: usize) -> Self {
        Self { start: offset, end: offset + size, name }
    }

    /// The name in the source, or `*` for the whole value.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// The offset of the first byte.
    #[inline]
    pub fn offset(&self) -> usize {
        self.start
    }

    /// The number of bytes.
    pub fn size(&self) -> usize {
        self.end - self.start
    }

    /// Whether this stands for the whole value.
    #[inline]
    pub fn is_all(&self) -> bool {
        self.end == usize::MAX
    }

    /// Whether permission to use `self` is permission to use `other`.
    #[inline]
    pub fn covers(&self, other: &Self) -> bool {
        self.is_all() || self.is_same_as(other)
    }

    /// Whether the two have anything in common.
    #[inline]
    pub fn overlaps(&self, other: &Self) -> bool {
        self.start.max(other.start) < self.end.min(other.end) || self.covers(other) || other.is_all()
    }

    /// Whether the two are the same bytes, or have no bytes and the same name.
    #[inline]
    pub fn is_same_as(&self, other: &Self) -> bool {
        self.start == other.start && self.end == other.end && (self.start != self.end || self.name == other.name)
    }
}

/// Whose field is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Owner {
    /// The object's type.
    pub class: TypeId,
    /// One object, or with `None` every object of the type.
    pub instance: Option<u64>,
}

impl Owner {
    /// The world outside the runtime.
    pub fn external() -> Self {
        struct External;
        Self { class: TypeId::of::<External>(), instance: None }
    }

    /// The places that new objects get, which decide their handles.
    pub fn slots() -> Self {
        struct Slots;
        Self { class: TypeId::of::<Slots>(), instance: None }
    }

    /// What belongs to the thread that calls the runtime.
    pub fn caller() -> Self {
        struct Caller;
        Self { class: TypeId::of::<Caller>(), instance: None }
    }

    /// The event being announced.
    pub fn event() -> Self {
        struct Event;
        Self { class: TypeId::of::<Event>(), instance: None }
    }

    /// The failures that an announcement has had so far. Like its event, they only order its own handlers.
    pub fn failures() -> Self {
        struct Failures;
        Self { class: TypeId::of::<Failures>(), instance: None }
    }

    /// Whether the two may be one object.
    #[inline]
    pub fn overlaps(&self, other: &Self) -> bool {
        self.class == other.class && self.instance.zip(other.instance).is_none_or(|(a, b)| a == b)
    }
}

/// Objects by when they were registered, so that a crowd of them is one location.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Ranks {
    /// The rank of the first object.
    pub first: u64,
    /// The rank of the last object.
    pub last: u64,
}

impl Ranks {
    /// Any object, registered or not.
    pub const ANY: Self = Self { first: 0, last: u64::MAX };

    /// Whether some rank is in both.
    #[inline]
    pub(crate) fn overlaps(self, other: Self) -> bool {
        self.first.max(other.first) <= self.last.min(other.last)
    }

    /// Whether each rank of `other` is one of these.
    pub(crate) fn contains(self, other: Self) -> bool {
        self.first <= other.first && other.last <= self.last
    }

    /// The fewest that include both.
    pub(crate) fn spanning(self, other: Self) -> Self {
        Self { first: self.first.min(other.first), last: self.last.max(other.last) }
    }
}

/// One use of one location.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Access {
    /// The object.
    pub owner: Owner,
    /// Narrows the owner down.
    pub ranks: Ranks,
    /// The part of it.
    pub field: Field,
    /// Read or write.
    pub mode: Mode,
}

impl Access {
    /// An access to an owner of any rank.
    #[inline]
    pub fn new(owner: Owner, field: Field, mode: Mode) -> Self {
        Self { owner, ranks: Ranks::ANY, field, mode }
    }

    /// Any use of the world outside the runtime.
    pub fn external() -> Self {
        Self::new(Owner::external(), Field::ALL, Mode::Write)
    }

    /// Any use of what belongs to the thread that calls the runtime, which only that thread may make.
    pub fn local() -> Self {
        Self::new(Owner::caller(), Field::ALL, Mode::Write)
    }

    /// Adding an object to the runtime.
    pub fn addition() -> Self {
        Self::new(Owner::slots(), Field::ALL, Mode::Write)
    }

    /// Whether the order of the two could be told.
    #[inline]
    pub fn conflicts(&self, other: &Self) -> bool {
        self.mode.excludes(other.mode)
            && self.owner.overlaps(&other.owner)
            && self.field.overlaps(&other.field)
            && self.ranks.overlaps(other.ranks)
    }

    /// The same use of every object of the type that has these ranks.
    pub(crate) fn of_any_object(&self) -> Self {
        Self { owner: Owner { instance: None, ..self.owner }, ..*self }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fields_overlap_by_bytes() {
        let (low, high, both) = (Field::new("low", 0, 4), Field::new("high", 4, 4), Field::new("both", 0, 8));
        assert!(!low.overlaps(&high));
        assert!(low.overlaps(&both) && both.overlaps(&high));
        assert!(!low.covers(&both) && !low.covers(&Field::ALL));
    }

    #[test]
    fn zero_sized_fields_overlap_by_name() {
        let (a, b) = (Field::new("a", 8, 0), Field::new("b", 8, 0));
        assert!(a.overlaps(&a) && a.overlaps(&Field::ALL) && Field::ALL.overlaps(&a));
        assert!(!a.overlaps(&b) && !a.overlaps(&Field::new("c", 8, 4)));
    }
}
