//! The traits that the attributes implement.

use crate::Handle;
use crate::expansion::Describer;
use crate::summary::{Summary, Variant};
use std::any::TypeId;

/// A type that can be announced. Implement it with [`#[event]`](macro@crate::event).
///
/// # Safety
/// Only `#[event]` may implement this trait.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not an event",
    label = "not an event",
    note = "write `#[event]` above the definition of the type, and announce it by value"
)]
pub unsafe trait Event: Shape + Send + Sync {}

/// The part of [`Event`] that holds for a generic type whatever its arguments are.
///
/// # Safety
/// Each item is as its comment says.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not an event",
    label = "not an event",
    note = "write `#[event]` above the definition of the type, and announce it by value"
)]
pub unsafe trait Shape: Sized {
    /// This type with `'static` for each lifetime, which identifies the event.
    type Static: 'static;

    /// This type at any lifetimes, or else a type without size.
    type At<'a, 'b, 'c, 'd>;

    /// `fn(Given<T>, Given<Self>, &mut Cx)`, for all lifetimes.
    type Callback<T>: Copy;

    /// Its fields, if they are known. Only order depends on these.
    const FIELDS: Fields = &[];
}

/// The name of each field, and a way to that of its type.
pub type Fields = &'static [(&'static str, fn() -> &'static str)];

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

    /// Which summary applies to an object. Only a `Listener` looks at `_this`.
    ///
    /// # Safety
    /// `_this` is valid, and unless the type has `#[when]` methods, nothing else uses it.
    #[doc(hidden)]
    #[inline]
    unsafe fn __variant(_this: *const Self) -> Variant {
        Variant { id: TypeId::of::<Self>(), summarize: || Summary::new::<Self>(Self::__describe) }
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

mod sealed {
    pub trait Sealed {}
    impl<T: crate::Handler> Sealed for T {}
    impl<T: crate::Handler> Sealed for crate::Handle<T> {}
}
