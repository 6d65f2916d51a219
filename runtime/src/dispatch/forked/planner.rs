//! Cutting a segment of a roster into tasks.

use super::partition::{Kind, Leaves, Partition, Role, Stamp, TaskPlan};
use super::relations::{cues, relate, relate_in_a_stream};
use super::segment::Segment;
use crate::dispatch::{Registry, Roster};
use crate::erased::Appendable;
use crate::policy::{Batching, Estimate, cut};
use crate::registry::{Group, NAMED_OBJECTS, bindings};
use crate::summary::{Action, Method, Timing, Waits};
use panini_effects::{Access, EffectSet, Field, Footprint, Profile, stages};
use smallvec::{SmallVec, smallvec};
use std::ops::Range;

/// The most handlers that are sorted into stages one by one.
const STAGED_SINGLY: usize = 64;

/// So few tasks are planned whatever they cost.
const ALWAYS_PLANNED: usize = 16;

/// Handlers that are to be one task.
struct Piece {
    places: SmallVec<[Range<usize>; 1]>,
    group: Group,
    /// If it leaves nothing.
    profile: Profile,
    cost: u64,
}

pub(super) struct Planner<'a> {
    pub(super) registry: &'a Registry,
    pub(super) roster: &'a Roster,
    pub(super) segment: Segment<'a>,
    pub(super) kind: Kind,
    /// One for each entry. Without them, each handler is a task of its own.
    pub(super) costs: Option<Vec<u64>>,
    pub(super) threads: usize,
    /// The running time that planning may take a small part of.
    pub(super) budget: u64,
    pub(super) stamp: Stamp,
}

impl Planner<'_> {
    pub(super) fn plan(self, start: u64) -> Partition {
        let (entries, cost) = (self.segment.entries, self.costs.iter().flatten().sum());
        let is_batched = self.kind == Kind::Stream && self.costs.is_some() && Batching::is_wanted(cost);
        let (tasks, is_rough) = match &self.costs {
            _ if self.segment.is_serial => (Vec::new(), false),
            None => (self.tasks(self.pieces((0..entries.len()).map(|place| place..place + 1)), false), false),
            Some(costs) if is_batched => (self.tasks(self.stages(costs), true), false),
            Some(costs) => self.cut(costs),
        };
        let end = entries.last().map_or(start, |last| last.binding.order + 1);
        Partition {
            roster: self.roster.id,
            end,
            is_final: self.roster.entries.last().is_none_or(|last| last.binding.order < end),
            closed: Footprint::union(tasks.iter().map(|task| &task.profile.closed)),
            overlaps: self.overlaps(&tasks),
            needs_caller: tasks.iter().any(|task| task.needs_caller),
            tasks,
            is_batched,
            is_rough,
            cost,
            stamp: self.stamp,
        }
    }

    /// First into equal shares, which a crowd of like objects is done with. Where those conflict, by
    /// single handlers, of which those that wait for the same are joined again. Also says if that was put off.
    fn cut(&self, costs: &[u64]) -> (Vec<TaskPlan>, bool) {
        let is_special = |place: usize| {
            place + 1 == costs.len() && (self.segment.ends_with_barrier || self.kind == Kind::UpToAPoster)
        };
        let most = if self.kind == Kind::Stream { cut::SHARES_IN_A_STREAM } else { cut::SHARES };
        let shares = self.keep_objects_whole(cut::shares(costs, self.threads, most, is_special));
        let coarse = self.tasks(self.pieces(shares), false);
        let is_held_up = |task: &&TaskPlan| matches!(task.role, Role::Run(_)) && (task.may_block || !task.is_free);
        let held_up: u64 = coarse.iter().filter(is_held_up).map(|task| task.planned).sum();
        if held_up <= costs.iter().sum::<u64>() / 16 || coarse.iter().all(|task| task.handlers <= 1) {
            return (coarse, false);
        }
        let grains = self.keep_objects_whole(cut::grains(costs, is_special));
        if grains.len() > ALWAYS_PLANNED && !cut::can_afford(grains.len(), self.budget) {
            return (coarse, true);
        }
        let pieces = self.pieces(grains);
        let places: Vec<_> = pieces.iter().map(|piece| piece.places[0].clone()).collect();
        let fine = self.tasks(pieces, false);
        let runs: Vec<_> = fine.iter().filter(|task| matches!(task.role, Role::Run(_))).collect();
        let all = Footprint::union(runs.iter().map(|task| &task.profile.closed));
        let stands_alone = |index: usize| {
            let follows_events = self.kind == Kind::Stream && runs[index].profile.start.conflicts(&all);
            runs[index].may_block || runs[index].needs_caller || follows_events || is_special(places[index].end - 1)
        };
        let costs: Vec<_> = runs.iter().map(|task| task.planned).collect();
        let bundles = cut::split_where_unlike(cut::shares(&costs, self.threads, most, stands_alone), &cues(&fine));
        if bundles.len() == places.len() {
            return (fine, false);
        }
        let bundles = bundles.into_iter().map(|bundle| places[bundle.start].start..places[bundle.end - 1].end);
        (self.tasks(self.pieces(bundles), false), false)
    }

    /// The methods of one object mostly conflict, so a cut between them would chain a crowd's tasks together.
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

    fn stages(&self, costs: &[u64]) -> Vec<Piece> {
        let units = match costs.len() {
            len @ ..=STAGED_SINGLY => self.pieces((0..len).map(|place| place..place + 1)),
            _ => self.pieces(self.keep_objects_whole(cut::equal(costs, 4 * self.threads as u64, |_| false))),
        };
        let join = |parts: &mut dyn Iterator<Item = &Piece>| {
            self.piece(parts.flat_map(|part| part.places.iter().cloned()).collect())
        };
        let components = stages(&units.iter().map(|unit| &unit.profile).collect::<Vec<_>>());
        let stages: Vec<_> = components.iter().map(|stage| join(&mut stage.iter().map(|&unit| &units[unit]))).collect();
        let (costs, is_stateful): (Vec<_>, Vec<_>) =
            stages.iter().map(|stage| (stage.cost, stage.profile.starts_after(&stage.profile, false))).unzip();
        cut::stages(&costs, &is_stateful, self.threads)
            .into_iter()
            .map(|range| join(&mut stages[range].iter()))
            .collect()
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
        profile.closed.own.registers |= self.segment.ends_with_barrier && places[0].end == entries.len();
        let cost = self.costs.iter().flat_map(|costs| places.iter().flat_map(|places| &costs[places.clone()])).sum();
        Piece { places, group, profile, cost }
    }

    /// A task for each piece, followed by its drain if it leaves anything.
    fn tasks(&self, pieces: Vec<Piece>, is_batched: bool) -> Vec<TaskPlan> {
        let all = Footprint::union(pieces.iter().map(|piece| &piece.profile.closed));
        // Each piece is compared with this, so its size must not grow with theirs.
        let outline = Footprint { own: all.own.naming_at_most(NAMED_OBJECTS), announced: all.announced.clone() };
        let (mut tasks, count) = (Vec::new(), pieces.len());
        for (index, piece) in pieces.into_iter().enumerate() {
            let hands_back = self.kind == Kind::UpToAPoster && index + 1 == count;
            let waits_for_all = piece.group.methods.iter().any(|method| method.waits == Waits::AtStartForAll);
            let posts_local = piece
                .group
                .methods
                .iter()
                .flat_map(|method| method.actions(0))
                .any(|action| matches!(action, Action::PostLocal));
            let may_leave = !hands_back && !waits_for_all && !posts_local && !piece.profile.closed.registers();
            let mut leaves = Leaves { hands_back, ..Leaves::default() };
            if may_leave && (index > 0 || self.kind == Kind::Stream) {
                self.leave_posts(&piece, &outline, is_batched, &mut leaves);
            }
            if may_leave && index > 0 && !is_batched {
                leaves.fields = only_appended(&piece.group.methods);
            }
            self.add_tasks(piece, leaves, &mut tasks);
        }
        if self.kind == Kind::Stream {
            relate_in_a_stream(&mut tasks, &all, is_batched)
        } else {
            relate(&mut tasks)
        }
        tasks
    }

    /// Posts are left if they might have to wait, and if the piece's later handlers cannot tell.
    fn leave_posts(&self, piece: &Piece, all: &Footprint, is_batched: bool, leaves: &mut Leaves) {
        // A span or a recorded run must enclose what its handler announces.
        for last_acts in [!self.stamp.is_watched, false] {
            let left = self.registry.announced(&piece.group.methods, 0, |timing| is_left(timing, last_acts));
            if left.announced.is_empty()
                || !left.conflicts_inside(all) && !(left.goes_outside() && (all.goes_outside() || all.prints()))
            {
                return;
            }
            let has_destructor = leaves_a_destructor(&piece.group, last_acts);
            // The event may have something that the piece's next handler wants back, or a lock. With a lock in
            // hand, a drain must not wait for an earlier task that may want it.
            let is_wanted_next = piece.group.len > 1 && piece.profile.event.writes();
            if has_destructor && (is_wanted_next || piece.profile.closed.goes_outside()) {
                continue;
            }
            let left = if has_destructor { &piece.profile.closed } else { &left };
            let direct = || self.registry.group_profile(&piece.group, |timing| !is_left(timing, last_acts)).closed;
            if (piece.group.len == 1 && !is_batched) || !direct().conflicts(left) {
                return (leaves.posts, leaves.last_acts) = (true, last_acts);
            }
        }
    }

    fn add_tasks(&self, Piece { places, group, mut profile, cost }: Piece, leaves: Leaves, tasks: &mut Vec<TaskPlan>) {
        let mut drain = Profile::default();
        if leaves.posts {
            let left = |timing| is_left(timing, leaves.last_acts);
            if leaves_a_destructor(&group, leaves.last_acts) {
                drain = profile.clone();
            } else {
                drain.closed = self.registry.announced(&group.methods, 0, left);
            }
            profile.closed = self.registry.group_profile(&group, |timing| !left(timing)).closed;
            drain.start = EffectSet::union([&self.first_needs(&group, left), &drain.closed.own]).into();
        }
        let is_left = |access: &Access| leaves.fields.iter().any(|(field, _)| *field == access.field);
        drain.event = drain.event.with(profile.event.accesses().iter().copied().filter(is_left));
        profile.event = profile.event.accesses().iter().copied().filter(|access| !is_left(access)).collect();

        let order = |place: usize| self.segment.entries[place].binding.order;
        let task = |role, profile: Profile, is_quick| TaskPlan {
            needs_caller: profile.closed.needs_caller(),
            orders: places.iter().map(|places| order(places.start)..order(places.end - 1) + 1).collect(),
            role,
            profile,
            is_free: false,
            is_contended: true,
            may_block: true,
            is_quick,
            is_stateful: false,
            methods: group.methods.clone(),
            handlers: group.len,
            planned: cost,
            measured: Estimate::unknown(),
        };
        let has_drain = leaves.posts || !leaves.fields.is_empty();
        let is_quick = group.methods.iter().all(|method| method.waits == Waits::Late && !method.is_external(0));
        tasks.push(task(Role::Run(leaves), profile, is_quick));
        tasks.extend(has_drain.then(|| task(Role::Drain, drain, false)));
    }

    /// What a drain is likely to need first. It starts only when that is free, so as not to block a thread.
    fn first_needs(&self, group: &Group, is_left: impl Fn(Timing) -> bool) -> EffectSet {
        let events = group.methods.iter().flat_map(|method| method.actions(0)).filter_map(|action| match action {
            Action::Announce(event, timing) if is_left(*timing) => self.registry.roster_of(&event.id),
            _ => None,
        });
        let needs = events.filter_map(|roster| roster.bindings().next()).flat_map(|first| {
            first.held().chain((first.method.waits == Waits::AtStartForExternal).then(Access::external))
        });
        needs.collect()
    }

    fn overlaps(&self, tasks: &[TaskPlan]) -> bool {
        let follows = |later: &TaskPlan, earlier: &TaskPlan, same| later.profile.starts_after(&earlier.profile, same);
        let has_drains = tasks.iter().any(|task| matches!(task.role, Role::Drain));
        let is_chain = !has_drains && tasks.windows(2).all(|pair| follows(&pair[1], &pair[0], true));
        let is_chain = is_chain || tasks.iter().all(|task| task.needs_caller);
        match tasks {
            [first, .., last] | [first @ last] if self.kind == Kind::Stream => {
                !(is_chain && follows(first, last, false))
            }
            _ => !is_chain,
        }
    }
}

fn is_left(timing: Timing, last_acts: bool) -> bool {
    timing == Timing::Posted || (last_acts && timing == Timing::Last)
}

/// Whether a group leaves an event whose destructor may show. That may give back something that its
/// handler has had, such as a channel's end or a lease. So the drain, which drops the event, counts as
/// doing all that the handler does.
fn leaves_a_destructor(group: &Group, last_acts: bool) -> bool {
    group.methods.iter().flat_map(|method| &method.timings_with_destructors).any(|&timing| is_left(timing, last_acts))
}

/// The fields of the event that these append to, and use in no other way.
fn only_appended(methods: &[&Method]) -> Vec<(Field, Appendable)> {
    let mut fields: Vec<(Field, _)> = Vec::new();
    for &(field, kind) in methods.iter().flat_map(|method| &method.appended) {
        let only_appends = |method: &&Method| {
            let mut uses = method.event_holds.iter().filter(|hold| hold.scheduled.field.overlaps(&field));
            uses.all(|hold| hold.scheduled.field == field && method.appended.iter().any(|(own, _)| *own == field))
        };
        if fields.iter().all(|(known, _)| *known != field) && methods.iter().all(only_appends) {
            fields.push((field, kind));
        }
    }
    fields
}
