//! `announce_all`: the handlers of many events as the tasks of one fork.

use super::cost::{self, SAMPLE_PERIOD, now};
use super::cursor::Cursor;
use super::outbox::{Outboxes, attempt};
use super::overflow::Overflow;
use super::share::{Handlers, Heritage, Subject, Subjects};
use super::split::Split;
use super::telemetry::{self, Origin};
use super::{Env, Frame};
use crate::pool::{Forked, Urgency};
use crate::recording::Mark;
use crate::summary::Named;
use crate::sync::{Arc, UnsafeCell};
use crate::{Event, Failure, Failures, Runtime, Schedule};
use panini_effects::EventId;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::ptr::NonNull;

const KEPT_FAILURES: usize = 1024;

/// Stands for the handler in the failure of an event's destructor.
const DESTRUCTOR: &str = "Drop::drop";

/// An `announce_all` in progress.
pub(crate) struct Stream<I: Iterator> {
    /// `None` once it has ended.
    events: Option<I>,
    /// How many have been pulled.
    count: usize,
    failures: Vec<Failure>,
    omitted: usize,
    /// The group of the recording that all events go into, if they may overlap.
    mark: Option<Mark>,
    /// Whether the iterator has blocked on the shuffled schedule, which then pulls no event ahead.
    blocks: bool,
}

impl<I: Iterator<Item: Event>> Stream<I> {
    pub(crate) fn run(runtime: &mut Runtime, events: I) -> Result<(), Failures> {
        let mark = Self::open_group(&Env::outermost(&runtime.shared));
        let mut stream = Self { events: Some(events), count: 0, failures: Vec::new(), omitted: 0, mark, blocks: false };
        while stream.events.is_some() {
            let env = Env::outermost(&runtime.shared);
            match Self::plan(&env).filter(|_| !stream.blocks) {
                Some((roster, split)) => stream.overlap(&env, roster, &split),
                None => stream.one_by_one(runtime),
            }
        }
        telemetry::close_group(&Env::outermost(&runtime.shared), stream.mark);
        Failures::check(stream.failures, stream.omitted)
    }

    fn roster(env: &Env<'_>) -> Option<EventId> {
        env.shared.registry(|registry| registry.roster_of(&Named::event::<I::Item>().id).map(|roster| roster.id))
    }

    fn open_group(env: &Env<'_>) -> Option<Mark> {
        env.shared.recorder.as_ref()?;
        let closed = env.shared.registry(|registry| registry.closed_effects(Named::event::<I::Item>()))?;
        let roster = Self::roster(env).filter(|_| !closed.registers && !closed.defers)?;
        telemetry::open_announcement(env, Origin::Within(None), roster)
    }

    /// The split, if overlapping events is allowed, possible and worth it.
    fn plan(env: &Env<'_>) -> Option<(EventId, Arc<Split>)> {
        let (roster, schedule) = (Self::roster(env)?, env.shared.config.schedule);
        let split = env.shared.registry(|registry| {
            let roster = registry.roster(roster);
            let wanted = match schedule {
                Schedule::Sequential => false,
                Schedule::Adaptive => roster.is_worth_planning(),
                Schedule::Eager | Schedule::Shuffled(_) => true,
            };
            wanted.then(|| roster.split(registry, &env.shared.config))
        })?;
        let (first, last) = (split.parts.first()?, split.parts.last()?);
        let is_chain = split.is_chain && first.profile.starts_after(&last.profile, false);
        let overlaps = !is_chain && !split.closed.registers() && !split.closed.defers();
        // With no worker, a pulled event would lie unhandled while the iterator blocks.
        (overlaps && env.worker().recruit()).then_some((roster, split))
    }

    fn pull(&mut self) -> Option<(I::Item, Option<Mark>)> {
        let event = self.events.as_mut()?.next();
        if event.is_none() {
            self.events = None;
        }
        let mark = self.mark.map(|mark| mark.for_event(self.count));
        self.count += 1;
        Some((event?, mark))
    }

    /// Announces the next few events, timing the first and, since one sample proves little, the second.
    fn one_by_one(&mut self, runtime: &mut Runtime) {
        for turn in 0..2 * SAMPLE_PERIOD {
            let Some((mut event, mark)) = self.pull() else { return };
            let began = (turn < 2 && runtime.shared.config.schedule == Schedule::Adaptive).then(now);
            let result = match mark {
                Some(mark) => Self::announce_in_group(runtime, &mut event, mark),
                None => runtime.try_announce_mut(&mut event),
            };
            let env = Env::outermost(&runtime.shared);
            let heavy = began.zip(Self::roster(&env)).is_some_and(|(began, roster)| {
                let elapsed = now().saturating_sub(began);
                env.shared.registry(|registry| registry.roster(roster).observe_all(elapsed));
                turn == 1 && elapsed >= cost::LEAST_GAIN * 2
            });
            self.retire(event, result.err().into_iter().flatten());
            if heavy {
                return;
            }
        }
    }

    #[cold]
    fn announce_in_group(runtime: &mut Runtime, event: &mut I::Item, mark: Mark) -> Result<(), Failures> {
        let env = Env::outermost(&runtime.shared);
        let Some(roster) = Self::roster(&env) else { return Ok(()) };
        // SAFETY: the event is borrowed exclusively, and the roster is that of its type.
        let mut cursor = unsafe { Cursor::inline(roster, NonNull::from(event).cast(), 0..u64::MAX) };
        cursor.mark = Some(mark);
        cursor.choose(&env);
        let outbox = cursor.finish(&mut Frame::new(&env, None));
        outbox.map_or(Ok(()), |outbox| runtime.conclude(outbox))
    }

    /// Keeps a window of events in progress, until they end or the split is outdated.
    fn overlap(&mut self, env: &Env<'_>, roster: EventId, split: &Arc<Split>) {
        let (config, parts) = (env.shared.config, split.parts.len());
        let width = if cfg!(panini_loom) { 2 } else { (64 / parts).max(4 * config.threads) };
        let task_cost = env.shared.registry(|registry| registry.roster(roster).pace.total()) / parts as u64;
        let job = Handlers {
            heritage: Heritage::new(env, None),
            roster,
            split,
            subjects: Window((0..width).map(|_| Slot::default()).collect()),
            timing_period: if config.schedule == Schedule::Adaptive { SAMPLE_PERIOD as usize / 4 } else { 0 },
            hand_back_posts: false,
            outboxes: Outboxes::default(),
        };
        let is_current = || {
            env.shared.registry(|registry| {
                let roster = registry.roster(roster);
                let is_kept = roster.pace.split.lock().as_ref().is_some_and(|kept| Arc::ptr_eq(kept, split));
                is_kept && (config.schedule != Schedule::Adaptive || roster.pace.total() >= cost::LEAST_GAIN)
            })
        };
        let mut iterator_panic = None;
        let urgency = match config.schedule {
            Schedule::Shuffled(_) => Urgency::IfOwnerIsStuck,
            schedule => cost::urgency(schedule, task_cost),
        };
        env.worker().open(None, &job, 0, urgency, |fork: &mut Forked<'_>| {
            let (mut pulled, mut retired) = (0, 0);
            let mut pulling = true;
            while pulling || retired < pulled {
                while retired < fork.settled() / parts {
                    // SAFETY: all tasks of this event are done.
                    let (event, mut overflow) = unsafe { job.subjects.take(retired) };
                    retired += 1;
                    let mut failures = job.outboxes.take_before(retired * parts).unwrap_or_default().failures;
                    overflow.report(&mut failures);
                    self.retire(event, failures);
                }
                if pulling && pulled < retired + width {
                    let pull = || if pulled % width == width - 1 && !is_current() { None } else { self.pull() };
                    // The events already pulled must not be handled on a thread that is unwinding.
                    let (next, was_stuck) = fork.away(|| catch_unwind(AssertUnwindSafe(pull)));
                    let next = next.map_err(|panic| iterator_panic = Some(panic)).ok().flatten();
                    (pulling, self.blocks) = (next.is_some() && !was_stuck, was_stuck);
                    if let Some((event, mark)) = next {
                        // SAFETY: the slot's last event was retired, and no task of this one exists yet.
                        unsafe { job.subjects.put(pulled, event, mark) };
                        pulled += 1;
                        fork.extend(parts);
                    }
                } else if retired < pulled {
                    fork.settle((retired + 1) * parts);
                }
            }
        });
        if let Some(payload) = iterator_panic {
            resume_unwind(payload);
        }
    }

    fn retire(&mut self, event: I::Item, failures: impl IntoIterator<Item = Failure>) {
        for failure in failures.into_iter().chain(attempt(DESTRUCTOR, || drop(event))) {
            if self.failures.len() < KEPT_FAILURES { self.failures.push(failure) } else { self.omitted += 1 }
        }
    }
}

struct InProgress<E> {
    event: std::cell::UnsafeCell<E>,
    overflow: Overflow,
    mark: Option<Mark>,
}

type Slot<E> = UnsafeCell<Option<InProgress<E>>>;

/// A ring of the events in progress.
struct Window<E>(Box<[Slot<E>]>);

// SAFETY: events are `Send` and `Sync`, and a slot is written only while it has no tasks.
unsafe impl<E: Event> Sync for Window<E> {}

impl<E> Window<E> {
    /// # Safety
    /// No task of the slot's events is unfinished.
    unsafe fn put(&self, number: usize, event: E, mark: Option<Mark>) {
        let in_progress = InProgress { event: event.into(), overflow: Overflow::default(), mark };
        // SAFETY: the caller's promise.
        self.0[number % self.0.len()].with_mut(|slot| unsafe { *slot = Some(in_progress) });
    }

    /// # Safety
    /// As for [`put`](Self::put).
    unsafe fn take(&self, number: usize) -> (E, Overflow) {
        // SAFETY: the caller's promise.
        let taken = self.0[number % self.0.len()].with_mut(|slot| unsafe { (*slot).take() });
        let InProgress { event, overflow, .. } = taken.expect("an event is retired once");
        (event.into_inner(), overflow)
    }
}

impl<E: Event> Subjects for Window<E> {
    const MANY: bool = true;

    fn get(&self, number: usize) -> Subject<'_> {
        // SAFETY: only this event's tasks ask, so the slot is not being written.
        let slot = self.0[number % self.0.len()].with(|slot| unsafe { &*slot });
        let InProgress { event, overflow, mark } = slot.as_ref().expect("a task's event is in the window");
        Subject { payload: NonNull::from(event).cast(), overflow, mark: *mark }
    }
}
