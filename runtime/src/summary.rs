//! What `#[handler]` found out about a type's methods, whatever object they run on.

use crate::dispatch::cost::Estimate;
use crate::dispatch::loop_cost::LoopCosts;
use crate::expansion::{Describer, ErasedCallback};
use crate::sync::unmodelled::Mutex;
use crate::text;
use crate::traits::Shape;
use panini_effects::{Access, Field, Mode, Owner};
use std::any::{TypeId, type_name};
use std::collections::BTreeMap;
use std::panic::Location;

/// A type, with its name for messages.
#[derive(Clone, Copy)]
pub(crate) struct Named {
    pub(crate) id: TypeId,
    type_name: fn() -> &'static str,
}

impl Named {
    #[inline]
    pub(crate) const fn of<T: 'static>() -> Self {
        Self { id: TypeId::of::<T>(), type_name: type_name::<T> }
    }

    #[inline]
    pub(crate) const fn event<E: Shape>() -> Self {
        Self::of::<E::Static>()
    }

    /// As a constant, which a cold path can be given without a copy on the hot one.
    #[inline]
    pub(crate) const fn event_id<E: Shape>() -> &'static TypeId {
        const { &TypeId::of::<E::Static>() }
    }

    pub(crate) fn name(&self) -> String {
        text::short_name(self.full_name())
    }

    pub(crate) fn full_name(&self) -> &'static str {
        (self.type_name)()
    }
}

/// A part of some value, and how it is borrowed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Borrow {
    pub(crate) field: Field,
    pub(crate) mode: Mode,
}

impl Borrow {
    pub(crate) const fn whole(mode: Mode) -> Self {
        Self { field: Field::ALL, mode }
    }

    #[inline]
    pub(crate) fn clashes(&self, other: &Self) -> bool {
        self.mode.excludes(other.mode) && self.field.overlaps(&other.field)
    }

    #[inline]
    pub(crate) fn of(self, owner: Owner) -> Access {
        Access { owner, field: self.field, mode: self.mode }
    }
}

/// A borrow that some code takes.
#[derive(Clone, Copy)]
pub(crate) struct Hold {
    /// The reference that exists. Re-entry is judged by this.
    pub(crate) real: Borrow,
    /// What other threads must keep away from: more, if the field is not `Sync` or not `Send`.
    pub(crate) scheduled: Borrow,
}

impl Hold {
    /// Whether nested code that touches this must stay on the holder's thread.
    pub(crate) fn is_thread_bound(&self) -> bool {
        self.real != self.scheduled
    }
}

/// Loop bodies of one `#[handler]` block, a bit each.
pub(crate) type Bodies = u64;

/// A call on `cx`, or a use of the outside world.
pub(crate) struct Site {
    pub(crate) action: Action,
    /// The loop bodies that it can be reached from.
    pub(crate) bodies: Bodies,
}

pub(crate) enum Action {
    Announce(Named),
    Post(Named),
    Reach(Reach),
    Register,
    Defer,
    External,
}

/// A `cx.read` or `cx.write`.
pub(crate) struct Reach {
    pub(crate) class: Named,
    /// The field of `self` that has the handle, if the method holds it and cannot change it.
    pub(crate) via: Option<Field>,
    pub(crate) hold: Hold,
}

/// One reason why a method is `external`.
pub(crate) struct OutsideUse {
    pub(crate) text: String,
    /// In the method's file.
    pub(crate) line: u32,
    /// False if the user may know better: that a lock is not shared, or that unknown code is pure.
    pub(crate) is_certain: bool,
}

/// When a method waits for earlier handlers, beyond waiting at its start for what it holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Waits {
    Late,
    /// Its uses of the outside world are not marked in the code that runs.
    AtStartForExternal,
    AtStartForAll,
}

/// One `#[when]` method.
pub(crate) struct Method {
    /// `Type::method`.
    pub(crate) name: &'static str,
    pub(crate) location: Option<&'static Location<'static>>,
    pub(crate) class: Named,
    pub(crate) event: Named,
    pub(crate) callback: ErasedCallback,
    pub(crate) holds: Vec<Hold>,
    pub(crate) event_holds: Vec<Hold>,
    pub(crate) sites: Vec<Site>,
    /// The first event that `sites` has it announce, which is found here sooner.
    pub(crate) usual_event: Option<TypeId>,
    /// The fields that its twin borrows through handles, each by an id made of its types and name.
    pub(crate) projections: Vec<(TypeId, Field)>,
    /// The marks at which its twin waits for the outside world.
    pub(crate) marks: u64,
    /// Why it has them, in source order.
    pub(crate) outside_uses: Vec<OutsideUse>,
    /// The calls that `#[handler]` cannot see into.
    pub(crate) unseen_calls: Vec<&'static str>,
    pub(crate) waits: Waits,
    /// Whether `cx` goes to code that could do anything with it.
    pub(crate) unknown: bool,
    pub(crate) unordered: bool,
    pub(crate) forall_bodies: Bodies,
    /// Why inference was less exact than it can be.
    pub(crate) fallbacks: Vec<String>,
    pub(crate) cost: Estimate,
    pub(crate) loop_costs: LoopCosts,
}

/// Stands in for a method that was unregistered, until its place is reclaimed.
pub(crate) static VACANT: Method = Method::new("", Named::of::<()>(), Named::of::<()>(), |_, _, _| {});

impl Method {
    pub(crate) const fn new(name: &'static str, class: Named, event: Named, callback: ErasedCallback) -> Self {
        Self {
            name,
            location: None,
            class,
            event,
            callback,
            holds: Vec::new(),
            event_holds: Vec::new(),
            sites: Vec::new(),
            usual_event: None,
            projections: Vec::new(),
            marks: 0,
            outside_uses: Vec::new(),
            unseen_calls: Vec::new(),
            waits: Waits::Late,
            unknown: false,
            unordered: false,
            forall_bodies: 0,
            fallbacks: Vec::new(),
            cost: Estimate::unknown(),
            loop_costs: LoopCosts::new(),
        }
    }

    /// What the code inside all of the loop `bodies` may do. With none, that is the whole method.
    #[inline]
    pub(crate) fn actions(&self, bodies: Bodies) -> impl Iterator<Item = &Action> {
        self.sites.iter().filter(move |site| site.bodies & bodies == bodies).map(|site| &site.action)
    }

    /// The events that it announces or posts.
    pub(crate) fn announced(&self) -> impl Iterator<Item = Named> {
        self.actions(0).filter_map(|action| match action {
            Action::Announce(event) | Action::Post(event) => Some(*event),
            _ => None,
        })
    }

    pub(crate) fn reaches(&self) -> impl Iterator<Item = &Reach> {
        self.actions(0).filter_map(|action| if let Action::Reach(reach) = action { Some(reach) } else { None })
    }

    pub(crate) fn may_post(&self) -> bool {
        self.unknown || self.actions(0).any(|action| matches!(action, Action::Post(_)))
    }

    pub(crate) fn is_external(&self, bodies: Bodies) -> bool {
        self.actions(bodies).any(|action| matches!(action, Action::External))
    }
}

/// The `#[when]` methods of a type, in source order.
pub(crate) struct Summary {
    pub(crate) methods: Vec<Method>,
}

impl Summary {
    pub(crate) fn new<T: 'static>(describe: impl FnOnce(&mut Describer)) -> Self {
        let mut describer = Describer::new(Named::of::<T>());
        describe(&mut describer);
        Self { methods: describer.into_methods() }
    }
}

/// Names a [`Summary`].
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct Variant {
    pub(crate) id: TypeId,
    pub(crate) summarize: fn() -> Summary,
}

impl Variant {
    /// Made once in a process, so that what one runtime learns of a method's cost serves the next.
    pub(crate) fn summary(self) -> &'static Summary {
        static SUMMARIES: Mutex<BTreeMap<TypeId, &'static Summary>> = Mutex::new(BTreeMap::new());
        SUMMARIES.lock().entry(self.id).or_insert_with(|| Box::leak(Box::new((self.summarize)())))
    }
}
