//! `forall` and `do_all`.

use super::cost::{self, GRAIN, LEAST_GAIN, now};
use super::external::Armed;
use super::outbox::Outboxes;
use super::overflow::Overflow;
use super::share::Heritage;
use super::{Env, Frame, Outbox, telemetry};
use crate::pool::{Job, Position, Worker};
use crate::recording::{Mark, RunId};
use crate::registry::Binding;
use crate::summary::Bodies;
use crate::sync::unmodelled::{AtomicU64, Mutex};
use crate::sync::{Relaxed, with_stack};
use crate::{Cx, Failures, Schedule};
use panini_effects::Profile;
use smallvec::SmallVec;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// The most tasks that a loop is cut into. Where items wait for each other, a task of several
/// would make the next task wait for all of them, so more are allowed.
const MAX_TASKS: usize = 1 << 12;
const MAX_CONTENDED_TASKS: usize = 1 << 16;

/// Runs a range of items. It does not unwind.
type Chunk<'a> = dyn Fn(Range<usize>, &mut Frame<'_>) + Sync + 'a;

/// A pointer through which each task reaches only its own items.
struct Disjoint<T>(*mut T);

// SAFETY: each element is moved by one thread.
unsafe impl<T: Send> Sync for Disjoint<T> {}

impl<T> Disjoint<T> {
    #[inline]
    fn at(&self, index: usize) -> *mut T {
        self.0.wrapping_add(index)
    }
}

impl Frame<'_> {
    pub(crate) fn forall<T: Send, R: Send>(
        &mut self,
        mut items: Vec<T>,
        body: Bodies,
        map: impl Fn(T, &mut Cx) -> R + Sync,
    ) -> Vec<R> {
        let len = items.len();
        let mut results = Vec::<R>::with_capacity(len);
        // SAFETY: shortening is always allowed. From here on the items belong to their runs.
        unsafe { items.set_len(0) };
        let (inputs, outputs) = (Disjoint(items.as_mut_ptr()), Disjoint(results.as_mut_ptr()));
        let panicked = Mutex::new(Vec::new());
        let outcome = self.run_loop(&[body], len, &|mut indices, frame| {
            let (inputs, outputs) = (Disjoint(inputs.at(0)), Disjoint(outputs.at(0)));
            loop {
                let mut current = indices.start;
                let run = || {
                    for index in indices.clone() {
                        current = index;
                        // SAFETY: each index below `len` is in one chunk, and is run once.
                        unsafe { outputs.at(index).write(map(inputs.at(index).read(), Cx::new(frame))) };
                    }
                };
                let Err(payload) = catch_unwind(AssertUnwindSafe(run)) else { return };
                frame.fail_by_panic(payload);
                panicked.lock().push(current);
                indices.start = current + 1;
            }
        });
        if let Err(failures) = outcome {
            let mut panicked = std::mem::take(&mut *panicked.lock());
            panicked.sort_unstable();
            let finished = (0..len).filter(|index| panicked.binary_search(index).is_err());
            // SAFETY: every item that did not panic has written its result.
            drop(finished.map(|index| unsafe { outputs.at(index).read() }).collect::<Vec<R>>());
            failures.reraise();
        }
        // SAFETY: no item panicked, so each has written its result.
        unsafe { results.set_len(len) };
        results
    }

    pub(crate) fn do_all<A: Send, B: Send>(
        &mut self,
        bodies: [Bodies; 2],
        first: impl FnOnce(&mut Cx) -> A + Send,
        second: impl FnOnce(&mut Cx) -> B + Send,
    ) -> (A, B) {
        let (first, second) = (Branch::new(first), Branch::new(second));
        let outcome = self.run_loop(&bodies, 2, &|indices, frame| {
            if indices.start == 0 { first.run(frame) } else { second.run(frame) }
        });
        let results = first.into_result().zip(second.into_result());
        if let Err(failures) = outcome {
            drop(results);
            failures.reraise();
        }
        results.expect("no branch panicked")
    }

    /// Runs `len` items. With one body they go in chunks; with more, item `n` alone runs body `n`.
    fn run_loop(&mut self, bodies: &[Bodies], len: usize, chunk: &Chunk<'_>) -> Result<(), Failures> {
        if len == 0 {
            return Ok(());
        }
        // The items' frames stand in for this one, so a change to the registry would not find it.
        self.running.keep();
        let (env, running) = (self.env, self.running());
        let mark = telemetry::open_loop(env, self.run, bodies.len() > 1);
        let mut items = Items {
            heritage: Heritage::new(env, self.parent),
            overflow: env.overflow,
            running,
            bodies: bodies.iter().map(|body| body | self.bodies).collect(),
            is_marked: !bodies.contains(&0),
            loop_depth: self.loop_depth + 1,
            profiles: SmallVec::new(),
            contended: false,
            chunk,
            len,
            tasks: if mark.is_some() { len.min(MAX_TASKS) } else { bodies.len() },
            mark,
            elapsed: AtomicU64::new(0),
            outboxes: Outboxes::default(),
        };
        let (schedule, costs) = (env.shared.config.schedule, &running.method.loop_costs);
        let total = costs.total(bodies[0], self.loop_depth, len);
        let wanted = len > 1
            && match schedule {
                Schedule::Sequential => false,
                Schedule::Adaptive => total >= 2 * LEAST_GAIN && costs.payoff.allows(env.worker(), total, total / 2, 1),
                Schedule::Eager | Schedule::Shuffled(_) => true,
            };

        let mut outbox = None;
        if wanted && items.plan(self, total) {
            let urgency = cost::urgency(schedule, total / len as u64);
            let help = env.worker().run_all(env.parent_of_fork(), &items, items.tasks, urgency);
            if schedule == Schedule::Adaptive && env.task.is_none() {
                costs.payoff.note(total, help);
            }
            outbox = std::mem::take(&mut items.outboxes).into_merged();
        } else {
            let began = (schedule == Schedule::Adaptive).then(now);
            with_stack(|| (0..items.tasks).for_each(|task| Outbox::merge(&mut outbox, items.run_task(env, task))));
            *items.elapsed.get_mut() = began.map_or(0, |began| now().saturating_sub(began));
        }
        if schedule == Schedule::Adaptive {
            costs.observe(bodies[0], self.loop_depth, len, *items.elapsed.get_mut());
        }
        telemetry::close_group(env, mark);
        drop(items);
        self.adopt(outbox)
    }
}

/// One closure of a `do_all`, and then its result.
struct Branch<F, R>(Mutex<(Option<F>, Option<R>)>);

impl<F: FnOnce(&mut Cx) -> R, R> Branch<F, R> {
    fn new(closure: F) -> Self {
        Self(Mutex::new((Some(closure), None)))
    }

    fn run(&self, frame: &mut Frame<'_>) {
        let (closure, result) = &mut *self.0.lock();
        let call = || closure.take().map(|closure| closure(Cx::new(frame)));
        match catch_unwind(AssertUnwindSafe(call)) {
            Ok(value) => *result = value,
            Err(payload) => frame.fail_by_panic(payload),
        }
    }

    fn into_result(mut self) -> Option<R> {
        self.0.get_mut().1.take()
    }
}

struct Items<'a> {
    heritage: Heritage<'a>,
    overflow: &'a Overflow,
    running: Binding,
    /// For each body of this loop, all the bodies that its code is inside.
    bodies: SmallVec<[Bodies; 2]>,
    /// Whether the loop is a twin's.
    is_marked: bool,
    loop_depth: u32,
    /// One for each body, once planned.
    profiles: SmallVec<[Profile; 1]>,
    contended: bool,
    chunk: &'a Chunk<'a>,
    len: usize,
    tasks: usize,
    mark: Option<Mark>,
    elapsed: AtomicU64,
    outboxes: Outboxes,
}

impl Items<'_> {
    /// Cuts the items, which cost `total`, into tasks. False if they must run on this thread.
    fn plan(&mut self, frame: &Frame<'_>, total: u64) -> bool {
        let config = frame.shared().config;
        self.profiles = frame.shared().registry(|registry| {
            self.bodies.iter().map(|&bodies| registry.item_profile(&self.running, bodies, self.is_marked)).collect()
        });
        let (first, last) = (&self.profiles[0], &self.profiles[self.profiles.len() - 1]);
        let stays = |profile: &Profile| profile.closed.registers() || frame.pins(&profile.closed);
        if last.starts_after(first, false) || self.profiles.iter().any(stays) {
            return false;
        }
        self.contended = last.conflicts(first);
        if self.bodies.len() == 1 {
            let enough = (total / (4 * GRAIN)).clamp(2, 32 * config.threads as u64).max(total / (32 * GRAIN));
            let wanted = if config.schedule == Schedule::Adaptive { enough } else { u64::MAX };
            let most = self.len.min(if self.contended { MAX_CONTENDED_TASKS } else { MAX_TASKS });
            self.tasks = self.tasks.max(wanted.min(most as u64) as usize);
        }
        true
    }

    fn run_task(&self, env: &Env<'_>, task: usize) -> Option<Box<Outbox>> {
        let (size, longer) = (self.len / self.tasks, self.len % self.tasks);
        let start = |task: usize| task * size + task.min(longer);
        let bodies = self.bodies[task % self.bodies.len()];
        let run = self.mark.and_then(|mark| self.begin_run(env, mark, task, bodies));
        let mut frame = Frame::new(env, self.heritage.parent);
        frame.running.set(self.running);
        (frame.bodies, frame.loop_depth, frame.run) = (bodies, self.loop_depth, run);
        if env.overflow.has_happened() {
            frame.outbox();
        }
        let is_external = self.running.method.is_external(bodies);
        let armed = is_external.then(|| Armed::new(env, run, self.running, bodies));
        let was_clear = env.clear.get();
        Armed::during(armed.as_ref(), || (self.chunk)(start(task)..start(task + 1), &mut frame));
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

impl Job for Items<'_> {
    fn profile(&self, task: usize) -> &Profile {
        &self.profiles[task.min(self.profiles.len() - 1)]
    }

    fn same_announcement(&self, _: usize, _: usize) -> bool {
        false
    }

    fn may_block(&self, _: usize) -> bool {
        self.contended
    }

    unsafe fn run(&self, worker: &Worker, at: &Position<'_>) {
        let began = now();
        let outbox =
            self.heritage.enter((worker, at), self.overflow, self.contended, |env| self.run_task(env, at.task));
        self.elapsed.fetch_add(now().saturating_sub(began), Relaxed);
        self.outboxes.put(at.task, outbox);
    }
}
