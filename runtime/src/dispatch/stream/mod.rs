//! `announce_all` and `announce_each`: the handlers of many events as the tasks of one fork.

mod meter;
mod sink;
mod splitting;
mod window;

use super::fork::{ForkJob, urgency};
use super::forked::{Kind, Partition};
use super::inline::Cursor;
use super::outbox::Outbox;
use super::task::Situation;
use super::telemetry::{self, Origin};
use super::{Frame, HandlerList, Registry, Shared, Task, announce_outermost};
use crate::clock::now;
use crate::config::{Config, Schedule};
use crate::erased::Payload;
use crate::event::{AnyEvent, Shape};
use crate::failure::Failures;
use crate::inspect::recording::Mark;
use crate::named::Named;
use crate::policy::{Batching, Stretch, Way};
use crate::pool::Urgency;
use crate::sync::{Arc, Relaxed};
use crate::unwind::Panic;
pub(super) use meter::Meter;
use sink::Each;
pub(super) use sink::{Sink, Tally};
pub(super) use splitting::run_or_split;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use window::Window;
pub(super) use window::{failure_flags, failures_of};

/// The size of a batch on the schedules that measure nothing. It is small, so that tests meet many ends of batches.
const UNMEASURED_BATCH: usize = 3;

/// An exclusive stream lets all its batches finish about this often, in nanoseconds, since only then may the caller
/// look at the registry. That leaves the other threads idle for a few microseconds.
const EXCLUSIVE_STRETCH: u64 = 2_000_000;

/// The runtime, as a stream needs it.
pub(crate) trait Host {
    fn shared(&mut self) -> &mut Shared;

    /// Ends an outermost announcement.
    fn conclude(&mut self, outbox: Box<Outbox>) -> Result<(), Failures>;
}

/// A stream in progress.
pub(crate) struct Stream<I: Iterator> {
    /// The iterator, until it has ended.
    events: Option<I>,
    /// How many have begun.
    count: usize,
    /// The group of the recording that all events go into, if they may overlap.
    mark: Option<Mark>,
    /// Whether the iterator has blocked on the shuffled schedule, which then pulls no event ahead.
    blocks: bool,
    /// Whether the next event must be timed by itself.
    is_watchful: bool,
}

impl<I: Iterator<Item: AnyEvent>> Stream<I> {
    pub(crate) fn collect_failures(host: &mut impl Host, events: I) -> Result<(), Failures> {
        let mut tally = Tally::default();
        Self::run(host, events, &mut tally);
        tally.finish()
    }

    pub(crate) fn give_back(
        host: &mut impl Host,
        events: I,
        closure: impl FnMut(I::Item, Result<(), Failures>) + Send,
    ) {
        let mut each = Each::new(closure);
        Self::run(host, events, &mut each);
        each.finish();
    }

    fn run<S: Sink<I::Item> + Send>(host: &mut impl Host, events: I, sink: &mut S) {
        host.shared().assert_at_home();
        let (events, mark) = (Some(events), Self::open_group(host.shared()));
        let mut stream = Self { events, count: 0, mark, blocks: false, is_watchful: false };
        while stream.events.is_some() && !sink.has_ended() {
            match Self::decide(host.shared(), S::RUNS_AS_TASK) {
                // With no worker, a pulled event would lie unhandled while the iterator blocks.
                (cost, Some(partition)) if !stream.blocks && host.shared().caller().ensure_a_worker() => {
                    let panic = stream.overlap(host.shared(), &partition, cost, sink);
                    host.shared().registry_mut().carry_out_pending();
                    if let Some(payload) = panic {
                        resume_unwind(payload);
                    }
                }
                (cost, _) => stream.one_by_one(host, cost, sink),
            }
        }
        telemetry::close_group(&Task::outermost(host.shared()), stream.mark);
    }

    fn with_list<R>(shared: &Shared, body: impl FnOnce(&Registry, &HandlerList) -> R + Send) -> Option<R> {
        shared.registry(|registry| Some(body(registry, registry.handler_list_of(&Named::event::<I::Item>().id())?)))
    }

    fn open_group(shared: &Shared) -> Option<Mark> {
        shared.recorder.as_ref().filter(|_| !I::Item::IS_LOCAL && shared.config.look_ahead > 0)?;
        let (situation, kind) = (Situation::outermost(shared), Kind::Stream { gives_back: false });
        let list = Self::with_list(shared, |registry, list| {
            (list.may_stream(registry) || list.exclusive_stream(registry, &situation, kind, 0).is_some())
                .then_some(list.id)
        })??;
        telemetry::open_announcement(&Task::outermost(shared), Origin::Within(None), list)
    }

    fn decide(shared: &Shared, gives_back: bool) -> (u64, Option<Arc<Partition>>) {
        let (situation, kind) = (Situation::outermost(shared), Kind::Stream { gives_back });
        let decide = || Self::with_list(shared, |registry, list| list.decide_stream(registry, &situation, kind));
        (shared.config.overlaps_events() && !I::Item::IS_LOCAL).then(decide).flatten().unwrap_or_default()
    }

    #[inline]
    fn pull(&mut self) -> Option<I::Item> {
        let event = self.events.as_mut()?.next();
        if event.is_none() {
            self.events = None;
        }
        event
    }

    /// Announces the next few events, which cost so much each, and times the first.
    fn one_by_one(&mut self, host: &mut impl Host, cost: u64, sink: &mut impl Sink<I::Item>) {
        let start = host.shared().config.measures().then(now);
        let (first, mut sample) = (self.count, None);
        for turn in 0..if self.is_watchful { 1 } else { Stretch::inline_events(cost) } {
            let Some(mut event) = self.pull() else { break };
            let began = start.filter(|_| turn == 0).map(|_| now());
            let outbox = match self.mark {
                None => announce_outermost(host.shared(), Payload::new(&mut event)),
                Some(mark) => announce_in_group(host.shared(), Payload::new(&mut event), mark.later_by(self.count)),
            };
            sample = sample.or(began.map(|began| now().saturating_sub(began)));
            self.count += 1;
            if let Some(Err(failures)) = outbox.map(|outbox| host.conclude(outbox)) {
                sink.note(failures.into_iter().collect());
            }
            sink.take(event);
            // The events may have turned slow. If so, the rest of them should not run here.
            let is_time_to_look = turn % Stretch::EVENTS_BETWEEN_LOOKS == 0;
            if sink.has_ended() || (is_time_to_look && start.is_some_and(|start| now() >= start + Stretch::LENGTH)) {
                break;
            }
        }
        if let Some(start) = start {
            let (events, elapsed) = (self.count - first, now().saturating_sub(start));
            let was_starved = Stretch::is_mostly_waiting(elapsed, cost * events as u64);
            let stretch =
                |handlers| Stretch { way: Way::Inline, events, handlers, elapsed, work: 0, pulling: 0, was_starved };
            let record = |_: &Registry, list: &HandlerList| list.record_stretch(stretch(list.len()), sample);
            self.is_watchful = Self::with_list(host.shared(), record).unwrap_or(false);
        }
    }

    /// Keeps a window of batches in progress, until the events end or another way is wanted. Returns
    /// the iterator's panic: the events already pulled must not be handled on a thread that is unwinding.
    fn overlap<S: Sink<I::Item> + Send>(
        &mut self,
        shared: &Shared,
        partition: &Arc<Partition>,
        cost: u64,
        sink: &mut S,
    ) -> Option<Panic> {
        let (task, config) = (Task::outermost(shared), shared.config);
        // Such a sink comes between one event's uses of the outside world and the next one's.
        let is_single = S::RUNS_AS_TASK && (partition.closed.prints() || partition.closed.goes_outside());
        let batching_at = |cost| batching(&config, partition, (cost, size_of::<I::Item>()), is_single);
        let urgency_at = |cost| match config.schedule {
            Schedule::Shuffled(_) => Urgency::IfOwnerIsStuck,
            schedule => urgency(schedule, cost / partition.graph.tasks().len() as u64),
        };
        let batching = batching_at(cost);
        let window = Window::new(partition, sink, batching, self.mark, shared);
        let mut fork = ForkJob::new(&task, None, &partition.graph, batching.window, window);
        let is_exclusive = partition.exclusive_for.is_some();
        if is_exclusive {
            // SAFETY: the partition was made for that. Below, the registry is used only while no batch is open.
            unsafe { fork.context.make_exclusive() };
        }
        let (window, mut panic) = (&fork.batches, None);

        fork.stream(task.worker(), urgency_at(cost), |fork, logs| {
            let (mut opened, mut retired, mut is_pulling) = (0, 0, true);
            let (mut meter, mut refused) = (Meter::new(config.measures()), None);
            while is_pulling || refused.is_some() || retired < opened {
                while retired < fork.finished_batches() {
                    meter.add(window.retire(retired, logs));
                    retired += 1;
                }
                is_pulling &= !window.has_ended() && !fork.is_nearly_used_up();
                let may_look = !is_exclusive || retired == opened;
                let wants_to_look = !may_look && meter.has_lasted(EXCLUSIVE_STRETCH);
                if may_look && let Some(stretch) = meter.take(retired == opened && !is_pulling) {
                    Self::with_list(shared, |_, list| {
                        list.record_stretch(Stretch { handlers: list.len(), ..stretch }, None)
                    });
                    if is_pulling {
                        let (cost, wanted) = Self::decide(shared, S::RUNS_AS_TASK);
                        let is_same = wanted.is_some_and(|wanted| {
                            Arc::ptr_eq(&wanted, partition)
                                || (is_exclusive && wanted.exclusive_for == partition.exclusive_for)
                        });
                        is_pulling = is_same && batching_at(cost).is_near(batching);
                        fork.set_urgency(urgency_at(cost));
                    }
                } else if (is_pulling || refused.is_some()) && !wants_to_look && opened < retired + batching.window {
                    let fill = || self.fill(window, &mut opened, &mut refused, is_pulling, || fork.open_batch());
                    let (outcome, was_stuck) = meter.away(|| fork.away(|| catch_unwind(AssertUnwindSafe(fill))));
                    (panic, self.blocks) = (outcome.err(), was_stuck);
                    is_pulling &= self.events.is_some() && panic.is_none() && !was_stuck;
                } else if retired < opened {
                    fork.finish(retired + 1);
                }
            }
        });
        partition.teach_methods();
        panic
    }

    /// Opens the next batch. Its tasks are offered with its first event, since the iterator may block
    /// at any time; it then takes events until it is full, or until one of those tasks seals it.
    fn fill<S: Sink<I::Item>>(
        &mut self,
        window: &Window<'_, I::Item, S>,
        opened: &mut usize,
        refused: &mut Option<I::Item>,
        is_pulling: bool,
        offer: impl FnOnce(),
    ) {
        let Some(first) = refused.take().or_else(|| self.pull()) else { return };
        let place = window.place(*opened);
        place.first.store(self.count, Relaxed);
        let mut filling = place.batch.fill();
        assert!(filling.push(first).is_ok(), "a batch without tasks is not sealed");
        (*opened, self.count) = (*opened + 1, self.count + 1);
        offer();
        while is_pulling
            && !filling.is_full()
            && let Some(event) = self.pull()
        {
            if let Err(event) = filling.push(event) {
                return *refused = Some(event);
            }
            self.count += 1;
        }
    }
}

#[cold]
fn announce_in_group(shared: &Shared, payload: Payload<'_>, mark: Mark) -> Option<Box<Outbox>> {
    let task = Task::outermost(shared);
    let (subject, horizon) = shared.registry(|registry| Some((registry.subject(payload)?.0, registry.horizon())))?;
    let mut cursor = Cursor::whole(1, horizon, 0..0, Some(mark));
    cursor.choose(&task, subject.list());
    cursor.finish(&mut Frame::new(&task, None), subject)
}

/// For events that cost so much each, and have so many bytes.
pub(super) fn batching(
    config: &Config,
    partition: &Partition,
    (cost, size): (u64, usize),
    is_single: bool,
) -> Batching {
    let tasks = partition.plans.len();
    let batching = match partition.is_batched && !is_single {
        is_batched if cfg!(panini_loom) => Batching { size: 1 + usize::from(is_batched), window: 2 },
        false => Batching::of(1, tasks, config.threads),
        true if partition.is_keyed => Batching::for_keys(config.measures().then_some(cost), size, config.threads),
        true if !config.measures() => Batching::of(UNMEASURED_BATCH, tasks, config.threads),
        true => Batching::new(cost, size, tasks, partition.may_wait_for_a_batch(), config.threads),
    };
    batching.within(config.look_ahead)
}
