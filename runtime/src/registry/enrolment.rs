//! How an object is to be registered.

use crate::handler::{Handler, LocalHandler};
use crate::summary::{Settings, Variant};
use std::marker::PhantomData;

/// A request to register an object of the type `T`.
///
/// Handlers are called with an untyped pointer to their object. This type is the proof that the
/// summary which lists them was made for a `T`.
pub(crate) struct Enrolment<T> {
    pub(super) untyped: UntypedEnrolment,
    class: PhantomData<fn(T) -> T>,
}

/// An [`Enrolment`] that has been matched with its object.
pub(super) struct UntypedEnrolment {
    pub(super) variant: Variant,
    /// The new settings. Without any, the object keeps those that it has.
    pub(super) settings: Option<Box<Settings>>,
}

impl<T> Enrolment<T> {
    #[inline]
    fn new(variant: Variant, settings: Option<Box<Settings>>) -> Self {
        Self { untyped: UntypedEnrolment { variant, settings }, class: PhantomData }
    }

    /// `object` is called only for a type whose objects differ in their summaries, as closures do.
    #[inline]
    pub(crate) fn of<'a>(object: impl FnOnce() -> &'a T, settings: Option<Box<Settings>>) -> Self
    where
        T: Handler,
    {
        Self::new(T::__VARIANT_OF.map_or(Variant::of::<T>(), |variant_of| variant_of(object())), settings)
    }

    pub(crate) fn of_local(settings: Option<Box<Settings>>) -> Self
    where
        T: LocalHandler,
    {
        Self::new(Variant::of_local::<T>(), settings)
    }

    #[inline]
    pub(crate) fn variant(&self) -> Variant {
        self.untyped.variant
    }
}
