//! What is kept for each event: the policy's state, and the partitions that were planned.

use super::by_keys;
use super::partition::{Kind, Partition, Request, Stamp};
use super::planner::{Planner, going_outside};
use super::segment::Segment;
use super::stopwatch::Stopwatch;
use crate::clock::now;
use crate::config::Schedule;
use crate::dispatch::task::Situation;
use crate::dispatch::{HandlerList, Registry};
use crate::policy::{
    self, Company, Costs, Decision, FULL_TASK, LONG_TASK, Pace, Replanning, Round, SAMPLE_PERIOD, SHAREABLE, Stretch,
    Way,
};
use crate::pool::cores;
use crate::registry::{Entry, KeyPlan, KeyedCrowd, Notes, bindings, keyed_crowds};
use crate::summary::Method;
use crate::sync::unmodelled::{AtomicBool, AtomicU32, AtomicU64, Mutex, MutexGuard, OnceLock};
use crate::sync::{Arc, Relaxed};
use std::collections::BTreeMap;

/// To change its plan, a stream first lets the events finish that it has pulled. That is taken to lose the time of
/// this many, which is a guess.
const EVENTS_IN_A_STALL: u64 = 8;

/// An inline announcement passes its cost on to the methods of only this many handlers, so that this stays cheap in a
/// crowd.
const MOST_TAUGHT: usize = 256;

#[derive(Default)]
#[repr(C)]
pub(crate) struct Pacing {
    /// How many more announcements run inline without a look at the rest of this.
    countdown: AtomicU32,
    /// Whether a schedule that measures has had such a look.
    was_looked_at: AtomicBool,
    /// What the handlers that have joined since the last look are thought to cost.
    added: AtomicU64,
    /// Trivial handlers in a short-lived runtime never need it.
    state: OnceLock<Box<Mutex<State>>>,
}

#[derive(Default)]
struct State {
    pace: Pace,
    costs: Costs,
    replanning: Replanning,
    inline_rounds: u32,
    has_used_an_old_plan: bool,
    /// The partitions, by their kinds and first orders.
    partitions: BTreeMap<(Kind, u64), Arc<Partition>>,
    /// What runs by keys in an announcement, and the stamp of the list that this was found for.
    crowds: Option<((usize, u64), bool, Vec<KeyedCrowd>)>,
}

impl Pacing {
    const FOR_EVER: u32 = u32::MAX;

    /// Whether this announcement simply runs inline.
    #[inline]
    pub(in crate::dispatch) fn tick(&self) -> bool {
        let left = self.countdown.load(Relaxed);
        if left != 0 && left != Self::FOR_EVER {
            self.countdown.store(left - 1, Relaxed);
        }
        left != 0
    }

    /// Makes the policy look at the next announcement.
    pub(crate) fn wake(&mut self) {
        *self.countdown.get_mut() = 0;
    }

    /// Lets so many announcements pass unwatched. A recording prevents that, so the usual announcement need not ask for
    /// one.
    fn rest(&self, announcements: u32, situation: &Situation) {
        if !situation.is_recording {
            self.countdown.store(announcements, Relaxed);
        }
    }
}

impl Notes for Pacing {
    #[inline]
    fn joined(&mut self, method: &Method) {
        *self.added.get_mut() += method.cost.get();
        if *self.added.get_mut() >= FULL_TASK {
            self.wake();
        } else if *self.countdown.get_mut() == Self::FOR_EVER {
            *self.countdown.get_mut() = if *self.was_looked_at.get_mut() { SAMPLE_PERIOD - 1 } else { 0 };
        }
    }

    #[inline]
    fn left(&mut self, method: &Method) {
        *self.added.get_mut() = self.added.get_mut().saturating_sub(method.cost.get());
    }

    fn outdated(&mut self) {
        if let Some(state) = self.state.get_mut() {
            state.get_mut().forget_partitions();
        }
    }
}

impl HandlerList {
    fn state(&self) -> MutexGuard<'_, State> {
        let mut state = self.notes.state.get_or_init(Box::default).lock();
        if self.notes.added.load(Relaxed) > 0 {
            state.pace.expect(self.notes.added.swap(0, Relaxed), self.len());
        }
        state
    }

    /// Call when [`Pacing::tick`] has returned false.
    #[inline]
    pub(in crate::dispatch) fn decide(&self, situation: &Situation) -> (Decision, Option<Stopwatch>) {
        let notes = &self.notes;
        // Tasks read this cache line, so it is written only once.
        let is_first_look = situation.config.measures() && !notes.was_looked_at.load(Relaxed);
        if is_first_look {
            notes.was_looked_at.store(true, Relaxed);
        }
        // A lone handler is timed once, or each newcomer of its type would count as heavy.
        let is_untried =
            || situation.config.measures() && self.bindings().any(|only| only.method.cost.known().is_none());
        if situation.config.schedule == Schedule::Sequential || (self.len() < 2 && !is_untried()) {
            notes.rest(Pacing::FOR_EVER, situation);
            return (Decision::Rest, None);
        } else if !situation.config.measures() {
            return (Decision::Share, None);
        } else if is_first_look && notes.added.load(Relaxed) < SHAREABLE {
            notes.rest(SAMPLE_PERIOD - 1, situation);
            return (Decision::Rest, None);
        }
        let (company, mut state) = (situation.company, self.state());
        let began = situation.clock();
        let decision = if self.len() < 2 { Decision::Time } else { state.pace.decide(began, self.len(), company) };
        if matches!(decision, Decision::Rest | Decision::Sample) {
            notes.rest(SAMPLE_PERIOD - 1, situation);
        }
        let stopwatch = Stopwatch::start(decision, company, began, state.pace.measured_cost(1).unwrap_or(0));
        (decision, (decision != Decision::Rest).then_some(stopwatch))
    }

    /// The handlers cannot overlap, so how they run says nothing about sharing.
    pub(super) fn give_up(&self, situation: &Situation, stopwatch: &mut Stopwatch) {
        (stopwatch.decision, stopwatch.company, stopwatch.began) = (Decision::Time, Company::Busy, situation.clock());
        if self.state().pace.cost(self.len()) < FULL_TASK {
            stopwatch.decision = Decision::Sample;
            self.notes.rest(SAMPLE_PERIOD - 1, situation);
        }
    }

    pub(in crate::dispatch) fn record(&self, situation: &Situation, stopwatch: &Stopwatch) {
        let &Stopwatch { decision, company, began, forked_work, in_forks, .. } = stopwatch;
        let (elapsed, handlers) = (situation.clock().saturating_sub(began), self.len());
        let work = forked_work.map(|work| work + elapsed.saturating_sub(in_forks.unwrap_or(elapsed)));
        let mut state = self.state();
        state.replanning.run_for(if decision == Decision::Sample {
            elapsed * u64::from(SAMPLE_PERIOD)
        } else {
            elapsed
        });
        state.pace.record(Round { decision, company, handlers, elapsed, work });
        if decision == Decision::Sample && state.pace.is_watchful() {
            self.notes.rest(0, situation);
        }
        if forked_work == Some(0) {
            state.inline_rounds = state.inline_rounds.wrapping_add(1);
            if handlers == 1 || state.inline_rounds.is_power_of_two() {
                self.teach_methods(elapsed);
            }
        }
    }

    /// Lets new objects, in any runtime, start from what an inline announcement has cost.
    fn teach_methods(&self, elapsed: u64) {
        let each = elapsed / self.len().max(1) as u64;
        self.bindings().take(MOST_TAUGHT).for_each(|binding| binding.method.cost.lower_to(each));
    }

    /// Also says whether its tasks must be timed.
    pub(super) fn partition(
        &self,
        registry: &Registry,
        situation: &Situation,
        request: Request,
    ) -> (Arc<Partition>, bool) {
        let mut state = self.state();
        let wants_times = situation.config.measures() && state.pace.wants_times();
        let stamp = self.stamp(&state, situation);
        let key = (request.kind, request.start);
        let mut budget = 0;
        if let Some(kept) = state.partitions.get(&key).filter(|_| request.each.is_none()).cloned() {
            budget = state.replanning.time();
            if !self.is_outdated(&mut state, &kept, request.kind, stamp, situation) {
                return (kept, wants_times);
            }
            state.forget_partitions();
        }

        let began = situation.config.measures().then(now);
        let (segment, keys) = self.next_segment(registry, &mut state, request, stamp);
        let costs = match request.each.or(situation.config.assumed_cost) {
            Some(each) => Some(vec![each; segment.entries.len()]),
            None => situation.config.measures().then(|| self.costs(&mut state, segment.entries)),
        };
        let is_measured = request.each.is_none() && state.pace.measured_cost(1).is_some();
        let total = costs.iter().flatten().sum();
        let credit = policy::cut::planning_credit(total, is_measured);
        let budget = situation.config.measures().then_some(budget + credit);
        let (kind, mut threads) = (request.kind, situation.config.pool_size());
        // Short tasks get no more threads than there are cores, so cutting them for more would only add overhead.
        if situation.config.measures() && total / (threads as u64) < LONG_TASK {
            threads = threads.min(cores().max(2));
        }
        let planner = Planner { registry, list: Some(self), spans: &[], segment, kind, costs, threads, budget, stamp };
        let partition = match keys {
            Some(keys) => planner.plan_by_keys(request.start, keys),
            None => planner.plan(request.start),
        };
        let planning_time = began.map_or(0, |began| now().saturating_sub(began));
        let partition = Arc::new(Partition { planning_time, ..partition });
        if request.each.is_none() {
            state.partitions.insert(key, Arc::clone(&partition));
        }
        (partition, situation.config.measures())
    }

    fn stamp(&self, state: &State, situation: &Situation) -> Stamp {
        let last = self.entries.last().map_or(0, |last| last.binding.order);
        Stamp { list: (self.len(), last), each: state.pace.each(), is_instrumented: situation.is_instrumented() }
    }

    /// The handlers that go into one fork, or that with the plan run by their keys.
    fn next_segment(
        &self,
        registry: &Registry,
        state: &mut State,
        request: Request,
        stamp: Stamp,
    ) -> (Segment<'_>, Option<Arc<KeyPlan>>) {
        let until = |end| &self.entries[self.places(&(request.start..end))];
        if request.kind != Kind::Announcement {
            return (Segment::first_of(registry, until(u64::MAX), request.kind), None);
        }
        state
            .crowds
            .take_if(|(list, is_instrumented, _)| (*list, *is_instrumented) != (stamp.list, stamp.is_instrumented));
        let find = || (stamp.list, stamp.is_instrumented, keyed_crowds(registry, self, stamp.is_instrumented));
        let mut crowds = state.crowds.get_or_insert_with(find).2.iter();
        match crowds.find(|next| bindings(until(next.orders.end)).next().is_some()) {
            Some(next) if bindings(until(next.orders.start)).next().is_none() => {
                let segment = Segment { entries: until(next.orders.end), ends_with_barrier: false, is_serial: false };
                (segment, Some(Arc::clone(&next.plan)))
            }
            next => (
                Segment::first_of(registry, until(next.map_or(u64::MAX, |next| next.orders.start)), request.kind),
                None,
            ),
        }
    }

    fn is_outdated(
        &self,
        state: &mut State,
        kept: &Partition,
        kind: Kind,
        stamp: Stamp,
        situation: &Situation,
    ) -> bool {
        let has_changed = kept.stamp.list != stamp.list;
        if kept.stamp.is_instrumented != stamp.is_instrumented || (has_changed && kind.is_stream()) {
            return true;
        }
        if !situation.config.measures() {
            // These schedules exist to show every path to tests, so they too use an old plan once after a change.
            return has_changed && std::mem::replace(&mut state.has_used_an_old_plan, true);
        }
        let newcomers =
            if kept.is_final && has_changed { &self.entries[self.places(&(kept.end..u64::MAX))] } else { &[] };
        let doubts = policy::Doubts {
            planning: kept.planning_time,
            handlers: self.len(),
            drift: stamp.each / kept.stamp.each,
            unplanned: newcomers.iter().map(|entry| entry.binding.method.cost.get()).sum(),
            has_changed,
            is_rough: kept.is_rough,
            stall: if kind.is_stream() { EVENTS_IN_A_STALL * state.pace.cost(self.len()) } else { 0 },
        };
        state.replanning.is_due(doubts, || kept.is_typical(stamp.each) && kept.is_lopsided())
    }

    fn costs(&self, state: &mut State, entries: &[Entry]) -> Vec<u64> {
        state.costs.forget_the_gone(self.len(), |orders| bindings(&self.entries[self.places(orders)]).next().is_some());
        let mut learned = state.costs.reader(entries.first().map_or(0, |first| first.binding.order));
        let cost = |Entry { binding, .. }: &Entry| match binding.is_vacant() {
            true => Some(0),
            false => learned(binding.order).or(binding.method.cost.known()).map(|cost| cost.max(1)),
        };
        let total = (entries.len() == self.entries.len()).then(|| state.pace.measured_cost(self.len())).flatten();
        policy::cut::scaled(entries.iter().map(cost), state.pace.measured_cost(1), total)
    }

    /// How the next events of a stream are to run: the cost of one, and a partition if they should overlap.
    pub(in crate::dispatch) fn decide_stream(
        &self,
        registry: &Registry,
        situation: &Situation,
        kind: Kind,
    ) -> (u64, Option<Arc<Partition>>) {
        let (cost, way) = match situation.config.measures() {
            true => {
                let pace = &mut self.state().pace;
                (pace.cost(self.len()), pace.stream_way(self.len()))
            }
            false => (situation.config.assumed_cost.unwrap_or(0) * self.len() as u64, Way::Shared),
        };
        if way == Way::Shared
            && let Some(partition) = self.exclusive_stream(registry, situation, kind, cost)
        {
            return (cost, Some(Arc::new(partition)));
        }
        let request = Request { start: 0, kind, each: None };
        let partition =
            (way == Way::Shared && self.may_stream(registry)).then(|| self.partition(registry, situation, request).0);
        (cost, partition.filter(|partition| partition.overlaps && partition.is_final))
    }

    /// The partition is not kept, since it goes by types alone and is made in a few microseconds.
    pub(in crate::dispatch) fn exclusive_stream(
        &self,
        registry: &Registry,
        situation: &Situation,
        kind: Kind,
        cost: u64,
    ) -> Option<Partition> {
        let finish = (kind == Kind::Stream { gives_back: true }).then(going_outside);
        let handlers = (&self.entries[..], Some(self.id), Vec::new());
        by_keys::exclusive_stream(registry, handlers, finish, (cost, self.stamp(&self.state(), situation)))
    }

    /// Whether one event may begin before the one before it has ended.
    pub(in crate::dispatch) fn may_stream(&self, registry: &Registry) -> bool {
        registry.closed_effects(self.event).is_some_and(|closed| {
            let is_announced = |event| event == &self.event.id() || closed.announces.contains(event);
            !closed.needs_caller() && !closed.defers && !closed.joins.iter().any(is_announced)
        })
    }

    /// Records a stretch of a stream, and the time of one of its events if it ran inline. Says whether to time the next
    /// too.
    pub(in crate::dispatch) fn record_stretch(&self, stretch: Stretch, sample: Option<u64>) -> bool {
        let mut state = self.state();
        state.replanning.run_for(stretch.elapsed);
        if let Some(sample) = sample {
            let sample = state.pace.observe_in_stretch(sample, &stretch);
            if self.len() == 1 {
                self.teach_methods(sample);
            }
        }
        state.pace.record_stretch(stretch);
        state.pace.wants_times()
    }
}

impl State {
    /// Keeps what they have measured.
    fn forget_partitions(&mut self) {
        let partitions = std::mem::take(&mut self.partitions);
        (self.has_used_an_old_plan, self.crowds) = (false, None);
        let typical = Vec::from_iter(partitions.iter().filter(|(_, partition)| partition.is_typical(self.pace.each())));
        // Only the partitions of one kind are known to have no handler in common.
        for of_kind in typical.chunk_by(|((first, _), _), ((second, _), _)| first == second) {
            self.costs.learn(of_kind.iter().flat_map(|(_, partition)| partition.costs()).collect());
        }
    }
}
