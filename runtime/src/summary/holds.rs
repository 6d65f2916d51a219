//! What a handler borrows, and what of that it has lent.

use panini_effects::{Access, Field, Mode, Owner};
use std::any::TypeId;

/// A part of some value, and how it is borrowed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Borrow {
    pub(crate) field: Field,
    pub(crate) mode: Mode,
}

impl Borrow {
    pub(crate) const fn whole(mode: Mode) -> Self {
        Self { field: Field::ALL, mode }
    }

    #[inline]
    pub(crate) fn clashes(&self, other: &Self) -> bool {
        self.mode.excludes(other.mode) && self.field.overlaps(&other.field)
    }

    #[inline]
    pub(crate) fn of(self, owner: Owner) -> Access {
        Access::new(owner, self.field, self.mode)
    }
}

/// A borrow that some code takes.
#[derive(Clone, Copy)]
pub(crate) struct Hold {
    /// The reference that exists. Re-entry is judged by this.
    pub(crate) real: Borrow,
    /// What other threads must keep away from: more, if the field is not `Sync` or not `Send`.
    pub(crate) scheduled: Borrow,
    /// What lends it, if it is of the handler's own object.
    pub(crate) lent_by: Released,
    pub(crate) is_sync: bool,
}

impl Hold {
    /// Whether nested code that touches this must stay on the holder's thread.
    pub(crate) fn is_thread_bound(&self) -> bool {
        self.real != self.scheduled
    }

    /// The same while the handler has `released` some fields. What it lends for reading, it may still share.
    pub(crate) fn pins(&self, released: Released) -> bool {
        self.is_thread_bound()
            || (!self.is_sync && self.remainder(released).is_some_and(|left| left.mode == Mode::Read))
    }

    /// What is left of it while the handler has `released` some fields.
    #[inline]
    pub(crate) fn remainder(&self, released: Released) -> Option<Borrow> {
        if !released.has(self.lent_by) {
            return Some(self.real);
        }
        (released.0 & Released::FOR_READING != 0).then_some(Borrow { mode: Mode::Read, ..self.real })
    }
}

/// The fields that a handler has lent, a bit each, by their numbers in its block.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Released(u64);

impl Released {
    pub(crate) const NONE: Self = Self(0);
    /// An object that is held whole.
    pub(crate) const WHOLE: Self = Self(1 << 62);
    const FOR_READING: u64 = 1 << 63;

    /// The set that has only the field with this `number`. A field that has no bit is never lent.
    #[inline]
    pub(crate) const fn field(number: u32) -> Self {
        if number < 62 { Self(1 << number) } else { Self::NONE }
    }

    /// The union of the two sets. If either is only for reading, the union is.
    #[inline]
    pub(crate) fn and(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    #[inline]
    pub(crate) fn for_reading(self) -> Self {
        Self(self.0 | Self::FOR_READING)
    }

    #[inline]
    pub(crate) fn has(self, fields: Self) -> bool {
        self.0 & fields.0 != 0
    }
}

/// Why a handler does not lend a field at some announcement, or lends it only for reading.
pub(crate) struct Kept {
    /// The field that is kept, or `None` for all fields.
    pub(crate) field: Option<&'static str>,
    pub(crate) why: String,
    pub(crate) allows_reading: bool,
    /// The event at whose announcement it is kept, or `None` for any.
    pub(crate) event: Option<TypeId>,
}
