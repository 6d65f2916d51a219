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

/// A loan counts only if it is from the handler that announces. One of a whole object keeps that borrowed and
/// cannot be copied, so no other handler can both run on the object and have the loan.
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
        match self.from {
            Source::Fields(lender) => Loan::new(self.released, lender),
            // This kind names no handler. With two, one could go to a nested handler that has borrows of its own.
            Source::Whole(..) => Loan::NONE,
        }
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

/// Like `then`, but the type that is expected of the result says nothing about the argument.
#[inline(always)]
pub fn then_unhinted<R: Same>(result: R, (): ()) -> R::Output {
    result.same()
}

/// Chooses between two branches so that rustc checks the borrows of only one. It is open if `G` is `()`, and
/// shut if it is [`Never`].
pub struct Gate<G>(PhantomData<fn(G) -> G>);

/// `()` as true and [`Never`] as false.
pub trait Truth: Nothing {
    type Not: Truth;
    type And<B: Truth>: Truth;
    type Or<B: Truth>: Truth;
}

impl Truth for () {
    type Not = Never;
    type And<B: Truth> = B;
    type Or<B: Truth> = ();
}

impl Truth for Never {
    type Not = ();
    type And<B: Truth> = Never;
    type Or<B: Truth> = B;
}

impl<G> Clone for Gate<G> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<G> Copy for Gate<G> {}

impl<G: Truth> Gate<G> {
    #[inline(always)]
    pub fn and<B: Truth>(self, _: Gate<B>) -> Gate<G::And<B>> {
        Gate(PhantomData)
    }

    #[inline(always)]
    pub fn or<B: Truth>(self, _: Gate<B>) -> Gate<G::Or<B>> {
        Gate(PhantomData)
    }

    #[inline(always)]
    pub fn is_open(self) -> bool {
        G::EXISTS
    }

    /// Is given [`nothing`](super::nothing), whose call is the last that rustc checks if the gate is shut.
    #[inline(always)]
    pub fn pass(self, _: G) {}

    /// Like `pass`, for the other branch, if the gate is open.
    #[inline(always)]
    pub fn turn_away(self, _: G::Not) {}
}

/// Gives `event` back, and notes whether its type has a lifetime, without keeping that lifetime alive.
#[inline(always)]
pub fn note_if_owned<E: Shape>(event: E, _: Ty<E::IfOwned>) -> E {
    event
}

/// Is asked of an event's `IfOwned`, or of `fn(&()) -> T`, where a lifetime that `T` leaves out is that of the
/// argument. The gate is shut unless rustc can prove that there is no lifetime.
pub trait AskOwned {
    type IfOwned: Truth;

    #[inline(always)]
    fn __panini_gate_if_owned(&self) -> Gate<Self::IfOwned> {
        Gate(PhantomData)
    }
}

impl AskOwned for Ty<()> {
    type IfOwned = ();
}

impl AskOwned for Ty<Never> {
    type IfOwned = Never;
}

impl<T> AskOwned for Ty<fn(&()) -> T> {
    type IfOwned = ();
}

impl<F> AskOwned for &Ty<F> {
    type IfOwned = Never;
}
