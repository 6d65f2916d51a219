//! One lane of a round: some groups of items, which one thread runs in order.

use super::claims::{Claims, Departures};
use super::round::{Items, Sorting};
use crate::dispatch::effect_log::{Effect, EffectLog, Moment};
use crate::dispatch::fork::{Batches, Step};
use crate::dispatch::frame::{Redirect, Shortcuts};
use crate::dispatch::overflow::Overflow;
use crate::dispatch::{Frame, Outbox, Task};
use crate::erased::{Buffer, Claim, Payload};
use crate::inspect::recording::Mark;
use crate::keyed::{Fetching, KeyHash, Reason, SharedMap, StandIn};
use crate::registry::{Binding, KeyPlan};
use crate::sync::Relaxed;
use crate::sync::unmodelled::{AtomicU64, AtomicUsize};
use smallvec::SmallVec;
use std::cell::Cell;
use std::ptr::NonNull;

/// A lane fetches what so many items need at a time, ahead of them. Misses overlap only if they are asked for together.
const FETCHED_TOGETHER: usize = 16;

/// The fork of a round has a batch for each lane.
pub(super) struct LaneJob<'a, I> {
    items: &'a I,
    plan: &'a KeyPlan,
    sorting: &'a Sorting,
    /// The maps, each with the address of its field.
    maps: Vec<(usize, Box<dyn SharedMap>)>,
    /// The time of all lanes, if they are timed.
    work: Option<AtomicU64>,
    started: AtomicUsize,
}

impl<'a, I: Items> LaneJob<'a, I> {
    /// # Safety
    /// `maps` has the address of each of the plan's maps, which only this job uses until it is dropped. The job is run
    /// once, and `sorting` has the keys of its items.
    pub(super) unsafe fn new(
        items: &'a I,
        plan: &'a KeyPlan,
        sorting: &'a Sorting,
        maps: &[NonNull<()>],
        is_timed: bool,
    ) -> Self {
        let maps = plan.maps.iter().zip(maps);
        // SAFETY: the caller's promise.
        let maps = maps.map(|((_, map), &at)| (at.addr().get(), unsafe { (map.kind.share)(at, map.field.name()) }));
        Self {
            items,
            plan,
            sorting,
            maps: maps.collect(),
            work: is_timed.then(AtomicU64::default),
            started: AtomicUsize::new(0),
        }
    }

    pub(super) fn work(&self) -> u64 {
        self.work.as_ref().map_or(0, |work| work.load(Relaxed))
    }

    /// Starts to fetch what the items in one `part` of a lane have claimed. That takes two more calls, for the next
    /// parts, since an object or an entry is two cache misses away.
    ///
    /// # Safety
    /// These are the items of the lane that has the `stand_ins`, and it is called once for each part.
    unsafe fn fetch(
        &self,
        task: &Task<'_>,
        (stand_ins, hashes): (&mut [Box<dyn Fetching + '_>], &mut Vec<KeyHash>),
        items: &[u32],
        part: usize,
    ) {
        let items_of = |part: usize| items.chunks(FETCHED_TOGETHER).nth(part).unwrap_or_default();
        let claims = |part| items_of(part).iter().flat_map(|&item| self.sorting.claims_of(item));
        for (space, stand_in) in (1..).zip(stand_ins) {
            hashes.clear();
            claims(part).filter(|claim| claim.is_first).for_each(|claim| hashes.extend(claim.hash_in(space)));
            // SAFETY: each hash has only one first claim in its round, and each item is in one lane.
            unsafe { stand_in.check_out(hashes) };
        }
        if self.plan.claims_objects {
            task.shared.registry(|registry| {
                claims(part.wrapping_sub(1)).filter_map(Claim::object).for_each(|key| registry.prefetch_object(key));
                claims(part).filter_map(Claim::object).for_each(|key| registry.prefetch_slot(key));
            });
        }
    }
}

impl<I: Items> Batches for LaneJob<'_, I> {
    fn run(&self, task: &Task<'_>, step: &Step<'_>) {
        // The longest lane that is left comes first, whichever task the pool has picked, unless tests want any order.
        let number = if self.is_timed() { self.started.fetch_add(1, Relaxed) } else { step.batch };
        let (plan, items) = (self.plan, self.sorting.lanes.items(number));
        let capacity = items.len() * self.sorting.claims_of(items[0]).len().min(2);
        // SAFETY: they are dropped at the end of this function.
        let mut stand_ins: Vec<_> = self.maps.iter().map(|(_, map)| unsafe { map.stand_in(capacity) }).collect();
        let (log, departures) = (EffectLog::default(), Departures::default());
        let redirects: Vec<_> =
            self.maps.iter().zip(&stand_ins).map(|(&(field, _), own)| Redirect { field, to: own.address() }).collect();
        let (mut hashes, mut effects) = (Vec::new(), Vec::new());
        // SAFETY: here and below, the parts are counted up.
        (0..2).for_each(|part| unsafe { self.fetch(task, (&mut stand_ins, &mut hashes), items, part) });
        for (part, own_items) in (2..).zip(items.chunks(FETCHED_TOGETHER)) {
            // SAFETY: as above.
            unsafe { self.fetch(task, (&mut stand_ins, &mut hashes), items, part) };
            let stand_ins = stand_ins.iter_mut().map(|own| &mut **own as &mut dyn StandIn).collect();
            let mut lane = Lane::new(plan, step.parent, (stand_ins, &redirects), &log, &mut effects);
            for &item in own_items {
                let claims = Claims { plan, claimed: self.sorting.claims_of(item), departures: &departures, log: &log };
                // SAFETY: each item is in one lane, and no other lane has claims that conflict with these.
                unsafe { lane.run(task, self.items, item as usize, &claims) };
            }
        }
        if !effects.is_empty() {
            step.log.extend(effects);
        }
    }

    fn overflows(&self, _: usize) -> &[Overflow] {
        &[]
    }

    fn is_timed(&self) -> bool {
        self.work.is_some()
    }

    fn note_time(&self, _: &Step<'_>, time: u64) {
        self.work.iter().for_each(|work| _ = work.fetch_add(time, Relaxed));
    }
}

/// What a lane keeps from one item to the next.
pub(super) struct Lane<'a> {
    plan: &'a KeyPlan,
    /// The announcer of the items.
    pub(super) parent: Option<&'a Frame<'a>>,
    /// One of each for each of the plan's maps.
    stand_ins: SmallVec<[&'a mut dyn StandIn; 2]>,
    redirects: &'a [Redirect],
    /// What code that has only the task has left since the last look.
    log: &'a EffectLog,
    /// The running item, and whether its announcement has had a failure.
    item: usize,
    pub(super) has_failed: bool,
    effects: &'a mut Vec<(Moment, Effect)>,
}

impl<'a> Lane<'a> {
    #[inline]
    pub(super) fn new(
        plan: &'a KeyPlan,
        parent: Option<&'a Frame<'a>>,
        (stand_ins, redirects): (SmallVec<[&'a mut dyn StandIn; 2]>, &'a [Redirect]),
        log: &'a EffectLog,
        effects: &'a mut Vec<(Moment, Effect)>,
    ) -> Self {
        Self { plan, parent, stand_ins, redirects, log, item: 0, has_failed: false, effects }
    }

    /// # Safety
    /// As for [`Task::with_claims`]. They are the claims of this item, which is run once.
    #[inline]
    pub(super) unsafe fn run(&mut self, task: &Task<'_>, items: &impl Items, item: usize, claims: &Claims<'_>) {
        (self.item, self.has_failed) = (item, false);
        // SAFETY: the caller's promise.
        unsafe { task.with_claims(claims, items.overflow(item), |task| items.run(item, task, self)) };
    }

    /// Runs one of the handlers that the item starts with, announced by `parent`. If it `shares_its_event` with other
    /// items, it appends to buffers.
    ///
    /// # Safety
    /// It is a handler of this event whose keys were read for the item, and `task` is the item's.
    #[inline]
    pub(super) unsafe fn call(
        &mut self,
        (task, parent): (&Task<'_>, Option<&Frame<'_>>),
        binding: Binding,
        event: Payload<'_>,
        shares_its_event: bool,
        mark: Option<Mark>,
    ) {
        let claims = task.claims().expect("an item has claims");
        if task.overflow.has_happened() {
            return self.leave(binding.order, Some(Box::new(Outbox { is_notice: true, ..Outbox::default() })));
        } else if claims.is_unregistered(binding.key) {
            return;
        }
        if !self.stand_ins.is_empty() {
            self.prepare_maps(&binding, claims.claimed);
        }
        let mut buffers = Vec::new();
        if shares_its_event && !binding.method.appended.is_empty() {
            buffers.extend(binding.method.appended.iter().map(|&(field, kind)| Buffer::new(event, field, kind)));
        }
        let shortcuts = Shortcuts {
            needs_no_wait: false,
            puts_off_last_acts: self.plan.puts_off_last_acts,
            buffers: &buffers,
            stand_ins: Some(self.redirects),
            post_log: None,
            moment: Cell::default(),
        };
        let mut frame = Frame::new(task, parent);
        (frame.shortcuts, frame.holds_posts, frame.has_failed) = (Some(&shortcuts), true, self.has_failed);
        // SAFETY: the caller's promise. The plan has all that the handler holds claimed or free of conflicts.
        unsafe { frame.call_as_item(event, binding, self.plan.prints, mark) };
        if let Some(outbox) = frame.outbox.take() {
            self.deliver(&mut frame, binding.order, outbox);
        }
        self.leave(binding.order, None);
        drop(frame);
        if !buffers.is_empty() {
            let moment = Moment { event: self.item, order: binding.order };
            self.effects.extend(buffers.into_iter().map(|buffer| (moment, Effect::Append(buffer))));
        }
    }

    /// Limits the stand-ins to the keys of this handler.
    #[inline]
    fn prepare_maps(&mut self, binding: &Binding, claimed: &[Claim]) {
        let root = self.plan.root_of(binding.method, binding.key);
        for (space, ((object, map), stand_in)) in (1..).zip(self.plan.maps.iter().zip(&mut self.stand_ins)) {
            let own = binding.method.keys.maps.iter().find(|own| own.field.is_same_as(&map.field));
            if let Some(own) = own.filter(|_| *object == binding.key) {
                let mut hashes = SmallVec::<[_; 8]>::new();
                let claimed = claimed.iter().filter(|claim| Some(usize::from(claim.root)) == root);
                claimed.filter_map(|claim| claim.hash_in(space)).for_each(|hash| hashes.push(hash));
                let reason = if own.is_declared { Reason::Declared } else { Reason::Inferred };
                stand_in.prepare(self.item, reason, &hashes);
            }
        }
    }

    /// Delivers what the handler with this `order` has posted, unless the plan puts that off.
    #[inline(never)]
    fn deliver(&mut self, frame: &mut Frame<'_>, order: u64, mut outbox: Box<Outbox>) {
        self.leave(order, None);
        self.has_failed |= !outbox.failures.is_empty();
        frame.settle(&mut outbox);
        let (mut posts, mut blank) = (std::mem::take(&mut outbox.posts), None);
        if outbox.has_news() {
            // Its failure comes before that of a destructor, which is still in the log.
            self.effects.push((Moment { event: self.item, order }, Effect::Outbox(outbox)))
        } else {
            blank = Some(outbox)
        }
        for mut post in posts.drain(..) {
            let mut collected = None;
            if self.plan.puts_off(post.event.named()) {
                self.leave(order, None);
                self.effects.push((Moment { event: self.item, order }, Effect::Post(post)));
            } else {
                post.deliver(frame.task, frame.parent, &mut collected);
                self.leave(order, collected);
            }
        }
        if let Some(mut outbox) = blank {
            outbox.posts = posts;
            outbox.recycle();
        }
    }

    /// Adds to the item's effects the text and the removals so far, and then `outbox`.
    #[inline]
    pub(super) fn leave(&mut self, order: u64, outbox: Option<Box<Outbox>>) {
        let moment = Moment { event: self.item, order };
        if self.plan.prints || self.plan.removes {
            self.effects.extend(self.log.take().into_iter().map(|(_, effect)| (moment, effect)));
        }
        if let Some(outbox) = outbox {
            self.has_failed |= !outbox.failures.is_empty();
            self.effects.push((moment, Effect::Outbox(outbox)));
        }
    }
}
