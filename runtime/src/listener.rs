//! Closures as handlers.

use crate::cx::Cx;
use crate::erased::Closure;
use crate::event::Shape;
use crate::expansion::Describer;
use crate::handler::Handler;
use crate::summary::Variant;
use std::any::TypeId;
use std::error::Error;
use std::fmt;

/// A closure that was given to [`Runtime::on`](crate::Runtime::on), `on_mut` or `try_on`.
#[repr(transparent)]
pub struct Listener(Closure<Variant>);

impl Listener {
    #[track_caller]
    pub(crate) fn reading<E: Shape + 'static>(
        closure: impl for<'a, 'b, 'c, 'd> FnMut(&E::At<'a, 'b, 'c, 'd>) + Send + 'static,
    ) -> Self {
        Self(Closure::reading::<E>(Self::variant::<E, false>(), closure))
    }

    #[track_caller]
    pub(crate) fn writing<E: Shape + 'static>(
        closure: impl for<'a, 'b, 'c, 'd> FnMut(&mut E::At<'a, 'b, 'c, 'd>) -> Result<(), Box<dyn Error + Send + Sync>>
        + Send
        + 'static,
    ) -> Self {
        Self(Closure::writing::<E>(Self::variant::<E, true>(), closure))
    }

    fn variant<E: Shape, const WRITES: bool>() -> Variant {
        struct Kind<const WRITES: bool>;
        Variant::new(TypeId::of::<(Kind<WRITES>, E::Static)>(), |claim| {
            let callback = Closure::<Variant>::callback::<E, Cx, WRITES>();
            Describer::summarize::<Self>(claim, |describer| {
                describer.closure::<Self, E>("Listener::call", callback, WRITES)
            })
        })
    }
}

// SAFETY: each variant names a summary in which the one method writes the object, which is a
// `Closure`, and holds the whole event as that does.
unsafe impl Handler for Listener {
    fn __describe(_: &mut Describer) {}

    const __VARIANT_OF: Option<fn(&Self) -> Variant> = Some(|listener| listener.0.tag);
}

impl fmt::Debug for Listener {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Listener").field("location", self.0.location).finish_non_exhaustive()
    }
}
