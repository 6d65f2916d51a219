//! Settings.

use crate::config::{Config, Schedule};
use crate::os::cores;
use crate::runtime::Runtime;
use std::ffi::OsString;

const MAX_THREADS: usize = 1024;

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
    assumed_cost: Option<u64>,
}

impl Runtime {
    /// A runtime with the default settings.
    ///
    /// # Panics
    /// As [`Builder::build`].
    #[must_use]
    #[track_caller]
    pub fn new() -> Self {
        Self::builder().build()
    }

    /// Settings for a new runtime.
    pub fn builder() -> Builder {
        Builder { threads: None, schedule: None, max_depth: 1024, assumed_cost: None }
    }
}

impl Default for Runtime {
    #[track_caller]
    fn default() -> Self {
        Self::new()
    }
}

impl Builder {
    /// How many threads may run handlers at once, counting the caller's; at most 1,024 are used.
    /// While one sleeps until an earlier handler is done, a spare one may take its place.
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

    /// For panini's own tests, and not stable: has the schedules that measure nothing group handlers
    /// and events as the default one would, if each handler took so many `nanoseconds`.
    #[doc(hidden)]
    pub fn __assume_cost(self, nanoseconds: u64) -> Self {
        Self { assumed_cost: Some(nanoseconds), ..self }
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
        Runtime::with_config(Config {
            threads: threads.min(MAX_THREADS),
            schedule,
            max_depth,
            assumed_cost: self.assumed_cost,
        })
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
