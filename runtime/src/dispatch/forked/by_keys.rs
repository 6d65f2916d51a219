//! Planning where a stream's handlers are to run by their keys.

use super::partition::{Keyed, Partition, PutOff, Stamp, TaskPlan};
use super::planner::tracks_failures;
use super::topics::Duty;
use crate::dispatch::Registry;
use crate::handle::Key;
use crate::policy::Estimate;
use crate::registry::{Binding, Entry, Items, Reach, Request, Root, bindings};
use panini_effects::{Access, EffectSet, EventId, Footprint, Profile, Role, TaskGraph};
use smallvec::smallvec;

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
