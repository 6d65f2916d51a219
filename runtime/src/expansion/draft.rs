//! The summary of one method in the making.

use super::describe::erase;
use super::reach::projection_id;
use super::uses::{At, Uses};
use super::{Ask, ErasedCallback, Helper, Part, Room, Scratch, Ty};
use crate::outside;
use crate::summary::{Action, Bodies, Hold, Method, Named, Reach, Site, Waits};
use crate::traits::Shape;
use panini_effects::Mode;
use std::any::type_name;
use std::ptr::NonNull;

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
    twin: Option<ErasedCallback>,
    holds: Option<Vec<Hold>>,
    event_holds: Option<Vec<Hold>>,
    reaches: Vec<DraftReach>,
    pub(super) uses: Uses,
    is_isolated: bool,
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
            scratch: Scratch::default(),
            untwinned: false,
        }
    }

    /// The flags say whether it holds only the fields that follow, of the object and of the event.
    pub fn twin<T, E: Shape>(&mut self, twin: E::Callback<T>, object: bool, event: bool) {
        self.twin = Some(erase::<T, E>(twin));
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

    pub fn announces<E: Shape>(&mut self, bodies: Bodies, posted: bool) {
        self.names::<E>();
        let event = Named::event::<E>();
        self.method.usual_event = self.method.usual_event.or((!posted).then_some(event.id));
        self.site(if posted { Action::Post(event) } else { Action::Announce(event) }, bodies);
    }

    /// Each copy of a body has types of its own, such as its closures', so the probe's say nothing.
    fn names<T>(&mut self) {
        let (name, class) = (type_name::<T>(), self.method.class.full_name());
        let is_local = name.contains("__panini_") || outside::closures_in(name).any(|closure| !class.contains(closure));
        if is_local && !self.method.unknown {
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
        self.announces::<E>(Bodies::MAX, false);
        self.announces::<E>(Bodies::MAX, true);
    }

    pub fn registers(&mut self, bodies: Bodies) {
        self.site(Action::Register, bodies);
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
        let mut method = self.method;
        if !method.unordered && !self.is_isolated {
            self.uses.add_to(&mut method);
        }
        if let Some(twin) = self.twin {
            method.callback = twin;
            method.holds = self.holds.unwrap_or(method.holds);
            method.event_holds = self.event_holds.unwrap_or(method.event_holds);
        } else {
            method.projections.clear();
            if method.is_external(0) {
                method.waits = Waits::AtStartForExternal;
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
        const { assert!(size_of::<D>() == 0) };
        // SAFETY: the closure captures only `Ty`s, which are empty and stand for no permission.
        (unsafe { NonNull::<D>::dangling().as_ref() })(draft);
    }
}
