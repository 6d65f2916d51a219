//! The events of a stream that has several types of them.

use super::slots::Batched;
use super::{Parcel, Payload, Payloads};
use crate::event::Event;
use crate::handle::Key;
use std::ptr::NonNull;

/// An event that is not local. With this much room for it, a letter fills one cache line.
pub(crate) type Content = Parcel<5>;

impl Content {
    #[inline]
    pub(crate) fn of<E: Event + 'static>(event: E) -> Self {
        // SAFETY: by the bounds.
        unsafe { Self::pack(event) }
    }
}

/// An event of any type that can cross threads.
pub(crate) struct Letter {
    pub(crate) content: Content,
    pub(crate) label: Label,
}

/// Which handlers a letter is for.
#[derive(Clone, Copy)]
pub(crate) struct Label {
    /// The place of its topic among those of its batch.
    pub(crate) topic: usize,
    /// The one object that it is for, if its topic has targets.
    pub(crate) target: Key,
}

impl Label {
    pub(super) const NONE: Self = Self { topic: 0, target: Key::NONE };
}

impl Letter {
    /// # Safety
    /// The event is lent to its handlers for `'a`.
    #[inline]
    pub(super) unsafe fn payload_at<'a>(letter: NonNull<Self>) -> Payload<'a> {
        // SAFETY: the caller's promise.
        unsafe { Content::payload_at(NonNull::new_unchecked(&raw mut (*letter.as_ptr()).content)) }
    }
}

// SAFETY: a `Content` is never a local event (rule 8).
unsafe impl Batched for Letter {
    const CAN_CROSS_THREADS: bool = true;

    unsafe fn payloads<'a>(first: NonNull<Self>, len: usize) -> Payloads<'a> {
        // SAFETY: the caller's promise.
        unsafe { Payloads::of_letters(first, len) }
    }
}
