//! Proof that a twin has no use for some of its fields while it announces.

use crate::erased::Object;
use crate::summary::Released;
use std::any::TypeId;
use std::marker::PhantomData;

/// Fields of the running handler's object that it cannot use for `'a`, or can only read.
#[must_use]
pub struct Loan<'a> {
    pub(crate) released: Released,
    /// The type and the address of what is lent whole. It counts only if it is that object.
    pub(crate) whole: Option<(TypeId, Object)>,
    borrow: PhantomData<&'a mut ()>,
}

impl<'a> Loan<'a> {
    pub const NONE: Self = Self::new(Released::NONE);

    #[inline]
    pub(super) const fn new(released: Released) -> Self {
        Self { released, whole: None, borrow: PhantomData }
    }

    #[inline]
    pub fn whole<T: 'static>(object: &'a mut T) -> Self {
        Self { whole: Some((TypeId::of::<T>(), Object::at(object.into()))), ..Self::new(Released::WHOLE) }
    }

    #[inline]
    pub(crate) fn whole_for_reading<T: 'static>(object: &'a T) -> Self {
        Self { whole: Some((TypeId::of::<T>(), Object::at(object.into()))), ..Self::new(Released::WHOLE.for_reading()) }
    }

    #[inline]
    fn fields(&self) -> Released {
        if self.whole.is_some() { Released::NONE } else { self.released }
    }

    #[inline]
    pub fn and(self, other: Self) -> Self {
        Self::new(self.fields().and(other.fields()))
    }

    /// For a helper, of what its caller has lent.
    #[inline]
    pub fn again(&self) -> Loan<'_> {
        Loan::new(self.fields())
    }

    #[inline]
    pub fn for_reading(self) -> Self {
        Self::new(self.fields().for_reading())
    }
}

/// Gives `result`. The second argument takes the lent fields back.
#[inline(always)]
pub fn then<R>(result: R, (): ()) -> R {
    result
}
