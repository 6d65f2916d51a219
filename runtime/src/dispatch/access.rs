//! What a running handler may do through its `Cx`: each operation is checked against its summary
//! and its announcers' borrows, and waits for earlier tasks.

use super::outbox::{Deferred, Post};
use super::{Frame, Outbox, telemetry};
use crate::handle::{Key, RawHandle};
use crate::registry::{Binding, Boxed, Registry};
use crate::summary::{Action, Borrow, Method, Named, Reach, Site};
use crate::sync::with_stack;
use crate::{Event, Failures, Runtime};
use panini_effects::{EffectSet, Field, Footprint, Mode, Owner};
use std::ptr::NonNull;

impl Frame<'_> {
    #[inline(always)]
    #[track_caller]
    pub(crate) fn announce<E: Event>(&mut self, event: &mut E) -> Result<(), Failures> {
        let (env, id, payload) = (self.env, Named::event_id::<E>(), NonNull::from(event).cast());
        // After an overflow, every frame that goes on has an outbox.
        let is_usual = self.running().method.usual_event == Some(*id)
            && self.bodies == 0
            && self.outbox.is_none()
            && self.depth < env.shared.shallow_depth;
        // SAFETY: the event is borrowed exclusively, and the summary has it or will be asked.
        let outbox = unsafe {
            if is_usual {
                super::announce(env, Some(self), id, payload)
            } else {
                self.announce_carefully(const { &Named::event::<E>() }, payload)
            }
        };
        self.adopt(outbox)
    }

    /// # Safety
    /// `payload` is as for [`announce`](super::announce).
    #[inline(never)]
    #[track_caller]
    unsafe fn announce_carefully(&self, event: &Named, payload: NonNull<()>) -> Option<Box<Outbox>> {
        if !self.may(|action| matches!(action, Action::Announce(allowed) if allowed.id == event.id)) {
            self.exceeded("announces", *event);
        }
        let env = self.env;
        if self.depth >= env.shared.config.max_depth || env.overflow.has_happened() {
            return Some(Box::new(Outbox { failures: vec![env.overflow.refuse(self, *event)], ..Outbox::default() }));
        }
        // SAFETY: the caller's promise, and the check above.
        with_stack(|| unsafe { super::announce(env, Some(self), &event.id, payload) })
    }

    /// Takes over what nested code left, but for its failures.
    #[inline]
    pub(super) fn adopt(&mut self, outbox: Option<Box<Outbox>>) -> Result<(), Failures> {
        outbox.map_or(Ok(()), |outbox| self.adopt_some(outbox))
    }

    #[cold]
    fn adopt_some(&mut self, mut outbox: Box<Outbox>) -> Result<(), Failures> {
        let failures = std::mem::take(&mut outbox.failures);
        Outbox::merge(&mut self.outbox, Some(outbox));
        Failures::check(failures, 0)
    }

    #[track_caller]
    pub(crate) fn post<E: Event + 'static>(&mut self, event: E) {
        let named = Named::event::<E>();
        if !self.may(|action| matches!(action, Action::Post(event) if event.id == named.id)) {
            self.exceeded("announces", named);
        }
        let (poster, run, has_destructor) = (self.running().method.name, self.run, std::mem::needs_drop::<E>());
        self.outbox().posts.push(Post { poster, run, event: named, value: Boxed::new(event), has_destructor });
    }

    #[track_caller]
    pub(crate) fn defer(&mut self, closure: Box<dyn FnOnce(&mut Runtime) + Send>) {
        let handler = self.running().method.name;
        assert!(self.may(|action| matches!(action, Action::Defer)), "{handler} defers where #[handler] did not see it");
        self.outbox().deferred.push(Deferred { handler, closure });
    }

    /// Returns when the handler may take `borrow` of the object, until its next `&mut` use of `Cx`.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn reach(&self, handle: RawHandle, class: Named, borrow: Borrow) {
        let is_plain = self.env.clear.get() && self.run.is_none() && !self.is_running(handle.key);
        if !(is_plain && self.entry_for(handle, class, &borrow).is_some()) {
            self.reach_carefully(handle, class, borrow);
        }
    }

    /// Whether there is no fork and no recording, and no handler of the object is running.
    #[inline(always)]
    pub(crate) fn is_alone_with(&self, key: Key) -> bool {
        self.env.task.is_none() && self.run.is_none() && !self.is_running(key)
    }

    #[inline(never)]
    #[track_caller]
    pub(crate) fn reach_carefully(&self, handle: RawHandle, class: Named, borrow: Borrow) {
        let Some(scheduled) = self.permission(handle, class, borrow) else {
            self.exceeded(if borrow.mode == Mode::Read { "reads" } else { "writes" }, class);
        };
        self.assert_unheld(handle.key, class, borrow);
        let access = scheduled.of(Owner { class: class.id, instance: Some(handle.key.0) });
        let wait = || self.env.wait(|earlier| earlier.closed.conflicts_with(&access));
        telemetry::pause(self.env, self.run, wait, || EffectSet::from_iter([access]));
    }

    /// How the summary schedules `borrow`, if it allows it. Only the entry for a field itself knows
    /// whether that is `Sync` and `Send`, so no wider one stands in for it but a whole write.
    fn permission(&self, handle: RawHandle, class: Named, borrow: Borrow) -> Option<Borrow> {
        let everything = Borrow::whole(Mode::Write);
        let entry = self.entry_for(handle, class, &borrow).or_else(|| self.entry_for(handle, class, &everything));
        entry.map(|reach| reach.hold.scheduled).or(self.running().method.unknown.then_some(everything))
    }

    #[inline(always)]
    fn entry_for(&self, handle: RawHandle, class: Named, borrow: &Borrow) -> Option<&'static Reach> {
        for Site { action, bodies } in &self.running().method.sites {
            if let Action::Reach(reach) = action
                && reach.class.id == class.id
                && reach.hold.real.mode == borrow.mode
                && borrow.field.is_same_as(&reach.hold.real.field)
                && bodies & self.bodies == self.bodies
                // SAFETY: the running handler holds a `via` field for reading.
                && reach.via.is_none_or(|via| unsafe { self.running().handle_in(via) }.key == handle.key)
            {
                return Some(reach);
            }
        }
        None
    }

    /// Call before a write that no summary describes.
    #[inline]
    pub(crate) fn expect_change(&mut self, key: Key) {
        if self.running().method.unknown {
            self.outdate(key);
        }
    }

    #[cold]
    fn outdate(&mut self, key: Key) {
        self.change_registry(|registry| registry.expect_change(key));
    }

    /// `change` must run no users' code.
    #[track_caller]
    pub(crate) fn change_registry<R>(&mut self, change: impl FnOnce(&mut Registry) -> R) -> R {
        assert!(
            self.may(|action| matches!(action, Action::Register)),
            "{} changes the registry outside its #[handler] block, which no declaration can allow; \
             do it inside the block, or remove the declaration",
            self.running().method.name,
        );
        let everything = || {
            let mut effects = EffectSet::default();
            effects.registers = true;
            effects
        };
        telemetry::pause(self.env, self.run, || self.env.wait(|_| true), everything);
        self.lineage().for_each(|frame| frame.running.keep());
        // Makes every announcement in progress look at its roster again.
        self.outbox();
        // SAFETY: the summary has `reg`, so this task is the last of each enclosing fork, and all
        // earlier ones are done (rule 5).
        unsafe { self.shared().change_registry(change) }
    }

    #[inline]
    fn may(&self, is_wanted: impl FnMut(&Action) -> bool) -> bool {
        let method = self.running().method;
        method.actions(self.bodies).any(is_wanted) || method.unknown
    }

    #[cold]
    #[track_caller]
    fn exceeded(&self, verb: &str, what: Named) -> ! {
        let (handler, what) = (self.running().method.name, what.name());
        panic!("{handler} {verb} {what}, which it has not declared; add `{verb}({what})` to its #[when(..)]")
    }

    /// Panics if this handler or one of its announcers holds what `borrow` needs (rule 3).
    #[inline]
    #[track_caller]
    pub(crate) fn assert_unheld(&self, key: Key, class: Named, borrow: Borrow) {
        if let Some((holder, field)) = self.holder(key, |held| held.clashes(&borrow).then_some(borrow.field)) {
            panic!("{} cannot use this handle: {}", self.running().method.name, explain_clash(class, holder, field));
        }
    }

    /// Whether rule 3 keeps `nested` from running. Mostly its object is not even running.
    #[inline]
    pub(super) fn refuses(&self, nested: &Binding) -> bool {
        self.is_running(nested.key) && self.holder_against(nested).is_some()
    }

    #[inline(always)]
    fn is_running(&self, key: Key) -> bool {
        let mut frame = self;
        while frame.running().key != key {
            let Some(parent) = frame.parent else { return false };
            frame = parent;
        }
        true
    }

    /// This handler or an announcer, if it holds a field that `nested` needs, and that field.
    #[inline(never)]
    pub(super) fn holder_against(&self, nested: &Binding) -> Option<(&'static Method, Field)> {
        let needs = || nested.method.holds.iter().map(|hold| hold.real);
        self.holder(nested.key, |held| needs().find(|need| need.clashes(held)).map(|need| need.field))
    }

    #[inline]
    fn holder(&self, key: Key, clash: impl Fn(&Borrow) -> Option<Field>) -> Option<(&'static Method, Field)> {
        self.lineage().filter(|frame| frame.running().key == key).find_map(|frame| {
            let method = frame.running().method;
            let narrower = |held: Field, needed: Field| if held.is_all() { needed } else { held };
            method.holds.iter().find_map(|hold| Some((method, narrower(hold.real.field, clash(&hold.real)?))))
        })
    }

    /// Whether nested code with these effects must stay on this thread (rule 4).
    pub(super) fn pins(&self, nested: &Footprint) -> bool {
        self.lineage().map(Frame::running).any(|running| {
            let bound = running.method.holds.iter().filter(|hold| hold.is_thread_bound());
            bound.map(|hold| hold.scheduled.of(running.owner())).any(|access| nested.conflicts_with(&access))
        })
    }
}

#[cold]
pub(super) fn explain_clash(class: Named, holder: &Method, field: Field) -> String {
    let class = class.name();
    let what = if field.is_all() { format!("the whole {class}") } else { format!("`{class}.{}`", field.name()) };
    format!(
        "it needs {what}, which {} holds until it returns; use `cx.post` to announce after that, \
         or keep the state behind a handle",
        holder.name,
    )
}
