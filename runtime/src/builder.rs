//! Settings.

use crate::Runtime;
use crate::sync::unmodelled::OnceLock;
use std::ffi::OsString;

const MAX_THREADS: usize = 1024;

/// How a [`Runtime`] orders handlers in time. The result is the same on all.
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

/// Configures a [`Runtime`].
///
/// ```
/// use panini::{Runtime, Schedule};
///
/// let rt = Runtime::builder().threads(2).schedule(Schedule::Eager).max_depth(64).build();
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Builder {
    threads: Option<usize>,
    schedule: Option<Schedule>,
    max_depth: usize,
}

/// A [`Builder`]'s settings, resolved.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Config {
    pub(crate) threads: usize,
    /// `Sequential` wherever nothing else is possible.
    pub(crate) schedule: Schedule,
    pub(crate) max_depth: u32,
}

impl Builder {
    pub(crate) fn new() -> Self {
        Self { threads: None, schedule: None, max_depth: 1024 }
    }

    /// How many threads may run handlers, counting the caller's; at most 1,024 are used.
    ///
    /// The default is the environment variable `PANINI_THREADS`, or else the available cores.
    ///
    /// # Panics
    /// If `threads` is 0.
    #[track_caller]
    pub fn threads(self, threads: usize) -> Self {
        assert!(threads > 0, "`threads` counts the calling thread, so it must be at least 1");
        Self { threads: Some(threads), ..self }
    }

    /// The default is the environment variable `PANINI_SCHEDULE` (`adaptive`, `sequential`, `eager` or
    /// `shuffled:SEED`), or else [`Schedule::Adaptive`].
    pub fn schedule(self, schedule: Schedule) -> Self {
        Self { schedule: Some(schedule), ..self }
    }

    /// How many announcements may be in progress inside one another, counting the outermost. The
    /// default is 1,024. One more fails, and cancels the rest of the outermost announcement.
    ///
    /// # Panics
    /// If `max_depth` is 0.
    #[track_caller]
    pub fn max_depth(self, max_depth: usize) -> Self {
        assert!(max_depth > 0, "`max_depth` counts the outermost announcement, so it must be at least 1");
        Self { max_depth, ..self }
    }

    /// Makes the runtime. Its workers start on first need.
    ///
    /// # Panics
    /// If `PANINI_THREADS` or `PANINI_SCHEDULE` is needed, and has a value that means nothing.
    #[must_use]
    #[track_caller]
    pub fn build(self) -> Runtime {
        let schedule = match self.schedule {
            Some(schedule) => schedule,
            None => default_schedule(),
        };
        let threads = match (schedule, self.threads) {
            (Schedule::Sequential | Schedule::Shuffled(_), _) => 1,
            (_, Some(threads)) => threads,
            (_, None) => default_threads(),
        };
        let schedule = match schedule {
            Schedule::Adaptive | Schedule::Eager if threads == 1 => Schedule::Sequential,
            schedule => schedule,
        };
        let max_depth = self.max_depth.try_into().unwrap_or(u32::MAX);
        Runtime::with_config(Config { threads: threads.min(MAX_THREADS), schedule, max_depth })
    }
}

impl Config {
    /// `Shuffled` has one more than it runs handlers on, for when a stream's iterator blocks.
    pub(crate) fn pool_size(&self) -> usize {
        self.threads + usize::from(matches!(self.schedule, Schedule::Shuffled(_)))
    }
}

fn variable(name: &str) -> Option<OsString> {
    std::env::var_os(name).filter(|text| !text.is_empty())
}

#[track_caller]
fn default_schedule() -> Schedule {
    let Some(text) = variable("PANINI_SCHEDULE") else { return Schedule::Adaptive };
    match text.to_string_lossy().trim().to_ascii_lowercase().as_str() {
        "adaptive" => Schedule::Adaptive,
        "sequential" => Schedule::Sequential,
        "eager" => Schedule::Eager,
        other if let Some(Ok(seed)) = other.strip_prefix("shuffled:").map(|seed| seed.trim().parse()) => {
            Schedule::Shuffled(seed)
        }
        _ => panic!(
            "PANINI_SCHEDULE is {text:?}; set it to `adaptive`, `sequential`, `eager` or `shuffled:SEED` \
             with a whole number as the seed, or unset it"
        ),
    }
}

#[track_caller]
fn default_threads() -> usize {
    let Some(text) = variable("PANINI_THREADS") else { return cores() };
    match text.to_str().and_then(|text| text.trim().parse().ok()) {
        Some(threads @ 1..) => threads,
        _ => panic!("PANINI_THREADS is {text:?}; set it to a number of threads, 1 or more, or unset it"),
    }
}

/// Asked once, because Linux answers from several files.
pub(crate) fn cores() -> usize {
    static CORES: OnceLock<usize> = OnceLock::new();
    *CORES.get_or_init(|| std::thread::available_parallelism().map_or(1, usize::from))
}
