//! Handlers' code.

use super::{Object, Payload};
use crate::event::{Event, Shape};
use crate::sync::Relaxed;
use std::any::TypeId;
use std::panic::Location;
use std::ptr::NonNull;
use std::sync::atomic::AtomicPtr;

/// The object, the event and the `Cx`, which like this slice has a length.
type Code = unsafe fn(NonNull<()>, NonNull<()>, *mut [()]);

/// A [`Shape::Callback`] without its types, which change nothing about how it is called.
#[derive(Clone, Copy)]
pub(crate) struct Callback(Code);

impl Callback {
    pub(crate) const NOTHING: Self = Self(|_, _, _| {});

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

/// One address for all that are off. Its code is unlike any handler's, so the two are never merged.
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

    pub(crate) fn if_on(&self) -> Option<Callback> {
        Some(self.get()).filter(|callback| !std::ptr::fn_addr_eq(callback.0, OFF.0))
    }

    pub(crate) fn switch_off(&self) {
        self.0.store(OFF.0 as *mut (), Relaxed);
    }
}

/// A closure that reads events of one type, with a `tag`.
pub(crate) struct Closure<Tag> {
    pub(crate) tag: Tag,
    pub(crate) location: &'static Location<'static>,
    event: TypeId,
    call: Box<dyn FnMut(NonNull<()>) + Send>,
}

impl<Tag> Closure<Tag> {
    #[track_caller]
    pub(crate) fn new<E: Event + 'static>(
        tag: Tag,
        mut closure: impl for<'a, 'b, 'c, 'd> FnMut(&E::At<'a, 'b, 'c, 'd>) + Send + 'static,
    ) -> Self {
        // SAFETY: `callback` passes an event of this type that nothing writes meanwhile, and
        // `closure` accepts it whatever its lifetimes are (rule 6).
        let call = Box::new(move |event: NonNull<()>| closure(unsafe { event.cast().as_ref() }));
        Self { tag, location: Location::caller(), event: TypeId::of::<E::Static>(), call }
    }

    /// For a summary that writes the whole of an object which is a `Closure`, and reads the event.
    pub(crate) fn callback<E: Event>() -> Callback {
        Callback(|this, event, _| {
            // SAFETY: the summary holds it (rules 2 and 3).
            let this = unsafe { this.cast::<Self>().as_mut() };
            let unchanged = this.event == TypeId::of::<E::Static>();
            assert!(unchanged, "this listener was replaced by one for another event; unregister and register it");
            (this.call)(event);
        })
    }
}
