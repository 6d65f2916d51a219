//! The handlers of one announcement as items.

use super::{Items, Lane, Reading, Round, Rounds, Stop, carry_out_all};
use crate::dispatch::forked::Partition;
use crate::dispatch::inline::Cursor;
use crate::dispatch::overflow::Overflow;
use crate::dispatch::{Frame, Outbox, Task};
use crate::erased::Payload;
use crate::inspect::recording::Mark;
use crate::registry::{Entry, KeyPlan, Subject};
use std::ptr::NonNull;

struct Crowd<'a> {
    entries: &'a [Entry],
    event: Payload<'a>,
    overflow: &'a Overflow,
    mark: Option<Mark>,
}

impl Items for Crowd<'_> {
    fn len(&self) -> usize {
        self.entries.len()
    }

    #[inline]
    unsafe fn read_keys(&self, item: usize, reading: &mut Reading<'_>) -> Result<(), Stop> {
        let binding = &self.entries[item].binding;
        // SAFETY: it is in the event's handler list, and the rest is the caller's promise.
        if binding.is_vacant() { Ok(()) } else { unsafe { reading.handler(binding, self.event) } }
    }

    #[inline]
    unsafe fn run(&self, item: usize, task: &Task<'_>, lane: &mut Lane<'_>) {
        let binding = self.entries[item].binding;
        if !binding.is_vacant() {
            // SAFETY: its keys were read above.
            unsafe { lane.call((task, lane.parent), binding, self.event, true, self.mark) };
        }
    }

    fn overflow(&self, _: usize) -> &Overflow {
        self.overflow
    }
}

impl Cursor {
    /// Runs one round of the next handlers, or marks some to be run inline. They are among those of `partition`, which
    /// has this `plan`. False if keys do not help here, which only the round that `is_first` can tell.
    pub(in crate::dispatch) fn share_by_keys(
        &mut self,
        frame: &mut Frame<'_>,
        subject: Subject<'_>,
        (partition, plan): (&Partition, &KeyPlan),
        is_first: bool,
    ) -> bool {
        let (task, orders) = (frame.task, self.orders.start..partition.end.min(self.orders.end));
        let Some(rounds) = Rounds::begin(task, frame.parent, plan, partition.cost_of_handler(), false) else {
            return false;
        };
        let entries = task.shared.registry(|registry| {
            let list = registry.handler_list(subject.list());
            NonNull::from(&list.entries[list.places(&orders)])
        });
        // SAFETY: they are not used after anything that could change the registry.
        let entries = unsafe { entries.as_ref() };
        let order_after = |len: usize| entries.get(len).map_or(orders.end, |next| next.binding.order);
        let items = Crowd { entries, event: subject.payload(), overflow: task.overflow, mark: self.mark };
        let began = self.stopwatch.as_ref().map(|_| task.clock());
        // SAFETY: the plan was made for these handlers, to which this task is to announce.
        let sorted = match unsafe { rounds.next(&items) } {
            Round::Shared(sorted) => sorted,
            Round::Unshared { are_linked: true, .. } if is_first => return false,
            Round::Unshared { len, .. } => {
                self.inline_until = order_after(len);
                return true;
            }
        };

        let len = sorted.len();
        self.orders.start = order_after(len);
        frame.running.clear();
        let leave = |_, outbox| Outbox::merge(&mut frame.outbox, outbox);
        // SAFETY: they were just sorted. Then they have run, and their event is still lent.
        let work = unsafe {
            let (ran, overflow) = (sorted.run(&items), task.overflow);
            carry_out_all(ran.effects, (task, frame.parent), |_| overflow, leave);
            ran.work
        };
        if let Some((stopwatch, began)) = self.stopwatch.as_mut().zip(began) {
            stopwatch.add_fork(Some(work), Some(task.clock().saturating_sub(began)));
            partition.note_cost_of_handler(work / len as u64);
        }
        if partition.closed.alters_registry() {
            frame.carry_out_pending();
        }
        true
    }
}
