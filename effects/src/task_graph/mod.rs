//! The dependency graph of some tasks: what the pool runs, and what a plan shows.
//!
//! Tasks are numbered in sequential order. Within a batch, every edge leads from an earlier node to a later one.
//! Besides tasks, the graph has two kinds of node that do no work, and keep the number of edges linear:
//!
//! - A *join* stands for all of its sources. If 1,000 tasks read a field and 1,000 later ones write parts of it,
//!   the readers lead to one join, and that leads to the writers.
//! - A graph that *repeats* is run once for each batch of a stream or a loop. A *carry* stands for one task in all
//!   the earlier batches.

mod build;

use crate::Profile;
use petgraph::Direction::{Incoming, Outgoing};
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;

/// What a task is for. Some tasks follow others whatever their effects are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Runs handlers, or the items of a loop.
    Run,
    /// Carries out what the task just before it has put off, and so starts after that task.
    Commit,
    /// Ends its batch, and so starts after all the other tasks of the batch.
    Finish,
}

/// One task, and what its edges say about it.
pub struct TaskSpec {
    /// Its effects.
    pub profile: Profile,
    /// What it is for.
    pub role: Role,
    /// Whether the next task is its commit.
    pub has_commit: bool,
    /// Whether only the thread that calls the runtime may run it.
    pub needs_caller: bool,
    /// Whether an earlier task may use an object, or the outside world, in a way that conflicts with this task.
    pub is_contended: bool,
    /// Whether the task may have to wait for an earlier one after it has started.
    pub may_wait_late: bool,
    /// Whether the task must wait for its own run on the batch before.
    pub is_stateful: bool,
    /// The highest-numbered node that it starts after or may wait for, apart from the start edge from its own carry.
    /// Neighbours that have the same one can be made one task, and neither is delayed.
    pub last_awaited: Option<Node>,
    node: Node,
}

/// A task, a join or a carry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Node(NodeIndex);

impl Node {
    /// Its number, which is less than [`TaskGraph::node_count`].
    #[inline]
    pub fn index(self) -> usize {
        self.0.index()
    }
}

#[derive(Default)]
struct NodeData {
    task: Option<u32>,
    /// The number of [`Edge::Start`] that lead here, and of [`Edge::NextBatch`].
    starts: u32,
    carried: u32,
    /// For a task, one more than its level. For a join, the greatest of its sources'.
    next_level: u32,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Edge {
    /// The target starts once the source is done.
    Start,
    /// The target's run on the next batch starts once the source is done.
    NextBatch,
    /// The two conflict. If no other edge keeps them apart, the target waits when it comes to that use, or puts
    /// the use off. A conflict may also be a path of such edges, where a write stands between the two.
    Conflict,
}

/// Which tasks start after which, and which may wait for each other later. It does not change once it is built.
pub struct TaskGraph {
    graph: DiGraph<NodeData, Edge>,
    tasks: Vec<TaskSpec>,
    roots: Vec<Node>,
    repeats: bool,
}

impl TaskGraph {
    /// Takes time in proportion to the number of accesses in the profiles.
    pub fn new(tasks: Vec<(Profile, Role)>, repeats: bool) -> Self {
        build::build(tasks, repeats)
    }

    /// The tasks, in sequential order.
    #[inline]
    pub fn tasks(&self) -> &[TaskSpec] {
        &self.tasks
    }

    /// Whether the graph is run once for each of several batches.
    #[inline]
    pub fn repeats(&self) -> bool {
        self.repeats
    }

    /// Whether its tasks can run in any order.
    #[inline]
    pub fn is_independent(&self) -> bool {
        self.graph.edge_count() == 0
    }

    /// The number of tasks, joins and carries.
    #[inline]
    pub fn node_count(&self) -> usize {
        self.graph.node_count()
    }

    /// The nodes that follow no other node of their batch. The opening of the batch counts as one of their inputs.
    #[inline]
    pub fn roots(&self) -> &[Node] {
        &self.roots
    }

    /// How many inputs `node` needs before it can start. The first batch gets none from an earlier one.
    #[inline]
    pub fn inputs(&self, node: Node, is_first_batch: bool) -> u32 {
        let NodeData { starts, carried, .. } = self.graph[node.0];
        starts.max(1) + if is_first_batch { 0 } else { carried }
    }

    /// The nodes that get an input when `node` is done, each with how many batches later it is: 0 or 1.
    #[inline]
    pub fn successors(&self, node: Node) -> impl Iterator<Item = (Node, usize)> {
        self.graph.edges_directed(node.0, Outgoing).filter_map(|edge| match edge.weight() {
            Edge::Start => Some((Node(edge.target()), 0)),
            Edge::NextBatch => Some((Node(edge.target()), 1)),
            Edge::Conflict => None,
        })
    }

    /// The node of a task.
    #[inline]
    pub fn node_of(&self, task: usize) -> Node {
        self.tasks[task].node
    }

    /// The task of `node`. A join or a carry has none, and is done as soon as it has its inputs.
    #[inline]
    pub fn task_at(&self, node: Node) -> Option<usize> {
        self.graph[node.0].task.map(|task| task as usize)
    }

    /// The place of `task` in the paper's hierarchy: one more than the level of the deepest earlier task that it
    /// conflicts with, or 0.
    pub fn level(&self, task: usize) -> usize {
        self.graph[self.node_of(task).0].next_level as usize - 1
    }

    /// The tasks of its batch that `task` directly conflicts with, in order. It gives at most the `most` nearest
    /// of those that stand behind one join, since finding all of them for every task would take quadratic time.
    pub fn conflicts(&self, task: usize, most: usize) -> Vec<usize> {
        let sources = |node: Node| {
            let edges = self.graph.edges_directed(node.0, Incoming);
            edges.filter(|edge| *edge.weight() == Edge::Conflict).map(|edge| Node(edge.source()))
        };
        let mut found = Vec::new();
        for source in sources(self.node_of(task)) {
            // petgraph gives the newest edge first, which is that of the nearest task.
            let (mut pending, limit) = (vec![sources(source)], found.len().saturating_add(most));
            if let Some(earlier) = self.task_at(source) {
                found.push(earlier);
                continue;
            }
            while let Some(nodes) = pending.last_mut().filter(|_| found.len() < limit) {
                match nodes.next().map(|node| (node, self.task_at(node))) {
                    Some((_, Some(earlier))) => found.push(earlier),
                    Some((join, None)) => pending.push(sources(join)),
                    None => drop(pending.pop()),
                }
            }
        }
        found.sort_unstable();
        found.dedup();
        found
    }
}
