//! Turns the pointers that dispatch has into references to single fields.
//!
//! A handler's twin is a copy of its body over such references. It is safe code, so rustc checks
//! that it uses nothing else. Users cannot make the tokens that it takes.

use super::Ty;
use crate::summary::{Bodies, Borrow, Named};
use crate::{Cx, Failure, Handle};
use panini_effects::{Field, Mode};
use std::error::Error;
use std::marker::PhantomData;
use std::ptr::NonNull;

/// An `Event::Callback` without its types, which change nothing about how it is called.
pub(crate) type ErasedCallback = unsafe fn(NonNull<()>, NonNull<()>, &mut Cx);

/// The object of a running handler.
#[repr(transparent)]
pub struct Object<'r>(NonNull<()>, PhantomData<&'r mut ()>);

impl<'r> Object<'r> {
    #[inline]
    pub fn typed<T>(self) -> Announced<'r, T> {
        Announced(self.0.cast(), PhantomData)
    }
}

/// The event of a running handler, or its object once that has a type.
#[repr(transparent)]
pub struct Announced<'r, T: ?Sized>(NonNull<T>, PhantomData<&'r mut T>);

impl<'r, T: ?Sized> Announced<'r, T> {
    #[inline]
    pub fn pointer(&self) -> *mut T {
        self.0.as_ptr()
    }

    /// The summary must hold the whole value.
    #[inline]
    pub unsafe fn shared(self) -> &'r T {
        // SAFETY: rules 2, 3 and 6, for what the summary holds.
        unsafe { self.0.as_ref() }
    }

    /// The summary must hold the whole value for writing.
    #[inline]
    pub unsafe fn exclusive(mut self) -> &'r mut T {
        // SAFETY: as in `shared`.
        unsafe { self.0.as_mut() }
    }

    /// Gives a field of this value the lifetime of the handler's run.
    #[inline]
    pub unsafe fn field<F>(&self, field: *const F) -> (Lent<'r>, Ty<F>) {
        (Lent(field.cast_mut().cast(), PhantomData), Ty::new())
    }

    /// As [`field`](Self::field), but `F` cannot be a supertype of the field's type.
    #[inline]
    pub unsafe fn invariant_field<F>(&self, field: *mut F) -> (Lent<'r>, Ty<F>) {
        (Lent(field.cast(), PhantomData), Ty::new())
    }
}

/// Stands between a reference and its field, so that `self.f` is replaced by `reference.value`:
/// an expression of the same shape, which rustc's messages place alike.
#[repr(transparent)]
pub struct Held<F> {
    pub value: F,
}

/// A field on its way to a helper's twin, whose signature cannot name the field's type.
#[derive(Clone, Copy)]
pub struct Lent<'a>(*mut (), PhantomData<&'a ()>);

/// rustc's answer that a body only reads a field.
#[derive(Clone, Copy)]
pub struct Reads;

/// rustc's answer that a body may write a field.
#[derive(Clone, Copy)]
pub struct Writes;

impl Reads {
    /// For closures that outlive a twin's variables.
    #[inline]
    pub fn forever(self) -> &'static Self {
        &Self
    }

    pub fn mode(self) -> Mode {
        Mode::Read
    }

    /// The field must be an `F`.
    #[inline]
    pub unsafe fn restore<'a, F>(self, (lent, _): (Lent<'a>, Ty<F>)) -> &'a Held<F> {
        // SAFETY: `Held<F>` is an `F`, which was lent for `'a`.
        unsafe { &*lent.0.cast() }
    }

    /// Only a twin that expects this very field, for reading, may get the result.
    #[inline]
    pub unsafe fn lend<F>(self, field: &Held<F>) -> Lent<'_> {
        Lent(std::ptr::from_ref(field).cast_mut().cast(), PhantomData)
    }
}

impl Writes {
    #[inline]
    pub fn forever(self) -> &'static Self {
        &Self
    }

    pub fn mode(self) -> Mode {
        Mode::Write
    }

    /// The field must be an `F`, and have been lent for writing.
    #[inline]
    pub unsafe fn restore<'a, F>(self, (lent, _): (Lent<'a>, Ty<F>)) -> &'a mut Held<F> {
        // SAFETY: `Held<F>` is an `F`, which was lent exclusively for `'a`.
        unsafe { &mut *lent.0.cast() }
    }

    /// Only a twin that expects this very field may get the result.
    #[inline]
    pub unsafe fn lend<F>(self, field: &mut Held<F>) -> Lent<'_> {
        Lent(std::ptr::from_mut(field).cast(), PhantomData)
    }
}

impl<F: 'static> Held<F> {
    /// Makes the inferred type of an object's field exact: with `'static` for each lifetime, it
    /// cannot be a supertype that would take a shorter borrow.
    #[inline]
    pub fn exact(field: (Lent<'_>, Ty<F>)) -> (Lent<'_>, Ty<F>) {
        field
    }
}

impl Cx {
    #[doc(hidden)]
    #[inline]
    #[track_caller]
    pub fn __locate<T>(&self, handle: Handle<T>) -> *mut T {
        self.locate(handle).as_ptr()
    }

    /// `cx.read(handle).name`. `field` must be that field of `object`, which `__locate` just gave.
    #[doc(hidden)]
    #[inline]
    #[track_caller]
    pub unsafe fn __read<T: 'static, F: 'static>(
        &self,
        handle: Handle<T>,
        (object, field, name): (*mut T, *const F, &'static str),
    ) -> &Held<F> {
        self.reach_field(handle, (object, field, name), Mode::Read);
        // SAFETY: as in `Cx::read`. The twin runs only if the field is aligned.
        unsafe { &*field.cast() }
    }

    /// `cx.write(handle).name`, as [`__read`](Self::__read).
    #[doc(hidden)]
    #[inline]
    #[track_caller]
    pub unsafe fn __write<T: 'static, F: 'static>(
        &mut self,
        handle: Handle<T>,
        (object, field, name): (*mut T, *const F, &'static str),
    ) -> &mut Held<F> {
        self.reach_field(handle, (object, field, name), Mode::Write);
        if may_be_a_handle::<F>() {
            self.frame.expect_change(handle.raw.key);
        }
        // SAFETY: as in `__read`.
        unsafe { &mut *field.cast_mut().cast() }
    }

    /// These sites are in the summary by construction. Outside any fork, a mistake in that could
    /// only matter if it repointed a handle that plans rely on, so only then is it checked.
    #[inline(always)]
    #[track_caller]
    fn reach_field<T: 'static, F>(
        &self,
        handle: Handle<T>,
        (object, field, name): (*mut T, *const F, &'static str),
        mode: Mode,
    ) {
        if !self.frame.is_alone_with(handle.raw.key) || (mode == Mode::Write && may_be_a_handle::<F>()) {
            let field = Field::new(name, field.addr() - object.addr(), size_of::<F>());
            self.frame.reach_carefully(handle.raw, Named::of::<T>(), Borrow { field, mode });
        }
    }

    /// [`forall`](Self::forall), whose items may only do what the summary has for `id`.
    #[doc(hidden)]
    pub fn __forall<I, R>(&mut self, items: I, body: impl Fn(I::Item, &mut Cx) -> R + Sync, id: Bodies) -> Vec<R>
    where
        I: IntoIterator<Item: Send>,
        R: Send,
    {
        self.frame.forall(items.into_iter().collect(), id, body)
    }

    /// [`do_all`](Self::do_all), likewise.
    #[doc(hidden)]
    pub fn __do_all<A: Send, B: Send>(
        &mut self,
        first: impl FnOnce(&mut Cx) -> A + Send,
        second: impl FnOnce(&mut Cx) -> B + Send,
        ids: [Bodies; 2],
    ) -> (A, B) {
        self.frame.do_all(ids, first, second)
    }
}

const fn may_be_a_handle<F>() -> bool {
    size_of::<F>() == size_of::<Handle<()>>()
}

/// Stands before each statement that uses the outside world.
#[inline]
pub fn await_external() {
    crate::dispatch::await_external();
}

/// What a `#[when]` method returns.
#[diagnostic::on_unimplemented(
    message = "a `#[when]` method cannot return `{Self}`",
    label = "return nothing, or `Result<(), E>`",
    note = "`E` must convert into `Box<dyn Error + Send + Sync>`; to give a result back, take the event as `&mut`"
)]
pub trait Outcome {
    fn report(self, cx: &mut Cx);
}

#[diagnostic::do_not_recommend]
impl Outcome for () {
    #[inline]
    fn report(self, _: &mut Cx) {}
}

#[diagnostic::do_not_recommend]
impl<E: Into<Box<dyn Error + Send + Sync>>> Outcome for Result<(), E> {
    #[inline]
    fn report(self, cx: &mut Cx) {
        if let Err(error) = self {
            let failure = Failure::from_error(cx.frame.running().method.name, error.into());
            cx.frame.outbox().failures.push(failure);
        }
    }
}
