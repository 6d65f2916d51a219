//! Handlers' code.

use super::{Object, Payload};
use crate::event::Shape;
use crate::sync::Relaxed;
use std::any::TypeId;
use std::error::Error;
use std::panic::Location;
use std::ptr::NonNull;
use std::sync::atomic::AtomicPtr;

/// The object, the event and the `Cx`, which like this slice has a length.
type Code = unsafe fn(NonNull<()>, NonNull<()>, *mut [()]);

/// A frame as users' code sees it.
///
/// # Safety
/// The type is a `Frame<'static>` followed by an empty slice. It lets no reference out of the frame
/// for longer than it is itself borrowed, and puts none in.
pub(crate) unsafe trait Context {
    fn cast(frame: *mut [()]) -> *mut Self;

    /// Makes `error` the running handler's failure.
    fn fail(&mut self, error: Box<dyn Error + Send + Sync>);

    /// The place of the outermost event in a numbered stream.
    fn event_number(&self) -> u64;
}

/// A [`Shape::Callback`] without its types, which change nothing about how it is called.
#[derive(Clone, Copy)]
pub(crate) struct Callback(Code);

impl Callback {
    pub(crate) const NOTHING: Self = Self(|_, _, _| {});

    /// `code` must be sound to call in the way that [`call`](Self::call) describes.
    pub(crate) const fn untyped(code: Code) -> Self {
        Self(code)
    }

    pub(crate) fn new<T, E: Shape>(callback: E::Callback<T>) -> Self {
        const { assert!(size_of::<E::Callback<T>>() == size_of::<Code>()) };
        // SAFETY: by `Shape`'s contract this is a function pointer whose first two parameters are
        // transparent over `NonNull`, and which accepts the event at any lifetimes.
        Self(unsafe { std::mem::transmute_copy(&callback) })
    }

    /// # Safety
    /// The three have the types that it was made for, and rules 2, 3 and 6 allow all that its summary holds.
    #[inline(always)]
    pub(crate) unsafe fn call(self, object: Object, event: Payload<'_>, cx: *mut [()]) {
        // SAFETY: the caller's promise.
        unsafe { (self.0)(object.pointer(), event.pointer(), cx) }
    }
}

/// A callback that any thread may switch off. The order of tasks decides who sees that.
pub(crate) struct SwitchedCallback(AtomicPtr<()>);

/// Its code is unlike any handler's, so the two are never merged.
static OFF: Callback = Callback(|_, _, _| _ = std::hint::black_box(&OFF));

impl SwitchedCallback {
    #[inline]
    pub(crate) fn new(callback: Callback) -> Self {
        Self(AtomicPtr::new(callback.0 as *mut ()))
    }

    /// One that does nothing, if it is off.
    #[inline(always)]
    pub(crate) fn get(&self) -> Callback {
        // SAFETY: only such functions are stored.
        Callback(unsafe { std::mem::transmute::<*mut (), Code>(self.0.load(Relaxed)) })
    }

    /// Whether the callback is still the `original`. A plugin's copy of this crate has its own `OFF`.
    pub(crate) fn is(&self, original: Callback) -> bool {
        std::ptr::fn_addr_eq(self.get().0, original.0)
    }

    pub(crate) fn switch_off(&self) {
        self.0.store(OFF.0 as *mut (), Relaxed);
    }
}

type Outcome = Result<(), Box<dyn Error + Send + Sync>>;

/// A closure for events of one type, with a `tag`.
pub(crate) struct Closure<Tag> {
    pub(crate) tag: Tag,
    pub(crate) location: &'static Location<'static>,
    /// The event, and whether it is written.
    kind: (TypeId, bool),
    /// Calls the closure with an event, and with the [number](Context::event_number) of the outermost one.
    call: Box<dyn FnMut(NonNull<()>, u64) -> Outcome>,
}

// SAFETY: its closure is `Send`, unless the caller of `reading_locally` keeps it on its thread.
unsafe impl<Tag: Send> Send for Closure<Tag> {}

impl<Tag> Closure<Tag> {
    #[track_caller]
    pub(crate) fn reading<E: Shape + 'static>(
        tag: Tag,
        closure: impl for<'a, 'b, 'c, 'd> FnMut(&E::At<'a, 'b, 'c, 'd>, u64) + Send + 'static,
    ) -> Self {
        // SAFETY: this closure may leave its thread.
        unsafe { Self::reading_locally::<E>(tag, closure) }
    }

    /// # Safety
    /// Unless `closure` is `Send`, the result stays on this thread.
    #[track_caller]
    pub(crate) unsafe fn reading_locally<E: Shape + 'static>(
        tag: Tag,
        mut closure: impl for<'a, 'b, 'c, 'd> FnMut(&E::At<'a, 'b, 'c, 'd>, u64) + 'static,
    ) -> Self {
        let call = Box::new(move |event: NonNull<()>, number| {
            // SAFETY: `callback` passes an event of this type that nothing writes meanwhile, and
            // `closure` accepts it whatever its lifetimes are (rule 6).
            closure(unsafe { event.cast().as_ref() }, number);
            Ok(())
        });
        Self { tag, location: Location::caller(), kind: (TypeId::of::<E::Static>(), false), call }
    }

    #[track_caller]
    pub(crate) fn writing<E: Shape + 'static>(
        tag: Tag,
        mut closure: impl for<'a, 'b, 'c, 'd> FnMut(&mut E::At<'a, 'b, 'c, 'd>) -> Outcome + Send + 'static,
    ) -> Self {
        // SAFETY: as in `reading`, and nothing reads the event meanwhile either.
        let call = Box::new(move |event: NonNull<()>, _| closure(unsafe { event.cast().as_mut() }));
        Self { tag, location: Location::caller(), kind: (TypeId::of::<E::Static>(), true), call }
    }

    /// The callback for a summary that writes the whole of an object which is a `Closure`, and holds the whole event.
    pub(crate) fn callback<E: Shape, C: Context + ?Sized, const WRITES: bool>() -> Callback {
        Callback(|this, event, cx| {
            // SAFETY: the summary holds it (rules 2 and 3).
            let this = unsafe { this.cast::<Self>().as_mut() };
            let unchanged = this.kind == (TypeId::of::<E::Static>(), WRITES);
            assert!(unchanged, "this listener was replaced by one for another event; unregister and register it");
            // SAFETY: a callback has its frame to itself.
            let cx = unsafe { &mut *C::cast(cx) };
            if let Err(error) = (this.call)(event, cx.event_number()) {
                cx.fail(error);
            }
        })
    }
}
