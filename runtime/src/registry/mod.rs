//! The objects of a runtime, and which of their methods are registered for what.

mod classes;
mod effects;
mod enrolment;
mod handler_list;
mod keys;
mod order;
mod pending;
mod type_map;

pub(crate) use effects::{Group, NAMED_OBJECTS};
pub(crate) use enrolment::Enrolment;
pub(crate) use handler_list::{Binding, Entry, HandlerList, Notes, Subject, bindings};
pub(crate) use keys::{Cause, Items, KeyPlan, KeyedCrowd, Obstacle, Reach, Request, Root, keyed_crowds};

use crate::erased::{Boxed, Object, Objects, Payload};
use crate::handle::{Handle, Key, Missing, RawHandle};
use crate::handler::Handler;
use crate::summary::{Borrow, Settings};
use crate::sync::Arc;
use crate::sync::unmodelled::Mutex;
use classes::Class;
use enrolment::UntypedEnrolment;
use order::Orders;
use panini_effects::{EventGraph, EventId, Field};
use pending::Pending;
use smallvec::SmallVec;
use std::any::TypeId;
use std::collections::HashMap;
use std::num::NonZeroU64;
use std::ptr::NonNull;
use type_map::{TypeMap, short_hash};

/// Where a registered object's methods stand. Packed, so that a slot takes 32 bytes.
#[derive(Clone, Copy)]
#[repr(Rust, packed(4))]
struct Registration {
    class: u32,
    /// The order of its first method. The others follow.
    order: NonZeroU64,
}

pub(crate) struct Registry<N> {
    objects: Objects<Registration>,
    pending: Mutex<Option<Box<Pending>>>,
    /// The handler list of each event, by its `EventId`.
    handler_lists: Vec<HandlerList<N>>,
    event_ids: TypeMap<EventId>,
    /// A guess at `event_ids` that takes one load, by [`short_hash`].
    likely_lists: [u8; 256],
    classes: Vec<Class>,
    class_ids: TypeMap<SmallVec<[usize; 1]>>,
    /// Whether any method of any of them has keys. Without that, nothing looks for them.
    has_keys: bool,
    /// Whether any of those methods adds an object or removes one.
    adds_or_removes: bool,
    /// A guess at the class of the next object.
    last_class: usize,
    /// The lock is for filling in closed effects, which any announcing thread may do.
    graph: Mutex<EventGraph>,
    /// The fields that a method of any class so far may write, by the type that has them.
    written: TypeMap<SmallVec<[Field; 2]>>,
    /// The types that a method of any class so far may use through a handle. Each comes with those uses whose handle
    /// a plan can follow, because it is kept in a field.
    reached: TypeMap<Vec<Borrow>>,
    /// The events of which some handler so far calls `any_failed`.
    asked_for_failures: Vec<TypeId>,
    /// The types of the local objects so far.
    local_types: TypeMap<()>,
    /// The settings of the objects that were given any.
    settings: HashMap<Key, Settings>,
    /// For each slot, the last object with a name that has left it. One of its posts may still fail.
    former_names: HashMap<usize, (Key, Arc<str>)>,
    orders: Orders,
    /// Grows with each change to handler lists or effects.
    pub(crate) version: u64,
}

impl<N: Notes> Registry<N> {
    pub(crate) fn new() -> Self {
        Self {
            objects: Objects::new(),
            pending: Mutex::default(),
            handler_lists: Vec::new(),
            event_ids: TypeMap::default(),
            likely_lists: [0; 256],
            classes: Vec::new(),
            class_ids: TypeMap::default(),
            has_keys: false,
            adds_or_removes: false,
            last_class: 0,
            graph: Mutex::default(),
            reached: TypeMap::default(),
            written: TypeMap::default(),
            asked_for_failures: Vec::new(),
            local_types: TypeMap::default(),
            settings: HashMap::new(),
            former_names: HashMap::new(),
            orders: Orders::new(),
            version: 0,
        }
    }

    #[inline]
    pub(crate) fn handler_list_of(&self, event: &TypeId) -> Option<&HandlerList<N>> {
        match self.handler_lists.get(usize::from(self.likely_lists[short_hash(*event)])) {
            Some(list) if list.event.id() == *event => Some(list),
            _ => self.look_up_list(event),
        }
    }

    #[cold]
    #[inline(never)]
    fn look_up_list(&self, event: &TypeId) -> Option<&HandlerList<N>> {
        self.event_ids.get(event).map(|&id| self.handler_list(id))
    }

    /// The subject and the handler list of an event, or `None` if no class has ever named that.
    #[inline]
    pub(crate) fn subject<'a>(&self, payload: Payload<'a>) -> Option<(Subject<'a>, &HandlerList<N>)> {
        self.handler_list_of(&payload.event().id_in_place()).map(|list| (Subject { payload, list: list.id }, list))
    }

    pub(crate) fn notes_mut(&mut self) -> impl Iterator<Item = &mut N> {
        self.handler_lists.iter_mut().map(|list| &mut list.notes)
    }

    #[inline]
    pub(crate) fn handler_list(&self, event: EventId) -> &HandlerList<N> {
        &self.handler_lists[event.index()]
    }

    pub(crate) fn handler_lists(&self) -> &[HandlerList<N>] {
        &self.handler_lists
    }

    /// The first of an object's registered handlers for `event`, from the method with this `index` on.
    #[inline(always)]
    pub(crate) fn binding_of(&self, key: Key, event: &TypeId, index: usize) -> Option<Binding> {
        let (object, &Registration { class, order }) = self.objects.tagged(key)?;
        let method =
            self.classes[class as usize].methods.get(index..)?.iter().find(|method| method.event.id() == *event)?;
        Some(Binding { object, key, method, order: order.get() + method.index })
    }

    /// The next handler of the same object for the same event, after `last`.
    #[inline]
    pub(crate) fn sequel_of(&self, last: &Binding) -> Option<Binding> {
        let Binding { key, method, .. } = *last;
        if method.has_sequel { self.binding_of(key, &method.event.id(), method.index as usize + 1) } else { None }
    }

    #[inline(always)]
    pub(crate) fn owns(&self, handle: RawHandle) -> bool {
        self.objects.owns(handle)
    }

    pub(crate) fn raw_handle(&self, key: Key) -> RawHandle {
        self.objects.raw_handle(key)
    }

    pub(crate) fn name_of(&self, key: Key) -> Option<Arc<str>> {
        let former = || self.former_names.get(&key.slot()).filter(|(own, _)| *own == key).map(|(_, name)| name.clone());
        self.settings.get(&key).map_or_else(former, |settings| settings.name.clone())
    }

    pub(crate) fn priority_of(&self, key: Key) -> i32 {
        self.settings.get(&key).map_or(0, |settings| settings.priority)
    }

    #[inline(always)]
    #[track_caller]
    pub(crate) fn assert_at_home(&self) {
        self.objects.assert_at_home();
    }

    /// Takes in an object, and registers it if it has an `enrolment`.
    #[inline]
    pub(crate) fn add<T: Send + 'static>(&mut self, value: T, enrolment: Option<Enrolment<T>>) -> Handle<T> {
        let Some(Enrolment { untyped: UntypedEnrolment { variant, settings: None }, .. }) = enrolment else {
            let (handle, _) = self.objects.insert(value, None);
            enrolment.into_iter().for_each(|enrolment| self.register(handle, enrolment));
            return handle;
        };
        let registration = Registration { class: self.class_of(variant, None) as u32, order: self.orders.peek() };
        let (handle, object) = self.objects.insert(value, Some(registration));
        // SAFETY: the object was just added under this key, and the enrolment is for its type.
        unsafe { self.enrol(handle.raw.key, object, registration) };
        handle
    }

    /// Registers the object that a handle names, or else a new one. One that was inserted is `Send`.
    #[track_caller]
    pub(crate) fn register_local<T: 'static>(
        &mut self,
        object: Result<Handle<T>, T>,
        enrolment: Enrolment<T>,
    ) -> Handle<T> {
        let handle = object.unwrap_or_else(|value| self.add_local(value));
        self.register(handle, enrolment);
        handle
    }

    fn add_local<T: 'static>(&mut self, value: T) -> Handle<T> {
        let handle = self.objects.insert_local(value);
        if self.local_types.insert(TypeId::of::<T>(), ()).is_none() && self.reached.contains_key(&TypeId::of::<T>()) {
            (0..self.classes.len()).for_each(|class| self.outdate(class));
        }
        handle
    }

    #[inline]
    pub(crate) fn locate(&self, handle: RawHandle) -> Result<Object, Missing> {
        self.objects.find(handle).or_else(|missing| self.locate_arrival(handle, missing))
    }

    #[inline]
    pub(crate) fn prefetch_slot(&self, key: Key) {
        self.objects.prefetch_slot(key);
    }

    #[inline]
    pub(crate) fn prefetch_object(&self, key: Key) {
        self.objects.prefetch_object(key);
    }

    /// The objects of one type, in the order in which they were added.
    pub(crate) fn objects_of_type<T: 'static>(&self) -> Vec<(Handle<T>, NonNull<T>)> {
        self.objects.of_type()
    }

    pub(crate) fn has_local_objects(&self) -> bool {
        !self.local_types.is_empty()
    }

    /// The same as `locate`, but for objects that a task of this fork has added.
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

    /// # Panics
    /// If the handle is stale or another runtime's.
    #[inline]
    #[track_caller]
    pub(crate) fn object_of<T>(&self, handle: Handle<T>) -> Object {
        match self.locate(handle.raw) {
            Ok(object) => object,
            Err(missing) => missing.panic(handle),
        }
    }

    /// Registers an object that the runtime already has.
    #[track_caller]
    pub(crate) fn register_known<T: Handler>(&mut self, handle: Handle<T>, settings: Option<Box<Settings>>) {
        let object = self.object_of(handle).pointer().cast();
        // SAFETY: while the registry changes, only handlers that have a `Cx` are in progress (rule 5). The
        // object is looked at only if its type has no such handler.
        self.register(handle, Enrolment::of(|| unsafe { object.as_ref() }, settings));
    }

    /// Registers the object. Without settings, this changes nothing if it is registered already.
    #[track_caller]
    fn register<T>(&mut self, handle: Handle<T>, enrolment: Enrolment<T>) {
        // SAFETY: the handle and the enrolment are for the same type.
        unsafe { self.register_untyped(handle.raw.key, self.object_of(handle), enrolment.untyped) }
    }

    /// # Safety
    /// `key` names `object`, and the enrolment was made for the type of that.
    unsafe fn register_untyped(&mut self, key: Key, object: Object, enrolment: UntypedEnrolment) {
        if let Some(settings) = enrolment.settings {
            self.unregister(key);
            self.settings.insert(key, *settings);
        }
        let class = self.class_of(enrolment.variant, self.settings.get(&key).and_then(|settings| settings.claim));
        if let Some(None) = self.objects.tag_mut(key) {
            // SAFETY: the caller's promise.
            unsafe { self.register_as(key, object, class) };
        }
    }

    /// # Safety
    /// `key` names `object`, which is not registered, and `class` describes the type of that.
    unsafe fn register_as(&mut self, key: Key, object: Object, class: usize) {
        let order = self.orders.with_priority(key, self.priority_of(key), self.classes[class].events.len());
        let registration = Registration { class: class as u32, order };
        self.objects.tag_mut(key).into_iter().for_each(|tag| *tag = Some(registration));
        // SAFETY: the caller's promise.
        unsafe { self.enrol(key, object, registration) };
    }

    /// Adds the object's methods to the handler lists of their events.
    ///
    /// # Safety
    /// `key` names `object`, whose slot has this registration, and the class describes its type.
    unsafe fn enrol(&mut self, key: Key, object: Object, Registration { class, order }: Registration) {
        let Class { methods, events, links, registered, .. } = &mut self.classes[class as usize];
        if *registered == 0 {
            links.iter().for_each(|&(from, to)| self.graph.get_mut().link(from, to));
        }
        *registered += 1;
        for (method, &event) in methods.iter().zip(&*events) {
            self.handler_lists[event.index()].add(Binding { object, key, method, order: order.get() + method.index });
            self.graph
                .get_mut()
                .handlers_changed(event, |upstream| self.handler_lists[upstream.index()].notes.outdated());
        }
        self.orders.advance(events.len());
        self.version += 1;
    }

    /// Whether the object was registered.
    pub(crate) fn unregister(&mut self, key: Key) -> bool {
        let Some(Registration { class, order }) = self.objects.tag_mut(key).and_then(Option::take) else {
            return false;
        };
        let Class { events, links, registered, .. } = &mut self.classes[class as usize];
        for (&event, order) in events.iter().zip(order.get()..) {
            self.handler_lists[event.index()].vacate(order);
            self.graph
                .get_mut()
                .handlers_changed(event, |upstream| self.handler_lists[upstream.index()].notes.outdated());
        }
        self.orders.release(order.get());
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
        self.forget(handle.raw.key);
        self.objects.remove(handle)
    }

    /// Takes an object out of the registry without knowing its type.
    pub(crate) fn take(&mut self, key: Key) -> Option<Boxed> {
        self.forget(key);
        self.objects.take(key)
    }

    #[inline]
    fn forget(&mut self, key: Key) {
        self.unregister(key);
        if !self.settings.is_empty()
            && let Some(Settings { name: Some(name), .. }) = self.settings.remove(&key)
        {
            self.former_names.insert(key.slot(), (key, name));
        }
    }
}
