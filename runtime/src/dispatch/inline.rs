//! Calling handlers one after another on this thread.

use super::cursor::Cursor;
use super::external::Armed;
use super::{Env, Frame, Outbox, telemetry};
use crate::registry::{Binding, Entry};
use crate::summary::Waits;
use crate::{Cx, Failure};
use std::any::TypeId;
use std::mem::ManuallyDrop;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::NonNull;

/// Announces an event. Returns `None` if all that happened is that handlers ran and returned.
///
/// The usual cheap announcement is all here: a lookup and a loop. Anything else goes to a [`Cursor`].
///
/// # Safety
/// `payload` points to an event of the type `event`, as rule 6 describes. If there is a `parent`,
/// its summary has this announcement.
#[inline(always)]
pub(crate) unsafe fn announce(
    env: &Env<'_>,
    parent: Option<&Frame<'_>>,
    event: &TypeId,
    payload: NonNull<()>,
) -> Option<Box<Outbox>> {
    let (roster, entries, inline, end) = env.shared.registry(|registry| {
        let roster = registry.roster_of(event)?;
        Some((roster.id, NonNull::from(roster.entries.as_slice()), roster.pace.tick(), registry.next_order.get()))
    })?;
    // What is left in its outbox is always taken.
    let mut frame = ManuallyDrop::new(Frame::new(env, parent));
    let is_plain = inline && env.clear.get() && !telemetry::is_tracing();
    // SAFETY: the entries are current, nothing need be waited for, and the caller vouches for the rest.
    if is_plain && unsafe { frame.call_quickly(entries, payload) } {
        return None;
    }
    // SAFETY: the caller vouches for the payload.
    unsafe { Cursor::resume(&mut frame, roster, payload, end, inline) }
}

// These two are compiled once, here, where the loop is optimised with all its state in registers.
#[inline(never)]
unsafe fn call_outermost(frame: &mut Frame<'_>, entries: NonNull<[Entry]>, payload: NonNull<()>) -> bool {
    // SAFETY: as for `call_quickly`.
    unsafe { frame.call_each::<false>(entries, payload) }
}

#[inline(never)]
unsafe fn call_nested(frame: &mut Frame<'_>, entries: NonNull<[Entry]>, payload: NonNull<()>) -> bool {
    // SAFETY: as for `call_quickly`.
    unsafe { frame.call_each::<true>(entries, payload) }
}

impl Frame<'_> {
    /// Calls handlers until one leaves an outbox or may not be entered. True if neither happened.
    /// Afterwards `running` is the last that was called.
    ///
    /// # Safety
    /// `entries` are part of the current roster of the event at `payload`. No unfinished earlier
    /// task conflicts with them, and there is no outbox yet.
    #[inline(always)]
    pub(super) unsafe fn call_quickly(&mut self, entries: NonNull<[Entry]>, payload: NonNull<()>) -> bool {
        let call = if self.parent.is_some() { call_nested } else { call_outermost };
        // SAFETY: the caller's promise.
        unsafe { call(self, entries, payload) }
    }

    #[inline(always)]
    unsafe fn call_each<const NESTED: bool>(&mut self, entries: NonNull<[Entry]>, payload: NonNull<()>) -> bool {
        let frame = &mut *self;
        let call_all = move || {
            let mut entry = entries.cast::<Entry>();
            // SAFETY: a handler that changes the registry leaves an outbox, and then no entry is
            // read again; it also has the running handlers keep their bindings. Rule 2 is the
            // caller's, and rule 3 is checked here.
            unsafe {
                let end = entry.add(entries.len());
                while entry != end {
                    let Entry { binding, callback, .. } = entry.as_ref();
                    if NESTED && frame.parent.is_some_and(|parent| parent.refuses(binding)) {
                        return false;
                    }
                    frame.running.point_at(entry.cast());
                    callback(binding.object, payload, Cx::new(frame));
                    if frame.outbox.is_some() {
                        return false;
                    }
                    entry = entry.add(1);
                }
            }
            true
        };
        catch_unwind(AssertUnwindSafe(call_all)).unwrap_or_else(|payload| {
            self.fail_by_panic(payload);
            false
        })
    }

    /// Calls one handler, with all the waiting, checking and watching that it may need.
    ///
    /// # Safety
    /// `binding` is registered for the event of `cursor`, and it is its turn.
    pub(super) unsafe fn call_carefully(&mut self, binding: Binding, cursor: &Cursor) {
        let method = binding.method;
        self.running.set(binding);
        if let Some((holder, field)) = self.parent.and_then(|parent| parent.holder_against(&binding)) {
            let why = format!("was not run: {}", super::access::explain_clash(method.class, holder, field));
            return self.outbox().failures.push(Failure::refused(method.name, why));
        }
        let (env, was_clear) = (self.env, self.env.is_clear());
        if !was_clear {
            self.await_start();
        }

        let profile = || env.shared.registry(|registry| registry.profile(&binding));
        self.run = cursor.mark.and_then(|mark| telemetry::begin_run(env, mark, &binding, None, profile));
        let (run, _span) = (self.run, telemetry::enter_handler(method));
        self.marks = method.marks;
        // SAFETY: rule 3 was checked and rule 2 waited for, above.
        let call = || unsafe { (method.callback)(binding.object, cursor.payload, Cx::new(self)) };
        let armed = method.is_external(0).then(|| Armed::new(env, run, binding, 0));
        if let Err(payload) = Armed::during(armed.as_ref(), || catch_unwind(AssertUnwindSafe(call))) {
            self.fail_by_panic(payload);
        }
        self.marks = 0;
        telemetry::end_run(env, run);
        env.clear.set(was_clear);
    }

    fn await_start(&self) {
        let (env, binding) = (self.env, &self.running());
        if binding.method.waits == Waits::AtStartForAll {
            return env.wait_for_all(&env.shared.registry(|registry| registry.profile(binding)).closed);
        }
        if !binding.method.holds.is_empty() {
            env.wait(|earlier| binding.held().any(|access| earlier.closed.conflicts_with(&access)));
        }
        if binding.method.waits == Waits::AtStartForExternal {
            Armed::new(env, None, *binding, 0).wait();
        }
    }
}
