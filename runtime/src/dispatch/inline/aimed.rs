//! Announcing to the handlers of one object.

use crate::dispatch::telemetry::{self, Origin};
use crate::dispatch::{Frame, Outbox, Registry, Shared, Task};
use crate::erased::Payload;
use crate::failure::Failure;
use crate::handle::{Address, Handle, Key};
use crate::inspect::recording::Mark;
use crate::named::Named;
use crate::newer_std::cold_path;
use crate::registry::Binding;
use crate::summary::Method;
use std::mem::ManuallyDrop;

#[inline(always)]
#[track_caller]
pub(crate) fn announce_outermost_to<T>(
    shared: &mut Shared,
    target: Handle<T>,
    payload: Payload<'_>,
) -> Option<Box<Outbox>> {
    let task = Task::outermost(shared);
    let first = first_handler(shared, target, payload)?;
    // SAFETY: it was just found for this event.
    unsafe { announce_aimed(&task, None, first, payload) }
}

/// # Panics
/// If the handle is stale or another runtime's.
#[inline(always)]
#[track_caller]
pub(in crate::dispatch) fn first_handler<T>(
    shared: &Shared,
    target: Handle<T>,
    payload: Payload<'_>,
) -> Option<Binding> {
    let find = |registry: &Registry| {
        registry.binding_of(target.raw.key, &payload.event().id_in_place(), 0).filter(|_| registry.owns(target.raw))
    };
    let first = shared.registry(find);
    if first.is_none() {
        cold_path();
        shared.locate(target);
    }
    first
}

/// As `announce_nested`, or without a `parent` as `announce_outermost`, from the object's `first` handler on.
///
/// # Safety
/// [`first_handler`] has given `first` for this event, and the registry has not changed since. The
/// `parent` may make this announcement, as for `announce_nested`.
#[inline(always)]
pub(in crate::dispatch) unsafe fn announce_aimed(
    task: &Task<'_>,
    parent: Option<&Frame<'_>>,
    first: Binding,
    payload: Payload<'_>,
) -> Option<Box<Outbox>> {
    // What is left in its outbox is always taken.
    let mut frame = ManuallyDrop::new(Frame::new(task, parent));
    // SAFETY: the caller's promise.
    let is_called = unsafe {
        frame.running.set(first);
        frame.call_if_plain(payload)
    };
    if is_called && frame.outbox.is_none() && !first.method.has_sequel {
        return None;
    }
    // SAFETY: the caller's promise, which still holds if nothing was called.
    unsafe { go_on(&mut frame, is_called, payload) }
}

/// # Safety
/// As for [`announce_aimed`], whose `first` is the frame's running binding.
#[inline(never)]
unsafe fn go_on(frame: &mut Frame<'_>, is_called: bool, payload: Payload<'_>) -> Option<Box<Outbox>> {
    let (first, mut collected) = (frame.running(), None);
    let origin = Origin::Within(frame.parent.and_then(|parent| parent.run));
    let mark = if is_called { None } else { telemetry::open_announcement_of(frame.task, origin, payload.event()) };
    let mut aim = Aim { key: first.key, last: is_called.then_some(first), mark };
    // SAFETY: the caller's promise.
    while let Some(outbox) = unsafe { aim.next_outbox(frame, payload) } {
        frame.deliver(outbox, &mut collected);
    }
    telemetry::close_group(frame.task, mark);
    collected
}

/// How far an announcement to one object has come.
pub(in crate::dispatch) struct Aim {
    pub(in crate::dispatch) key: Key,
    /// The last of the target's handlers that was called.
    pub(in crate::dispatch) last: Option<Binding>,
    pub(in crate::dispatch) mark: Option<Mark>,
}

impl Aim {
    fn next_handler(&self, shared: &Shared, payload: Payload<'_>) -> Option<Binding> {
        let from =
            self.last.map_or(Some(0), |last| last.method.has_sequel.then_some(last.method.index as usize + 1))?;
        let next = shared.registry(|registry| registry.binding_of(self.key, &payload.event().id_in_place(), from));
        // If the object was registered anew meanwhile, it is a newcomer.
        next.filter(|next| self.last.is_none_or(|last| next.rank() == last.rank()))
    }

    pub(super) fn has_more(&self) -> bool {
        self.last.is_none_or(|last| last.method.has_sequel)
    }

    /// Runs handlers until one leaves an outbox, or none is left.
    ///
    /// # Safety
    /// The announcement is among the effects of the frame's task (rule 2).
    #[inline]
    pub(super) unsafe fn next_outbox(&mut self, frame: &mut Frame<'_>, payload: Payload<'_>) -> Option<Box<Outbox>> {
        // SAFETY: the caller's promise.
        unsafe { self.next_outbox_of(frame, payload, |_| true) }
    }

    /// Like `next_outbox`, for only some of the handlers.
    ///
    /// # Safety
    /// Each that `is_wanted` is among the effects of the frame's task (rule 2).
    #[inline]
    pub(in crate::dispatch) unsafe fn next_outbox_of(
        &mut self,
        frame: &mut Frame<'_>,
        payload: Payload<'_>,
        is_wanted: impl Fn(&Method) -> bool,
    ) -> Option<Box<Outbox>> {
        while frame.outbox.is_none()
            && let Some(binding) = self.next_handler(frame.shared(), payload)
        {
            if frame.task.overflow.has_happened() {
                self.key = Key::NONE;
                frame.give_notice();
                break;
            }
            self.last = Some(binding);
            if !is_wanted(binding.method) {
                continue;
            }
            // SAFETY: it was just looked up for this event.
            unsafe {
                frame.running.set(binding);
                if !frame.call_if_plain(payload) {
                    frame.call_carefully(payload, binding, None, self.mark);
                }
            }
        }
        frame.outbox.take()
    }
}

/// The handlers that an object has for an event.
#[inline]
pub(in crate::dispatch) fn handlers_of(shared: &Shared, object: Key, event: &Named) -> impl Iterator<Item = Binding> {
    let first = shared.registry(|registry| registry.binding_of(object, &event.id(), 0));
    std::iter::successors(first, move |last| shared.registry(|registry| registry.sequel_of(last)))
}

/// As [`announce_outermost_to`], for a stream or a bus. There a target that is missing is a failure, and no panic.
pub(in crate::dispatch) fn announce_outermost_at(
    shared: &mut Shared,
    target: Address,
    payload: Payload<'_>,
) -> Option<Box<Outbox>> {
    let task = Task::outermost(shared);
    if let Err(missing) = shared.registry(|registry| registry.locate(target.raw)) {
        let failures = vec![Failure::undelivered(&missing.explain(target.class, target.raw.key))];
        return Some(Box::new(Outbox { failures, ..Outbox::default() }));
    }
    let first = handlers_of(shared, target.raw.key, payload.event()).next()?;
    // SAFETY: it was just found for this event.
    unsafe { announce_aimed(&task, None, first, payload) }
}
