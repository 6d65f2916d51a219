//! Announcing to the handlers of one object.

use crate::dispatch::telemetry::{self, Origin};
use crate::dispatch::{Env, Frame, Outbox, Shared};
use crate::erased::Payload;
use crate::handle::{Handle, Key};
use crate::inspect::recording::Mark;
use crate::registry::Binding;
use std::mem::ManuallyDrop;

#[inline(always)]
#[track_caller]
pub(crate) fn announce_outermost_to<T>(
    shared: &Shared,
    target: Handle<T>,
    payload: Payload<'_>,
) -> Option<Box<Outbox>> {
    let env = Env::outermost(shared);
    shared.locate(target);
    announce_aimed(&env, None, target.raw.key, payload)
}

/// As `announce_nested`, or without a `parent` as `announce_outermost`. It never looks at the roster.
#[inline(always)]
pub(in crate::dispatch) fn announce_aimed(
    env: &Env<'_>,
    parent: Option<&Frame<'_>>,
    target: Key,
    payload: Payload<'_>,
) -> Option<Box<Outbox>> {
    let first = env.shared.registry(|registry| registry.binding_of(target, payload.event(), 0))?;
    // What is left in its outbox is always taken.
    let mut frame = ManuallyDrop::new(Frame::new(env, parent));
    let is_called = frame.call_if_plain(first, payload);
    if is_called && frame.outbox.is_none() && !first.method.has_sequel {
        return None;
    }
    go_on(&mut frame, first, is_called, payload)
}

#[inline(never)]
fn go_on(frame: &mut Frame<'_>, first: Binding, mut is_called: bool, payload: Payload<'_>) -> Option<Box<Outbox>> {
    let (env, mut collected, mut next) = (frame.env, None, Some(first));
    let mark = if is_called { None } else { open_announcement(frame, payload) };
    while let Some(binding) = next {
        if !std::mem::take(&mut is_called) && !frame.call_if_plain(binding, payload) {
            frame.call_carefully(payload, binding, None, mark);
        }
        if let Some(outbox) = frame.outbox.take() {
            frame.deliver(outbox, &mut collected);
        }
        if env.overflow.has_happened() {
            collected.get_or_insert_with(Outbox::blank).is_notice = true;
            break;
        }
        // If the object was registered anew meanwhile, it is a newcomer.
        let from = binding.method.index as usize + 1;
        next = env.shared.registry(|registry| registry.binding_of(binding.key, payload.event(), from));
        next = next.filter(|next| next.rank() == binding.rank());
    }
    telemetry::close_group(env, mark);
    collected
}

fn open_announcement(frame: &Frame<'_>, payload: Payload<'_>) -> Option<Mark> {
    let roster = frame.shared().registry(|registry| Some(registry.roster_of(&payload.event().id)?.id))?;
    telemetry::open_announcement(frame.env, Origin::Within(frame.parent.and_then(|parent| parent.run)), roster)
}
