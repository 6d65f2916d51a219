//! What a running handler may do through its `Cx`: each operation is checked against its summary
//! and its announcers' borrows, and waits for earlier tasks.

use super::outbox::{Deferred, Post};
use super::{Frame, Outbox, telemetry};
use crate::handle::{Key, RawHandle};
use crate::registry::{Binding, Boxed, Registry};
use crate::summary::{Action, Borrow, Method, Named};
use crate::sync::with_stack;
use crate::{Event, Failures, Runtime};
use panini_effects::{EffectSet, Field, Footprint, Mode, Owner};
use std::ptr::NonNull;

/// Announcements nested less deeply than this do not check the stack.
const SHALLOW: u32 = 4;

impl Frame<'_> {
    #[inline(always)]
    #[track_caller]
    pub(crate) fn announce<E: Event>(&mut self, event: &mut E) -> Result<(), Failures> {
        let (env, named, payload) = (self.env, Named::event::<E>(), NonNull::from(event).cast());
        if !self.may(|action| matches!(action, Action::Announce(event) if event.id == named.id)) {
            self.exceeded("announces", named);
        }
        let outbox = if self.depth < SHALLOW.min(env.shared.config.max_depth) && !env.overflow.has_happened() {
            // SAFETY: the event is borrowed exclusively, and the summary has it.
            unsafe { super::announce(env, Some(self), named, payload) }
        } else {
            // SAFETY: as above.
            unsafe { self.announce_deeply(named, payload) }
        };
        self.adopt(outbox)
    }

    /// # Safety
    /// As for [`announce`](super::announce).
    #[inline(never)]
    unsafe fn announce_deeply(&self, event: Named, payload: NonNull<()>) -> Option<Box<Outbox>> {
        let env = self.env;
        if self.depth >= env.shared.config.max_depth || env.overflow.has_happened() {
            return Some(Box::new(Outbox { failures: vec![env.overflow.refuse(self, event)], ..Outbox::default() }));
        }
        // SAFETY: the caller's promise.
        with_stack(|| unsafe { super::announce(env, Some(self), event, payload) })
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
        let (poster, run, has_destructor) = (self.running.method.name, self.run, std::mem::needs_drop::<E>());
        self.outbox().posts.push(Post { poster, run, event: named, value: Boxed::new(event), has_destructor });
    }

    #[track_caller]
    pub(crate) fn defer(&mut self, closure: Box<dyn FnOnce(&mut Runtime) + Send>) {
        let handler = self.running.method.name;
        assert!(self.may(|action| matches!(action, Action::Defer)), "{handler} defers where #[handler] did not see it");
        self.outbox().deferred.push(Deferred { handler, closure });
    }

    /// Returns when the handler may take `borrow` of the object, until its next `&mut` use of `Cx`.
    #[inline]
    #[track_caller]
    pub(crate) fn reach(&self, handle: RawHandle, class: Named, borrow: Borrow) {
        let Some(scheduled) = self.permission(handle, class, borrow) else {
            self.exceeded(if borrow.mode == Mode::Read { "reads" } else { "writes" }, class);
        };
        self.assert_unheld(handle.key, class, borrow);
        let access = scheduled.of(Owner { class: class.id, instance: Some(handle.key.0) });
        let wait = || self.env.wait(|earlier| earlier.closed.conflicts_with(&access));
        telemetry::pause(self.env, self.run, wait, || EffectSet::from_iter([access]));
    }

    /// How the summary schedules `borrow`, if it allows it.
    #[inline]
    fn permission(&self, handle: RawHandle, class: Named, borrow: Borrow) -> Option<Borrow> {
        let method = self.running.method;
        if method.unknown {
            return Some(Borrow::whole(Mode::Write));
        }
        let mut wider = None;
        for action in method.actions(self.bodies) {
            let Action::Reach(reach) = action else { continue };
            let real = reach.hold.real;
            // SAFETY: the running handler holds a `via` field for reading.
            let leads_there = || reach.via.is_none_or(|via| unsafe { self.running.handle_in(via) } == handle);
            if reach.class.id == class.id
                && real.mode >= borrow.mode
                && real.field.covers(&borrow.field)
                && leads_there()
            {
                // Only the exact entry knows whether this very field is `Sync` and `Send`.
                if real.mode == borrow.mode && borrow.field.covers(&real.field) {
                    return Some(reach.hold.scheduled);
                }
                wider = wider.or(real.field.is_all().then_some(reach.hold.scheduled).filter(|_| borrow.field.is_all()));
            }
        }
        wider
    }

    /// Call before a write that no summary describes.
    #[inline]
    pub(crate) fn expect_change(&mut self, key: Key) {
        if self.running.method.unknown {
            self.change_registry(|registry| registry.expect_change(key));
        }
    }

    /// `change` must run no users' code.
    #[track_caller]
    pub(crate) fn change_registry<R>(&mut self, change: impl FnOnce(&mut Registry) -> R) -> R {
        assert!(
            self.may(|action| matches!(action, Action::Register)),
            "{} changes the registry outside its #[handler] block, which no declaration can allow; \
             do it inside the block, or remove the declaration",
            self.running.method.name,
        );
        let everything = || {
            let mut effects = EffectSet::default();
            effects.registers = true;
            effects
        };
        telemetry::pause(self.env, self.run, || self.env.wait(|_| true), everything);
        // Makes every announcement in progress look at its roster again.
        self.outbox();
        // SAFETY: the summary has `reg`, so this task is the last of each enclosing fork, and all
        // earlier ones are done (rule 5).
        unsafe { self.shared().change_registry(change) }
    }

    #[inline]
    fn may(&self, is_wanted: impl FnMut(&Action) -> bool) -> bool {
        let method = self.running.method;
        method.actions(self.bodies).any(is_wanted) || method.unknown
    }

    #[cold]
    #[track_caller]
    fn exceeded(&self, verb: &str, what: Named) -> ! {
        let (handler, what) = (self.running.method.name, what.name());
        panic!("{handler} {verb} {what}, which it has not declared; add `{verb}({what})` to its #[when(..)]")
    }

    /// Panics if this handler or one of its announcers holds what `borrow` needs (rule 3).
    #[inline]
    #[track_caller]
    pub(crate) fn assert_unheld(&self, key: Key, class: Named, borrow: Borrow) {
        if let Some((holder, field)) = self.holder(key, |held| held.clashes(&borrow).then_some(borrow.field)) {
            panic!("{} cannot use this handle: {}", self.running.method.name, explain_clash(class, holder, field));
        }
    }

    /// This handler or an announcer, if it holds a field that `nested` needs, and that field.
    #[inline]
    pub(super) fn holder_against(&self, nested: &Binding) -> Option<(&'static Method, Field)> {
        let needs = || nested.method.holds.iter().map(|hold| hold.real);
        self.holder(nested.key, |held| needs().find(|need| need.clashes(held)).map(|need| need.field))
    }

    #[inline]
    fn holder(&self, key: Key, clash: impl Fn(&Borrow) -> Option<Field>) -> Option<(&'static Method, Field)> {
        self.lineage().filter(|frame| frame.running.key == key).find_map(|frame| {
            let method = frame.running.method;
            let narrower = |held: Field, needed: Field| if held.is_all() { needed } else { held };
            method.holds.iter().find_map(|hold| Some((method, narrower(hold.real.field, clash(&hold.real)?))))
        })
    }

    /// Whether nested code with these effects must stay on this thread (rule 4).
    pub(super) fn pins(&self, nested: &Footprint) -> bool {
        self.lineage().any(|Frame { running, .. }| {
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
