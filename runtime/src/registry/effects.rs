//! From the summaries of methods to the effects of objects' handlers, as things stand.

use super::{Binding, Notes, Registration, Registry};
use crate::erased::Closure;
use crate::handle::Key;
use crate::named::Named;
use crate::summary::{Action, Bodies, Borrow, Method, Reach, Timing, Variant, Waits};
use crate::sync::Arc;
use panini_effects::{Access, EffectSet, Field, Footprint, Mode, Owner, Profile, Ranks};
use smallvec::SmallVec;
use std::collections::HashMap;
use std::panic::Location;
use std::ptr;

/// The most like objects that the closed effects of an event name one by one. Each announcer of the event
/// has those effects, so with no limit it would take quadratic time to compare the announcers.
pub(crate) const NAMED_OBJECTS: usize = 32;

impl Method {
    /// What other threads must keep away from while it runs, of its own object.
    #[inline]
    fn held(&self) -> impl Iterator<Item = Borrow> {
        let registration = self.is_mortal.then_some(Borrow { field: Field::REGISTRATION, mode: Mode::Read });
        self.holds.iter().map(|hold| hold.scheduled).chain(registration)
    }
}

impl Binding {
    /// What the handler holds of its own object and of its thread, as others must see it.
    #[inline]
    pub(crate) fn held(&self) -> impl Iterator<Item = Access> {
        self.method.held().map(|borrow| self.own(borrow)).chain(self.method.is_local.then(Access::local))
    }

    /// A handler that `is_looping` may have registered its object anew, with another rank.
    pub(crate) fn unregistering(&self, is_looping: bool) -> Access {
        if is_looping { UNREGISTERING.of(self.owner()) } else { self.own(UNREGISTERING) }
    }

    #[inline]
    fn own(&self, borrow: Borrow) -> Access {
        Access { ranks: Ranks { first: self.rank(), last: self.rank() }, ..borrow.of(self.owner()) }
    }
}

const UNREGISTERING: Borrow = Borrow { field: Field::REGISTRATION, mode: Mode::Write };

/// Some handlers of one event, taken together.
pub(crate) struct Group {
    /// The group's methods, each once.
    pub(crate) methods: SmallVec<[&'static Method; 2]>,
    pub(crate) len: usize,
    held: EffectSet,
    own: EffectSet,
}

/// The handlers of one method in a group.
struct Like {
    method: &'static Method,
    ranks: Ranks,
    count: usize,
    /// What they use of their own objects for which each object is named, with whether they hold it from their start.
    named: SmallVec<[(Borrow, bool); 4]>,
    keeps_handles: bool,
    /// Whether one of them stands for any object.
    is_any: bool,
}

/// Sorts handlers by their methods, in one quick pass if they come in runs.
#[derive(Default)]
struct Likes {
    all: SmallVec<[Like; 2]>,
    last: usize,
    places: Option<HashMap<*const Method, usize>>,
}

impl Likes {
    #[inline]
    fn of(&mut self, binding: &Binding) -> &mut Like {
        if self.all.get(self.last).is_none_or(|like| !ptr::eq(like.method, binding.method)) {
            self.last = self.look_up(binding);
        }
        &mut self.all[self.last]
    }

    fn look_up(&mut self, binding: &Binding) -> usize {
        let (method, next) = (binding.method, self.all.len());
        let near = self.all.iter().take(16).position(|like| ptr::eq(like.method, method));
        let far = || if next < 16 { next } else { *self.places.get_or_insert_default().entry(method).or_insert(next) };
        let place = near.unwrap_or_else(far);
        if place == next {
            let ranks = Ranks { first: binding.rank(), last: binding.rank() };
            self.all.push(Like {
                method,
                ranks,
                count: 0,
                named: SmallVec::new(),
                keeps_handles: false,
                is_any: false,
            });
        }
        place
    }
}

impl<N: Notes> Registry<N> {
    /// Where a handler was written.
    ///
    /// # Safety
    /// It is registered, and no handler is running.
    pub(crate) unsafe fn location(&self, binding: &Binding) -> &'static Location<'static> {
        // SAFETY: only a closure's method has no location, and nothing has the closure borrowed.
        let of_closure = || unsafe { binding.object.pointer().cast::<Closure<Variant>>().as_ref() }.location;
        binding.method.location.unwrap_or_else(of_closure)
    }

    /// `bindings` are ascending. Like objects are taken as a range of ranks, but for the fields on which they may clash
    /// with a kept handle, which leads to only one of them.
    pub(crate) fn group<'a>(&self, bindings: impl Iterator<Item = &'a Binding> + Clone) -> Group {
        self.group_naming(bindings, 1)
    }

    fn group_naming<'a>(&self, bindings: impl Iterator<Item = &'a Binding> + Clone, most_named: usize) -> Group {
        let mut likes = Likes::default();
        for binding in bindings.clone() {
            let like = likes.of(binding);
            (like.ranks.last, like.count) = (binding.rank(), like.count + 1);
            like.is_any |= binding.key == Key::ANY;
        }
        let (mut own, mut held, mut accesses) = (EffectSet::default(), Vec::new(), Vec::new());
        for like in &mut likes.all {
            let Like { method, ranks, count, is_any, .. } = *like;
            let mut kept = method.reaches().filter(|reach| self.fixed_handle(method, reach).is_some());
            if is_any {
                accesses.extend(
                    kept.map(|reach| reach.hold.scheduled.of(Owner { class: reach.class.id(), instance: None })),
                );
            } else {
                like.keeps_handles = kept.next().is_some();
            }
            self.add_common_effects(method, 0, &mut own, &mut accesses);
            held.extend(method.is_local.then(Access::local));
            let through_handles = self.reached.get(&method.class.id()).map_or(&[][..], Vec::as_slice);
            let unregistering = unregisters_itself(method, 0).then_some((UNREGISTERING, false));
            for (borrow, is_held) in method.held().map(|borrow| (borrow, true)).chain(unregistering) {
                if !is_any && (count <= most_named || through_handles.iter().any(|other| other.clashes(&borrow))) {
                    like.named.push((borrow, is_held));
                } else {
                    let ranks = if is_any { Ranks::ANY } else { ranks };
                    let of_all = Access { ranks, ..borrow.of(Owner { class: method.class.id(), instance: None }) };
                    if is_held { &mut held } else { &mut accesses }.push(of_all);
                }
            }
        }
        if likes.all.iter().any(|like| !like.named.is_empty() || like.keeps_handles) {
            for binding in bindings {
                let like = likes.of(binding);
                for &(borrow, is_held) in &like.named {
                    if is_held { &mut held } else { &mut accesses }.push(binding.own(borrow));
                }
                if like.keeps_handles {
                    self.add_fixed_targets(binding, 0, &mut accesses);
                }
            }
        }
        Group {
            methods: likes.all.iter().map(|like| like.method).collect(),
            len: likes.all.iter().map(|like| like.count).sum(),
            own: own.with(accesses.into_iter().chain(held.iter().copied())),
            held: EffectSet::from_iter(held),
        }
    }

    /// Adds what the code inside the loop `bodies` does, whichever object it runs on.
    fn add_common_effects(&self, method: &Method, bodies: Bodies, set: &mut EffectSet, accesses: &mut Vec<Access>) {
        set.registers |= method.unknown;
        set.defers |= method.unknown;
        set.unordered |= method.unordered;
        for action in method.actions(bodies) {
            match action {
                Action::Reach(reach) if self.is_local(reach) => accesses.push(Access::local()),
                Action::PostLocal => accesses.push(Access::local()),
                _ => {}
            }
            match action {
                Action::Announce(event, _) => set.announces.push(event.id()),
                Action::Reach(reach) if self.fixed_handle(method, reach).is_none() => {
                    accesses.push(reach.hold.scheduled.of(Owner { class: reach.class.id(), instance: None }));
                }
                Action::Register | Action::Remove(_) => set.registers = true,
                Action::CountReferences => (set.registers, set.counts_references) = (true, true),
                Action::Add(variant) => {
                    accesses.push(Access::addition());
                    set.joins
                        .extend(variant.iter().flat_map(|each| &each.summary(None).methods).map(|new| new.event.id()));
                }
                Action::Defer => set.defers = true,
                Action::External | Action::Print => {
                    accesses.push(Access::external());
                    *(if let Action::Print = action { &mut set.prints } else { &mut set.goes_outside }) = true;
                }
                Action::Reach(_) | Action::Contains | Action::UnregisterSelf | Action::PostLocal => {}
            }
        }
    }

    /// An access to one object as it is registered now. With its rank, it conflicts only with the task that has its
    /// handlers, even where plans name a crowd by its ranks alone.
    pub(crate) fn access_to(&self, key: Key, class: Named, borrow: Borrow) -> Access {
        let rank = self.objects.tagged(key).map(|(_, &Registration { order, .. })| order.get());
        let ranks = rank.map_or(Ranks::ANY, |rank| Ranks { first: rank, last: rank });
        Access { ranks, ..borrow.of(Owner { class: class.id(), instance: Some(key.0) }) }
    }

    /// Whether `reach` may borrow something that must stay on the caller's thread (rule 8).
    #[inline]
    pub(crate) fn is_local(&self, reach: &Reach) -> bool {
        !reach.is_send && self.local_types.contains_key(&reach.class.id())
    }

    fn add_fixed_targets(&self, binding: &Binding, bodies: Bodies, accesses: &mut Vec<Access>) {
        for action in binding.method.actions(bodies) {
            if let Action::Reach(reach) = action
                && let target @ Owner { instance: Some(_), .. } = self.target(binding, reach)
                && let access = reach.hold.scheduled.of(target)
                // A crowd mostly shares its targets.
                && !accesses.iter().rev().take(4).any(|known| *known == access)
            {
                accesses.push(access);
            }
        }
    }

    /// The closed effects of the events that `methods` announce with a timing that `counts`.
    pub(crate) fn announced(&self, methods: &[&Method], bodies: Bodies, counts: impl Fn(Timing) -> bool) -> Footprint {
        let mut announced: Vec<Arc<EffectSet>> = Vec::new();
        for action in methods.iter().flat_map(|method| method.actions(bodies)) {
            if let &Action::Announce(event, timing) = action
                && counts(timing)
                && let Some(closed) = self.closed_effects(event)
                && !announced.iter().any(|known| Arc::ptr_eq(known, &closed))
            {
                announced.push(closed);
            }
        }
        Footprint { own: EffectSet::default(), announced }
    }

    /// The profile of a group that makes only the announcements whose timing `counts`, and appends in place.
    pub(crate) fn group_profile(&self, group: &Group, counts: impl Fn(Timing) -> bool) -> Profile {
        let closed = Footprint { own: group.own.clone(), ..self.announced(&group.methods, 0, counts) };
        let waits = |waits| group.methods.iter().any(|method| method.waits == waits);
        let start = match waits(Waits::AtStartForAll) {
            true => closed.clone(),
            false => group.held.clone().with(waits(Waits::AtStartForExternal).then(Access::external)).into(),
        };
        Profile { start, closed, event: group.methods.iter().flat_map(|method| self.event_uses(method)).collect() }
    }

    /// What orders a handler with the others of its own announcement. Each may add a failure, which matters only if
    /// one of them asks.
    pub(crate) fn event_uses(&self, method: &Method) -> impl Iterator<Item = Access> {
        let modes = [(self.is_asked_for_failures(method.event), Mode::Append), (method.asks_for_failures, Mode::Read)];
        let failures = modes.into_iter().filter(|&(is_used, _)| is_used);
        let fields = method.event_holds.iter().map(|hold| hold.scheduled.of(Owner::event()));
        fields.chain(failures.map(|(_, mode)| Access::new(Owner::failures(), Field::ALL, mode)))
    }

    /// The profile of a registered handler.
    pub(crate) fn profile(&self, binding: &Binding) -> Profile {
        let mut profile = self.group_profile(&self.group([binding].into_iter()), |_| true);
        profile.closed.own.registers |= profile.closed.sees_additions_of(&profile.closed);
        let appended = &binding.method.appended;
        let as_appended = |&access: &Access| match appended.iter().any(|(field, _)| *field == access.field) {
            true => Access { mode: Mode::Append, ..access },
            false => access,
        };
        Profile { event: profile.event.accesses().iter().map(as_appended).collect(), ..profile }
    }

    /// The profile of an item, inside the loop `bodies`, of a running handler. What it posts is
    /// not part of it, since that happens after the handler has returned. Only in a twin's loop,
    /// which `is_marked`, can an item wait where it uses the outside world.
    pub(crate) fn item_profile(&self, binding: &Binding, bodies: Bodies, is_marked: bool) -> Profile {
        let (method, mut own, mut accesses) = (binding.method, EffectSet::default(), Vec::new());
        self.add_common_effects(method, bodies, &mut own, &mut accesses);
        self.add_fixed_targets(binding, bodies, &mut accesses);
        accesses.extend(unregisters_itself(method, bodies).then(|| binding.unregistering(true)));
        let mut closed = Footprint {
            own: own.with(accesses),
            ..self.announced(&[method], bodies, |timing| matches!(timing, Timing::Now | Timing::Never))
        };
        closed.own.registers |= closed.sees_additions_of(&closed);
        let start = if method.waits == Waits::AtStartForAll {
            closed.clone()
        } else if method.is_external(bodies) && (!is_marked || method.waits == Waits::AtStartForExternal) {
            EffectSet::from_iter([Access::external()]).into()
        } else {
            Footprint::default()
        };
        Profile { start, closed, event: EffectSet::default() }
    }

    /// The field that has the handle for `reach`, if no handler may change it.
    pub(super) fn fixed_handle(&self, method: &Method, reach: &Reach) -> Option<Field> {
        let written = self.written.get(&method.class.id()).map_or(&[][..], |fields| fields);
        reach.via.filter(|via| !written.iter().any(|field| field.overlaps(via)))
    }

    /// The object that `reach` leads to, or every object of its type if that may change.
    pub(crate) fn target(&self, binding: &Binding, reach: &Reach) -> Owner {
        debug_assert!(binding.method.reaches().any(|own| ptr::eq(own, reach)));
        // A binding may be a copy that has outlived its object, so that is looked up again.
        let object = || self.locate_settled(self.raw_handle(binding.key));
        // SAFETY: the object is alive, and the summary of its type says that the field is a handle. No
        // summary writes that field, and other writers have the runtime to themselves (rule 5).
        let read = |via| Some(unsafe { object()?.handle_in(via) }.key.0);
        let instance = self.fixed_handle(binding.method, reach).and_then(read);
        Owner { class: reach.class.id(), instance }
    }

    /// All that announcing `event` may do. `None` if no class has ever named it.
    pub(crate) fn closed_effects(&self, event: Named) -> Option<Arc<EffectSet>> {
        let event = self.handler_list_of(&event.id())?.id;
        let direct = |reached| {
            self.group_naming(self.handler_list(reached).bindings(), NAMED_OBJECTS).own.naming_at_most(NAMED_OBJECTS)
        };
        Some(self.graph.lock().closed(event, direct))
    }
}

fn unregisters_itself(method: &Method, bodies: Bodies) -> bool {
    method.is_mortal && method.actions(bodies).any(|action| matches!(action, Action::UnregisterSelf))
}
