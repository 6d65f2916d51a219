//! A twin's calls on `cx`. All are safe, and are checked against the summary.

use super::Cx;
use crate::erased::KeyReader;
use crate::event::AnyEvent;
use crate::expansion::{Held, Loan, Ty};
use crate::handle::Handle;
use crate::keyed::Keyed;
use crate::summary::Bodies;

/// What a twin is to append to in place of `field`, a field of its event: in a fork, its task's buffer.
#[inline]
pub fn appended<F>(cx: &Cx, field: *mut F) -> *mut F {
    cx.frame.buffer_for(field)
}

/// What a twin is to use in place of `field`, a field of its object: in a lane, the stand-in for a `Keyed`.
#[inline(always)]
pub fn stand_in<F>(cx: &Cx, field: *const F) -> *const F {
    // A map has this size whatever its types are, so that for most other fields there is no code here.
    if size_of::<F>() == size_of::<Keyed<(), ()>>() { cx.frame.stand_in_for(field.cast_mut()) } else { field }
}

/// The event in a `cx.announce(event);` that ends a handler.
#[allow(missing_debug_implementations, reason = "only the macros name it")]
pub struct Last<E>(pub E);

impl<E: AnyEvent> Last<E> {
    /// Announces it, or puts that off until the task's commit.
    #[inline(always)]
    #[track_caller]
    pub fn __panini_announce(self, cx: &mut Cx, loan: Loan<'_>) {
        cx.lending(loan).begin().cx.frame.announce_last(self.0);
    }
}

/// The arguments of a `cx.announce_to(target, event);` that ends a handler.
#[allow(missing_debug_implementations, reason = "only the macros name it")]
pub struct LastTo<T, E>(pub Handle<T>, pub E);

impl<T, E: AnyEvent> LastTo<T, E> {
    /// Announces the event to its target, or puts that off until the task's commit.
    #[inline(always)]
    #[track_caller]
    pub fn __panini_announce(self, cx: &mut Cx, loan: Loan<'_>) {
        cx.lending(loan).begin().cx.frame.announce_last_to(self.0, self.1);
    }
}

/// The original body already has the error if the type is no event.
pub trait AskLast {
    /// Never runs.
    fn __panini_announce(&self, _: &Cx, _: Loan<'_>) {}
}

impl<E> AskLast for Last<E> {}
impl<T, E> AskLast for LastTo<T, E> {}

impl Cx {
    /// `cx.read(handle).field`. The closure only gives the field's type.
    #[doc(hidden)]
    #[inline]
    #[track_caller]
    pub fn __read<T: 'static, F: 'static, P: 'static, const N: usize>(
        &self,
        handle: Handle<T>,
        _: impl FnOnce(&T) -> *const F,
        _: &P,
    ) -> &Held<F, ()> {
        Held::of(self.frame.read_field::<T, F, P, N>(handle))
    }

    /// `cx.write(handle).field`, likewise.
    #[doc(hidden)]
    #[inline]
    #[track_caller]
    pub fn __write<T: 'static, F: 'static, P: 'static, const N: usize>(
        &mut self,
        handle: Handle<T>,
        _: impl FnOnce(&mut T) -> *const F,
        _: &P,
    ) -> &mut Held<F, ()> {
        Held::of_mut(self.frame.write_field::<T, F, P, N>(handle))
    }

    /// [`forall`](Self::forall), whose items may only do what the summary has for `id`.
    #[doc(hidden)]
    pub fn __forall<I, R>(
        &mut self,
        items: I,
        body: impl Fn(I::Item, &mut Cx) -> R + Sync,
        id: Bodies,
        loan: Loan<'_>,
    ) -> Vec<R>
    where
        I: IntoIterator<Item: Send>,
        R: Send,
    {
        self.lending(loan).begin().cx.frame.forall(items.into_iter().collect(), id, body, None)
    }

    /// Like `__forall`, for items whose keys `read_keys` can tell.
    #[doc(hidden)]
    pub fn __forall_by_keys<I, R>(
        &mut self,
        items: I,
        body: impl Fn(I::Item, &mut Cx) -> R + Sync,
        id: Bodies,
        loan: Loan<'_>,
        read_keys: fn(&I::Item, &mut KeyReader<'_>),
    ) -> Vec<R>
    where
        I: IntoIterator<Item: Send>,
        R: Send,
    {
        self.lending(loan).begin().cx.frame.forall(items.into_iter().collect(), id, body, Some(read_keys))
    }

    /// [`do_all`](Self::do_all), likewise.
    #[doc(hidden)]
    pub fn __do_all<A: Send, B: Send>(
        &mut self,
        first: impl FnOnce(&mut Cx) -> A + Send,
        second: impl FnOnce(&mut Cx) -> B + Send,
        ids: [Bodies; 2],
        loan: Loan<'_>,
    ) -> (A, B) {
        self.lending(loan).begin().cx.frame.do_all(ids, first, second)
    }

    /// [`has_handlers`](Self::has_handlers) in a probe, which learns the event's type.
    #[doc(hidden)]
    pub fn __has_handlers<E: AnyEvent>(&self, _: Ty<E>) -> bool {
        self.has_handlers::<E>()
    }
}
