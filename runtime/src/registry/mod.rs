//! The objects of a runtime, and which of their methods are registered for what.

mod effects;
mod pending;
mod roster;
mod type_map;

pub(crate) use effects::Group;
pub(crate) use roster::{Binding, Entry, Notes, Roster, Subject, bindings};

use crate::erased::{Object, Objects, Payload};
use crate::handle::{Handle, Key, Missing, RawHandle};
use crate::named::Named;
use crate::summary::{Summary, Variant};
use crate::sync::unmodelled::Mutex;
use panini_effects::{EventGraph, EventId, Field, Mode};
use pending::Pending;
use smallvec::SmallVec;
use std::any::TypeId;
use std::num::NonZeroU64;
use type_map::{TypeMap, short_hash};

/// Where a registered object's methods stand. Packed, so that a slot takes 32 bytes.
#[derive(Clone, Copy)]
#[repr(Rust, packed(4))]
struct Registration {
    class: u32,
    /// The order of its first method. The others follow.
    order: NonZeroU64,
}

/// A handler type, as one runtime knows it.
struct Class {
    id: TypeId,
    summary: &'static Summary,
    /// The event of each method.
    events: SmallVec<[EventId; 4]>,
    /// What its methods add to the event graph while any object is registered.
    links: Vec<(EventId, EventId)>,
    registered: usize,
    /// Whether its effects depend on handles that its objects keep.
    keeps_handles: bool,
}

pub(crate) struct Registry<N> {
    objects: Objects<Registration>,
    pending: Mutex<Option<Box<Pending>>>,
    /// By `EventId`.
    rosters: Vec<Roster<N>>,
    event_ids: TypeMap<EventId>,
    /// A guess at `event_ids` that takes one load, by [`short_hash`].
    likely_rosters: [u8; 256],
    classes: Vec<Class>,
    class_ids: TypeMap<usize>,
    /// A guess at the class of the next object.
    last_class: usize,
    /// The lock is for filling in closed effects, which any announcing thread may do.
    graph: Mutex<EventGraph>,
    /// The fields that a method of any class so far may write, by the type that has them.
    written: TypeMap<SmallVec<[Field; 2]>>,
    /// The types that a method of any class so far may use through a handle.
    reached: TypeMap<()>,
    /// The order that the next method to be registered will get.
    pub(crate) next_order: NonZeroU64,
    /// Grows with each change to rosters or effects.
    pub(crate) version: u64,
}

impl<N: Notes> Registry<N> {
    pub(crate) fn new() -> Self {
        Self {
            objects: Objects::new(),
            pending: Mutex::default(),
            rosters: Vec::new(),
            event_ids: TypeMap::default(),
            likely_rosters: [0; 256],
            classes: Vec::new(),
            class_ids: TypeMap::default(),
            last_class: 0,
            graph: Mutex::default(),
            reached: TypeMap::default(),
            written: TypeMap::default(),
            next_order: NonZeroU64::MIN,
            version: 0,
        }
    }

    #[inline]
    pub(crate) fn roster_of(&self, event: &TypeId) -> Option<&Roster<N>> {
        match self.rosters.get(usize::from(self.likely_rosters[short_hash(*event)])) {
            Some(roster) if roster.event.id == *event => Some(roster),
            _ => self.look_up_roster(event),
        }
    }

    #[cold]
    #[inline(never)]
    fn look_up_roster(&self, event: &TypeId) -> Option<&Roster<N>> {
        self.event_ids.get(event).map(|&id| self.roster(id))
    }

    /// `None` if no class has ever named the event.
    #[inline]
    pub(crate) fn subject<'a>(&self, payload: Payload<'a>) -> Option<(Subject<'a>, &Roster<N>)> {
        self.roster_of(&payload.event().id).map(|roster| (Subject { payload, roster: roster.id }, roster))
    }

    pub(crate) fn notes_mut(&mut self) -> impl Iterator<Item = &mut N> {
        self.rosters.iter_mut().map(|roster| &mut roster.notes)
    }

    #[inline]
    pub(crate) fn roster(&self, event: EventId) -> &Roster<N> {
        &self.rosters[event.index()]
    }

    pub(crate) fn rosters(&self) -> &[Roster<N>] {
        &self.rosters
    }

    /// Takes in an object, and registers it if it has a `variant`.
    #[inline]
    pub(crate) fn add<T: Send + 'static>(&mut self, value: T, variant: Option<Variant>) -> Handle<T> {
        let registration = variant.map(|variant| self.next_registration(variant));
        let (handle, object) = self.objects.insert(value, registration);
        if let Some(registration) = registration {
            self.enrol(handle.raw.key, object, registration.class as usize);
        }
        handle
    }

    #[inline]
    pub(crate) fn locate(&self, handle: RawHandle) -> Result<Object, Missing> {
        self.objects.find(handle).or_else(|missing| self.locate_arrival(handle, missing))
    }

    /// The same, but for objects that a task of this fork has added.
    #[inline]
    pub(crate) fn locate_settled(&self, handle: RawHandle) -> Option<Object> {
        self.objects.find(handle).ok()
    }

    #[cold]
    fn locate_arrival(&self, handle: RawHandle, missing: Missing) -> Result<Object, Missing> {
        let arrival = || self.pending.lock().as_ref()?.arrivals.find(handle.key);
        self.objects.owns(handle).then(arrival).flatten().ok_or(missing)
    }

    #[inline]
    #[track_caller]
    pub(crate) fn assert_own<T>(&self, handle: Handle<T>) {
        if !self.objects.owns(handle.raw) {
            Missing::Foreign.panic(handle);
        }
    }

    /// Changes nothing if the object is registered. `object` and `variant` must be those of `key`.
    pub(crate) fn register(&mut self, key: Key, object: Object, variant: Variant) {
        let registration = self.next_registration(variant);
        if let Some(tag @ None) = self.objects.tag_mut(key) {
            *tag = Some(registration);
            self.enrol(key, object, registration.class as usize);
        }
    }

    #[inline]
    fn next_registration(&mut self, variant: Variant) -> Registration {
        if self.classes.get(self.last_class).is_none_or(|class| class.id != variant.id) {
            self.last_class = self.class_of(variant);
        }
        Registration { class: self.last_class as u32, order: self.next_order }
    }

    #[inline(never)]
    fn class_of(&mut self, variant: Variant) -> usize {
        self.class_ids.get(&variant.id).copied().unwrap_or_else(|| self.add_class(variant))
    }

    fn enrol(&mut self, key: Key, object: Object, class: usize) {
        let Class { summary, events, links, registered, .. } = &mut self.classes[class];
        if *registered == 0 {
            links.iter().for_each(|&(from, to)| self.graph.get_mut().link(from, to));
        }
        *registered += 1;
        for (method, &event) in summary.methods.iter().zip(&*events) {
            self.rosters[event.index()].push(Binding { object, key, method, order: self.next_order.get() });
            self.next_order = self.next_order.saturating_add(1);
            self.graph.get_mut().handlers_changed(event, |upstream| self.rosters[upstream.index()].notes.outdated());
        }
        self.version += 1;
    }

    /// Whether the object was registered.
    pub(crate) fn unregister(&mut self, key: Key) -> bool {
        let Some(Registration { class, order }) = self.objects.tag_mut(key).and_then(Option::take) else {
            return false;
        };
        let Class { events, links, registered, .. } = &mut self.classes[class as usize];
        for (&event, order) in events.iter().zip(order.get()..) {
            self.rosters[event.index()].vacate(order);
            self.graph.get_mut().handlers_changed(event, |upstream| self.rosters[upstream.index()].notes.outdated());
        }
        *registered -= 1;
        if *registered == 0 {
            links.iter().for_each(|&(from, to)| self.graph.get_mut().unlink(from, to));
        }
        self.version += 1;
        true
    }

    #[inline]
    #[track_caller]
    pub(crate) fn remove<T>(&mut self, handle: Handle<T>) -> Option<T> {
        self.assert_own(handle);
        self.unregister(handle.raw.key);
        self.objects.remove(handle)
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
    fn outdate(&mut self, class: usize) {
        self.version += 1;
        for &event in &self.classes[class].events {
            self.rosters[event.index()].notes.outdated();
            self.graph.get_mut().handlers_changed(event, |upstream| self.rosters[upstream.index()].notes.outdated());
        }
    }

    #[cold]
    fn add_class(&mut self, variant: Variant) -> usize {
        let summary = variant.summary();
        let mut class = Class {
            id: variant.id,
            summary,
            events: SmallVec::new(),
            links: Vec::new(),
            registered: 0,
            keeps_handles: false,
        };
        for method in &summary.methods {
            let event = self.event_id(method.event);
            class.events.push(event);
            class.links.extend(method.announced().map(|announced| (event, self.event_id(announced))));
            class.keeps_handles |= method.reaches().any(|reach| reach.via.is_some());
            self.reached.extend(method.reaches().map(|reach| (reach.class.id, ())));
            let own = method.holds.iter().map(|hold| (method.class, hold.real));
            for (owner, borrow) in own.chain(method.reaches().map(|reach| (reach.class, reach.hold.real))) {
                if borrow.mode == Mode::Write {
                    self.note_written(owner.id, borrow.field);
                }
            }
        }
        self.classes.push(class);
        self.class_ids.insert(variant.id, self.classes.len() - 1);
        self.classes.len() - 1
    }

    fn note_written(&mut self, owner: TypeId, field: Field) {
        let fields = self.written.entry(owner).or_default();
        if fields.contains(&field) {
            return;
        }
        fields.push(field);
        if self.class_ids.get(&owner).is_some_and(|&class| self.classes[class].keeps_handles) {
            self.outdate(self.class_ids[&owner]);
        }
    }

    fn event_id(&mut self, event: Named) -> EventId {
        *self.event_ids.entry(event.id).or_insert_with(|| {
            let id = self.graph.get_mut().add_event();
            self.rosters.push(Roster::new(id, event));
            if let Ok(index) = id.index().try_into() {
                self.likely_rosters[short_hash(event.id)] = index;
            }
            id
        })
    }
}
