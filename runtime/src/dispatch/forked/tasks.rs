//! The tasks of a partition, for one event or for each batch of a stream.

use super::Heritage;
use super::partition::{Leaves, Partition, Role, TaskPlan};
use crate::clock::now;
use crate::dispatch::frame::{Task, Terms};
use crate::dispatch::inline::{Cursor, subject_of};
use crate::dispatch::outbox::{Backlog, Left, Moment, Outbox, Outboxes, attempt};
use crate::dispatch::overflow::Overflow;
use crate::dispatch::{Env, Frame};
use crate::erased::{Buffer, Payloads};
use crate::inspect::recording::Mark;
use crate::pool::{Job, Position, Worker};
use crate::registry::Subject;
use crate::sync::unmodelled::AtomicU64;
use crate::sync::{Mutex, Relaxed};
use panini_effects::Profile;
use smallvec::SmallVec;
use std::cell::{Cell, RefCell};
use std::ops::Range;

/// The events that a task handles.
#[derive(Clone, Copy)]
pub(in crate::dispatch) struct Events<'a> {
    pub(in crate::dispatch) payloads: Payloads<'a>,
    /// One for each.
    pub(in crate::dispatch) overflows: &'a [Overflow],
    /// That of the first.
    pub(in crate::dispatch) mark: Option<Mark>,
    /// Where the tasks add their times, if they are timed.
    pub(in crate::dispatch) work: Option<&'a AtomicU64>,
}

pub(in crate::dispatch) trait Batches: Sync {
    fn lend(&self, batch: usize, handle: &mut dyn FnMut(Events<'_>));

    /// Gives the events of a batch back to the stream's owner, with what their handlers have left in `job`.
    fn give_back(&self, batch: usize, job: &Handlers<'_>);
}

pub(in crate::dispatch) enum Source<'a> {
    One(Events<'a>),
    Stream(&'a dyn Batches),
}

/// What a task leaves for its drain.
#[derive(Default)]
struct Leftovers {
    items: Vec<(Moment, Left)>,
    buffers: Vec<Buffer>,
}

pub(in crate::dispatch) struct Handlers<'a> {
    pub(in crate::dispatch) heritage: Heritage<'a>,
    partition: &'a Partition,
    /// If each batch has one more task, which gives its events back.
    last_task: Option<&'a Profile>,
    /// Only the handlers with these are run.
    orders: Range<u64>,
    source: Source<'a>,
    /// By the number of the task that left each.
    leftovers: Mutex<Vec<(usize, Leftovers)>>,
    pub(in crate::dispatch) outboxes: Outboxes,
}

/// One task, on one batch.
struct Shift<'a> {
    plan: &'a TaskPlan,
    task: &'a Task<'a>,
    batch: usize,
    events: Events<'a>,
    is_clear: bool,
}

impl<'a> Handlers<'a> {
    pub(in crate::dispatch) fn new(
        heritage: Heritage<'a>,
        partition: &'a Partition,
        orders: Range<u64>,
        source: Source<'a>,
    ) -> Self {
        let (leftovers, outboxes) = Default::default();
        Self { heritage, partition, last_task: None, orders, source, leftovers, outboxes }
    }

    /// Has each batch of a stream end with a task that gives its events back, if that has a `profile`.
    pub(in crate::dispatch) fn giving_back(self, profile: Option<&'a Profile>) -> Self {
        Self { last_task: profile, ..self }
    }

    /// For one event, or one batch.
    #[inline]
    pub(in crate::dispatch) fn tasks(&self) -> usize {
        self.partition.tasks.len() + usize::from(self.last_task.is_some())
    }

    /// The batch, and the plan unless it is the task that gives that back.
    #[inline]
    fn locate(&self, task: usize) -> (usize, Option<&TaskPlan>) {
        let (tasks, len) = (&self.partition.tasks, self.tasks());
        if task < len { (0, tasks.get(task)) } else { (task / len, tasks.get(task % len)) }
    }

    #[inline]
    fn env<'e>(&'e self, shift: &Shift<'e>, event: usize) -> Env<'e> {
        let (overflow, clear) = (&shift.events.overflows[event], Cell::new(shift.is_clear));
        Env { shared: self.heritage.shared, overflow, task: Some(shift.task), clear }
    }

    fn work(&self, shift: Shift<'_>) {
        let (plan, task, events) = (shift.plan, shift.task, shift.events);
        let began = events.work.map(|work| (work, now()));
        match &plan.role {
            Role::Run(leaves) => self.run_handlers(shift, leaves),
            Role::Drain => self.drain(shift),
        }
        if let Some((work, began)) = began {
            let elapsed = now().saturating_sub(began + task.waited.get());
            work.fetch_add(elapsed, Relaxed);
            plan.measured.blend(elapsed / events.payloads.len() as u64);
        }
    }

    fn run_handlers(&self, mut shift: Shift<'_>, leaves: &Leaves) {
        let (runs, payloads) = (self.runs(shift.plan), shift.events.payloads);
        let buffer = |event| leaves.fields.iter().map(move |&(field, kind)| Buffer::new(event, field, kind));
        let buffers = if leaves.fields.is_empty() { Vec::new() } else { payloads.iter().flat_map(buffer).collect() };
        let backlog = RefCell::new(Backlog { calls: shift.plan.handlers * payloads.len(), ..Backlog::default() });
        let (is_quick, leaves_last) = (shift.plan.is_quick, leaves.last_acts);
        let terms = Terms { is_quick, leaves_last, buffers: &buffers, backlog: leaves.posts.then_some(&backlog) };
        // Handlers that announce nothing cannot overflow, so one frame serves for many events.
        let is_plain = runs.len() == 1 && shift.plan.profile.closed.announced.is_empty() && !leaves.posts;
        let (is_plain, no_overflow) = (is_plain && payloads.len() > 1, Overflow::default());

        let mut event = 0;
        while event < payloads.len() {
            let env = self.env(&shift, event);
            let env = if is_plain { Env { overflow: &no_overflow, ..env } } else { env };
            let mut frame = Frame::new(&env, self.heritage.parent);
            (frame.terms, frame.holds_posts) = (Some(&terms), leaves.posts || leaves.hands_back);
            let mut resume_at = None;
            if is_plain {
                (event, resume_at) = frame.call_on_each(payloads, event, runs[0].0.clone());
            }
            let Some(payload) = payloads.get(event) else { break };
            let (subject, mark) = (subject_of(&env, payload).0, shift.events.mark.map(|mark| mark.later_by(event)));
            // Only a task with one run may change the registry, so `places` hold until then.
            for (places, orders) in &runs {
                let moment = Moment { batch: shift.batch, event, place: orders.start };
                backlog.borrow_mut().moment = moment;
                let start = resume_at.or(env.overflow.has_happened().then_some(orders.start));
                if let Some(start) = start.or_else(|| frame.call_some(subject, places.clone(), mark)) {
                    let cursor = Cursor::inline(start..orders.end, places.start + 1..places.end, mark);
                    self.outboxes.put(moment, finish(cursor, &mut frame, subject, leaves));
                }
            }
            (shift.is_clear, event) = (env.clear.get(), event + 1);
        }
        let items = backlog.into_inner().items;
        if !items.is_empty() || !buffers.is_empty() {
            self.leftovers.lock().push((shift.task.at.task, Leftovers { items, buffers }));
        }
    }

    /// The places and the orders of each run of neighbours in a task.
    fn runs(&self, plan: &TaskPlan) -> SmallVec<[(Range<usize>, Range<u64>); 1]> {
        self.heritage.shared.registry(|registry| {
            let (roster, mut runs) = (registry.roster(self.partition.roster), SmallVec::new());
            for orders in &plan.orders {
                let orders = orders.start.max(self.orders.start)..orders.end.min(self.orders.end);
                runs.push((roster.places(&orders), orders));
            }
            runs
        })
    }

    fn drain(&self, mut shift: Shift<'_>) {
        let leaver = shift.task.at.task - 1;
        let left = self.leftovers.lock().extract_if(.., |(task, _)| *task == leaver).next();
        let Leftovers { mut items, buffers } = left.map(|(_, left)| left).unwrap_or_default();
        for buffer in buffers {
            let (mut collected, place) = (None, shift.plan.orders[0].start);
            // SAFETY: the buffer was made from a summary's field of this fork's event. The task that filled
            // it is done, and a drain's profile writes that field (rules 6 and 7).
            let join = || unsafe { buffer.join() };
            Outbox::add_failure(&mut collected, attempt(|| "Vec::append".into(), join));
            self.outboxes.put(Moment { batch: shift.batch, event: 0, place }, collected);
        }
        for (moment, item) in &mut items {
            let (env, mut collected) = (self.env(&shift, moment.event), None);
            match item {
                Left::Post(post) => post.deliver(&env, self.heritage.parent, &mut collected),
                Left::News(outbox) => collected = outbox.take(),
            }
            self.outboxes.put(*moment, collected);
            shift.is_clear = env.clear.get();
        }
    }
}

/// Runs the rest of one run of handlers, and returns what is not left for the drain.
#[inline(never)]
fn finish(mut cursor: Cursor, frame: &mut Frame<'_>, subject: Subject<'_>, leaves: &Leaves) -> Option<Box<Outbox>> {
    let mut collected = None;
    while let Some(outbox) = cursor.next_outbox(frame, subject) {
        match frame.terms.and_then(|terms| terms.backlog) {
            Some(backlog) => backlog.borrow_mut().add(outbox),
            None if leaves.hands_back => Outbox::merge(&mut collected, outbox),
            None => frame.deliver(outbox, &mut collected),
        }
    }
    collected
}

impl Job for Handlers<'_> {
    fn profile(&self, task: usize) -> &Profile {
        self.locate(task).1.map(|plan| &plan.profile).or(self.last_task).expect("each task has one")
    }

    fn starts_after(&self, task: usize, earlier: usize) -> bool {
        let ((batch, plan), (other_batch, other)) = (self.locate(task), self.locate(earlier));
        let Some(plan) = plan else { return true };
        (matches!(plan.role, Role::Drain) && earlier + 1 == task)
            || other
                .map(|other| &other.profile)
                .or(self.last_task)
                .is_some_and(|other| plan.profile.starts_after(other, batch == other_batch))
    }

    fn is_free(&self, task: usize) -> bool {
        self.locate(task).1.is_some_and(|plan| plan.is_free)
    }

    fn may_block(&self, task: usize) -> bool {
        self.locate(task).1.is_some_and(|plan| plan.may_block)
    }

    fn any_needs_caller(&self) -> bool {
        self.partition.needs_caller
    }

    fn needs_caller(&self, task: usize) -> bool {
        self.locate(task).1.is_some_and(|plan| plan.needs_caller)
    }

    /// A stage's state stays in one core's cache.
    fn successor(&self, task: usize) -> Option<usize> {
        let is_stage =
            matches!(self.source, Source::Stream(_)) && self.locate(task).1.is_some_and(|plan| plan.is_stateful);
        is_stage.then(|| task + self.tasks())
    }

    fn run(&self, worker: &Worker, at: &Position<'_>) {
        let (batch, plan) = self.locate(at.task);
        let Some(plan) = plan else {
            let Source::Stream(batches) = self.source else { return };
            return self
                .heritage
                .enter((worker, at), self.profile(at.task), true, |_, _| batches.give_back(batch, self));
        };
        self.heritage.enter((worker, at), &plan.profile, plan.is_contended, |task, is_clear| {
            let mut work = |events: Events<'_>| self.work(Shift { plan, task, batch, events, is_clear });
            match self.source {
                Source::One(events) => work(events),
                Source::Stream(batches) => batches.lend(batch, &mut work),
            }
        });
    }
}
