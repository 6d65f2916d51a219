//! The dependency graph of one event's handlers, and the paper's hierarchy.

use crate::{Access, Mode, Owner, Profile};
use petgraph::Direction::Incoming;
use petgraph::graph::{DiGraph, NodeIndex};
use std::collections::BTreeMap;

/// The last writer of a location, or the readers since.
struct Users {
    access: Access,
    handlers: Vec<usize>,
}

/// Which handlers conflict with which earlier ones, numbered in registration order.
///
/// A conflict is an edge, or a path where a write stands between the two. So a chain of `n`
/// writers has `n - 1` edges.
#[derive(Default)]
pub struct Dependencies {
    /// Each node's weight is its level.
    graph: DiGraph<usize, ()>,
    users: BTreeMap<Owner, Vec<Users>>,
    /// The last handler that conflicts with everything.
    barrier: Option<usize>,
}

impl Dependencies {
    /// Adds the next handler.
    pub fn push(&mut self, profile: &Profile) {
        let handler = self.graph.node_count();
        let mut earlier = Vec::new();
        if profile.closed.registers() {
            earlier.extend(self.barrier.unwrap_or(0)..handler);
            self.users.clear();
            self.barrier = Some(handler);
        } else {
            let sets = profile.closed.sets().chain([&profile.event]);
            let accesses: Vec<_> = sets.flat_map(|set| set.accesses()).collect();
            accesses.iter().for_each(|access| self.take_conflicts(access, &mut earlier));
            accesses.iter().for_each(|access| self.note(access, handler));
            if earlier.is_empty() {
                earlier.extend(self.barrier);
            }
        }
        earlier.sort_unstable();
        earlier.dedup();
        let level = earlier.iter().map(|&other| self.level(other) + 1).max().unwrap_or(0);
        let node = self.graph.add_node(level);
        self.graph.extend_with_edges(earlier.into_iter().map(|other| (NodeIndex::new(other), node)));
    }

    /// One more than the level of the deepest earlier handler that `handler` conflicts with, or 0.
    pub fn level(&self, handler: usize) -> usize {
        self.graph[NodeIndex::new(handler)]
    }

    /// The handlers that `handler` directly follows, in order.
    pub fn predecessors(&self, handler: usize) -> Vec<usize> {
        let mut earlier: Vec<_> =
            self.graph.neighbors_directed(NodeIndex::new(handler), Incoming).map(NodeIndex::index).collect();
        earlier.sort_unstable();
        earlier
    }

    /// Collects the users that conflict with `access`, and forgets those that it now stands for.
    fn take_conflicts(&mut self, access: &Access, earlier: &mut Vec<usize>) {
        let class = Owner { instance: None, ..access.owner };
        let ranges = match access.owner.instance {
            Some(_) => [Some(class..=class), Some(access.owner..=access.owner)],
            None => [Some(class..=Owner { instance: Some(u64::MAX), ..class }), None],
        };
        for range in ranges.into_iter().flatten() {
            let emptied = self.users.extract_if(range, |_, all| {
                all.retain(|users| {
                    if users.access.conflicts(access) {
                        earlier.extend(&users.handlers);
                    }
                    !(access.mode == Mode::Write && access.spans(&users.access))
                });
                all.is_empty()
            });
            emptied.for_each(drop);
        }
    }

    fn note(&mut self, access: &Access, handler: usize) {
        let all = self.users.entry(access.owner).or_insert_with(|| Vec::with_capacity(1));
        match all.iter_mut().find(|users| users.access == *access) {
            Some(users) => users.handlers.push(handler),
            None => all.push(Users { access: *access, handlers: vec![handler] }),
        }
    }
}
