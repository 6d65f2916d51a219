//! The objects that a runtime owns.

use crate::Handle;
use crate::handle::{Key, RawHandle};
use crate::sync::Relaxed;
use crate::sync::unmodelled::AtomicU64;
use std::mem::ManuallyDrop;
use std::ptr::NonNull;

/// A `Box` of any `Send` type, which makes no claim to be the only pointer to its value.
pub(crate) struct Boxed {
    pub(crate) value: NonNull<()>,
    drop: unsafe fn(NonNull<()>),
}

// SAFETY: `new` takes only `Send` values.
unsafe impl Send for Boxed {}

impl Boxed {
    #[inline]
    pub(crate) fn new<T: Send + 'static>(value: T) -> Self {
        // SAFETY: called once, by `Drop`, on the pointer made here.
        let drop = |value: NonNull<()>| drop(unsafe { Box::from_raw(value.cast::<T>().as_ptr()) });
        Self { value: NonNull::from(Box::leak(Box::new(value))).cast(), drop }
    }
}

impl Drop for Boxed {
    fn drop(&mut self) {
        // SAFETY: the two fields were made together.
        unsafe { (self.drop)(self.value) }
    }
}

/// Where a registered object's methods stand. Packed, so that a slot takes 32 bytes.
#[derive(Clone, Copy)]
#[repr(Rust, packed(4))]
pub(super) struct Registration {
    pub(super) class: u32,
    /// The order of its first method. The others follow.
    pub(super) order: std::num::NonZeroU64,
}

struct Slot {
    object: Option<Boxed>,
    generation: u32,
    registration: Option<Registration>,
}

pub(super) struct Objects {
    runtime: u64,
    slots: Vec<Slot>,
    free: Vec<u32>,
}

impl Objects {
    pub(super) fn new() -> Self {
        static RUNTIMES: AtomicU64 = AtomicU64::new(0);
        Self { runtime: RUNTIMES.fetch_add(1, Relaxed), slots: Vec::new(), free: Vec::new() }
    }

    #[inline]
    pub(super) fn insert<T: Send + 'static>(&mut self, value: T) -> Handle<T> {
        Handle::new(RawHandle { runtime: self.runtime, key: self.insert_boxed(Boxed::new(value)) })
    }

    #[inline]
    fn insert_boxed(&mut self, object: Boxed) -> Key {
        if let Some(index) = self.free.pop() {
            let slot = &mut self.slots[index as usize];
            slot.object = Some(object);
            return Key::new(index, slot.generation);
        }
        let index = u32::try_from(self.slots.len()).expect("a runtime holds at most 2^32 objects");
        super::push(&mut self.slots, Slot { object: Some(object), generation: 0, registration: None });
        Key::new(index, 0)
    }

    pub(super) fn owns(&self, handle: RawHandle) -> bool {
        handle.runtime == self.runtime
    }

    /// The object's address, unless it was removed or is another runtime's.
    #[inline]
    pub(super) fn find<T>(&self, handle: Handle<T>) -> Option<NonNull<T>> {
        let slot = self.slots.get(handle.raw.key.slot()).filter(|_| self.owns(handle.raw))?;
        let object = slot.object.as_ref().filter(|_| slot.generation == handle.raw.key.generation())?;
        Some(object.value.cast())
    }

    /// `None` if the object was removed.
    #[inline]
    pub(super) fn registration(&mut self, key: Key) -> Option<&mut Option<Registration>> {
        let slot = &mut self.slots[key.slot()];
        (slot.generation == key.generation()).then_some(&mut slot.registration)
    }

    pub(super) fn remove<T>(&mut self, handle: Handle<T>) -> Option<T> {
        self.find(handle)?;
        let slot = &mut self.slots[handle.raw.key.slot()];
        let object = ManuallyDrop::new(slot.object.take()?);
        slot.generation += 1;
        // A slot is retired before its generations could repeat.
        if slot.generation < u32::MAX {
            self.free.push(handle.raw.key.slot() as u32);
        }
        // SAFETY: a handle's key only ever names the `T` that `insert` boxed (rule 1).
        Some(*unsafe { Box::from_raw(object.value.cast::<T>().as_ptr()) })
    }
}
