//! Turns what rustc can prove of a type into a value.
//!
//! Each method has an impl for when a bound provably holds, and one that autoref finds otherwise.
//! Each call costs the user compile time, so each does all that follows from its answer.

use super::lend::{read, read_lent, write, write_lent};
use super::{Ask, Draft, Held, Lent, Never, Part, Room, Run, Scratch, Ty};
use crate::outside::Interior;
use crate::traits::Shape;
use panini_effects::Mode;
use std::panic::{RefUnwindSafe, UnwindSafe};

/// Unnamed, so that they hide nothing from the bodies that are copied beside their import.
pub mod methods {
    pub use super::super::lend::{Lend as _, Open as _};
    pub use super::{
        AskBinding as _, AskCheck as _, AskEvent as _, AskIo as _, AskTraits as _, IfRead as _, IfWritten as _,
    };
}

/// What one of these methods has found. A user's trait may have a method of the same name, but safe
/// code can neither make this nor call those that do.
pub struct Answer<T>(T);

impl Answer<Mode> {
    pub fn mode(self) -> Mode {
        self.0
    }
}

impl Answer<Part> {
    pub fn part(self) -> Part {
        self.0
    }
}

/// What a type provably is.
#[derive(Clone, Copy)]
pub struct Traits {
    pub(super) is_send: bool,
    pub(super) is_sync: bool,
    pub(super) interior: Interior,
}

impl Traits {
    pub(super) const PLAIN: Self = Self { is_send: true, is_sync: true, interior: Interior::Private };
    pub(super) const SEND: Self = Self { is_sync: false, ..Self::PLAIN };
    const NEITHER: Self = Self { is_send: false, ..Self::SEND };

    const fn doubtful(self) -> Self {
        Self { interior: Interior::Doubtful, ..self }
    }
}

pub trait AskTraits<T> {
    const TRAITS: Traits;

    fn pointer(&self) -> *const T;

    unsafe fn __panini_room(&self, scratch: &mut Scratch, label: &'static str) -> Room<T> {
        scratch.room(label, Self::TRAITS)
    }

    unsafe fn __panini_field<W>(&self, room: &Room<W>, name: &'static str) -> Answer<Part> {
        Answer(room.field(name, self.pointer(), Self::TRAITS))
    }
}

macro_rules! ladder {
    ($($ty:ty $(where [$($bounds:tt)*])? => $traits:expr,)*) => {$(
        impl<T> AskTraits<T> for $ty $(where $($bounds)*)? {
            const TRAITS: Traits = $traits;

            fn pointer(&self) -> *const T {
                self.cast_mut().cast_const()
            }
        }
    )*};
}

// From the first that autoref tries. What is `UnwindSafe` but not `Sync` owns its cells, so nothing
// else can reach them.
ladder! {
    &&&&&*const T where [T: Send + Sync + RefUnwindSafe] => Traits::PLAIN,
    &&&&*const T where [T: Send + Sync] => Traits::PLAIN.doubtful(),
    &&&*const T where [T: Send + UnwindSafe] => Traits::SEND,
    &&*const T where [T: Send] => Traits::SEND.doubtful(),
    &*const T where [T: RefUnwindSafe] => Traits::NEITHER,
    *const T => Traits::NEITHER.doubtful(),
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

/// Makes rustc look inside an `impl Trait`, and so learn of any error in its function.
pub trait AskCheck: Sized {
    fn __panini_check(self) {}
}

impl<T: Send> AskCheck for (T,) {}
impl<T> AskCheck for &(T,) {}

/// Makes a closure borrow a probe mutably if a variable's type is a `&mut`.
pub trait AskBinding<'a, P: 'a>: Sized {
    type Borrow;

    fn __panini_touch(self, _: Self::Borrow) {}
}

impl<'a, T: ?Sized, P: 'a> AskBinding<'a, P> for Ty<&mut T> {
    type Borrow = &'a mut P;
}

impl<'a, T, P: 'a> AskBinding<'a, P> for &Ty<T> {
    type Borrow = &'a P;
}

pub trait AskIo: Sized {
    fn __panini_is_io(self) -> bool {
        true
    }
}

impl<T: ?Sized + std::fmt::Write> AskIo for Ty<T> {
    fn __panini_is_io(self) -> bool {
        false
    }
}

impl<T: ?Sized> AskIo for &Ty<T> {}

/// The original body already has the error if the type is no event.
pub trait AskEvent {
    fn __panini_announced(&self, _: &mut Draft, _bodies: u64, _posted: bool) {}
}

impl<E: Shape> AskEvent for Ty<E> {
    fn __panini_announced(&self, draft: &mut Draft, bodies: u64, posted: bool) {
        draft.announces::<E>(bodies, posted);
    }
}

impl<T> AskEvent for &Ty<T> {}
