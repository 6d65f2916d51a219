//! The objects of a runtime, and which of their methods are registered for what.

mod effects;
mod objects;
mod roster;
mod type_map;

pub(crate) use objects::Boxed;
pub(crate) use roster::{Binding, Entry, Roster};

use crate::handle::{Key, Missing};
use crate::summary::{Named, Summary, Variant};
use crate::sync::unmodelled::Mutex;
use crate::{Handle, Handler, Registrable};
use objects::{Objects, Registration};
use panini_effects::{EventGraph, EventId, Field, Mode};
use smallvec::SmallVec;
use std::any::TypeId;
use std::num::NonZeroU64;
use std::ptr::NonNull;
use type_map::{TypeMap, short_hash};

/// A handler type, as one runtime knows it.
struct Class {
    summary: &'static Summary,
    /// The event of each method.
    events: SmallVec<[EventId; 4]>,
    /// What its methods add to the event graph while any object is registered.
    links: Vec<(EventId, EventId)>,
    registered: usize,
    /// Whether its effects depend on handles that its objects keep.
    keeps_handles: bool,
}

pub(crate) struct Registry {
    objects: Objects,
    /// By `EventId`.
    rosters: Vec<Roster>,
    event_ids: TypeMap<EventId>,
    /// A guess at `event_ids` that takes one load, by [`short_hash`].
    likely_rosters: [u8; 256],
    classes: Vec<Class>,
    class_ids: TypeMap<usize>,
    /// The lock is for filling in closed effects, which any announcing thread may do.
    graph: Mutex<EventGraph>,
    /// The fields that a method of any class so far may write, by the type that has them.
    written: TypeMap<SmallVec<[Field; 2]>>,
    /// The order that the next method to be registered will get.
    pub(crate) next_order: NonZeroU64,
    /// Grows with each change to rosters or effects.
    pub(crate) version: u64,
}

impl Registry {
    pub(crate) fn new() -> Self {
        Self {
            objects: Objects::new(),
            rosters: Vec::new(),
            event_ids: TypeMap::default(),
            likely_rosters: [0; 256],
            classes: Vec::new(),
            class_ids: TypeMap::default(),
            graph: Mutex::default(),
            written: TypeMap::default(),
            next_order: NonZeroU64::MIN,
            version: 0,
        }
    }

    #[inline]
    pub(crate) fn roster_of(&self, event: &TypeId) -> Option<&Roster> {
        match self.rosters.get(usize::from(self.likely_rosters[short_hash(*event)])) {
            Some(roster) if roster.event.id == *event => Some(roster),
            _ => self.look_up_roster(event),
        }
    }

    #[inline(never)]
    fn look_up_roster(&self, event: &TypeId) -> Option<&Roster> {
        self.event_ids.get(event).map(|&id| self.roster(id))
    }

    pub(crate) fn restart_paces(&mut self) {
        self.rosters.iter_mut().for_each(|roster| roster.pace.restart());
    }

    #[inline]
    pub(crate) fn roster(&self, event: EventId) -> &Roster {
        &self.rosters[event.index()]
    }

    pub(crate) fn rosters(&self) -> &[Roster] {
        &self.rosters
    }

    #[inline]
    pub(crate) fn insert<T: Send + 'static>(&mut self, value: T) -> Handle<T> {
        self.objects.insert(value)
    }

    /// The object's address.
    #[inline]
    pub(crate) fn locate<T>(&self, handle: Handle<T>) -> Result<NonNull<T>, Missing> {
        self.objects.find(handle).ok_or(if self.objects.owns(handle.raw) { Missing::Stale } else { Missing::Foreign })
    }

    #[track_caller]
    pub(crate) fn assert_own<T>(&self, handle: Handle<T>) {
        if !self.objects.owns(handle.raw) {
            Missing::Foreign.panic(handle);
        }
    }

    #[inline]
    #[track_caller]
    pub(crate) fn register<R: Registrable>(&mut self, handler: R) -> Handle<R::Handler> {
        let handle = handler.__handle_or_value().unwrap_or_else(|value| self.insert(value));
        let object = self.locate(handle).unwrap_or_else(|missing| missing.panic(handle));
        // SAFETY: while the registry changes, only handlers that have a `Cx` are in progress (rule 5).
        let variant = unsafe { R::Handler::__variant(object.as_ptr()) };
        let class = self.class_ids.get(&variant.id).copied().unwrap_or_else(|| self.add_class(variant));
        self.enrol(handle.raw.key, object.cast(), class);
        handle
    }

    fn enrol(&mut self, key: Key, object: NonNull<()>, class: usize) {
        let Some(registration @ None) = self.objects.registration(key) else { return };
        let order = self.next_order;
        *registration = Some(Registration { class: class as u32, order });
        let Class { summary, events, links, registered, .. } = &mut self.classes[class];
        for ((method, event), order) in summary.methods.iter().zip(&*events).zip(order.get()..) {
            self.rosters[event.index()].push(Binding { object, key, method, order });
        }
        self.next_order = order.saturating_add(events.len() as u64);
        if *registered == 0 {
            links.iter().for_each(|&(from, to)| self.graph.get_mut().link(from, to));
        }
        *registered += 1;
        self.outdate(class);
    }

    /// Whether the object was registered.
    pub(crate) fn unregister(&mut self, key: Key) -> bool {
        let Some(Registration { class, order }) = self.objects.registration(key).and_then(Option::take) else {
            return false;
        };
        let class = class as usize;
        let Class { events, links, registered, .. } = &mut self.classes[class];
        for (event, order) in events.iter().zip(order.get()..) {
            self.rosters[event.index()].vacate(order);
        }
        *registered -= 1;
        if *registered == 0 {
            links.iter().for_each(|&(from, to)| self.graph.get_mut().unlink(from, to));
        }
        self.outdate(class);
        true
    }

    #[track_caller]
    pub(crate) fn remove<T>(&mut self, handle: Handle<T>) -> Option<T> {
        self.assert_own(handle);
        self.objects.find(handle)?;
        self.unregister(handle.raw.key);
        self.objects.remove(handle)
    }

    /// Call before writing to an object from code that no summary describes: its handles may change.
    #[inline]
    pub(crate) fn expect_change(&mut self, key: Key) {
        if let Some(&mut Some(Registration { class, .. })) = self.objects.registration(key)
            && self.classes[class as usize].keeps_handles
        {
            self.outdate(class as usize);
        }
    }

    /// Forgets what was worked out from the registered objects of `class`.
    #[inline]
    fn outdate(&mut self, class: usize) {
        self.version += 1;
        for &event in &self.classes[class].events {
            self.rosters[event.index()].pace.restart();
            self.graph.get_mut().handlers_changed(event, |upstream| self.rosters[upstream.index()].pace.restart());
        }
    }

    #[cold]
    fn add_class(&mut self, variant: Variant) -> usize {
        let summary = variant.summary();
        let mut class =
            Class { summary, events: SmallVec::new(), links: Vec::new(), registered: 0, keeps_handles: false };
        for method in &summary.methods {
            let event = self.event_id(method.event);
            class.events.push(event);
            class.links.extend(method.announced().map(|announced| (event, self.event_id(announced))));
            class.keeps_handles |= method.reaches().any(|reach| reach.via.is_some());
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

/// `Vec::push`, growing fourfold while the vector is small: moving it is most of what registering costs.
#[inline]
fn push<T>(items: &mut Vec<T>, item: T) {
    if items.len() == items.capacity() && items.len() < 1 << 16 {
        items.reserve_exact((3 * items.len()).max(4));
    }
    items.push(item);
}
