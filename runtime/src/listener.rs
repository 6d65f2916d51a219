//! Closures as handlers.

use crate::expansion::{Describer, ErasedCallback};
use crate::summary::{Named, Summary, Variant};
use crate::{Event, Handler};
use std::any::TypeId;
use std::fmt;
use std::panic::Location;
use std::ptr::NonNull;

/// A closure that was given to [`Runtime::on`](crate::Runtime::on).
pub struct Listener {
    variant: Variant,
    pub(crate) location: &'static Location<'static>,
    /// Takes a pointer to the event that `variant` names.
    closure: Box<dyn FnMut(NonNull<()>) + Send>,
}

impl Listener {
    #[track_caller]
    pub(crate) fn new<E: Event + 'static>(
        mut closure: impl for<'a, 'b, 'c, 'd> FnMut(&E::At<'a, 'b, 'c, 'd>) + Send + 'static,
    ) -> Self {
        let summarize = || Summary::new::<Self>(|describer| describer.listener(Named::event::<E>(), Self::call::<E>()));
        // SAFETY: `call` passes an event of this type that nothing writes meanwhile, and `closure`
        // accepts it whatever its lifetimes are (rule 6).
        let closure = move |event: NonNull<()>| closure(unsafe { event.cast().as_ref() });
        Self {
            variant: Variant { id: Self::id::<E>(), summarize },
            location: Location::caller(),
            closure: Box::new(closure),
        }
    }

    fn id<E: Event>() -> TypeId {
        TypeId::of::<(Self, E::Static)>()
    }

    fn call<E: Event>() -> ErasedCallback {
        |this, event, _| {
            // SAFETY: the summary says that the whole listener is written (rules 2 and 3).
            let this = unsafe { this.cast::<Self>().as_mut() };
            let unchanged = this.variant.id == Self::id::<E>();
            assert!(unchanged, "this listener was replaced by one for another event; unregister and register it");
            (this.closure)(event);
        }
    }
}

// SAFETY: `__variant` names a summary in which the one method writes the object and reads the event.
unsafe impl Handler for Listener {
    fn __describe(_: &mut Describer) {}

    unsafe fn __variant(this: *const Self) -> Variant {
        // SAFETY: the caller promises that nothing else uses it.
        unsafe { (*this).variant }
    }
}

impl fmt::Debug for Listener {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Listener").field("location", self.location).finish_non_exhaustive()
    }
}
