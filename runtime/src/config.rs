//! Settings, resolved.

/// How a [`Runtime`](crate::Runtime) orders handlers in time. The result is the same on all.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Schedule {
    /// Measures the handlers, and shares those that cost more than sharing does.
    #[default]
    Adaptive,
    /// One by one on the calling thread.
    Sequential,
    /// Shares all that may be shared, however small.
    Eager,
    /// On the calling thread, in a random order among those that the effects allow. The same seed
    /// gives the same order. If a test's result depends on the seed, its handlers share something
    /// that is hidden from [`#[handler]`](macro@crate::handler).
    ///
    /// The events of a stream are reordered too. If its iterator blocks for 0.1 s, a second thread
    /// handles those that were pulled, and the rest go one by one.
    Shuffled(u64),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Config {
    pub(crate) threads: usize,
    /// `Sequential` wherever nothing else is possible.
    pub(crate) schedule: Schedule,
    pub(crate) max_depth: u32,
    /// What each handler is taken to cost where nothing is measured. Without it, each is a task of its own.
    pub(crate) assumed_cost: Option<u64>,
}

impl Config {
    /// `Shuffled` has one more than it runs handlers on, for when a stream's iterator blocks.
    pub(crate) fn pool_size(&self) -> usize {
        self.threads + usize::from(matches!(self.schedule, Schedule::Shuffled(_)))
    }

    pub(crate) fn measures(&self) -> bool {
        self.schedule == Schedule::Adaptive
    }
}
