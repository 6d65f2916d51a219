//! Who announces what, and the closed effects that follow.

use crate::EffectSet;
use petgraph::Direction::Incoming;
use petgraph::graph::{DiGraph, NodeIndex};
use std::collections::HashSet;
use std::sync::Arc;

/// An event type of one [`EventGraph`]. They are numbered from 0 and never removed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct EventId(NodeIndex);

impl EventId {
    /// Its number.
    #[inline]
    pub fn index(self) -> usize {
        self.0.index()
    }
}

#[derive(Default)]
struct Node {
    /// The effects of the event's own handlers, if known.
    direct: Option<EffectSet>,
    closed: Option<Arc<EffectSet>>,
    /// Whether a `closed` set, here or upstream, may have been made from this node.
    relied_on: bool,
}

/// Has an edge from one event to another for each registered method that handles the first and
/// announces the second.
///
/// A change forgets exactly the closed effects that it outdates; they are worked out again when
/// next asked for. So a run of changes costs one recomputation, and none if nobody asks.
#[derive(Default)]
pub struct EventGraph(DiGraph<Node, ()>);

impl EventGraph {
    /// Adds an event that nothing handles yet.
    pub fn add_event(&mut self) -> EventId {
        EventId(self.0.add_node(Node::default()))
    }

    /// Notes that a handler of `from` announces `to`. This is a change to the handlers of `from`.
    pub fn link(&mut self, from: EventId, to: EventId) {
        self.0.add_edge(from.0, to.0, ());
    }

    /// Takes back one [`link`](Self::link).
    pub fn unlink(&mut self, from: EventId, to: EventId) {
        let edge = self.0.find_edge(from.0, to.0).expect("each unlink follows a link");
        self.0.remove_edge(edge);
    }

    /// Notes that the handlers of `event`, or their effects, have changed. Calls `outdated` for
    /// each event with a handler whose closed effects, as last worked out, no longer hold.
    #[inline]
    pub fn handlers_changed(&mut self, event: EventId, outdated: impl FnMut(EventId)) {
        // Only a node whose effects are known is relied on.
        if self.0[event.0].direct.is_some() {
            self.forget(event, outdated);
        }
    }

    #[cold]
    fn forget(&mut self, event: EventId, mut outdated: impl FnMut(EventId)) {
        self.0[event.0].direct = None;
        let mut pending = vec![event.0];
        while let Some(index) = pending.pop() {
            let node = &mut self.0[index];
            if std::mem::take(&mut node.relied_on) {
                node.closed = None;
                pending.extend(self.0.neighbors_directed(index, Incoming).inspect(|&from| outdated(EventId(from))));
            }
        }
    }

    /// All that announcing `event` may do, given the effects of each event's own handlers.
    pub fn closed(&mut self, event: EventId, direct: impl Fn(EventId) -> EffectSet) -> Arc<EffectSet> {
        if let Some(closed) = &self.0[event.0].closed {
            return Arc::clone(closed);
        }
        let reached = self.reachable(event.0);
        for &index in &reached {
            let node = &mut self.0[index];
            node.relied_on = true;
            node.direct.get_or_insert_with(|| direct(EventId(index)));
        }
        let closed = Arc::new(EffectSet::union(reached.iter().filter_map(|&index| self.0[index].direct.as_ref())));
        Arc::clone(self.0[event.0].closed.insert(closed))
    }

    /// petgraph's `Dfs` would clear a bit for every event of the graph, reached or not.
    fn reachable(&self, from: NodeIndex) -> HashSet<NodeIndex> {
        let (mut reached, mut pending) = (HashSet::from([from]), vec![from]);
        while let Some(index) = pending.pop() {
            pending.extend(self.0.neighbors(index).filter(|&next| reached.insert(next)));
        }
        reached
    }
}
