//! Calling handlers.

use super::Cursor;
use crate::dispatch::handler::{CurrentHandler, Shared};
use crate::dispatch::keyed::{RunOf, UNCLAIMED};
use crate::dispatch::{Frame, Outbox, Task, telemetry};
use crate::erased::{Anchor, Context, Payload, Payloads};
use crate::failure::Failure;
use crate::inspect::recording::Mark;
use crate::inspect::spans;
use crate::newer_std::cold_path;
use crate::registry::{Binding, Entry, Subject};
use crate::summary::Waits;
use panini_effects::EventId;
use std::cell::Cell;
use std::mem::{ManuallyDrop, MaybeUninit};
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::{self, NonNull};

impl Frame<'_> {
    #[inline]
    pub(in crate::dispatch) fn as_context<C: Context + ?Sized>(&mut self) -> &mut C {
        // SAFETY: by the trait's contract.
        unsafe { &mut *C::cast(self.erased()) }
    }

    #[inline]
    fn erased(&mut self) -> *mut [()] {
        ptr::slice_from_raw_parts_mut(ptr::from_mut(self).cast(), 0)
    }
}

/// Announces an event. Returns `None` if all that happened is that handlers ran and returned.
///
/// The usual cheap announcement is all here: a lookup and a loop. Anything else goes to a [`Cursor`].
#[inline(always)]
pub(crate) fn announce_outermost(shared: &mut Shared, payload: Payload<'_>) -> Option<Box<Outbox>> {
    // SAFETY: `shared` is borrowed exclusively, so no handler is running.
    unsafe { announce::<false>(&Task::outermost(shared), None, payload) }
}

/// # Safety
/// As for [`Frame::begin`].
#[inline(always)]
unsafe fn announce<const NESTED: bool>(
    task: &Task<'_>,
    parent: Option<&Frame<'_>>,
    payload: Payload<'_>,
) -> Option<Box<Outbox>> {
    // What is left in its outbox is always taken.
    let mut frame = ManuallyDrop::new(Frame::new(task, parent));
    // SAFETY: the caller's promise.
    let begun = unsafe { frame.begin::<NESTED>(payload) }?;
    Cursor::resume(&mut frame, payload, begun)
}

/// An announcement that goes on after its frame's running handler, with those that joined before the `horizon`.
#[derive(Clone, Copy)]
pub(super) struct Begun {
    pub(super) horizon: u64,
    /// Whether the handlers are running inline. If not, none has run, and how they should is still to be decided.
    pub(super) is_inline: bool,
}

impl Frame<'_> {
    /// As [`announce_outermost`], for this frame's running handler.
    ///
    /// # Safety
    /// Its summary has this announcement, or its effects are unknown.
    // As a free function it is the only user of `catch_unwind` in its codegen unit, and LLVM then leaves the loop
    // in a function of its own. That adds 30 instructions to each nested announcement.
    #[inline(never)]
    pub(in crate::dispatch) unsafe fn announce_nested(&self, payload: Payload<'_>) -> Option<Box<Outbox>> {
        // SAFETY: the caller's promise.
        unsafe { announce::<true>(self.task, Some(self), payload) }
    }

    /// Runs as much of an announcement as is plain, in a new frame. `None` if that was all of it.
    ///
    /// # Safety
    /// Without `NESTED` no handler is running. With it, the announcement is among the effects of this task (rule 2).
    #[inline(always)]
    pub(super) unsafe fn begin<const NESTED: bool>(&mut self, payload: Payload<'_>) -> Option<Begun> {
        let (entries, horizon, is_inline) = self.task.shared.registry(|registry| {
            let list = registry.handler_list_of(&payload.event().id_in_place())?;
            Some((NonNull::from(list.entries.as_slice()), registry.horizon(), list.notes.tick()))
        })?;
        if !is_inline || (NESTED && !self.task.is_known_clear()) || spans::is_tracing() {
            cold_path();
            return Some(Begun { horizon, is_inline });
        }
        // SAFETY: the entries are those of the event, and nothing need be waited for.
        if unsafe { self.call_each::<NESTED>(entries, payload) } {
            None
        } else {
            Some(Begun { horizon, is_inline: true })
        }
    }

    /// Calls the first few handlers at `places`, stopping at the latest when one leaves an outbox.
    /// Returns the order to go on from, unless all were called and none did. There must be no outbox yet.
    #[inline]
    pub(in crate::dispatch) fn call_some(
        &mut self,
        subject: Subject<'_>,
        places: Range<usize>,
        mark: Option<Mark>,
    ) -> Option<u64> {
        let (task, place) = (self.task, places.start);
        let (entries, first) = task.shared.registry(|registry| {
            let entries = &registry.handler_list(subject.list()).entries[places];
            Some((NonNull::from(entries), entries.first()?.binding))
        })?;
        if self.need_not_wait() && !self.parent.is_some_and(|parent| parent.refuses(&first)) {
            // SAFETY: the entries are those of the event, and what they hold was waited for.
            let is_done = unsafe { self.call_run(entries, subject.payload()) };
            let last = self.running.take();
            return (!is_done).then_some(last.order + 1);
        }
        // SAFETY: the binding was just taken from the event's handler list.
        unsafe { self.call_carefully(subject.payload(), first, Some((subject.list(), place)), mark) };
        Some(first.order + 1)
    }

    /// Calls the `entries` of its topic on each event of a stream from the `first` on, as far as that is plain. Returns
    /// the event at which it stopped, and the order to go on from if that has begun.
    ///
    /// # Safety
    /// They are part of the current handler list of their topic, and this frame's task has their effects.
    #[inline(never)]
    pub(in crate::dispatch) unsafe fn call_on_each(
        &mut self,
        payloads: Payloads<'_>,
        first: usize,
        entries: &[NonNull<[Entry]>],
    ) -> (usize, Option<u64>) {
        let mut event = first;
        if self.parent.is_none() && self.need_not_wait() {
            while let Some(payload) = payloads.get(event) {
                // SAFETY: the caller's promise, and what they hold was waited for.
                if !unsafe { self.call_each::<false>(entries[payloads.label(event).topic], payload) } {
                    return (event, Some(self.running.take().order + 1));
                }
                event += 1;
            }
        }
        (event, None)
    }

    /// Whether this frame's handlers can be called without waiting and without being watched.
    #[inline]
    fn need_not_wait(&self) -> bool {
        let has_waited =
            self.shortcuts.is_some_and(|shortcuts| shortcuts.needs_no_wait && self.task.claims().is_none());
        (has_waited || self.task.check_clear()) && !self.task.shared.is_instrumented()
    }

    /// # Safety
    /// As for [`call_each`](Self::call_each).
    #[inline(never)]
    unsafe fn call_run(&mut self, entries: NonNull<[Entry]>, payload: Payload<'_>) -> bool {
        // SAFETY: the caller's promise.
        unsafe {
            match self.parent {
                Some(_) => self.call_each::<true>(entries, payload),
                None => self.call_each::<false>(entries, payload),
            }
        }
    }

    /// Calls handlers until one leaves an outbox or may not be entered. True if neither happened, and
    /// otherwise `running` is the last that was called.
    ///
    /// # Safety
    /// `entries` are part of the current handler list of the event. No unfinished earlier task conflicts
    /// with what they hold. Without `NESTED`, there is no parent.
    #[inline(always)]
    unsafe fn call_each<const NESTED: bool>(&mut self, entries: NonNull<[Entry]>, payload: Payload<'_>) -> bool {
        let frame = &mut *self;
        let call_all = move || {
            let mut entry = entries.cast::<Entry>();
            // SAFETY: a handler that changes the registry leaves an outbox, and then no entry is
            // read again; it also has the running handlers keep their bindings. Rule 2 is the
            // caller's, and rule 3 is checked here.
            unsafe {
                let end = entry.add(entries.len());
                while entry != end {
                    let Entry { binding, callback } = entry.as_ref();
                    if NESTED && frame.parent.is_some_and(|parent| parent.refuses(binding)) {
                        return false;
                    }
                    frame.running.in_list.set(Some(entry.cast()));
                    callback.get().call(binding.object, payload, frame.erased());
                    if frame.outbox.is_some() {
                        cold_path();
                        if !frame.deliver_at_once() {
                            return false;
                        }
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

    /// Calls the running binding, unless that needs any waiting, checking or watching.
    ///
    /// # Safety
    /// It is a handler of the event, and the registry has not changed since it was found there.
    #[inline(always)]
    pub(super) unsafe fn call_if_plain(&mut self, payload: Payload<'_>) -> bool {
        let (task, binding @ Binding { method, .. }) = (self.task, self.running());
        let is_plain =
            task.is_known_clear() && !task.shared.is_instrumented() && (!task.is_forked() || !method.is_mortal);
        if !is_plain || self.parent.is_some_and(|parent| parent.refuses(&binding)) {
            return false;
        }
        // SAFETY: the binding is for this event, nothing need be waited for, and rule 3 was checked.
        let call = || unsafe { method.callback.call(binding.object, payload, self.erased()) };
        catch_unwind(AssertUnwindSafe(call)).unwrap_or_else(|payload| self.fail_by_panic(payload));
        true
    }

    /// Calls one of the handlers that an item of a lane starts with. If its plan `prints`, text is held back.
    ///
    /// # Safety
    /// As for [`call_if_plain`](Self::call_if_plain), of `binding`. No announcer is in its way, and the item has
    /// claimed all that it holds and that another could conflict with (rule 9).
    #[inline]
    pub(in crate::dispatch) unsafe fn call_as_item(
        &mut self,
        payload: Payload<'_>,
        binding: Binding,
        prints: bool,
        mark: Option<Mark>,
    ) {
        // SAFETY: the caller's promise.
        unsafe {
            if prints || binding.method.is_mortal || self.shared().is_instrumented() {
                return self.call_carefully(payload, binding, None, mark);
            }
            self.running.set(binding);
            let call = || binding.method.callback.call(binding.object, payload, self.erased());
            catch_unwind(AssertUnwindSafe(call)).unwrap_or_else(|payload| self.fail_by_panic(payload));
        }
    }

    /// As `call_if_plain`, with all of that. `place` is where it stands, if that is known.
    ///
    /// # Safety
    /// As for [`call_if_plain`](Self::call_if_plain), of `binding`.
    #[inline(never)]
    pub(super) unsafe fn call_carefully(
        &mut self,
        payload: Payload<'_>,
        binding: Binding,
        place: Option<(EventId, usize)>,
        mark: Option<Mark>,
    ) {
        // SAFETY: the caller's promise.
        self.task.with_own_clearance(|| unsafe { self.wait_and_call(payload, binding, place, mark) });
    }

    /// # Safety
    /// As for [`call_carefully`](Self::call_carefully).
    #[inline]
    unsafe fn wait_and_call(
        &mut self,
        payload: Payload<'_>,
        mut binding: Binding,
        place: Option<(EventId, usize)>,
        mark: Option<Mark>,
    ) {
        let (task, method) = (self.task, binding.method);
        binding.object = self.parent.and_then(|parent| parent.address_of(binding.key)).unwrap_or(binding.object);
        // SAFETY: the caller's promise, and the address is the one that its lender has given.
        unsafe { self.running.set(binding) };
        if !task.is_known_clear() {
            self.await_start();
        }
        // Only now is it known whether an earlier task has unregistered the object.
        let is_on = task.shared.registry(|registry| match place {
            Some((list, place)) => registry.handler_list(list).entries[place].is_on(),
            None => registry.is_on(&binding),
        });
        let is_item = self.shortcuts.is_some_and(|shortcuts| shortcuts.stand_ins.is_some());
        let claims = task.claims().filter(|_| !is_item);
        let unclaimed = || claims.filter(|claims| !claims.allow_handler(&binding)).map(|_| UNCLAIMED.to_owned());
        match self.parent.and_then(|parent| parent.why_refused(&binding)).or_else(unclaimed) {
            _ if !is_on || claims.is_some_and(|claims| claims.is_unregistered(binding.key)) => {}
            Some(why) => {
                let failure = Failure::refused(self.culprit(), format!("was not run: {why}"));
                self.outbox().failures.push(failure);
            }
            None => {
                let profile = || task.shared.registry(|registry| registry.profile(&binding));
                let run = (&binding, RunOf::Handler(payload));
                // SAFETY: as for the call below.
                self.run = mark.and_then(|mark| unsafe { telemetry::begin_run(task, mark, run, profile) });
                let (run, _span) = (self.run, spans::enter_handler(method, || self.culprit().object));
                self.marks = method.marks;
                // SAFETY: rule 3 was checked and rule 2 waited for, above. Waiting changes no handler list (rule 5).
                let call = || unsafe { method.callback.call(binding.object, payload, self.erased()) };
                let current = method.is_external(0).then(|| CurrentHandler::new(task, run, binding, 0));
                if let Err(payload) =
                    as_current_handler(method.anchor, current.as_ref(), || catch_unwind(AssertUnwindSafe(call)))
                {
                    self.fail_by_panic(payload);
                }
                (self.marks, self.run) = (0, None);
                telemetry::end_run(task, run);
            }
        }
    }

    fn await_start(&self) {
        let (task, binding) = (self.task, &self.running());
        if binding.method.waits == Waits::AtStartForAll {
            let closed = task.shared.registry(|registry| registry.profile(binding)).closed;
            // SAFETY: these are the closed effects of the handler that is about to be called.
            return unsafe { task.wait_for_all(&closed) };
        }
        if binding.held().next().is_some() {
            task.wait(|earlier| binding.held().any(|access| earlier.closed.conflicts_with(&access)));
        }
        if binding.method.waits == Waits::AtStartForExternal {
            CurrentHandler::new(task, None, *binding, 0).wait();
        }
    }
}

/// Which handler a frame is running.
///
/// Mostly a pointer into the handler list, since copying the binding would add half to the cost of calling
/// a trivial handler. It becomes a copy before the handler changes the handler list. Once that handler's
/// run of calls is over, it is set anew before it is read.
pub(in crate::dispatch) struct Running {
    in_list: Cell<Option<NonNull<Binding>>>,
    /// Set whenever `in_list` is not.
    copy: Cell<MaybeUninit<Binding>>,
}

impl Running {
    #[inline]
    pub(in crate::dispatch) fn nothing() -> Self {
        Self { in_list: Cell::new(Some(NonNull::from(Binding::vacant()))), copy: Cell::new(MaybeUninit::uninit()) }
    }

    /// # Safety
    /// `binding` is of the handler that runs in this frame, or for which the frame stands in. If it is called,
    /// or lends, its `object` is an address by which that may be used.
    #[inline]
    pub(in crate::dispatch) unsafe fn set(&self, binding: Binding) {
        self.copy.set(MaybeUninit::new(binding));
        self.in_list.set(None);
    }

    #[inline]
    pub(in crate::dispatch) fn keep(&self) {
        // SAFETY: it is the same binding.
        unsafe { self.set(self.get()) };
    }

    #[inline]
    pub(in crate::dispatch) fn clear(&self) {
        self.in_list.set(Some(NonNull::from(Binding::vacant())));
    }

    #[inline]
    pub(super) fn take(&self) -> Binding {
        let binding = self.get();
        self.clear();
        binding
    }

    #[inline]
    pub(in crate::dispatch) fn get(&self) -> Binding {
        // SAFETY: the pointer is valid as described above, and without it the copy is set.
        unsafe { self.in_list.get().unwrap_or(NonNull::from(&self.copy).cast()).read() }
    }
}

/// Lets the code that has this `anchor` find `current` during `body`.
#[inline]
pub(in crate::dispatch) fn as_current_handler<R>(
    anchor: Anchor,
    current: Option<&CurrentHandler<'_>>,
    body: impl FnOnce() -> R,
) -> R {
    struct Restore(Anchor, *const ());

    impl Drop for Restore {
        #[inline]
        fn drop(&mut self) {
            // SAFETY: the call of `as_current_handler` that set this pointer has not returned yet.
            unsafe { self.0.replace(self.1) };
        }
    }

    let pointer = current.map_or(ptr::null(), |current| ptr::from_ref(current).cast());
    // SAFETY: `current` outlives the guard, which takes the pointer away again, after a panic too.
    let _restore = Restore(anchor, unsafe { anchor.replace(pointer) });
    body()
}

/// Calls `body` with whatever is running on this thread, if that may use the outside world.
pub(crate) fn with_current_handler<R>(body: impl FnOnce(Option<&CurrentHandler<'_>>) -> R) -> R {
    // SAFETY: only `as_current_handler` leaves a pointer there, and only while it is valid.
    let current = unsafe { Anchor::get().cast::<CurrentHandler<'_>>().as_ref() };
    body(current.filter(|current| !current.is_suspended()))
}
