//! Types as values.

use crate::event::Shape;
use crate::newer_std::ConstTypeId;
use crate::text;
use std::any::{TypeId, type_name};

/// A type, with its name for messages.
#[derive(Clone, Copy)]
pub(crate) struct Named {
    type_id: ConstTypeId,
    type_name: fn() -> &'static str,
}

impl Named {
    #[inline]
    pub(crate) const fn of<T: 'static>() -> Self {
        Self { type_id: ConstTypeId::of::<T>(), type_name: type_name::<T> }
    }

    #[inline]
    pub(crate) const fn event<E: Shape>() -> Self {
        Self::of::<E::Static>()
    }

    /// As a constant, which a cold path can be given without a copy on the hot one.
    #[inline]
    pub(crate) const fn of_event<E: Shape>() -> &'static Self {
        const { &Self::event::<E>() }
    }

    #[inline(always)]
    pub(crate) fn id(&self) -> TypeId {
        self.type_id.get()
    }

    /// The id without a copy. A look-up that reads parts of a copy on the stack must wait until that is stored.
    #[inline(always)]
    pub(crate) fn id_in_place(&self) -> std::borrow::Cow<'_, TypeId> {
        self.type_id.in_place()
    }

    pub(crate) fn name(&self) -> String {
        text::short_name(self.full_name())
    }

    pub(crate) fn full_name(&self) -> &'static str {
        (self.type_name)()
    }
}
