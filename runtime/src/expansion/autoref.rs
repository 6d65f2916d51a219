//! Turns what rustc can prove of a type into a value.
//!
//! Each method has an impl for when a bound provably holds, and one that autoref finds otherwise.
//! Each call costs the user compile time, so each does all that follows from its answer.

use super::{Draft, Part, Room, Scratch, Ty};
use crate::erased::Appendable;
use crate::event::Shape;
use crate::keyed::{Keyed, MapKind};
use crate::outside::Interior;
use crate::summary::{Bodies, Timing};
use panini_effects::Mode;
use std::panic::{RefUnwindSafe, UnwindSafe};

/// What one of these methods has found. A user's trait may have a method of the same name, but safe
/// code can neither make this nor call those that do.
pub struct Answer<T>(pub(super) T);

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
    pub(super) const NEITHER: Self = Self { is_send: false, ..Self::SEND };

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

/// How to buffer what is appended to a field, which is given by its address.
pub trait AskAppend {
    unsafe fn __panini_appendable(&self) -> Answer<Option<Appendable>> {
        Answer(None)
    }
}

impl<T: Send> AskAppend for &*const Vec<T> {
    unsafe fn __panini_appendable(&self) -> Answer<Option<Appendable>> {
        Answer(Some(Appendable::vec::<T>()))
    }
}

impl AskAppend for &*const String {
    unsafe fn __panini_appendable(&self) -> Answer<Option<Appendable>> {
        Answer(Some(Appendable::string()))
    }
}

impl<T> AskAppend for *const T {}

/// Whether a field, which is given by its address, is a map whose entries can go to other threads.
pub trait AskKeyed {
    unsafe fn __panini_keyed(&self) -> Answer<Option<MapKind>> {
        Answer(None)
    }
}

impl<K: Send + 'static, V: Send + 'static> AskKeyed for &*const Keyed<K, V> {
    unsafe fn __panini_keyed(&self) -> Answer<Option<MapKind>> {
        Answer(Some(MapKind::of::<K, V>()))
    }
}

impl<T> AskKeyed for *const T {}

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

/// Adds a site inside some loop bodies to a draft. No method that a user's trait could stand in for is given
/// the draft itself, with which it could say anything.
pub type Addition = Answer<fn(&mut Draft, Bodies)>;

impl Addition {
    pub(crate) fn by(add: fn(&mut Draft, Bodies)) -> Self {
        Self(add)
    }
}

/// The timing is 0 for now, 1 for last, 2 for a post and 3 for never. The original body already has the error if
/// the type is no event.
pub trait AskEvent {
    fn __panini_announced<const TIMING: usize>(&self) -> Addition {
        Addition::by(|_, _| {})
    }
}

impl<E: Shape> AskEvent for Ty<E> {
    fn __panini_announced<const TIMING: usize>(&self) -> Addition {
        const TIMINGS: [Timing; 4] = [Timing::Now, Timing::Last, Timing::Posted, Timing::Never];
        Addition::by(|draft, bodies| draft.announces::<E>(bodies, TIMINGS[TIMING]))
    }
}

impl<T> AskEvent for &Ty<T> {}
