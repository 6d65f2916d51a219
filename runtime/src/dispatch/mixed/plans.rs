//! The topics that a stream or a bus has met, and the plans for them.
//!
//! Each topic has a plan for single events. One more plan is for batches, which have events of many topics. A rare topic
//! is left out of that if it would spoil it, as a timer would that reads all of a map which others use by key.

use super::circles::Circles;
use super::plan::{Plan, sees_additions};
use crate::dispatch::forked::{Mix, Partition, Topic};
use crate::dispatch::{Registry, Shared};
use crate::handle::{Key, RawHandle};
use crate::policy::Estimate;
use crate::sync::Arc;
use panini_effects::Role;

/// A topic is frequent once one event in so many has it, and rare again below one in so many.
const FREQUENT: usize = 64;
const RARE: usize = 256;
/// The counts are halved when they have reached this together, so that they follow the latest events.
const MEMORY: usize = 8192;
/// An announcement to a crowd of more handlers than this is better off by itself, where it can go by their keys.
const LARGEST_CROWD: usize = 64;

pub(super) struct Known {
    pub(super) topic: Topic,
    /// Whether any event has had this topic, and how many of the latest have.
    was_seen: bool,
    count: usize,
    is_frequent: bool,
    /// What one event has cost.
    pub(super) cost: Estimate,
    /// Each is `None` until it is needed. There is no partition if an event must run while no other does.
    partition: Option<Option<Arc<Partition>>>,
    may_block: Option<bool>,
}

/// What the plans were made for.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Stamp {
    runtime: u64,
    version: u64,
    is_instrumented: bool,
}

#[derive(Default)]
pub(super) struct Plans {
    known: Vec<Known>,
    total: usize,
    stamp: Stamp,
    /// The plan for single events of each topic that has been added to the circles.
    singles: Vec<Option<Arc<Plan>>>,
    circles: Circles,
    /// The plan for batches. The outer `Option` is `None` until that is needed.
    batches: Option<Option<Arc<Plan>>>,
}

impl Plans {
    /// Forgets the plans if the registry has changed. Call it while no event is in progress.
    #[inline]
    pub(super) fn refresh(&mut self, shared: &Shared) {
        let (runtime, version) = shared.registry(|registry| (registry.raw_handle(Key::NONE).runtime, registry.version));
        let stamp = Stamp { runtime, version, is_instrumented: shared.is_instrumented() };
        if std::mem::replace(&mut self.stamp, stamp) != stamp {
            self.known.iter_mut().for_each(|known| (known.partition, known.may_block) = (None, None));
            (self.singles, self.circles, self.batches) = Default::default();
        }
    }

    /// Whether the handle is of the runtime that the plans are for.
    #[inline]
    pub(super) fn owns(&self, handle: RawHandle) -> bool {
        handle.runtime == self.stamp.runtime
    }

    /// The place of `topic` among the known ones.
    #[inline]
    pub(super) fn place_of(&mut self, topic: Topic) -> usize {
        self.known.iter().position(|known| known.topic == topic).unwrap_or_else(|| {
            let (was_seen, count, is_frequent, partition, may_block) = Default::default();
            self.known.push(Known {
                topic,
                was_seen,
                count,
                is_frequent,
                cost: Estimate::unknown(),
                partition,
                may_block,
            });
            self.known.len() - 1
        })
    }

    #[inline]
    pub(super) fn known(&self, place: usize) -> &Known {
        &self.known[place]
    }

    /// Notes so many more `events` of a topic.
    pub(super) fn count(&mut self, place: usize, events: usize) {
        if !std::mem::replace(&mut self.known[place].was_seen, true) {
            self.batches = None;
        }
        self.known[place].count += events;
        self.total += events;
        if self.total > MEMORY {
            self.known.iter_mut().for_each(|known| known.count /= 2);
            self.total /= 2;
        }
    }

    /// Causes the batches to be planned anew if a topic has become frequent or rare.
    pub(super) fn review(&mut self) {
        for known in &mut self.known {
            let is_frequent =
                known.count > 0 && known.count * if known.is_frequent { RARE } else { FREQUENT } >= self.total;
            if std::mem::replace(&mut known.is_frequent, is_frequent) != is_frequent {
                self.batches = None;
            }
        }
    }

    /// The plan for batches, if that is made already and has this topic. It needs no look at the registry.
    pub(super) fn made_batches(&self, place: usize) -> Option<Arc<Plan>> {
        self.batches.clone()?.filter(|plan| plan.place_of(self.known[place].topic).is_some())
    }

    /// Like `made_batches`, but makes the plan if need be.
    pub(super) fn batches(&mut self, shared: &Shared, place: usize) -> Option<Arc<Plan>> {
        if self.batches.is_none() {
            let threads = shared.config.pool_size();
            self.batches = Some(shared.registry(|registry| self.plan_batches(registry, threads)).map(Arc::new));
        }
        self.made_batches(place)
    }

    /// The plan for single events of a topic, or `None` if such an event must run while no other does.
    pub(super) fn single(&mut self, shared: &Shared, place: usize) -> Option<Arc<Plan>> {
        if place >= self.singles.len() {
            let threads = shared.config.pool_size();
            shared.registry(|registry| self.plan_singles(registry, threads));
        }
        self.singles[place].clone()
    }

    fn plan_singles(&mut self, registry: &Registry, threads: usize) {
        // A topic that joined a circle later would give that a new plan, and then wait for all its events in flight. So
        // those that are likely to are planned before they come.
        for list in registry.handler_lists() {
            for method in registry.methods_for(list.event, true) {
                let (event, class) = (&method.event, Some(method.class.full_name()));
                let is_aimed_at = self.known.iter().any(|known| known.topic.class == class);
                let topics =
                    [(method.has_keys(), None), (is_aimed_at, class)].into_iter().filter(|&(is_likely, _)| is_likely);
                topics.for_each(|(_, class)| _ = self.place_of(Topic { event, class }));
            }
        }
        for place in self.singles.len()..self.known.len() {
            if let Some(partition) = self.partition(registry, place, threads) {
                self.circles.add(registry, place, &partition, self.stamp.is_instrumented);
            }
        }
        let plan = |(place, known): (usize, &Known)| {
            let (partition, keys_of) = (known.partition.as_ref()?.as_ref()?, |task| self.circles.keys_of(place, task));
            Some(Arc::new(Plan::of_single_events(known.topic, partition, keys_of)))
        };
        self.singles = self.known.iter().enumerate().map(plan).collect();
    }

    /// Whether the topic's handlers may call `block_on`.
    #[inline]
    pub(super) fn may_block(&mut self, shared: &Shared, place: usize) -> bool {
        let Known { topic, may_block, .. } = &mut self.known[place];
        *may_block.get_or_insert_with(|| shared.registry(|registry| registry.may_block(*topic.event)))
    }

    /// The partition for single events of a topic.
    fn partition(&mut self, registry: &Registry, place: usize, threads: usize) -> Option<Arc<Partition>> {
        let (Known { topic, partition, .. }, is_instrumented) = (&mut self.known[place], self.stamp.is_instrumented);
        partition.get_or_insert_with(|| partition_of(registry, *topic, is_instrumented, threads).map(Arc::new)).clone()
    }

    fn plan_batches(&mut self, registry: &Registry, threads: usize) -> Option<Plan> {
        let is_instrumented = self.stamp.is_instrumented;
        let frequent = Vec::from_iter(self.known.iter().filter(|known| known.is_frequent).map(|known| known.topic));
        if frequent.iter().all(|&topic| !is_crowd(registry, topic))
            && let Some(partition) = Mix::new(registry, &frequent, is_instrumented).exclusive()
        {
            return Some(Plan::of_batches(frequent, partition));
        }

        // The frequent ones come first, and keep out any that could tell what they have added to the registry.
        let mut places = Vec::from_iter((0..self.known.len()).filter(|&place| self.known[place].was_seen));
        places.sort_by_key(|&place| (!self.known[place].is_frequent, std::cmp::Reverse(self.known[place].count)));
        let mut members = Vec::<(Topic, Arc<Partition>)>::new();
        for place in places {
            let (topic, Some(own)) = (self.known[place].topic, self.partition(registry, place, threads)) else {
                continue;
            };
            let clashes = |(other, theirs): &(Topic, Arc<Partition>)| {
                sees_additions(&[topic], &own.closed, &theirs.closed)
                    || sees_additions(&[*other], &theirs.closed, &own.closed)
            };
            if !members.iter().any(clashes) {
                members.push((topic, own));
            }
        }
        let all = Vec::from_iter(members.into_iter().map(|(topic, _)| topic));
        let core = &all[..all.partition_point(|topic| frequent.contains(topic))];
        let plan = |topics: &[Topic]| {
            Plan::of_batches(topics.to_vec(), Mix::new(registry, topics, is_instrumented).stages(true, threads))
        };
        let lean = (!core.is_empty()).then(|| plan(core))?;
        let keeps_up = |full: &Plan| {
            let (full, lean) = (stages_of(&full.partition, core.len()), stages_of(&lean.partition, core.len()));
            full.iter().zip(lean).all(|(&full, lean)| full >= lean)
        };
        (core.len() < all.len()).then(|| plan(&all)).filter(keeps_up).or(Some(lean))
    }
}

fn is_crowd(registry: &Registry, topic: Topic) -> bool {
    let list = registry.handler_list_of(&topic.event.id()).filter(|_| topic.class.is_none());
    list.is_some_and(|list| list.len() > LARGEST_CROWD && list.bindings().any(|binding| binding.method.has_keys()))
}

/// Cuts the handlers of `topic` into tasks. Gives `None` unless one event may begin before the one before it has ended.
fn partition_of(registry: &Registry, topic: Topic, is_instrumented: bool, threads: usize) -> Option<Partition> {
    // This spares the planning of a long list whose handlers change it with each event.
    let list = registry.handler_list_of(&topic.event.id()).filter(|_| topic.class.is_none());
    if is_crowd(registry, topic) || list.is_some_and(|list| !list.may_stream(registry)) {
        return None;
    }
    let mix = Mix::new(registry, &[topic], is_instrumented);
    // With no step, nothing would look whether a target is still there.
    let partition = (mix.len() > 0 || topic.class.is_none()).then(|| mix.stages(false, threads))?;
    let closed = &partition.closed;
    (!closed.needs_caller() && !closed.defers() && !sees_additions(&[topic], closed, closed)).then_some(partition)
}

/// How many stages have handlers of the first so many `topics`, and how many of those go by keys.
fn stages_of(partition: &Partition, topics: usize) -> [usize; 2] {
    let tasks = partition.graph.tasks().iter().zip(&partition.plans);
    let stages = tasks
        .filter(|(task, plan)| task.role == Role::Run && plan.duties[..topics].iter().any(|duty| !duty.is_empty()));
    [stages.clone().count(), stages.filter(|(_, plan)| plan.keyed.is_some() || plan.put_off.routes).count()]
}
