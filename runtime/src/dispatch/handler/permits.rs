//! What a handler's summary, and its announcers' borrows, allow it.

use crate::dispatch::{Frame, telemetry};
use crate::handle::{Key, RawHandle};
use crate::named::Named;
use crate::registry::Binding;
use crate::summary::{Action, Borrow, Method, Reach, Site};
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
        let Some(scheduled) = self.permission(handle, class, borrow) else {
            self.exceeded(if borrow.mode == Mode::Read { "reads" } else { "writes" }, class);
        };
        self.assert_unheld(handle.key, class, borrow);
        self.pause_for(scheduled.of(Owner { class: class.id, instance: Some(handle.key.0) }));
    }

    /// Waits for the earlier tasks that conflict with `access`, where a recording sees it.
    pub(super) fn pause_for(&self, access: Access) {
        telemetry::pause(self.env, self.run, || self.env.wait_for(&access), || EffectSet::from_iter([access]));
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
                && reach.via.is_none_or(|via| self.is_handle_in(via, handle.key))
            {
                return Some(reach);
            }
        }
        None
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
    pub(in crate::dispatch) fn refuses(&self, nested: &Binding) -> bool {
        self.is_running(nested.key) && self.holder_against(nested).is_some()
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

    /// This handler or an announcer, if it holds a field that `nested` needs, and that field.
    #[inline(never)]
    pub(in crate::dispatch) fn holder_against(&self, nested: &Binding) -> Option<(&'static Method, Field)> {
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
    pub(in crate::dispatch) fn pins(&self, nested: &Footprint) -> bool {
        self.lineage().map(Frame::running).any(|running| {
            let bound = running.method.holds.iter().filter(|hold| hold.is_thread_bound());
            bound.map(|hold| hold.scheduled.of(running.owner())).any(|access| nested.conflicts_with(&access))
        })
    }
}

#[cold]
pub(in crate::dispatch) fn explain_clash(class: Named, holder: &Method, field: Field) -> String {
    let class = class.name();
    let what = if field.is_all() { format!("the whole {class}") } else { format!("`{class}.{}`", field.name()) };
    format!(
        "it needs {what}, which {} holds until it returns; use `cx.post` to announce after that, \
         or keep the state behind a handle",
        holder.name,
    )
}
