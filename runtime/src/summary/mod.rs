//! What `#[handler]` found out about a type's methods, whatever object they run on.

mod holds;
mod keys;
mod variant;

pub(crate) use holds::{Borrow, Hold, Kept, Released};
pub use keys::NotByKey;
pub(crate) use keys::{FieldUse, KeySet, KeySource, Keys, MapUse, OWN_OBJECT, SiteKeys, each_key};
#[cfg(panini_check)]
pub(crate) use variant::Summarize;
pub(crate) use variant::{Claim, Settings, Variant};

use crate::erased::{Anchor, Appendable, Callback};
use crate::named::Named;
use crate::newer_std::ConstTypeId;
use crate::policy::{Estimate, LoopPace};
use crate::sync::unmodelled::OnceLock;
use panini_effects::{Field, Mode};
use std::any::TypeId;
use std::panic::Location;

/// Loop bodies of one `#[handler]` block, a bit each.
pub(crate) type Bodies = u64;

/// A call on `cx`, or a use of the outside world.
pub(crate) struct Site {
    pub(crate) action: Action,
    /// The loop bodies that it can be reached from.
    pub(crate) bodies: Bodies,
    pub(crate) keys: Box<SiteKeys>,
}

impl Site {
    pub(crate) fn new(action: Action, bodies: Bodies) -> Self {
        Self { action, bodies, keys: Box::default() }
    }
}

pub(crate) enum Action {
    Announce(Named, Timing),
    Reach(Reach),
    /// Any change to the registry.
    Register,
    /// Removing one object. Unless that is done by key, it is ordered like any change to the registry.
    Remove(Removal),
    /// Asking whether an object has been removed.
    Contains,
    /// Taking in a new object, and with a variant registering it.
    Add(Option<Variant>),
    UnregisterSelf,
    Defer,
    External,
    /// Text that the twin can hold back.
    Print,
    /// Posting a local event, which must not leave its thread.
    PostLocal,
    /// Looking at the reference count of an `Arc`, which any other handler may change.
    CountReferences,
}

#[derive(Clone, Copy)]
pub(crate) struct Removal {
    pub(crate) class: Named,
    /// Whether the removed object is the handler's own.
    pub(crate) is_own: bool,
    /// Whether dropping such an object is known to do more than free memory.
    pub(crate) has_destructor: bool,
}

/// When an announcement has to be made.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Timing {
    Now,
    /// The handler does nothing after it, and so need not be there when it is made.
    Last,
    Posted,
    /// The handler only asks whether the event has handlers.
    Never,
}

/// A `cx.read` or `cx.write`.
pub(crate) struct Reach {
    pub(crate) class: Named,
    /// The field of `self` that has the handle, if the method holds it and cannot change it.
    pub(crate) via: Option<Field>,
    pub(crate) hold: Hold,
    /// Whether what it borrows is provably `Send`. All is, but in a local object.
    pub(crate) is_send: bool,
}

/// Identifies the field `F`, whose name has the number `N`, of a `T`. `P` says whether it may be a union's.
pub(crate) const fn projection_id<T: 'static, F: 'static, P: 'static, const N: usize>() -> ConstTypeId {
    ConstTypeId::of::<(T, F, P, [(); N])>()
}

/// One reason why a method is `external`.
pub(crate) struct OutsideUse {
    pub(crate) text: String,
    /// The line, in the method's file.
    pub(crate) line: u32,
    /// False if the user may know better: that a lock is not shared, or that unknown code is pure.
    pub(crate) is_certain: bool,
    /// Whether the use is text that the twin can hold back.
    pub(crate) is_print: bool,
}

/// When a method waits for earlier handlers, beyond waiting at its start for what it holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Waits {
    Late,
    /// The method waits for the outside world at its start, since its uses are not marked in the code that runs.
    AtStartForExternal,
    AtStartForAll,
}

/// One `#[when]` method.
pub(crate) struct Method {
    /// `Type::method`.
    pub(crate) name: &'static str,
    /// Where the method is written. A closure has `None`, since its object has its location.
    pub(crate) location: Option<&'static Location<'static>>,
    /// The method's place in its block.
    pub(crate) index: u64,
    /// Whether a later method of the block handles the same event.
    pub(crate) has_sequel: bool,
    pub(crate) class: Named,
    pub(crate) event: Named,
    pub(crate) callback: Callback,
    pub(crate) anchor: Anchor,
    #[cfg(panini_check)]
    pub(crate) has_twin: bool,
    #[cfg(panini_check)]
    pub(crate) claim: Option<Claim>,
    pub(crate) holds: Vec<Hold>,
    pub(crate) kept: Vec<Kept>,
    pub(crate) event_holds: Vec<Hold>,
    /// The fields that `event_holds` has it write, but that its twin only appends to.
    pub(crate) appended: Vec<(Field, Appendable)>,
    pub(crate) sites: Vec<Site>,
    /// The first events that `sites` has it announce with each [`Timing`], which are found here sooner.
    pub(crate) usual_events: [Option<TypeId>; 4],
    /// The timings with which it announces an event whose destructor may do more than free memory.
    pub(crate) timings_with_destructors: Vec<Timing>,
    /// Among those events, the ones whose own type implements `Drop`.
    pub(crate) events_with_drop: Vec<TypeId>,
    /// Whether any method of its type may unregister its own object.
    pub(crate) is_mortal: bool,
    /// The fields that its twin borrows through handles, each by an id made of its types and name.
    pub(crate) projections: Vec<(ConstTypeId, Field)>,
    /// The first of the `projections`, which is found here sooner.
    pub(crate) usual_projection: (ConstTypeId, Field),
    pub(crate) writes_usual_projection: bool,
    /// The first use of a whole object through a handle, kept here for speed: its type, its mode and its `via`.
    pub(crate) usual_reach: Option<(TypeId, Mode, Option<Field>)>,
    /// The marks at which its twin waits for the outside world.
    pub(crate) marks: u64,
    /// The uses that give the method its `marks`, in source order.
    pub(crate) outside_uses: Vec<OutsideUse>,
    /// The calls that `#[handler]` cannot see into.
    pub(crate) unseen_calls: Vec<&'static str>,
    pub(crate) waits: Waits,
    /// Whether `cx` goes to code that could do anything with it.
    pub(crate) unknown: bool,
    /// Whether `cx` goes to code that `#[handler]` cannot see, and that is held to a declaration.
    pub(crate) hides_cx: bool,
    pub(crate) unordered: bool,
    /// Whether the method calls `cx.any_failed`, and whether it calls `cx.block_on`.
    pub(crate) asks_for_failures: bool,
    pub(crate) blocks: bool,
    /// Whether it uses the number of the outermost event.
    pub(crate) asks_for_number: bool,
    /// Whether it runs only on the thread that calls the runtime.
    pub(crate) is_local: bool,
    pub(crate) forall_bodies: Bodies,
    /// Why inference was less exact than it can be.
    pub(crate) fallbacks: Vec<String>,
    pub(crate) keys: Keys,
    pub(crate) cost: Estimate,
    loops: OnceLock<Box<[LoopPace; 32]>>,
    deliveries: OnceLock<Box<LoopPace>>,
}

/// Stands in for a method that was unregistered, until its place is reclaimed.
pub(crate) static VACANT: Method = Method::new("", Named::of::<()>(), Named::of::<()>(), Callback::NOTHING);

impl Method {
    pub(crate) const fn new(name: &'static str, class: Named, event: Named, callback: Callback) -> Self {
        Self {
            name,
            location: None,
            index: 0,
            has_sequel: false,
            class,
            event,
            callback,
            anchor: Anchor::HERE,
            #[cfg(panini_check)]
            has_twin: false,
            #[cfg(panini_check)]
            claim: None,
            holds: Vec::new(),
            kept: Vec::new(),
            event_holds: Vec::new(),
            appended: Vec::new(),
            sites: Vec::new(),
            usual_events: [None; 4],
            timings_with_destructors: Vec::new(),
            events_with_drop: Vec::new(),
            is_mortal: false,
            projections: Vec::new(),
            usual_projection: (ConstTypeId::of::<()>(), Field::ALL),
            writes_usual_projection: false,
            usual_reach: None,
            marks: 0,
            outside_uses: Vec::new(),
            unseen_calls: Vec::new(),
            waits: Waits::Late,
            unknown: false,
            hides_cx: false,
            unordered: false,
            asks_for_failures: false,
            asks_for_number: false,
            blocks: false,
            is_local: false,
            forall_bodies: 0,
            fallbacks: Vec::new(),
            cost: Estimate::unknown(),
            keys: Keys::NONE,
            loops: OnceLock::new(),
            deliveries: OnceLock::new(),
        }
    }

    /// What the code inside all of the loop `bodies` may do. With none, that is the whole method.
    #[inline]
    pub(crate) fn actions(&self, bodies: Bodies) -> impl Iterator<Item = &Action> + Clone {
        self.sites.iter().filter(move |site| site.bodies & bodies == bodies).map(|site| &site.action)
    }

    /// The events that it announces or posts.
    pub(crate) fn announced(&self) -> impl Iterator<Item = Named> {
        self.actions(0).filter_map(|action| match action {
            Action::Announce(event, _) => Some(*event),
            _ => None,
        })
    }

    pub(crate) fn reaches(&self) -> impl Iterator<Item = &Reach> + Clone {
        self.actions(0).filter_map(|action| if let Action::Reach(reach) = action { Some(reach) } else { None })
    }

    pub(crate) fn writes_whole(&self) -> bool {
        self.holds.iter().any(|hold| hold.real == Borrow::whole(Mode::Write))
    }

    /// Why it may keep the field `held` from such a `need`, while it announces `event` or, with `None`, any.
    pub(crate) fn why_kept(&self, held: Field, need: Mode, event: Option<TypeId>) -> Option<&str> {
        let kept = self.kept.iter().filter(|kept| kept.field.is_none_or(|field| field == held.name()));
        let kept = kept.filter(|kept| kept.event.zip(event).is_none_or(|(own, event)| own == event));
        kept.filter(|kept| need == Mode::Write || !kept.allows_reading)
            .min_by_key(|kept| kept.event.is_none())
            .map(|kept| &*kept.why)
    }

    pub(crate) fn may_post(&self) -> bool {
        self.unknown || self.actions(0).any(|action| matches!(action, Action::Announce(_, Timing::Posted)))
    }

    pub(crate) fn counts_references(&self) -> bool {
        self.actions(0).any(|action| matches!(action, Action::CountReferences))
    }

    pub(crate) fn is_external(&self, bodies: Bodies) -> bool {
        self.actions(bodies).any(|action| matches!(action, Action::External | Action::Print))
    }

    /// Whether running it by key could ever do better than a task graph.
    pub(crate) fn has_keys(&self) -> bool {
        let has_keys = |site: &Site| {
            site.keys.keys != 0
                || site.keys.target.is_some()
                || matches!(site.action, Action::Remove(Removal { is_own: true, .. }))
        };
        !self.keys.maps.is_empty() || self.sites.iter().any(has_keys)
    }

    /// The pace of what the method sends to single objects.
    pub(crate) fn delivery_pace(&self) -> &LoopPace {
        self.deliveries.get_or_init(Box::default)
    }

    /// Each level of a recursion has its own, since items near the root cost far more than those near the leaves.
    pub(crate) fn loop_pace(&self, body: Bodies, depth: u32) -> &LoopPace {
        let loops = self.loops.get_or_init(Box::default);
        &loops[(body.trailing_zeros() * 11).wrapping_add(depth) as usize % loops.len()]
    }
}

/// The `#[when]` methods of a type, in source order.
pub(crate) struct Summary {
    pub(crate) methods: Vec<Method>,
}
