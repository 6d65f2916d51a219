//! `forall` and `do_all`.

use super::effect_log::Moment;
use super::fork::{Batches, ForkJob, Step, graph_of_items, urgency};
use super::handler::CurrentHandler;
use super::inline::as_current_handler;
use super::keyed::LoopItems;
use super::overflow::Overflow;
use super::{Frame, Outbox, Task, telemetry};
use crate::config::Schedule;
use crate::erased::{Context, Items, KeyReader};
use crate::failure::Failures;
use crate::inspect::recording::{Mark, RunId};
use crate::policy::{Company, Way, cut};
use crate::registry::{Binding, KeyPlan};
use crate::summary::{Bodies, Released};
use crate::sync::unmodelled::{AtomicU64, Mutex};
use crate::sync::{Relaxed, with_stack};
use panini_effects::{Profile, TaskGraph};
use smallvec::SmallVec;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// The most tasks that a loop is cut into. Where items wait for each other, a task of several
/// would make the next task wait for all of them, so more are allowed.
const MAX_TASKS: usize = 1 << 12;
const MAX_BLOCKING_TASKS: usize = 1 << 16;

/// Runs the items of the chunk with this number. It does not unwind.
type Chunk<'a> = dyn Fn(usize, &mut Frame<'_>) + Sync + 'a;

impl Frame<'_> {
    pub(crate) fn forall<C: Context + ?Sized, T: Send, R: Send>(
        &mut self,
        items: Vec<T>,
        body: Bodies,
        map: impl Fn(T, &mut C) -> R + Sync,
        read_keys: Option<fn(&T, &mut KeyReader<'_>)>,
    ) -> Vec<R> {
        if items.is_empty() {
            return Vec::new();
        }
        let mut plan = Loop::new(self, &[body], items.len());
        let keys = read_keys.filter(|_| plan.way == Way::Shared).and_then(|read_keys| {
            let misfits = KeyReader::misfits(|reader| read_keys(&items[0], reader));
            Some((self.plan_loop_by_keys(body, misfits)?, read_keys))
        });
        let mut items = Items::new(items);
        let run = |items: &Items<T, R>, chunk, frame: &mut Frame<'_>| {
            items.map(chunk, frame, |item, frame| map(item, frame.as_context()), Frame::fail_by_panic);
        };
        let outcome = keys.and_then(|(keys, read_keys)| {
            items.cut(plan.len);
            // SAFETY: `LoopItems` says when this is called.
            let read_keys = |item, reader: &mut KeyReader<'_>| read_keys(unsafe { items.peek(item) }, reader);
            self.try_loop_by_keys(&plan, &keys, &read_keys, &|chunk, frame| run(&items, chunk, frame))
        });
        let outcome = outcome.unwrap_or_else(|| {
            plan.cut(self);
            items.cut(plan.chunks);
            self.run_loop(&plan, &|chunk, frame| run(&items, chunk, frame))
        });
        let results = items.into_results();
        if let Err(failures) = outcome {
            drop(results);
            failures.reraise();
        }
        results
    }

    pub(crate) fn do_all<C: Context + ?Sized, A: Send, B: Send>(
        &mut self,
        bodies: [Bodies; 2],
        first: impl FnOnce(&mut C) -> A + Send,
        second: impl FnOnce(&mut C) -> B + Send,
    ) -> (A, B) {
        let (mut plan, first, second) = (Loop::new(self, &bodies, 2), Branch::new(first), Branch::new(second));
        plan.cut(self);
        let outcome =
            self.run_loop(&plan, &|chunk, frame| if chunk == 0 { first.run(frame) } else { second.run(frame) });
        let results = first.into_result().zip(second.into_result());
        if let Err(failures) = outcome {
            drop(results);
            failures.reraise();
        }
        results.expect("no branch panicked")
    }

    fn run_loop(&mut self, plan: &Loop, chunk: &Chunk<'_>) -> Result<(), Failures> {
        // The items' frames stand in for this one, so a change to the registry would not find it.
        self.running.keep();
        let (task, config) = (self.task, &self.task.shared.config);
        let began = config.measures().then(|| task.clock());
        let (mut outbox, mut work) = (None, None);
        if let Some(graph) = &plan.graph {
            let batches = Chunks { plan, overflow: task.overflow, chunk, work: began.map(|_| AtomicU64::new(0)) };
            let mut fork = ForkJob::new(task, self.parent, graph, plan.chunks / plan.bodies.len(), batches);
            outbox = fork.run_to_outbox(task.worker(), urgency(config.schedule, plan.cost / plan.len as u64));
            work = fork.batches.work.map(AtomicU64::into_inner);
        } else {
            let each = |number| plan.run_chunk(task, self.parent, chunk, number);
            with_stack(|| (0..plan.chunks).filter_map(each).for_each(|left| Outbox::merge(&mut outbox, left)));
        }
        let timing = began.map(|began| (task.clock().saturating_sub(began), work));
        let alters_registry =
            plan.graph.iter().flat_map(TaskGraph::tasks).any(|each| each.profile.closed.alters_registry());
        self.end_loop(plan, timing, alters_registry, outbox)
    }

    /// As `run_loop`, where each chunk is one item. `None` if the items' `keys` do not help, and then none has run.
    fn try_loop_by_keys(
        &mut self,
        plan: &Loop,
        keys: &KeyPlan,
        read_keys: &(dyn Fn(usize, &mut KeyReader<'_>) + Sync),
        chunk: &Chunk<'_>,
    ) -> Option<Result<(), Failures>> {
        self.running.keep();
        let (task, config) = (self.task, &self.task.shared.config);
        let began = config.measures().then(|| task.clock());
        let run = |item, task: &Task<'_>, parent: Option<&Frame<'_>>| plan.run_chunk(task, parent, chunk, item);
        let each = if config.measures() { Some(plan.cost / plan.len as u64) } else { config.assumed_cost };
        // SAFETY: the keys were planned for this loop.
        let (outbox, help) =
            unsafe { self.run_loop_by_keys(keys, &LoopItems { len: plan.len, read_keys, run: &run }, each) }?;
        let timing =
            began.map(|began| task.clock().saturating_sub(began)).map(|elapsed| (elapsed, Some(elapsed + help)));
        Some(self.end_loop(plan, timing, keys.direct.alters_registry(), outbox))
    }

    /// `timing` is how long it took, and if it was shared the time of all its items.
    fn end_loop(
        &mut self,
        plan: &Loop,
        timing: Option<(u64, Option<u64>)>,
        alters_registry: bool,
        outbox: Option<Box<Outbox>>,
    ) -> Result<(), Failures> {
        if let Some((elapsed, work)) = timing {
            let way = if work.is_some() { Way::Shared } else { Way::Inline };
            let pace = plan.running.method.loop_pace(plan.body, self.loop_depth);
            pace.record(way, plan.len, work.unwrap_or(elapsed), plan.is_judged.then_some(elapsed));
        }
        telemetry::close_group(self.task, plan.mark);
        if alters_registry {
            self.carry_out_pending();
        }
        self.adopt(outbox)
    }
}

/// One closure of a `do_all`, and then its result.
struct Branch<F, R>(Mutex<(Option<F>, Option<R>)>);

impl<F, R> Branch<F, R> {
    fn new(closure: F) -> Self {
        Self(Mutex::new((Some(closure), None)))
    }

    fn run<C: Context + ?Sized>(&self, frame: &mut Frame<'_>)
    where
        F: FnOnce(&mut C) -> R,
    {
        let (closure, result) = &mut *self.0.lock();
        let call = || closure.take().map(|closure| closure(frame.as_context()));
        match catch_unwind(AssertUnwindSafe(call)) {
            Ok(value) => *result = value,
            Err(payload) => frame.fail_by_panic(payload),
        }
    }

    fn into_result(mut self) -> Option<R> {
        self.0.get_mut().1.take()
    }
}

/// How one loop is run. With one body its items go in chunks; with more, chunk `n` alone runs body `n`.
struct Loop {
    running: Binding,
    /// What the loop's handler has lent to it.
    released: Released,
    /// What `any_failed` says to its handler.
    has_failed: bool,
    /// Its first body, and for each all the bodies that its code is inside.
    body: Bodies,
    bodies: SmallVec<[Bodies; 2]>,
    /// Whether the loop is a twin's.
    is_marked: bool,
    depth: u32,
    len: usize,
    cost: u64,
    chunks: usize,
    /// Whether it is worth sharing, and its graph if it then is.
    way: Way,
    graph: Option<TaskGraph>,
    /// Whether how it goes says anything about the worth of sharing it.
    is_judged: bool,
    mark: Option<Mark>,
}

impl Loop {
    fn new(frame: &Frame<'_>, bodies: &[Bodies], len: usize) -> Self {
        let (task, running) = (frame.task, frame.running());
        let (mark, config) = (telemetry::open_loop(task, frame.run, bodies.len() > 1), &task.shared.config);
        let mut plan = Self {
            running,
            released: frame.released,
            has_failed: frame.has_failed,
            body: bodies[0],
            bodies: bodies.iter().map(|body| body | frame.bodies).collect(),
            is_marked: !bodies.contains(&0),
            depth: frame.loop_depth + 1,
            len,
            cost: 0,
            chunks: if mark.is_some() { len.min(MAX_TASKS) } else { bodies.len() },
            way: Way::Inline,
            graph: None,
            is_judged: false,
            mark,
        };
        plan.way = match config.schedule {
            _ if len == 1 => Way::Inline,
            Schedule::Sequential => Way::Inline,
            Schedule::Eager | Schedule::Shuffled(_) => Way::Shared,
            Schedule::Adaptive => {
                let pace = running.method.loop_pace(bodies[0], frame.loop_depth);
                plan.cost = pace.cost(len);
                pace.way(len, || {
                    plan.is_judged = task.company() == Company::Available;
                    if plan.is_judged { Company::Available } else { Company::Busy }
                })
            }
        };
        plan
    }

    /// Cuts the items into tasks, unless they are to run on this thread.
    fn cut(&mut self, frame: &Frame<'_>) {
        if self.way == Way::Inline {
            return;
        }
        let config = frame.shared().config;
        let profiles: SmallVec<[Profile; 1]> = frame.shared().registry(|registry| {
            self.bodies.iter().map(|&bodies| registry.item_profile(&self.running, bodies, self.is_marked)).collect()
        });
        let (first, last) = (&profiles[0], &profiles[profiles.len() - 1]);
        let stays = |profile: &Profile| {
            profile.closed.needs_caller() || frame.task.keeps_inline(&profile.closed) || frame.pins(&profile.closed)
        };
        if last.starts_after(first, false) || last.closed.sees_additions_of(&first.closed) || profiles.iter().any(stays)
        {
            return self.is_judged = false;
        }
        let graph = graph_of_items(profiles, self.bodies.len() == 1);
        if graph.repeats() {
            let wanted = if config.measures() { cut::loop_tasks(self.cost, config.threads) } else { u64::MAX };
            let most = self.len.min(if graph.tasks()[0].may_wait_late { MAX_BLOCKING_TASKS } else { MAX_TASKS });
            self.chunks = self.chunks.max(wanted.min(most as u64) as usize);
        }
        self.graph = Some(graph);
    }

    fn run_chunk(
        &self,
        task: &Task<'_>,
        parent: Option<&Frame<'_>>,
        chunk: &Chunk<'_>,
        number: usize,
    ) -> Option<Box<Outbox>> {
        let bodies = self.bodies[number % self.bodies.len()];
        let run = self.mark.and_then(|mark| self.begin_run(task, mark, number, bodies));
        let mut frame = Frame::new(task, parent);
        // SAFETY: an item runs as a part of its loop's handler.
        unsafe { frame.running.set(self.running) };
        (frame.bodies, frame.loop_depth, frame.run, frame.released) = (bodies, self.depth, run, self.released);
        frame.has_failed = self.has_failed;
        if task.overflow.has_happened() {
            frame.give_notice();
        }
        let current =
            self.running.method.is_external(bodies).then(|| CurrentHandler::new(task, run, self.running, bodies));
        task.with_own_clearance(|| {
            as_current_handler(self.running.method.anchor, current.as_ref(), || chunk(number, &mut frame))
        });
        telemetry::end_run(task, run);
        frame.outbox
    }

    #[cold]
    fn begin_run(&self, task: &Task<'_>, mark: Mark, number: usize, bodies: Bodies) -> Option<RunId> {
        let profile = || task.shared.registry(|registry| registry.item_profile(&self.running, bodies, self.is_marked));
        let run = super::keyed::RunOf::Chunk { number, body: self.body, bodies };
        // SAFETY: its handler is running this loop.
        unsafe { telemetry::begin_run(task, mark, (&self.running, run), profile) }
    }
}

/// A `forall` has a batch for each chunk. A `do_all` is one batch, with a task for each body.
struct Chunks<'a> {
    plan: &'a Loop,
    overflow: &'a Overflow,
    chunk: &'a Chunk<'a>,
    /// The time of all its tasks, if they are timed.
    work: Option<AtomicU64>,
}

impl Batches for Chunks<'_> {
    fn run(&self, task: &Task<'_>, step: &Step<'_>) {
        let run = |task: &Task<'_>| self.plan.run_chunk(task, step.parent, self.chunk, step.batch + step.index);
        step.log.add_outbox(Moment::default(), task.for_event(self.overflow, run));
    }

    fn overflows(&self, _: usize) -> &[Overflow] {
        std::slice::from_ref(self.overflow)
    }

    fn is_timed(&self) -> bool {
        self.work.is_some()
    }

    fn note_time(&self, _: &Step<'_>, time: u64) {
        self.work.iter().for_each(|work| _ = work.fetch_add(time, Relaxed));
    }
}
