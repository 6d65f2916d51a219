//! Closures as handlers.

use crate::erased::Closure;
use crate::event::Event;
use crate::expansion::Describer;
use crate::handler::Handler;
use crate::named::Named;
use crate::summary::Variant;
use std::any::TypeId;
use std::fmt;

/// A closure that was given to [`Runtime::on`](crate::Runtime::on).
#[repr(transparent)]
pub struct Listener(Closure<Variant>);

impl Listener {
    #[track_caller]
    pub(crate) fn new<E: Event + 'static>(
        closure: impl for<'a, 'b, 'c, 'd> FnMut(&E::At<'a, 'b, 'c, 'd>) + Send + 'static,
    ) -> Self {
        let summarize = || {
            let callback = Closure::<Variant>::callback::<E>();
            Describer::summarize::<Self>(|describer| {
                describer.closure::<Self>("Listener::call", Named::event::<E>(), callback)
            })
        };
        Self(Closure::new::<E>(Variant { id: TypeId::of::<(Self, E::Static)>(), summarize }, closure))
    }
}

// SAFETY: each variant names a summary in which the one method writes the object, which is a
// `Closure`, and reads the event.
unsafe impl Handler for Listener {
    fn __describe(_: &mut Describer) {}

    const __VARIANT_OF: Option<fn(&Self) -> Variant> = Some(|listener| listener.0.tag);
}

impl fmt::Debug for Listener {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Listener").field("location", self.0.location).finish_non_exhaustive()
    }
}
