//! What ran where and for how long, and what other machines would make of it.

mod calibration;
mod chrome;
mod keys;
mod recorder;
mod replay;
mod report;

pub(crate) use keys::{Keying, RunKeys};
pub(crate) use recorder::{GroupKind, Mark, ProfileKey, Recorder, RunId, RunStart};

use panini_effects::simulation::{self, Program, Step, Timeline};
use recorder::{Log, Run};
use std::collections::HashSet;
use std::time::Duration;

const HOTTEST_KEYS: usize = 100;

/// When a simulated handler waits for the earlier ones that it conflicts with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SimulatedWait {
    /// Before it starts, for all that it may go on to do: the rule of Long and Rajan's paper.
    AtStart,
    /// Before it starts for the fields that it holds, and for the rest where it touches it: the
    /// rule of this runtime.
    Late,
}

/// How one thread spent the recorded announcements.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ThreadTime {
    /// The time in handlers' own code.
    pub busy: Duration,
    /// Waiting, scheduling, or with nothing to do.
    pub idle: Duration,
}

/// The handler runs between [`Runtime::start_recording`](crate::Runtime::start_recording) and
/// [`stop_recording`](crate::Runtime::stop_recording). Print it for all the measures at once.
///
/// Only the time in handlers counts as work: not that between outermost announcements, nor that in
/// a stream's iterator or in deferred closures. The cost of recording is left out too, except that each
/// use of a handle adds some tens of nanoseconds.
///
/// ```
/// # use panini::{Runtime, SimulatedWait, event};
/// #[event]
/// struct Tick;
///
/// let mut rt = Runtime::new();
/// rt.on::<Tick>(|_| {});
/// rt.start_recording(100_000);
/// rt.announce(Tick);
/// rt.announce(Tick);
/// let recording = rt.stop_recording().unwrap();
/// assert_eq!((recording.announcements(), recording.handler_runs()), (2, 2));
/// assert_eq!(recording.simulate(Some(24), SimulatedWait::Late), recording.work());
/// ```
pub struct Recording {
    log: Log,
    program: Program,
    timeline: Timeline,
    /// The time that each thread has spent in handlers, in nanoseconds.
    busy: Vec<u64>,
    hottest_keys: Vec<(String, Duration)>,
}

impl Recording {
    fn new(log: Log, threads: usize) -> Self {
        let (mut program, busy) = replay::program(&log, threads, calibration::empty_run());
        let by_key = keys::apply(&log, &mut program).into_iter();
        let mut hottest_keys = Vec::from_iter(by_key.map(|(name, work)| (name, Duration::from_nanos(work))));
        hottest_keys.sort_unstable_by(|first, second| second.1.cmp(&first.1).then_with(|| first.0.cmp(&second.0)));
        hottest_keys.truncate(HOTTEST_KEYS);
        Self { timeline: program.timeline(simulation::Waiting::Late), log, program, busy, hottest_keys }
    }

    /// Whether the recording reached its limit, so that it covers only the time until then.
    #[must_use]
    pub fn is_truncated(&self) -> bool {
        self.log.filled_at.is_some()
    }

    /// How many times a handler ran.
    #[must_use]
    pub fn handler_runs(&self) -> usize {
        self.log.runs.iter().filter(|run| self.is_handler(run)).count()
    }

    /// How many events were announced or posted to at least one handler.
    #[must_use]
    pub fn announcements(&self) -> usize {
        let marks = self.log.runs.iter().filter(|run| self.is_handler(run)).map(|run| run.start.mark);
        marks.map(|mark| (mark.group, mark.event)).collect::<HashSet<_>>().len()
    }

    /// How long the outermost announcements really took.
    #[must_use]
    pub fn elapsed(&self) -> Duration {
        let end = self.log.filled_at.unwrap_or(u64::MAX);
        let outermost = self.log.groups.iter().filter(|group| group.parent.is_none());
        Duration::from_nanos(outermost.map(|group| group.time.end.min(end).saturating_sub(group.time.start)).sum())
    }

    /// The time of all handlers together: what one processor would take.
    #[must_use]
    pub fn work(&self) -> Duration {
        Duration::from_nanos(self.busy.iter().sum())
    }

    /// What unlimited processors would take, if sharing cost nothing.
    #[must_use]
    pub fn span(&self) -> Duration {
        Duration::from_nanos(self.timeline.span)
    }

    /// Work over span: the most that any number of processors could speed it up.
    #[must_use]
    pub fn average_parallelism(&self) -> f64 {
        self.speed_up(self.span())
    }

    /// The most handlers and loop items that would compute at once on unlimited processors.
    #[must_use]
    pub fn max_parallelism(&self) -> usize {
        self.timeline.max_parallelism
    }

    /// The runs that make up the span, first to last, each with its share. A run is named as in a failure.
    #[must_use]
    pub fn critical_path(&self) -> Vec<(String, Duration)> {
        let step = |&(task, time): &(usize, u64)| (self.name_of(&self.log.runs[task - 1]), Duration::from_nanos(time));
        self.timeline.critical_path.iter().map(step).collect()
    }

    /// Up to 100 [keys](crate::Keyed) with the most work, the hottest first.
    ///
    /// The work of a key is that of the handlers which have used it, for an object only if they wrote it. Those keep
    /// their order, so no number of cores takes less time than the first. An entry of a map is named like
    /// `balances["ann"]`, or by a hash if its key is not `Debug`. An object is named like `Account#7`.
    #[must_use]
    pub fn hottest_keys(&self) -> Vec<(String, Duration)> {
        self.hottest_keys.clone()
    }

    /// How each thread that the runtime may use has spent its time, the caller's first.
    #[must_use]
    pub fn threads(&self) -> Vec<ThreadTime> {
        let (elapsed, busy) = (self.elapsed(), self.busy.iter().map(|&busy| Duration::from_nanos(busy)));
        busy.map(|busy| ThreadTime { busy, idle: elapsed.saturating_sub(busy) }).collect()
    }

    /// What the same runs would take on that many `processors`, or with `None` on unlimited ones,
    /// if they did not slow each other down.
    ///
    /// Each fork and task is charged what it costs on this machine, and work that is too small to
    /// gain stays on one processor. The first call measures those costs, with one more thread.
    ///
    /// # Panics
    /// If `processors` is `Some(0)`.
    #[must_use]
    #[track_caller]
    pub fn simulate(&self, processors: Option<usize>, waiting: SimulatedWait) -> Duration {
        assert!(processors != Some(0), "simulate at least 1 processor, or unlimited ones with `None`");
        let waiting = match waiting {
            SimulatedWait::AtStart => simulation::Waiting::AtStart,
            SimulatedWait::Late => simulation::Waiting::Late,
        };
        Duration::from_nanos(self.program.time_on(processors, waiting, calibration::sharing()))
    }

    /// The time of each run in its own code.
    fn work_of_runs(&self) -> impl Iterator<Item = (String, Duration)> {
        let work = |step: &Step| if let Step::Work(time) = step { *time } else { 0 };
        let times =
            self.program.tasks[1..].iter().map(move |task| Duration::from_nanos(task.steps.iter().map(work).sum()));
        self.log.runs.iter().map(|run| self.name_of(run)).zip(times)
    }

    fn speed_up(&self, time: Duration) -> f64 {
        if time.is_zero() { 1.0 } else { self.work().div_duration_f64(time) }
    }

    fn is_handler(&self, run: &Run) -> bool {
        matches!(self.log.groups[run.start.mark.group as usize].kind, GroupKind::Announcement(_) | GroupKind::Post(_))
    }

    fn name_of(&self, run: &Run) -> String {
        format!("{}{}", run.start.handler, if self.is_handler(run) { "" } else { " (item)" })
    }
}
