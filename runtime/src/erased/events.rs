//! Events: borrowed, owned, and the buffers that stand in for their fields.

use super::{Label, Letter};
use crate::event::AnyEvent;
use crate::named::Named;
use panini_effects::Field;
use std::marker::PhantomData;
use std::mem::MaybeUninit;
use std::ptr::NonNull;

/// An event that is lent to its handlers for `'a`.
#[derive(Clone, Copy)]
pub(crate) struct Payload<'a> {
    pointer: NonNull<()>,
    event: &'static Named,
    lent: PhantomData<&'a mut ()>,
}

// SAFETY: events are `Send` and `Sync` or local, and who may use the pointer is settled by rules 6 and 8.
unsafe impl Sync for Payload<'_> {}

impl<'a> Payload<'a> {
    #[inline]
    pub(crate) fn new<E: AnyEvent>(event: &'a mut E) -> Self {
        Self { pointer: NonNull::from(event).cast(), event: Named::of_event::<E>(), lent: PhantomData }
    }

    /// # Safety
    /// A callback for this `event` was given the pointer, and `'a` is within its call.
    #[inline]
    pub(crate) unsafe fn of_callback(pointer: NonNull<()>, event: &'static Named) -> Self {
        Self { pointer, event, lent: PhantomData }
    }

    #[inline]
    pub(crate) fn event(self) -> &'static Named {
        self.event
    }

    #[inline]
    pub(super) fn pointer(self) -> NonNull<()> {
        self.pointer
    }
}

/// Events that lie side by side.
#[derive(Clone, Copy)]
pub(crate) struct Payloads<'a> {
    first: Payload<'a>,
    stride: usize,
    len: usize,
    /// Whether `first` leads to a [`Letter`]. Each letter has an event of its own type.
    are_letters: bool,
}

impl<'a> Payloads<'a> {
    pub(crate) fn one(first: Payload<'a>) -> Self {
        Self { first, stride: 0, len: 1, are_letters: false }
    }

    /// # Safety
    /// There are `len` events from `first` on, which only their handlers use for `'a`.
    pub(super) unsafe fn many<E: AnyEvent>(first: NonNull<E>, len: usize) -> Self {
        let first = Payload { pointer: first.cast(), event: Named::of_event::<E>(), lent: PhantomData };
        Self { first, stride: size_of::<E>(), len, are_letters: false }
    }

    /// # Safety
    /// As for [`many`](Self::many), of the events in these letters. Nothing writes the rest of a letter for `'a`.
    pub(super) unsafe fn of_letters(first: NonNull<Letter>, len: usize) -> Self {
        let first = Payload { pointer: first.cast(), event: const { &Named::of::<()>() }, lent: PhantomData };
        Self { first, stride: size_of::<Letter>(), len, are_letters: true }
    }

    #[inline]
    pub(crate) fn len(self) -> usize {
        self.len
    }

    #[inline]
    pub(crate) fn get(self, index: usize) -> Option<Payload<'a>> {
        let pointer = self.place(index)?;
        Some(if self.are_letters {
            // SAFETY: it is a letter whose event is lent.
            unsafe { Letter::payload_at(pointer.cast()) }
        } else {
            Payload { pointer, ..self.first }
        })
    }

    /// Events of one type all have the first topic, and no target.
    #[inline]
    pub(crate) fn label(self, index: usize) -> Label {
        // SAFETY: it is a letter, and nothing writes its label.
        let read = |letter: NonNull<()>| unsafe { (*letter.cast::<Letter>().as_ptr()).label };
        self.place(index).filter(|_| self.are_letters).map_or(Label::NONE, read)
    }

    #[inline]
    pub(crate) fn prefetch(self, index: usize) {
        self.place(index).into_iter().for_each(|place| crate::os::prefetch_line(place.as_ptr()));
    }

    #[inline]
    fn place(self, index: usize) -> Option<NonNull<()>> {
        // SAFETY: it is one of the events.
        (index < self.len).then(|| unsafe { self.first.pointer.byte_add(index * self.stride) })
    }

    /// The first `len` of the payloads.
    #[inline]
    pub(crate) fn first(self, len: usize) -> Self {
        Self { len: self.len.min(len), ..self }
    }
}

struct ParcelKind {
    event: Named,
    is_boxed: bool,
    has_destructor: bool,
    only_frees_memory: fn() -> bool,
    drop: unsafe fn(NonNull<()>),
}

/// An owned event. One of at most so many `WORDS` needs no allocation. A local one stays on its thread by rule 8.
pub(crate) struct Parcel<const WORDS: usize = 3> {
    room: [MaybeUninit<usize>; WORDS],
    kind: &'static ParcelKind,
}

impl Parcel {
    #[inline]
    pub(crate) fn new<E: AnyEvent + 'static>(event: E) -> Self {
        // SAFETY: by the bound.
        unsafe { Self::pack(event) }
    }

    /// Gives the event back if it may borrow, or is local.
    #[inline]
    pub(crate) fn try_new<E: AnyEvent>(event: E) -> Result<Self, E> {
        // SAFETY: by `Shape`'s contract.
        if E::BORROWS || E::IS_LOCAL { Err(event) } else { Ok(unsafe { Self::pack(event) }) }
    }
}

impl<const WORDS: usize> Parcel<WORDS> {
    /// # Safety
    /// The result is not used, nor dropped, after anything that `E` borrows has ended. If it is the
    /// [`Content`](super::Content) of a letter, `E` is not local.
    #[inline]
    pub(crate) unsafe fn pack<E: AnyEvent>(event: E) -> Self {
        const fn kind<E: AnyEvent, Stored>(is_boxed: bool) -> ParcelKind {
            // SAFETY: called once, by `Drop`, on the room that has a `Stored`.
            let drop = |room: NonNull<()>| unsafe { room.cast::<Stored>().drop_in_place() };
            let (has_destructor, only_frees_memory) = (std::mem::needs_drop::<E>(), E::only_frees_memory);
            ParcelKind { event: Named::event::<E>(), is_boxed, has_destructor, only_frees_memory, drop }
        }

        let mut room = [MaybeUninit::<usize>::uninit(); WORDS];
        // SAFETY: what is written fits the room in size and alignment.
        let kind = unsafe {
            if size_of::<E>() <= size_of_val(&room) && align_of::<E>() <= align_of::<usize>() {
                room.as_mut_ptr().cast::<E>().write(event);
                const { &kind::<E, E>(false) }
            } else {
                room.as_mut_ptr().cast::<Box<E>>().write(Box::new(event));
                const { &kind::<E, Box<E>>(true) }
            }
        };
        Self { room, kind }
    }

    /// Moves the event out, and leaves one that nothing handles.
    #[inline]
    pub(crate) fn take(&mut self) -> Self {
        const TAKEN: ParcelKind = ParcelKind {
            event: Named::of::<()>(),
            is_boxed: false,
            has_destructor: false,
            only_frees_memory: || true,
            drop: |_| {},
        };
        Self { room: self.room, kind: std::mem::replace(&mut self.kind, &TAKEN) }
    }

    #[inline]
    pub(crate) fn named(&self) -> &'static Named {
        &self.kind.event
    }

    #[inline]
    pub(crate) fn has_destructor(&self) -> bool {
        self.kind.has_destructor
    }

    /// Whether dropping it does anything.
    #[inline]
    pub(crate) fn needs_drop(&self) -> bool {
        self.kind.has_destructor || self.kind.is_boxed
    }

    /// Whether the moment at which it is dropped could be told.
    pub(crate) fn shows_when_dropped(&self) -> bool {
        self.has_destructor() && !(self.kind.only_frees_memory)()
    }

    #[inline]
    pub(crate) fn payload(&mut self) -> Payload<'_> {
        // SAFETY: it is borrowed exclusively.
        unsafe { Self::payload_at(NonNull::from(self)) }
    }

    /// The payload of a parcel. It makes no reference to the parcel, since other threads may be using parts of its
    /// event.
    ///
    /// # Safety
    /// The event is lent to its handlers for `'a`.
    #[inline]
    pub(super) unsafe fn payload_at<'a>(parcel: NonNull<Self>) -> Payload<'a> {
        // SAFETY: the caller's promise. A box of a sized type is a pointer to its value.
        unsafe {
            let (room, kind) = (NonNull::new_unchecked(&raw mut (*parcel.as_ptr()).room), (*parcel.as_ptr()).kind);
            let pointer = if kind.is_boxed { room.cast().read() } else { room.cast() };
            Payload { pointer, event: &kind.event, lent: PhantomData }
        }
    }

    /// # Safety
    /// It was packed from an `E`, and has not been taken.
    pub(crate) unsafe fn unpack<E>(self) -> E {
        let parcel = std::mem::ManuallyDrop::new(self);
        let room = parcel.room.as_ptr();
        // SAFETY: the caller's promise, and the room is not dropped.
        unsafe { if parcel.kind.is_boxed { *room.cast::<Box<E>>().read() } else { room.cast::<E>().read() } }
    }
}

impl<const WORDS: usize> Drop for Parcel<WORDS> {
    #[inline]
    fn drop(&mut self) {
        if self.needs_drop() {
            // SAFETY: the two fields were made together.
            unsafe { (self.kind.drop)(NonNull::from(&mut self.room).cast()) }
        }
    }
}

/// How to make and to join the buffers for a field of some type.
#[derive(Clone, Copy, Debug)]
pub struct Appendable {
    new: fn() -> NonNull<()>,
    join: unsafe fn(NonNull<()>, NonNull<()>),
    is_string: bool,
}

impl Appendable {
    pub(crate) fn vec<T: Send>() -> Self {
        Self { new: empty::<Vec<T>>, join: join::<T>, is_string: false }
    }

    pub(crate) fn string() -> Self {
        // SAFETY: the caller passes a field and a buffer of this type.
        let join = |field: NonNull<()>, buffer: NonNull<()>| unsafe {
            field.cast::<String>().as_mut().push_str(&Box::from_raw(buffer.cast::<String>().as_ptr()));
        };
        Self { new: empty::<String>, join, is_string: true }
    }

    pub(crate) fn is_string(self) -> bool {
        self.is_string
    }
}

fn empty<F: Default>() -> NonNull<()> {
    NonNull::from(Box::leak(Box::<F>::default())).cast()
}

/// # Safety
/// The two are a `Vec<T>` that nothing else uses, and a buffer that [`empty`] has made for it.
unsafe fn join<T>(field: NonNull<()>, buffer: NonNull<()>) {
    // SAFETY: the caller passes a field and a buffer of this type.
    unsafe { field.cast::<Vec<T>>().as_mut().append(&mut Box::from_raw(buffer.cast::<Vec<T>>().as_ptr())) }
}

/// What one task appends to one field of its event. It leaks unless it is joined.
pub(crate) struct Buffer {
    field: NonNull<()>,
    own: NonNull<()>,
    kind: Appendable,
}

// SAFETY: a summary has an appended field only if that is `Send`.
unsafe impl Send for Buffer {}

impl Buffer {
    pub(crate) fn new(event: Payload<'_>, field: Field, kind: Appendable) -> Self {
        let field = event.pointer.map_addr(|address| address.saturating_add(field.offset()));
        Self { field, own: (kind.new)(), kind }
    }

    /// The buffer, if it stands in for the value at `field`. A value without size may share that address.
    #[inline]
    pub(crate) fn instead_of<F>(&self, field: *mut F) -> Option<*mut F> {
        (size_of::<F>() > 0 && self.field.as_ptr() == field.cast()).then_some(self.own.as_ptr().cast())
    }

    /// # Safety
    /// The event is still lent, has such a field, and nothing else uses that field or the buffer.
    pub(crate) unsafe fn join(self) {
        // SAFETY: the caller's promise.
        unsafe { (self.kind.join)(self.field, self.own) }
    }
}
