//! The handlers of one event, in order.

use crate::dispatch::cost::{Estimate, Pace};
use crate::expansion::ErasedCallback;
use crate::handle::Key;
use crate::summary::{Method, Named, VACANT};
use panini_effects::{EventId, Owner};
use std::ops::Range;
use std::ptr::NonNull;

/// A method of one object.
#[derive(Clone, Copy)]
pub(crate) struct Binding {
    pub(crate) object: NonNull<()>,
    pub(crate) key: Key,
    pub(crate) method: &'static Method,
    /// Its place among all that were ever registered, from 1.
    pub(crate) order: u64,
}

// SAFETY: objects are `Send`, and who may use `object` is settled by rules 1 to 4.
unsafe impl Send for Binding {}
// SAFETY: as for `Send`.
unsafe impl Sync for Binding {}

impl Binding {
    pub(crate) const VACANT: Self = Self { object: NonNull::dangling(), key: Key::NONE, method: &VACANT, order: 0 };

    pub(crate) fn is_vacant(&self) -> bool {
        self.key == Key::NONE
    }

    #[inline]
    pub(crate) fn owner(&self) -> Owner {
        Owner { class: self.method.class.id, instance: Some(self.key.0) }
    }
}

/// A pointer to it is one to its binding.
#[repr(C)]
pub(crate) struct Entry {
    pub(crate) binding: Binding,
    /// The method's, one load nearer.
    pub(crate) callback: ErasedCallback,
    pub(crate) cost: Estimate,
}

/// The first cache line has all that tasks read, and the second all that a fork writes.
#[repr(C, align(64))]
pub(crate) struct Roster {
    /// Ascending by order. Some may be vacant, so that unregistering moves nothing.
    pub(crate) entries: Vec<Entry>,
    pub(crate) id: EventId,
    pub(crate) event: Named,
    vacancies: usize,
    pub(crate) pace: Pace,
}

impl Roster {
    pub(super) fn new(id: EventId, event: Named) -> Self {
        Self { entries: Vec::new(), pace: Pace::default(), id, event, vacancies: 0 }
    }

    /// The number of registered handlers.
    pub(crate) fn len(&self) -> usize {
        self.entries.len() - self.vacancies
    }

    pub(crate) fn bindings(&self) -> impl Iterator<Item = &Binding> {
        self.entries.iter().map(|entry| &entry.binding).filter(|binding| !binding.is_vacant())
    }

    /// Where the entries with these `orders` stand.
    #[inline]
    pub(crate) fn places(&self, orders: &Range<u64>) -> Range<usize> {
        let place = |order| match self.entries.as_slice() {
            [first, ..] if order <= first.binding.order => 0,
            [.., last] if order > last.binding.order => self.entries.len(),
            entries => entries.partition_point(|entry| entry.binding.order < order),
        };
        place(orders.start)..place(orders.end.max(orders.start))
    }

    #[inline]
    pub(super) fn push(&mut self, binding: Binding) {
        let cost = binding.method.cost.clone();
        self.pace.add(&cost);
        super::push(&mut self.entries, Entry { binding, callback: binding.method.callback, cost });
    }

    pub(super) fn vacate(&mut self, order: u64) {
        let place = self.places(&(order..order + 1)).start;
        let binding = Binding { order, ..Binding::VACANT };
        let vacant = Entry { binding, callback: VACANT.callback, cost: Estimate::free() };
        self.pace.subtract(&std::mem::replace(&mut self.entries[place], vacant).cost);
        self.vacancies += 1;
        if self.vacancies > self.len() {
            self.entries.retain(|entry| !entry.binding.is_vacant());
            self.vacancies = 0;
        }
    }
}
