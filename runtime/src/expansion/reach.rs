//! A twin's calls on `cx`. All are safe, and are checked against the summary.

use super::Held;
use crate::summary::{Bodies, Borrow, Named};
use crate::{Cx, Handle};
use panini_effects::Mode;
use std::any::TypeId;
use std::ptr::NonNull;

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

/// Identifies the field `F`, whose name has the number `N`, of a `T`. `P` is one of the two above.
#[inline]
pub(super) fn projection_id<T: 'static, F: 'static, P: 'static, const N: usize>() -> TypeId {
    TypeId::of::<(T, F, P, [(); N])>()
}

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
        // SAFETY: as in `Cx::read`.
        unsafe { self.reach_field::<T, F, P, N>(handle, Mode::Read).as_ref() }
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
        let mut field = self.reach_field::<T, F, P, N>(handle, Mode::Write);
        if may_be_a_handle::<F>() {
            self.frame.expect_change(handle.raw.key);
        }
        // SAFETY: as in `Cx::read`.
        unsafe { field.as_mut() }
    }

    /// Outside any fork, a use beyond the summary could only matter if it repointed a handle that
    /// plans rely on, so only then is it checked.
    #[inline(always)]
    #[track_caller]
    fn reach_field<T: 'static, F: 'static, P: 'static, const N: usize>(
        &self,
        handle: Handle<T>,
        mode: Mode,
    ) -> NonNull<Held<F, ()>> {
        let (object, id) = (self.locate(handle), projection_id::<T, F, P, N>());
        let known = self.frame.running().method.projections.iter().find(|(known, _)| *known == id);
        let (_, field) = known.expect("a macro changed a use of a handle");
        if !self.frame.is_alone_with(handle.raw.key) || (mode == Mode::Write && may_be_a_handle::<F>()) {
            self.frame.reach_carefully(handle.raw, Named::of::<T>(), Borrow { field: *field, mode });
        }
        // SAFETY: the summary lists a projection only if a `T` has an aligned `F` at that offset.
        unsafe { object.byte_add(field.offset()).cast() }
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
