//! All that an item may use, and through which of its keys.

use super::{Cause, Items, Obstacle, Request, Root};
use crate::named::Named;
use crate::registry::{Notes, Registry};
use crate::summary::{Action, Bodies, Borrow, Claim, KeySet, MapUse, Method, OWN_OBJECT, Site, Timing, each_key};
use panini_effects::{Access, Field, Mode, Owner};
use std::any::TypeId;
use std::ptr;

/// What tells one item's use from another's.
#[derive(Clone, Copy)]
pub(super) enum By {
    Nothing,
    /// The use is of an object that is among these keys of its root.
    Objects(KeySet),
    Map(&'static MapUse),
}

impl By {
    fn objects(keys: KeySet) -> Self {
        if keys == 0 { Self::Nothing } else { Self::Objects(keys) }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    /// What a root holds of its own object.
    Held,
    /// Any other use of some fields.
    Reached,
    /// A look at whether the object is there and registered. With `None`, the object may have any type.
    Presence(Option<TypeId>),
    Removal,
}

#[derive(Clone, Copy)]
pub(super) struct Use {
    pub(super) access: Access,
    pub(super) kind: Kind,
    pub(super) by: By,
    pub(super) root: usize,
    /// Whether a task graph would take it for a use of every object of its type.
    pub(super) is_vague: bool,
    /// What to say if it is in the way.
    pub(super) obstacle: Obstacle,
}

impl Use {
    pub(super) fn conflicts(&self, other: &Self) -> bool {
        match (self.kind, other.kind) {
            (Kind::Presence(None), kind) | (kind, Kind::Presence(None)) => kind == Kind::Removal,
            (Kind::Presence(_), Kind::Held | Kind::Reached) | (Kind::Held | Kind::Reached, Kind::Presence(_)) => false,
            _ => self.access.conflicts(&other.access),
        }
    }
}

/// What the roots do themselves, or what one type of event leads to that they could put off.
#[derive(Default)]
pub(super) struct Part {
    pub(super) event: Option<TypeId>,
    pub(super) must_be_put_off: bool,
    /// Whether its event could not be dropped later than it is.
    pub(super) must_be_direct: bool,
    pub(super) uses: Vec<Use>,
    pub(super) nested: Vec<&'static Method>,
    /// The events that go to all their handlers, and those that may get a new one.
    pub(super) broadcasts: Vec<TypeId>,
    pub(super) joins: Vec<(TypeId, Obstacle)>,
    /// The first place at which it does each of these.
    pub(super) prints: Option<Obstacle>,
    pub(super) goes_outside: Option<Obstacle>,
    pub(super) adds: Option<Obstacle>,
    pub(super) is_local: Option<Obstacle>,
    /// Running the `Drop` of an object or an event, which may use the outside world, and doing so at once.
    pub(super) drops: Option<Obstacle>,
    pub(super) drops_at_once: Option<Obstacle>,
    /// The first place at which it does something that no plan can allow.
    pub(super) is_barrier: Option<Obstacle>,
    pub(super) defers: bool,
    pub(super) is_aimed: bool,
}

/// A handler as some item may come to run it.
#[derive(Clone, PartialEq)]
struct Call {
    method: *const Method,
    root: usize,
    part: usize,
    /// The keys of its root that its object is among.
    object: KeySet,
    /// For some fields of its event, the keys of its root that their values are among.
    carried: Vec<(&'static str, KeySet)>,
}

pub(super) struct Walk<'a, N> {
    registry: &'a Registry<N>,
    request: &'a Request<'a>,
    /// The parts found so far. The first is what the roots do themselves.
    pub(super) parts: Vec<Part>,
    seen: Vec<Call>,
    pending: Vec<(Call, &'static Method, Obstacle)>,
    /// The methods of the types that items may register, which the registry need not know yet.
    pub(super) added: Vec<&'static Method>,
}

impl<'a, N: Notes> Walk<'a, N> {
    pub(super) fn of(registry: &'a Registry<N>, request: &'a Request<'a>) -> Self {
        let mut added = Vec::new();
        loop {
            let known = added.len();
            let (parts, seen, pending) = (vec![Part::default()], Vec::new(), Vec::new());
            let mut walk = Self { registry, request, parts, seen, pending, added };
            walk.all();
            if walk.added.len() == known {
                return walk;
            }
            added = walk.added;
        }
    }

    fn all(&mut self) {
        for (index, root) in self.request.roots.iter().enumerate() {
            self.root(index, root);
        }
        for &event in self.request.between {
            let (part, method) = (self.part_for(event), self.request.roots[0].method);
            self.parts[part].must_be_put_off = true;
            let at = Obstacle { method, line: 0, through: None, cause: Cause::Unknown };
            self.announce(event, None, Call { method, root: 0, part, object: 0, carried: Vec::new() }, at);
        }
        while let Some((call, method, at)) = self.pending.pop() {
            self.parts[call.part].nested.push(method);
            self.holds(&call, method, None, at);
            for site in &method.sites {
                self.site(&call, method, site, carried_keys(self.registry, &call, method, site.keys.keys), at);
            }
        }
    }

    fn root(&mut self, index: usize, root: &Root) {
        let (method, items) = (root.method, self.request.items);
        let object = if root.object.is_some() { 0 } else { OWN_OBJECT };
        let call = Call { method, root: index, part: 0, object, carried: Vec::new() };
        let at = Obstacle { method, line: 0, through: None, cause: Cause::Unknown };
        let bodies: Bodies = if let Items::Loop { bodies, .. } = items { bodies } else { 0 };
        if bodies == 0 {
            self.holds(&call, method, Some(root), at);
        }
        self.parts[0].is_barrier = self.parts[0].is_barrier.or(method.unknown.then_some(at));
        for site in method.sites.iter().filter(|site| site.bodies & bodies == bodies) {
            let keys = match items {
                Items::Loop { body, .. } => {
                    site.keys.item_keys.iter().find(|(own, _)| *own == body).map_or(0, |&(_, keys)| keys)
                }
                _ => site.keys.keys,
            };
            let part = match site.action {
                // What the items of a loop post is delivered after their handler has returned.
                Action::Announce(_, Timing::Posted) | Action::PostLocal if bodies != 0 => continue,
                Action::Announce(event, timing) => self.part_of_announcement(method, event, timing),
                _ => 0,
            };
            self.site(&Call { part, ..call.clone() }, method, site, keys, Obstacle { line: site.keys.line, ..at });
        }
    }

    fn part_of_announcement(&mut self, method: &Method, event: Named, timing: Timing) -> usize {
        let is_left = timing == Timing::Posted || (timing == Timing::Last && self.request.may_put_off_last_acts);
        if !is_left {
            return 0;
        }
        let is_planned = match self.request.items {
            Items::Events { posts, last_acts } => posts && (timing == Timing::Posted || last_acts),
            _ => false,
        };
        let index = self.part_for(event);
        let part = &mut self.parts[index];
        part.must_be_put_off |= is_planned;
        let has_destructor = method.timings_with_destructors.contains(&timing);
        part.must_be_direct |= has_destructor && !is_planned && self.request.items != Items::Posts;
        index
    }

    fn part_for(&mut self, event: Named) -> usize {
        self.parts.iter().position(|part| part.event == Some(event.id())).unwrap_or_else(|| {
            self.parts.push(Part { event: Some(event.id()), ..Part::default() });
            self.parts.len() - 1
        })
    }

    fn holds(&mut self, call: &Call, method: &'static Method, root: Option<&Root>, at: Obstacle) {
        let fixed = root.and_then(|root| root.object);
        let owner = Owner { class: method.class.id(), instance: fixed.map(|key| key.0) };
        let (part, by) = (&mut self.parts[call.part], By::objects(call.object));
        let kind = if root.is_some() { Kind::Held } else { Kind::Reached };
        let mut add = |borrow: Borrow, kind, by, obstacle| {
            part.uses.push(Use {
                access: borrow.of(owner),
                kind,
                by,
                root: call.root,
                is_vague: root.is_none(),
                obstacle,
            });
        };
        add(PRESENCE, Kind::Presence(Some(owner.class)), by, Obstacle { cause: Cause::SeesRemovals, ..at });
        for hold in &method.holds {
            let map = method.keys.maps.iter().find(|map| fixed.is_some() && map.field == hold.scheduled.field);
            let first_use = method.keys.other_fields.iter().find(|each| each.name == hold.real.field.name());
            let line = first_use.filter(|_| root.is_some()).map_or(at.line, |each| each.line);
            let cause = Cause::Holds { field: hold.scheduled.field, mode: hold.scheduled.mode };
            add(hold.scheduled, kind, map.map_or(by, By::Map), Obstacle { line, cause, ..at });
        }
        part.is_local = part.is_local.or(method.is_local.then_some(Obstacle { cause: Cause::Local, ..at }));
        part.is_barrier = part.is_barrier.or(method.unknown.then_some(Obstacle { cause: Cause::Unknown, ..at }));
    }

    /// The handles of the `site` are among these `keys` of the root.
    fn site(&mut self, call: &Call, method: &'static Method, site: &Site, keys: KeySet, at: Obstacle) {
        let (registry, part) = (self.registry, &mut self.parts[call.part]);
        let note = |first: &mut Option<Obstacle>, cause| _ = first.get_or_insert(Obstacle { cause, ..at });
        let mut add = |class: TypeId, borrow: Borrow, kind, keys, is_vague, cause| {
            let (access, obstacle) = (borrow.of(Owner { class, instance: None }), Obstacle { cause, ..at });
            part.uses.push(Use { access, kind, by: By::objects(keys), root: call.root, is_vague, obstacle });
        };
        match site.action {
            Action::Announce(event, Timing::Never) => {
                for method in registry.methods_for(event, true) {
                    let class = method.class.id();
                    add(class, PRESENCE, Kind::Presence(Some(class)), 0, true, Cause::SeesRemovals);
                }
                part.broadcasts.push(event.id());
            }
            Action::Announce(event, _) => {
                let is_root = at.through.is_none() && !matches!(self.request.items, Items::Loop { .. });
                let of_root = |&(field, keys): &(&'static str, KeySet)| {
                    (field, if is_root { keys } else { carried_keys(registry, call, method, keys) })
                };
                let carried = site.keys.carried.iter().map(of_root).collect();
                if site.keys.target.is_some() {
                    // Announcing to an object that is gone is a failure, whatever handlers its type has.
                    add(TypeId::of::<()>(), PRESENCE, Kind::Presence(None), keys, true, Cause::SeesRemovals);
                    part.is_aimed |= is_root && call.part != 0;
                }
                if method.events_with_drop.contains(&event.id()) {
                    note(&mut part.drops, Cause::DroppedEvent(event));
                    note(&mut part.drops_at_once, Cause::DroppedEvent(event));
                }
                let object = if site.keys.target.is_some() { keys } else { 0 };
                self.announce(event, site.keys.target, Call { object, carried, ..call.clone() }, at);
            }
            Action::Reach(ref reach) => {
                let (class, Borrow { field, mode }) = (reach.class, reach.hold.scheduled);
                let is_vague = at.through.is_some() || registry.fixed_handle(method, reach).is_none();
                add(
                    class.id(),
                    reach.hold.scheduled,
                    Kind::Reached,
                    keys,
                    is_vague,
                    Cause::Reaches { class, field, mode },
                );
                if registry.is_local(reach) {
                    note(&mut part.is_local, Cause::Local);
                }
            }
            Action::Remove(removal) => {
                let (class, whole) = (removal.class, Borrow::whole(Mode::Write));
                let keys = if removal.is_own { call.object } else { keys };
                add(
                    class.id(),
                    whole,
                    Kind::Removal,
                    keys,
                    true,
                    Cause::Reaches { class, field: whole.field, mode: whole.mode },
                );
                // An object that removes itself is dropped later, in its turn. But an announcer would have been told
                // if that had failed.
                if removal.has_destructor {
                    note(&mut part.drops, Cause::Destructor(class));
                    if !removal.is_own || at.through.is_some() {
                        note(&mut part.drops_at_once, Cause::Destructor(class));
                    }
                }
                if registry.local_types.contains_key(&class.id()) {
                    note(&mut part.is_local, Cause::Local);
                }
            }
            Action::Contains => {
                add(TypeId::of::<()>(), PRESENCE, Kind::Presence(None), keys, true, Cause::SeesRemovals)
            }
            Action::UnregisterSelf => {
                let (class, borrow) = (method.class.id(), Borrow { mode: Mode::Write, ..PRESENCE });
                add(class, borrow, Kind::Presence(Some(class)), call.object, false, Cause::ChangesRegistry);
            }
            Action::Add(variant) => {
                note(&mut part.adds, Cause::ChangesRegistry);
                let claims = [None].into_iter().chain(site.keys.has_settings.then_some(Some(Claim::External)));
                for new in claims.filter_map(|claim| Some(&variant?.summary(claim).methods)).flatten() {
                    part.joins.push((new.event.id(), Obstacle { cause: Cause::ChangesRegistry, ..at }));
                    if !self.added.iter().any(|&known| ptr::eq(known, new)) {
                        self.added.push(new);
                    }
                }
            }
            Action::Register | Action::CountReferences => note(&mut part.is_barrier, Cause::ChangesRegistry),
            Action::PostLocal => note(&mut part.is_local, Cause::Local),
            Action::Print => note(&mut part.prints, Cause::External),
            Action::External => {
                let first = method.outside_uses.iter().find(|each| !each.is_print).filter(|_| at.through.is_none());
                let line = first.map_or(at.line, |each| each.line);
                part.goes_outside.get_or_insert(Obstacle { line, cause: Cause::External, ..at });
            }
            Action::Defer => part.defers = true,
        }
    }

    /// Goes on with the handlers of `event`: those of the type that has the name `target`, or else all.
    fn announce(&mut self, event: Named, target: Option<&str>, call: Call, at: Obstacle) {
        self.parts[call.part].broadcasts.extend(target.is_none().then_some(event.id()));
        let added = self.added.iter().copied().filter(|new| target.is_some() && new.event.id() == event.id());
        let methods = self.registry.methods_for(event, target.is_none()).chain(added);
        for method in methods.filter(|method| target.is_none_or(|name| name == method.class.full_name())) {
            let call = Call { method, ..call.clone() };
            if !self.seen.contains(&call) {
                self.seen.push(call.clone());
                let first_event = at.through.map_or(event, |(first, _)| first);
                self.pending.push((call, method, Obstacle { through: Some((first_event, method)), ..at }));
            }
        }
    }
}

const PRESENCE: Borrow = Borrow { field: Field::REGISTRATION, mode: Mode::Read };

/// The keys of the root that these `keys` of a nested handler are among. A nested handler has a key only if its
/// announcer has put one into its event, and no handler of that event may change it.
fn carried_keys(registry: &Registry<impl Notes>, call: &Call, method: &Method, keys: KeySet) -> KeySet {
    if call.carried.is_empty() {
        return 0;
    }
    let of_root = each_key(keys).map(|key| {
        let source = &method.keys.sources[key];
        let mut holds = registry.methods_for(method.event, false).flat_map(|method| &method.event_holds);
        let is_written = holds.any(|hold| hold.real.mode == Mode::Write && hold.real.field.overlaps(&source.fields[0]));
        let carried = call.carried.iter().find(|(field, _)| Some(*field) == source.whole_field);
        carried.map(|&(_, keys)| keys).filter(|&keys| keys != 0 && !is_written)
    });
    of_root.reduce(|all, one| Some(all? | one?)).flatten().unwrap_or(0)
}
