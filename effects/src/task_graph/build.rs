//! Building a task graph, in one pass over the tasks.

use super::{Edge, Node, NodeData, Role, TaskGraph, TaskSpec};
use crate::uses::Uses;
use crate::{Access, EffectSet, Footprint, Mode, Owner, Profile};
use petgraph::graph::{DiGraph, NodeIndex};
use smallvec::{SmallVec, smallvec};

/// If a task would get more edges than this for one location, their sources get a join. Any small number keeps
/// the graph linear. With this one, a graph of a few handlers has no joins.
const MOST_EDGES: usize = 4;

type Graph = DiGraph<NodeData, Edge>;
type Nodes = SmallVec<[NodeIndex; MOST_EDGES]>;

pub(super) fn build(profiles: Vec<(Profile, Role)>, repeats: bool) -> TaskGraph {
    let mut builder = Builder {
        graph: Graph::with_capacity(profiles.len() * (1 + usize::from(repeats)), 0),
        start_users: Users::new(Edge::Start),
        conflict_users: Users::new(Edge::Conflict),
        tasks: Vec::with_capacity(profiles.len()),
    };
    let carries: Vec<_> = profiles.iter().filter(|_| repeats).map(|(profile, _)| builder.add_carry(profile)).collect();
    for (index, (profile, role)) in profiles.into_iter().enumerate() {
        builder.add_task(profile, role, carries.get(index).copied());
    }

    let Builder { mut graph, tasks, .. } = builder;
    let mut roots = Vec::new();
    for (&carry, task) in carries.iter().zip(&tasks) {
        if graph.edges(carry).any(|edge| *edge.weight() == Edge::Start) {
            link(&mut graph, task.node.0, carry, Edge::NextBatch);
            link(&mut graph, carry, carry, Edge::NextBatch);
            roots.push(Node(carry));
        }
    }
    roots.extend(tasks.iter().map(|task| task.node).filter(|node| graph[node.0].starts == 0));
    TaskGraph { graph, tasks, roots, repeats }
}

struct Builder {
    graph: Graph,
    start_users: Users,
    conflict_users: Users,
    tasks: Vec<TaskSpec>,
}

impl Builder {
    /// Adds a carry, which has the task's effects except those on the event, since each batch has events of its own.
    fn add_carry(&mut self, profile: &Profile) -> NodeIndex {
        let carry = self.graph.add_node(NodeData::default());
        for users in [&mut self.start_users, &mut self.conflict_users] {
            users.add(carry, &profile.closed, &EffectSet::default(), None);
        }
        carry
    }

    fn add_task(&mut self, profile: Profile, role: Role, own_carry: Option<NodeIndex>) {
        let (graph, Profile { start, closed, event }) = (&mut self.graph, &profile);

        // The sources of its start edges.
        let mut starts = Vec::new();
        self.start_users.find_barriers(graph, start.registers(), &mut starts);
        start.accesses().chain(event.accesses()).for_each(|access| self.start_users.find(graph, access, &mut starts));
        let followed = match role {
            Role::Run => &[][..],
            Role::Commit => &self.tasks[self.tasks.len() - 1..],
            Role::Finish => &self.tasks,
        };
        starts.extend(followed.iter().map(|task| task.node.0));
        sort_and_dedup(&mut starts);

        // The sources of its conflict edges, and those of them that it may wait for late. A task never waits to
        // print, because it can put that off.
        let goes_outside = closed.goes_outside();
        let is_late = |access: &Access| !start.has(access) && (goes_outside || access.owner != Owner::external());
        let (mut conflicts, mut late) = (Vec::new(), Vec::new());
        for access in closed.accesses() {
            self.conflict_users.find(graph, access, if is_late(access) { &mut late } else { &mut conflicts });
        }
        let is_contended = !conflicts.is_empty() || !late.is_empty();
        event.accesses().iter().for_each(|access| self.conflict_users.find(graph, access, &mut conflicts));
        conflicts.extend(&late);
        // All that the task has been found to conflict with follows the last barrier anyway.
        let mut barriers = Vec::new();
        self.conflict_users.find_barriers(graph, closed.registers(), &mut barriers);
        if closed.registers() {
            late.extend(barriers.iter().filter(|_| !start.registers()));
            conflicts.clear();
        }
        if conflicts.is_empty() {
            conflicts.extend(&barriers);
        }
        sort_and_dedup(&mut conflicts);
        late.retain(|source| starts.binary_search(source).is_err());

        let node = graph.add_node(NodeData { task: Some(self.tasks.len() as u32), ..NodeData::default() });
        starts.iter().for_each(|&source| link(graph, source, node, Edge::Start));
        conflicts.iter().for_each(|&source| link(graph, source, node, Edge::Conflict));
        graph[node].next_level += 1;
        self.start_users.add(node, closed, event, Some(start));
        self.conflict_users.add(node, closed, event, Some(closed));

        let awaited = starts.iter().filter(|&&source| Some(source) != own_carry).chain(&late);
        if let Some(previous) = self.tasks.last_mut() {
            previous.has_commit = role == Role::Commit;
        }
        self.tasks.push(TaskSpec {
            role,
            has_commit: false,
            needs_caller: closed.needs_caller(),
            is_contended: is_contended || !barriers.is_empty(),
            may_wait_late: !late.is_empty(),
            is_stateful: own_carry.is_some() && start.conflicts(closed),
            last_awaited: awaited.max().copied().map(Node),
            node: Node(node),
            profile,
        });
    }
}

/// For one kind of edge, the nodes that a new task must follow if it uses a location.
struct Users {
    edge: Edge,
    by_location: Uses<Nodes>,
    /// The nodes that conflict with everything, and all nodes.
    barriers: Nodes,
    all: Nodes,
}

impl Users {
    fn new(edge: Edge) -> Self {
        Self { edge, by_location: Uses::default(), barriers: Nodes::new(), all: Nodes::new() }
    }

    /// Adds the nodes that conflict with `access` to `found`.
    fn find(&mut self, graph: &mut Graph, access: &Access, found: &mut Vec<NodeIndex>) {
        self.by_location.for_each_conflict(access, |nodes| found.extend(joined(graph, nodes, self.edge)));
    }

    /// Adds the nodes that conflict with any task to `found`, or all nodes if the task `is_barrier` itself.
    fn find_barriers(&mut self, graph: &mut Graph, is_barrier: bool, found: &mut Vec<NodeIndex>) {
        found.extend(joined(graph, if is_barrier { &mut self.all } else { &mut self.barriers }, self.edge));
    }

    /// Notes a new `node`, which has edges for all the `linked` accesses. Where one of those is a write, it stands for
    /// the earlier users from now on. That is why a chain of writers has one edge for each link.
    fn add(&mut self, node: NodeIndex, closed: &Footprint, event: &EffectSet, linked: Option<&Footprint>) {
        if closed.registers() && linked.is_some_and(Footprint::registers) {
            *self = Self::new(self.edge);
        }
        let is_linked = |access: &&Access| linked.is_some_and(|linked| linked.has(access));
        let writes = closed.accesses().filter(|access| access.mode == Mode::Write).filter(is_linked);
        for write in writes.chain(event.accesses().iter().filter(|access| access.mode == Mode::Write)) {
            self.by_location.forget_within(write);
        }
        for access in closed.accesses().chain(event.accesses()) {
            self.by_location.note(access, |nodes| {
                if nodes.last() != Some(&node) {
                    nodes.push(node);
                }
            });
        }
        self.barriers.extend(closed.registers().then_some(node));
        self.all.push(node);
    }
}

/// Replaces many `nodes` by their join.
fn joined<'a>(graph: &mut Graph, nodes: &'a mut Nodes, edge: Edge) -> &'a [NodeIndex] {
    if nodes.len() > MOST_EDGES {
        let join = graph.add_node(NodeData::default());
        std::mem::replace(nodes, smallvec![join]).into_iter().for_each(|source| link(graph, source, join, edge));
    }
    nodes
}

fn link(graph: &mut Graph, source: NodeIndex, target: NodeIndex, edge: Edge) {
    graph.add_edge(source, target, edge);
    match edge {
        Edge::Start => graph[target].starts += 1,
        Edge::NextBatch => graph[target].carried += 1,
        Edge::Conflict => graph[target].next_level = graph[target].next_level.max(graph[source].next_level),
    }
}

fn sort_and_dedup(nodes: &mut Vec<NodeIndex>) {
    nodes.sort_unstable();
    nodes.dedup();
}
