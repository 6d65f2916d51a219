//! Announcing, posting and deferring.

use crate::dispatch::Frame;
use crate::dispatch::inline::{announce_aimed, first_handler};
use crate::dispatch::outbox::{Deferred, DeferredFn, Outbox, Post, Target};
use crate::dispatch::overflow::is_stack_used_up;
use crate::erased::{Parcel, Payload};
use crate::event::AnyEvent;
use crate::failure::Failures;
use crate::handle::{Handle, Missing};
use crate::named::Named;
use crate::summary::{Action, Timing};
use crate::sync::with_stack;

impl Frame<'_> {
    #[inline(always)]
    #[track_caller]
    pub(crate) fn announce<E: AnyEvent>(&mut self, event: &mut E) -> Result<(), Failures> {
        let is_usual = self.running().method.usual_events[Timing::Now as usize] == Some(Named::event::<E>().id());
        // SAFETY: a usual event is one of the summary's.
        unsafe { self.announce_if_usual(is_usual, event) }
    }

    /// Makes the announcement that a handler ends with. A task may leave that for later.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn announce_last<E: AnyEvent>(&mut self, event: E) {
        let named = Named::of_event::<E>();
        let mut event = match self.puts_off_last_acts() && self.lists_event(named, Timing::Last) {
            false => event,
            true => match Parcel::try_new(event) {
                Ok(event) => return self.leave(event, None, true),
                Err(event) => event,
            },
        };
        let is_usual =
            self.running().method.usual_events[Timing::Last as usize] == Some(named.id()) && self.loop_depth == 0;
        // SAFETY: as in `announce`. If this task leaves such announcements, it got here with one that cannot be left.
        if let Err(failures) = unsafe { self.announce_if_usual(is_usual, &mut event) } {
            self.fail_at_last(failures);
        }
    }

    /// Like `announce_last`, for an announcement to one object.
    #[inline]
    #[track_caller]
    pub(crate) fn announce_last_to<E: AnyEvent, T>(&mut self, target: Handle<T>, event: E) {
        let named = Named::of_event::<E>();
        let mut event = match self.puts_off_last_acts() && self.lists_event(named, Timing::Last) {
            false => event,
            true => match Parcel::try_new(event) {
                Ok(event) => return self.leave(event, Some(self.target(target)), true),
                Err(event) => event,
            },
        };
        let is_usual =
            self.running().method.usual_events[Timing::Last as usize] == Some(named.id()) && self.loop_depth == 0;
        // SAFETY: as in `announce_last`.
        if let Err(failures) = unsafe { self.announce_to_if_usual(is_usual, target, &mut event) } {
            self.fail_at_last(failures);
        }
    }

    /// Stops the running handler, whose announcement of an `E` has had these `failures`.
    #[cold]
    pub(crate) fn stop<E: AnyEvent>(&mut self, failures: Failures) {
        let (event, method) = (Named::of_event::<E>(), self.running().method);
        let is_in_sight = self.loop_depth == 0 && !method.unknown && !method.hides_cx;
        if is_in_sight && self.lists_event(event, Timing::Last) && !self.lists_event(event, Timing::Now) {
            self.fail_at_last(failures);
        } else {
            failures.stop(self.culprit());
        }
    }

    /// The same where the handler ends with that announcement. It then needs no panic, which may abort the process.
    #[cold]
    fn fail_at_last(&mut self, failures: Failures) {
        if cfg!(panic = "unwind") {
            failures.stop(self.culprit());
        }
        let failure = failures.blame(self.culprit());
        self.outbox().failures.push(failure);
    }

    /// # Panics
    /// If the handle is another runtime's.
    #[inline]
    #[track_caller]
    pub(crate) fn target<T>(&self, handle: Handle<T>) -> Target {
        if !self.shared().registry(|registry| registry.owns(handle.raw)) {
            Missing::Foreign.panic(handle);
        }
        Target::of(handle)
    }

    #[inline(always)]
    fn puts_off_last_acts(&self) -> bool {
        self.shortcuts.is_some_and(|shortcuts| shortcuts.puts_off_last_acts)
    }

    /// # Safety
    /// It `is_usual` only if the summary has this announcement outside any loop.
    #[inline(always)]
    #[track_caller]
    unsafe fn announce_if_usual<E: AnyEvent>(&mut self, is_usual: bool, event: &mut E) -> Result<(), Failures> {
        let payload = Payload::new(event);
        let outbox = match is_usual && self.needs_no_check() {
            // SAFETY: the caller's promise, and this is in no loop.
            true => unsafe { self.announce_nested(payload) },
            false => self.announce_carefully(payload),
        };
        self.adopt(outbox)
    }

    /// After an overflow, every frame that goes on has an outbox.
    #[inline(always)]
    fn needs_no_check(&self) -> bool {
        self.bodies == 0 && self.outbox.is_none() && self.depth + 1 < self.shared().shallow_depth
    }

    #[inline]
    #[track_caller]
    pub(crate) fn announce_to<E: AnyEvent, T>(&mut self, target: Handle<T>, event: &mut E) -> Result<(), Failures> {
        let is_usual = self.running().method.usual_events[Timing::Now as usize] == Some(Named::event::<E>().id());
        // SAFETY: a usual event is one of the summary's.
        unsafe { self.announce_to_if_usual(is_usual, target, event) }
    }

    /// # Safety
    /// As for [`announce_if_usual`](Self::announce_if_usual).
    #[inline(always)]
    #[track_caller]
    unsafe fn announce_to_if_usual<E: AnyEvent, T>(
        &mut self,
        is_usual: bool,
        target: Handle<T>,
        event: &mut E,
    ) -> Result<(), Failures> {
        self.assert_not_removed(target);
        let payload = Payload::new(event);
        let first = first_handler(self.shared(), target, payload);
        let outbox = match first {
            // SAFETY: it was just found for this event, which is one of the summary's.
            Some(first) if is_usual && self.needs_no_check() => unsafe {
                announce_aimed(self.task, Some(self), first, payload)
            },
            _ => self.announce_carefully_to(target, payload),
        };
        self.adopt(outbox)
    }

    /// # Safety
    /// It is the last act of the running handler, which was checked when it was left.
    #[inline]
    pub(in crate::dispatch) unsafe fn announce_left(
        &self,
        payload: Payload<'_>,
        target: Option<Target>,
    ) -> Option<Box<Outbox>> {
        if let Some(Target { key, .. }) = target {
            let first = self.shared().registry(|registry| registry.binding_of(key, &payload.event().id_in_place(), 0));
            // SAFETY: it was just found for this event, and this is called only if the summary allows that.
            let announce = |parent: &Frame<'_>| unsafe { announce_aimed(parent.task, Some(parent), first?, payload) };
            return self.if_allowed(payload.event(), &announce);
        }
        let needs_no_check = self.depth + 1 < self.shared().shallow_depth && !self.task.overflow.has_happened();
        // SAFETY: the caller's promise.
        if needs_no_check { unsafe { self.announce_nested(payload) } } else { self.announce_carefully(payload) }
    }

    #[inline(never)]
    #[track_caller]
    fn announce_carefully(&self, payload: Payload<'_>) -> Option<Box<Outbox>> {
        // SAFETY: this is called only if the summary allows it.
        self.if_allowed(payload.event(), &|parent| unsafe { parent.announce_nested(payload) })
    }

    #[inline(never)]
    #[track_caller]
    fn announce_carefully_to<T>(&self, target: Handle<T>, payload: Payload<'_>) -> Option<Box<Outbox>> {
        let first = first_handler(self.shared(), target, payload);
        // SAFETY: it was just found for this event, and this is called only if the summary allows that.
        let announce = |parent: &Frame<'_>| unsafe { announce_aimed(parent.task, Some(parent), first?, payload) };
        self.if_allowed(payload.event(), &announce)
    }

    /// Calls `announce` if the summary lists `event` and nesting is not too deep.
    #[inline(never)]
    #[track_caller]
    fn if_allowed(&self, event: &Named, announce: &dyn Fn(&Frame<'_>) -> Option<Box<Outbox>>) -> Option<Box<Outbox>> {
        let task = self.task;
        let may_be_last = self.loop_depth == 0 && !self.puts_off_last_acts();
        let is_listed = self.lists_event(event, Timing::Now) || (may_be_last && self.lists_event(event, Timing::Last));
        if !is_listed && !self.running().method.unknown {
            self.exceeded("announces", *event);
        }
        if self.depth + 1 >= task.shared.config.max_depth || task.overflow.has_happened() || is_stack_used_up() {
            let failures = vec![task.overflow.refuse(self, *event)];
            return Some(Box::new(Outbox { failures, is_notice: true, ..Outbox::default() }));
        }
        with_stack(|| self.as_announcer(announce))
    }

    #[inline]
    fn lists_event(&self, event: &Named, timing: Timing) -> bool {
        self.lists(
            |action| matches!(action, Action::Announce(listed, when) if listed.id() == event.id() && *when == timing),
        )
    }

    /// Takes over what nested code left, but for its failures.
    #[inline]
    pub(in crate::dispatch) fn adopt(&mut self, outbox: Option<Box<Outbox>>) -> Result<(), Failures> {
        outbox.map_or(Ok(()), |outbox| self.adopt_some(outbox))
    }

    #[cold]
    fn adopt_some(&mut self, mut outbox: Box<Outbox>) -> Result<(), Failures> {
        let failures = std::mem::take(&mut outbox.failures);
        Outbox::merge(&mut self.outbox, outbox);
        Failures::check(failures, 0)
    }

    #[inline]
    #[track_caller]
    pub(crate) fn post<E: AnyEvent + 'static>(&mut self, event: E, target: Option<Target>) {
        let named = Named::of_event::<E>();
        let is_usual =
            self.running().method.usual_events[Timing::Posted as usize] == Some(named.id()) && self.bodies == 0;
        if !is_usual {
            self.check_post(named);
        }
        self.leave(Parcel::new(event), target, false);
    }

    #[inline(never)]
    #[track_caller]
    fn check_post(&self, event: &Named) {
        if !self.lists_event(event, Timing::Posted) && !self.running().method.unknown {
            self.exceeded("announces", *event);
        }
    }

    #[inline(always)]
    fn leave(&mut self, event: Parcel, target: Option<Target>, is_last_act: bool) {
        let post =
            Post { poster: self.running.get(), run: self.run, event, target, is_last_act, released: self.released };
        let posts = &mut self.outbox.get_or_insert_with(Outbox::blank).posts;
        posts.push(post);
        if is_last_act && posts.len() > 1 {
            // It would have been announced before any post was.
            posts.rotate_right(1);
        }
    }

    pub(crate) fn block_on<F: Future>(&self, future: F) -> F::Output {
        self.task.block_on(future)
    }

    /// The planner has had this handler start after all the earlier ones.
    #[track_caller]
    pub(crate) fn any_failed(&self) -> bool {
        let method = self.running().method;
        assert!(
            method.asks_for_failures || method.unknown,
            "{} calls `any_failed` where #[handler] did not see it; call it inside the block, and pass the answer on",
            method.name
        );
        self.has_failed
    }

    #[track_caller]
    pub(crate) fn defer(&mut self, closure: DeferredFn) {
        let handler = self.culprit();
        assert!(self.may(|action| matches!(action, Action::Defer)), "{handler} defers where #[handler] did not see it");
        self.outbox().deferred.push(Deferred { handler, closure });
    }
}
