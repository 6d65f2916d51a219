//! The topics that a stream or a bus has met, and the plans for them.
//!
//! Each topic has a plan for single events. One more plan is for batches, which have events of many topics. A rare topic
//! is left out of that if it would spoil it, as a timer would that reads all of a map which others use by key.

use super::plan::{Plan, plan_single_events, sees_additions};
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
    /// One for each topic, or none until they are needed.
    singles: Vec<Option<Arc<Plan>>>,
    /// Likewise, it is `None` until it is needed.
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
            (self.singles, self.batches) = (Vec::new(), None);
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
            self.known.push(Known {
                topic,
                count: 0,
                is_frequent: false,
                cost: Estimate::unknown(),
                partition: None,
                may_block: None,
            });
            (self.singles, self.batches) = (Vec::new(), None);
            self.known.len() - 1
        })
    }

    #[inline]
    pub(super) fn known(&self, place: usize) -> &Known {
        &self.known[place]
    }

    /// Notes so many more `events` of a topic.
    pub(super) fn count(&mut self, place: usize, events: usize) {
        self.known[place].count += events;
        self.total += events;
        if self.total > MEMORY {
            self.known.iter_mut().for_each(|known| known.count /= 2);
            self.total /= 2;
        }
    }

    /// Has the batches planned anew if a topic has become frequent or rare.
    pub(super) fn review(&mut self) {
        for known in &mut self.known {
            let is_frequent = known.count * if known.is_frequent { RARE } else { FREQUENT } >= self.total;
            if std::mem::replace(&mut known.is_frequent, is_frequent) != is_frequent {
                self.batches = None;
            }
        }
    }

    /// The plan for batches, if that is made already and has this topic. It needs no look at the registry.
    pub(super) fn made_batches(&self, place: usize) -> Option<Arc<Plan>> {
        self.batches.clone()?.filter(|plan| plan.place_of(self.known[place].topic).is_some())
    }

    /// The same, and makes it if need be.
    pub(super) fn batches(&mut self, shared: &Shared, place: usize) -> Option<Arc<Plan>> {
        if self.batches.is_none() {
            let threads = shared.config.pool_size();
            self.batches = Some(shared.registry(|registry| self.plan_batches(registry, threads)).map(Arc::new));
        }
        self.made_batches(place)
    }

    /// `None` if an event of this topic must run while no other does.
    pub(super) fn single(&mut self, shared: &Shared, place: usize) -> Option<Arc<Plan>> {
        if self.singles.is_empty() {
            let threads = shared.config.pool_size();
            self.singles = shared.registry(|registry| {
                let topics = self.partitions(registry, threads);
                plan_single_events(registry, &topics, self.stamp.is_instrumented)
            });
        }
        self.singles[place].clone()
    }

    /// Whether its handlers may call `block_on`.
    #[inline]
    pub(super) fn may_block(&mut self, shared: &Shared, place: usize) -> bool {
        let Known { topic, may_block, .. } = &mut self.known[place];
        *may_block.get_or_insert_with(|| shared.registry(|registry| registry.may_block(*topic.event)))
    }

    /// Each topic, with its partition for single events.
    fn partitions(&mut self, registry: &Registry, threads: usize) -> Vec<(Topic, Option<Arc<Partition>>)> {
        let is_instrumented = self.stamp.is_instrumented;
        let of_known = |Known { topic, partition, .. }: &mut Known| {
            let plan = || partition_of(registry, *topic, is_instrumented, threads).map(Arc::new);
            (*topic, partition.get_or_insert_with(plan).clone())
        };
        self.known.iter_mut().map(of_known).collect()
    }

    fn plan_batches(&mut self, registry: &Registry, threads: usize) -> Option<Plan> {
        let (partitions, is_instrumented) = (self.partitions(registry, threads), self.stamp.is_instrumented);
        let frequent = Vec::from_iter(self.known.iter().filter(|known| known.is_frequent).map(|known| known.topic));
        if frequent.iter().all(|&topic| !is_crowd(registry, topic))
            && let Some(partition) = Mix::new(registry, &frequent, is_instrumented).exclusive()
        {
            return Some(Plan::of_batches(frequent, partition));
        }

        // The frequent ones come first, and keep out any that could tell what they have added to the registry.
        let mut places = Vec::from_iter(0..self.known.len());
        places.sort_by_key(|&place| (!self.known[place].is_frequent, std::cmp::Reverse(self.known[place].count)));
        let mut members = Vec::<(Topic, &Partition)>::new();
        for (topic, partition) in places.into_iter().map(|place| &partitions[place]) {
            let Some(own) = partition else { continue };
            let clashes = |&(other, theirs): &(Topic, &Partition)| {
                sees_additions(&[*topic], &own.closed, &theirs.closed)
                    || sees_additions(&[other], &theirs.closed, &own.closed)
            };
            members.extend((!members.iter().any(clashes)).then_some((*topic, &**own)));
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
    let list = registry.handler_list_of(&topic.event.id).filter(|_| topic.class.is_none());
    list.is_some_and(|list| list.len() > LARGEST_CROWD && list.bindings().any(|binding| binding.method.has_keys()))
}

/// `None` unless one event of `topic` may begin before the one before it has ended.
fn partition_of(registry: &Registry, topic: Topic, is_instrumented: bool, threads: usize) -> Option<Partition> {
    // This spares the planning of a long list whose handlers change it with each event.
    let list = registry.handler_list_of(&topic.event.id).filter(|_| topic.class.is_none());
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
