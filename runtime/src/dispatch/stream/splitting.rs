//! Splitting a batch whose events turn out to be slow.
//!
//! Batches are sized for what the latest events have cost. If a run of cache hits is followed by misses that block,
//! one batch may hold hundreds of them. So a stage that has no state looks at the clock now and then, and once its
//! events are slow it makes the rest of them the tasks of a nested fork.

use crate::dispatch::Task;
use crate::dispatch::fork::{Batches, ForkJob, Step, graph_of_items, urgency};
use crate::dispatch::forked::{Events, Handlers, Partition};
use crate::dispatch::keyed::run_stage;
use crate::dispatch::overflow::Overflow;
use crate::policy::{Batching, SHAREABLE};
use panini_effects::Profile;
use std::ops::Range;

/// Runs one stage on all the events of a batch: by their keys, split, or in order.
///
/// # Safety
/// `task` is this `step` of a fork of `partition`, and each event is of the topic that its label names among those of that.
pub(in crate::dispatch) unsafe fn run_or_split(
    task: &Task<'_>,
    step: &Step<'_>,
    partition: &Partition,
    events: Events<'_>,
) {
    // SAFETY: the caller's promise, and the nested fork below has this task's profile.
    let handlers = unsafe { Handlers::of(task.shared, partition, step.index, &(0..u64::MAX)) };
    // SAFETY: the caller's promise.
    let run = |part| unsafe { handlers.run(task, step, events, part) };
    let (len, each) = (events.payloads.len(), partition.cost_of_task(step.index));
    let split_with = |profile: &Profile, rest: Range<usize>, each| {
        let graph = graph_of_items([profile.clone()], true);
        let batches = SingleEvents { handlers: &handlers, events, first: rest.start };
        let mut fork = ForkJob::new(task, step.parent, &graph, rest.len(), batches);
        let effects = fork.run_to_end(task.worker(), urgency(task.shared.config.schedule, each));
        step.log.extend(effects);
    };
    if let Some(keyed) = partition.plans[step.index].keyed.as_ref().filter(|_| len > 1) {
        let run_part = |part: Range<usize>, are_linked| match &keyed.single_event {
            Some(profile) if are_linked && each.is_none_or(|each| each >= SHAREABLE) => {
                split_with(profile, part, each.unwrap_or(0));
            }
            _ => run(part),
        };
        // SAFETY: the caller's promise.
        return unsafe { run_stage((task, step), (&handlers, &keyed.plan, each), events, run_part) };
    }
    if len == 1 || !partition.can_split(step.index) {
        return run(0..len);
    }
    let split = |rest, each| split_with(&partition.graph.tasks()[step.index].profile, rest, each);
    // Events that are known to be slow are in batches only because another stage goes by their keys.
    if partition.is_keyed && each.is_none_or(|each| !Batching::is_wanted(each)) {
        return split(0..len, each.unwrap_or(0));
    }
    if !task.shared.config.measures() {
        // These schedules exist to show every path to tests.
        return if step.batch % 2 == 1 { split(0..len, 0) } else { run(0..len) };
    }
    let mut began = task.clock();
    for start in (0..len).step_by(Batching::EVENTS_BETWEEN_LOOKS) {
        let end = len.min(start + Batching::EVENTS_BETWEEN_LOOKS);
        run(start..end);
        if len - end > 1 {
            let before = std::mem::replace(&mut began, task.clock());
            if let Some(each) = Batching::slow_events(began.saturating_sub(before)) {
                return split(end..len, each);
            }
        }
    }
}

/// The rest of a batch, as batches of one event each.
struct SingleEvents<'a, 'p> {
    handlers: &'a Handlers<'p>,
    events: Events<'a>,
    first: usize,
}

impl Batches for SingleEvents<'_, '_> {
    fn run(&self, task: &Task<'_>, step: &Step<'_>) {
        let event = self.first + step.batch;
        // SAFETY: only `run_or_split` makes this, and its caller has promised that.
        unsafe { self.handlers.run(task, step, self.events, event..event + 1) };
    }

    fn overflows(&self, _: usize) -> &[Overflow] {
        self.events.overflows
    }
}
