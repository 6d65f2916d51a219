//! One round: sorting the next items by their keys, and running the groups as a fork.

use super::lane::{Lane, LaneJob};
use super::reading::{Reading, Stop, addresses_of_maps, spaces};
use crate::dispatch::effect_log::{Effect, Moment};
use crate::dispatch::fork::{ForkJob, graph_of_items, urgency};
use crate::dispatch::overflow::Overflow;
use crate::dispatch::{Frame, Outbox, Task};
use crate::erased::{Claim, KeyReader};
use crate::policy::RoundSize;
use crate::registry::KeyPlan;
use crate::unwind::survive;
use panini_effects::{Groups, Lanes, Profile, TaskGraph};
use std::cell::Cell;
use std::ptr::NonNull;
use std::sync::LazyLock;

/// The keys of so many items are read before any of them is sorted, which lets their cache misses overlap.
pub(super) const READ_TOGETHER: usize = 32;

/// Some items, numbered from 0 in sequential order.
///
/// The plan that they are run with must have been made for them, as its `Request` describes.
pub(super) trait Items: Sync {
    fn len(&self) -> usize;

    /// # Safety
    /// No unfinished task conflicts with the plan, and no item is running or has run.
    unsafe fn read_keys(&self, item: usize, reading: &mut Reading<'_>) -> Result<(), Stop>;

    /// Runs an item, and does not unwind.
    ///
    /// # Safety
    /// It is run once, by `lane`, whose task has its claims.
    unsafe fn run(&self, item: usize, task: &Task<'_>, lane: &mut Lane<'_>);

    /// The overflow state of the outermost announcement that the item is part of.
    fn overflow(&self, item: usize) -> &Overflow;
}

/// What to do with the first items.
pub(super) enum Round<'a> {
    /// The caller must run so many in order. They `are_linked` if that is because they share keys.
    Unshared {
        len: usize,
        are_linked: bool,
    },
    Shared(Sorted<'a>),
}

/// Some items that are ready to run in lanes.
#[must_use]
pub(super) struct Sorted<'a> {
    rounds: Rounds<'a>,
    sorting: Box<Sorting>,
    /// The address of each of the plan's maps.
    maps: Vec<NonNull<()>>,
}

/// What has come of some items that have run in lanes.
#[must_use]
pub(super) struct Ran {
    /// To be carried out in this order. Their moments have the numbers of their items.
    pub(super) effects: Vec<(Moment, Effect)>,
    /// The time of all lanes together, and by how much that was more than the time of the round.
    pub(super) work: u64,
    pub(super) help: u64,
}

/// The keys of a round's items, and how they were sorted.
#[derive(Default)]
pub(super) struct Sorting {
    groups: Groups,
    pub(super) lanes: Lanes,
    claims: Vec<Claim>,
    /// Where the claims of each item start, and then where the last one's end.
    starts: Vec<u32>,
}

impl Sorting {
    #[inline]
    pub(super) fn claims_of(&self, item: u32) -> &[Claim] {
        &self.claims[self.starts[item as usize] as usize..self.starts[item as usize + 1] as usize]
    }

    fn recycle(self: Box<Self>) {
        _ = RECYCLED.try_with(|recycled| recycled.set(Some(self)));
    }
}

thread_local! {
    /// So that a round need not allocate its tables.
    static RECYCLED: Cell<Option<Box<Sorting>>> = const { Cell::new(None) };
}

/// What a task needs to run rounds.
#[derive(Clone, Copy)]
pub(super) struct Rounds<'a> {
    task: &'a Task<'a>,
    parent: Option<&'a Frame<'a>>,
    plan: &'a KeyPlan,
    /// What an item costs, if the schedule has a guess.
    each: Option<u64>,
}

impl<'a> Rounds<'a> {
    /// `None` if the items must stay on this thread, or if earlier tasks are in the way and it `may_wait` not.
    pub(super) fn begin(
        task: &'a Task<'a>,
        parent: Option<&'a Frame<'a>>,
        plan: &'a KeyPlan,
        each: Option<u64>,
        may_wait: bool,
    ) -> Option<Self> {
        let is_pinned = task.claims().is_some() || parent.is_some_and(|parent| parent.pins(&plan.direct));
        let conflicts = |earlier: &Profile| plan.removes || plan.direct.conflicts(&earlier.closed);
        let would_wait = !task.check_clear() && task.follows(conflicts);
        if is_pinned || (would_wait && !may_wait) || (plan.removes && !task.may_change_registry()) {
            return None;
        }
        task.wait(conflicts);
        // A handler that has waited for all that it may do counts as clear, but may still have earlier tasks beside it.
        (!task.follows(conflicts)).then_some(Self { task, parent, plan, each })
    }

    /// Takes as many of the `items` as make a good round, and at least one.
    ///
    /// # Safety
    /// The plan was made for these items, and all that they may do is among the effects of this task (rule 2).
    pub(super) unsafe fn next(self, items: &impl Items) -> Round<'a> {
        let Some(maps) = addresses_of_maps(self.task.shared, self.plan) else {
            return Round::Unshared { len: items.len(), are_linked: true };
        };
        let mut size = RoundSize::new(self.each, self.task.shared.config.threads);
        let mut sorting = RECYCLED.try_with(Cell::take).ok().flatten().unwrap_or_default();
        // SAFETY: `begin` has waited for all that conflicts with the plan.
        let was_stopped = unsafe { self.sort(items, &maps, &mut size, &mut sorting) };
        let Sorting { groups, lanes, .. } = &mut *sorting;
        let (len, largest) = (groups.len(), groups.largest());
        if size.is_worth_sharing(len, largest) {
            let (threads, shortest) = size.lanes();
            groups.deal(threads, shortest, lanes);
            return Round::Shared(Sorted { rounds: self, sorting, maps });
        }
        sorting.recycle();
        Round::Unshared { len: len.max(1), are_linked: !was_stopped && largest > 1 }
    }

    /// Adds items to the round for as long as that pays. Says whether it has met one that could not join.
    ///
    /// # Safety
    /// No unfinished task conflicts with the plan, which has these `maps`.
    unsafe fn sort(
        &self,
        items: &impl Items,
        maps: &[NonNull<()>],
        size: &mut RoundSize,
        sorting: &mut Sorting,
    ) -> bool {
        let Sorting { groups, claims, starts, .. } = sorting;
        let end = items.len().min(size.most_items());
        groups.clear(end);
        claims.clear();
        starts.clear();
        starts.push(0);
        // SAFETY: the caller's promise.
        let (plan, parent, spaces) = (self.plan, self.parent, &unsafe { spaces(self.plan, maps) });
        // Whether a loose key may be read depends on the items before it.
        let at_once = if plan.roots.iter().any(|root| root.has_loose_keys) { 1 } else { READ_TOGETHER };
        for first in (0..end).step_by(at_once) {
            let (reader, shared) = (KeyReader::new(claims), self.task.shared);
            let mut reading = Reading { reader, shared, plan, spaces, groups, parent };
            let read = |item| {
                reading.reader.begin_item();
                // SAFETY: the caller's promise.
                unsafe { items.read_keys(item, &mut reading) }?;
                starts.push(reading.reader.end_item().ok_or(Stop::Alone)? as u32);
                Ok::<_, Stop>(())
            };
            // If a key panics, its handler will too, and then that is reported.
            let was_stopped = survive(|| (first..end.min(first + at_once)).try_for_each(read)) != Some(Ok(()));
            for (item, own) in (first..).zip(starts[first..].windows(2)) {
                for claim in &mut claims[own[0] as usize..own[1] as usize] {
                    claim.is_first = groups.note(claim.key_use());
                }
                let largest = groups.largest();
                if !groups.add(|grown| size.allows(item, (largest, grown))) {
                    return false;
                }
            }
            if was_stopped {
                return true;
            }
        }
        false
    }

    /// Takes the objects that items have removed out of the registry. This comes before any more of users' code runs,
    /// since `cx.remove` has already moved its object away.
    fn take_removed(&self, effects: &mut Vec<(Moment, Effect)>) {
        let is_departure = |effect: &Effect| match effect {
            Effect::Outbox(outbox) => !outbox.removals.is_empty(),
            other => matches!(other, Effect::Removal(_)),
        };
        let Some(&(moment, _)) = effects.iter().find(|(_, effect)| is_departure(effect)) else { return };
        let take = |registry: &mut crate::dispatch::Registry| {
            for (_, effect) in &mut *effects {
                match effect {
                    Effect::Removal(removal) => removal.take_from(registry),
                    // An announcer is still running on each of these.
                    Effect::Outbox(outbox) => outbox.removals.iter().for_each(|own| _ = registry.unregister(own.key)),
                    _ => {}
                }
            }
        };
        let abort = crate::sync::AbortOnUnwind;
        // SAFETY: the notice is left below. No handler was running on any object that is taken, and no item is now.
        unsafe { Frame::new(self.task, self.parent).alone(take) };
        std::mem::forget(abort);
        let notice = Box::new(Outbox { is_notice: true, ..Outbox::default() });
        effects.insert(effects.partition_point(|(own, _)| own.event < moment.event), (moment, Effect::Outbox(notice)));
    }
}

impl Sorted<'_> {
    pub(super) fn len(&self) -> usize {
        self.sorting.groups.len()
    }

    /// # Safety
    /// These are the items that were sorted, and no code of the user's has run since. If they may remove objects,
    /// that may move any handler list once they have run.
    pub(super) unsafe fn run(self, items: &impl Items) -> Ran {
        /// Lanes have no effects that a graph would have to order.
        static GRAPH: LazyLock<TaskGraph> = LazyLock::new(|| graph_of_items([Profile::default()], true));

        let Rounds { task, parent, plan, each } = self.rounds;
        let (lanes, config) = (self.sorting.lanes.count(), &task.shared.config);
        // SAFETY: the plan has each map used only by key, and this task has waited for all its other users.
        let job = unsafe { LaneJob::new(items, plan, &self.sorting, &self.maps, config.measures()) };
        let mut fork = ForkJob::new(task, parent, &GRAPH, lanes, job);
        let began = config.measures().then(|| task.clock());
        let urgency = urgency(config.schedule, each.unwrap_or(0) * (self.len() / lanes) as u64);
        let mut effects: Vec<_> = fork.run_to_end(task.worker(), urgency).collect();
        let work = fork.batches.work();
        let help = began.map_or(0, |began| work.saturating_sub(task.clock().saturating_sub(began)));
        task.add_help(help);
        // This brings the maps up to date.
        drop(fork);
        self.sorting.recycle();
        effects.sort_by_key(|(moment, _)| moment.event);
        if plan.removes {
            self.rounds.take_removed(&mut effects);
        }
        Ran { effects, work, help }
    }
}
