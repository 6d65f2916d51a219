//! Running the handlers of one task, on one event or on the events of a batch.

use super::partition::{Partition, PutOff, TaskPlan};
use super::topics::{Aimed, Duty};
use crate::dispatch::effect_log::{Effect, Moment};
use crate::dispatch::fork::Step;
use crate::dispatch::frame::Shortcuts;
use crate::dispatch::inline::{Aim, Cursor, subject_of};
use crate::dispatch::outbox::Post;
use crate::dispatch::overflow::Overflow;
use crate::dispatch::{Frame, Outbox, Shared, Task};
use crate::erased::{Buffer, Payload, Payloads};
use crate::handle::Key;
use crate::inspect::recording::Mark;
use crate::registry::{Binding, Entry, Subject, bindings};
use crate::sync::Relaxed;
use crate::sync::unmodelled::AtomicBool;
use panini_effects::EventId;
use smallvec::SmallVec;
use std::cell::Cell;
use std::ops::Range;
use std::ptr::NonNull;

/// The events of one batch.
#[derive(Clone, Copy)]
pub(in crate::dispatch) struct Events<'a> {
    pub(in crate::dispatch) payloads: Payloads<'a>,
    /// The overflow state of each event.
    pub(in crate::dispatch) overflows: &'a [Overflow],
    /// Whether each event has had a failure in an earlier task. It is empty unless the partition tracks failures.
    pub(in crate::dispatch) have_failed: &'a [AtomicBool],
    /// The recording's mark for the first event.
    pub(in crate::dispatch) mark: Option<Mark>,
}

impl Events<'_> {
    #[inline]
    pub(in crate::dispatch) fn has_failed(&self, event: usize) -> bool {
        self.have_failed.get(event).is_some_and(|flag| flag.load(Relaxed))
    }
}

/// The handlers that one task has for the events of one topic.
enum Runs<'a> {
    /// The places and the orders of each run of neighbours in a handler list.
    InList(Option<EventId>, SmallVec<[(Range<usize>, Range<u64>); 1]>),
    OfTarget(&'a Aimed),
}

/// The handlers that one task has for the events of one topic, in the form for running them one by one.
pub(in crate::dispatch) enum Calls<'a> {
    All(SmallVec<[Binding; 2]>),
    OfTarget(&'a Aimed),
}

/// The handlers of one task, as they stand in their handler list now.
pub(in crate::dispatch) struct Handlers<'a> {
    plan: &'a TaskPlan,
    topics: SmallVec<[Runs<'a>; 1]>,
    /// The entries of each topic, if each has at most one run and they announce nothing. Then they cannot overflow, and
    /// one frame serves for many events. Otherwise there are none.
    plain_runs: SmallVec<[NonNull<[Entry]>; 4]>,
}

// SAFETY: the entries are only read, and by rule 5 do not change while a task that announces nothing is unfinished.
unsafe impl Sync for Handlers<'_> {}

impl<'a> Handlers<'a> {
    /// The handlers of the task at `index` whose orders are `wanted`.
    ///
    /// # Safety
    /// They are run only by that task of a fork of `partition`, or by tasks that it opens with its own profile, since
    /// they skip the waits that its start has made needless (rule 2).
    #[inline]
    pub(in crate::dispatch) unsafe fn of(
        shared: &Shared,
        partition: &'a Partition,
        index: usize,
        wanted: &Range<u64>,
    ) -> Self {
        let plan = &partition.plans[index];
        let topics: SmallVec<_> = shared.registry(|registry| {
            let in_list = |list: Option<EventId>, orders: &[Range<u64>]| {
                let mut runs = SmallVec::new();
                for (orders, list) in orders.iter().zip(list.iter().cycle()) {
                    let orders = orders.start.max(wanted.start)..orders.end.min(wanted.end);
                    runs.push((registry.handler_list(*list).places(&orders), orders));
                }
                Runs::InList(list, runs)
            };
            if partition.list.is_some() {
                return SmallVec::from_buf([in_list(partition.list, &plan.orders)]);
            }
            let of_duty = |duty: &'a Duty| match duty {
                Duty::All(list, orders) => in_list(*list, orders),
                Duty::Target(aimed) => Runs::OfTarget(aimed),
            };
            plan.duties.iter().map(of_duty).collect()
        });
        let announces = plan.put_off.posts || !partition.graph.tasks()[index].profile.closed.announced.is_empty();
        let mut plain_runs = SmallVec::new();
        let tells_events_apart = partition.tracks_failures || plan.methods.iter().any(|method| method.asks_for_number);
        if partition.is_batched && !announces && partition.exclusive_for.is_none() && !tells_events_apart {
            let only_run = |runs: &Runs<'_>| match runs {
                Runs::InList(Some(list), runs) if runs.len() == 1 => Some(
                    shared.registry(|registry| NonNull::from(&registry.handler_list(*list).entries[runs[0].0.clone()])),
                ),
                Runs::InList(_, runs) if runs.is_empty() => Some(NonNull::from(&[][..])),
                _ => None,
            };
            plain_runs = topics.iter().map(only_run).collect::<Option<_>>().unwrap_or_default();
        }
        Self { plan, topics, plain_runs }
    }

    /// The task's handlers for each topic.
    pub(in crate::dispatch) fn calls_by_topic(&self, shared: &Shared) -> SmallVec<[Calls<'a>; 1]> {
        let calls = |runs: &Runs<'a>| match *runs {
            Runs::InList(list, ref runs) => Calls::All(shared.registry(|registry| {
                let entries = list.map_or(&[][..], |list| &registry.handler_list(list).entries);
                runs.iter().flat_map(|(places, _)| bindings(&entries[places.clone()])).copied().collect()
            })),
            Runs::OfTarget(aimed) => Calls::OfTarget(aimed),
        };
        self.topics.iter().map(calls).collect()
    }

    /// Whether a `post` of theirs is for their task's commit to deliver.
    pub(in crate::dispatch) fn puts_off(&self, post: &Post) -> bool {
        self.plan.put_off.posts && (self.plan.put_off.last_acts || !post.is_last_act)
    }

    /// Runs them on each of the `events` in this `part` of their batch.
    ///
    /// # Safety
    /// Each event is of the topic that its label names among the partition's.
    pub(in crate::dispatch) unsafe fn run(
        &self,
        task: &Task<'_>,
        step: &Step<'_>,
        events: Events<'_>,
        part: Range<usize>,
    ) {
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
        let (shares_a_frame, no_overflow) = (!self.plain_runs.is_empty() && part.len() > 1, Overflow::default());
        let mut event = part.start;
        while event < part.end {
            task.for_event(if shares_a_frame { &no_overflow } else { &events.overflows[event] }, |task| {
                let mut frame = Frame::new(task, step.parent);
                (frame.shortcuts, frame.holds_posts) = (Some(&shortcuts), put_off.posts || put_off.posts_to_owner);
                let mut resume_at = None;
                if shares_a_frame {
                    // SAFETY: they are from the handler lists of the topics, which none of these handlers changes.
                    (event, resume_at) = unsafe { frame.call_on_each(payloads, event, &self.plain_runs) };
                }
                let (Some(payload), label) = (payloads.get(event), payloads.label(event)) else { return };
                frame.has_failed = events.has_failed(event);
                let runs = match &self.topics[label.topic] {
                    Runs::InList(_, runs) if runs.is_empty() => return,
                    Runs::InList(_, runs) => runs,
                    Runs::OfTarget(aimed) => {
                        return run_target(&mut frame, step, event, (aimed, label.target), payload);
                    }
                };
                let (subject, mark) = (subject_of(task, payload).0, events.mark.map(|mark| mark.later_by(event)));
                // Only a task with one run may change the registry, so `places` hold until then.
                for (places, orders) in runs {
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
        pass_on(frame, outbox, put_off.posts_to_owner, &mut collected);
    }
    collected
}

/// Runs the handlers that a task has for the `target` of one event.
#[inline(never)]
fn run_target(
    frame: &mut Frame<'_>,
    step: &Step<'_>,
    event: usize,
    (aimed, target): (&Aimed, Key),
    payload: Payload<'_>,
) {
    if !frame.shared().registry(|registry| registry.locate(registry.raw_handle(target)).is_ok()) {
        return step.log.add_failure(Moment { event, order: 0 }, aimed.undelivered(target));
    }
    let mut aim = Aim { key: target, last: None, mark: None };
    // SAFETY: the task's profile has these methods, for any object.
    while let Some(outbox) = unsafe { aim.next_outbox_of(frame, payload, |method| aimed.has(method)) } {
        let (moment, mut collected) = (Moment { event, order: aim.last.map_or(0, |last| last.order) }, None);
        frame.shortcuts.iter().for_each(|shortcuts| shortcuts.moment.set(moment));
        pass_on(frame, outbox, false, &mut collected);
        step.log.add_outbox(moment, collected);
    }
}

/// Puts off the posts that a handler has left, or delivers them unless they `are_for_the_owner` of its fork.
#[inline]
fn pass_on(frame: &mut Frame<'_>, outbox: Box<Outbox>, are_for_the_owner: bool, collected: &mut Option<Box<Outbox>>) {
    frame.has_failed |= !outbox.failures.is_empty();
    match frame.shortcuts.and_then(Shortcuts::post_log) {
        Some((log, moment)) => log.add_posts(moment, outbox),
        None if are_for_the_owner => Outbox::merge(collected, outbox),
        None => frame.deliver(outbox, collected),
    }
}
