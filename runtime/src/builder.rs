//! Settings.

use crate::config::{Config, Hook, Schedule, WorkerSetup};
use crate::pool::cores;
use crate::runtime::Runtime;
use std::ffi::OsString;
use std::fmt;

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
    look_ahead: usize,
    assumed_cost: Option<u64>,
    workers: WorkerSetup,
}

/// An environment variable has a value that means nothing. The message says which, and what to set it to.
#[derive(Clone, Debug)]
pub struct BuildError {
    variable: &'static str,
    value: OsString,
    wanted: &'static str,
}

impl fmt::Display for BuildError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} is {:?}; set it to {}, or unset it", self.variable, self.value, self.wanted)
    }
}

impl std::error::Error for BuildError {}

impl Runtime {
    /// A runtime with the default settings.
    ///
    /// ```
    /// let mut rt = panini::Runtime::new();
    /// let limit = rt.insert(100);
    /// assert_eq!(*rt.read(limit), 100);
    /// ```
    ///
    /// # Panics
    /// As [`Builder::build`].
    #[must_use]
    #[track_caller]
    pub fn new() -> Self {
        Self::builder().build()
    }

    /// Settings for a new runtime.
    ///
    /// ```
    /// # use panini::{Runtime, Schedule, event};
    /// # #[event] struct Tick;
    /// let mut rt = Runtime::builder().threads(2).schedule(Schedule::Eager).build();
    /// rt.announce(Tick);
    /// ```
    pub fn builder() -> Builder {
        Builder {
            threads: None,
            schedule: None,
            max_depth: 1024,
            look_ahead: usize::MAX,
            assumed_cost: None,
            workers: WorkerSetup::USUAL,
        }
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

    /// The most events that a stream or a bus takes on beyond its oldest unfinished one.
    ///
    /// With 0, [`announce_all`](Runtime::announce_all) and [`stream`](Runtime::stream) are exactly loops, so handlers
    /// may feed what makes the events. The handlers of each single event still overlap. By default the runtime chooses
    /// a bound by what the events cost, which is up to some thousands.
    ///
    /// ```
    /// # use panini::{Runtime, event};
    /// #[event]
    /// struct Countdown(u32);
    ///
    /// let (agenda, due) = std::sync::mpsc::channel();
    /// agenda.send(Countdown(3)).unwrap();
    /// let mut rt = Runtime::builder().look_ahead(0).build();
    /// rt.on::<Countdown>(move |now| (0..now.0).last().into_iter().for_each(|next| agenda.send(Countdown(next)).unwrap()));
    ///
    /// let mut seen = Vec::new();
    /// rt.announce_each(due.try_iter(), |event, _| seen.push(event.0));
    /// assert_eq!(seen, [3, 2, 1, 0]);
    /// ```
    pub fn look_ahead(self, events: usize) -> Self {
        Self { look_ahead: events, ..self }
    }

    /// The bytes of stack for each worker. The default is 8 MiB, as a main thread has on Linux, or
    /// `RUST_MIN_STACK` if that is more.
    pub fn stack_size(mut self, bytes: usize) -> Self {
        self.workers.stack_size = Some(bytes);
        self
    }

    /// Has each worker call `hook` before it runs any handler, to set up its thread-locals, say. The
    /// calling thread runs handlers too, and does not call it. If it panics, the worker goes on.
    pub fn on_thread_start(mut self, hook: impl Fn() + Send + Sync + 'static) -> Self {
        self.workers.on_start = Some(Hook::new(hook));
        self
    }

    /// Whether a worker that is started or woken is kept off its waker's core until it runs, which is the default.
    /// On Linux that sets its affinity for a moment. With `false`, no thread's affinity is ever set.
    pub fn steer_workers(mut self, steers: bool) -> Self {
        self.workers.steers = steers;
        self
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
    /// Where [`try_build`](Self::try_build) gives an error.
    #[must_use]
    #[track_caller]
    pub fn build(self) -> Runtime {
        match self.try_build() {
            Ok(runtime) => runtime,
            Err(error) => panic!("{error}"),
        }
    }

    /// Like [`build`](Self::build), for a program that reports bad settings itself.
    ///
    /// # Errors
    /// If `PANINI_THREADS` or `PANINI_SCHEDULE` is needed, and has a value that means nothing.
    pub fn try_build(self) -> Result<Runtime, BuildError> {
        let schedule = self.schedule.map_or_else(default_schedule, Ok)?;
        let threads = match schedule {
            Schedule::Sequential | Schedule::Shuffled(_) => 1,
            _ => self.threads.map_or_else(default_threads, Ok)?,
        };
        let schedule = match schedule {
            Schedule::Adaptive | Schedule::Eager if threads == 1 => Schedule::Sequential,
            schedule => schedule,
        };
        let max_depth = self.max_depth.try_into().unwrap_or(u32::MAX);
        let config = Config {
            threads: threads.min(MAX_THREADS),
            schedule,
            max_depth,
            look_ahead: self.look_ahead,
            assumed_cost: self.assumed_cost,
        };
        Ok(Runtime::with_config(config, self.workers))
    }
}

/// The value of an environment variable, or `None` if that is not set or is empty.
fn setting<T>(
    variable: &'static str,
    wanted: &'static str,
    parse: impl FnOnce(&str) -> Option<T>,
) -> Result<Option<T>, BuildError> {
    let Some(value) = std::env::var_os(variable).filter(|value| !value.is_empty()) else { return Ok(None) };
    value.to_str().map(str::trim).and_then(parse).map(Some).ok_or(BuildError { variable, value, wanted })
}

fn default_schedule() -> Result<Schedule, BuildError> {
    let wanted = "`adaptive`, `sequential`, `eager` or `shuffled:SEED` with a whole number as the seed";
    let schedule = setting("PANINI_SCHEDULE", wanted, |text| match text.to_ascii_lowercase().as_str() {
        "adaptive" => Some(Schedule::Adaptive),
        "sequential" => Some(Schedule::Sequential),
        "eager" => Some(Schedule::Eager),
        other => other.strip_prefix("shuffled:")?.trim().parse().ok().map(Schedule::Shuffled),
    });
    Ok(schedule?.unwrap_or_default())
}

fn default_threads() -> Result<usize, BuildError> {
    let parse = |text: &str| text.parse().ok().filter(|&threads| threads > 0);
    Ok(setting("PANINI_THREADS", "a number of threads, 1 or more", parse)?.unwrap_or_else(cores))
}
