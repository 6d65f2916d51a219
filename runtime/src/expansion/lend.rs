//! Turns the pointers that dispatch has into references to single fields.
//!
//! A handler's twin is a copy of its body over such references. It is safe code, so rustc checks
//! that it uses nothing else. Only its prologue is `unsafe`. All that stands in the body is safe
//! whatever a user's macro makes of it.

use super::{Answer, Ask, Lender, Loan, Never, never};
use crate::summary::Released;
use panini_effects::Mode;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;

/// The object or the event of a running handler. Users cannot make one.
#[repr(transparent)]
pub struct Given<'r, T: ?Sized>(NonNull<T>, PhantomData<&'r mut T>);

/// The lifetime of a handler's run.
#[derive(Clone, Copy)]
pub struct Run<'r>(PhantomData<&'r ()>);

impl<'r, T: ?Sized> Given<'r, T> {
    /// For a key function, which only reads. Each result is under the same conditions as the original.
    #[inline]
    pub unsafe fn again(this: &Self) -> Self {
        Self(this.0, PhantomData)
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
}

/// The address of a value, for taking those of its fields.
pub trait Open<T> {
    type With;

    fn __panini_open(self) -> (*mut T, Self::With);
}

impl<'r, T> Open<T> for Given<'r, T> {
    type With = Run<'r>;

    #[inline]
    fn __panini_open(self) -> (*mut T, Run<'r>) {
        (self.0.as_ptr(), Run(PhantomData))
    }
}

impl<'r, T: Deref> Given<'r, T> {
    pub fn __panini_open(self) -> (Closed<T>, Run<'r>) {
        (Closed(PhantomData), Run(PhantomData))
    }
}

/// Takes the place of the address of a value whose fields may lie behind `Deref`. Code that follows
/// it never runs, and unlike that for a pointer it sets off no lint.
pub struct Closed<T>(pub(super) PhantomData<T>);

impl<T> Deref for Closed<T> {
    type Target = T;

    fn deref(&self) -> &T {
        never()
    }
}

impl<T> DerefMut for Closed<T> {
    fn deref_mut(&mut self) -> &mut T {
        never()
    }
}

/// Names field number `N` of the object `T`.
pub struct Of<T, const N: usize>(PhantomData<fn(T) -> T>);

/// Keeps users from making a [`Holder`], so that each is the real field that `K` names. It is
/// invariant in `K`, and has its auto traits.
pub struct Seal<K>(PhantomData<fn(K) -> K>, PhantomData<K>);

/// Stands between a reference and its field, so that `self.f` is replaced by `reference.value`:
/// an expression of the same shape, which rustc's messages place alike.
#[repr(transparent)]
pub struct Held<F, K> {
    pub value: F,
    _seal: Seal<K>,
}

/// With `()` it names no field, and so can never be lent.
impl<F> Held<F, ()> {
    #[inline]
    pub(crate) fn of(value: &F) -> &Self {
        // SAFETY: a `Held` is its value.
        unsafe { NonNull::from(value).cast().as_ref() }
    }

    #[inline]
    pub(crate) fn of_mut(value: &mut F) -> &mut Self {
        // SAFETY: as in `of`.
        unsafe { NonNull::from(value).cast().as_mut() }
    }
}

/// [`Held`], or a struct like it whose field has the user's name.
///
/// The type must have the layout of `Value`, and contain a [`Seal`].
pub unsafe trait Holder: Sized {
    type Value;
    type Key;
}

// SAFETY: see its definition.
unsafe impl<F, K> Holder for Held<F, K> {
    type Value = F;
    type Key = K;
}

/// Puts a field in another holder.
pub trait Rename<H> {
    type Renamed;

    fn rename(self) -> Self::Renamed;
}

impl<'a, H: Holder + 'a> Rename<H> for &'a Held<H::Value, H::Key> {
    type Renamed = &'a H;

    #[inline]
    fn rename(self) -> &'a H {
        // SAFETY: both have the layout of the value.
        unsafe { NonNull::from(self).cast().as_ref() }
    }
}

impl<'a, H: Holder + 'a> Rename<H> for &'a mut Held<H::Value, H::Key> {
    type Renamed = &'a mut H;

    #[inline]
    fn rename(self) -> &'a mut H {
        // SAFETY: as above.
        unsafe { NonNull::from(self).cast().as_mut() }
    }
}

/// The field that `K` names, on its way to a helper's twin, whose signature cannot name its type.
pub struct Lent<'a, K> {
    field: NonNull<()>,
    is_exclusive: bool,
    /// If the helper may lend it on.
    lent_by: (Released, Lender),
    borrow: PhantomData<(&'a (), Seal<K>)>,
}

const NOT_LENT: (Released, Lender) = (Released::NONE, Lender::NOBODY);

/// Lends a field as it is held.
pub trait Lend<'a, K> {
    fn __panini_lend(self) -> Lent<'a, K>;
}

impl<'a, H: Holder> Lend<'a, H::Key> for &'a H {
    #[inline]
    fn __panini_lend(self) -> Lent<'a, H::Key> {
        Lent { field: NonNull::from(self).cast(), is_exclusive: false, lent_by: NOT_LENT, borrow: PhantomData }
    }
}

impl<'a, H: Holder> Lend<'a, H::Key> for &'a mut H {
    #[inline]
    fn __panini_lend(self) -> Lent<'a, H::Key> {
        Lent { field: NonNull::from(self).cast(), is_exclusive: true, lent_by: NOT_LENT, borrow: PhantomData }
    }
}

/// A field that the summary holds. `K` must name it, or be `()`.
#[inline]
pub unsafe fn read<F, K>(_: Run<'_>, field: *const F) -> &Held<F, K> {
    // SAFETY: a `Held` is its value, which the summary holds for the run (rules 2, 3 and 6).
    unsafe { &*field.cast() }
}

/// The same for writing. Unlike a `*const`, the pointer cannot be to a supertype of the field's
/// type, which would take a shorter borrow.
#[inline]
pub unsafe fn write<F, K>(_: Run<'_>, field: *mut F) -> &mut Held<F, K> {
    // SAFETY: as in `read`.
    unsafe { &mut *field.cast() }
}

/// The same for an object, which may have `Deref` alone. With `'static` for each lifetime, `F`
/// cannot be a supertype either.
#[inline]
pub unsafe fn write_own<F: 'static, K>(run: Run<'_>, field: *const F) -> &mut Held<F, K> {
    // SAFETY: the caller's promise.
    unsafe { write(run, field.cast_mut()) }
}

/// The field that `K` names must be an `F`.
#[inline]
pub unsafe fn read_lent<F, K>(lent: Lent<'_, K>, _: *const F) -> &Held<F, K> {
    // SAFETY: only a holder of that field can have been lent, and it was for this long.
    unsafe { lent.field.cast().as_ref() }
}

/// The same for writing.
#[inline]
pub unsafe fn write_lent<F: 'static, K>(lent: Lent<'_, K>, _: *const F) -> &mut Held<F, K> {
    assert!(lent.is_exclusive, "a macro changed a helper's call");
    // SAFETY: as in `read_lent`.
    unsafe { lent.field.cast().as_mut() }
}

/// A reference to a [`Holder`], with any lifetime in place of its own.
pub unsafe trait Reference: Deref<Target: Holder> {
    type For<'a>
    where
        Self: 'a;
    const IS_EXCLUSIVE: bool;

    unsafe fn to<'a>(field: NonNull<()>) -> Self::For<'a>;
}

// SAFETY: it is one.
unsafe impl<H: Holder> Reference for &H {
    type For<'a>
        = &'a H
    where
        Self: 'a;
    const IS_EXCLUSIVE: bool = false;

    #[inline]
    unsafe fn to<'a>(field: NonNull<()>) -> Self::For<'a>
    where
        Self: 'a,
    {
        // SAFETY: the caller's promise.
        unsafe { field.cast().as_ref() }
    }
}

// SAFETY: it is one.
unsafe impl<H: Holder> Reference for &mut H {
    type For<'a>
        = &'a mut H
    where
        Self: 'a;
    const IS_EXCLUSIVE: bool = true;

    #[inline]
    unsafe fn to<'a>(field: NonNull<()>) -> Self::For<'a>
    where
        Self: 'a,
    {
        // SAFETY: the caller's promise.
        unsafe { field.cast().as_mut() }
    }
}

/// What all references to a field that may be lent are borrowed from. So rustc refuses to lend the
/// field while one of them is in use (rule 3). It stands at the field's address, and is good for no other.
pub struct Lease<R>(PhantomData<R>);

/// The address of such a field. Unlike a reference, it stays good while others use the field.
pub struct Anchor<R>(NonNull<()>, (Released, Lender), PhantomData<R>);

impl Anchor<()> {
    #[inline]
    pub fn new<F>(field: *const F, number: u32, lender: Lender) -> Self {
        Self(
            NonNull::new(field.cast_mut().cast()).unwrap_or(NonNull::dangling()),
            (Released::field(number), lender),
            PhantomData,
        )
    }

    #[inline]
    pub fn of<K>(lent: &Lent<'_, K>) -> Self {
        Self(lent.field, lent.lent_by, PhantomData)
    }

    /// Takes the place of `_held`, the only reference to this field, which its lender's summary knows by this number.
    #[inline]
    pub unsafe fn lease<'r, R: Reference + 'r>(self, _held: R) -> (Anchor<R>, &'r mut Lease<R>) {
        // SAFETY: a lease has no size, so it may stand anywhere.
        (Anchor(self.0, self.1, PhantomData), unsafe { self.0.cast().as_mut() })
    }
}

impl<R: Reference> Anchor<R> {
    #[inline]
    fn assert_at<T>(&self, place: &T) {
        assert!(NonNull::from(place).cast() == self.0, "a macro changed a field's variable");
    }

    #[inline]
    pub fn held<'a>(&self, lease: &'a mut Lease<R>) -> R::For<'a> {
        self.assert_at(lease);
        // SAFETY: the lease stands for a reference of this kind, and no loan of it is left.
        unsafe { R::to(self.0) }
    }

    #[inline]
    pub fn lend<'a>(&self, lease: &'a mut Lease<R>) -> Loan<'a> {
        self.assert_at(lease);
        Loan::new(self.1.0, self.1.1)
    }

    /// Gives it to a helper, which may lend it on.
    #[inline]
    pub fn pass<'a>(&self, lease: &'a mut Lease<R>) -> Lent<'a, <R::Target as Holder>::Key> {
        self.assert_at(lease);
        Lent { field: self.0, is_exclusive: R::IS_EXCLUSIVE, lent_by: self.1, borrow: PhantomData }
    }

    #[inline]
    pub fn lend_for_reading<'a>(&self, held: &'a R::Target) -> Loan<'a> {
        self.assert_at(held);
        Loan::new(self.1.0.for_reading(), self.1.1)
    }

    /// Makes `held` a copy of this address. A loan for reading ends no borrows, so none can be made anew
    /// after it, and a `&mut` of its own would not outlast the reads of others.
    #[inline]
    pub fn loosen<H: Reference<Target = R::Target>>(&self, held: &mut H) {
        self.assert_at(&**held);
        // SAFETY: it is a reference, and keeps its address.
        unsafe { NonNull::from(held).cast().write(self.0) }
    }
}

/// A probe's answer, which the methods for borrowing act on. Their contracts are those of the
/// functions that they call.
macro_rules! answer {
    ($name:ident for $ty:ty $(where [$($bounds:tt)*])?: $mode:ident, $borrow:ident, $lent:ident, $gate:ty $(, $mut:ident)?) => {
        pub trait $name: Sized {
            unsafe fn __panini_mode(self) -> Answer<Mode> {
                Answer(Mode::$mode)
            }

            /// With `'static` for each lifetime, `F` cannot be a supertype of the field's type.
            #[inline]
            unsafe fn __panini_of_object<F: 'static, K>(self, run: Run<'_>, field: *const F) -> &$($mut)? Held<F, K> {
                // SAFETY: the caller's promise.
                unsafe { $borrow(run, field.cast_mut()) }
            }

            #[inline]
            unsafe fn __panini_of_event<F, K>(self, run: Run<'_>, field: *mut F) -> &$($mut)? Held<F, K> {
                // SAFETY: the caller's promise.
                unsafe { $borrow(run, field) }
            }

            #[inline]
            unsafe fn __panini_lent<F: 'static, K>(self, lent: Lent<'_, K>, ty: *const F) -> &$($mut)? Held<F, K> {
                // SAFETY: the caller's promise.
                unsafe { $lent(lent, ty) }
            }

            /// Given [`nothing`](super::nothing), makes the rest of a twin that will never run dead code.
            #[inline]
            fn __panini_gate(self, _: $gate) {}
        }

        impl<T> $name for $ty $(where $($bounds)*)? {}
    };
}

answer!(IfRead for Ask<T> where [T: Send]: Read, read, read_lent, ());
answer!(IfWritten for &Ask<T>: Write, write, write_lent, Never, mut);

/// Says that rustc has accepted a safe read of the field, so that it is no union's.
pub struct Checked;

/// Says that the field may be a union's.
pub struct Unchecked(());

impl Unchecked {
    /// The result may go only to assignments that no macro sees, and into the user's `unsafe` blocks.
    #[inline]
    pub unsafe fn new() -> &'static Self {
        &Self(())
    }
}

/// The value of a closure that describes a probe's sites.
///
/// # Safety
/// The closure captures only `Ty`s, which stand for no permission.
pub(super) unsafe fn conjure<'a, D: Fn(&mut super::Draft)>() -> &'a D {
    const { assert!(size_of::<D>() == 0) };
    // SAFETY: it has no bytes, and by the caller's promise anyone may have one.
    unsafe { NonNull::<D>::dangling().as_ref() }
}

/// `<fn(&()) -> T as Returns<'a>>::Output` is `T` with `'a` for each lifetime that it leaves out,
/// the hidden one of `Cow<str>` too.
pub trait Returns<'a> {
    type Output;
}

impl<'a, T, F: FnOnce(&'a ()) -> T> Returns<'a> for F {
    type Output = T;
}
