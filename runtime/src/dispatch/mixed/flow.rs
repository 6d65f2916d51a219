//! The open-ended fork that the entries of a stream or a bus go through.

use super::entry::Entry;
use super::order::{Order, Started};
use super::plan::Plan;
use crate::dispatch::fork::Step;
use crate::dispatch::forked::Handlers;
use crate::dispatch::inline::as_current_handler;
use crate::dispatch::stream::run_or_split;
use crate::dispatch::task::ParentContext;
use crate::dispatch::{Shared, Task};
use crate::erased::Anchor;
use crate::pool::{Job, OpenEnded, Position, Tasks, Urgency, Worker};
use crate::signal::dawdle;
use crate::sync::{Arc, Mutex, MutexGuard};
use panini_effects::Role;

/// A flow takes no more entries while so many steps have not run, or so many for each thread. Looking for what a step
/// must wait for takes time in proportion to this.
const MOST_STEPS: usize = 512;
const MOST_STEPS_PER_THREAD: usize = 8;

/// Where the entries of a flow come from, if any of its threads may bring them. Neither method unwinds.
pub(super) trait Source: Sync + Sized {
    /// Adds entries to the flow, which may have room for more. Says whether it has added any.
    ///
    /// # Safety
    /// These are the flow's own tasks, and this is its source.
    unsafe fn admit(&self, _flow: &Flow<'_, Self>, _tasks: Tasks<'_>) -> bool {
        false
    }

    /// The flow calls this when all the steps of an entry have run.
    fn finished(&self, _flow: &Flow<'_, Self>, _entry: &Entry) {}
}

/// The fork's owner brings the entries, and takes them back.
impl Source for () {}

pub(super) struct Flow<'a, S> {
    context: ParentContext<'a>,
    order: Mutex<Order>,
    source: S,
}

impl<S: Source> Flow<'_, S> {
    pub(super) fn shared(&self) -> &Shared {
        self.context.shared
    }

    pub(super) fn order(&self) -> MutexGuard<'_, Order> {
        self.order.lock()
    }

    /// Whether the flow may take another entry while so many `steps` have not run.
    pub(super) fn has_room(&self, steps: usize) -> bool {
        steps < most_steps(self.shared())
    }

    /// As [`Order::add`]. Unless the calling task is about to end, [`Tasks::offer`] must follow.
    ///
    /// # Safety
    /// These are this flow's `tasks`, and the rest is as for that method.
    pub(super) unsafe fn add(&self, tasks: Tasks<'_>, entry: &Arc<Entry>) -> usize {
        // SAFETY: the caller's promise, and a session drops its fork before its flow.
        unsafe { self.order().add(self.shared(), tasks, entry) }
    }

    /// # Safety
    /// `task` is that of the `started` step.
    unsafe fn run_step(task: &Task<'_>, Started { entry, step: number, keyed }: &mut Started) {
        let (plan, logs) = (&*entry.plan, entry.logs.of_batch(0));
        let (own, log) = (&plan.steps[*number], &logs[*number]);
        if plan.spec(*number).role == Role::Commit {
            // SAFETY: it starts after its step, and the entry keeps its events until all steps have run.
            return unsafe { logs[*number - 1].commit(task, log, None, &entry.overflows) };
        }
        // A batch that is still growing fast is worth a few microseconds more.
        dawdle(|| entry.letters.len_if_growing());
        let step = Step { batch: entry.first, index: own.task, parent: None, log, logs: &entry.logs };
        // SAFETY: the step's profile has all that the partition's task has. The order has compared its claims with
        // those of all the other steps that have the same keys, and its profile with the rest.
        entry.lend(|events| unsafe {
            match keyed.as_mut().zip(own.keys.as_deref()) {
                Some(((claimed, loans), keys)) => {
                    let handlers = Handlers::of(task.shared, &plan.partition, own.task, &(0..u64::MAX));
                    claimed.run((task, log), (keys, &handlers), events, loans);
                }
                None => run_or_split(task, &step, &plan.partition, events),
            }
        });
    }
}

fn most_steps(shared: &Shared) -> usize {
    if cfg!(panini_loom) { 4 } else { MOST_STEPS.max(MOST_STEPS_PER_THREAD * shared.config.threads) }
}

impl<S: Source> Job for Flow<'_, S> {
    fn run(&self, worker: &Worker, at: &Position<'_>) {
        let (tasks, number) = Tasks::around(at, worker);
        worker.spread_out();
        // SAFETY: only the flow's own fork runs this job, once for each task.
        let mut started = unsafe { self.order().start(number) };
        // This step may take long, so other threads must get the next ones first.
        // SAFETY: as above.
        if unsafe { self.source.admit(self, tasks) } {
            tasks.offer();
        }
        let (entry, step) = (Arc::clone(&started.entry), started.step);
        let log = &entry.logs.of_batch(0)[step];
        let body = |task: &Task<'_>| {
            let began = task.shared.config.measures().then(|| task.clock());
            // The thread may be helping from within a handler, whose uses of the outside world are not this task's.
            // SAFETY: this is that task.
            as_current_handler(Anchor::HERE, None, || unsafe { Self::run_step(task, &mut started) });
            log.flag_failures(&entry.have_failed);
            if let Some(began) = began {
                let time = task.clock().saturating_sub(began) + task.help();
                entry.add_work(time);
                entry.plan.partition.plans[entry.plan.steps[step].task]
                    .measured
                    .blend(time / entry.letters.len() as u64);
            }
        };
        // SAFETY: only this fork's tasks run this job, and each runs the code for which its profile was made.
        unsafe { self.context.enter(worker, at, log, body) };

        let (loans, needs_commit) = (started.keyed.map(|(_, loans)| loans), at.has_commit() && log.needs_commit());
        // SAFETY: they are from the start above, and the step has ended.
        let is_last = unsafe { self.order().finish(self.shared(), tasks, number, loans, needs_commit) };
        if is_last {
            self.source.finished(self, &entry);
        }
        // SAFETY: as at the start.
        unsafe { self.source.admit(self, tasks) };
    }
}

/// A flow, in its owner's hands. Dropping it waits until all its steps have run.
pub(super) struct Session<'a, S> {
    /// The fork borrows the flow, and so must be dropped first.
    pub(super) fork: OpenEnded<'a>,
    pub(super) flow: Arc<Flow<'a, S>>,
    /// Whether the session's steps may be changing the registry, so that nothing else may look at that.
    pub(super) is_exclusive: bool,
}

impl<'a, S: Source + 'a> Session<'a, S> {
    /// `first` is the plan of its first entry.
    ///
    /// # Safety
    /// The result is not leaked. Until it is dropped, this thread runs no handler but as a step of it, and does not
    /// change the registry.
    pub(super) unsafe fn open(shared: &'a Shared, source: S, first: &Arc<Plan>, urgency: Urgency) -> Self {
        let (mut context, _) = Task::outermost(shared).as_parent(None);
        context.expect_any_conflict();
        if first.is_exclusive() {
            // SAFETY: the partition was made for that, and the order accepts no other.
            unsafe { context.make_exclusive() };
        }
        // The planner makes about so many steps for each thread at most. A still longer plan gets a fork of its own.
        let usual = (MOST_STEPS / 2).max(MOST_STEPS_PER_THREAD * shared.config.threads);
        let longest_plan = first.steps.len().max(if cfg!(panini_loom) { 6 } else { usual });
        let flow = Arc::new(Flow { context, order: Mutex::new(Order::new(first, longest_plan)), source });
        // The fork also has the steps of one more entry, and those that the threads and spares are just finishing.
        let most_tasks = most_steps(shared) + longest_plan + 3 * shared.config.threads;
        // SAFETY: the caller's promise, and the flow outlives the fork.
        let fork = unsafe { OpenEnded::new(shared.caller(), &*Arc::as_ptr(&flow), urgency, most_tasks) };
        Self { fork, flow, is_exclusive: first.is_exclusive() }
    }
}

/// Whether events may go through a flow at all. A recording knows only announcements that come one by one.
pub(super) fn can_flow(shared: &Shared) -> bool {
    shared.config.overlaps_events() && shared.recorder.is_none() && shared.caller().ensure_a_worker()
}
