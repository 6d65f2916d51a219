//! What a handler's summary, and its announcers' borrows, allow it.

use crate::dispatch::{Frame, telemetry};
use crate::erased::Object;
use crate::handle::{Key, RawHandle};
use crate::named::Named;
use crate::registry::Binding;
use crate::summary::{Action, Borrow, Method, Reach, Released, Site};
use panini_effects::{Access, EffectSet, Field, Footprint, Mode, Owner};

impl Frame<'_> {
    /// Returns when the handler may take `borrow` of the object, until its next `&mut` use of `Cx`.
    #[inline(always)]
    #[track_caller]
    pub(super) fn reach(&self, handle: RawHandle, class: Named, borrow: Borrow) {
        let is_plain = self.env.clear.get() && self.run.is_none() && !self.is_running(handle.key);
        if !(is_plain && self.entry_for(handle, class, &borrow).is_some()) {
            self.reach_carefully(handle, class, borrow);
        }
    }

    #[inline(never)]
    #[track_caller]
    fn reach_carefully(&self, handle: RawHandle, class: Named, borrow: Borrow) {
        let Some((scheduled, is_local)) = self.permission(handle, class, borrow) else {
            self.exceeded(if borrow.mode == Mode::Read { "reads" } else { "writes" }, class);
        };
        // A loop's items run beside each other, so what their handler has lent is not theirs to use.
        let announcers = self.lineage().skip(1).map(|frame| (frame, frame.released));
        self.assert_unheld([(self, Released::NONE)].into_iter().chain(announcers), handle.key, class, borrow);
        if is_local {
            self.pause_for(Access::local());
        }
        self.pause_for(scheduled.of(Owner { class: class.id, instance: Some(handle.key.0) }));
    }

    /// Waits for the earlier tasks that conflict with `access`, where a recording sees it.
    pub(super) fn pause_for(&self, access: Access) {
        telemetry::pause(self.env, self.run, || self.env.wait_for(&access), || EffectSet::from_iter([access]));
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
        for Site { action, bodies } in &self.running().method.sites {
            if let Action::Reach(reach) = action
                && reach.class.id == class.id
                && reach.hold.real.mode == borrow.mode
                && borrow.field.is_same_as(&reach.hold.real.field)
                && bodies & self.bodies == self.bodies
                && reach.via.is_none_or(|via| !self.has_lent(via) && self.is_handle_in(via, handle.key))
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

    /// A handler that has lent a field takes it back, so that is no less in the way.
    #[track_caller]
    pub(crate) fn assert_removable(&self, key: Key, class: Named) {
        let frames = self.lineage().map(|frame| (frame, Released::NONE));
        if let Some(Clash { holder, .. }) = Clash::among(frames, key, [Borrow::whole(Mode::Write)].into_iter()) {
            panic!(
                "{} cannot use this handle: it removes an object of the type {} that {} is still using; call `cx.remove_self()` there, \
                 or `unregister` it here and `defer` the removal",
                self.running().method.name,
                class.name(),
                holder.name,
            );
        }
    }

    /// Panics if one of the `frames` holds what `borrow` needs (rule 3).
    #[track_caller]
    fn assert_unheld<'f>(
        &self,
        frames: impl Iterator<Item = (&'f Frame<'f>, Released)>,
        key: Key,
        class: Named,
        borrow: Borrow,
    ) {
        if let Some(clash) = Clash::among(frames, key, [borrow].into_iter()) {
            let why = clash.explain(class, std::ptr::addr_eq(clash.frame, self));
            panic!("{} cannot use this handle: {why}", self.running().method.name);
        }
    }

    /// Whether rule 3 keeps `nested` from running, or from doing so plainly. Mostly its object is not even running.
    #[inline]
    pub(in crate::dispatch) fn refuses(&self, nested: &Binding) -> bool {
        self.is_running(nested.key) && self.is_in_the_way(nested)
    }

    #[inline(never)]
    fn is_in_the_way(&self, nested: &Binding) -> bool {
        self.clash_with(nested).is_some() || self.address_of(nested.key).is_some()
    }

    /// Why `nested` cannot run, if this handler or an announcer holds a field that it needs.
    pub(in crate::dispatch) fn why_refused(&self, nested: &Binding) -> Option<String> {
        self.clash_with(nested).map(|clash| clash.explain(nested.method.class, false))
    }

    #[inline]
    fn clash_with(&self, nested: &Binding) -> Option<Clash> {
        let frames = self.lineage().map(|frame| (frame, frame.released));
        Clash::among(frames, nested.key, nested.method.holds.iter().map(|hold| hold.real))
    }

    /// The address that nested code must use for an object, if this handler or an announcer has lent it whole.
    #[inline]
    pub(in crate::dispatch) fn address_of(&self, key: Key) -> Option<Object> {
        let mut lenders = self.lineage().filter(|frame| frame.released.has(Released::WHOLE)).map(Frame::running);
        lenders.find(|lender| lender.key == key).map(|lender| lender.object)
    }

    #[inline(always)]
    pub(super) fn is_running(&self, key: Key) -> bool {
        let mut frame = self;
        while frame.running().key != key {
            let Some(parent) = frame.parent else { return false };
            frame = parent;
        }
        true
    }

    /// Whether nested code with these effects must stay on this thread (rule 4).
    pub(in crate::dispatch) fn pins(&self, nested: &Footprint) -> bool {
        self.lineage().map(Frame::running).any(|running| {
            let bound = running.method.holds.iter().filter(|hold| hold.is_thread_bound());
            bound.map(|hold| hold.scheduled.of(running.owner())).any(|access| nested.conflicts_with(&access))
        })
    }
}

/// A running handler that holds what other code needs.
struct Clash {
    frame: *const (),
    holder: &'static Method,
    held: Field,
    need: Borrow,
}

impl Clash {
    /// Each of the `frames` comes with what counts as lent.
    #[inline]
    fn among<'f>(
        frames: impl Iterator<Item = (&'f Frame<'f>, Released)>,
        key: Key,
        needs: impl Iterator<Item = Borrow> + Clone,
    ) -> Option<Self> {
        frames.filter(|(frame, _)| frame.running().key == key).find_map(|(frame, released)| {
            let (holder, frame) = (frame.running().method, std::ptr::from_ref(frame).cast());
            holder.holds.iter().filter_map(|hold| hold.remainder(released)).find_map(|held| {
                let need = needs.clone().find(|need| need.clashes(&held))?;
                Some(Self { frame, holder, held: held.field, need })
            })
        })
    }

    #[cold]
    fn explain(&self, class: Named, is_own: bool) -> String {
        let (class, field) = (class.name(), if self.held.is_all() { self.need.field } else { self.held });
        let what = if field.is_all() { format!("the whole {class}") } else { format!("`{class}.{}`", field.name()) };
        let why = match is_own {
            true => " itself; use the field of `self`".to_owned(),
            false => format!(": {}", self.holder.why_kept(self.held, self.need.mode).unwrap_or("it has not lent it")),
        };
        format!("it needs {what}, which {} holds{why}", self.holder.name)
    }
}
