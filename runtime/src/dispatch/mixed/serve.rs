//! Handling what comes over a bus.
//!
//! While events are cheap, the serving thread runs them itself. Otherwise they go through a flow, mostly one to an entry,
//! so that each is answered as soon as it is done. The serving thread then runs no handler, and a spare takes its place.
//! It only listens, and so can always let a new event in. Busy workers do that themselves, between two steps.

use super::announce_alone;
use super::entry::Entry;
use super::feed::{EXCLUSIVE_EVENTS, letter};
use super::flow::{Flow, Session, Source, can_flow};
use super::plan::Plan;
use super::plans::Plans;
use crate::channel::{Channel, Message, NAP, Outcome, Reply, Request, Wakeups};
use crate::clock::now;
use crate::config::Schedule;
use crate::dispatch::forked::Topic;
use crate::dispatch::{Host, Shared, attempt};
use crate::erased::Content;
use crate::failure::{Failure, Failures};
use crate::policy::Caution;
use crate::pool::{Tasks, Urgency, work_for};
use crate::sync::{Arc, Mutex, with_stack};
use crate::unwind::FirstPanic;
use std::any::Any;
use std::collections::VecDeque;

/// No more events are let in while so many steps for each thread are ready, since that keeps the flow's list short.
const READY_PER_THREAD: usize = 2;
/// A thread lets at most so many in at once, and leaves the rest to the serving thread, since it has its own step to run.
const MOST_AT_ONCE: usize = 64;
/// The most events in one entry, for the topics that overlap only inside a batch.
const LARGEST_BATCH: usize = 256;
/// A flow whose events have become cheap ends, unless one may be awaiting, or the oldest has taken this long.
const YOUNG: u64 = 1_000_000;

/// The events that have been accepted and have not begun, and what decides how they run.
#[derive(Default)]
struct Intake {
    taken: VecDeque<Message>,
    plans: Plans,
    caution: Caution,
    /// How many events have gone into the present flow, and whether it takes any more.
    entered: usize,
    is_ending: bool,
    /// The number of the last of them that may wait in `block_on`.
    last_blocking: Option<usize>,
}

struct Service<'a> {
    channel: &'a Channel,
    intake: Mutex<Intake>,
    wakeups: Arc<Wakeups>,
}

/// No sender is left waiting, even if the server unwinds.
impl Drop for Service<'_> {
    fn drop(&mut self) {
        self.channel.refuse(std::mem::take(&mut self.intake.get_mut().taken));
    }
}

/// Handles the messages of `channel` until it has no more and can get none. `report` is given the failures that nobody
/// waits for.
pub(crate) fn serve(host: &mut (impl Host + Any), channel: &Channel, mut report: impl FnMut(Failures)) {
    struct Restore(usize);

    impl Drop for Restore {
        fn drop(&mut self) {
            work_for(self.0);
        }
    }

    host.shared().assert_at_home();
    let _restore = Restore(work_for(0));
    let mut service = Service { channel, intake: Mutex::default(), wakeups: Arc::default() };
    let (mut panic, mut pool) = (FirstPanic::default(), 0);
    let mut may_come = true;
    while (may_come || channel.unheard_len() > 0) && !panic.has_happened() {
        let intake = service.intake.get_mut();
        may_come = !intake.taken.is_empty() || channel.await_messages(&mut intake.taken);
        // A call may have replaced the runtime.
        host.shared().assert_at_home();
        let own = host.shared().caller().pool();
        if std::mem::replace(&mut pool, own) != own {
            work_for(own);
            channel.set_server(own);
        }
        let shared = &*host.shared();
        intake.plans.refresh(shared);
        match intake.choose(shared, None).filter(|_| can_flow(shared)) {
            Some(plan) => {
                service.run_flow(shared, plan, |unheard| report_all(unheard, &mut report, &mut panic));
                host.shared().registry_mut().carry_out_pending();
            }
            None => service.run_alone(host),
        }
        report_all(channel.take_unheard(), &mut report, &mut panic);
    }
    panic.resume();
}

/// Says whether `report` has never panicked. It must not unwind, since handlers may be running.
#[inline]
fn report_all(unheard: Vec<Failures>, report: &mut impl FnMut(Failures), panic: &mut FirstPanic) -> bool {
    for failures in unheard {
        if panic.has_happened() { panic.catch(|| drop(failures)) } else { panic.catch(|| report(failures)) }
    }
    !panic.has_happened()
}

impl Intake {
    /// The place of the next message's topic. `None` if that needs the runtime to itself.
    fn next_topic(&mut self) -> Option<(usize, Topic)> {
        let Request::Event { content, target } = &self.taken.front()?.request else { return None };
        let topic = Topic { event: content.named(), class: target.map(|target| target.class) };
        target.is_none_or(|target| self.plans.owns(target.raw)).then(|| (self.plans.place_of(topic), topic))
    }

    /// The plan for the next message. `None` if it is to run on the serving thread. If there is a flow, this is told
    /// whether that is exclusive, and whether it has a slow event.
    #[inline]
    fn choose(&mut self, shared: &Shared, flow: Option<(bool, &dyn Fn() -> bool)>) -> Option<Arc<Plan>> {
        let (place, _) = shared.config.overlaps_events().then(|| self.next_topic())??;
        let is_exclusive = flow.is_some_and(|(is_exclusive, _)| is_exclusive);
        let (cost, may_block) =
            (self.plans.known(place).cost.known(), !is_exclusive && self.plans.may_block(shared, place));
        self.last_blocking = may_block.then_some(self.entered).or(self.last_blocking);
        let is_shared = !shared.config.measures() || self.caution.shares(cost, may_block);
        if !is_shared && flow.is_none_or(|(_, has_a_slow_event)| !has_a_slow_event()) {
            return None;
        }
        self.plans.count(place, 1);
        self.plans.review();
        if is_exclusive {
            return self.plans.made_batches(place).filter(|_| self.entered < EXCLUSIVE_EVENTS);
        }
        let batches =
            self.plans.batches(shared, place).filter(|plan| plan.needs_batches_for(self.plans.known(place).topic));
        batches.or_else(|| self.plans.single(shared, place))
    }

    /// Takes the next message, and as many of those after it as go into one entry.
    fn next_entry(&mut self, plan: Arc<Plan>, room: usize) -> Entry {
        let mut places = Vec::new();
        for (index, Message { request, .. }) in self.taken.iter().enumerate().take(room.min(LARGEST_BATCH)) {
            let Request::Event { content, target } = request else { break };
            let topic = Topic { event: content.named(), class: target.map(|target| target.class) };
            let joins = || plan.needs_batches_for(topic) && target.is_none_or(|target| self.plans.owns(target.raw));
            match plan.place_of(topic).filter(|_| index == 0 || joins()) {
                Some(place) => places.push(place),
                None => break,
            }
        }
        let mut entry = Entry::new(plan, self.entered, places.len(), |_| 0);
        for (len, (place, Message { request, reply })) in
            places.iter().zip(self.taken.drain(..places.len())).enumerate()
        {
            let Request::Event { content, target } = request else { unreachable!("each of these is an event") };
            // SAFETY: the entry is new, and has had so many events.
            let pushed = unsafe { entry.letters.push(len, letter(content, *place, target)) };
            assert!(pushed.is_ok(), "a new entry is not sealed");
            entry.replies.push(reply);
        }
        for &place in &places[1..] {
            let known = self.plans.place_of(entry.plan.topics[place]);
            self.plans.count(known, 1);
        }
        self.entered += places.len();
        entry
    }

    #[inline]
    fn note_cost(&mut self, topic: Topic, cost: u64) {
        let place = self.plans.place_of(topic);
        self.plans.known(place).cost.blend(cost);
        self.caution.note(cost);
    }
}

impl Service<'_> {
    /// Handles the next message on this thread, if there is one.
    #[inline]
    fn run_alone(&mut self, host: &mut (impl Host + Any)) {
        let intake = self.intake.get_mut();
        let Some(Message { request, reply }) = intake.taken.pop_front() else { return };
        match request {
            Request::Event { mut content, target } => {
                let began = host.shared().config.measures().then(now);
                let mut outcome = Ok(());
                // A deferred closure may put another thread's runtime in this one's place, and then this panics.
                let panic =
                    attempt(|| "Runtime::serve".into(), || outcome = announce_alone(host, content.payload(), target));
                if let Some(began) = began {
                    let topic = Topic { event: content.named(), class: target.map(|target| target.class) };
                    intake.note_cost(topic, now().saturating_sub(began));
                }
                let failures = outcome.err().into_iter().flatten().chain(panic).collect();
                self.answer_event(content, failures, reply.as_deref(), None);
            }
            Request::Call(closure) => {
                let mut value = None;
                let failure = attempt(|| "Bus::call".into(), || value = Some(with_stack(|| closure(host))));
                let outcome = match Failures::check(Vec::from_iter(failure), 0) {
                    Ok(()) => Outcome::Returned(value.expect("it has not panicked")),
                    Err(failures) => Outcome::Failed(failures),
                };
                self.answer(outcome, reply.as_deref(), None);
            }
        }
    }

    #[inline]
    fn answer_event(
        &self,
        content: Content,
        mut failures: Vec<Failure>,
        reply: Option<&Reply>,
        queueing: Option<usize>,
    ) {
        let outcome = if failures.is_empty() {
            Outcome::Handled(content)
        } else {
            failures.extend(attempt(|| "Drop::drop".into(), || drop(content)));
            Outcome::Failed(Failures::check(failures, 0).expect_err("there is a failure"))
        };
        self.answer(outcome, reply, queueing);
    }

    /// The place is given up first, so that whoever gets the answer finds it free. In a flow, so many other events are
    /// `queueing` for a thread.
    #[inline]
    fn answer(&self, outcome: Outcome, reply: Option<&Reply>, queueing: Option<usize>) {
        self.channel.give_up_place();
        let given = match (reply, queueing) {
            (Some(reply), Some(queueing)) => self.wakeups.give(reply, outcome, queueing),
            (Some(reply), None) => reply.give(outcome, None).map(|_| false),
            (None, _) => Err(outcome),
        };
        let failures = match given {
            Ok(false) => return,
            Ok(true) => return self.channel.doorbell.raise(),
            Err(Outcome::Failed(failures)) => Some(failures),
            Err(other) => Failures::check(Vec::from_iter(attempt(|| "Drop::drop".into(), || drop(other))), 0).err(),
        };
        if let Some(failures) = failures {
            self.channel.add_unheard(failures);
        }
    }

    /// Lets messages go through a flow, until one must or should not. The first has this `plan`. `report` is given the
    /// failures that nobody waits for, and says whether to go on.
    fn run_flow(&self, shared: &Shared, plan: Arc<Plan>, mut report: impl FnMut(Vec<Failures>) -> bool) {
        let is_shuffled = matches!(shared.config.schedule, Schedule::Shuffled(_));
        // SAFETY: it is dropped below, and this thread does nothing else with the runtime until then.
        let session = unsafe { Session::open(shared, self, &plan, Urgency::Never) };
        let (flow, tasks) = (&*session.flow, session.fork.tasks());
        {
            let mut intake = self.intake.lock();
            intake.is_ending = false;
            self.wakeups.set_closed(false);
            // SAFETY: the plan was just chosen for the next message, and is the first of the flow.
            unsafe { self.enter(&mut intake, flow, tasks, plan, usize::MAX) };
        }
        shared.caller().with_spare(|| {
            loop {
                self.channel.doorbell.clear();
                // This comes first, since too many of them keep new events out.
                let unheard = self.channel.take_unheard();
                // SAFETY: `flow` and `tasks` belong to `session`, and `self` is the source that it was opened with.
                unsafe { self.admit(flow, tasks) };
                tasks.offer();
                if is_shuffled {
                    session.fork.finish();
                }
                let must_look_again = self.wakeups.look();
                let goes_on = report(unheard);
                let mut intake = self.intake.lock();
                intake.is_ending |= !goes_on;
                if intake.is_ending {
                    break;
                }
                drop(intake);
                if must_look_again { self.channel.doorbell.nap(NAP) } else { self.channel.doorbell.sleep() }
            }
        });
        self.wakeups.set_closed(true);
        let mut intake = self.intake.lock();
        (intake.entered, intake.last_blocking) = (0, None);
        // The steps that the session waits for need the lock.
        drop(intake);
    }

    /// Adds an entry of at most so many events as there is `room` for.
    ///
    /// # Safety
    /// As for [`Flow::add`], of the next message.
    unsafe fn enter(
        &self,
        intake: &mut Intake,
        flow: &Flow<'_, &Self>,
        tasks: Tasks<'_>,
        plan: Arc<Plan>,
        room: usize,
    ) {
        let config = &flow.shared().config;
        let mut entry = intake.next_entry(plan, room.min(config.look_ahead.saturating_add(1)));
        entry.made_at = if config.measures() { now() } else { 0 };
        tasks.set_urgency(match config.schedule {
            Schedule::Shuffled(_) => Urgency::Never,
            Schedule::Adaptive if !intake.caution.is_wary() => Urgency::IfCoreIsFree,
            _ => Urgency::Always,
        });
        if entry.plan.steps.is_empty() {
            intake.note_cost(entry.plan.topics[0], 0);
            return self.answer_all(&entry, 0);
        }
        // SAFETY: the caller's promise.
        unsafe { flow.add(tasks, &Arc::new(entry)) };
    }

    /// So many other events are `queueing` for a thread.
    fn answer_all(&self, entry: &Entry, queueing: usize) {
        entry.empty(|place, content, failures| {
            self.answer_event(content, failures.unwrap_or_default(), entry.replies[place].as_deref(), Some(queueing));
        });
    }
}

impl Source for &Service<'_> {
    unsafe fn admit(&self, flow: &Flow<'_, Self>, tasks: Tasks<'_>) -> bool {
        let (shared, mut intake, mut has_added) = (flow.shared(), self.intake.lock(), false);
        for turn in 1.. {
            if intake.is_ending {
                break;
            } else if turn > MOST_AT_ONCE {
                self.channel.doorbell.raise();
                break;
            }
            let order = flow.order();
            let ((steps, ready), is_exclusive) = (order.load(), order.is_exclusive());
            let oldest = order.oldest().map(|oldest| (oldest.first, oldest.made_at, oldest.plan.is_batched()));
            drop(order);
            let ahead = oldest.map_or(0, |(first, ..)| intake.entered - first);
            // A batch grows by waiting for the one before it.
            let is_batch_ahead = oldest.is_some_and(|(.., is_batched)| is_batched) && steps > 2;
            let is_busy = ready >= READY_PER_THREAD * shared.config.pool_size() || is_batch_ahead;
            let has_a_backlog = self.channel.unheard_len() >= self.channel.capacity;
            if is_busy || has_a_backlog || !flow.has_room(steps) || ahead > shared.config.look_ahead {
                break;
            }
            let is_over = intake.taken.is_empty() && !self.channel.take_or_listen(&mut intake.taken);
            if intake.taken.is_empty() && !is_over {
                break;
            }
            let last_blocking = intake.last_blocking;
            let is_slow = |(first, made_at, _)| Some(first) <= last_blocking || now().saturating_sub(made_at) > YOUNG;
            let has_a_slow_event = || oldest.is_some_and(is_slow);
            match intake
                .choose(shared, Some((is_exclusive, &has_a_slow_event)))
                .filter(|plan| flow.order().accepts(plan))
            {
                // SAFETY: it was just chosen, and only the holder of the intake's lock adds to the flow.
                Some(plan) => unsafe {
                    self.enter(&mut intake, flow, tasks, plan, (shared.config.look_ahead - ahead).saturating_add(1))
                },
                None => {
                    intake.is_ending = true;
                    self.channel.doorbell.raise();
                }
            }
            has_added = true;
        }
        has_added
    }

    fn finished(&self, flow: &Flow<'_, Self>, entry: &Entry) {
        let mut intake = self.intake.lock();
        let each = entry.work() / entry.replies.len() as u64;
        entry.plan.topics.iter().for_each(|&topic| intake.note_cost(topic, each));
        let is_busy = flow.shared().config.measures() && flow.order().load().1 > 0;
        drop(intake);
        let others = self.channel.places_taken().saturating_sub(entry.replies.len() + flow.shared().config.threads);
        self.answer_all(entry, if is_busy { others } else { 0 });
    }
}
