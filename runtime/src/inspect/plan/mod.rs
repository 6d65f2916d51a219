//! Why handlers keep their order.

mod cause;
mod dot;
mod keys;
mod likes;
mod snapshot;
mod text;

pub(crate) use dot::event_graph;

use crate::named::Named;
use crate::registry::{Notes, Registry, keyed_crowds};
use crate::summary::{Action, Timing};
use keys::KeyNotes;
use panini_effects::{Access, Profile, Role, TaskGraph};
use snapshot::{Node, Snapshot};

/// Enough to tell which methods a handler follows, unless a crowd has more kinds of member than this.
const NEAREST_PREDECESSORS: usize = 32;

/// The handlers of one event as they were registered when [`Runtime::plan`](crate::Runtime::plan)
/// was called, and which of them keep their order.
///
/// Print it to learn why two handlers do not overlap, which [keys](crate::Keyed) they have, and how the events of a
/// stream pass through them. The wording may change between releases.
///
/// ```
/// # use panini::{Runtime, event, handler};
/// #[event]
/// struct Tick;
///
/// #[derive(Default)]
/// struct Clock {
///     ticks: u64,
///     seconds: u64,
/// }
///
/// #[handler]
/// impl Clock {
///     #[when]
///     fn count(&mut self, _: &Tick) {
///         self.ticks += 1;
///     }
///
///     #[when]
///     fn convert(&mut self, _: &Tick) {
///         self.seconds = self.ticks / 60;
///     }
/// }
///
/// let mut rt = Runtime::new();
/// rt.register(Clock::default());
/// let plan = rt.plan::<Tick>();
/// assert_eq!(plan.levels(), [["Clock::count"], ["Clock::convert"]]);
/// assert!(plan.to_string().contains("this reads Clock#0.ticks"));
/// ```
pub struct Plan {
    event: Named,
    snapshot: Snapshot,
    /// The profile of each handler of `event`.
    profiles: Vec<Profile>,
    /// Whether each handler prints, posts or ends with an announcement.
    leaves: Vec<bool>,
    /// A graph with a task for each handler.
    graph: TaskGraph,
    /// How many of the handlers may use the outside world, through what they announce too.
    external_handlers: usize,
    keys: KeyNotes,
}

impl Plan {
    /// # Safety
    /// No handler is running.
    pub(crate) unsafe fn new(registry: &Registry<impl Notes>, event: Named) -> Self {
        let list = registry.handler_list_of(&event.id());
        let crowds = list.map_or_else(Vec::new, |list| keyed_crowds(registry, list, false));
        let bindings = list.into_iter().flat_map(|list| list.bindings());
        let profiles: Vec<_> = bindings.clone().map(|binding| registry.profile(binding)).collect();
        let keys = KeyNotes::new(registry, &Vec::from_iter(bindings.clone().copied()), &profiles, &crowds);
        let leaves = bindings.map(|binding| {
            let is_left =
                |action: &Action| matches!(action, Action::Print | Action::Announce(_, Timing::Posted | Timing::Last));
            binding.method.actions(0).any(is_left)
        });
        let leaves = leaves.collect();
        let graph = TaskGraph::new(profiles.iter().map(|each| (as_in_the_paper(each), Role::Run)).collect(), false);
        let external_handlers = profiles.iter().filter(|each| each.closed.conflicts_with(&Access::external())).count();
        // SAFETY: the caller's promise.
        let snapshot = unsafe { Snapshot::new(registry, event) };
        Self { event, snapshot, profiles, leaves, graph, external_handlers, keys }
    }

    /// The handlers as `Type::method`, each one level below the deepest earlier handler that it
    /// conflicts with, through all that either announces.
    ///
    /// This is a view. There is no barrier between levels, and a handler waits only where it
    /// touches what an earlier one may. Any change to the registry counts here as a conflict with all.
    #[must_use]
    pub fn levels(&self) -> Vec<Vec<String>> {
        let mut levels = Vec::new();
        for (index, handler) in self.handlers().iter().enumerate() {
            let level = self.graph.level(index);
            levels.resize(levels.len().max(level + 1), Vec::new());
            levels[level].push(handler.method.name.to_owned());
        }
        levels
    }

    /// The handlers that `handler` directly follows. Looking at all of them for each member of a crowd would take
    /// quadratic time, so unless it `is_shown`, only the nearest few of many like ones are given.
    fn predecessors(&self, handler: usize, is_shown: bool) -> Vec<usize> {
        self.graph.conflicts(handler, if is_shown { usize::MAX } else { NEAREST_PREDECESSORS })
    }

    fn handlers(&self) -> &[Node] {
        self.snapshot.handlers(self.event)
    }
}

/// Levels go by the paper's `reg`, though the runtime tells the changes to the registry apart.
fn as_in_the_paper(profile: &Profile) -> Profile {
    let (start, closed) = (profile.start.as_in_the_paper(), profile.closed.as_in_the_paper());
    Profile { start, closed, event: profile.event.clone() }
}

impl std::fmt::Debug for Plan {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Plan")
            .field("event", &self.event.name())
            .field("levels", &self.levels())
            .finish_non_exhaustive()
    }
}
