//! The trait that `#[handler]` implements, and what can be registered.

use crate::expansion::{Describer, Draft, Ty};
use crate::handle::Handle;
use crate::summary::Variant;
use std::any::TypeId;

/// A type whose objects can be registered. Implement it with [`#[handler]`](macro@crate::handler).
///
/// # Safety
/// Only `#[handler]` may implement this trait; its items are not stable.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a handler",
    label = "not a handler",
    note = "write `#[handler]` above the `impl` block of `{Self}` that has its `#[when]` methods"
)]
pub unsafe trait Handler: Send + Sized + 'static {
    /// Lists the `#[when]` methods with all that they hold.
    #[doc(hidden)]
    fn __describe(describer: &mut Describer);

    /// For a type whose objects differ in their summaries. No handler of it may take a `Cx`.
    #[doc(hidden)]
    const __VARIANT_OF: Option<fn(&Self) -> Variant> = None;
}

impl Variant {
    /// That of each object of a type that has a `#[handler]` block.
    #[inline]
    pub(crate) fn of<T: Handler>() -> Self {
        Self { id: TypeId::of::<T>(), summarize: || Describer::summarize::<T>(T::__describe) }
    }

    #[inline]
    pub(crate) fn for_object<T: Handler>(object: &T) -> Self {
        T::__VARIANT_OF.map_or(Self::of::<T>(), |variant_of| variant_of(object))
    }
}

/// What can be registered: a [`Handler`], or the [`Handle`] of one that the runtime already owns.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is neither a handler nor the handle of one",
    label = "cannot be registered",
    note = "write `#[handler]` above the `impl` block that has the `#[when]` methods, or `insert` an object that has none"
)]
pub trait Registrable: sealed::Sealed + Sized {
    /// The handler's type.
    type Handler: Handler;

    #[doc(hidden)]
    fn __handle_or_value(self) -> Result<Handle<Self::Handler>, Self::Handler>;
}

#[diagnostic::do_not_recommend]
impl<T: Handler> Registrable for T {
    type Handler = T;

    #[inline]
    fn __handle_or_value(self) -> Result<Handle<T>, T> {
        Err(self)
    }
}

#[diagnostic::do_not_recommend]
impl<T: Handler> Registrable for Handle<T> {
    type Handler = T;

    #[inline]
    fn __handle_or_value(self) -> Result<Self, T> {
        Ok(self)
    }
}

/// Tells a draft what `cx.register` is given. Only a new object of a known type is no barrier.
pub trait AskRegistered {
    #[doc(hidden)]
    fn __panini_registered(&self, draft: &mut Draft, bodies: u64) {
        draft.registers(bodies);
    }
}

impl<T: Handler> AskRegistered for Ty<T> {
    fn __panini_registered(&self, draft: &mut Draft, bodies: u64) {
        if T::__VARIANT_OF.is_some() { draft.registers(bodies) } else { draft.adds::<T>(Variant::of::<T>(), bodies) }
    }
}

impl<T> AskRegistered for &Ty<T> {}

mod sealed {
    pub trait Sealed {}
    impl<T: super::Handler> Sealed for T {}
    impl<T: super::Handler> Sealed for super::Handle<T> {}
}
