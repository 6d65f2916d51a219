//! Proof that a twin has no use for some of its fields while it announces.

use super::probe::{Never, Nothing, Same, Ty};
use crate::erased::Object;
use crate::event::Shape;
use crate::summary::Released;
use std::any::TypeId;
use std::marker::PhantomData;

/// Tells one running handler from all others: the address of its frame.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Lender(pub(crate) usize);

impl Lender {
    pub(super) const NOBODY: Self = Self(0);
}

/// Fields of a running handler's object that it cannot use for `'a`, or can only read.
#[must_use]
pub struct Loan<'a> {
    pub(crate) released: Released,
    pub(crate) from: Source,
    borrow: PhantomData<&'a mut ()>,
}

/// A loan counts only if it is from the handler that announces.
#[derive(Clone, Copy)]
pub(crate) enum Source {
    Fields(Lender),
    /// The type and the address of what is lent whole.
    Whole(TypeId, Object),
}

impl<'a> Loan<'a> {
    pub const NONE: Self = Self::new(Released::NONE, Lender::NOBODY);

    #[inline]
    pub(super) const fn new(released: Released, lender: Lender) -> Self {
        Self { released, from: Source::Fields(lender), borrow: PhantomData }
    }

    #[inline]
    pub fn whole<T: 'static>(object: &'a mut T) -> Self {
        Self {
            released: Released::WHOLE,
            from: Source::Whole(TypeId::of::<T>(), Object::at(object.into())),
            ..Self::NONE
        }
    }

    #[inline]
    pub(crate) fn whole_for_reading<T: 'static>(object: &'a T) -> Self {
        let from = Source::Whole(TypeId::of::<T>(), Object::at(object.into()));
        Self { released: Released::WHOLE.for_reading(), from, ..Self::NONE }
    }

    #[inline]
    pub fn and(self, other: Self) -> Self {
        match (self.from, other.from) {
            (Source::Fields(Lender::NOBODY), _) => other,
            (Source::Fields(own), Source::Fields(theirs)) if own == theirs => {
                Self::new(self.released.and(other.released), own)
            }
            _ => self,
        }
    }

    /// For a helper, of what its caller has lent.
    #[inline]
    pub fn again(&self) -> Loan<'_> {
        Loan { released: self.released, from: self.from, borrow: PhantomData }
    }

    #[inline]
    pub fn for_reading(self) -> Self {
        Self { released: self.released.for_reading(), ..self }
    }
}

/// Gives `result`. The second argument takes the lent fields back.
#[inline(always)]
pub fn then<R>(result: R, (): ()) -> R {
    result
}

/// The same, but the type that is expected of the result says nothing about the argument.
#[inline(always)]
pub fn then_unhinted<R: Same>(result: R, (): ()) -> R::Output {
    result.same()
}

/// Stands before a loan that is possible only if some type has no lifetime. `G` is `()` if so, and
/// otherwise [`Never`], so that no code can get past.
pub struct Gate<G>(PhantomData<fn(G) -> G>);

impl<G> Clone for Gate<G> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<G> Copy for Gate<G> {}

impl<G: Nothing> Gate<G> {
    pub const NEW: Self = Self(PhantomData);

    #[inline(always)]
    pub fn is_open(self) -> bool {
        G::EXISTS
    }

    /// Is given [`nothing`](super::nothing), whose call is the last that rustc checks if the gate is shut.
    #[inline(always)]
    pub fn pass(self, _: G) {}

    /// Gives `event` back, and makes this the gate for its type.
    #[inline(always)]
    pub fn set_by<E: Shape<IfOwned = G>>(self, event: E) -> E {
        event
    }
}

/// Is asked of `fn(&()) -> T`, where a lifetime that `T` leaves out is that of the argument.
pub trait AskOwned {
    type IfOwned: Nothing;

    #[inline(always)]
    fn __panini_gate_if_owned(&self) -> Gate<Self::IfOwned> {
        Gate::NEW
    }
}

impl<T> AskOwned for Ty<fn(&()) -> T> {
    type IfOwned = ();
}

impl<F> AskOwned for &Ty<F> {
    type IfOwned = Never;
}
