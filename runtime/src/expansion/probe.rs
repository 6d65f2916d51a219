//! Questions put to rustc about code that never runs.
//!
//! A probe is a dead copy of a body inside a closure, with a [`Probe`] for each field. If the body
//! needs `&mut` of a field, the closure captures that `Probe` mutably. A `&mut Probe` is `Send`
//! unless it is the one being asked about, so the closure is `Send` exactly if that field is only
//! read. [Method resolution](super::autoref) then turns such facts into values.

use super::{Held, Holder};
use crate::Handle;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

/// A value of any type, for code that is only type-checked.
pub fn never<T>() -> T {
    unreachable!("a probe was run")
}

/// The type `!`. After `let _: Never = stop();` code is dead, and so is not borrow-checked. No lint
/// says so, because rustc learns the type of that call only after it has looked for divergence.
pub type Never = <fn() -> ! as Function>::Output;

/// [`never`], with a signature in which clippy cannot see `!`.
pub fn stop<T>() -> <fn() -> T as Function>::Output {
    never()
}

pub trait Function {
    type Output;
}

impl<T> Function for fn() -> T {
    type Output = T;
}

/// `()`, or where [`Never`] is wanted, the end of what can run.
#[inline]
pub fn nothing<T: Nothing>() -> T {
    T::make()
}

pub trait Nothing: Sized {
    const EXISTS: bool = false;

    fn make() -> Self {
        never()
    }
}

impl Nothing for Never {}

impl Nothing for () {
    const EXISTS: bool = true;

    #[inline]
    fn make() {}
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
    pub const NEW: Self = Self(PhantomData);

    pub fn of(_: *const T) -> Self {
        Self::NEW
    }

    pub fn is(self, _: &T) {}

    pub fn is_at(self, _: *const T) {}
}

impl<T> Ty<T> {
    pub fn never(self) -> T {
        never()
    }

    pub fn null(self) -> *const T {
        std::ptr::null()
    }

    pub fn never_ref<'a>(self) -> &'a T {
        never()
    }

    pub fn never_mut<'a>(self) -> &'a mut T {
        never()
    }

    /// Notes the type of `closure`, and gives what it returns.
    pub fn calling<F: FnOnce() -> T>(self, _: Ty<F>, closure: F) -> T {
        closure()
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
    pub fn pass<R>(self, (result, _): (R, Ask<T>)) -> R {
        result
    }
}

impl<T> Ty<Handle<T>> {
    pub fn target(self) -> Ty<T> {
        Ty::NEW
    }
}

impl<T, const N: usize> Ty<[Handle<T>; N]> {
    pub fn target(self) -> Ty<T> {
        Ty::NEW
    }
}

impl<T> Ty<&mut T> {
    pub fn referent(self) -> Ty<T> {
        Ty::NEW
    }
}

#[inline]
pub fn discard<T>(_: T) {}

pub fn witness<T>(value: T, _: Ty<T>) -> T {
    value
}

/// Like `witness`, but the type that is expected of the result says nothing about the argument.
pub fn witness_unhinted<T: Same>(value: T, _: Ty<T>) -> T::Output {
    value.same()
}

/// rustc looks at `Output` only once it knows `Self`, so it cannot reason from one back to the other.
pub trait Same {
    type Output;

    fn same(self) -> Self::Output;
}

impl<T> Same for T {
    type Output = T;

    #[inline(always)]
    fn same(self) -> T {
        self
    }
}

/// Stands for field number `N`, while field number `Asked` is asked about.
pub struct Probe<F, Asked, N>(PhantomData<(*const F, Asked, N)>);

// SAFETY: it holds no data, and none is ever made.
unsafe impl<F, Asked, N> Sync for Probe<F, Asked, N> {}
// SAFETY: as for `Sync`.
unsafe impl<F, Asked, N> Send for Probe<F, Asked, N> where (Asked, N): Differ {}

impl<F, Asked, N> Probe<F, Asked, N> {
    pub fn of<'a>(_: *const F) -> &'a mut Self {
        never()
    }
}

impl<F, Asked, N> Deref for Probe<F, Asked, N> {
    type Target = Held<F, ()>;

    fn deref(&self) -> &Held<F, ()> {
        never()
    }
}

impl<F, Asked, N> DerefMut for Probe<F, Asked, N> {
    fn deref_mut(&mut self) -> &mut Held<F, ()> {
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

/// What a probe returns. It is `Send` if all the probes in it are.
pub struct Ask<C>(PhantomData<C>);

impl<C> Ask<C> {
    pub const NEW: Self = Self(PhantomData);

    pub fn of(_: C) -> Self {
        Self::NEW
    }

    #[inline]
    pub fn and<D>(self, _: Ask<D>) -> Ask<(C, D)> {
        Ask::NEW
    }
}

/// What a call gives if no trait of the user's has a method of that name which rustc would prefer.
pub struct Helper;

impl Helper {
    pub fn is<T>(_: Ty<T>) -> bool {
        std::any::type_name::<T>() == std::any::type_name::<Self>()
    }
}

/// The holder of a field that is given to a macro.
pub fn given<'a, H: Holder>(_: *const H::Value) -> &'a mut H {
    never()
}
