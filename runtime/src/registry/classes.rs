//! The handler types that a runtime has met, and what is worked out from them.

use super::type_map::short_hash;
use super::{HandlerList, Notes, Registration, Registry};
use crate::handle::Key;
use crate::named::Named;
use crate::summary::{Action, Claim, Method, Variant};
use panini_effects::{EventId, Field, Mode};
use smallvec::SmallVec;
use std::any::TypeId;

/// A handler type with one claim or none, as one runtime knows it.
pub(super) struct Class {
    id: TypeId,
    claim: Option<Claim>,
    pub(super) methods: &'static [Method],
    /// The event of each method.
    pub(super) events: SmallVec<[EventId; 4]>,
    /// The edges that the class's methods add to the event graph while any of its objects is registered.
    pub(super) links: Vec<(EventId, EventId)>,
    pub(super) registered: usize,
    /// Whether its effects depend on handles that its objects keep.
    keeps_handles: bool,
}

impl<N: Notes> Registry<N> {
    #[inline]
    pub(super) fn class_of(&mut self, variant: Variant, claim: Option<Claim>) -> usize {
        if self.classes.get(self.last_class).is_none_or(|class| class.id != variant.id || class.claim != claim) {
            self.last_class = self.look_up_class(variant, claim);
        }
        self.last_class
    }

    #[inline(never)]
    fn look_up_class(&mut self, variant: Variant, claim: Option<Claim>) -> usize {
        let mut known = self.class_ids.get(&variant.id).into_iter().flatten().copied();
        known.find(|&class| self.classes[class].claim == claim).unwrap_or_else(|| self.add_class(variant, claim))
    }

    pub(crate) fn has_keys(&self) -> bool {
        self.has_keys
    }

    pub(crate) fn adds_or_removes(&self) -> bool {
        self.adds_or_removes
    }

    pub(crate) fn is_asked_for_failures(&self, event: Named) -> bool {
        self.asked_for_failures.contains(&event.id())
    }

    /// Whether announcing `event` may lead to a call of `block_on`.
    pub(crate) fn may_block(&self, event: Named) -> bool {
        let (mut events, mut next) = (vec![event], 0);
        while let Some(&event) = events.get(next) {
            if self.methods_for(event, true).any(|method| method.blocks) {
                return true;
            }
            for announced in self.methods_for(event, true).flat_map(Method::announced) {
                events.extend(events.iter().all(|known| known.id() != announced.id()).then_some(announced));
            }
            next += 1;
        }
        false
    }

    pub(crate) fn class_count(&self) -> usize {
        self.classes.len()
    }

    /// The methods for `event` of all classes so far, or of those that now have a registered object.
    pub(crate) fn methods_for(
        &self,
        event: Named,
        only_registered: bool,
    ) -> impl Iterator<Item = &'static Method> + Clone {
        let classes = self.classes.iter().filter(move |class| class.registered > 0 || !only_registered);
        classes.flat_map(|class| class.methods).filter(move |method| method.event.id() == event.id())
    }

    /// Call before writing to an object from code that no summary describes: its handles may change.
    #[inline]
    pub(crate) fn expect_change(&mut self, key: Key) {
        if let Some(&mut Some(Registration { class, .. })) = self.objects.tag_mut(key)
            && self.classes[class as usize].keeps_handles
        {
            self.outdate(class as usize);
        }
    }

    /// Forgets what was worked out from the handles that the objects of `class` keep.
    pub(super) fn outdate(&mut self, class: usize) {
        self.version += 1;
        for &event in &self.classes[class].events {
            self.handler_lists[event.index()].notes.outdated();
            self.graph
                .get_mut()
                .handlers_changed(event, |upstream| self.handler_lists[upstream.index()].notes.outdated());
        }
    }

    #[cold]
    fn add_class(&mut self, variant: Variant, claim: Option<Claim>) -> usize {
        let summary = variant.summary(claim);
        let mut class = Class {
            id: variant.id,
            claim,
            methods: &summary.methods,
            events: SmallVec::new(),
            links: Vec::new(),
            registered: 0,
            keeps_handles: false,
        };
        for method in &summary.methods {
            let event = self.event_id(method.event);
            class.events.push(event);
            self.has_keys |= method.has_keys();
            if method.asks_for_failures {
                self.asked_for_failures.push(method.event.id());
                self.handler_lists[event.index()].notes.outdated();
            }
            self.adds_or_removes |=
                method.actions(0).any(|action| matches!(action, Action::Add(_) | Action::Remove(_)));
            class.links.extend(method.announced().map(|announced| (event, self.event_id(announced))));
            class.keeps_handles |= method.reaches().any(|reach| reach.via.is_some());
            for reach in method.reaches() {
                self.reached.entry(reach.class.id()).or_default().extend(reach.via.map(|_| reach.hold.scheduled));
            }
            let own = method.holds.iter().map(|hold| (method.class, hold.real));
            for (owner, borrow) in own.chain(method.reaches().map(|reach| (reach.class, reach.hold.real))) {
                if borrow.mode == Mode::Write {
                    self.note_written(owner.id(), borrow.field);
                }
            }
        }
        self.classes.push(class);
        self.class_ids.entry(variant.id).or_default().push(self.classes.len() - 1);
        self.classes.len() - 1
    }

    fn note_written(&mut self, owner: TypeId, field: Field) {
        let fields = self.written.entry(owner).or_default();
        if fields.contains(&field) {
            return;
        }
        fields.push(field);
        for class in self.class_ids.get(&owner).cloned().unwrap_or_default() {
            if self.classes[class].keeps_handles {
                self.outdate(class);
            }
        }
    }

    fn event_id(&mut self, event: Named) -> EventId {
        *self.event_ids.entry(event.id()).or_insert_with(|| {
            let id = self.graph.get_mut().add_event();
            self.handler_lists.push(HandlerList::new(id, event));
            if let Ok(index) = id.index().try_into() {
                self.likely_lists[short_hash(event.id())] = index;
            }
            id
        })
    }
}
