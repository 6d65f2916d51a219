//! A copy of all that one event can lead to, and walks through it.

use crate::handle::Key;
use crate::named::Named;
use crate::registry::{Notes, Registry};
use crate::summary::{Bodies, Borrow, Method};
use crate::sync::Arc;
use panini_effects::{Access, EffectSet, Owner, Profile};
use std::any::TypeId;
use std::collections::{HashMap, HashSet, VecDeque};
use std::panic::Location;

/// One registered handler.
pub(super) struct Node {
    pub(super) method: &'static Method,
    pub(super) location: Option<&'static Location<'static>>,
    pub(super) owner: Owner,
    pub(super) priority: i32,
    pub(super) own: EffectSet,
    /// What the handler really borrows through handles.
    pub(super) reaches: Vec<(Owner, Borrow)>,
    /// The body of each `forall`, and the profile of an item.
    pub(super) items: Vec<(Bodies, Profile)>,
}

/// A handler that another leads to, and how.
pub(super) struct Visit<'a> {
    pub(super) node: &'a Node,
    /// `Event -> Type::method -> Event`, up to the event that `node` handles.
    path: String,
}

impl Visit<'_> {
    pub(super) fn chain(&self) -> String {
        let method = self.node.method;
        match self.node.location.filter(|_| method.location.is_none()) {
            Some(at) => format!("{} -> the closure at {}", self.path, super::cause::place(at)),
            None => format!("{} -> {}", self.path, method.name),
        }
    }
}

pub(super) struct Snapshot {
    handlers: HashMap<TypeId, Vec<Node>>,
    /// The events, in the order in which they were reached.
    events: Vec<Named>,
    classes: HashMap<TypeId, Named>,
    /// The names of objects, by their keys.
    names: HashMap<u64, Arc<str>>,
}

impl Snapshot {
    /// # Safety
    /// No handler is running.
    pub(super) unsafe fn new(registry: &Registry<impl Notes>, event: Named) -> Self {
        let mut snapshot =
            Self { handlers: HashMap::new(), events: Vec::new(), classes: HashMap::new(), names: HashMap::new() };
        let mut pending = VecDeque::from([event]);
        while let Some(event) = pending.pop_front() {
            let Some(list) =
                registry.handler_list_of(&event.id()).filter(|_| !snapshot.handlers.contains_key(&event.id()))
            else {
                continue;
            };
            let nodes = list.bindings().map(|binding| {
                let method = binding.method;
                pending.extend(method.announced());
                let classes = method.reaches().map(|reach| reach.class).chain([method.class]);
                snapshot.classes.extend(classes.map(|class| (class.id(), class)));
                let reaches = method.reaches().map(|reach| (registry.target(binding, reach), reach.hold.real));
                let keys = reaches.clone().filter_map(|(owner, _)| owner.instance).chain([binding.key.0]);
                snapshot.names.extend(keys.filter_map(|key| Some((key, registry.name_of(Key(key))?))));
                let bodies = (0..Bodies::BITS).map(|bit| 1 << bit).filter(|body| method.forall_bodies & body != 0);
                let items = bodies.map(|body| (body, registry.item_profile(binding, body, true)));
                Node {
                    method,
                    // SAFETY: the binding is in its handler list, and the rest is the caller's promise.
                    location: Some(unsafe { registry.location(binding) }),
                    owner: binding.owner(),
                    priority: registry.priority_of(binding.key),
                    own: registry.profile(binding).closed.own.as_in_the_paper(),
                    reaches: reaches.collect(),
                    items: items.collect(),
                }
            });
            let nodes = nodes.collect();
            snapshot.handlers.insert(event.id(), nodes);
            snapshot.events.push(event);
        }
        snapshot
    }

    pub(super) fn handlers(&self, event: Named) -> &[Node] {
        self.handlers.get(&event.id()).map_or(&[], Vec::as_slice)
    }

    pub(super) fn all(&self) -> impl Iterator<Item = &Node> {
        self.events.iter().flat_map(|&event| self.handlers(event))
    }

    /// The handlers that the `first` events lead to, nearest first.
    pub(super) fn below<'a, I: Iterator<Item = Named>>(
        &'a self,
        first: I,
    ) -> impl Iterator<Item = Visit<'a>> + use<'a, I> {
        let mut seen = HashSet::new();
        let mut pending: VecDeque<_> =
            first.filter(|event| seen.insert(event.id())).map(|event| (event, event.name())).collect();
        let events = std::iter::from_fn(move || {
            let (event, path) = pending.pop_front()?;
            for Node { method, .. } in self.handlers(event) {
                let fresh = method.announced().filter(|next| seen.insert(next.id()));
                pending.extend(fresh.map(|next| (next, format!("{path} -> {} -> {}", method.name, next.name()))));
            }
            Some((event, path))
        });
        events.flat_map(|(event, path)| self.handlers(event).iter().map(move |node| Visit { node, path: path.clone() }))
    }

    pub(super) fn name_of(&self, owner: Owner) -> String {
        let Some(class) = self.classes.get(&owner.class) else { return "event".to_owned() };
        match owner.instance {
            Some(key) if self.names.contains_key(&key) => format!("{} {:?}", class.name(), self.names[&key]),
            Some(key) => format!("{}#{}", class.name(), Key(key).slot()),
            None => format!("{}#any", class.name()),
        }
    }

    pub(super) fn location_of(&self, access: &Access) -> String {
        if access.owner == Owner::external() {
            return "external".to_owned();
        }
        if access.owner == Owner::caller() {
            return "local".to_owned();
        }
        if access.owner == Owner::failures() {
            return "the failures so far".to_owned();
        }
        if access.owner == Owner::slots() {
            return "the next handle".to_owned();
        }
        format!("{}.{}", self.name_of(access.owner), access.field.name())
    }
}
