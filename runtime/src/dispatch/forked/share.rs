//! Sharing the next handlers of one announcement.

use super::partition::{Kind, Partition, Request};
use super::{Events, Handlers};
use crate::dispatch::fork::{Batches, ForkJob, Step, urgency};
use crate::dispatch::inline::Cursor;
use crate::dispatch::overflow::Overflow;
use crate::dispatch::{Frame, Task};
use crate::erased::Payloads;
use crate::policy::{self, Decision};
use crate::registry::Subject;
use crate::sync::unmodelled::{AtomicBool, AtomicU64};
use crate::sync::{Arc, Relaxed};
use std::ops::Range;

/// A task runs its own posts, so a chain of posts that forks at each link would use stack. Past this many such
/// forks, a poster ends its fork and hands its posts back. A tree of posts this deep has work for every core.
const MAX_POST_FORKS: u8 = 16;

/// One announcement is one batch of one event.
struct Announcement<'a> {
    partition: &'a Partition,
    /// Only the handlers with these orders are run.
    orders: Range<u64>,
    event: Events<'a>,
    /// The time of all its tasks, if they are timed.
    work: Option<AtomicU64>,
}

impl Batches for Announcement<'_> {
    #[inline]
    fn run(&self, task: &Task<'_>, step: &Step<'_>) {
        // SAFETY: this is that task, in a fork of the graph of the partition, which is for this event.
        unsafe {
            Handlers::of(task.shared, self.partition, step.index, &self.orders).run(task, step, self.event, 0..1)
        };
    }

    fn overflows(&self, _: usize) -> &[Overflow] {
        self.event.overflows
    }

    fn have_failed(&self, _: usize) -> &[AtomicBool] {
        self.event.have_failed
    }

    fn is_timed(&self) -> bool {
        self.work.is_some()
    }

    fn note_time(&self, step: &Step<'_>, time: u64) {
        self.work.iter().for_each(|work| _ = work.fetch_add(time, Relaxed));
        self.partition.plans[step.index].measured.blend(time);
    }
}

/// Whether the handlers of an announcement are being run by their keys.
pub(in crate::dispatch) enum ByKeys {
    Untried,
    /// The handlers of this partition are running by their keys, a round at a time.
    Going(Arc<Partition>),
    /// Running by keys has not helped, and is not tried again in this announcement.
    Useless,
}

impl Cursor {
    /// Runs the next round of a partition that goes by keys. False if its handlers have all run, and others are to be planned.
    fn next_round(
        &mut self,
        frame: &mut Frame<'_>,
        subject: Subject<'_>,
        partition: Arc<Partition>,
        is_first: bool,
    ) -> bool {
        if self.orders.start >= partition.end {
            // Handlers that have joined since it was planned run after it.
            self.inline_until = if partition.is_final { self.orders.end } else { self.inline_until };
            self.keys = ByKeys::Untried;
            return partition.is_final;
        }
        let plan = &partition.plans[0].keyed.as_ref().expect("it goes by keys").plan;
        let is_useful = self.share_by_keys(frame, subject, (&partition, plan), is_first);
        self.keys = if is_useful { ByKeys::Going(partition) } else { ByKeys::Useless };
        true
    }

    /// Runs the next handlers as a fork, or else marks them to be run inline.
    #[inline(never)]
    pub(in crate::dispatch) fn share(&mut self, frame: &mut Frame<'_>, subject: Subject<'_>) {
        if let ByKeys::Going(partition) = &self.keys
            && self.next_round(frame, subject, Arc::clone(partition), false)
        {
            return;
        }
        let (task, is_first) = (frame.task, self.inline_until == 0 && self.orders.start <= 1);
        let hands_posts_back = self.is_posted && task.post_forks() >= MAX_POST_FORKS;
        let request = Request {
            start: self.orders.start,
            kind: match self.keys {
                _ if hands_posts_back => Kind::UpToAPoster,
                ByKeys::Useless => Kind::WithoutKeys,
                _ => Kind::Announcement,
            },
            each: self.stopwatch.as_ref().and_then(|stopwatch| stopwatch.probed_cost),
        };
        let situation = task.situation();
        let (partition, wants_times) = task.shared.registry(|registry| {
            let list = registry.handler_list(subject.list());
            list.partition(registry, &situation, request)
        });
        if partition.is_keyed {
            self.next_round(frame, subject, partition, true);
            return;
        }
        let end = partition.end.min(self.orders.end);
        // Handlers that have joined since it was planned run after it.
        self.inline_until = if partition.is_final { self.orders.end } else { end };
        let is_pinned = || frame.parent.is_some_and(|parent| parent.pins(&partition.closed));
        if !partition.overlaps || task.keeps_inline(&partition.closed) || is_pinned() {
            if let Some(stopwatch) = self.stopwatch.as_mut().filter(|_| is_first && partition.is_final) {
                task.shared.registry(|registry| registry.handler_list(subject.list()).give_up(&situation, stopwatch));
            }
            return;
        }

        let (worker, task_cost) = (task.worker(), partition.task_cost);
        let is_timed = self.stopwatch.as_ref().is_some_and(|stopwatch| {
            wants_times
                || stopwatch.decision != Decision::Share
                || policy::times_tasks(task_cost, |odds| worker.one_in(odds))
        });
        let (payloads, overflows) = (Payloads::one(subject.payload()), std::slice::from_ref(task.overflow));
        let has_failed = [AtomicBool::new(frame.has_failed)];
        let have_failed = &has_failed[..usize::from(partition.tracks_failures)];
        let announcement = Announcement {
            partition: &partition,
            orders: self.orders.clone(),
            event: Events { payloads, overflows, have_failed, mark: self.mark },
            work: is_timed.then(AtomicU64::default),
        };
        let mut fork = ForkJob::new(task, frame.parent, &partition.graph, 1, announcement);
        fork.context.post_forks += u8::from(self.is_posted && !hands_posts_back);

        let is_all = is_first && end == self.orders.end;
        let began = (is_timed && !is_all).then(|| task.clock());
        frame.running.clear();
        frame.outbox = fork.run_to_outbox(worker, urgency(task.shared.config.schedule, task_cost));
        self.orders.start = end;
        if let Some(stopwatch) = &mut self.stopwatch {
            let elapsed = began.map(|began| task.clock().saturating_sub(began));
            stopwatch.add_fork(fork.batches.work.as_mut().map(|work| *work.get_mut()), elapsed);
        }
        if wants_times {
            partition.teach_methods();
        }
        if partition.closed.alters_registry() {
            frame.carry_out_pending();
        }
    }
}
