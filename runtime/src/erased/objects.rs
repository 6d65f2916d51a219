//! The objects that a runtime owns.

use super::home::Home;
use crate::handle::{Handle, Key, Missing, RawHandle};
use crate::newer_std::{ConstTypeId, cold_path, push_mut};
use crate::os::prefetch_line;
use crate::sync::Relaxed;
use crate::sync::unmodelled::AtomicU64;
use panini_effects::Field;
use std::any::TypeId;
use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::mem::{ManuallyDrop, MaybeUninit, offset_of};
use std::ptr::NonNull;
use std::sync::LazyLock;

/// The address of an object. It keeps nothing alive.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Object(NonNull<()>);

// SAFETY: objects are `Send` or local, and who may use one is settled by rules 1 to 4 and 8.
unsafe impl Send for Object {}
// SAFETY: as for `Send`.
unsafe impl Sync for Object {}

impl Object {
    pub(crate) const NONE: Self = Self(NonNull::dangling());

    pub(crate) fn at<T>(value: NonNull<T>) -> Self {
        Self(value.cast())
    }

    #[inline]
    pub(crate) fn pointer(self) -> NonNull<()> {
        self.0
    }

    /// The handle that the object keeps in `field`.
    ///
    /// # Safety
    /// The object is alive, that field of it is a `Handle`, and nothing has the field borrowed mutably.
    #[inline]
    pub(crate) unsafe fn handle_in(self, field: Field) -> RawHandle {
        // SAFETY: the caller's promise.
        unsafe { self.0.byte_add(field.offset()).cast().read() }
    }
}

/// Keeps a value off its neighbours' cache lines, at less cost than an aligned allocation.
#[repr(C)]
struct Apart<T> {
    before: MaybeUninit<[u8; 48]>,
    value: T,
    after: MaybeUninit<[u8; 56]>,
}

/// Few objects may each have a core. In a crowd, neighbours are in the same task.
#[inline]
fn stands_apart<T>(key: Key) -> bool {
    (1..=256).contains(&size_of::<T>()) && key.slot() < 128
}

/// A `Box` of any type, which makes no claim to be the only pointer to its value.
pub(crate) struct Boxed {
    object: Object,
    kind: &'static BoxKind,
}

struct BoxKind {
    class: ConstTypeId,
    drop: unsafe fn(Object),
    /// Frees the memory alone.
    free: unsafe fn(Object),
}

impl BoxKind {
    const fn of<T: 'static, const STANDS_APART: bool>() -> Self {
        /// # Safety
        /// The object has the layout of a `T`, was boxed in this way, and is owned by the caller.
        unsafe fn drop_as<T, const STANDS_APART: bool>(object: Object) {
            // SAFETY: the caller's promise.
            unsafe {
                match STANDS_APART {
                    true => drop(Boxed::apart::<T>(object)),
                    false => drop(Box::from_raw(object.0.cast::<T>().as_ptr())),
                }
            }
        }

        let (drop, free) = (drop_as::<T, STANDS_APART>, drop_as::<MaybeUninit<T>, STANDS_APART>);
        Self { class: ConstTypeId::of::<T>(), drop, free }
    }
}

impl Boxed {
    #[inline]
    fn new<T: 'static>(value: T, key: Key) -> Self {
        if !stands_apart::<T>(key) {
            let object = Object(NonNull::from(Box::leak(Box::new(value))).cast());
            return Self { object, kind: const { &BoxKind::of::<T, false>() } };
        }
        let whole = NonNull::from(Box::leak(Box::<Apart<T>>::new_uninit()));
        // SAFETY: that is the place of the value in the new allocation.
        unsafe {
            let place = whole.byte_add(offset_of!(Apart<T>, value)).cast::<T>();
            place.write(value);
            Self { object: Object(place.cast()), kind: const { &BoxKind::of::<T, true>() } }
        }
    }

    /// Frees its memory without dropping its value, which may have been moved away.
    pub(crate) fn free(self) {
        let this = ManuallyDrop::new(self);
        // SAFETY: the two fields were made together.
        unsafe { (this.kind.free)(this.object) }
    }

    /// # Safety
    /// The object is a `T` that stands apart, and the caller owns it.
    unsafe fn apart<T>(object: Object) -> Box<Apart<T>> {
        // SAFETY: the caller owns the `Apart` that has this value.
        unsafe { Box::from_raw(object.0.byte_sub(offset_of!(Apart<T>, value)).cast().as_ptr()) }
    }

    /// # Safety
    /// It was made from a `T` and this `key`.
    #[inline]
    unsafe fn into_inner<T>(self, key: Key) -> T {
        let object = ManuallyDrop::new(self).object;
        // SAFETY: this undoes `new`.
        unsafe {
            if stands_apart::<T>(key) { Self::apart(object).value } else { *Box::from_raw(object.0.cast().as_ptr()) }
        }
    }
}

impl Drop for Boxed {
    fn drop(&mut self) {
        // SAFETY: the two fields were made together.
        unsafe { (self.kind.drop)(self.object) }
    }
}

struct Slot<Tag> {
    object: Option<Boxed>,
    generation: u32,
    tag: Option<Tag>,
}

/// Each object may have a tag.
pub(crate) struct Objects<Tag> {
    runtime: u64,
    slots: Vec<Slot<Tag>>,
    free: Vec<u32>,
    /// For each slot that was used again: how many slots there were then, and how many had been used again.
    reuses: Vec<(usize, u64)>,
    reused: u64,
    home: Option<Box<Home>>,
}

impl<Tag> Objects<Tag> {
    pub(crate) fn new() -> Self {
        static RUNTIMES: AtomicU64 = AtomicU64::new(0);
        // Each plugin has a copy of these, and one that is loaded again may have them at the same address.
        static FIRST: LazyLock<u64> = LazyLock::new(|| RandomState::new().hash_one(&raw const RUNTIMES));
        let runtime = FIRST.wrapping_add(RUNTIMES.fetch_add(1, Relaxed));
        Self { runtime, slots: Vec::new(), free: Vec::new(), reuses: Vec::new(), reused: 0, home: None }
    }

    /// The key of the object that comes after so many `others`.
    #[inline]
    fn next_key(&self, others: usize) -> Key {
        if let Some(&index) = self.free.iter().rev().nth(others) {
            return Key::new(index, self.slots[index as usize].generation);
        }
        let index = u32::try_from(self.slots.len() + others - self.free.len());
        Key::new(index.expect("a runtime holds at most 2^32 objects"), 0)
    }

    #[inline]
    pub(crate) fn insert<T: Send + 'static>(&mut self, value: T, tag: Option<Tag>) -> (Handle<T>, Object) {
        self.insert_any(value, tag)
    }

    /// Binds all the objects to this thread.
    pub(crate) fn insert_local<T: 'static>(&mut self, value: T) -> Handle<T> {
        let slot = self.next_key(0).slot();
        let home = self.home.get_or_insert_with(|| Box::new(Home::here()));
        home.assert_here();
        home.slots.insert(slot);
        self.insert_any(value, None).0
    }

    /// Call before using any object for the runtime's owner.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn assert_at_home(&self) {
        if let Some(home) = &self.home {
            cold_path();
            home.assert_here();
        }
    }

    #[inline]
    fn insert_any<T: 'static>(&mut self, value: T, tag: Option<Tag>) -> (Handle<T>, Object) {
        let key = self.next_key(0);
        let boxed = Boxed::new(value, key);
        let object = boxed.object;
        self.put(boxed, tag);
        // SAFETY: the key's slot has this `T` now, and gets another generation when it is removed.
        (unsafe { Handle::new(self.raw_handle(key)) }, object)
    }

    #[inline]
    fn put(&mut self, object: Boxed, tag: Option<Tag>) {
        match self.free.pop() {
            Some(index) => {
                let slot = &mut self.slots[index as usize];
                (slot.object, slot.tag) = (Some(object), tag);
                if self.reuses.len() <= index as usize {
                    self.reuses.resize(self.slots.len(), (0, 0));
                }
                self.reused += 1;
                self.reuses[index as usize] = (self.slots.len(), self.reused);
            }
            None => crate::growth::push(&mut self.slots, Slot { object: Some(object), generation: 0, tag }),
        }
    }

    /// Gives `value` the handle that it would get after the other `arrivals`.
    ///
    /// # Safety
    /// `arrivals` has all the objects that are expected, and is [admitted](Self::admit) before any
    /// other change. Otherwise the key would go to a second object, which may have another type.
    pub(crate) unsafe fn expect<T: Send + 'static>(&self, arrivals: &mut Arrivals, value: T) -> (Handle<T>, Object) {
        let key = self.next_key(arrivals.in_order.len());
        let object = push_mut(&mut arrivals.in_order, (key, Boxed::new(value, key))).1.object;
        arrivals.by_key.insert(key, object);
        // SAFETY: by the caller's promise, this `T` gets the key.
        (unsafe { Handle::new(self.raw_handle(key)) }, object)
    }

    /// Puts the objects that were expected in their slots.
    pub(crate) fn admit(&mut self, arrivals: Arrivals) {
        for (key, object) in arrivals.in_order {
            if key != self.next_key(0) {
                // Handles with this key are out, and would lead to an object of another type.
                std::process::abort();
            }
            self.put(object, None);
        }
    }

    #[inline]
    pub(crate) fn raw_handle(&self, key: Key) -> RawHandle {
        RawHandle { runtime: self.runtime, key }
    }

    #[inline]
    pub(crate) fn owns(&self, handle: RawHandle) -> bool {
        handle.runtime == self.runtime
    }

    #[inline]
    pub(crate) fn find(&self, handle: RawHandle) -> Result<Object, Missing> {
        if !self.owns(handle) {
            return Err(Missing::Foreign);
        }
        let slot = self.slots.get(handle.key.slot()).filter(|slot| slot.generation == handle.key.generation());
        slot.and_then(|slot| slot.object.as_ref()).map(|boxed| boxed.object).ok_or(Missing::Stale)
    }

    #[inline]
    pub(crate) fn prefetch_slot(&self, key: Key) {
        // The vector is not aligned to cache lines, so a slot may lie in two.
        let slot = self.slots.as_ptr().wrapping_add(key.slot());
        prefetch_line(slot);
        prefetch_line(slot.wrapping_add(1).wrapping_byte_sub(1));
    }

    /// Asks for the first two cache lines that the object may lie in.
    #[inline]
    pub(crate) fn prefetch_object(&self, key: Key) {
        if let Some(Slot { object: Some(Boxed { object, .. }), .. }) = self.slots.get(key.slot()) {
            prefetch_line(object.0.as_ptr());
            prefetch_line(object.0.as_ptr().wrapping_byte_add(63));
        }
    }

    /// The objects of one type, in the order in which they were added.
    pub(crate) fn of_type<T: 'static>(&self) -> Vec<(Handle<T>, NonNull<T>)> {
        let found = self.slots.iter().zip(0..).filter_map(|(slot, index)| {
            let boxed = slot.object.as_ref().filter(|boxed| boxed.kind.class.get() == TypeId::of::<T>())?;
            // SAFETY: this key names that object, which is a `T`.
            Some((unsafe { Handle::new(self.raw_handle(Key::new(index, slot.generation))) }, boxed.object.0.cast()))
        });
        let mut found: Vec<_> = found.collect();
        if self.reused > 0 {
            found.sort_by_key(|(handle, _)| added_at(&self.reuses, handle.raw.key.slot()));
        }
        found
    }

    #[inline]
    pub(crate) fn tagged(&self, key: Key) -> Option<(Object, &Tag)> {
        let slot = self.slots.get(key.slot()).filter(|slot| slot.generation == key.generation())?;
        Some((slot.object.as_ref()?.object, slot.tag.as_ref()?))
    }

    /// The tag of an object, or `None` if that was removed.
    #[inline]
    pub(crate) fn tag_mut(&mut self, key: Key) -> Option<&mut Option<Tag>> {
        let slot = self.slots.get_mut(key.slot())?;
        (slot.generation == key.generation()).then_some(&mut slot.tag)
    }

    #[inline]
    pub(crate) fn remove<T>(&mut self, handle: Handle<T>) -> Option<T> {
        self.find(handle.raw).ok()?;
        let object = self.take(handle.raw.key)?;
        // SAFETY: a handle's key only ever names the `T` that was boxed with it (rule 1).
        Some(unsafe { object.into_inner(handle.raw.key) })
    }

    /// Removes an object, for the caller to drop on this thread.
    #[inline]
    pub(crate) fn take(&mut self, key: Key) -> Option<Boxed> {
        self.assert_at_home();
        let slot = self.slots.get_mut(key.slot()).filter(|slot| slot.generation == key.generation())?;
        let object = slot.object.take()?;
        slot.generation += 1;
        // A slot is retired before its generations could repeat.
        if slot.generation < u32::MAX {
            self.free.push(key.slot() as u32);
        }
        if let Some(home) = &mut self.home {
            home.slots.remove(&key.slot());
        }
        Some(object)
    }
}

/// What sorts the objects in these slots by when they were added.
fn added_at(reuses: &[(usize, u64)], slot: usize) -> (usize, u64) {
    reuses.get(slot).filter(|reuse| reuse.1 > 0).map_or((slot + 1, 0), |&at| at)
}

/// Drops the objects in the order in which they were added. Away from home, the local ones leak.
impl<Tag> Drop for Objects<Tag> {
    fn drop(&mut self) {
        for &local in self.home.iter().filter(|home| !home.is_here()).flat_map(|home| &home.slots) {
            std::mem::forget(self.slots[local].object.take());
        }
        if self.reused > 0 {
            let added = |index: usize| added_at(&self.reuses, index);
            let mut objects: Vec<_> = self
                .slots
                .iter_mut()
                .enumerate()
                .filter_map(|(index, slot)| Some((added(index), slot.object.take()?)))
                .collect();
            objects.sort_unstable_by_key(|(added, _)| *added);
        }
    }
}

/// Objects that have their handles, but whose slots cannot be written yet.
#[derive(Default)]
pub(crate) struct Arrivals {
    in_order: Vec<(Key, Boxed)>,
    by_key: HashMap<Key, Object>,
}

impl Arrivals {
    pub(crate) fn find(&self, key: Key) -> Option<Object> {
        self.by_key.get(&key).copied()
    }
}
