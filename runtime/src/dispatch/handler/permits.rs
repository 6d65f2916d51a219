//! What a handler's summary allows it.

use crate::dispatch::keyed::{Claims, UNCLAIMED};
use crate::dispatch::{Frame, telemetry};
use crate::handle::RawHandle;
use crate::named::Named;
use crate::summary::{Action, Borrow, Reach, Released, Site};
use panini_effects::{Access, EffectSet, Field, Mode};

impl Frame<'_> {
    /// Returns when the handler may take `borrow` of the object, until its next `&mut` use of `Cx`.
    #[inline(always)]
    #[track_caller]
    pub(super) fn reach(&self, handle: RawHandle, class: Named, borrow: Borrow) {
        let is_free = |reach: &Reach| {
            let is_claimed = |claims: &Claims<'_>| claims.allow(class.id(), handle.key, reach.hold.scheduled);
            self.task.is_known_clear() || self.task.claims_as_item().is_some_and(is_claimed)
        };
        let is_plain = self.run.is_none() && !self.may_be_running(handle.key);
        if !(is_plain && self.entry_for(handle, class, &borrow).is_some_and(is_free)) {
            self.reach_carefully(handle, class, borrow);
        }
    }

    #[inline(never)]
    #[track_caller]
    fn reach_carefully(&self, handle: RawHandle, class: Named, borrow: Borrow) {
        let Some((scheduled, is_local)) = self.permission(handle, class, borrow) else {
            self.exceeded(if borrow.mode == Mode::Read { "reads" } else { "writes" }, class);
        };
        self.assert_unheld(handle.key, class, borrow);
        if self.task.claims().is_some_and(|claims| !claims.allow(class.id(), handle.key, scheduled)) {
            panic!("{} cannot use this handle: {UNCLAIMED}", self.running().method.name);
        }
        if is_local {
            self.pause_for(Access::local());
        }
        self.pause_for(self.shared().registry(|registry| registry.access_to(handle.key, class, scheduled)));
    }

    /// Waits for the earlier tasks that conflict with `access`, where a recording sees it.
    pub(super) fn pause_for(&self, access: Access) {
        telemetry::pause(self.task, self.run, || self.task.wait_for(&access), || EffectSet::from_iter([access]));
    }

    /// How the summary schedules `borrow`, if it allows it, and whether that is local. Only the entry for a
    /// field itself knows whether that is `Sync` and `Send`, so no wider one stands in for it but a whole write.
    fn permission(&self, handle: RawHandle, class: Named, borrow: Borrow) -> Option<(Borrow, bool)> {
        let everything = Borrow::whole(Mode::Write);
        let entry = self.entry_for(handle, class, &borrow).or_else(|| self.entry_for(handle, class, &everything));
        let terms = |reach: &Reach| (reach.hold.scheduled, self.shared().registry(|registry| registry.is_local(reach)));
        entry.map(terms).or(self.running().method.unknown.then_some((everything, false)))
    }

    #[inline(always)]
    fn entry_for(&self, handle: RawHandle, class: Named, borrow: &Borrow) -> Option<&'static Reach> {
        for Site { action, bodies, .. } in &self.running().method.sites {
            if let Action::Reach(reach) = action
                && reach.class.id() == class.id()
                && reach.hold.real.mode == borrow.mode
                && borrow.field.is_same_as(&reach.hold.real.field)
                && bodies & self.bodies == self.bodies
                // SAFETY: `via` is from the running handler's summary, and is read only if it is not lent.
                && reach.via.is_none_or(|via| !self.has_lent(via) && unsafe { self.is_handle_in(via, handle.key) })
            {
                return Some(reach);
            }
        }
        None
    }

    #[inline]
    fn has_lent(&self, field: Field) -> bool {
        let mut holds = self.running().method.holds.iter();
        self.released != Released::NONE && holds.any(|hold| hold.real.field == field && self.released.has(hold.lent_by))
    }

    /// Whether the summary has such an action for the running code.
    #[inline]
    pub(super) fn lists(&self, is_wanted: impl FnMut(&Action) -> bool) -> bool {
        self.running().method.actions(self.bodies).any(is_wanted)
    }

    #[inline]
    pub(super) fn may(&self, is_wanted: impl FnMut(&Action) -> bool) -> bool {
        self.lists(is_wanted) || self.running().method.unknown
    }

    #[cold]
    #[track_caller]
    pub(super) fn exceeded(&self, verb: &str, what: Named) -> ! {
        let (handler, what) = (self.running().method.name, what.name());
        panic!("{handler} {verb} {what}, which it has not declared; add `{verb}({what})` to its #[when(..)]")
    }
}
