//! From the summary of a method to the effects of one object's handler, as things stand.

use super::{Binding, Registry};
use crate::Listener;
use crate::handle::RawHandle;
use crate::summary::{Action, Bodies, Named, Reach, Waits};
use crate::sync::Arc;
use panini_effects::{Access, EffectSet, Field, Footprint, Owner, Profile};
use std::any::TypeId;
use std::panic::Location;

impl Binding {
    /// What the handler holds of its own object, as other threads must see it.
    #[inline]
    pub(crate) fn held(&self) -> impl Iterator<Item = Access> {
        self.method.holds.iter().map(|hold| hold.scheduled.of(self.owner()))
    }

    /// Where the handler was written.
    pub(crate) fn location(&self) -> Option<&'static Location<'static>> {
        if self.method.class.id != TypeId::of::<Listener>() {
            return self.method.location;
        }
        // SAFETY: only plans ask, of a registered object, and while no handler runs.
        Some(unsafe { self.object.cast::<Listener>().as_ref() }.location)
    }

    /// The handle in the field `via` of a [`Reach`].
    ///
    /// # Safety
    /// The object is alive, and nothing has the field borrowed mutably.
    #[inline]
    pub(crate) unsafe fn handle_in(&self, via: Field) -> RawHandle {
        // SAFETY: the field is given to `cx.read` or `cx.write`, so it is a `Handle`.
        unsafe { self.object.byte_add(via.offset()).cast().read() }
    }
}

impl Registry {
    /// The profile of a registered handler.
    pub(crate) fn profile(&self, binding: &Binding) -> Profile {
        let method = binding.method;
        let closed = Footprint {
            own: self.own_effects(binding),
            announced: method.announced().filter_map(|event| self.closed_effects(event)).collect(),
        };
        let start = match method.waits {
            Waits::Late => EffectSet::from_iter(binding.held()).into(),
            Waits::AtStartForExternal => EffectSet::from_iter(binding.held().chain([Access::external()])).into(),
            Waits::AtStartForAll => closed.clone(),
        };
        let event = method.event_holds.iter().map(|hold| hold.scheduled.of(Owner::event())).collect();
        Profile { start, closed, event }
    }

    /// The profile of an item, inside the loop `bodies`, of a running handler. What it posts is
    /// not part of it, since that happens after the handler has returned. Only in a twin's loop,
    /// which `is_marked`, can an item wait where it uses the outside world.
    pub(crate) fn item_profile(&self, binding: &Binding, bodies: Bodies, is_marked: bool) -> Profile {
        let announced = binding.method.actions(bodies).filter_map(|action| match action {
            Action::Announce(event) => self.closed_effects(*event),
            _ => None,
        });
        let closed = Footprint { own: self.site_effects(binding, bodies, []), announced: announced.collect() };
        let method = binding.method;
        let start = if method.waits == Waits::AtStartForAll {
            closed.clone()
        } else if method.is_external(bodies) && (!is_marked || method.waits == Waits::AtStartForExternal) {
            EffectSet::from_iter([Access::external()]).into()
        } else {
            Footprint::default()
        };
        Profile { start, closed, event: EffectSet::default() }
    }

    /// What a handler does itself, leaving out the event and what it announces.
    pub(crate) fn own_effects(&self, binding: &Binding) -> EffectSet {
        self.site_effects(binding, 0, binding.held())
    }

    fn site_effects(&self, binding: &Binding, bodies: Bodies, held: impl IntoIterator<Item = Access>) -> EffectSet {
        let method = binding.method;
        let reached = method.actions(bodies).filter_map(|action| match action {
            Action::Reach(reach) => Some(reach.hold.scheduled.of(self.target(binding, reach))),
            Action::External => Some(Access::external()),
            _ => None,
        });
        let mut effects: EffectSet = reached.chain(held).collect();
        effects.registers = method.unknown || method.actions(bodies).any(|action| matches!(action, Action::Register));
        effects.defers = method.unknown || method.actions(bodies).any(|action| matches!(action, Action::Defer));
        effects.unordered = method.unordered;
        effects
    }

    /// The object that `reach` leads to, or every object of its type if that may change.
    pub(crate) fn target(&self, binding: &Binding, reach: &Reach) -> Owner {
        let written = self.written.get(&binding.method.class.id).map_or(&[][..], |fields| fields);
        let fixed = reach.via.filter(|via| !written.iter().any(|field| field.overlaps(via)));
        // SAFETY: the object is registered, or its handler is running and holds the field (rule 1).
        // No summary writes the field, and other writers have the runtime to themselves (rule 5).
        let instance = fixed.map(|via| unsafe { binding.handle_in(via) }.key.0);
        Owner { class: reach.class.id, instance }
    }

    /// All that announcing `event` may do. `None` if no class has ever named it.
    pub(crate) fn closed_effects(&self, event: Named) -> Option<Arc<EffectSet>> {
        let event = self.roster_of(&event.id)?.id;
        Some(self.graph.lock().closed(event, |reached| {
            let each: Vec<_> = self.roster(reached).bindings().map(|binding| self.own_effects(binding)).collect();
            EffectSet::union(&each)
        }))
    }
}
