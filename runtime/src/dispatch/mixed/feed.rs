//! The caller's side of a mixed stream: it decides how the next events run, and takes them back in order.

use super::announce_alone;
use super::entry::Entry;
use super::flow::{Session, can_flow};
use super::plan::Plan;
use super::plans::Plans;
use crate::clock::now;
use crate::config::{Config, Schedule};
use crate::dispatch::fork::urgency;
use crate::dispatch::forked::Topic;
use crate::dispatch::stream::{Meter, Sink, Tally, batching};
use crate::dispatch::{Host, Shared};
use crate::erased::{Content, Label, Letter, Payload};
use crate::event::AnyEvent;
use crate::failure::{Failure, Failures};
use crate::handle::{Address, Key};
use crate::named::Named;
use crate::policy::{Batching, Pace, Stretch, Way};
use crate::pool::Urgency;
use crate::sync::Arc;
use smallvec::{SmallVec, smallvec};
use std::collections::VecDeque;
use std::panic::Location;
use std::ptr::NonNull;

/// The first so many events of an inline stretch are timed one by one, since they may be of very different types.
const TIMED_EVENTS: usize = 8;
/// After those, so many run between two looks at the clock, in case they have turned slow.
const UNTIMED_EVENTS: usize = 15;

/// A session whose steps change the registry ends after so many events, so that its plan is made anew.
pub(super) const EXCLUSIVE_EVENTS: usize = 16_384;

/// A step of a flow costs about so many times more to schedule than a task of a graph, and so is made that much longer.
const LONGER_STEPS: u64 = 4;

/// What a stream has learned, for the next one that is opened at the same place.
#[derive(Default)]
pub(in crate::dispatch) struct StreamMemory {
    pace: Pace,
    plans: Plans,
    is_started: bool,
}

enum Mode {
    Undecided,
    /// The events so far, with those that may still come without a look, and the time of the timed ones.
    Inline {
        began: u64,
        events: usize,
        most_events: usize,
        timed: u64,
    },
    Shared(Meter),
}

/// The newest entry, while it takes more events.
struct Growing {
    entry: Arc<Entry>,
    len: usize,
    /// For each topic of its plan, how many events it has had after the first.
    counts: SmallVec<[usize; 8]>,
}

pub(crate) struct Feed<'a, H> {
    /// The session borrows from the host, and so must be dropped first. The host is not used while there is a session.
    session: Option<Session<'a, ()>>,
    host: &'a mut H,
    config: Config,
    place: &'static Location<'static>,
    memory: Box<StreamMemory>,
    mode: Mode,
    /// How many more events run inline without a look at the rest of this.
    inline_left: usize,
    growing: Option<Growing>,
    /// The entries that have not been taken back, each with the number after that of its last task.
    in_flight: VecDeque<(Arc<Entry>, usize)>,
    /// Whether any event so far has had to be dropped.
    needs_drop: bool,
    /// How many events have gone into entries that grow no more.
    entered: usize,
    /// How many have come before the session. It is counted only if the events are numbered.
    earlier: Option<u64>,
    /// When the user's code last took over, if that is measured.
    away_since: Option<u64>,
    tally: Tally,
}

impl<'a, H: Host> Feed<'a, H> {
    /// # Safety
    /// The result is not leaked.
    #[track_caller]
    pub(crate) unsafe fn new(host: &'a mut H) -> Self {
        let (shared, place) = (host.shared(), Location::caller());
        shared.assert_at_home();
        let known = shared.streams.iter().position(|(own, _)| *own == place);
        let (memory, config) =
            (known.map(|known| shared.streams.swap_remove(known).1).unwrap_or_default(), shared.config);
        Self {
            session: None,
            host,
            config,
            place,
            memory,
            mode: Mode::Undecided,
            inline_left: if config.overlaps_events() { 0 } else { usize::MAX },
            growing: None,
            in_flight: VecDeque::new(),
            needs_drop: false,
            entered: 0,
            earlier: None,
            away_since: None,
            tally: Tally::default(),
        }
    }

    /// Numbers the events from 0, and keeps their failures for [`take_finished`](Self::take_finished). Call it first.
    pub(crate) fn number_events(&mut self) {
        (self.earlier, self.tally.by_number) = (Some(0), Some(Vec::new()));
    }

    /// How many of the first numbered events are done, with those of their failures that have not been taken yet. It
    /// `waits` for all, or for none.
    pub(crate) fn take_finished(&mut self, waits: bool) -> (u64, Vec<(u64, Failure)>) {
        if waits {
            self.close();
        }
        while let Some((session, &(_, end))) = self.session.as_ref().zip(self.in_flight.front())
            && session.fork.has_reached(end)
        {
            let is_newest = self.in_flight.len() == 1;
            if is_newest {
                self.stop_growing();
            }
            self.take_back(false);
            if is_newest {
                self.go_away();
            }
        }
        let in_session = self.in_flight.front().map_or(self.entered, |(oldest, _)| oldest.first);
        let failures = self.tally.by_number.as_mut().map(std::mem::take).unwrap_or_default();
        (self.earlier.unwrap_or(0) + in_session as u64, failures)
    }

    /// # Safety
    /// All that `event` borrows is valid until this feed is [finished](Self::finish).
    #[inline]
    pub(crate) unsafe fn push<E: AnyEvent>(&mut self, mut event: E, target: Option<Address>) {
        if self.inline_left > 0 || E::IS_LOCAL {
            match self.inline_left.checked_sub(1) {
                Some(left) => self.inline_left = left,
                None => self.close(),
            }
            self.announce(Payload::new(&mut event), target);
            return self.tally.take(event);
        }
        let topic = Topic { event: Named::of_event::<E>(), class: target.map(|target| target.class) };
        // SAFETY: the caller's promise, and a local event has been handled above.
        let mut content = unsafe { Content::pack(event) };
        self.needs_drop |= content.needs_drop();
        if let Some(Growing { entry, len, counts }) = &mut self.growing
            && *len < entry.letters.capacity()
            && target.is_none_or(|target| self.memory.plans.owns(target.raw))
            && let Some(place) = entry.plan.place_of(topic)
        {
            // SAFETY: only this thread adds to the entry, or empties it.
            match unsafe { entry.letters.push(*len, letter(content, place, target)) } {
                Ok(()) => return (*len, counts[place]) = (*len + 1, counts[place] + 1),
                Err(refused) => content = refused.content,
            }
        }
        self.push_slowly(content, topic, target);
    }

    #[inline]
    fn announce(&mut self, payload: Payload<'_>, target: Option<Address>) {
        if let Some(earlier) = &mut self.earlier {
            self.host.shared().overflow.set_number(*earlier);
            (self.tally.number, *earlier) = (*earlier, *earlier + 1);
        }
        if let Err(failures) = announce_alone(self.host, payload, target) {
            Sink::<()>::note(&mut self.tally, failures.into_iter().collect());
        }
    }

    #[inline(never)]
    fn push_slowly(&mut self, mut content: Content, topic: Topic, target: Option<Address>) {
        self.stop_growing();
        self.look(topic);
        if let Some(plan) = matches!(self.mode, Mode::Shared(_)).then(|| self.plan_for(topic, target)).flatten() {
            return self.enter(plan, topic, content, target);
        }
        self.close();
        let is_timed = !matches!(self.mode, Mode::Inline { events: TIMED_EVENTS.., .. });
        let began = (self.config.measures() && is_timed).then(now);
        self.announce(content.payload(), target);
        let time = began.map_or(0, |began| now().saturating_sub(began));
        self.tally.take(content);
        match &mut self.mode {
            Mode::Inline { events, most_events, timed, .. } => {
                (*events, *timed) = (*events + 1, *timed + time);
                self.inline_left = if *events < TIMED_EVENTS { 0 } else { UNTIMED_EVENTS.min(*most_events - *events) };
                *events += self.inline_left;
            }
            Mode::Shared(meter) => meter.add((1, time)),
            Mode::Undecided => unreachable!("a look decides"),
        }
    }

    /// Ends the stretch if it is long enough, and decides how the next is to run. That starts with an event of `topic`.
    fn look(&mut self, topic: Topic) {
        if !std::mem::replace(&mut self.memory.is_started, true) {
            let guess = |registry: &crate::dispatch::Registry| {
                registry.methods_for(*topic.event, true).map(|method| method.cost.get()).sum()
            };
            self.memory.pace.expect(self.host.shared().registry(guess), 1);
        }
        while self.take_back(false) {}
        if !self.end_stretch(false) {
            return;
        }
        let way = if self.config.measures() { self.memory.pace.stream_way(1) } else { Way::Shared };
        let is_shared = way == Way::Shared && (self.session.is_some() || can_flow(self.host.shared()));
        if is_shared && !matches!(self.mode, Mode::Shared(_)) {
            self.mode = Mode::Shared(Meter::new(self.config.measures()));
        } else if !is_shared {
            self.close();
            if matches!(self.mode, Mode::Shared(_)) {
                self.end_stretch(true);
            }
            let (began, most_events) =
                (self.config.measures().then(now).unwrap_or(0), Stretch::inline_events(self.cost(1)));
            self.mode = Mode::Inline { began, events: 0, most_events, timed: 0 };
        }
    }

    /// Tells the policy how the stretch has gone, if that is over or `is_last`. Says whether it was.
    fn end_stretch(&mut self, is_last: bool) -> bool {
        let pace = &mut self.memory.pace;
        match &mut self.mode {
            Mode::Undecided => true,
            Mode::Shared(meter) => {
                meter.take(is_last).map(|stretch| pace.record_stretch(Stretch { handlers: 1, ..stretch })).is_some()
            }
            Mode::Inline { events, most_events, .. } if !self.config.measures() => events >= most_events,
            &mut Mode::Inline { began, events, most_events, timed } => {
                let (events, elapsed) = (events - self.inline_left, now().saturating_sub(began));
                let is_over = is_last || events >= most_events || elapsed >= Stretch::LENGTH;
                if is_over && events > 0 {
                    let was_starved = Stretch::is_mostly_waiting(elapsed, pace.cost(1) * events as u64);
                    let stretch =
                        Stretch { way: Way::Inline, events, handlers: 1, elapsed, work: 0, pulling: 0, was_starved };
                    pace.observe_in_stretch(timed / events.min(TIMED_EVENTS) as u64, &stretch);
                    pace.record_stretch(stretch);
                }
                is_over
            }
        }
    }

    /// The cost of one event that has so many `handlers`.
    fn cost(&self, handlers: u64) -> u64 {
        if self.config.measures() { self.memory.pace.cost(1) } else { self.config.assumed_cost.unwrap_or(0) * handlers }
    }

    /// The plan for an entry that starts with an event of `topic`. It ends the session if that cannot take the entry.
    fn plan_for(&mut self, topic: Topic, target: Option<Address>) -> Option<Arc<Plan>> {
        let wants_batches = (self.config.measures() || self.config.assumed_cost.is_some())
            && Batching::is_wanted(self.cost(1) / LONGER_STEPS);
        let place = self.memory.plans.place_of(topic);
        self.memory.plans.count(place, 1);
        self.memory.plans.review();
        loop {
            let (plans, session) = (&mut self.memory.plans, self.session.as_ref());
            let shared = match session {
                Some(session) => session.flow.shared(),
                None => &*self.host.shared(),
            };
            if session.is_none() {
                can_flow(shared).then(|| plans.refresh(shared))?;
            }
            target.is_none_or(|target| plans.owns(target.raw)).then_some(())?;
            let plan = match session {
                // A handler may have added a type that the plan does not know, and then it no longer goes by keys.
                Some(Session { is_exclusive: true, .. }) => {
                    plans.made_batches(place).filter(|_| self.entered < EXCLUSIVE_EVENTS)
                }
                _ => plans
                    .batches(shared, place)
                    .filter(|plan| wants_batches || plan.needs_batches())
                    .or_else(|| plans.single(shared, place)),
            };
            if session.is_none_or(|session| plan.as_ref().is_some_and(|plan| session.flow.order().accepts(plan))) {
                return plan;
            }
            self.close();
        }
    }

    /// Makes a new entry, which starts with this event.
    fn enter(&mut self, plan: Arc<Plan>, topic: Topic, content: Content, target: Option<Address>) {
        let cost = self.cost(plan.partition.plans.len() as u64);
        let Batching { size, window } = batching(
            &self.config,
            &plan.partition,
            (cost / if plan.partition.is_keyed { 1 } else { LONGER_STEPS }, size_of::<Letter>()),
            false,
        );
        let urgency = match self.config.schedule {
            Schedule::Shuffled(_) => Urgency::IfOwnerIsStuck,
            schedule => urgency(schedule, cost / plan.steps.len().max(1) as u64),
        };
        if self.session.is_none() {
            let shared = NonNull::<Shared>::from(self.host.shared());
            // SAFETY: the feed is not leaked, and leaves its host alone until it has dropped the session.
            self.session = Some(unsafe { Session::open(shared.as_ref(), (), &plan, urgency) });
        }
        let is_full = |feed: &Self| {
            let flow = &feed.session.as_ref().expect("it was just opened").flow;
            feed.in_flight.len() >= window || !flow.has_room(flow.order().load().0)
        };
        while is_full(self) && self.take_back(true) {}

        let room = self.config.look_ahead.saturating_sub(self.ahead());
        let (place, counts) =
            (plan.place_of(topic).expect("the plan is for this topic"), smallvec![0; plan.topics.len()]);
        let Session { fork, flow, .. } = self.session.as_ref().expect("it was just opened");
        // A deferred closure's stream belongs to the event that has deferred it.
        let outer = flow.shared().overflow.number();
        let number = |place| self.earlier.map_or(outer, |earlier| earlier + (self.entered + place) as u64);
        let entry = Arc::new(Entry::new(plan, self.entered, size.min(room).max(1), number));
        fork.tasks().set_urgency(urgency);
        // SAFETY: the entry is new. The plan is for its event, and `plan_for` has seen that the order accepts it.
        let end = unsafe {
            assert!(entry.letters.push(0, letter(content, place, target)).is_ok(), "a new entry is not sealed");
            flow.add(fork.tasks(), &entry)
        };
        // The user's code may block at any time, so the steps are offered with the first event.
        fork.tasks().offer();
        self.in_flight.push_back((Arc::clone(&entry), end));
        if room > 0 {
            self.growing = Some(Growing { entry, len: 1, counts });
        } else {
            self.entered += 1;
            self.take_back(true);
        }
        self.go_away();
    }

    /// Call when the user's code is about to take over.
    fn go_away(&mut self) {
        self.session.iter().for_each(|session| session.fork.set_away(true));
        self.away_since = if let Mode::Shared(meter) = &self.mode { meter.now() } else { None };
    }

    /// How many events are in flight.
    fn ahead(&self) -> usize {
        self.in_flight.front().map_or(0, |(oldest, _)| self.entered - oldest.first)
    }

    /// Call when the user's code has come back, and its event is not for the newest entry.
    fn stop_growing(&mut self) {
        if let Some(Growing { entry, len, counts }) = self.growing.take() {
            self.entered += len;
            for (&topic, count) in entry.plan.topics.iter().zip(counts) {
                let place = self.memory.plans.place_of(topic);
                self.memory.plans.count(place, count);
            }
        }
        if let Mode::Shared(meter) = &mut self.mode {
            meter.back_from(self.away_since.take());
        }
        self.session.iter().for_each(|session| session.fork.set_away(false));
    }

    /// Drops the events of the oldest entry and keeps their failures, if it is done or this `waits` for that.
    fn take_back(&mut self, waits: bool) -> bool {
        let Some((Session { fork, .. }, &(_, end))) = self.session.as_ref().zip(self.in_flight.front()) else {
            return false;
        };
        if waits {
            fork.reach(end);
        }
        let Some((entry, _)) = fork.has_reached(end).then(|| self.in_flight.pop_front()).flatten() else {
            return false;
        };
        let tally = &mut self.tally;
        let mut note = |place: usize, failures: Vec<Failure>, content: Option<Content>| {
            tally.number = entry.overflows[place].number();
            Sink::<()>::note(tally, failures);
            content.into_iter().for_each(|content| tally.take(content));
        };
        let events = match self.needs_drop {
            false => entry.forget(|place, failures| note(place, failures, None)),
            true => entry.empty(|place, content, failures| note(place, failures.unwrap_or_default(), Some(content))),
        };
        if let Mode::Shared(meter) = &mut self.mode {
            meter.add((events, entry.work()));
        }
        true
    }

    /// Lets all the events so far finish.
    #[inline]
    fn close(&mut self) {
        if self.session.is_some() {
            self.close_session();
        }
    }

    #[inline(never)]
    fn close_session(&mut self) {
        self.stop_growing();
        while self.take_back(true) {}
        self.earlier = self.earlier.map(|earlier| earlier + self.entered as u64);
        (self.session, self.entered) = (None, 0);
        self.host.shared().registry_mut().carry_out_pending();
    }

    /// Lets all the events finish, and gives their failures.
    pub(crate) fn finish(mut self) -> Result<(), Failures> {
        self.close();
        self.end_stretch(true);
        self.host.shared().streams.push((self.place, self.memory));
        self.tally.finish()
    }
}

#[inline]
pub(super) fn letter(content: Content, topic: usize, target: Option<Address>) -> Letter {
    Letter { content, label: Label { topic, target: target.map_or(Key::NONE, |target| target.raw.key) } }
}
