//! `announce_all`: the handlers of many events as the tasks of one fork.

mod meter;
mod window;

use super::forked::{Handlers, Heritage, Partition, Source, urgency};
use super::inline::Cursor;
use super::outbox::{Outbox, attempt};
use super::telemetry::{self, Origin};
use super::{Env, Frame, Registry, Roster, Shared, announce_outermost};
use crate::clock::now;
use crate::config::Schedule;
use crate::erased::Payload;
use crate::event::Event;
use crate::failure::{Failure, Failures};
use crate::inspect::recording::Mark;
use crate::named::Named;
use crate::policy::{Batching, Stretch, Way};
use crate::pool::Urgency;
use crate::sync::{Arc, Relaxed};
use meter::Meter;
use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use window::Window;

const KEPT_FAILURES: usize = 1024;

/// Stands for the handler in the failure of an event's destructor.
const DESTRUCTOR: &str = "Drop::drop";

/// The runtime, as a stream needs it.
pub(crate) trait Host {
    fn shared(&mut self) -> &mut Shared;

    /// Ends an outermost announcement.
    fn conclude(&mut self, outbox: Box<Outbox>) -> Result<(), Failures>;
}

/// An `announce_all` in progress.
pub(crate) struct Stream<I: Iterator> {
    /// `None` once it has ended.
    events: Option<I>,
    /// How many have begun.
    count: usize,
    failures: Vec<Failure>,
    omitted: usize,
    /// The group of the recording that all events go into, if they may overlap.
    mark: Option<Mark>,
    /// Whether the iterator has blocked on the shuffled schedule, which then pulls no event ahead.
    blocks: bool,
    /// Whether the next event must be timed by itself.
    is_watchful: bool,
}

impl<I: Iterator<Item: Event>> Stream<I> {
    pub(crate) fn run(host: &mut impl Host, events: I) -> Result<(), Failures> {
        let (events, mark, failures) = (Some(events), Self::open_group(host.shared()), Vec::new());
        let mut stream = Self { events, count: 0, failures, omitted: 0, mark, blocks: false, is_watchful: false };
        while stream.events.is_some() {
            match Self::decide(host.shared()) {
                // With no worker, a pulled event would lie unhandled while the iterator blocks.
                (cost, Some(partition)) if !stream.blocks && host.shared().caller().recruit() => {
                    let panic = stream.overlap(host.shared(), &partition, cost);
                    host.shared().registry_mut().carry_out_pending();
                    if let Some(payload) = panic {
                        resume_unwind(payload);
                    }
                }
                (cost, _) => stream.one_by_one(host, cost),
            }
        }
        telemetry::close_group(&Env::outermost(host.shared()), stream.mark);
        Failures::check(stream.failures, stream.omitted)
    }

    fn with_roster<R>(shared: &Shared, body: impl FnOnce(&Registry, &Roster) -> R) -> Option<R> {
        shared.registry(|registry| Some(body(registry, registry.roster_of(&Named::event::<I::Item>().id)?)))
    }

    fn open_group(shared: &Shared) -> Option<Mark> {
        shared.recorder.as_ref()?;
        let roster = Self::with_roster(shared, |registry, roster| roster.may_stream(registry).then_some(roster.id))??;
        telemetry::open_announcement(&Env::outermost(shared), Origin::Within(None), roster)
    }

    fn decide(shared: &Shared) -> (u64, Option<Arc<Partition>>) {
        let decide = || Self::with_roster(shared, |registry, roster| roster.decide_stream(registry, shared));
        (shared.config.schedule != Schedule::Sequential).then(decide).flatten().unwrap_or_default()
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
    fn one_by_one(&mut self, host: &mut impl Host, cost: u64) {
        let began = host.shared().config.measures().then(now);
        let (first, mut sample) = (self.count, None);
        for turn in 0..if self.is_watchful { 1 } else { Stretch::inline_events(cost) } {
            let Some(mut event) = self.pull() else { break };
            let began = began.filter(|_| turn == 0).map(|_| now());
            let outbox = match self.mark {
                None => announce_outermost(host.shared(), Payload::new(&mut event)),
                Some(mark) => announce_in_group(host.shared(), Payload::new(&mut event), mark.later_by(self.count)),
            };
            sample = sample.or(began.map(|began| now().saturating_sub(began)));
            self.count += 1;
            if let Some(Err(failures)) = outbox.map(|outbox| host.conclude(outbox)) {
                self.fail(failures);
            }
            self.discard(event);
        }
        if let Some(began) = began {
            let (events, elapsed) = (self.count - first, now().saturating_sub(began));
            let was_starved = elapsed > Stretch::STARVATION + 4 * cost * events as u64;
            let stretch =
                |handlers| Stretch { way: Way::Inline, events, handlers, elapsed, work: 0, pulling: 0, was_starved };
            let record = |_: &Registry, roster: &Roster| roster.record_stretch(stretch(roster.len()), sample);
            self.is_watchful = Self::with_roster(host.shared(), record).unwrap_or(false);
        }
    }

    /// Keeps a window of batches in progress, until the events end or another way is wanted. Returns
    /// the iterator's panic: the events already pulled must not be handled on a thread that is unwinding.
    fn overlap(&mut self, shared: &Shared, partition: &Arc<Partition>, cost: u64) -> Option<Box<dyn Any + Send>> {
        let (env, config, tasks) = (Env::outermost(shared), shared.config, partition.tasks.len());
        let batching = |cost| batching::<I::Item>(shared, partition, cost);
        let window = Window::new(batching(cost), self.mark, config.measures());
        let heritage = Heritage::new(&env, None, partition.closed.prints());
        let job = Handlers::new(heritage, partition, 0..u64::MAX, Source::Stream(&window));
        let urgency = match config.schedule {
            Schedule::Shuffled(_) => Urgency::IfOwnerIsStuck,
            schedule => urgency(schedule, cost / tasks as u64),
        };
        let is_still_wanted = || match Self::decide(shared) {
            (cost, Some(wanted)) => Arc::ptr_eq(&wanted, partition) && batching(cost).is_near(window.batching),
            _ => false,
        };

        let mut panic = None;
        env.worker().open(None, &job, 0, urgency, |fork| {
            let (mut opened, mut retired, mut is_pulling) = (0, 0, true);
            let (mut meter, mut refused) = (Meter::new(config.measures()), None);
            while is_pulling || refused.is_some() || retired < opened {
                while retired < fork.settled() / tasks {
                    meter.add(self.retire(&window, retired, &job));
                    retired += 1;
                }
                if let Some(stretch) = meter.take(retired == opened && !is_pulling) {
                    Self::with_roster(shared, |_, roster| {
                        roster.record_stretch(Stretch { handlers: roster.len(), ..stretch }, None)
                    });
                    is_pulling = is_pulling && is_still_wanted();
                } else if (is_pulling || refused.is_some()) && opened < retired + window.slots.len() {
                    let fill = || self.fill(&window, &mut opened, &mut refused, is_pulling, || fork.extend(tasks));
                    let (outcome, was_stuck) = meter.away(|| fork.away(|| catch_unwind(AssertUnwindSafe(fill))));
                    (panic, self.blocks) = (outcome.err(), was_stuck);
                    is_pulling &= self.events.is_some() && panic.is_none() && !was_stuck;
                } else if retired < opened {
                    fork.settle((retired + 1) * tasks);
                }
            }
        });
        partition.teach_methods();
        panic
    }

    /// Opens the next batch. Its tasks are offered with its first event, since the iterator may block
    /// at any time; it then takes events until it is full, or until one of those tasks seals it.
    fn fill(
        &mut self,
        window: &Window<I::Item>,
        opened: &mut usize,
        refused: &mut Option<I::Item>,
        is_pulling: bool,
        offer: impl FnOnce(),
    ) {
        let Some(first) = refused.take().or_else(|| self.pull()) else { return };
        let slot = window.slot(*opened);
        slot.first.store(self.count, Relaxed);
        let mut filling = slot.batch.fill();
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

    /// Returns the batch's number of events, and their work.
    fn retire(&mut self, window: &Window<I::Item>, batch: usize, job: &Handlers<'_>) -> (usize, u64) {
        let (slot, mut outboxes) = (window.slot(batch), job.outboxes.take(batch).into_iter().peekable());
        let events = slot.batch.drain(|index, event| {
            if outboxes.peek().is_some_and(|(moment, _)| moment.event == index) {
                let own = std::iter::from_fn(|| outboxes.next_if(|(moment, _)| moment.event == index));
                let mut failures = own.flat_map(|(_, outbox)| outbox.failures).collect();
                slot.overflows[index].report(&mut failures);
                self.fail(failures);
            }
            self.discard(event);
        });
        self.fail(job.heritage.take_failures());
        (events, slot.work.swap(0, Relaxed))
    }

    #[inline]
    fn discard(&mut self, event: I::Item) {
        if let Some(failure) = attempt(DESTRUCTOR, || drop(event)) {
            self.fail([failure]);
        }
    }

    fn fail(&mut self, failures: impl IntoIterator<Item = Failure>) {
        for failure in failures {
            if self.failures.len() < KEPT_FAILURES { self.failures.push(failure) } else { self.omitted += 1 }
        }
    }
}

#[cold]
fn announce_in_group(shared: &Shared, payload: Payload<'_>, mark: Mark) -> Option<Box<Outbox>> {
    let env = Env::outermost(shared);
    let (subject, end) = shared.registry(|registry| Some((registry.subject(payload)?.0, registry.next_order.get())))?;
    let mut cursor = Cursor::inline(1..end, 0..0, Some(mark));
    cursor.choose(&env, subject.roster());
    cursor.finish(&mut Frame::new(&env, None), subject)
}

fn batching<E>(shared: &Shared, partition: &Partition, cost: u64) -> Batching {
    let (config, tasks) = (&shared.config, partition.tasks.len());
    match partition.is_batched {
        is_batched if cfg!(panini_loom) => Batching { size: 1 + usize::from(is_batched), window: 2 },
        false => Batching::of(1, tasks, config.threads),
        true if !config.measures() => Batching::of(3, tasks, config.threads),
        true => Batching::new(cost, size_of::<E>(), tasks, partition.may_block(), config.threads),
    }
}
