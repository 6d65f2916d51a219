//! The summary of one method in the making.

use super::appends::Appends;
use super::lend::conjure;
use super::uses::{At, Uses};
use super::{Ask, Helper, Part, Room, Scratch, Ty};
use crate::erased::Callback;
use crate::event::Shape;
use crate::named::Named;
use crate::outside;
use crate::summary::{Action, Bodies, Hold, Method, Reach, Site, Timing, Variant, Waits, projection_id};
use panini_effects::Mode;
use std::any::type_name;

struct DraftReach {
    class: Named,
    via: Option<&'static str>,
    /// What the original body borrows, and what the twin does.
    whole: Hold,
    exact: Option<Hold>,
    bodies: Bodies,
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
    is_isolated: bool,
    /// Whether anything with a destructor of its own outlives an announcement that it ends with.
    has_guard: bool,
    appends: Appends,
    pub scratch: Scratch,
    /// Whether the sites being described are in a helper that runs as it was written.
    untwinned: bool,
}

impl Draft {
    pub(super) fn new(method: Method, uses: Uses) -> Self {
        Self {
            method,
            twin: None,
            holds: None,
            event_holds: None,
            reaches: Vec::new(),
            uses,
            is_isolated: false,
            has_guard: false,
            appends: Appends::default(),
            scratch: Scratch::default(),
            untwinned: false,
        }
    }

    /// The flags say whether it holds only the fields that follow, of the object and of the event.
    pub fn twin<T, E: Shape>(&mut self, twin: E::Callback<T>, object: bool, event: bool) {
        self.twin = Some(Callback::new::<T, E>(twin));
        (self.holds, self.event_holds) = (object.then(Vec::new), event.then(Vec::new));
    }

    /// A field of the object that the twin holds, and [uses](Self::uses).
    pub fn holds(&mut self, part: Part, mode: Mode, at: At) {
        self.holds.get_or_insert_default().push(part.held(mode));
        self.borrows_alone(part);
        self.uses(part, at);
    }

    pub fn holds_of_event(&mut self, part: Part, mode: Mode, at: At) {
        self.event_holds.get_or_insert_default().push(part.held(mode));
        self.borrows_alone(part);
        self.uses(part, at);
    }

    /// The same, if the twin only calls methods that would append to a `Vec` or a `String`.
    pub fn appends(&mut self, part: Part, mode: Mode, at: At) {
        let Some(kind) = part.appendable.filter(|_| mode == Mode::Write) else {
            return self.holds_of_event(part, mode, at);
        };
        self.event_holds.get_or_insert_default().push(part.held(mode));
        self.appends.fields.push((part, kind));
        self.borrows_alone(part);
        self.uses.parts.push(part);
    }

    /// One of those calls. `item` is the type that it is given to `extend` with, where that is known.
    pub fn appends_by(&mut self, field: &'static str, method: &'static str, item: &'static str) {
        self.appends.calls.push((field, method, item));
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
    pub fn resolves<T>(&mut self, helper: &str, _: Ty<T>) {
        if type_name::<T>() != type_name::<Helper>() {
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
    ) {
        if !self.untwinned {
            self.borrows_alone(part);
            self.method.projections.push((projection_id::<T, F, P, N>(), part.field));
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
        let (whole, exact) =
            (target.whole.held(mode), projected.filter(|_| !self.untwinned).map(|part| part.held(mode)));
        self.reaches.push(DraftReach { class: Named::of::<T>(), via, whole, exact, bodies });
    }

    pub(super) fn announces<E: Shape>(&mut self, bodies: Bodies, timing: Timing) {
        self.names::<E>();
        let event = Named::event::<E>();
        self.method.usual_events[timing as usize].get_or_insert(event.id);
        let timing = if timing == Timing::Last && E::BORROWS { Timing::Now } else { timing };
        self.site(Action::Announce(event, timing), bodies);
    }

    /// A variable that is dropped after an announcement which the handler ends with.
    pub fn drops_last<T>(&mut self, _: Ty<T>) {
        self.has_guard |= std::mem::needs_drop::<T>() && !outside::only_frees_memory(type_name::<T>());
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

    pub fn external_at_start(&mut self) {
        self.site(Action::External, Bodies::MAX);
        self.method.waits = Waits::AtStartForExternal;
    }

    pub fn unordered(&mut self) {
        self.method.unordered = true;
    }

    pub fn isolated(&mut self) {
        self.is_isolated = true;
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

    fn site(&mut self, action: Action, bodies: Bodies) {
        self.method.sites.push(Site { action, bodies });
    }

    pub(super) fn finish(self) -> Method {
        // One may bind a guard that has no name.
        let (mut method, calls_macros) = (self.method, self.uses.calls.contains('!'));
        if !method.unordered && !self.is_isolated {
            self.uses.add_to(&mut method);
        }
        if let Some(twin) = self.twin {
            (method.callback, method.appended) = (twin, self.appends.confirmed());
            method.holds = self.holds.unwrap_or(method.holds);
            method.event_holds = self.event_holds.unwrap_or(method.event_holds);
        } else {
            method.projections.clear();
            if method.is_external(0) {
                method.waits = Waits::AtStartForExternal;
            }
        }
        method.usual_projection = method.projections.first().copied().unwrap_or(method.usual_projection);
        // A lock's guard, or anything else that is dropped at its end, comes after its last announcement.
        let goes_outside = method.actions(0).any(|action| matches!(action, Action::External));
        let has_guard = goes_outside || self.has_guard || calls_macros;
        let ends_plainly = self.twin.is_some() && !has_guard && !method.unordered && !method.unknown;
        for Site { action, .. } in &mut method.sites {
            match action {
                Action::Announce(_, timing @ Timing::Last) if !ends_plainly => *timing = Timing::Now,
                Action::Print if method.waits == Waits::AtStartForExternal => *action = Action::External,
                _ => {}
            }
        }
        if method.unordered || method.unknown {
            method.waits = Waits::AtStartForAll;
        }
        for DraftReach { class, via, whole, exact, bodies } in self.reaches {
            let mut held = method.holds.iter().map(|hold| hold.real);
            let via =
                held.find(|held| Some(held.field.name()) == via && held.mode == Mode::Read).map(|held| held.field);
            let hold = exact.filter(|_| self.twin.is_some()).unwrap_or(whole);
            if hold.real.field.is_all() {
                method.usual_reach.get_or_insert((class.id, hold.real.mode, via));
            }
            method.sites.push(Site { action: Action::Reach(Reach { class, via, hold }), bodies });
        }
        method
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
        conjure::<D>()(draft);
    }
}
