//! `forall` and `do_all`.

use super::forked::{Heritage, urgency};
use super::handler::Armed;
use super::inline::with_arming;
use super::outbox::{Moment, Outboxes};
use super::overflow::Overflow;
use super::{Env, Frame, Outbox, telemetry};
use crate::clock::now;
use crate::config::Schedule;
use crate::erased::{Context, Items};
use crate::failure::Failures;
use crate::inspect::recording::{Mark, RunId};
use crate::policy::{Company, Way, cut};
use crate::pool::{Job, Position, Worker};
use crate::registry::Binding;
use crate::summary::{Bodies, Released};
use crate::sync::unmodelled::{AtomicU64, Mutex};
use crate::sync::{Relaxed, with_stack};
use panini_effects::Profile;
use smallvec::SmallVec;
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// The most tasks that a loop is cut into. Where items wait for each other, a task of several
/// would make the next task wait for all of them, so more are allowed.
const MAX_TASKS: usize = 1 << 12;
const MAX_BLOCKING_TASKS: usize = 1 << 16;

/// Runs the items of one task. It does not unwind.
type Chunk<'a> = dyn Fn(usize, &mut Frame<'_>) + Sync + 'a;

impl Frame<'_> {
    pub(crate) fn forall<C: Context + ?Sized, T: Send, R: Send>(
        &mut self,
        items: Vec<T>,
        body: Bodies,
        map: impl Fn(T, &mut C) -> R + Sync,
    ) -> Vec<R> {
        if items.is_empty() {
            return Vec::new();
        }
        let plan = Loop::new(self, &[body], items.len());
        let items = Items::new(items, plan.tasks);
        let outcome = self.run_loop(&plan, &|task, frame| {
            items.map(task, frame, |item, frame| map(item, frame.as_context()), Frame::fail_by_panic);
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
        let (plan, first, second) = (Loop::new(self, &bodies, 2), Branch::new(first), Branch::new(second));
        let outcome = self.run_loop(&plan, &|task, frame| if task == 0 { first.run(frame) } else { second.run(frame) });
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
        let (env, config) = (self.env, &self.env.shared.config);
        let began = config.measures().then(|| env.clock());
        let (mut outbox, mut work) = (None, None);
        if plan.profiles.is_empty() {
            let each = |task| plan.run_task(env, self.parent, chunk, task);
            with_stack(|| (0..plan.tasks).filter_map(each).for_each(|left| Outbox::merge(&mut outbox, left)));
        } else {
            let heritage = Heritage::new(env, self.parent, plan.profiles.iter().any(|each| each.closed.prints()));
            let parent = env.parent_of_fork(heritage.is_clear);
            let (outboxes, overflow) = (Outboxes::default(), env.overflow);
            let mut job = Tasks { plan, heritage, overflow, chunk, work: AtomicU64::new(0), outboxes };
            env.worker().run_all(parent, &job, plan.tasks, urgency(config.schedule, plan.cost / plan.len as u64));
            (outbox, work) = (job.outboxes.into_merged(), Some(*job.work.get_mut()));
            job.heritage
                .take_failures()
                .into_iter()
                .for_each(|failure| Outbox::add_failure(&mut outbox, Some(failure)));
        }
        if let Some(began) = began {
            let (elapsed, way) =
                (env.clock().saturating_sub(began), if work.is_some() { Way::Shared } else { Way::Inline });
            let pace = plan.running.method.loop_pace(plan.body, self.loop_depth);
            pace.record(way, plan.len, work.unwrap_or(elapsed), plan.is_judged.then_some(elapsed));
        }
        telemetry::close_group(env, plan.mark);
        if plan.profiles.iter().any(|each| each.closed.alters_registry()) {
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

/// How one loop is run. With one body its items go in chunks; with more, task `n` alone runs body `n`.
struct Loop {
    running: Binding,
    /// What its handler has lent to it.
    released: Released,
    /// Its first body, and for each all the bodies that its code is inside.
    body: Bodies,
    bodies: SmallVec<[Bodies; 2]>,
    /// Whether the loop is a twin's.
    is_marked: bool,
    depth: u32,
    len: usize,
    cost: u64,
    tasks: usize,
    /// One for each body, if it is shared.
    profiles: SmallVec<[Profile; 1]>,
    /// Whether items conflict, and whether they may then have to wait.
    is_contended: bool,
    may_block: bool,
    /// Whether how it goes says anything about the worth of sharing it.
    is_judged: bool,
    mark: Option<Mark>,
}

impl Loop {
    fn new(frame: &Frame<'_>, bodies: &[Bodies], len: usize) -> Self {
        let (env, running) = (frame.env, frame.running());
        let (mark, config) = (telemetry::open_loop(env, frame.run, bodies.len() > 1), &env.shared.config);
        let mut plan = Self {
            running,
            released: frame.released,
            body: bodies[0],
            bodies: bodies.iter().map(|body| body | frame.bodies).collect(),
            is_marked: !bodies.contains(&0),
            depth: frame.loop_depth + 1,
            len,
            cost: 0,
            tasks: if mark.is_some() { len.min(MAX_TASKS) } else { bodies.len() },
            profiles: SmallVec::new(),
            is_contended: false,
            may_block: false,
            is_judged: false,
            mark,
        };
        let way = match config.schedule {
            _ if len == 1 => Way::Inline,
            Schedule::Sequential => Way::Inline,
            Schedule::Eager | Schedule::Shuffled(_) => Way::Shared,
            Schedule::Adaptive => {
                let pace = running.method.loop_pace(bodies[0], frame.loop_depth);
                plan.cost = pace.cost(len);
                pace.way(len, || {
                    plan.is_judged = env.company() == Company::Available;
                    if plan.is_judged { Company::Available } else { Company::Busy }
                })
            }
        };
        if way == Way::Shared {
            plan.cut(frame);
        }
        plan
    }

    /// Cuts the items into tasks, unless they must run on this thread.
    fn cut(&mut self, frame: &Frame<'_>) {
        let config = frame.shared().config;
        let profiles: SmallVec<[Profile; 1]> = frame.shared().registry(|registry| {
            self.bodies.iter().map(|&bodies| registry.item_profile(&self.running, bodies, self.is_marked)).collect()
        });
        let (first, last) = (&profiles[0], &profiles[profiles.len() - 1]);
        let stays = |profile: &Profile| profile.closed.needs_caller() || frame.pins(&profile.closed);
        if last.starts_after(first, false) || last.closed.sees_additions_of(&first.closed) || profiles.iter().any(stays)
        {
            return self.is_judged = false;
        }
        self.is_contended = last.conflicts(first);
        self.may_block =
            self.is_contended && (last.closed.goes_outside() || last.closed.conflicts_inside(&first.closed));
        if self.bodies.len() == 1 {
            let wanted = if config.measures() { cut::loop_tasks(self.cost, config.threads) } else { u64::MAX };
            let most = self.len.min(if self.may_block { MAX_BLOCKING_TASKS } else { MAX_TASKS });
            self.tasks = self.tasks.max(wanted.min(most as u64) as usize);
        }
        self.profiles = profiles;
    }

    fn run_task(
        &self,
        env: &Env<'_>,
        parent: Option<&Frame<'_>>,
        chunk: &Chunk<'_>,
        task: usize,
    ) -> Option<Box<Outbox>> {
        let bodies = self.bodies[task % self.bodies.len()];
        let run = self.mark.and_then(|mark| self.begin_run(env, mark, task, bodies));
        let mut frame = Frame::new(env, parent);
        // SAFETY: an item runs as a part of its loop's handler.
        unsafe { frame.running.set(self.running) };
        (frame.bodies, frame.loop_depth, frame.run, frame.released) = (bodies, self.depth, run, self.released);
        if env.overflow.has_happened() {
            frame.give_notice();
        }
        let armed = self.running.method.is_external(bodies).then(|| Armed::new(env, run, self.running, bodies));
        let was_clear = env.clear.get();
        with_arming(self.running.method.anchor, armed.as_ref(), || chunk(task, &mut frame));
        env.clear.set(was_clear);
        telemetry::end_run(env, run);
        frame.outbox
    }

    #[cold]
    fn begin_run(&self, env: &Env<'_>, mark: Mark, task: usize, bodies: Bodies) -> Option<RunId> {
        let profile = || env.shared.registry(|registry| registry.item_profile(&self.running, bodies, self.is_marked));
        telemetry::begin_run(env, mark, &self.running, Some((task, bodies)), profile)
    }
}

struct Tasks<'a> {
    plan: &'a Loop,
    heritage: Heritage<'a>,
    overflow: &'a Overflow,
    chunk: &'a Chunk<'a>,
    work: AtomicU64,
    outboxes: Outboxes,
}

impl Job for Tasks<'_> {
    fn profile(&self, task: usize) -> &Profile {
        &self.plan.profiles[task.min(self.plan.profiles.len() - 1)]
    }

    /// Items that would are not shared.
    fn starts_after(&self, _: usize, _: usize) -> bool {
        false
    }

    fn is_free(&self, _: usize) -> bool {
        true
    }

    fn may_block(&self, _: usize) -> bool {
        self.plan.may_block
    }

    fn run(&self, worker: &Worker, at: &Position<'_>) {
        self.heritage.enter((worker, at), self.profile(at.task), self.plan.is_contended, |task, is_clear| {
            let (shared, began) = (self.heritage.shared, now());
            let env = Env { shared, overflow: self.overflow, task: Some(task), clear: Cell::new(is_clear) };
            let outbox = self.plan.run_task(&env, self.heritage.parent, self.chunk, at.task);
            self.work.fetch_add(env.clock().saturating_sub(began), Relaxed);
            self.outboxes.put(Moment { place: at.task as u64, ..Moment::default() }, outbox);
        });
    }
}
