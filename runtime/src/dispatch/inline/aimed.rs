//! Announcing to the handlers of one object.

use crate::dispatch::telemetry::{self, Origin};
use crate::dispatch::{Frame, Outbox, Registry, Shared, Task};
use crate::erased::Payload;
use crate::handle::Handle;
use crate::inspect::recording::Mark;
use crate::registry::Binding;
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
        registry.binding_of(target.raw.key, &payload.event().id, 0).filter(|_| registry.owns(target.raw))
    };
    let first = shared.registry(find);
    if first.is_none() {
        std::hint::cold_path();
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
/// Unless it `is_called` already, the frame's running binding is fit for [`Frame::call_if_plain`].
#[inline(never)]
unsafe fn go_on(frame: &mut Frame<'_>, mut is_called: bool, payload: Payload<'_>) -> Option<Box<Outbox>> {
    let (task, mut collected, mut next) = (frame.task, None, Some(frame.running()));
    let mark = if is_called { None } else { open_announcement(frame, payload) };
    while let Some(binding) = next {
        // SAFETY: the first binding is the caller's, and each later one was just looked up.
        unsafe {
            frame.running.set(binding);
            if !std::mem::take(&mut is_called) && !frame.call_if_plain(payload) {
                frame.call_carefully(payload, binding, None, mark);
            }
        }
        if let Some(outbox) = frame.outbox.take() {
            frame.deliver(outbox, &mut collected);
        }
        if task.overflow.has_happened() {
            collected.get_or_insert_with(Outbox::blank).is_notice = true;
            break;
        }
        // If the object was registered anew meanwhile, it is a newcomer.
        let from = binding.method.index as usize + 1;
        next = task.shared.registry(|registry| registry.binding_of(binding.key, &payload.event().id, from));
        next = next.filter(|next| next.rank() == binding.rank());
    }
    telemetry::close_group(task, mark);
    collected
}

fn open_announcement(frame: &Frame<'_>, payload: Payload<'_>) -> Option<Mark> {
    let list = frame.shared().registry(|registry| Some(registry.handler_list_of(&payload.event().id)?.id))?;
    telemetry::open_announcement(frame.task, Origin::Within(frame.parent.and_then(|parent| parent.run)), list)
}
