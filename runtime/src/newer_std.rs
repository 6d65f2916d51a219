//! Stand-ins for what the standard library of Rust 1.88 does not have.

use std::any::TypeId;
use std::borrow::Cow;

/// As `std::hint::cold_path`: the branch that calls it is rarely taken.
#[cold]
#[inline]
pub(crate) fn cold_path() {}

/// As `Vec::push_mut`.
#[inline]
pub(crate) fn push_mut<T>(list: &mut Vec<T>, value: T) -> &mut T {
    let place = list.len();
    list.push(value);
    &mut list[place]
}

/// A `TypeId` that can be part of a constant.
#[rustversion::since(1.91)]
#[derive(Clone, Copy)]
pub(crate) struct ConstTypeId(TypeId);

#[rustversion::since(1.91)]
#[clippy::msrv = "1.91"]
impl ConstTypeId {
    #[inline]
    pub(crate) const fn of<T: 'static>() -> Self {
        Self(TypeId::of::<T>())
    }

    #[inline(always)]
    pub(crate) fn get(self) -> TypeId {
        self.0
    }

    #[inline(always)]
    pub(crate) fn in_place(&self) -> Cow<'_, TypeId> {
        Cow::Borrowed(&self.0)
    }
}

/// Here it costs a call, wherever the compiler cannot see the type.
#[rustversion::before(1.91)]
#[derive(Clone, Copy)]
pub(crate) struct ConstTypeId(fn() -> TypeId);

#[rustversion::before(1.91)]
impl ConstTypeId {
    #[inline]
    pub(crate) const fn of<T: 'static>() -> Self {
        Self(TypeId::of::<T>)
    }

    #[inline(always)]
    pub(crate) fn get(self) -> TypeId {
        self.0()
    }

    #[inline(always)]
    pub(crate) fn in_place(&self) -> Cow<'_, TypeId> {
        Cow::Owned(self.get())
    }
}

impl PartialEq for ConstTypeId {
    #[inline(always)]
    fn eq(&self, other: &Self) -> bool {
        self.get() == other.get()
    }
}
