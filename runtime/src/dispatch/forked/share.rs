//! Sharing the next handlers of one announcement.

use super::partition::{Kind, Request};
use super::{Events, Handlers, Heritage, Source, urgency};
use crate::dispatch::inline::Cursor;
use crate::dispatch::{Frame, Outbox};
use crate::erased::Payloads;
use crate::policy::{self, Decision};
use crate::registry::Subject;
use crate::sync::unmodelled::AtomicU64;

/// A task runs its own posts, so a chain of posts that forks at each link would use stack. Past
/// this many such forks, a poster ends its fork and hands its posts back.
const MAX_POST_FORKS: u8 = 16;

impl Cursor {
    /// Runs the next handlers as a fork, or else marks them to be run inline.
    #[inline(never)]
    pub(in crate::dispatch) fn share(&mut self, frame: &mut Frame<'_>, subject: Subject<'_>) {
        let (env, is_first) = (frame.env, self.inline_until == 0 && self.orders.start <= 1);
        let hands_back = self.is_posted && env.task.is_some_and(|task| task.post_forks >= MAX_POST_FORKS);
        let request = Request {
            start: self.orders.start,
            kind: if hands_back { Kind::UpToAPoster } else { Kind::Announcement },
            each: self.timing.as_ref().and_then(|timing| timing.surprise),
        };
        let situation = env.situation();
        let (partition, wants_times) = env.shared.registry(|registry| {
            let roster = registry.roster(subject.roster());
            roster.partition(registry, &situation, request)
        });
        let end = partition.end.min(self.orders.end);
        // Handlers that have joined since it was planned run after it.
        self.inline_until = if partition.is_final { self.orders.end } else { end };
        if !partition.overlaps || frame.parent.is_some_and(|parent| parent.pins(&partition.closed)) {
            if let Some(timing) = self.timing.as_mut().filter(|_| is_first && partition.is_final) {
                env.shared.registry(|registry| registry.roster(subject.roster()).give_up(&situation, timing));
            }
            return;
        }

        let (worker, tasks) = (env.worker(), partition.tasks.len());
        let task_cost = partition.cost / tasks as u64;
        let is_timed = self.timing.as_ref().is_some_and(|timing| {
            wants_times
                || timing.decision != Decision::Share
                || policy::times_tasks(task_cost, |odds| worker.one_in(odds))
        });
        let mut work = AtomicU64::new(0);
        let events = Events {
            payloads: Payloads::one(subject.payload()),
            overflows: std::slice::from_ref(env.overflow),
            mark: self.mark,
            work: is_timed.then_some(&work),
        };
        let mut heritage = Heritage::new(env, frame.parent, partition.closed.prints());
        heritage.post_forks += u8::from(self.is_posted && !hands_back);
        let parent = env.parent_of_fork(heritage.is_clear);
        let job = Handlers::new(heritage, &partition, self.orders.clone(), Source::One(events));

        let is_all = is_first && end == self.orders.end;
        let began = self.timing.as_ref().filter(|_| is_timed && !is_all).map(|_| env.clock());
        frame.running.clear();
        worker.run_all(parent, &job, tasks, urgency(env.shared.config.schedule, task_cost));
        let failures = job.heritage.take_failures();
        frame.outbox = job.outboxes.into_merged();
        failures.into_iter().for_each(|failure| Outbox::add_failure(&mut frame.outbox, Some(failure)));
        self.orders.start = end;
        if let Some(timing) = &mut self.timing {
            let elapsed = began.map(|began| env.clock().saturating_sub(began));
            timing.add_fork(is_timed.then(|| *work.get_mut()), elapsed);
        }
        if wants_times {
            partition.teach_methods();
        }
        if partition.closed.alters_registry() {
            frame.carry_out_pending();
        }
    }
}
