//! The handlers of one event, in order.

use crate::erased::{Object, Payload, SwitchedCallback};
use crate::handle::Key;
use crate::named::Named;
use crate::summary::{Method, VACANT};
use panini_effects::{EventId, Owner};
use std::ops::Range;

/// A method of one object.
#[derive(Clone, Copy)]
pub(crate) struct Binding {
    pub(crate) object: Object,
    pub(crate) key: Key,
    pub(crate) method: &'static Method,
    /// What handler lists are sorted by. Never 0, and the methods of an object have theirs in a row.
    pub(crate) order: u64,
}

impl Binding {
    #[inline]
    pub(crate) fn vacant() -> &'static Self {
        static BINDING: Binding = Binding { object: Object::NONE, key: Key::NONE, method: &VACANT, order: 0 };
        &BINDING
    }

    /// For planning only: stands for this method of any object.
    pub(crate) fn of_any(method: &'static Method) -> Self {
        Self { key: Key::ANY, method, order: method.index + 1, ..*Self::vacant() }
    }

    #[inline]
    pub(crate) fn is_vacant(&self) -> bool {
        self.key == Key::NONE
    }

    #[inline]
    pub(crate) fn owner(&self) -> Owner {
        Owner { class: self.method.class.id(), instance: Some(self.key.0) }
    }

    /// The order of its object's first method.
    #[inline]
    pub(crate) fn rank(&self) -> u64 {
        self.order - self.method.index
    }
}

/// A pointer to it is one to its binding.
#[repr(C)]
pub(crate) struct Entry {
    pub(crate) binding: Binding,
    /// The method's, until the object is unregistered.
    pub(crate) callback: SwitchedCallback,
}

impl Entry {
    #[inline]
    pub(crate) fn new(binding: Binding) -> Self {
        Self { binding, callback: SwitchedCallback::new(binding.method.callback) }
    }

    pub(crate) fn is_on(&self) -> bool {
        self.callback.is(self.binding.method.callback)
    }
}

/// What the layer above keeps for each handler list, and is told of it.
pub(crate) trait Notes: Default {
    fn joined(&mut self, method: &Method);

    fn left(&mut self, method: &Method);

    /// The closed effects of handlers that were there before have changed, or one has come among them.
    fn outdated(&mut self);
}

/// An event and the handler list for its type.
#[derive(Clone, Copy)]
pub(crate) struct Subject<'a> {
    pub(super) payload: Payload<'a>,
    pub(super) list: EventId,
}

impl<'a> Subject<'a> {
    #[inline]
    pub(crate) fn payload(self) -> Payload<'a> {
        self.payload
    }

    #[inline]
    pub(crate) fn list(self) -> EventId {
        self.list
    }
}

#[repr(C)]
pub(crate) struct HandlerList<N> {
    pub(crate) event: Named,
    /// Ascending by order. Some may be vacant, so that unregistering moves nothing.
    pub(crate) entries: Vec<Entry>,
    pub(crate) id: EventId,
    vacancies: usize,
    /// The last order that the notes may know of.
    highest: u64,
    pub(crate) notes: N,
}

impl<N: Notes> HandlerList<N> {
    pub(super) fn new(id: EventId, event: Named) -> Self {
        Self { entries: Vec::new(), notes: N::default(), id, event, vacancies: 0, highest: 0 }
    }

    /// The number of registered handlers.
    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.entries.len() - self.vacancies
    }

    pub(crate) fn bindings(&self) -> impl Iterator<Item = &Binding> + Clone {
        bindings(&self.entries)
    }

    /// Where the entries with these `orders` stand.
    #[inline]
    pub(crate) fn places(&self, orders: &Range<u64>) -> Range<usize> {
        self.places_near(orders, &(0..self.entries.len()))
    }

    /// Like `places`, but quicker where the `guess` is right.
    #[inline]
    pub(crate) fn places_near(&self, orders: &Range<u64>, guess: &Range<usize>) -> Range<usize> {
        let (entries, end) = (self.entries.as_slice(), orders.end.max(orders.start));
        let place = |order, guess: usize| match entries.split_at_checked(guess) {
            Some((before, after))
                if before.last().is_none_or(|entry| entry.binding.order < order)
                    && after.first().is_none_or(|entry| entry.binding.order >= order) =>
            {
                guess
            }
            _ => entries.partition_point(|entry| entry.binding.order < order),
        };
        place(orders.start, guess.start)..place(end, guess.end)
    }

    #[inline]
    pub(super) fn add(&mut self, binding: Binding) {
        self.notes.joined(binding.method);
        let entry = Entry::new(binding);
        if binding.order <= self.highest {
            return self.insert(entry);
        }
        self.highest = binding.order;
        crate::growth::push(&mut self.entries, entry);
    }

    #[cold]
    fn insert(&mut self, entry: Entry) {
        self.entries.insert(self.places(&(entry.binding.order..u64::MAX)).start, entry);
        self.highest = self.entries[self.entries.len() - 1].binding.order;
        self.notes.outdated();
    }

    /// Where a registered handler stands.
    #[inline]
    pub(super) fn place_of(&self, order: u64) -> usize {
        self.places_near(&(order..u64::MAX), &(self.entries.len() - 1..self.entries.len())).start
    }

    #[inline]
    pub(super) fn vacate(&mut self, order: u64) {
        let place = self.place_of(order);
        let entry = &mut self.entries[place];
        self.notes.left(entry.binding.method);
        if place + 1 == self.entries.len() {
            self.entries.pop();
        } else {
            self.entries[place].binding = Binding { order, ..*Binding::vacant() };
            self.entries[place].callback.switch_off();
            self.vacancies += 1;
        }
        if self.vacancies > self.len() / 2 {
            self.close_gaps();
        }
    }

    pub(super) fn close_gaps(&mut self) {
        self.entries.retain(|entry| !entry.binding.is_vacant());
        self.vacancies = 0;
    }
}

pub(crate) fn bindings(entries: &[Entry]) -> impl Iterator<Item = &Binding> + Clone {
    entries.iter().map(|entry| &entry.binding).filter(|binding| !binding.is_vacant())
}
