//! A handler's changes to the registry, and its questions about it.

use crate::dispatch::keyed::{Claims, UNCLAIMED};
use crate::dispatch::outbox::Removal;
use crate::dispatch::{Frame, Outbox, Registry, telemetry};
use crate::handle::Handle;
use crate::handler::Handler;
use crate::named::Named;
use crate::registry::Enrolment;
use crate::summary::{Action, Settings, Variant};
use panini_effects::{Access, EffectSet, Field};

impl Frame<'_> {
    #[track_caller]
    pub(crate) fn own_handle<T: 'static>(&self) -> Handle<T> {
        let (running, asked) = (self.running(), Named::of::<T>());
        assert!(
            running.method.class.id() == asked.id(),
            "{} asks for its own handle as a Handle<{}>, but its type is {}; write `cx.own_handle::<Self>()`",
            running.method.name,
            asked.name(),
            running.method.class.name(),
        );
        // SAFETY: the running handler's object is a `T`, as was just checked.
        unsafe { Handle::new(self.shared().registry(|registry| registry.raw_handle(running.key))) }
    }

    #[track_caller]
    pub(crate) fn has_handlers(&self, event: &Named) -> bool {
        if !self.may(|action| matches!(action, Action::Announce(listed, _) if listed.id() == event.id())) {
            self.exceeded("announces", *event);
        }
        if !self.task.check_clear()
            && let Some(closed) = self.shared().registry(|registry| registry.closed_effects(*event))
        {
            // Of all that its handlers need, only whether they are still registered matters here.
            let needs = closed.accesses().iter().filter(|access| access.field == Field::REGISTRATION);
            let needs = needs.copied().collect::<EffectSet>().into();
            self.task.wait(|earlier| earlier.closed.conflicts(&needs));
        }
        self.shared()
            .registry(|registry| registry.handler_list_of(&event.id()).is_some_and(|list| registry.has_any(list)))
    }

    #[track_caller]
    pub(crate) fn register_known<T: Handler>(&mut self, handle: Handle<T>, settings: Option<Box<Settings>>) {
        // SAFETY: it removes nothing.
        unsafe { self.change_registry(|registry| registry.register_known(handle, settings)) }
    }

    #[track_caller]
    pub(crate) fn register_local<T: 'static>(
        &mut self,
        object: Result<Handle<T>, T>,
        enrolment: Enrolment<T>,
    ) -> Handle<T> {
        // SAFETY: it removes nothing.
        unsafe { self.change_registry(|registry| registry.register_local(object, enrolment)) }
    }

    #[track_caller]
    pub(crate) fn unregister<T>(&mut self, handle: Handle<T>) -> bool {
        let unregister = |registry: &mut Registry| {
            registry.assert_own(handle);
            registry.unregister(handle.raw.key)
        };
        // SAFETY: the object stays where it is.
        unsafe { self.change_registry(unregister) }
    }

    #[track_caller]
    pub(crate) fn remove<T: 'static>(&mut self, handle: Handle<T>) -> Option<T> {
        if self.contains(handle.raw) {
            self.assert_removable(handle.raw.key, Named::of::<T>());
        }
        if let Some(claims) = self.task.claims() {
            // SAFETY: no running handler holds or lends any of the object, as was just checked.
            return unsafe { self.remove_in_lane(claims, handle) };
        }
        // SAFETY: as above.
        unsafe { self.remove_from_registry(|registry| registry.remove(handle)) }
    }

    /// Moves the value out, and leaves its memory in the registry until the round ends.
    ///
    /// # Safety
    /// No running handler holds or lends any of the object.
    #[track_caller]
    unsafe fn remove_in_lane<T: 'static>(&self, claims: &Claims<'_>, handle: Handle<T>) -> Option<T> {
        if self.is_stale(handle.raw) {
            return None;
        }
        let (object, key, class) = (self.shared().locate(handle), handle.raw.key, Named::of::<T>());
        let is_listed = self.lists(
            |action| matches!(action, Action::Remove(listed) if listed.class.id() == class.id() && !listed.is_own),
        );
        assert!(
            is_listed && claims.allow_removal(key),
            "{} cannot use this handle: {UNCLAIMED}",
            self.running().method.name
        );
        // SAFETY: the plan has this removal, so each use of such an object needs a claim. Only this lane has one, and
        // from now on it refuses them all. The removal frees the memory without dropping the value.
        unsafe {
            claims.remove(Removal::new(key, self.culprit(), true));
            Some(object.read())
        }
    }

    #[track_caller]
    pub(crate) fn remove_self(&mut self) {
        let (key, culprit) = (self.running().key, self.culprit());
        if let Some(claims) = self.task.claims() {
            assert!(claims.allow_removal(key), "{culprit} cannot remove its object: {UNCLAIMED}");
            claims.unregister(key);
            self.give_notice();
        } else {
            // SAFETY: the object stays where it is for now.
            unsafe { self.remove_from_registry(|registry| _ = registry.unregister(key)) };
        }
        self.outbox().removals.push(Removal::new(key, culprit, false));
    }

    /// Drops the objects that have removed themselves, but for those that this frame's announcers run on.
    ///
    /// # Safety
    /// This frame's own handler has returned, and `outbox` is what it left.
    #[cold]
    pub(in crate::dispatch) unsafe fn carry_out_removals(&self, outbox: &mut Outbox) {
        let is_idle =
            |removal: &mut Removal| self.parent.is_none_or(|parent| parent.holders_of(removal.key).next().is_none());
        for mut removal in outbox.removals.extract_if(.., is_idle) {
            if let Some(claims) = self.task.claims() {
                // SAFETY: `remove_self` has checked that it is allowed, and no handler runs on the object.
                unsafe { claims.remove(removal) };
                continue;
            }
            // SAFETY: each removal comes with a notice in the same outbox, and no handler runs on the object.
            unsafe { self.alone(|registry| removal.take_from(registry)) };
            outbox.failures.extend(removal.finish());
        }
    }

    /// Takes in an object, and registers it if it has an `enrolment`.
    #[track_caller]
    pub(crate) fn add<T: Send + 'static>(&mut self, value: T, enrolment: Option<Enrolment<T>>) -> Handle<T> {
        let id = enrolment.as_ref().map(|enrolment| enrolment.variant().id);
        let is_listed = |listed: &Option<Variant>| id.is_none() || listed.map(|variant| variant.id) == id;
        if !self.lists(|action| matches!(action, Action::Add(listed) if is_listed(listed))) {
            // SAFETY: it removes nothing.
            return unsafe { self.change_registry(|registry| registry.add(value, enrolment)) };
        }
        self.pause_for(Access::addition());
        if self.task.may_change_registry() {
            // SAFETY: it removes nothing.
            unsafe { self.when_alone(|registry| registry.add(value, enrolment)) }
        } else {
            self.shared().registry(|registry| registry.add_later(value, enrolment))
        }
    }

    #[track_caller]
    pub(crate) fn unregister_self(&mut self) {
        let running = self.running();
        if !self.lists(|action| matches!(action, Action::UnregisterSelf)) {
            // SAFETY: the object stays where it is.
            return unsafe { self.change_registry(|registry| _ = registry.unregister(running.key)) };
        }
        self.pause_for(running.unregistering(self.loop_depth > 0));
        match self.task.is_forked() {
            // SAFETY: the object stays where it is.
            false => unsafe { self.when_alone(|registry| _ = registry.unregister(running.key)) },
            true => self.shared().registry(|registry| registry.unregister_later(running.key)),
        }
    }

    /// Makes any change to the registry, if the summary allows that, once all earlier tasks are done.
    ///
    /// # Safety
    /// `change` removes no object of which a running handler holds or lends any part.
    #[track_caller]
    pub(super) unsafe fn change_registry<R>(&mut self, change: impl FnOnce(&mut Registry) -> R) -> R {
        // SAFETY: the caller's promise.
        unsafe { self.change_registry_if(|action| matches!(action, Action::Register), change) }
    }

    /// Like `change_registry`, for a change that is a removal.
    ///
    /// # Safety
    /// As for [`change_registry`](Self::change_registry).
    #[track_caller]
    unsafe fn remove_from_registry<R>(&mut self, change: impl FnOnce(&mut Registry) -> R) -> R {
        // SAFETY: the caller's promise.
        unsafe { self.change_registry_if(|action| matches!(action, Action::Register | Action::Remove(_)), change) }
    }

    /// # Safety
    /// As for [`change_registry`](Self::change_registry).
    #[inline(never)]
    #[track_caller]
    unsafe fn change_registry_if<R>(
        &mut self,
        allows: fn(&Action) -> bool,
        change: impl FnOnce(&mut Registry) -> R,
    ) -> R {
        assert!(
            self.may(allows),
            "{} changes the registry outside its #[handler] block, which no declaration can allow; \
             do it inside the block, or remove the declaration",
            self.running().method.name,
        );
        let everything = || EffectSet::default().registering();
        telemetry::pause(self.task, self.run, || self.task.wait(|_| true), everything);
        // SAFETY: the caller's promise.
        unsafe { self.when_alone(change) }
    }

    /// Call after a fork whose tasks may have noted changes to the registry.
    pub(in crate::dispatch) fn carry_out_pending(&mut self) {
        // A handler that has already waited for all that it may do, and is still not alone, has noted no change itself.
        // It must not wait again, since it may hold a lock.
        let must_not_wait = self.task.is_known_clear() && !self.task.is_alone();
        if self.task.may_change_registry() && !must_not_wait && self.shared().registry(Registry::has_pending) {
            // SAFETY: what was noted removes nothing.
            unsafe { self.when_alone(|_| {}) };
        }
    }

    /// # Safety
    /// As for [`change_registry`](Self::change_registry).
    unsafe fn when_alone<R>(&mut self, change: impl FnOnce(&mut Registry) -> R) -> R {
        self.give_notice();
        // SAFETY: the notice is given, and the rest is the caller's promise.
        unsafe { self.alone(change) }
    }
}
