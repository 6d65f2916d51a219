//! Planning for events of several types together.
//!
//! The handlers of all the topics are laid end to end and planned as one list. So handlers of different events that
//! use the same state come into one stage, and go by the same keys.

use super::by_keys::exclusive_stream;
use super::partition::{Kind, Partition, Stamp};
use super::planner::Planner;
use super::segment::Segment;
use crate::dispatch::Registry;
use crate::failure::Failure;
use crate::handle::{Key, Missing};
use crate::named::Named;
use crate::policy::GRAIN;
use crate::registry::{Binding, Entry, bindings};
use crate::summary::Method;
use panini_effects::{Access, EffectSet, EventId, Owner};
use smallvec::SmallVec;
use std::ops::Range;
use std::ptr;

/// Up to so many handlers, no two stages are joined, since nothing is known of what each costs.
const MOST_UNJOINED: usize = 16;

/// The events that have the same handlers: those of one type, for all its handlers or for targets of one type.
#[derive(Clone, Copy)]
pub(crate) struct Topic {
    pub(crate) event: &'static Named,
    /// The name of the targets' type.
    pub(crate) class: Option<&'static str>,
}

impl PartialEq for Topic {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        let is_same = |own: &str, theirs: &str| ptr::eq(own, theirs) || own == theirs;
        self.event.id() == other.event.id()
            && self.class.zip(other.class).map_or(self.class.is_none() && other.class.is_none(), |(a, b)| is_same(a, b))
    }
}

/// What one task does for the events of one topic.
#[derive(Clone)]
pub(in crate::dispatch) enum Duty {
    /// The task runs the handlers that have these orders in the event's list.
    All(Option<EventId>, SmallVec<[Range<u64>; 1]>),
    Target(Aimed),
}

#[derive(Clone)]
pub(in crate::dispatch) struct Aimed {
    class: &'static str,
    /// The methods of the target that the task runs.
    methods: SmallVec<[&'static Method; 2]>,
    /// Whether it is this task that reports a target which is gone.
    is_first: bool,
}

impl Duty {
    pub(in crate::dispatch) fn is_empty(&self) -> bool {
        match self {
            Self::All(_, orders) => orders.is_empty(),
            Self::Target(aimed) => aimed.methods.is_empty(),
        }
    }

    /// For planning, the handlers that it has.
    pub(in crate::dispatch) fn bindings(&self, registry: &Registry) -> Vec<Binding> {
        match self {
            Self::All(None, _) => Vec::new(),
            Self::All(Some(list), orders) => {
                let list = registry.handler_list(*list);
                orders.iter().flat_map(|orders| bindings(&list.entries[list.places(orders)])).copied().collect()
            }
            Self::Target(aimed) => aimed.methods.iter().map(|method| Binding::of_any(method)).collect(),
        }
    }
}

impl Aimed {
    #[inline]
    pub(in crate::dispatch) fn has(&self, method: &Method) -> bool {
        self.methods.iter().any(|&own| ptr::eq(own, method))
    }

    /// The failure of an event whose `target` has been removed, unless another task reports that.
    #[cold]
    pub(in crate::dispatch) fn undelivered(&self, target: Key) -> Option<Failure> {
        self.is_first.then(|| Failure::undelivered(&Missing::Stale.explain(self.class, target)))
    }
}

/// Where the handlers of one topic stand among those of all.
pub(super) struct Span {
    topic: Topic,
    list: Option<EventId>,
    places: Range<usize>,
}

impl Span {
    /// The duty of a task that has the `entries` at these `places`.
    pub(super) fn duty(&self, entries: &[Entry], places: &[Range<usize>]) -> Duty {
        let own = places.iter().map(|places| places.start.max(self.places.start)..places.end.min(self.places.end));
        let own = own.filter(|places| !places.is_empty());
        let order = |place: usize| entries[place].binding.order;
        match self.topic.class {
            None => Duty::All(self.list, own.map(|places| order(places.start)..order(places.end - 1) + 1).collect()),
            Some(class) => Duty::Target(Aimed {
                class,
                is_first: own.clone().any(|places| places.start == self.places.start),
                methods: own.flatten().map(|place| entries[place].binding.method).collect(),
            }),
        }
    }
}

/// What `methods` hold of their events. Each type of event counts as another object, so that their fields never conflict.
pub(super) fn event_uses(registry: &Registry, spans: &[Span], methods: &[&Method]) -> EffectSet {
    let uses = methods.iter().flat_map(|method| {
        let instance =
            spans.iter().position(|span| span.topic.event.id() == method.event.id()).map(|place| place as u64);
        registry.event_uses(method).map(move |access| Access { owner: Owner { instance, ..access.owner }, ..access })
    });
    uses.collect()
}

/// The handlers of some topics, end to end.
pub(in crate::dispatch) struct Mix<'a> {
    registry: &'a Registry,
    entries: Vec<Entry>,
    spans: Vec<Span>,
    stamp: Stamp,
}

impl<'a> Mix<'a> {
    pub(in crate::dispatch) fn new(registry: &'a Registry, topics: &[Topic], is_instrumented: bool) -> Self {
        let (mut entries, mut spans) = (Vec::new(), Vec::new());
        for &topic in topics {
            let (start, list) = (entries.len(), registry.handler_list_of(&topic.event.id()));
            match topic.class {
                None => entries.extend(list.into_iter().flat_map(|list| list.bindings()).copied().map(Entry::new)),
                Some(class) => {
                    let methods = registry.methods_for(*topic.event, false);
                    let methods = methods.filter(|method| method.class.full_name() == class);
                    entries.extend(methods.map(Binding::of_any).map(Entry::new));
                    entries[start..].sort_by_key(|entry| entry.binding.order);
                }
            }
            spans.push(Span { topic, list: list.map(|list| list.id), places: start..entries.len() });
        }
        Self { registry, entries, spans, stamp: Stamp { list: (0, 0), each: 0.0, is_instrumented } }
    }

    pub(in crate::dispatch) fn len(&self) -> usize {
        self.entries.len()
    }

    /// A task for each stage, which takes one event at a time unless it `is_batched`.
    pub(in crate::dispatch) fn stages(&self, is_batched: bool, threads: usize) -> Partition {
        let Self { registry, ref entries, ref spans, stamp } = *self;
        let segment = Segment { entries, ends_with_barrier: false, is_serial: false };
        let (kind, costs) =
            (Kind::Stream { gives_back: false }, (self.len() > MOST_UNJOINED).then(|| vec![GRAIN; self.len()]));
        Planner { registry, list: None, spans, segment, kind, costs, threads, budget: None, stamp }
            .plan_mixed(is_batched)
    }

    /// As [`exclusive_stream`].
    pub(in crate::dispatch) fn exclusive(&self) -> Option<Partition> {
        // Nothing would keep a topic that has no handlers from getting one.
        if self.spans.iter().any(|span| span.places.is_empty()) {
            return None;
        }
        let duties = self.spans.iter().map(|span| span.duty(&self.entries, std::slice::from_ref(&span.places)));
        exclusive_stream(self.registry, (&self.entries, None, duties.collect()), None, (0, self.stamp))
    }
}
