//! The stages of a stream: handlers that must see its events together.

use crate::Profile;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

/// Groups the handlers of one event so that each group may run over many events before the next
/// group starts on the first. Each group is ascending.
///
/// A conflict on state holds both ways, since it holds across events. One on the event holds only
/// forwards. The groups are the strongly connected components of that graph, in its order.
pub fn stages(profiles: &[&Profile]) -> Vec<Vec<usize>> {
    let mut graph = DiGraph::<(), ()>::new();
    for (later, profile) in profiles.iter().enumerate() {
        let node = graph.add_node(());
        for (earlier, other) in profiles[..later].iter().enumerate() {
            if profile.conflicts(other) {
                graph.add_edge(NodeIndex::new(earlier), node, ());
            }
            if profile.closed.conflicts(&other.closed) {
                graph.add_edge(node, NodeIndex::new(earlier), ());
            }
        }
    }
    let stages = kosaraju_scc(&graph).into_iter().rev().map(|component| {
        let mut stage: Vec<_> = component.into_iter().map(NodeIndex::index).collect();
        stage.sort_unstable();
        stage
    });
    stages.collect()
}
