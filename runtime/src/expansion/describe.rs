//! Builds a type's summary, once, from what the macro and rustc found.

use super::{ErasedCallback, Traits, Ty};
use crate::summary::{Action, Bodies, Borrow, Hold, Method, Named, Reach, Site, Waits};
use crate::text;
use crate::traits::Shape;
use panini_effects::{Field, Mode};
use std::any::{Any, type_name};
use std::mem::MaybeUninit;
use std::panic::Location;
use std::ptr::NonNull;

/// Only the runtime makes one, and only an `unsafe impl Handler` gets it.
pub struct Describer {
    class: Named,
    drafts: Vec<Draft>,
}

impl Describer {
    pub(crate) fn new(class: Named) -> Self {
        Self { class, drafts: Vec::new() }
    }

    /// `modes` are those of the method's `self` and event parameters.
    pub fn method<E: Shape>(
        &mut self,
        (name, location): (&'static str, &'static Location<'static>),
        original: E::Callback,
        twin: Option<E::Callback>,
        modes: [Mode; 2],
        object: Traits,
    ) -> &mut Draft {
        const { assert!(size_of::<E::Callback>() == size_of::<ErasedCallback>()) };
        // SAFETY: by `Shape`'s contract this is a function pointer whose first two parameters are
        // transparent over `NonNull`, and which accepts the event at any lifetimes.
        let erase = |callback: &E::Callback| unsafe { std::mem::transmute_copy::<_, ErasedCallback>(callback) };
        let mut method = Method::new(name, self.class, Named::event::<E>(), erase(&original));
        method.location = Some(location);
        let draft = self.add(method, modes, object);
        draft.twin = twin.as_ref().map(erase);
        draft
    }

    pub(crate) fn listener(&mut self, event: Named, callback: ErasedCallback) {
        let method = Method::new("Listener::call", self.class, event, callback);
        self.add(method, [Mode::Write, Mode::Read], Traits::Send).external_at_start();
    }

    fn add(&mut self, mut method: Method, [object_mode, event_mode]: [Mode; 2], object: Traits) -> &mut Draft {
        method.holds = vec![Part::whole(object).held(object_mode)];
        method.event_holds = vec![Part::whole(Traits::SendAndSync).held(event_mode)];
        self.drafts.push_mut(Draft {
            method,
            twin: None,
            holds: None,
            event_holds: None,
            reaches: Vec::new(),
            scratch: None,
            untwinned: false,
        })
    }

    pub(crate) fn into_methods(self) -> Vec<Method> {
        self.drafts.into_iter().map(Draft::finish).collect()
    }
}

/// A field or a whole value.
#[derive(Clone, Copy)]
pub struct Part {
    field: Field,
    traits: Traits,
}

impl Part {
    fn whole(traits: Traits) -> Self {
        Self { field: Field::ALL, traits }
    }

    /// Applies rule 4.
    fn held(self, mode: Mode) -> Hold {
        let real = Borrow { field: self.field, mode };
        let scheduled = match self.traits {
            Traits::SendAndSync => real,
            Traits::Send => Borrow { mode: Mode::Write, ..real },
            Traits::Neither => Borrow::whole(Mode::Write),
        };
        Hold { real, scheduled }
    }
}

struct DraftReach {
    class: Named,
    via: Option<&'static str>,
    /// What the original body borrows, and what the twin does.
    whole: Hold,
    exact: Option<Hold>,
    bodies: Bodies,
}

/// Room for a value whose fields' addresses are wanted. It is never read.
struct Scratch {
    _memory: Box<dyn Any>,
    address: usize,
    align: usize,
    type_name: &'static str,
}

/// One method in the making. It describes both the original body, which holds its object and its
/// event whole, and the twin; which of them will run is known only at the end.
pub struct Draft {
    method: Method,
    twin: Option<ErasedCallback>,
    holds: Option<Vec<Hold>>,
    event_holds: Option<Vec<Hold>>,
    reaches: Vec<DraftReach>,
    scratch: Option<Scratch>,
    /// Whether the sites being described are in a helper that runs as it was written.
    untwinned: bool,
}

impl Draft {
    /// Says that the twin holds only the fields that follow, of the object and of the event.
    pub fn splits(&mut self, object: bool, event: bool) {
        (self.holds, self.event_holds) = (object.then(Vec::new), event.then(Vec::new));
    }

    /// Room for a `T`, unless a field's name could lead out of it through `Deref`.
    pub fn scratch<T>(&mut self, _: Ty<T>, derefs: bool) -> Option<*mut T> {
        if derefs && !self.untwinned {
            self.give_up_twin(format!("`{}` implements `Deref`", text::short_name(type_name::<T>())));
        }
        if derefs || self.untwinned {
            return None;
        }
        // Bytes, because `T` need not be `'static`.
        let mut memory = Vec::<MaybeUninit<u8>>::with_capacity(size_of::<T>() + align_of::<T>());
        let start = memory.as_mut_ptr();
        let pointer = start.wrapping_add(start.addr().next_multiple_of(align_of::<T>()) - start.addr());
        let (address, align, type_name) = (pointer.addr(), align_of::<T>(), type_name::<T>());
        self.scratch = Some(Scratch { _memory: Box::new(memory), address, align, type_name });
        Some(pointer.cast())
    }

    /// A field of the last [`scratch`](Self::scratch).
    pub fn part<F>(&mut self, name: &'static str, field: *const F, traits: Traits) -> Part {
        let scratch = self.scratch.as_ref().expect("a field is that of a scratch value");
        let offset = field.addr() - scratch.address;
        if align_of::<F>() > scratch.align || !offset.is_multiple_of(align_of::<F>()) {
            self.give_up_twin(format!("`{}` is packed", text::short_name(scratch.type_name)));
        }
        Part { field: Field::new(name, offset, size_of::<F>()), traits }
    }

    fn give_up_twin(&mut self, why: String) {
        if self.twin.take().is_some() {
            self.method.fallbacks.push(format!("everything is held whole, because {why}"));
        }
    }

    pub fn holds(&mut self, part: Part, mode: Mode) {
        self.holds.get_or_insert_default().push(part.held(mode));
    }

    pub fn holds_of_event(&mut self, part: Part, mode: Mode) {
        self.event_holds.get_or_insert_default().push(part.held(mode));
    }

    /// A `cx.read` or `cx.write`, of the handle in the field `via` of `self` or of any.
    pub fn reaches<T: 'static>(
        &mut self,
        (_, traits): (Ty<T>, Traits),
        via: Option<&'static str>,
        part: Option<Part>,
        mode: Mode,
        bodies: Bodies,
    ) {
        let (whole, exact) = (Part::whole(traits).held(mode), part.map(|part| part.held(mode)));
        self.reaches.push(DraftReach { class: Named::of::<T>(), via, whole, exact, bodies });
    }

    pub fn announces<E: Shape>(&mut self, bodies: Bodies, posted: bool) {
        let event = Named::event::<E>();
        self.method.usual_event = self.method.usual_event.or((!posted).then_some(event.id));
        self.site(if posted { Action::Post(event) } else { Action::Announce(event) }, bodies);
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

    pub fn external(&mut self, bodies: Bodies) {
        if !self.method.unordered {
            self.site(Action::External, bodies);
        }
    }

    pub fn external_at(&mut self, location: &'static Location<'static>) {
        self.method.first_external.get_or_insert(location);
    }

    pub fn external_at_start(&mut self) {
        self.external(Bodies::MAX);
        self.method.waits = Waits::AtStartForExternal;
    }

    /// Comes before any site.
    pub fn unordered(&mut self) {
        self.method.unordered = true;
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

    /// Adds the sites that `_probe` found.
    pub fn sites<A, P: Sites>(&mut self, _probe: impl FnOnce(A) -> P, twinned: bool) {
        self.include(Ty::<P>::new(), twinned);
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

    fn finish(self) -> Method {
        let mut method = self.method;
        if let Some(twin) = self.twin {
            method.callback = twin;
            method.holds = self.holds.unwrap_or(method.holds);
            method.event_holds = self.event_holds.unwrap_or(method.event_holds);
        } else if method.is_external(0) {
            method.waits = Waits::AtStartForExternal;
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

impl<B, D: Fn(&mut Draft)> Sites for Probed<B, D> {
    fn describe(draft: &mut Draft) {
        const { assert!(size_of::<D>() == 0) };
        // SAFETY: the closure captures only `Ty`s, which are empty and stand for no permission.
        (unsafe { NonNull::<D>::dangling().as_ref() })(draft);
    }
}
