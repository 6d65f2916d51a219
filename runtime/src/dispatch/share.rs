//! Running the handlers of an announcement as the tasks of a fork.

use super::cost::{self, SAMPLE_PERIOD, now};
use super::cursor::Cursor;
use super::external::Armed;
use super::outbox::Outboxes;
use super::overflow::Overflow;
use super::split::{Cut, Part, Split};
use super::{Env, Frame, Outbox, Shared, telemetry};
use crate::Schedule;
use crate::builder::Config;
use crate::pool::{Job, Position, Urgency, Worker};
use crate::recording::Mark;
use crate::registry::{Registry, Roster};
use crate::sync::Arc;
use panini_effects::{EventId, Profile};
use std::cell::Cell;
use std::ptr::NonNull;

/// A task runs its own posts, so a chain of posts that forks at each link would use stack. Past
/// this many such forks, a poster ends its fork and hands its posts back.
const MAX_POST_FORKS: u8 = 16;

/// Tasks this long are always timed: the clock then costs next to nothing.
const ALWAYS_TIMED: u64 = 50_000;

/// What the tasks of a fork take over from the frame that opened it.
pub(super) struct Heritage<'a> {
    shared: &'a Shared,
    pub(super) parent: Option<&'a Frame<'a>>,
    clear: bool,
    post_forks: u8,
    span: telemetry::Context,
}

// SAFETY: of `shared`, tasks use the registry (rule 5) and parts that are `Sync`. Of the frames,
// which are suspended until the fork ends, they never use `env` or `outbox`, and write only
// `running`, when they are alone (rule 5).
unsafe impl Sync for Heritage<'_> {}

impl<'a> Heritage<'a> {
    pub(super) fn new(env: &Env<'a>, parent: Option<&'a Frame<'a>>) -> Self {
        let (clear, span) = (env.is_clear(), telemetry::Context::current());
        Self { shared: env.shared, parent, clear, post_forks: env.post_forks, span }
    }

    /// Runs `body` as the task `at`, which is `contended` if it may conflict with an earlier sibling.
    #[inline]
    pub(super) fn enter<R>(
        &self,
        task: (&Worker, &Position<'_>),
        overflow: &Overflow,
        contended: bool,
        body: impl FnOnce(&Env<'_>) -> R,
    ) -> R {
        let clear = Cell::new(self.clear && !contended);
        let env = Env { shared: self.shared, overflow, task: Some(task), clear, post_forks: self.post_forks };
        self.span.within(|| Armed::during(None, || body(&env)))
    }
}

/// One event, as the tasks that handle it see it.
#[derive(Clone, Copy)]
pub(super) struct Subject<'a> {
    pub(super) payload: NonNull<()>,
    pub(super) overflow: &'a Overflow,
    pub(super) mark: Option<Mark>,
}

// SAFETY: events are `Send` and `Sync`, and who may use `payload` is settled by rule 6.
unsafe impl Sync for Subject<'_> {}

/// The events of a fork, by number.
pub(super) trait Subjects: Sync {
    /// Whether there can be more than one.
    const MANY: bool;

    fn get(&self, number: usize) -> Subject<'_>;
}

impl Subjects for Subject<'_> {
    const MANY: bool = false;

    fn get(&self, _: usize) -> Subject<'_> {
        *self
    }
}

/// Has a task for each part of the split, for each event in turn.
pub(super) struct Handlers<'a, S> {
    pub(super) heritage: Heritage<'a>,
    pub(super) roster: EventId,
    pub(super) split: &'a Split,
    pub(super) subjects: S,
    /// The tasks of one event in this many are timed. With 0, none is.
    pub(super) timing_period: usize,
    pub(super) hand_back_posts: bool,
    pub(super) outboxes: Outboxes,
}

impl<S: Subjects> Handlers<'_, S> {
    #[inline]
    fn locate(&self, task: usize) -> (usize, &Part) {
        let parts = &self.split.parts;
        if S::MANY { (task / parts.len(), &parts[task % parts.len()]) } else { (0, &parts[task]) }
    }
}

impl<S: Subjects> Job for Handlers<'_, S> {
    fn profile(&self, task: usize) -> &Profile {
        &self.locate(task).1.profile
    }

    fn same_announcement(&self, task: usize, earlier: usize) -> bool {
        self.locate(task).0 == self.locate(earlier).0
    }

    fn may_block(&self, task: usize) -> bool {
        let (_, part) = self.locate(task);
        if S::MANY { part.contended_in_a_stream } else { part.contended }
    }

    unsafe fn run(&self, worker: &Worker, at: &Position<'_>) {
        let (number, part) = self.locate(at.task);
        let Subject { payload, overflow, mark } = self.subjects.get(number);
        let outbox = self.heritage.enter((worker, at), overflow, self.may_block(at.task), |env| {
            let version = || env.shared.registry(|registry| registry.version);
            let began = (number.checked_rem(self.timing_period) == Some(0)).then(|| (version(), now()));
            let mut frame = Frame::new(env, self.heritage.parent);
            // SAFETY: the fork's owner lends the event, and the handlers that must precede this
            // part in using it are done (rules 6 and 7).
            let mut cursor = unsafe { Cursor::inline(self.roster, payload, part.orders.clone()) };
            cursor.mark = mark;
            let outbox = if self.hand_back_posts { cursor.run_to_end(&mut frame) } else { cursor.finish(&mut frame) };
            if let Some((_, began)) = began.filter(|(before, _)| *before == version()) {
                let elapsed = now().saturating_sub(began);
                env.shared.registry(|registry| registry.roster(self.roster).observe(part.places.clone(), elapsed));
            }
            outbox
        });
        self.outboxes.put(at.task, outbox);
    }
}

impl Roster {
    /// The split that starts with the first handler, which is kept until something changes.
    pub(super) fn split(&self, registry: &Registry, config: &Config) -> Arc<Split> {
        let cut = Cut::new(config, false);
        let build = || Arc::new(Split::new(registry, self, 0..self.entries.len(), cut));
        Arc::clone(self.pace.split.lock().get_or_insert_with(build))
    }
}

/// How a fork of handlers is run.
#[derive(Clone, Copy)]
struct Terms {
    urgency: Urgency,
    timed: bool,
    /// The cost of all tasks, if how the fork goes says anything about whether sharing pays.
    stake: Option<u64>,
}

impl Cursor {
    /// Runs the next handlers as a fork, or else marks them to be run inline.
    pub(super) fn share(&mut self, frame: &mut Frame<'_>) {
        let env = frame.env;
        let hand_back_posts = self.post.is_some() && env.post_forks >= MAX_POST_FORKS;
        let (split, terms) = env.shared.registry(|registry| self.plan(registry, frame, hand_back_posts));
        let end = split.end().unwrap_or(self.orders.end);
        let Some(Terms { urgency, timed, stake }) = terms else {
            self.inline_until = end;
            return;
        };

        let mut heritage = Heritage::new(env, frame.parent);
        heritage.post_forks += u8::from(self.post.is_some() && !hand_back_posts);
        let job = Handlers {
            heritage,
            roster: self.roster,
            split: &split,
            subjects: Subject { payload: self.payload, overflow: env.overflow, mark: self.mark },
            timing_period: timed.into(),
            hand_back_posts,
            outboxes: Outboxes::default(),
        };
        let help = env.worker().run_all(env.parent_of_fork(), &job, split.parts.len(), urgency);
        if let Some(cost) = stake {
            env.shared.registry(|registry| registry.roster(self.roster).pace.payoff.note(cost, help));
        }
        frame.outbox = job.outboxes.into_merged();
        (self.orders.start, self.began) = (end, None);
    }

    /// The split of the next handlers, and with `None` the verdict that they must not or cannot overlap.
    fn plan(&mut self, registry: &Registry, frame: &Frame<'_>, at_post: bool) -> (Arc<Split>, Option<Terms>) {
        let (env, roster) = (frame.env, registry.roster(self.roster));
        let (schedule, places) = (env.shared.config.schedule, roster.places(&self.orders));
        let (adaptive, from_the_start) = (schedule == Schedule::Adaptive, places.len() == roster.entries.len());
        let split = match from_the_start && !at_post {
            true => roster.split(registry, &env.shared.config),
            false => Arc::new(Split::new(registry, roster, places, Cut::new(&env.shared.config, at_post))),
        };
        let may_overlap = !split.is_chain && !frame.parent.is_some_and(|parent| parent.pins(&split.closed));
        if !adaptive {
            let urgency = cost::urgency(schedule, 0);
            return (split, may_overlap.then_some(Terms { urgency, timed: false, stake: None }));
        }

        let (worker, (cost, gain)) = (env.worker(), split.cost_and_gain(roster));
        if may_overlap && roster.pace.payoff.allows(worker, cost, gain, SAMPLE_PERIOD) {
            let task_cost = cost / split.parts.len() as u64;
            let timed = task_cost >= ALWAYS_TIMED || roster.pace.wants_times(worker);
            // Inside another fork, nobody may come because all are busy, and waits may be for its tasks.
            let stake = env.task.is_none().then_some(cost);
            return (split, Some(Terms { urgency: cost::urgency(schedule, task_cost), timed, stake }));
        }
        if from_the_start && !at_post && !split.closed.registers() {
            roster.pace.rest(env.shared);
        }
        if from_the_start && !may_overlap {
            self.began = Some(now());
        }
        // Only timing each task can show that the work has come to be spread more evenly.
        (split, may_overlap.then_some(Terms { urgency: Urgency::Never, timed: true, stake: None }))
    }

    /// As [`finish`](Self::finish), but leaves the posts. Only the last handler may have any.
    fn run_to_end(mut self, frame: &mut Frame<'_>) -> Option<Box<Outbox>> {
        let mut collected = None;
        while self.advance(frame) {
            Outbox::merge(&mut collected, frame.outbox.take());
        }
        collected
    }
}
