//! Cutting a segment of a handler list into tasks, and making their graph. It takes time in proportion to the handlers.

use super::by_keys::request_for_stage;
use super::partition::{Keyed, Kind, Partition, PutOff, Stamp, TaskPlan};
use super::put_off::{Candidate, wait_at_start};
use super::segment::Segment;
use super::topics::{Span, event_uses};
use crate::dispatch::{HandlerList, Registry};
use crate::policy::cut::{self, Affordable};
use crate::policy::{Batching, Estimate};
use crate::registry::{Group, Items, KeyPlan, NAMED_OBJECTS, bindings};
use crate::summary::{Method, Waits};
use crate::sync::Arc;
use panini_effects::{Access, EffectSet, Footprint, Profile, Role, TaskGraph, TaskSpec, stages};
use smallvec::{SmallVec, smallvec};
use std::ops::Range;

/// The most handlers that are sorted into stages one by one, which compares all pairs of them. More are first cut
/// into so many runs for each thread.
const STAGED_SINGLY: usize = 64;
const STAGED_PER_THREAD: u64 = 4;

/// Equal shares are good enough if at most one part in this many of their work may have to wait.
const HELD_UP_PART: u64 = 16;

/// Handlers that are to be one task.
struct Piece {
    places: SmallVec<[Range<usize>; 1]>,
    group: Group,
    /// The profile that the piece has if it puts nothing off.
    profile: Profile,
    cost: u64,
}

/// One way to cut the handlers.
struct Tasks {
    graph: TaskGraph,
    plans: Vec<TaskPlan>,
    /// All that the tasks may do.
    closed: Footprint,
}

impl Tasks {
    /// The tasks that run handlers, as opposed to commits.
    fn runs(&self) -> impl Iterator<Item = (&TaskSpec, &TaskPlan)> + Clone {
        self.graph.tasks().iter().zip(&self.plans).filter(|(task, _)| task.role == Role::Run)
    }

    /// Whether any two tasks can run at once.
    fn overlap(&self) -> bool {
        let tasks: Vec<_> = self.runs().map(|(task, _)| task).collect();
        let follows = |later: &TaskSpec, earlier: &TaskSpec, same| later.profile.starts_after(&earlier.profile, same);
        let commits_work = self.plans.iter().any(|plan| plan.put_off.posts || !plan.put_off.fields.is_empty());
        let is_chain = !commits_work && tasks.windows(2).all(|pair| follows(pair[1], pair[0], true));
        let is_serial = is_chain || self.graph.tasks().iter().all(|task| task.needs_caller);
        match tasks.first().zip(tasks.last()) {
            Some((first, last)) if self.graph.repeats() => !(is_serial && follows(first, last, false)),
            _ => !is_serial,
        }
    }
}

pub(super) struct Planner<'a> {
    pub(super) registry: &'a Registry,
    /// The handler list. A mixed stream has none, and its segment has the handlers of each of the `spans` in turn.
    pub(super) list: Option<&'a HandlerList>,
    pub(super) spans: &'a [Span],
    pub(super) segment: Segment<'a>,
    pub(super) kind: Kind,
    /// The cost of each entry. Without costs, each handler is a task of its own.
    pub(super) costs: Option<Vec<u64>>,
    pub(super) threads: usize,
    /// The running time that planning may take a small part of. `None` if the schedule does not measure time.
    pub(super) budget: Option<u64>,
    pub(super) stamp: Stamp,
}

impl Planner<'_> {
    pub(super) fn plan(self, start: u64) -> Partition {
        let (entries, cost) = (self.segment.entries, self.costs.iter().flatten().sum::<u64>());
        let keyed = self.keyed_stages();
        let is_keyed = keyed.is_some();
        let is_batched = is_keyed || (self.kind.is_stream() && self.costs.is_some() && Batching::is_wanted(cost));
        let (tasks, is_rough) = match (keyed, &self.costs) {
            (Some(tasks), _) => (tasks, false),
            _ if self.segment.is_serial => (self.tasks(Vec::new(), false), false),
            (_, None) => (self.tasks(self.pieces((0..entries.len()).map(|place| place..place + 1)), false), false),
            (_, Some(_)) if is_batched => (self.tasks(self.stages(), true), false),
            (_, Some(costs)) => self.cut(costs),
        };
        self.partition(start, tasks, (is_batched, is_keyed, is_rough))
    }

    /// A task for each stage of a mixed stream.
    pub(super) fn plan_mixed(self, is_batched: bool) -> Partition {
        let tasks = self.tasks(self.stages(), is_batched);
        let is_keyed = tasks.plans.iter().any(|plan| plan.keyed.is_some() || plan.put_off.routes);
        self.partition(0, tasks, (is_batched, is_keyed, false))
    }

    /// One task for all the handlers, which runs them by their keys.
    pub(super) fn plan_by_keys(self, start: u64, plan: Arc<KeyPlan>) -> Partition {
        let mut tasks = self.tasks(vec![self.piece(smallvec![0..self.segment.entries.len()])], false);
        tasks.plans[0].keyed = Some(Keyed::new(plan, None));
        self.partition(start, tasks, (false, true, false))
    }

    fn partition(self, start: u64, tasks: Tasks, (is_batched, is_keyed, is_rough): (bool, bool, bool)) -> Partition {
        let (entries, cost) = (self.segment.entries, self.costs.iter().flatten().sum::<u64>());
        let end = entries.last().map_or(start, |last| last.binding.order + 1);
        Partition {
            list: self.list.map(|list| list.id),
            tracks_failures: tracks_failures(tasks.plans.iter().flat_map(|plan| plan.methods.iter().copied())),
            end,
            is_final: self.list.and_then(|list| list.entries.last()).is_none_or(|last| last.binding.order < end),
            overlaps: is_keyed || tasks.overlap(),
            task_cost: cost / tasks.runs().count().max(1) as u64,
            closed: tasks.closed,
            graph: tasks.graph,
            plans: tasks.plans,
            is_batched,
            is_keyed,
            exclusive_for: None,
            is_rough,
            planning_time: 0,
            stamp: self.stamp,
        }
    }

    /// Cuts the handlers into equal shares, which is all that a crowd of like objects needs. If the shares would wait
    /// for each other, it looks closer, unless that cannot be paid for. Also says whether it can be paid for later.
    fn cut(&self, costs: &[u64]) -> (Tasks, bool) {
        let shares = cut::shares(costs, self.threads, self.kind.is_stream(), |place| self.must_be_last(place));
        let coarse = self.tasks(self.pieces(self.keep_objects_whole(shares)), false);
        let total = costs.iter().sum::<u64>();
        let held_up = coarse.runs().filter(|(task, _)| task.last_awaited.is_some()).map(|(_, plan)| plan.planned);
        if held_up.sum::<u64>() <= total / HELD_UP_PART || coarse.plans.iter().all(|plan| plan.handlers <= 1) {
            return (coarse, false);
        }
        let grains = self.keep_objects_whole(cut::grains(costs, |place| self.must_be_last(place)));
        match self.budget.map_or(Affordable::Now, |budget| cut::affordable(grains.len(), total, budget)) {
            Affordable::Now => (self.cut_finely(grains), false),
            Affordable::Later => (coarse, true),
            Affordable::Never => (coarse, false),
        }
    }

    /// Plans a task for each of the `grains`, and then joins the neighbours that would wait for the same.
    fn cut_finely(&self, grains: Vec<Range<usize>>) -> Tasks {
        let pieces = self.pieces(grains);
        let places: Vec<_> = pieces.iter().map(|piece| piece.places[0].clone()).collect();
        let fine = self.tasks(pieces, false);
        let (tasks, costs): (Vec<_>, Vec<_>) = fine.runs().map(|(task, plan)| (task, plan.planned)).unzip();
        // A late wait holds up the rest of its task, and what needs the caller should keep it no longer than it must.
        let stands_alone = |index: usize| {
            tasks[index].may_wait_late || tasks[index].needs_caller || self.must_be_last(places[index].end - 1)
        };
        let shares = cut::shares(&costs, self.threads, self.kind.is_stream(), stands_alone);
        let awaited: Vec<_> = tasks.iter().map(|task| (task.last_awaited, task.is_stateful)).collect();
        let bundles = cut::split_where_unlike(shares, &awaited);
        if bundles.len() == places.len() {
            return fine;
        }
        let bundles = bundles.into_iter().map(|bundle| places[bundle.start].start..places[bundle.end - 1].end);
        self.tasks(self.pieces(bundles), false)
    }

    /// Whether the handler at `place` ends the fork for a reason, which its neighbours should not share.
    fn must_be_last(&self, place: usize) -> bool {
        place + 1 == self.segment.entries.len() && (self.segment.ends_with_barrier || self.kind == Kind::UpToAPoster)
    }

    /// The methods of one object mostly conflict, so a cut between them would chain a crowd's tasks together.
    /// Ranges of one or two handlers are left as they are, since those are heavy.
    fn keep_objects_whole(&self, mut ranges: Vec<Range<usize>>) -> Vec<Range<usize>> {
        let key = |place: usize| self.segment.entries[place].binding.key;
        for next in 1..ranges.len() {
            while ranges[next - 1].len() > 2
                && ranges[next].len() > 2
                && key(ranges[next].start) == key(ranges[next].start - 1)
            {
                ranges[next].start += 1;
                ranges[next - 1].end += 1;
            }
        }
        ranges
    }

    /// The tasks of a stream, if any of them can go by keys.
    fn keyed_stages(&self) -> Option<Tasks> {
        let has_keys = || bindings(self.segment.entries).any(|binding| binding.method.has_keys());
        let is_possible = self.kind.is_stream() && !self.segment.is_serial && self.registry.has_keys() && has_keys();
        let tasks = is_possible.then(|| self.tasks(self.stages(), true))?;
        tasks.plans.iter().any(|plan| plan.keyed.is_some() || plan.put_off.routes).then_some(tasks)
    }

    /// How a stage whose task has been planned to put off so much can run by its keys.
    fn keys_of(&self, places: &[Range<usize>], put_off: &PutOff) -> Option<KeyPlan> {
        let handlers = places.iter().flat_map(|places| bindings(&self.segment.entries[places.clone()]));
        let items = Items::Events { posts: put_off.posts, last_acts: put_off.last_acts };
        let request = request_for_stage(handlers, items, self.stamp.is_instrumented)?;
        self.registry.plan_keys(request).ok().filter(KeyPlan::has_keys)
    }

    /// The pieces of a stream whose tasks take many events at a time.
    fn stages(&self) -> Vec<Piece> {
        let len = self.segment.entries.len();
        let units = self.pieces(match self.costs.as_ref().filter(|_| len > STAGED_SINGLY) {
            Some(costs) => {
                self.keep_objects_whole(cut::equal(costs, STAGED_PER_THREAD * self.threads as u64, |_| false))
            }
            None => (0..len)
                .step_by(len.div_ceil(STAGED_SINGLY).max(1))
                .map(|start| start..len.min(start + len.div_ceil(STAGED_SINGLY)))
                .collect(),
        });
        let join = |parts: &mut dyn Iterator<Item = &Piece>| {
            self.piece(parts.flat_map(|part| part.places.iter().cloned()).collect())
        };
        let components = stages(&units.iter().map(|unit| &unit.profile).collect::<Vec<_>>());
        let stages: Vec<_> = components.iter().map(|stage| join(&mut stage.iter().map(|&unit| &units[unit]))).collect();
        // A neighbour without keys would keep a stage from running by its own.
        let costs = Vec::from_iter(stages.iter().map(|stage| stage.cost));
        let kind_of = |stage: &Piece| match stage.profile.starts_after(&stage.profile, false) {
            _ if self.costs.is_none() || self.keys_of(&stage.places, &PutOff::default()).is_some() => cut::Stage::Alone,
            true => cut::Stage::Stateful,
            false => cut::Stage::Stateless,
        };
        let ranges = cut::stages(&costs, &Vec::from_iter(stages.iter().map(kind_of)), self.threads);
        ranges.into_iter().map(|range| join(&mut stages[range].iter())).collect()
    }

    fn pieces(&self, ranges: impl IntoIterator<Item = Range<usize>>) -> Vec<Piece> {
        ranges.into_iter().map(|places| self.piece(smallvec![places])).filter(|piece| piece.group.len > 0).collect()
    }

    fn piece(&self, mut places: SmallVec<[Range<usize>; 1]>) -> Piece {
        places.sort_unstable_by_key(|places| places.start);
        let entries = self.segment.entries;
        let is_gapless =
            |first: &Range<usize>, second: &Range<usize>| bindings(&entries[first.end..second.start]).next().is_none();
        places.dedup_by(|second, first| is_gapless(first, second).then(|| first.end = second.end).is_some());
        let group = self.registry.group(places.iter().flat_map(|places| bindings(&entries[places.clone()])));
        let mut profile = self.registry.group_profile(&group, |_| true);
        if !self.spans.is_empty() {
            profile.event = event_uses(self.registry, self.spans, &group.methods);
        }
        profile.closed.own.registers |= self.segment.ends_with_barrier && places[0].end == entries.len();
        let cost = self.costs.iter().flat_map(|costs| places.iter().flat_map(|places| &costs[places.clone()])).sum();
        Piece { places, group, profile, cost }
    }

    /// A task for each piece, followed by its commit if it may put anything off.
    fn tasks(&self, pieces: Vec<Piece>, is_batched: bool) -> Tasks {
        // Each piece is compared with this, so its size must not grow with the number of objects.
        let closed = Footprint::outline(pieces.iter().map(|piece| &piece.profile.closed), NAMED_OBJECTS);
        let (mut profiles, mut plans) = (Vec::new(), Vec::new());
        for (index, Piece { places, group, profile, cost }) in pieces.iter().enumerate() {
            let candidate = Candidate { registry: self.registry, group, profile };
            let is_first = index == 0 && !self.kind.is_stream();
            let posts_to_owner = self.kind == Kind::UpToAPoster && index + 1 == pieces.len();
            let mut put_off = PutOff { posts_to_owner, ..PutOff::default() };
            if !is_first && !posts_to_owner && candidate.may_put_off() {
                candidate.choose_posts(&mut put_off, &closed, is_batched, self.stamp.is_instrumented);
                if index > 0 && !is_batched {
                    put_off.fields = candidate.appended_fields();
                }
            }
            let order = |place: usize| self.segment.entries[place].binding.order;
            let plan = |put_off, keyed| TaskPlan {
                orders: places.iter().map(|places| order(places.start)..order(places.end - 1) + 1).collect(),
                duties: self.spans.iter().map(|span| span.duty(self.segment.entries, places)).collect(),
                put_off,
                keyed,
                needs_no_wait: group.methods.iter().all(|method| method.waits == Waits::Late && !method.is_external(0)),
                methods: group.methods.clone(),
                handlers: group.len,
                planned: *cost,
                measured: Estimate::unknown(),
            };
            let (mut task, commit) = candidate.profiles(&put_off, is_first);
            let keyed = is_batched.then(|| self.keys_of(places, &put_off)).flatten().map(|keys| {
                let is_stateless = !(task.starts_after(&task, false) || (task.closed.prints() && put_off.posts));
                let single_event = is_stateless.then(|| task.clone());
                wait_at_start(&mut task);
                Keyed::new(keys, single_event)
            });
            profiles.push((task, Role::Run));
            plans.push(plan(put_off, keyed));
            if let Some(commit) = commit {
                profiles.push((commit, Role::Commit));
                plans.push(plan(PutOff::default(), None));
            }
        }
        if self.kind == (Kind::Stream { gives_back: true }) {
            profiles.push((going_outside(), Role::Finish));
        }
        Tasks { graph: TaskGraph::new(profiles, self.kind.is_stream()), plans, closed }
    }
}

pub(super) fn tracks_failures(mut methods: impl Iterator<Item = &'static Method>) -> bool {
    methods.any(|method| method.asks_for_failures || method.unknown)
}

/// The profile of the task that gives a batch's events to the user's closure.
pub(super) fn going_outside() -> Profile {
    let mut effects = EffectSet::from_iter([Access::external()]);
    effects.goes_outside = true;
    Profile { start: effects.clone().into(), closed: effects.into(), ..Profile::default() }
}
