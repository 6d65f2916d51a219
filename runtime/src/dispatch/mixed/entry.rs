//! One event or one batch, on its way through the steps of a plan.

use super::plan::Plan;
use crate::channel::Reply;
use crate::dispatch::fork::Logs;
use crate::dispatch::forked::Events;
use crate::dispatch::overflow::Overflow;
use crate::dispatch::stream::{failure_flags, failures_of};
use crate::erased::{Batch, Content, Letter};
use crate::failure::Failure;
use crate::sync::unmodelled::{AtomicBool, AtomicU64};
use crate::sync::{Arc, Relaxed};

pub(super) struct Entry {
    pub(super) plan: Arc<Plan>,
    /// The entry's events. They leak unless the entry is [emptied](Self::empty).
    pub(super) letters: Batch<Letter>,
    pub(super) overflows: Box<[Overflow]>,
    pub(super) have_failed: Box<[AtomicBool]>,
    /// The effect log of each step.
    pub(super) logs: Logs,
    /// How many events have come before it.
    pub(super) first: usize,
    /// The time of its steps so far.
    work: AtomicU64,
    /// On a bus: who waits for each event, and when the entry was made.
    pub(super) replies: Vec<Option<Arc<Reply>>>,
    pub(super) made_at: u64,
}

impl Entry {
    /// It has room for so many `events`, and none yet. `number` gives the number of the event at each place.
    pub(super) fn new(plan: Arc<Plan>, first: usize, events: usize, number: impl Fn(usize) -> u64) -> Self {
        Self {
            letters: Batch::new(events),
            overflows: (0..events).map(|place| Overflow::numbered(number(place))).collect(),
            have_failed: failure_flags(&plan.partition, events),
            logs: Logs::new(1, plan.steps.len()),
            first,
            work: AtomicU64::new(0),
            replies: Vec::new(),
            made_at: 0,
            plan,
        }
    }

    /// Lets it take no more events, and lends them to `handle`.
    pub(super) fn lend(&self, handle: impl FnOnce(Events<'_>)) {
        let Self { overflows, have_failed, .. } = self;
        self.letters.lend(|payloads| handle(Events { payloads, overflows, have_failed, mark: None }));
    }

    pub(super) fn add_work(&self, time: u64) {
        self.work.fetch_add(time, Relaxed);
    }

    pub(super) fn work(&self) -> u64 {
        self.work.load(Relaxed)
    }

    /// As [`empty`](Self::empty), for events that need not be dropped. It does not fetch them from the other cores.
    pub(super) fn forget(&self, mut note: impl FnMut(usize, Vec<Failure>)) -> usize {
        let mut outboxes = self.logs.take_outboxes(0).into_iter().peekable();
        while let Some(event) = outboxes.peek().map(|(moment, _)| moment.event) {
            failures_of(event, &mut outboxes, &self.overflows).into_iter().for_each(|failures| note(event, failures));
        }
        self.letters.forget()
    }

    /// Gives `take` each event with its place and its failures, once all the steps are done. Returns their number.
    pub(super) fn empty(&self, mut take: impl FnMut(usize, Content, Option<Vec<Failure>>)) -> usize {
        let mut outboxes = self.logs.take_outboxes(0).into_iter().peekable();
        self.letters
            .drain(|place, letter| take(place, letter.content, failures_of(place, &mut outboxes, &self.overflows)))
    }
}
