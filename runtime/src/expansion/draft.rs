//! The summary of one method in the making.

use super::appends::Appends;
use super::draft_keys::DraftKeys;
use super::keeping::{Keeping, Reasons};
use super::lend::conjure;
use super::uses::{At, Uses};
use super::{Addition, Ask, Dropping, Helper, Part, Room, Scratch, Ty};
use crate::erased::Callback;
use crate::event::Shape;
use crate::named::Named;
use crate::outside;
use crate::summary::{
    Action, Bodies, Borrow, Claim, FieldUse, Hold, Kept, Method, NotByKey, Reach, Released, Removal, Site, SiteKeys,
    Timing, Variant, Waits, projection_id,
};
use panini_effects::Mode;
use std::any::type_name;

struct DraftReach {
    class: Named,
    via: Option<&'static str>,
    /// What the original body borrows, and what the twin does.
    whole: Part,
    exact: Option<Part>,
    mode: Mode,
    bodies: Bodies,
    keys: SiteKeys,
}

/// It describes both the original body, which holds its object and its event whole, and the twin;
/// which of them will run is known only at the end.
pub struct Draft {
    method: Method,
    twin: Option<Callback>,
    holds: Option<Vec<Hold>>,
    event_holds: Option<Vec<Hold>>,
    reaches: Vec<DraftReach>,
    pub(super) uses: Uses,
    claim: Option<Claim>,
    has_local_object: bool,
    /// Whether the event is local, and whether the twin holds a field of it that cannot cross threads.
    has_local_event: bool,
    holds_local_field: bool,
    /// Whether the method runs anyone's code, such as a destructor, after an announcement that it ends with.
    has_guard: bool,
    appends: Appends,
    pub(super) keys: DraftKeys,
    reasons: Reasons,
    /// Whether its twin lends anywhere without `cx.lend`.
    pub lends_unasked: bool,
    /// Whether its body has an `impl`. That may run where nothing names it: in any statement, and in any loop.
    pub has_unmarked_code: bool,
    pub scratch: Scratch,
    /// Whether the sites being described are in a helper that runs as it was written.
    untwinned: bool,
}

impl Draft {
    pub(super) fn new(method: Method, uses: Uses, has_local_event: bool) -> Self {
        Self {
            has_local_object: method.is_local,
            method,
            twin: None,
            holds: None,
            event_holds: None,
            reaches: Vec::new(),
            uses,
            claim: None,
            has_local_event,
            holds_local_field: false,
            has_guard: false,
            appends: Appends::default(),
            keys: DraftKeys::default(),
            reasons: Reasons::default(),
            lends_unasked: false,
            has_unmarked_code: false,
            scratch: Scratch::default(),
            untwinned: false,
        }
    }

    /// The flags say whether it holds only the fields that follow, of the object and of the event.
    pub fn twin<T, E: Shape>(&mut self, twin: E::Callback<T>, object: bool, event: bool) {
        self.twin = Some(Callback::new::<T, E>(twin));
        (self.holds, self.event_holds) = (object.then(Vec::new), event.then(Vec::new));
    }

    /// A field of the object that the twin holds, and [uses](Self::uses). It lends it by its `number`.
    pub fn holds(&mut self, part: Part, mode: Mode, number: u32, at: At) {
        let hold = Hold { lent_by: Released::field(number), ..held(part, mode, self.has_local_object) };
        self.holds.get_or_insert_default().push(hold);
        self.keys.fields.push(FieldUse {
            name: part.field.name(),
            line: self.uses.first_line + at.2,
            why: NotByKey::NoMap,
        });
        self.borrows_alone(part);
        self.uses(part, at);
    }

    /// A `field`, or else all, that the announcement with the number `site`, or else any, does not lend.
    pub fn keeps(&mut self, field: Option<&'static str>, why: &str, keeping: Keeping, line: u32, site: Option<u64>) {
        let why = why.replace("{line}", &(self.uses.first_line + line).to_string());
        self.reasons.all.push((
            Kept { field, why, allows_reading: keeping == Keeping::FromWriters, event: None },
            keeping,
            site,
        ));
    }

    /// Gives a number to the announcement that was just described.
    pub fn was_at(&mut self, site: u64) {
        self.reasons.events.extend(self.reasons.last_event.take().map(|event| (site, event)));
    }

    fn hold_of_event(&mut self, part: Part, mode: Mode) {
        self.holds_local_field |= self.has_local_event && !part.traits.is_sync;
        self.event_holds.get_or_insert_default().push(held(part, mode, self.has_local_event));
    }

    pub fn holds_of_event(&mut self, part: Part, mode: Mode, at: At) {
        self.hold_of_event(part, mode);
        self.borrows_alone(part);
        self.uses(part, at);
    }

    /// Notes a field of the event on which the twin only calls methods that would append to a `Vec` or a `String`.
    pub fn appends(&mut self, part: Part, mode: Mode, at: At) {
        let Some(kind) = part.appendable.filter(|_| mode == Mode::Write) else {
            return self.holds_of_event(part, mode, at);
        };
        self.hold_of_event(part, mode);
        self.appends.fields.push((part, kind));
        self.borrows_alone(part);
        self.uses.parts.push(part);
    }

    /// One of those calls, of a method that only one of the two types has.
    pub fn appends_by(&mut self, field: &'static str, method: &'static str) {
        self.appends.calls.push((field, method));
    }

    /// What rustc has found of one of those calls.
    pub fn appends_if(&mut self, field: &'static str, is_of_std: bool) {
        self.appends.refuted.extend((!is_of_std).then_some(field));
    }

    fn borrows_alone(&mut self, part: Part) {
        if let Some(why) = part.explain_obstacle() {
            self.give_up_twin(&why);
        }
    }

    fn give_up_twin(&mut self, why: &str) {
        if self.twin.take().is_some() {
            self.method.fallbacks.push(format!("everything is held whole, because {why}"));
        }
    }

    /// `T` is what a call of `helper` gave where a trait's method could have come before the block's.
    pub fn resolves<T>(&mut self, helper: &str, result: Ty<T>) {
        if !Helper::is(result) {
            self.give_up_twin(&format!("`self.{helper}` is a trait's method there, and not the block's"));
        }
    }

    /// `Write` if a macro that was given a field uses the rest of the value.
    pub fn macros_use(&mut self, rest: Mode) {
        if rest == Mode::Write {
            self.give_up_twin("a macro uses more than the fields that it is given");
        }
    }

    /// Lets the twin borrow `part`, a field of a handle's target.
    pub fn projects<T: 'static, F: 'static, P: 'static, const N: usize>(
        &mut self,
        _: &Room<T>,
        _: *const F,
        part: Part,
        mode: Mode,
    ) {
        if !self.untwinned {
            self.borrows_alone(part);
            let id = projection_id::<T, F, P, N>();
            self.method.projections.push((id, part.field));
            self.method.writes_usual_projection |= mode == Mode::Write && self.method.projections[0].0 == id;
        }
    }

    /// A `cx.read` or `cx.write`, of the handle in the field `via` of `self` or of any.
    pub fn reaches<T: 'static>(
        &mut self,
        target: &Room<T>,
        via: Option<&'static str>,
        projected: Option<Part>,
        mode: Mode,
        bodies: Bodies,
    ) {
        self.names::<T>();
        let (whole, exact) = (target.whole, projected.filter(|_| !self.untwinned));
        let keys = std::mem::take(&mut self.keys.current);
        self.reaches.push(DraftReach { class: Named::of::<T>(), via, whole, exact, mode, bodies, keys });
    }

    pub fn add(&mut self, addition: Addition, bodies: Bodies) {
        addition.0(self, bodies);
    }

    pub(super) fn announces<E: Shape>(&mut self, bodies: Bodies, timing: Timing) {
        self.names::<E>();
        let event = Named::event::<E>();
        self.reasons.last_event = Some((event.id(), E::BORROWS));
        self.method.usual_events[timing as usize].get_or_insert(event.id());
        let timing = if timing == Timing::Last && (E::BORROWS || E::IS_LOCAL) { Timing::Now } else { timing };
        self.site(Action::Announce(event, timing), bodies);
        if matches!(timing, Timing::Last | Timing::Posted) && !E::only_frees_memory() {
            self.method.timings_with_destructors.push(timing);
            self.method.events_with_drop.extend(E::implements_drop().then_some(event.id()));
        }
        if timing == Timing::Posted && E::IS_LOCAL {
            self.site(Action::PostLocal, bodies);
        }
    }

    /// A value that is dropped after an announcement which the handler ends with. If it `is_from_macro`,
    /// that may have kept a temporary alive too, unless no expression could have given the value.
    pub fn drops_last(&mut self, dropping: Dropping, is_from_macro: bool) {
        self.has_guard |= dropping == Dropping::MayShow || (is_from_macro && dropping != Dropping::FreesBuffer);
    }

    /// The function that is called after that announcement, which does nothing if it is `Result`'s `Ok`.
    pub fn calls_last<F>(&mut self, _: Ty<F>) {
        self.has_guard |= !type_name::<F>().starts_with("core::result::Result<");
    }

    /// Each copy of a body has types of its own, such as its closures', so the probe's say nothing.
    fn is_local<T>(&self) -> bool {
        let (name, class) = (type_name::<T>(), self.method.class.full_name());
        name.contains("__panini_") || outside::closures_in(name).any(|closure| !class.contains(closure))
    }

    fn names<T>(&mut self) {
        if self.is_local::<T>() && !self.method.unknown {
            self.twin = None;
            self.unknown();
            self.fallback("its effects are unknown, because it gives `cx` a type that has a closure in it");
        }
    }

    /// `reads(T)` or `writes(T)` in a declaration. The code that does so has no marks.
    pub fn declares<T: 'static>(&mut self, target: &Room<T>, mode: Mode, offset: u32) {
        self.reaches(target, None, None, mode, Bodies::MAX);
        self.uses.declared(target.whole, offset);
    }

    /// `announces(E)` in a declaration.
    pub fn may_announce<E: Shape>(&mut self) {
        self.announces::<E>(Bodies::MAX, Timing::Now);
        self.announces::<E>(Bodies::MAX, Timing::Posted);
    }

    pub fn registers(&mut self, bodies: Bodies) {
        self.site(Action::Register, bodies);
    }

    /// `cx.remove` of a `T`, or if it `is_own` `cx.remove_self`. `dropping` is what the type itself does then.
    pub fn removes<T: 'static>(&mut self, _: Ty<T>, is_own: bool, dropping: Dropping, bodies: Bodies) {
        let leads_outside = matches!(outside::by_name(type_name::<T>()), outside::Verdict::Outside(_));
        let has_destructor = dropping == Dropping::MayShow || leads_outside;
        let removal = Action::Remove(Removal { class: Named::of::<T>(), is_own, has_destructor });
        self.site(if self.is_local::<T>() { Action::Register } else { removal }, bodies);
    }

    pub fn contains(&mut self, bodies: Bodies) {
        self.site(Action::Contains, bodies);
    }

    /// The next site may register an object with a `Registration`.
    pub(crate) fn expect_settings(&mut self) {
        self.keys.current.has_settings = true;
    }

    /// `cx.register` of a new `T`.
    pub(crate) fn adds<T>(&mut self, variant: Variant, bodies: Bodies) {
        self.site(if self.is_local::<T>() { Action::Register } else { Action::Add(Some(variant)) }, bodies);
    }

    pub fn inserts(&mut self, bodies: Bodies) {
        self.site(Action::Add(None), bodies);
    }

    pub fn unregisters_itself(&mut self, bodies: Bodies) {
        self.site(Action::UnregisterSelf, bodies);
    }

    pub fn defers(&mut self, bodies: Bodies) {
        self.site(Action::Defer, bodies);
    }

    pub fn asks_for_failures(&mut self) {
        self.method.asks_for_failures = true;
    }

    pub fn blocks(&mut self) {
        self.method.blocks = true;
    }

    pub fn external_at_start(&mut self) {
        self.claim = Some(Claim::External);
    }

    pub fn unordered(&mut self) {
        self.method.unordered = true;
    }

    pub fn isolated(&mut self) {
        self.claim = Some(Claim::Isolated);
    }

    pub fn local(&mut self) {
        self.method.is_local = true;
    }

    pub fn forall_bodies(&mut self, bodies: Bodies) {
        self.method.forall_bodies |= bodies;
    }

    pub fn unknown(&mut self) {
        self.method.unknown = true;
    }

    pub fn fallback(&mut self, why: &str) {
        self.method.fallbacks.push(why.to_owned());
    }

    /// Adds the sites that a probe found.
    pub fn sites<P: Sites>(&mut self, _: Ask<P>, twinned: bool) {
        self.include(Ty::<P>::NEW, twinned);
    }

    pub fn include<P: Sites>(&mut self, _: Ty<P>, twinned: bool) {
        let outer = self.untwinned;
        self.untwinned |= !twinned;
        P::describe(self);
        self.untwinned = outer;
    }

    /// Notes that `cx` goes to code outside the block, whose effects are declared.
    pub fn hides_cx(&mut self) {
        self.method.hides_cx = true;
    }

    fn site(&mut self, action: Action, bodies: Bodies) {
        self.method.sites.push(Site { action, bodies, keys: Box::new(std::mem::take(&mut self.keys.current)) });
    }

    /// The `claim` of an object takes the place of the method's options.
    pub(super) fn finish(mut self, claim: Option<Claim>) -> Method {
        self.method.kept = self.reasons.finish();
        let mut method = self.method;
        method.unordered &= claim.is_none();
        let claim = claim.or(self.claim);
        #[cfg(panini_check)]
        {
            (method.has_twin, method.claim) = (self.twin.is_some(), claim);
        }
        if claim == Some(Claim::External) {
            method.sites.push(Site::new(Action::External, Bodies::MAX));
            method.waits = Waits::AtStartForExternal;
        }
        if claim != Some(Claim::Isolated) {
            self.uses.add_counts_to(&mut method);
        }
        if !method.unordered && claim != Some(Claim::Isolated) {
            self.uses.add_to(&mut method);
        }
        if let Some(twin) = self.twin {
            (method.callback, method.appended) = (twin, self.appends.confirmed());
            method.holds = self.holds.unwrap_or(method.holds);
            method.event_holds = self.event_holds.unwrap_or(method.event_holds);
        } else {
            method.projections.clear();
            let why = "it runs as it was written, as its plan explains; write `cx.lend(self).announce(..)`".to_owned();
            method.kept.retain(|kept| kept.field.is_none());
            method.kept.extend(self.lends_unasked.then_some(Kept {
                field: None,
                why,
                allows_reading: false,
                event: None,
            }));
        }
        if self.has_unmarked_code {
            let is_shared =
                |site: &&mut Site| matches!(site.action, Action::CountReferences | Action::External | Action::Print);
            method.sites.iter_mut().filter(is_shared).for_each(|site| site.bodies = Bodies::MAX);
        }
        if (self.twin.is_none() || self.has_unmarked_code) && method.is_external(0) {
            method.waits = Waits::AtStartForExternal;
        }
        if self.keys.has_declared_keys() && method.event_holds.iter().all(|hold| !hold.real.field.is_all()) {
            // Declared keys may be made from any part of the event.
            method.event_holds.push(Part::whole::<()>("event", super::Traits::PLAIN).held(Mode::Read));
        }
        let holds_whole_event = method.event_holds.iter().any(|hold| hold.real.field.is_all());
        method.is_local |= self.has_local_event && (self.holds_local_field || holds_whole_event);
        method.usual_projection = method.projections.first().copied().unwrap_or(method.usual_projection);
        // What it has put in the outside world could tell that the handler has ended.
        let goes_outside = method.actions(0).any(|action| matches!(action, Action::External));
        let has_guard = goes_outside || self.has_guard;
        let ends_plainly = self.twin.is_some() && !has_guard && !method.unordered && !method.unknown;
        for Site { action, .. } in &mut method.sites {
            match action {
                Action::Announce(_, timing @ Timing::Last) if !ends_plainly => *timing = Timing::Now,
                // The hidden code has always been allowed any change to the registry then.
                Action::Remove(_) if method.hides_cx => *action = Action::Register,
                Action::Print if method.waits == Waits::AtStartForExternal => *action = Action::External,
                _ => {}
            }
        }
        if method.hides_cx {
            // What a declaration cannot express must be assumed: that the hidden code defers, and that it asks whether
            // any object is there, or an event has handlers which this method only posts or announces last.
            let is_announced = |id| {
                method
                    .actions(0)
                    .any(|action| matches!(action, Action::Announce(event, Timing::Now) if event.id() == id))
            };
            let asked = Vec::from_iter(method.actions(0).filter_map(|action| match *action {
                Action::Announce(event, Timing::Posted | Timing::Last) if !is_announced(event.id()) => {
                    Some(Action::Announce(event, Timing::Never))
                }
                _ => None,
            }));
            let assumed = asked.into_iter().chain([Action::Defer, Action::Contains]);
            method.sites.extend(assumed.map(|action| Site::new(action, Bodies::MAX)));
        }
        if method.unordered || method.unknown || method.counts_references() {
            method.waits = Waits::AtStartForAll;
        }
        for DraftReach { class, via, whole, exact, mode, bodies, keys } in self.reaches {
            let mut held = method.holds.iter().map(|hold| hold.real);
            let via =
                held.find(|held| Some(held.field.name()) == via && held.mode == Mode::Read).map(|held| held.field);
            let part = exact.filter(|_| self.twin.is_some()).unwrap_or(whole);
            let (hold, is_send) = (part.held(mode), part.traits.is_send);
            if hold.real.field.is_all() {
                method.usual_reach.get_or_insert((class.id(), hold.real.mode, via));
            }
            method.sites.push(Site {
                action: Action::Reach(Reach { class, via, hold, is_send }),
                bodies,
                keys: Box::new(keys),
            });
        }
        self.keys.finish(&mut method, self.twin.is_some());
        // Keys would help few real events if each that has a `Vec` of the user's types had to be dropped in its turn.
        // What a destructor gives back to a handler that cannot use the outside world would have to be hidden.
        let posts = method.sites.iter().filter(|site| matches!(site.action, Action::Announce(_, Timing::Posted)));
        let only_routes = posts.into_iter().all(|site| site.keys.target.is_some());
        if !goes_outside && method.events_with_drop.is_empty() && (only_routes || !method.keys.maps.is_empty()) {
            method.timings_with_destructors.retain(|&timing| timing == Timing::Last && method.keys.maps.is_empty());
        }
        method
    }
}

/// The handlers that use what is not `Send` in a local value keep their order, so others may have the rest of it.
fn held(part: Part, mode: Mode, is_local: bool) -> Hold {
    let hold = part.held(mode);
    if is_local && !part.traits.is_sync {
        Hold { scheduled: Borrow { mode: Mode::Write, ..hold.real }, ..hold }
    } else {
        hold
    }
}

/// What a probe returns: the dead body, and a closure that describes its sites.
pub struct Probed<B, D>(pub B, pub D);

pub trait Sites {
    fn describe(draft: &mut Draft);
}

impl<B> Sites for Probed<B, ()> {
    fn describe(_: &mut Draft) {}
}

impl<B, D: Fn(&mut Draft)> Sites for Probed<B, (D,)> {
    fn describe(draft: &mut Draft) {
        // SAFETY: only an `unsafe impl Handler` gets a draft, and the macro writes no other closure here.
        let describe = unsafe { conjure::<D>() };
        describe(draft);
    }
}
