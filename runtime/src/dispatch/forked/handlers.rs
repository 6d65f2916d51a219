//! Running the handlers of one task, on one event or on the events of a batch.

use super::partition::{Partition, PutOff, TaskPlan};
use crate::dispatch::effect_log::{Effect, Moment};
use crate::dispatch::fork::Step;
use crate::dispatch::frame::Shortcuts;
use crate::dispatch::inline::{Cursor, subject_of};
use crate::dispatch::outbox::Post;
use crate::dispatch::overflow::Overflow;
use crate::dispatch::{Frame, Outbox, Task};
use crate::erased::{Buffer, Payloads};
use crate::inspect::recording::Mark;
use crate::registry::{Binding, Subject, bindings};
use panini_effects::EventId;
use smallvec::SmallVec;
use std::cell::Cell;
use std::ops::Range;

/// The events of one batch.
#[derive(Clone, Copy)]
pub(in crate::dispatch) struct Events<'a> {
    pub(in crate::dispatch) payloads: Payloads<'a>,
    /// One for each.
    pub(in crate::dispatch) overflows: &'a [Overflow],
    /// That of the first.
    pub(in crate::dispatch) mark: Option<Mark>,
}

/// The handlers of one task, as they stand in their handler list now.
pub(in crate::dispatch) struct Handlers<'a> {
    plan: &'a TaskPlan,
    list: EventId,
    /// The places and the orders of each run of neighbours.
    runs: SmallVec<[(Range<usize>, Range<u64>); 1]>,
    /// Whether they are one run and announce nothing, so that they cannot overflow and one frame serves for many
    /// events.
    announce_nothing: bool,
}

impl<'a> Handlers<'a> {
    /// Those of the task at `index` whose orders are `wanted`.
    ///
    /// # Safety
    /// They are run only by that task of a fork of `partition`, or by tasks that it opens with its own profile, since
    /// they skip the waits that its start has made needless (rule 2).
    #[inline]
    pub(in crate::dispatch) unsafe fn of(
        task: &Task<'_>,
        partition: &'a Partition,
        index: usize,
        wanted: &Range<u64>,
    ) -> Self {
        let plan = &partition.plans[index];
        let runs = task.shared.registry(|registry| {
            let (list, mut runs) = (registry.handler_list(partition.list), SmallVec::new());
            for orders in &plan.orders {
                let orders = orders.start.max(wanted.start)..orders.end.min(wanted.end);
                runs.push((list.places(&orders), orders));
            }
            runs
        });
        let announces = plan.put_off.posts || !partition.graph.tasks()[index].profile.closed.announced.is_empty();
        let announce_nothing = runs.len() == 1 && !announces && partition.exclusive_for.is_none();
        Self { plan, list: partition.list, announce_nothing, runs }
    }

    pub(in crate::dispatch) fn bindings(&self, task: &Task<'_>) -> SmallVec<[Binding; 2]> {
        task.shared.registry(|registry| {
            let entries = &registry.handler_list(self.list).entries;
            self.runs.iter().flat_map(|(places, _)| bindings(&entries[places.clone()])).copied().collect()
        })
    }

    /// Whether a `post` of theirs is for their task's commit to deliver.
    pub(in crate::dispatch) fn puts_off(&self, post: &Post) -> bool {
        self.plan.put_off.posts && (self.plan.put_off.last_acts || !post.is_last_act)
    }

    /// Runs them on each of the `events` in this `part` of their batch.
    pub(in crate::dispatch) fn run(&self, task: &Task<'_>, step: &Step<'_>, events: Events<'_>, part: Range<usize>) {
        let (put_off, payloads) = (&self.plan.put_off, events.payloads.first(part.end));
        // Only a task that takes one event at a time puts off its appends.
        let buffer = |&(field, kind)| Some(Buffer::new(payloads.get(part.start)?, field, kind));
        let buffers: Vec<_> = put_off.fields.iter().filter_map(buffer).collect();
        let shortcuts = Shortcuts {
            needs_no_wait: self.plan.needs_no_wait,
            puts_off_last_acts: put_off.last_acts,
            buffers: &buffers,
            stand_ins: None,
            post_log: put_off.posts.then_some(step.log),
            moment: Cell::default(),
        };
        let (shares_a_frame, no_overflow) = (self.announce_nothing && part.len() > 1, Overflow::default());
        let mut event = part.start;
        while event < part.end {
            task.for_event(if shares_a_frame { &no_overflow } else { &events.overflows[event] }, |task| {
                let mut frame = Frame::new(task, step.parent);
                (frame.shortcuts, frame.holds_posts) = (Some(&shortcuts), put_off.posts || put_off.posts_to_owner);
                let mut resume_at = None;
                if shares_a_frame {
                    (event, resume_at) = frame.call_on_each(payloads, event, self.runs[0].0.clone());
                }
                let Some(payload) = payloads.get(event) else { return };
                let (subject, mark) = (subject_of(task, payload).0, events.mark.map(|mark| mark.later_by(event)));
                // Only a task with one run may change the registry, so `places` hold until then.
                for (places, orders) in &self.runs {
                    let moment = Moment { event, order: orders.start };
                    shortcuts.moment.set(moment);
                    let start = resume_at.or(task.overflow.has_happened().then_some(orders.start));
                    if let Some(start) = start.or_else(|| frame.call_some(subject, places.clone(), mark)) {
                        let cursor = Cursor::inline(start..orders.end, places.start + 1..places.end, mark);
                        step.log.add_outbox(moment, finish(cursor, &mut frame, subject, put_off));
                    }
                }
            });
            event += 1;
        }
        if !buffers.is_empty() {
            let moment = Moment { event: part.start, order: self.plan.orders[0].start };
            step.log.extend(buffers.into_iter().map(|buffer| (moment, Effect::Append(buffer))));
        }
    }
}

/// Runs the rest of one run of handlers, and returns what they leave but for the posts that are put off.
#[inline(never)]
fn finish(mut cursor: Cursor, frame: &mut Frame<'_>, subject: Subject<'_>, put_off: &PutOff) -> Option<Box<Outbox>> {
    let mut collected = None;
    while let Some(outbox) = cursor.next_outbox(frame, subject) {
        match frame.shortcuts.and_then(Shortcuts::post_log) {
            Some((log, moment)) => log.add_posts(moment, outbox),
            None if put_off.posts_to_owner => Outbox::merge(&mut collected, outbox),
            None => frame.deliver(outbox, &mut collected),
        }
    }
    collected
}
