//! Which of an event's handlers run by their keys within one announcement.

use super::{Items, KeyPlan, Request, Root};
use crate::registry::{Binding, HandlerList, Notes, Registry};
use crate::summary::Method;
use crate::sync::Arc;
use std::collections::HashMap;
use std::ops::Range;
use std::ptr;

/// If a task graph can follow all their handles, it does better for up to so many handlers: it lets each compute until
/// it really needs a shared object. For more, it takes too long to plan.
const MOST_FOR_A_TASK_GRAPH: usize = 64;

/// Some neighbours in a handler list, which run by their keys in each announcement.
#[derive(Clone)]
pub(crate) struct KeyedCrowd {
    pub(crate) orders: Range<u64>,
    pub(crate) plan: Arc<KeyPlan>,
}

/// Where the handlers of one method stand in their list.
struct Like {
    method: &'static Method,
    orders: Range<u64>,
    count: usize,
}

/// The whole list if its keys keep all its handlers apart. Otherwise each part that has the handlers of one method.
pub(crate) fn keyed_crowds<N: Notes>(
    registry: &Registry<N>,
    list: &HandlerList<N>,
    is_instrumented: bool,
) -> Vec<KeyedCrowd> {
    let likes = if registry.has_keys() { likes(list) } else { Vec::new() };
    let candidates = || likes.iter().filter(|like| like.count > 1 && like.method.has_keys());
    let plan = |orders: Range<u64>| {
        let among = || likes.iter().filter(|like| like.orders.start < orders.end && orders.start < like.orders.end);
        let roots = among().map(|like| Root::new(like.method, None)).collect();
        let request = Request { items: Items::Crowd, roots, between: &[], may_put_off_last_acts: !is_instrumented };
        let is_large = among().any(|like| like.count > MOST_FOR_A_TASK_GRAPH && like.method.has_keys());
        let uses_handles = |plan: &KeyPlan| plan.roots.iter().any(Root::claims_others);
        let is_better = |plan: &KeyPlan| plan.beats_task_graph || (is_large && uses_handles(plan));
        Some(KeyedCrowd { plan: Arc::new(registry.plan_keys(request).ok().filter(is_better)?), orders })
    };
    let end = likes.iter().map(|like| like.orders.end).max().filter(|_| candidates().next().is_some());
    if let Some(whole) = end.and_then(|end| plan(0..end)) {
        return vec![whole];
    }
    let mut found: Vec<KeyedCrowd> = Vec::new();
    for like in candidates() {
        if found.last().is_none_or(|last| last.orders.end <= like.orders.start) {
            found.extend(plan(like.orders.clone()));
        }
    }
    found
}

/// The handlers of `list` grouped by method, in the order of each group's first handler.
fn likes(list: &HandlerList<impl Notes>) -> Vec<Like> {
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
