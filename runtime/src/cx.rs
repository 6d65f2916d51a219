//! A handler's way to the runtime.

use crate::dispatch::Frame;
use crate::summary::{Borrow, Named};
use crate::{Event, Failures, Handle, Registrable, Runtime};
use panini_effects::Mode;
use std::marker::PhantomData;
use std::{fmt, ptr};

/// What a handler announces, reaches other objects and changes the registry through.
///
/// [`#[handler]`](macro@crate::handler) reads the calls on `cx` to learn a handler's effects. If
/// `cx` goes to code outside the block, the handler conflicts with every other, unless it
/// [declares](macro@crate::when) what that code does.
///
/// ```
/// # use panini::{Cx, Handle, Runtime, event, handler};
/// #[event]
/// struct Sold(u64);
///
/// #[event]
/// struct TargetMet;
///
/// struct Sales {
///     total: Handle<u64>,
/// }
///
/// #[handler]
/// impl Sales {
///     #[when]
///     fn add(&self, sold: &Sold, cx: &mut Cx) {
///         *cx.write(self.total) += sold.0;
///         if *cx.read(self.total) >= 100 {
///             cx.announce(TargetMet);
///             cx.unregister_self();
///         }
///     }
/// }
///
/// let mut rt = Runtime::new();
/// let total = rt.insert(0);
/// rt.register(Sales { total });
/// rt.announce_all([Sold(70), Sold(40), Sold(5)]).unwrap();
/// assert_eq!(*rt.read(total), 110);
/// ```
#[repr(C)]
pub struct Cx {
    /// Its true lifetime is that of the reference to the `Cx`.
    pub(crate) frame: Frame<'static>,
    /// Keeps two contexts from being swapped, with no lifetime for users to write.
    unsized_: [()],
}

/// Makes rustc give this one reason why a `Cx` cannot cross threads, and not one for each field.
struct EachLoopBodyHasItsOwnCx(PhantomData<*mut ()>);

// SAFETY: the bound never holds.
#[doc(hidden)]
unsafe impl Send for Cx where for<'never> EachLoopBodyHasItsOwnCx: Send {}
// SAFETY: the bound never holds.
#[doc(hidden)]
unsafe impl Sync for Cx where for<'never> EachLoopBodyHasItsOwnCx: Sync {}

impl Cx {
    #[inline]
    pub(crate) fn new<'a>(frame: &'a mut Frame<'_>) -> &'a mut Self {
        let pointer = ptr::slice_from_raw_parts_mut(ptr::from_mut(frame).cast::<()>(), 0) as *mut Self;
        // SAFETY: a `Cx` is a `Frame` and nothing more. No method lets a reference out of the
        // frame for longer than the `Cx` is borrowed, or puts one in.
        unsafe { &mut *pointer }
    }

    /// Runs the handlers of `event`, and gives it back with their changes.
    ///
    /// # Panics
    /// If any of them failed. That is then this handler's failure.
    #[inline(always)]
    #[track_caller]
    pub fn announce<E: Event>(&mut self, mut event: E) -> E {
        if let Err(failures) = self.frame.announce(&mut event) {
            failures.stop(self.frame.running().method.name);
        }
        event
    }

    /// As [`announce`](Self::announce), but returns the failures.
    ///
    /// # Errors
    /// If any handler failed. All the others have run.
    #[inline]
    #[track_caller]
    pub fn try_announce<E: Event>(&mut self, mut event: E) -> Result<E, Failures> {
        self.frame.announce(&mut event).map(|()| event)
    }

    /// As [`try_announce`](Self::try_announce), but the caller keeps the event if handlers fail.
    ///
    /// # Errors
    /// If any handler failed. All the others have run.
    #[inline]
    #[track_caller]
    pub fn try_announce_mut<E: Event>(&mut self, event: &mut E) -> Result<(), Failures> {
        self.frame.announce(event)
    }

    /// Announces `event` after this handler has returned, before the next one's turn.
    ///
    /// Its handlers may use the fields that this one holds now. A chain of posts uses no stack.
    #[track_caller]
    pub fn post<E: Event + 'static>(&mut self, event: E) {
        self.frame.post(event);
    }

    /// Runs `closure` on the runtime's caller after the outermost announcement, in sequential order.
    #[track_caller]
    pub fn defer(&mut self, closure: impl FnOnce(&mut Runtime) + Send + 'static) {
        self.frame.defer(Box::new(closure));
    }

    /// Borrows an object. `cx.read(handle).field` counts as reading that field alone.
    ///
    /// # Panics
    /// If the handle is stale or another runtime's, or if this handler or one of its announcers
    /// holds that part of the object mutably.
    #[inline]
    #[must_use]
    #[track_caller]
    pub fn read<T: 'static>(&self, handle: Handle<T>) -> &T {
        let object = self.locate(handle);
        self.frame.reach(handle.raw, Named::of::<T>(), Borrow::whole(Mode::Read));
        // SAFETY: `reach` saw to rules 2 to 4. Whatever could undo that takes `&mut self`.
        unsafe { object.as_ref() }
    }

    /// Borrows an object mutably. `cx.write(handle).field` counts as writing that field alone.
    ///
    /// # Panics
    /// If the handle is stale or another runtime's, or if this handler or one of its announcers
    /// holds that part of the object.
    #[inline]
    #[track_caller]
    pub fn write<T: 'static>(&mut self, handle: Handle<T>) -> &mut T {
        let mut object = self.locate(handle);
        self.frame.reach(handle.raw, Named::of::<T>(), Borrow::whole(Mode::Write));
        self.frame.expect_change(handle.raw.key);
        // SAFETY: as in `read`.
        unsafe { object.as_mut() }
    }

    #[inline]
    #[track_caller]
    pub(crate) fn locate<T>(&self, handle: Handle<T>) -> ptr::NonNull<T> {
        match self.frame.shared().registry(|registry| registry.locate(handle)) {
            Ok(object) => object,
            Err(missing) => missing.panic(handle),
        }
    }

    /// Whether the handle's object is in this runtime.
    #[must_use]
    pub fn contains<T>(&self, handle: Handle<T>) -> bool {
        self.frame.shared().registry(|registry| registry.locate(handle).is_ok())
    }

    /// As [`Runtime::insert`].
    #[track_caller]
    pub fn insert<T: Send + 'static>(&mut self, value: T) -> Handle<T> {
        self.frame.change_registry(|registry| registry.insert(value))
    }

    /// As [`Runtime::register`]. The new handlers are not called for the announcements in progress.
    #[track_caller]
    pub fn register<R: Registrable>(&mut self, handler: R) -> Handle<R::Handler> {
        self.frame.change_registry(|registry| registry.register(handler))
    }

    /// As [`Runtime::unregister`]. Handlers whose turn has not come are skipped.
    #[track_caller]
    pub fn unregister<T>(&mut self, handle: Handle<T>) -> bool {
        self.frame.change_registry(|registry| {
            registry.assert_own(handle);
            registry.unregister(handle.raw.key)
        })
    }

    /// Unregisters the object whose handler this is.
    #[track_caller]
    pub fn unregister_self(&mut self) {
        let key = self.frame.running().key;
        self.frame.change_registry(|registry| registry.unregister(key));
    }

    /// As [`Runtime::remove`].
    ///
    /// # Panics
    /// If this handler or one of its announcers holds any part of the object.
    #[track_caller]
    pub fn remove<T: 'static>(&mut self, handle: Handle<T>) -> Option<T> {
        if self.contains(handle) {
            self.frame.assert_unheld(handle.raw.key, Named::of::<T>(), Borrow::whole(Mode::Write));
        }
        self.frame.change_registry(|registry| registry.remove(handle))
    }

    /// Maps `items` in parallel, with the result of doing so in order.
    ///
    /// ```
    /// # use panini::{Cx, Runtime, event, handler};
    /// #[event]
    /// struct Squares(Vec<u64>);
    ///
    /// struct Squarer;
    ///
    /// #[handler]
    /// impl Squarer {
    ///     #[when]
    ///     fn fill(&self, squares: &mut Squares, cx: &mut Cx) {
    ///         squares.0 = cx.forall(1..=4, |n, _cx| n * n);
    ///     }
    /// }
    ///
    /// let mut rt = Runtime::new();
    /// rt.register(Squarer);
    /// assert_eq!(rt.announce(Squares(vec![])).0, [1, 4, 9, 16]);
    /// ```
    ///
    /// # Panics
    /// With the first item's panic, after every item has run.
    pub fn forall<I, R>(&mut self, items: I, body: impl Fn(I::Item, &mut Cx) -> R + Sync) -> Vec<R>
    where
        I: IntoIterator<Item: Send>,
        R: Send,
    {
        self.frame.forall(items.into_iter().collect(), 0, body)
    }

    /// Runs two closures in parallel, with the result of running `first` first.
    ///
    /// # Panics
    /// With the first panic, after both have run.
    pub fn do_all<A: Send, B: Send>(
        &mut self,
        first: impl FnOnce(&mut Cx) -> A + Send,
        second: impl FnOnce(&mut Cx) -> B + Send,
    ) -> (A, B) {
        self.frame.do_all([0, 0], first, second)
    }
}

impl fmt::Debug for Cx {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cx").field("handler", &self.frame.running().method.name).finish_non_exhaustive()
    }
}
