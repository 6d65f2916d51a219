//! What single handlers cost, as far as the tasks that they were in have shown.

use std::ops::Range;

/// A cost for each handler in some ranges of orders. No change to a handler list disturbs it, and a crowd
/// takes no more room than its tasks did.
#[derive(Default)]
pub(crate) struct Costs(Vec<(Range<u64>, u64)>);

impl Costs {
    /// The ranges in `measured` are disjoint, and replace all that they overlap.
    pub(crate) fn learn(&mut self, mut measured: Vec<(Range<u64>, u64)>) {
        if measured.is_empty() {
            return;
        }
        measured.sort_by_key(|(orders, _)| orders.start);
        let is_replaced = |orders: &Range<u64>| {
            let first = measured.partition_point(|(other, _)| other.end <= orders.start);
            measured.get(first).is_some_and(|(other, _)| other.start < orders.end)
        };
        self.0.retain(|(orders, _)| !is_replaced(orders));
        self.0.extend(measured);
        self.0.sort_by_key(|(orders, _)| orders.start);
    }

    /// Forgets the ranges that no longer `have_handlers`. That takes time, so it waits until they must be
    /// the majority, given the number of `handlers`.
    pub(crate) fn forget_the_gone(&mut self, handlers: usize, have_handlers: impl Fn(&Range<u64>) -> bool) {
        if self.0.len() > 2 * handlers {
            self.0.retain(|(orders, _)| have_handlers(orders));
        }
    }

    /// A way to look up ascending orders, from `first` on.
    pub(crate) fn reader(&self, first: u64) -> impl FnMut(u64) -> Option<u64> {
        let mut rest = &self.0[self.0.partition_point(|(orders, _)| orders.end <= first)..];
        move |order| {
            while rest.first().is_some_and(|(orders, _)| orders.end <= order) {
                rest = &rest[1..];
            }
            rest.first().filter(|(orders, _)| orders.start <= order).map(|&(_, cost)| cost)
        }
    }
}
