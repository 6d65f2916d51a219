//! Settings, resolved.

use crate::unwind::survive;
use std::fmt;
use std::panic::{AssertUnwindSafe, RefUnwindSafe};
use std::sync::Arc;

/// How a [`Runtime`](crate::Runtime) orders handlers in time. The result is the same on all.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Schedule {
    /// Measures the handlers, and shares those that cost more than sharing does.
    #[default]
    Adaptive,
    /// One by one on the calling thread.
    Sequential,
    /// Shares all that may be shared, however small. As on the default schedule, handlers that are new since the
    /// last announcement of their event may run after the others, but here for only one announcement.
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
    /// The most events that a stream may take beyond its oldest unfinished one.
    pub(crate) look_ahead: usize,
    /// What each handler is taken to cost where nothing is measured. Without it, each is a task of its own.
    pub(crate) assumed_cost: Option<u64>,
}

impl Config {
    /// `Shuffled` has one more than it runs handlers on, for when a stream's iterator blocks.
    pub(crate) fn pool_size(&self) -> usize {
        self.threads + usize::from(matches!(self.schedule, Schedule::Shuffled(_)))
    }

    /// Whether one event of a stream may begin before the one before it has ended.
    pub(crate) fn overlaps_events(&self) -> bool {
        self.schedule != Schedule::Sequential && self.look_ahead > 0
    }

    pub(crate) fn measures(&self) -> bool {
        self.schedule == Schedule::Adaptive
    }
}

/// How worker threads are made.
#[derive(Clone, Debug)]
pub(crate) struct WorkerSetup {
    pub(crate) stack_size: Option<usize>,
    pub(crate) on_start: Option<Hook>,
    pub(crate) steers: bool,
    /// Asks the rayon of whoever builds the runtime. A plugin has another.
    pub(crate) rayon_thread: fn() -> Option<usize>,
}

impl WorkerSetup {
    pub(crate) const USUAL: Self =
        Self { stack_size: None, on_start: None, steers: true, rayon_thread: rayon_core::current_thread_index };

    /// The size of a worker's stack. The default is that of a main thread, unless `std`'s variable asks for more.
    pub(crate) fn stack_size(&self) -> usize {
        let least = || std::env::var("RUST_MIN_STACK").ok()?.parse().ok();
        self.stack_size.unwrap_or_else(|| least().unwrap_or(0).max(8 << 20))
    }

    /// The worker goes on after a panic, since a stream may already count on it.
    pub(crate) fn start(&self) {
        if let Some(Hook(hook)) = &self.on_start {
            survive(|| hook());
        }
    }
}

#[derive(Clone)]
pub(crate) struct Hook(Arc<dyn Fn() + Send + Sync + RefUnwindSafe>);

impl Hook {
    pub(crate) fn new(hook: impl Fn() + Send + Sync + 'static) -> Self {
        let hook = AssertUnwindSafe(hook);
        Self(Arc::new(move || (*hook)()))
    }
}

impl fmt::Debug for Hook {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("..")
    }
}
