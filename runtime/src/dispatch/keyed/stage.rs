//! The events of a batch as the items of one stage of a stream.

use super::round::READ_TOGETHER;
use super::{Items, Lane, Reading, Round, Rounds, Stop, carry_out_all};
use crate::dispatch::Task;
use crate::dispatch::effect_log::Effect;
use crate::dispatch::fork::Step;
use crate::dispatch::forked::{Events, Handlers};
use crate::dispatch::overflow::Overflow;
use crate::erased::Payload;
use crate::registry::{Binding, KeyPlan};
use std::ops::Range;

struct Stage<'a> {
    handlers: &'a [Binding],
    events: Events<'a>,
    /// The place in the batch of the first item.
    first: usize,
}

impl Stage<'_> {
    #[inline]
    fn event(&self, item: usize) -> Payload<'_> {
        self.events.payloads.get(self.first + item).expect("each item is an event of the batch")
    }
}

impl Items for Stage<'_> {
    fn len(&self) -> usize {
        self.events.payloads.len() - self.first
    }

    #[inline]
    unsafe fn read_keys(&self, item: usize, reading: &mut Reading<'_>) -> Result<(), Stop> {
        // They have mostly been written by another core.
        self.events.payloads.get(self.first + item + READ_TOGETHER).iter().for_each(|later| later.prefetch());
        // SAFETY: they are from the event's handler list, and the rest is the caller's promise.
        self.handlers.iter().try_for_each(|binding| unsafe { reading.handler(binding, self.event(item)) })
    }

    #[inline]
    unsafe fn run(&self, item: usize, task: &Task<'_>, lane: &mut Lane<'_>) {
        let mark = self.events.mark.map(|mark| mark.later_by(self.first + item));
        for &binding in self.handlers {
            // SAFETY: its keys were read above.
            unsafe { lane.call((task, None), binding, self.event(item), false, mark) };
        }
    }

    #[inline]
    fn overflow(&self, item: usize) -> &Overflow {
        &self.events.overflows[self.first + item]
    }
}

/// Runs `handlers` on all the events of a batch, where an event costs about `each`. The events that cannot go into a
/// round are given to `run_part`, with whether that is because they share their keys.
///
/// # Safety
/// `plan` was made for these handlers, and `task` is the `step` that is to run them.
pub(in crate::dispatch) unsafe fn run_stage(
    (task, step): (&Task<'_>, &Step<'_>),
    (handlers, plan, each): (&Handlers<'_>, &KeyPlan, Option<u64>),
    events: Events<'_>,
    run_part: impl Fn(Range<usize>, bool),
) {
    let (mut first, end) = (0, events.payloads.len());
    let Some(rounds) = Rounds::begin(task, None, plan, each, true) else { return run_part(0..end, false) };
    while first < end {
        let items = Stage { handlers: &handlers.bindings(task), events, first };
        // SAFETY: the caller's promise.
        first += match unsafe { rounds.next(&items) } {
            Round::Unshared { len, are_linked } => {
                run_part(first..first + len, are_linked);
                len
            }
            Round::Shared(sorted) => {
                // SAFETY: they were just sorted.
                let (len, mut effects) = (sorted.len(), unsafe { sorted.run(&items) }.effects);
                effects.iter_mut().for_each(|(moment, _)| moment.event += first);
                let is_for_commit =
                    |(_, effect): &mut _| matches!(effect, Effect::Post(post) if handlers.puts_off(post));
                step.log.extend(effects.extract_if(.., is_for_commit));
                let leave = |moment, outbox| step.log.add_outbox(moment, Some(outbox));
                // SAFETY: the items that left these have run, and their events are still lent.
                unsafe { carry_out_all(effects, (task, None), |moment| &events.overflows[moment.event], leave) };
                len
            }
        };
    }
}
