//! The items of a `forall`.

use super::{Items, Lane, Reading, Round, Rounds, Stop, carry_out_all};
use crate::dispatch::overflow::Overflow;
use crate::dispatch::{Frame, Outbox, Task};
use crate::erased::KeyReader;
use crate::registry::{self, KeyPlan, Request, Root};
use crate::summary::Bodies;

type RunItem<'a> = dyn Fn(usize, &Task<'_>, Option<&Frame<'_>>) -> Option<Box<Outbox>> + Sync + 'a;

/// What can be done with the item that has some number.
pub(in crate::dispatch) struct LoopItems<'a> {
    pub(in crate::dispatch) len: usize,
    /// Reads an item's keys. It is called only on the loop's thread, for an item that has not run, while none is
    /// running.
    pub(in crate::dispatch) read_keys: &'a (dyn Fn(usize, &mut KeyReader<'_>) + Sync),
    pub(in crate::dispatch) run: &'a RunItem<'a>,
}

/// The items of a loop from the `first` on.
struct Rest<'a> {
    items: &'a LoopItems<'a>,
    first: usize,
    overflow: &'a Overflow,
}

impl Items for Rest<'_> {
    fn len(&self) -> usize {
        self.items.len - self.first
    }

    #[inline]
    unsafe fn read_keys(&self, item: usize, reading: &mut Reading<'_>) -> Result<(), Stop> {
        let Root { claimed, written, .. } = reading.plan.roots[0];
        reading.reader.ask_for(0, (claimed, written), &[]);
        (self.items.read_keys)(self.first + item, &mut reading.reader);
        Ok(())
    }

    #[inline]
    unsafe fn run(&self, item: usize, task: &Task<'_>, lane: &mut Lane<'_>) {
        lane.leave(0, (self.items.run)(self.first + item, task, lane.parent));
    }

    fn overflow(&self, _: usize) -> &Overflow {
        self.overflow
    }
}

impl Frame<'_> {
    /// How the items of the loop `body` may run by their keys, unless they have none that matter. `misfits` are those
    /// that cannot be read.
    pub(in crate::dispatch) fn plan_loop_by_keys(&self, body: Bodies, misfits: u64) -> Option<KeyPlan> {
        let (running, items) = (self.running(), registry::Items::Loop { body, bodies: body | self.bodies });
        let roots = vec![Root::new(running.method, Some(running.key))];
        let request = Request { items, roots, between: &[], may_put_off_last_acts: false };
        let plan = self.shared().registry(|registry| registry.plan_keys(request).ok())?;
        (plan.has_keys() && plan.roots[0].claimed & misfits == 0 && !self.pins(&plan.direct)).then_some(plan)
    }

    /// Runs all the `items`, each of which costs about so much. Returns what they have left, and by how much the time
    /// of all threads has been more than this one's. `None` if keys do not help, and then no item has run.
    ///
    /// # Safety
    /// [`plan_loop_by_keys`](Self::plan_loop_by_keys) has made the plan for the loop that has these items.
    pub(in crate::dispatch) unsafe fn run_loop_by_keys(
        &self,
        plan: &KeyPlan,
        items: &LoopItems<'_>,
        each: Option<u64>,
    ) -> Option<(Option<Box<Outbox>>, u64)> {
        let (task, parent, overflow) = (self.task, self.parent, self.task.overflow);
        let rounds = Rounds::begin(task, parent, plan, each, false)?;
        let (mut rest, mut collected, mut help) = (Rest { items, first: 0, overflow }, None, 0);
        while rest.len() > 0 {
            // SAFETY: the caller's promise.
            rest.first += match unsafe { rounds.next(&rest) } {
                Round::Unshared { are_linked: true, .. } if rest.first == 0 => return None,
                Round::Unshared { len, .. } => {
                    let outboxes = (rest.first..rest.first + len).filter_map(|item| (items.run)(item, task, parent));
                    outboxes.for_each(|outbox| Outbox::merge(&mut collected, outbox));
                    len
                }
                Round::Shared(sorted) => {
                    let (len, leave) = (sorted.len(), |_, outbox| Outbox::merge(&mut collected, outbox));
                    // SAFETY: they were just sorted, and then they have run.
                    unsafe {
                        let ran = sorted.run(&rest);
                        help += ran.help;
                        carry_out_all(ran.effects, (task, parent), |_| overflow, leave);
                    }
                    len
                }
            };
        }
        Some((collected, help))
    }
}
