//! The traits that `#[handler]` implements.

use crate::expansion::Describer;
use crate::summary::{Claim, Summary, Variant};
use std::any::TypeId;

/// A type whose objects can be registered. Implement it with [`#[handler]`](macro@crate::handler).
///
/// # Safety
/// Only `#[handler]` may implement this trait; its items are not stable.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no `#[handler]` block",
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

/// A type whose objects need not be `Send`, and whose handlers run on the thread that calls the
/// runtime. Implement it with [`#[handler(local)]`](macro@crate::handler).
///
/// # Safety
/// Only `#[handler(local)]` may implement this trait; its items are not stable.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no `#[handler(local)]` block",
    label = "not a local handler",
    note = "write `#[handler(local)]` above the `impl` block of `{Self}` that has its `#[when]` methods"
)]
pub unsafe trait LocalHandler: Sized + 'static {
    #[doc(hidden)]
    fn __describe(describer: &mut Describer);
}

/// What `#[handler]` implements. If a type has two blocks, rustc's one error starts with this name.
///
/// # Safety
/// Only `#[handler]` may implement this trait.
#[rustfmt::skip] // rustc quotes the next line.
pub unsafe trait OnlyOneHandlerBlockPerType: Send + Sized + 'static { // If the type cannot be `Send`, write `#[handler(local)]`.
    /// Lists the `#[when]` methods with all that they hold. `cargo panini check` knows this function by its name.
    fn __a_type_can_have_only_one_handler_block(describer: &mut Describer);
}

/// What `#[handler(local)]` implements.
///
/// # Safety
/// Only `#[handler(local)]` may implement this trait.
pub unsafe trait OnlyOneLocalHandlerBlockPerType: Sized + 'static {
    /// As in [`OnlyOneHandlerBlockPerType`].
    fn __a_type_can_have_only_one_handler_block(describer: &mut Describer);
}

/// No type has this. A local block implements [`OnlyOneHandlerBlockPerType`] under that bound, so as to conflict with
/// a block that is not local.
pub trait NeverImplemented {}

// SAFETY: the description is that of `#[handler]`.
#[diagnostic::do_not_recommend]
unsafe impl<T: OnlyOneHandlerBlockPerType> Handler for T {
    fn __describe(describer: &mut Describer) {
        T::__a_type_can_have_only_one_handler_block(describer);
    }
}

// SAFETY: the description is that of `#[handler(local)]`.
#[diagnostic::do_not_recommend]
unsafe impl<T: OnlyOneLocalHandlerBlockPerType> LocalHandler for T {
    fn __describe(describer: &mut Describer) {
        T::__a_type_can_have_only_one_handler_block(describer);
    }
}

impl Variant {
    /// The variant of each object of a type that has a `#[handler]` block.
    #[inline]
    pub(crate) fn of<T: Handler>() -> Self {
        Self::new(TypeId::of::<T>(), summarize::<T>)
    }

    pub(crate) fn of_local<T: LocalHandler>() -> Self {
        Self::new(TypeId::of::<T>(), summarize_local::<T>)
    }
}

fn summarize<T: Handler>(claim: Option<Claim>) -> Summary {
    #[cfg(panini_check)]
    crate::linker::enlist!(summarize::<T>);
    Describer::summarize::<T>(claim, T::__describe)
}

fn summarize_local<T: LocalHandler>(claim: Option<Claim>) -> Summary {
    #[cfg(panini_check)]
    crate::linker::enlist!(summarize_local::<T>);
    Describer::summarize::<T>(claim, |describer| T::__describe(describer.all_local()))
}
