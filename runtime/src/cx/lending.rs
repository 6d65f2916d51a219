//! Announcing while the handler's own fields are lent.

use super::Cx;
use crate::erased::Object;
use crate::event::AnyEvent;
use crate::expansion::{Lender, Loan, Source};
use crate::failure::Failures;
use crate::handle::Handle;
use crate::summary::Released;
use std::any::TypeId;
use std::fmt;

/// What [`Cx::lend`] gives: a way to announce while the handler's object is lent.
#[must_use = "announce something, as in `cx.lend(self).announce(event)`"]
pub struct Lending<'a> {
    cx: &'a mut Cx,
    released: Released,
    /// If the object is lent whole, the address that nested code must use for it.
    whole: Option<Object>,
}

impl Cx {
    /// Lends the handler's object to the handlers of one announcement: `cx.lend(self)` for reading
    /// and writing, and `cx.lend(&*self)` for reading, so that borrows of it may be kept.
    ///
    /// A plain [`announce`](Self::announce) lends each field that is plainly not borrowed. This is for
    /// where `#[handler]` cannot tell, and is an error where one is. Write it as one expression,
    /// in the handler's own block. Anywhere else it lends only for reading, and only an object that is held whole.
    ///
    /// ```
    /// # use panini::{Cx, Runtime, event, handler};
    /// #[event]
    /// struct Typed(char);
    ///
    /// #[event]
    /// struct Changed<'a>(&'a str);
    ///
    /// #[derive(Default)]
    /// struct Line {
    ///     text: String,
    ///     width: usize,
    /// }
    ///
    /// #[handler]
    /// impl Line {
    ///     #[when]
    ///     fn insert(&mut self, typed: &Typed, cx: &mut Cx) {
    ///         self.text.push(typed.0);
    ///         cx.lend(&*self).announce(Changed(&self.text));
    ///     }
    ///
    ///     #[when]
    ///     fn measure(&mut self, _: &Changed) {
    ///         self.width = self.text.len();
    ///     }
    /// }
    ///
    /// let mut rt = Runtime::new();
    /// let line = rt.register(Line::default());
    /// rt.announce(Typed('a'));
    /// assert_eq!(rt.read(line).width, 1);
    /// ```
    pub fn lend<'a, T: 'static>(&'a mut self, object: &'a T) -> Lending<'a> {
        self.lending(Loan::whole_for_reading(object))
    }

    #[inline(always)]
    pub(super) fn lending<'a>(&'a mut self, Loan { released, from, .. }: Loan<'a>) -> Lending<'a> {
        let is_own = |class: TypeId, object: Object| {
            let running = self.frame.running();
            running.method.class.id() == class && running.object == object && running.method.writes_whole()
        };
        match from {
            Source::Fields(own) if own == lender(self) => Lending { cx: self, released, whole: None },
            Source::Whole(class, object) if is_own(class, object) => {
                Lending { cx: self, released, whole: Some(object) }
            }
            _ => Lending { cx: self, released: Released::NONE, whole: None },
        }
    }
}

/// The handler that has `cx`.
#[inline(always)]
pub fn lender(cx: &Cx) -> Lender {
    Lender(std::ptr::from_ref(cx).addr())
}

/// Takes the fields back, after a panic too.
pub(super) struct Lent<'a> {
    pub(super) cx: &'a mut Cx,
    released: Released,
    whole: Option<Object>,
}

impl Drop for Lent<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: it is what the frame had before the loan.
        unsafe { self.cx.frame.set_released(self.released) };
        if let Some(object) = self.whole {
            // SAFETY: it is the address that the frame had before the loan.
            unsafe { self.cx.frame.repoint(object) };
        }
    }
}

impl<'a> Lending<'a> {
    #[inline(always)]
    pub(super) fn begin(self) -> Lent<'a> {
        let frame = &mut self.cx.frame;
        // SAFETY: `lending` has checked that it is the running object, which is lent until `Lent` is dropped.
        let whole = self.whole.map(|object| unsafe { frame.repoint(object) });
        // The items of a loop start with what was lent to the loop.
        let released = frame.released();
        // SAFETY: the loan keeps what it lends borrowed until `Lent` is dropped.
        unsafe { frame.set_released(released.and(self.released)) };
        Lent { cx: self.cx, released, whole }
    }
}

/// Each way to announce, on a `Lending`, and on `Cx` for twins, which make the loan after the event.
macro_rules! announcements {
    ($($(#[$doc:meta])* $name:ident / $hidden:ident <$($generic:ident),*>($($argument:ident: $ty:ty),*) -> $result:ty;)*) => {
        impl Lending<'_> {$(
            #[doc = concat!("As [`Cx::", stringify!($name), "`].")]
            $(#[$doc])*
            #[inline(always)]
            #[track_caller]
            pub fn $name<E: AnyEvent, $($generic),*>(self, $($argument: $ty),*) -> $result {
                self.begin().cx.$name($($argument),*)
            }
        )*}

        impl Cx {$(
            #[doc(hidden)]
            #[inline(always)]
            #[track_caller]
            pub fn $hidden<E: AnyEvent, $($generic),*>(&mut self, $($argument: $ty,)* loan: Loan<'_>) -> $result {
                self.lending(loan).$name($($argument),*)
            }
        )*}
    };
}

announcements! {
    announce / __announce <>(event: E) -> E;
    ///
    /// # Errors
    /// If any handler failed.
    try_announce / __try_announce <>(event: E) -> Result<E, Failures>;
    ///
    /// # Errors
    /// If any handler failed.
    try_announce_mut / __try_announce_mut <>(event: &mut E) -> Result<(), Failures>;
    announce_to / __announce_to <T>(target: Handle<T>, event: E) -> E;
    ///
    /// # Errors
    /// If any handler failed.
    try_announce_to / __try_announce_to <T>(target: Handle<T>, event: E) -> Result<E, Failures>;
}

impl fmt::Debug for Lending<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Lending").field("cx", &self.cx).finish_non_exhaustive()
    }
}
