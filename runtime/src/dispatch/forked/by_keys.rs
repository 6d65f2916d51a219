//! Planning where handlers are to run by their keys.

use super::partition::{Keyed, Partition, PutOff, Stamp, TaskPlan};
use super::planner::tracks_failures;
use super::topics::Duty;
use crate::dispatch::{HandlerList, Registry};
use crate::handle::Key;
use crate::policy::Estimate;
use crate::registry::{Binding, Entry, Items, KeyPlan, Reach, Request, Root, bindings};
use crate::summary::Method;
use crate::sync::Arc;
use panini_effects::{Access, EffectSet, EventId, Footprint, Profile, Role, TaskGraph};
use smallvec::smallvec;
use std::collections::HashMap;
use std::ops::Range;
use std::ptr;

/// If a task graph can follow all their handles, it does better for up to so many handlers: it lets each compute until
/// it really needs a shared object. For more, it takes too long to plan.
const MOST_FOR_A_TASK_GRAPH: usize = 64;

/// Some neighbours in a handler list, which run by their keys in each announcement.
#[derive(Clone)]
pub(super) struct Stretch {
    pub(super) orders: Range<u64>,
    pub(super) plan: Arc<KeyPlan>,
}

/// Where the handlers of one method stand in their list.
struct Like {
    method: &'static Method,
    orders: Range<u64>,
    count: usize,
}

/// The whole list if its keys keep all its handlers apart. Otherwise each part that has the handlers of one method.
pub(super) fn stretches(registry: &Registry, list: &HandlerList, is_instrumented: bool) -> Vec<Stretch> {
    let likes = if registry.has_keys() { likes(list) } else { Vec::new() };
    let candidates = || likes.iter().filter(|like| like.count > 1 && like.method.has_keys());
    let plan = |orders: Range<u64>| {
        let among = || likes.iter().filter(|like| like.orders.start < orders.end && orders.start < like.orders.end);
        let roots = among().map(|like| Root::new(like.method, None)).collect();
        let request = Request { items: Items::Crowd, roots, between: &[], may_put_off_last_acts: !is_instrumented };
        let is_large = among().any(|like| like.count > MOST_FOR_A_TASK_GRAPH && like.method.has_keys());
        let uses_handles = |plan: &KeyPlan| plan.roots.iter().any(Root::claims_others);
        let is_better = |plan: &KeyPlan| plan.beats_task_graph || (is_large && uses_handles(plan));
        Some(Stretch { plan: Arc::new(registry.plan_keys(request).ok().filter(is_better)?), orders })
    };
    let end = likes.iter().map(|like| like.orders.end).max().filter(|_| candidates().next().is_some());
    if let Some(whole) = end.and_then(|end| plan(0..end)) {
        return vec![whole];
    }
    let mut found: Vec<Stretch> = Vec::new();
    for like in candidates() {
        if found.last().is_none_or(|last| last.orders.end <= like.orders.start) {
            found.extend(plan(like.orders.clone()));
        }
    }
    found
}

/// The handlers of `list` grouped by method, in the order of each group's first handler.
fn likes(list: &HandlerList) -> Vec<Like> {
    let (mut likes, mut places, mut last) = (Vec::<Like>::new(), HashMap::new(), 0);
    for &Binding { method, order, .. } in list.bindings() {
        // A crowd mostly has one method, or a few in turn.
        let near =
            [last, last + 1, 0].into_iter().find(|&at| likes.get(at).is_some_and(|like| ptr::eq(like.method, method)));
        last = near.unwrap_or_else(|| *places.entry(ptr::from_ref(method)).or_insert(likes.len()));
        if last == likes.len() {
            likes.push(Like { method, orders: order..order, count: 0 });
        }
        (likes[last].orders.end, likes[last].count) = (order + 1, likes[last].count + 1);
    }
    likes
}

/// What to plan for the handlers of one stage of a stream. `None` if none of them has keys.
pub(in crate::dispatch) fn request_for_stage<'a>(
    bindings: impl Iterator<Item = &'a Binding> + Clone,
    items: Items,
    is_instrumented: bool,
) -> Option<Request<'static>> {
    let root = |&Binding { method, key, .. }| Root::new(method, (key != Key::ANY).then_some(key));
    let roots = || bindings.clone().map(root).collect();
    let has_keys = bindings.clone().any(|binding| binding.method.has_keys() || binding.key == Key::ANY);
    has_keys.then(|| Request { items, roots: roots(), between: &[], may_put_off_last_acts: !is_instrumented })
}

/// A partition for a stream whose handlers add or remove objects in ways that their keys account for. To a task graph
/// they would conflict with everything. So each batch has the registry to itself, and is shared only by its keys.
///
/// The `entries` are those of the `list`, or else those of the `duties` of a mixed stream.
pub(super) fn exclusive_stream(
    registry: &Registry,
    (entries, list, duties): (&[Entry], Option<EventId>, Vec<Duty>),
    finish: Option<Profile>,
    (cost, stamp): (u64, Stamp),
) -> Option<Partition> {
    if !registry.has_keys() || !registry.adds_or_removes() || registry.has_local_objects() {
        return None;
    }
    let request = || request_for_stage(bindings(entries), Items::EVENTS, stamp.is_instrumented);
    let is_fit = |reach: &Reach| reach.changes_registry && !reach.needs_caller;
    let (plan, outside) = match registry.plan_keys(request()?) {
        Ok(plan) if plan.has_keys() => is_fit(&plan.reach).then_some((Some(plan), None))?,
        _ => {
            (None, Some(registry.plan_routing(request()?).ok().filter(|reach| is_fit(reach) && reach.routes)?.outside))
        }
    };
    let outside = outside.or_else(|| Some(plan.as_ref()?.reach.outside.clone()))?;
    let closed = Footprint::from(outside.with([Access::addition()]));
    let profile = Profile { start: closed.clone(), closed: closed.clone(), event: EffectSet::default() };

    let (end, methods) = (entries.last()?.binding.order + 1, || bindings(entries).map(|binding| binding.method));
    let task = |put_off, keyed| TaskPlan {
        orders: smallvec![0..end],
        duties: duties.clone(),
        put_off,
        keyed,
        needs_no_wait: false,
        methods: methods().collect(),
        handlers: methods().count(),
        planned: cost,
        measured: Estimate::unknown(),
    };
    let (mut roles, plans) = match plan {
        Some(plan) => (vec![Role::Run], vec![task(PutOff::default(), Some(Keyed::new(plan, None)))]),
        None => {
            let all = PutOff { posts: true, last_acts: !stamp.is_instrumented, ..PutOff::default() };
            (vec![Role::Run, Role::Commit], vec![task(all, None), task(PutOff::default(), None)])
        }
    };
    let tasks = roles.drain(..).map(|role| (profile.clone(), role)).chain(finish.map(|finish| (finish, Role::Finish)));
    Some(Partition {
        graph: TaskGraph::new(tasks.collect(), true),
        plans,
        list,
        tracks_failures: tracks_failures(methods()),
        end,
        is_final: true,
        closed,
        overlaps: true,
        is_batched: true,
        is_keyed: true,
        exclusive_for: Some(registry.class_count()),
        is_rough: false,
        task_cost: cost,
        planning_time: 0,
        stamp,
    })
}
