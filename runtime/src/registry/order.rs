//! Orders: the numbers that handler lists are sorted by.
//!
//! Priority 0 has the middle half of all numbers. Each other priority has a band of 2^31 on its side of that.

use super::{Binding, HandlerList, Notes, Registration, Registry};
use crate::handle::Key;
use std::collections::BTreeMap;
use std::num::NonZeroU64;
use std::ops::Range;

const PLAIN: Range<u64> = 1 << 62..3 << 62;
const BAND: u64 = 1 << 31;

pub(super) struct Orders {
    /// The next one of priority 0. It grows with every registration, so it also tells the time.
    next: NonZeroU64,
    /// The next place in any other band.
    next_in_band: u64,
    /// The objects in those bands, by their first orders, each with the time at which it joined.
    banded: BTreeMap<u64, (Key, u64)>,
    /// When the last did, or 0.
    last_banded: u64,
}

impl Orders {
    pub(super) fn new() -> Self {
        let next = NonZeroU64::MIN.saturating_add(PLAIN.start - 1);
        Self { next, next_in_band: 1, banded: BTreeMap::new(), last_banded: 0 }
    }

    #[inline]
    pub(super) fn peek(&self) -> NonZeroU64 {
        self.next
    }

    /// Uses up the orders of an object, which without a priority began at [`peek`](Self::peek).
    #[inline]
    pub(super) fn advance(&mut self, methods: usize) {
        self.next = self.next.saturating_add(methods as u64);
    }

    /// The first order for an object with so many `methods`.
    pub(super) fn with_priority(&mut self, key: Key, priority: i32, methods: usize) -> NonZeroU64 {
        let band = match priority {
            0 => return self.next,
            1.. => u64::from(i32::MAX.abs_diff(priority)) * BAND,
            _ => PLAIN.end + u64::from(priority.abs_diff(-1)) * BAND,
        };
        let (place, end) = (self.next_in_band, self.next_in_band + methods.max(1) as u64);
        assert!(end < BAND, "a billion handlers with a priority joined in one announcement; `defer` some of them");
        (self.next_in_band, self.last_banded) = (end, self.next.get());
        self.banded.insert(band + place, (key, self.next.get()));
        NonZeroU64::MIN.saturating_add(band + place - 1)
    }

    #[inline]
    pub(super) fn release(&mut self, first: u64) {
        if !PLAIN.contains(&first) {
            self.banded.remove(&first);
        }
    }

    fn joined_at(&self, binding: &Binding) -> u64 {
        match PLAIN.contains(&binding.order) {
            true => binding.order,
            false => self.banded.get(&binding.rank()).map_or(0, |&(_, time)| time),
        }
    }
}

impl<N: Notes> Registry<N> {
    /// The time, as far as registrations tell it. Without priorities, all orders so far are below it.
    #[inline]
    pub(crate) fn horizon(&self) -> u64 {
        self.orders.next.get()
    }

    /// Whether any object has ever had a priority.
    #[inline]
    pub(crate) fn has_priorities(&self) -> bool {
        self.orders.last_banded > 0
    }

    /// The first stretch of orders from `start` on whose handlers all joined before the `horizon`. If it has
    /// to ask them one by one, the stretch ends after `most` of them.
    pub(crate) fn veterans(&self, list: &HandlerList<N>, start: u64, horizon: u64, most: usize) -> Range<u64> {
        let is_new = |binding: &Binding| self.orders.joined_at(binding) >= horizon;
        let start = if (horizon..PLAIN.end).contains(&start) { PLAIN.end } else { start };
        let mut rest = list.entries[list.places(&(start..u64::MAX))].iter().map(|entry| &entry.binding);
        let (start, end) = match rest.next() {
            None => return start..start,
            _ if self.horizon() == horizon => (start, u64::MAX),
            _ if self.orders.last_banded < horizon => (start, if start < horizon { horizon } else { u64::MAX }),
            Some(first) if !is_new(first) => {
                let end = rest.zip(1..).find(|&(next, passed)| passed >= most || is_new(next));
                (start, end.map_or(u64::MAX, |(next, _)| next.order))
            }
            Some(_) => match rest.find(|next| !is_new(next)) {
                Some(first) => return self.veterans(list, first.order, horizon, most),
                None => (start, start),
            },
        };
        start..end
    }

    /// Numbers the bands afresh once they are half used up. No announcement may be in progress.
    #[inline]
    pub(crate) fn renew_bands(&mut self) {
        if self.orders.next_in_band > BAND / 2 {
            self.renumber();
        }
    }

    #[cold]
    fn renumber(&mut self) {
        let tagged = |&(key, _): &(Key, u64)| self.objects.tagged(key).map(|(object, &tag)| (key, object, tag));
        let banded: Vec<_> = self.orders.banded.values().filter_map(tagged).collect();
        banded.iter().for_each(|&(key, ..)| _ = self.unregister(key));
        self.handler_lists.iter_mut().for_each(HandlerList::close_gaps);
        self.orders.next_in_band = 1;
        for (key, object, Registration { class, .. }) in banded {
            // SAFETY: it was registered in this way until a moment ago.
            unsafe { self.register_as(key, object, class as usize) };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Runtime, event};

    #[event(crate = crate)]
    struct Roll(Vec<i32>);

    #[test]
    fn bands_that_run_out_are_numbered_afresh() {
        let mut rt = Runtime::new();
        let mut add = |number, priority, next_in_band| {
            let orders = &mut rt.shared.registry_mut().orders;
            orders.next_in_band = orders.next_in_band.max(next_in_band);
            let listener = rt.on_mut::<Roll>(move |roll| roll.0.push(number));
            rt.register(crate::Registration::new(listener).priority(priority));
        };
        add(4, i32::MIN, 0);
        add(1, i32::MAX, BAND / 2);
        add(3, 0, 0);
        add(2, i32::MAX, BAND - 1);
        add(5, i32::MIN, BAND - 1);
        assert_eq!(rt.announce(Roll(Vec::new())).0, [1, 2, 3, 4, 5]);
    }

    #[test]
    fn so_they_are_when_an_object_only_comes_back() {
        let mut rt = Runtime::new();
        let listener = rt.on_mut::<Roll>(|roll| roll.0.push(1));
        rt.register(crate::Registration::new(listener).priority(1));
        rt.unregister(listener);
        rt.shared.registry_mut().orders.next_in_band = BAND - 1;
        rt.register(listener);
        assert_eq!(rt.announce(Roll(Vec::new())).0, [1]);
    }
}
