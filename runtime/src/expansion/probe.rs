//! Questions put to rustc about code that never runs.
//!
//! A probe is a dead copy of a body inside a closure, with a [`Probe`] for each field. If the body
//! needs `&mut` of a field, the closure captures that `Probe` mutably. A `&mut Probe` is `Send`
//! unless it is the one being asked about, so the closure is `Send` exactly if that field is only
//! read. Method resolution by autoref then turns such facts into values.

use super::{Draft, Held, Reads, Writes};
use crate::traits::Shape;
use crate::{Cx, Handle};
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

/// A value of any type, for code that is only type-checked.
pub fn never<T>() -> T {
    unreachable!("a probe was run")
}

/// Carries a type out of dead code.
pub struct Ty<T: ?Sized>(PhantomData<fn(*const T) -> *const T>);

impl<T: ?Sized> Clone for Ty<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T: ?Sized> Copy for Ty<T> {}

impl<T: ?Sized> Ty<T> {
    #[inline]
    pub fn new() -> Self {
        Self(PhantomData)
    }

    #[inline]
    pub fn of(_: *const T) -> Self {
        Self::new()
    }

    pub fn is(self, _: &T) {}
}

impl<T> Ty<T> {
    pub fn never(self) -> T {
        never()
    }

    pub fn never_ref<'a>(self) -> &'a T {
        never()
    }

    pub fn never_mut<'a>(self) -> &'a mut T {
        never()
    }

    /// Gives a closure the return type `T`.
    pub fn returning<F: FnOnce() -> T>(self, closure: F) -> F {
        closure
    }

    /// Unlike `Ty<T>`, this is `Send` only if `T` is.
    pub fn phantom(self) -> PhantomData<T> {
        PhantomData
    }

    /// Notes the type of a generic helper's probe, and gives what the helper returns.
    pub fn pass<R>(self, (result, _): (R, T)) -> R {
        result
    }
}

impl<T> Ty<Handle<T>> {
    pub fn target(self) -> Ty<T> {
        Ty::new()
    }
}

impl<T> Ty<&mut T> {
    pub fn referent(self) -> Ty<T> {
        Ty::new()
    }
}

pub fn witness<T>(value: T, _: Ty<T>) -> T {
    value
}

/// `Cx::do_all` without the bounds that a [`Probe`] could not be shown to meet.
pub fn do_all<A, B>(_: &mut Cx, _: impl FnOnce(&mut Cx) -> A, _: impl FnOnce(&mut Cx) -> B) -> (A, B) {
    never()
}

/// Stands for field number `N`, while field number `Asked` is asked about.
pub struct Probe<F, Asked, N>(PhantomData<(*const F, Asked, N)>);

// SAFETY: it holds no data, and none is ever made.
unsafe impl<F, Asked, N> Sync for Probe<F, Asked, N> {}
// SAFETY: as for `Sync`.
unsafe impl<F, Asked, N> Send for Probe<F, Asked, N> where (Asked, N): Differ {}

impl<F, Asked, N> Probe<F, Asked, N> {
    pub fn of(_: *const F) -> Self {
        never()
    }
}

impl<F, Asked, N> Deref for Probe<F, Asked, N> {
    type Target = Held<F>;

    fn deref(&self) -> &Held<F> {
        never()
    }
}

impl<F, Asked, N> DerefMut for Probe<F, Asked, N> {
    fn deref_mut(&mut self) -> &mut Held<F> {
        never()
    }
}

/// With `()` for 0, the number `2n + 1`.
pub struct L<N>(N);
/// The number `2n + 2`.
pub struct R<N>(N);

pub trait Differ {}
impl<N> Differ for ((), L<N>) {}
impl<N> Differ for ((), R<N>) {}
impl<N> Differ for (L<N>, ()) {}
impl<N> Differ for (R<N>, ()) {}
impl<M, N> Differ for (L<M>, R<N>) {}
impl<M, N> Differ for (R<M>, L<N>) {}
impl<M, N> Differ for (L<M>, L<N>) where (M, N): Differ {}
impl<M, N> Differ for (R<M>, R<N>) where (M, N): Differ {}

/// Is `Send` if all the probes in it are.
pub struct Ask<C = ()>(PhantomData<C>);

impl Ask {
    pub const NEW: Self = Self(PhantomData);
}

impl<C> Ask<C> {
    #[inline]
    pub fn and<A, P>(self, _: impl FnOnce(A) -> P) -> Ask<(C, P)> {
        Ask(PhantomData)
    }

    #[inline]
    pub fn and_type<P>(self, _: Option<P>) -> Ask<(C, P)> {
        Ask(PhantomData)
    }
}

/// What a type provably is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Traits {
    SendAndSync,
    Send,
    Neither,
}

/// Each name has an impl for when a bound provably holds, and one that autoref finds otherwise.
pub mod methods {
    // Unnamed, so that they hide nothing from the bodies that are copied beside their import.
    pub use super::autoref::{
        IfBytes as _, IfDeref as _, IfEvent as _, IfIo as _, IfNeither as _, IfNoEvent as _, IfPlain as _, IfRead as _,
        IfSend as _, IfSync as _, IfText as _, IfWritten as _, Then as _,
    };
}

mod autoref {
    use super::{Ask, Deref, Draft, Reads, Shape, Traits, Ty, Writes};

    macro_rules! by_autoref {
        ($($name:ident: impl<$($param:ident),*> $ty:ty $(where [$($bounds:tt)*])? { $($method:tt)* })*) => {$(
            pub trait $name {
                #[inline]
                $($method)*
            }
            impl<$($param),*> $name for $ty $(where $($bounds)*)? {}
        )*};
    }

    by_autoref! {
        IfRead: impl<C> Ask<C> where [C: Send] { fn __panini_mode(&self) -> Reads { Reads } }
        IfWritten: impl<C> &Ask<C> { fn __panini_mode(&self) -> Writes { Writes } }

        IfSync: impl<T> &&Ty<T> where [T: Send + Sync] { fn __panini_traits(&self) -> Traits { Traits::SendAndSync } }
        IfSend: impl<T> &Ty<T> where [T: Send] { fn __panini_traits(&self) -> Traits { Traits::Send } }
        IfNeither: impl<T> Ty<T> { fn __panini_traits(&self) -> Traits { Traits::Neither } }

        IfDeref: impl<T> Ty<T> where [T: Deref] { fn __panini_derefs(&self) -> bool { true } }
        IfPlain: impl<T> &Ty<T> { fn __panini_derefs(&self) -> bool { false } }

        IfText: impl<T> &&Ty<T> where [T: ?Sized + std::fmt::Write] { fn __panini_is_io(&self) -> bool { false } }
        IfBytes: impl<T> &Ty<T> where [T: InMemory] { fn __panini_is_io(&self) -> bool { false } }
        IfIo: impl<T> Ty<T> where [T: ?Sized] { fn __panini_is_io(&self) -> bool { true } }

        IfNoEvent: impl<T> &Ty<T> { fn __panini_announced(&self, _: &mut Draft, _: u64, _: bool) {} }
    }

    pub trait InMemory {}
    impl InMemory for Vec<u8> {}
    impl<T: InMemory> InMemory for &mut T {}

    /// The original body already has the error if the type is no event.
    pub trait IfEvent {
        fn __panini_announced(&self, draft: &mut Draft, bodies: u64, posted: bool);
    }

    impl<E: Shape> IfEvent for Ty<E> {
        fn __panini_announced(&self, draft: &mut Draft, bodies: u64, posted: bool) {
            draft.announces::<E>(bodies, posted);
        }
    }

    /// Gives `pointer` back, but as an erroneous type if `self` has one. A misspelt field is then
    /// reported once, in the words that rustc has for the original body.
    pub trait Then: Sized {
        #[inline]
        fn __panini_then<P>(self, pointer: P) -> P {
            pointer
        }
    }

    impl<T> Then for T {}
}
