//! The events of a batch as the items of one stage of a stream.

use super::round::READ_TOGETHER;
use super::{Items, Lane, Reading, Round, Rounds, Stop, carry_out_all};
use crate::dispatch::effect_log::Effect;
use crate::dispatch::fork::Step;
use crate::dispatch::forked::{Calls, Events, Handlers};
use crate::dispatch::inline::handlers_of;
use crate::dispatch::overflow::Overflow;
use crate::dispatch::{Outbox, Task};
use crate::erased::{Claim, Label, Payload};
use crate::handle::Key;
use crate::registry::KeyPlan;
use std::ops::Range;

pub(super) struct Stage<'a> {
    /// The stage's handlers for each topic.
    pub(super) calls_by_topic: &'a [Calls<'a>],
    pub(super) events: Events<'a>,
    /// The place in the batch of the first item.
    pub(super) first: usize,
}

impl Stage<'_> {
    #[inline]
    fn event(&self, item: usize) -> (Payload<'_>, &Calls<'_>, Key) {
        let (payloads, index) = (self.events.payloads, self.first + item);
        let Label { topic, target } = payloads.label(index);
        (payloads.get(index).expect("each item is an event of the batch"), &self.calls_by_topic[topic], target)
    }
}

impl Items for Stage<'_> {
    fn len(&self) -> usize {
        self.events.payloads.len() - self.first
    }

    #[inline]
    unsafe fn read_keys(&self, item: usize, reading: &mut Reading<'_>) -> Result<(), Stop> {
        // They have mostly been written by another core.
        self.events.payloads.prefetch(self.first + item + READ_TOGETHER);
        let ((event, calls, target), shared) = (self.event(item), reading.shared);
        let aimed = match calls {
            // SAFETY: here and below, they are registered handlers of this event, and the rest is the caller's promise.
            Calls::All(all) => return all.iter().try_for_each(|binding| unsafe { reading.handler(binding, event) }),
            Calls::OfTarget(aimed) => aimed,
        };
        shared.registry(|registry| registry.locate(registry.raw_handle(target))).map_err(|_| Stop::Alone)?;
        // Whether it is still there counts as a use of it.
        reading.reader.claim(Claim::on(target, false));
        let mut own = handlers_of(shared, target, event.event()).filter(|binding| aimed.has(binding.method));
        // SAFETY: as above.
        own.try_for_each(|binding| unsafe { reading.handler(&binding, event) })
    }

    #[inline]
    unsafe fn run(&self, item: usize, task: &Task<'_>, lane: &mut Lane<'_>) {
        let ((event, calls, target), index) = (self.event(item), self.first + item);
        let mark = self.events.mark.map(|mark| mark.later_by(index));
        lane.has_failed = self.events.has_failed(index);
        // SAFETY: its keys were read above.
        let mut call = |binding| unsafe { lane.call((task, None), binding, event, false, mark) };
        match calls {
            Calls::All(all) => all.iter().copied().for_each(call),
            Calls::OfTarget(aimed) if task.has_removed(target) => {
                let mut outbox = None;
                Outbox::add_failure(&mut outbox, aimed.undelivered(target));
                lane.leave(0, outbox);
            }
            Calls::OfTarget(aimed) => {
                handlers_of(task.shared, target, event.event())
                    .filter(|each| aimed.has(each.method))
                    .for_each(&mut call);
            }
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
        let items = Stage { calls_by_topic: &handlers.calls_by_topic(task.shared), events, first };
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
