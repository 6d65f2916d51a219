//! Why handlers keep their order.

mod cause;
mod dot;
mod snapshot;
mod text;

pub(crate) use dot::event_graph;

use crate::registry::Registry;
use crate::summary::Named;
use panini_effects::{Access, Dependencies, Profile};
use snapshot::{Node, Snapshot};

/// The handlers of one event as they were registered when [`Runtime::plan`](crate::Runtime::plan)
/// was called, and which of them keep their order.
///
/// Print it to learn why two handlers do not overlap. The wording may change between releases.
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
    /// One for each handler of `event`.
    profiles: Vec<Profile>,
    dependencies: Dependencies,
    /// How many of the handlers may use the outside world, through what they announce too.
    external_handlers: usize,
}

impl Plan {
    pub(crate) fn new(registry: &Registry, event: Named) -> Self {
        let bindings = registry.roster_of(&event.id).into_iter().flat_map(|roster| roster.bindings());
        let profiles: Vec<_> = bindings.map(|binding| registry.profile(binding)).collect();
        let mut dependencies = Dependencies::default();
        profiles.iter().for_each(|profile| dependencies.push(profile));
        let external_handlers = profiles.iter().filter(|each| each.closed.conflicts_with(&Access::external())).count();
        Self { event, snapshot: Snapshot::new(registry, event), profiles, dependencies, external_handlers }
    }

    /// The handlers as `Type::method`, each one level below the deepest earlier handler that it
    /// conflicts with, through all that either announces.
    ///
    /// This is a view. There is no barrier between levels, and a handler waits only where it
    /// touches what an earlier one may.
    #[must_use]
    pub fn levels(&self) -> Vec<Vec<String>> {
        let mut levels = Vec::new();
        for (index, handler) in self.handlers().iter().enumerate() {
            let level = self.dependencies.level(index);
            levels.resize(levels.len().max(level + 1), Vec::new());
            levels[level].push(handler.method.name.to_owned());
        }
        levels
    }

    fn handlers(&self) -> &[Node] {
        self.snapshot.handlers(self.event)
    }
}

impl std::fmt::Debug for Plan {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Plan")
            .field("event", &self.event.name())
            .field("levels", &self.levels())
            .finish_non_exhaustive()
    }
}
