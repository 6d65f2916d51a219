//! Rows of values that several threads work on: the items of a loop, and the events of a batch.

use super::Payloads;
use crate::event::AnyEvent;
use crate::sync::unmodelled::{AtomicBool, Mutex, MutexGuard};
use crate::sync::{AcqRel, Acquire, AtomicUsize, Relaxed, Release};
use std::any::Any;
use std::cell::UnsafeCell;
use std::mem::MaybeUninit;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::NonNull;
use std::sync::RwLock;

/// The items of a loop, and room for their results, in chunks that are each mapped once.
/// What a chunk that never runs would have consumed is leaked.
pub(crate) struct Items<T, R> {
    /// Both have the length 0, and are kept for their memory.
    buffers: (Vec<T>, Vec<R>),
    inputs: *mut T,
    outputs: *mut R,
    len: usize,
    is_taken: Box<[AtomicBool]>,
    /// The items that panicked.
    gaps: Mutex<Vec<usize>>,
}

// SAFETY: each element is moved by the one thread that takes its chunk.
unsafe impl<T: Send, R: Send> Sync for Items<T, R> {}

impl<T, R> Items<T, R> {
    /// They have no chunks until they are [cut](Self::cut).
    pub(crate) fn new(mut items: Vec<T>) -> Self {
        let (len, mut results) = (items.len(), Vec::with_capacity(items.len()));
        // SAFETY: shortening is always allowed. From here on the items belong to their chunks.
        unsafe { items.set_len(0) };
        let (inputs, outputs) = (items.as_mut_ptr(), results.as_mut_ptr());
        Self { buffers: (items, results), inputs, outputs, len, is_taken: Box::default(), gaps: Mutex::default() }
    }

    pub(crate) fn cut(&mut self, chunks: usize) {
        assert!(self.is_taken.iter_mut().all(|is_taken| !*is_taken.get_mut()), "no chunk has run");
        self.is_taken = (0..chunks.max(1)).map(|_| AtomicBool::new(false)).collect();
    }

    /// # Safety
    /// Its chunk has not run, and does not while the result is in use. No other thread has a reference to it.
    #[inline]
    pub(crate) unsafe fn peek(&self, index: usize) -> &T {
        assert!(index < self.len);
        // SAFETY: the caller's promise.
        unsafe { &*self.inputs.add(index) }
    }

    fn indices(&self, chunk: usize) -> Range<usize> {
        let (size, longer) = (self.len / self.is_taken.len(), self.len % self.is_taken.len());
        let start = |chunk: usize| chunk * size + chunk.min(longer);
        start(chunk)..start(chunk + 1)
    }

    /// Maps each item of the chunk, and tells `fail` of each panic.
    #[inline]
    pub(crate) fn map<C>(
        &self,
        chunk: usize,
        context: &mut C,
        map: impl Fn(T, &mut C) -> R,
        fail: impl Fn(&mut C, Box<dyn Any + Send>),
    ) {
        assert!(!self.is_taken[chunk].swap(true, Relaxed), "a chunk is run once");
        let (mut indices, inputs, outputs) = (self.indices(chunk), self.inputs, self.outputs);
        loop {
            let mut current = indices.start;
            let run = || {
                for index in indices.clone() {
                    current = index;
                    // SAFETY: each index below `len` is in one chunk, and is run once.
                    unsafe { outputs.add(index).write(map(inputs.add(index).read(), context)) };
                }
            };
            let Err(payload) = catch_unwind(AssertUnwindSafe(run)) else { return };
            self.gaps.lock().push(current);
            let abort = crate::sync::AbortOnUnwind;
            fail(context, payload);
            std::mem::forget(abort);
            indices.start = current + 1;
        }
    }

    /// The results of the items that did not panic.
    pub(crate) fn into_results(mut self) -> Vec<R> {
        assert!(
            !self.is_taken.is_empty() && self.is_taken.iter_mut().all(|is_taken| *is_taken.get_mut()),
            "each chunk was run"
        );
        let (gaps, mut results) = (self.gaps.get_mut(), self.buffers.1);
        if gaps.is_empty() {
            // SAFETY: no item panicked, so each has written its result.
            unsafe { results.set_len(self.len) };
            return results;
        }
        gaps.sort_unstable();
        let finished = (0..self.len).filter(|index| gaps.binary_search(index).is_err());
        // SAFETY: every item that did not panic has written its result.
        finished.map(|index| unsafe { results.as_ptr().add(index).read() }).collect()
    }
}

/// Set in a batch's state once it takes no more events, and once they were given away. The rest is their number.
const SEALED: usize = 1 << (usize::BITS - 1);
const GIVEN: usize = SEALED >> 1;
const LEN: usize = GIVEN - 1;

/// What a batch can be made of.
///
/// # Safety
/// If it `CAN_CROSS_THREADS`, its event is `Send` and `Sync`.
pub(crate) unsafe trait Batched: Sized {
    const CAN_CROSS_THREADS: bool;

    /// # Safety
    /// There are `len` of them from `first` on, which only their handlers use for `'a`.
    unsafe fn payloads<'a>(first: NonNull<Self>, len: usize) -> Payloads<'a>;
}

// SAFETY: by the contract of `AnyEvent`.
unsafe impl<E: AnyEvent> Batched for E {
    const CAN_CROSS_THREADS: bool = !E::IS_LOCAL;

    unsafe fn payloads<'a>(first: NonNull<Self>, len: usize) -> Payloads<'a> {
        // SAFETY: the caller's promise.
        unsafe { Payloads::many(first, len) }
    }
}

/// Events that one thread adds to until another begins to handle them. They leak unless drained.
pub(crate) struct Batch<E> {
    slots: Box<[UnsafeCell<MaybeUninit<E>>]>,
    state: AtomicUsize,
    /// Neither is ever waited for. They make the methods below exclude each other as they must.
    filling: Mutex<()>,
    lending: RwLock<()>,
}

// SAFETY: `new` refuses local events, and others are `Send` and `Sync`. A slot is written only beyond the published
// number.
unsafe impl<E: Batched> Sync for Batch<E> {}

impl<E: Batched> Batch<E> {
    pub(crate) fn new(capacity: usize) -> Self {
        assert!(E::CAN_CROSS_THREADS, "local events are announced one by one");
        let slots = std::iter::repeat_with(|| UnsafeCell::new(MaybeUninit::uninit())).take(capacity).collect();
        Self { slots, state: AtomicUsize::new(0), filling: Mutex::default(), lending: RwLock::default() }
    }

    pub(crate) fn fill(&self) -> Filling<'_, E> {
        let guard = self.filling.lock();
        Filling { batch: self, len: self.len(), _guard: guard }
    }

    /// Gives the event back if the batch was sealed.
    ///
    /// # Safety
    /// It has been given `len` events, and no other thread adds to it or drains it meanwhile.
    #[inline]
    pub(crate) unsafe fn push(&self, len: usize, event: E) -> Result<(), E> {
        // SAFETY: the slot is not published, and there is no other writer.
        let slot = unsafe { &mut *self.slots[len].get() }.as_mut_ptr();
        // SAFETY: as above. If it stays unpublished, nothing else has seen the event.
        unsafe {
            slot.write(event);
            self.state.compare_exchange(len, len + 1, Release, Relaxed).map(drop).map_err(|_| slot.read())
        }
    }

    #[inline]
    pub(crate) fn capacity(&self) -> usize {
        self.slots.len()
    }

    /// The number of events so far.
    pub(crate) fn len(&self) -> usize {
        self.state.load(Relaxed) & LEN
    }

    /// The number of events so far, unless it is final.
    pub(crate) fn len_if_growing(&self) -> Option<usize> {
        Some(self.state.load(Relaxed)).filter(|&state| state < self.slots.len())
    }

    /// Seals it, and lends the events to `handle`.
    pub(crate) fn lend(&self, handle: impl FnOnce(Payloads<'_>)) {
        let _guard = self.lending.read();
        let state = self.state.load(Acquire);
        let len = present(if state & SEALED == 0 { self.state.fetch_or(SEALED, AcqRel) } else { state });
        // SAFETY: so many were published, and the guard keeps them from being drained.
        handle(unsafe { E::payloads(NonNull::from(&*self.slots).cast::<E>(), len) });
    }

    /// Seals it, and gives each event to `take`. Unlike `drain`, this does not wait for the thread that fills it.
    pub(crate) fn give(&self, mut take: impl FnMut(usize, E)) -> usize {
        let _guard = self.lending.write();
        let len = present(self.state.fetch_or(SEALED | GIVEN, AcqRel));
        for (index, slot) in self.slots[..len].iter().enumerate() {
            // SAFETY: it was published, is not lent, and is no longer present.
            take(index, unsafe { slot.get().read().assume_init() });
        }
        len
    }

    /// As [`drain`](Self::drain), but leaks the events without a look at them.
    pub(crate) fn forget(&self) -> usize {
        self.drain(|_, event| std::mem::forget(event))
    }

    /// Gives each event that is left to `take`, and leaves the batch empty and open. Returns how many it had.
    pub(crate) fn drain(&self, mut take: impl FnMut(usize, E)) -> usize {
        let _guards = (self.filling.lock(), self.lending.write());
        let state = self.state.swap(0, Acquire);
        for (index, slot) in self.slots[..present(state)].iter().enumerate() {
            // SAFETY: as in `give`.
            take(index, unsafe { slot.get().read().assume_init() });
        }
        let len = state & LEN;
        // Takes the cache lines back all at once. Each `push` would otherwise wait for its own.
        // SAFETY: the slots are empty, and nothing else uses them.
        unsafe { UnsafeCell::raw_get(self.slots.as_ptr()).write_bytes(0, len) };
        len
    }
}

fn present(state: usize) -> usize {
    if state & GIVEN == 0 { state & LEN } else { 0 }
}

pub(crate) struct Filling<'a, E> {
    batch: &'a Batch<E>,
    len: usize,
    _guard: MutexGuard<'a, ()>,
}

impl<E: Batched> Filling<'_, E> {
    #[inline]
    pub(crate) fn is_full(&self) -> bool {
        self.len == self.batch.slots.len()
    }

    /// Gives the event back if the batch was sealed.
    #[inline]
    pub(crate) fn push(&mut self, event: E) -> Result<(), E> {
        // SAFETY: the guard keeps other threads away.
        unsafe { self.batch.push(self.len, event) }?;
        self.len += 1;
        Ok(())
    }
}
