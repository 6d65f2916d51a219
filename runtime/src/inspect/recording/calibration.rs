//! What recording and sharing cost on this machine, measured once for the process.

use super::recorder::{Mark, ProfileKey, Recorder, RunStart};
use crate::clock::now;
use crate::config::WorkerSetup;
use crate::policy::{EVENT_HANDOVER, FULL_TASK, GRAIN};
use crate::pool::{Job, Pool, Position, Urgency, Work, Worker, cores};
use panini_effects::simulation::Overhead;
use panini_effects::{Profile, Role, TaskGraph};
use std::sync::OnceLock;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

const SAMPLES: usize = 64;
/// The longest that the other thread is waited for, in all.
const PATIENCE: u64 = 20_000_000;

/// Noise only ever adds time.
fn lower_quartile(mut samples: Vec<u64>) -> Option<u64> {
    samples.sort_unstable();
    samples.get(samples.len() / 4).copied()
}

/// What is recorded for a run that does nothing.
pub(super) fn empty_run() -> u64 {
    static TIME: OnceLock<u64> = OnceLock::new();
    *TIME.get_or_init(|| {
        let recorder = Recorder::new(SAMPLES, 1);
        for _ in 0..SAMPLES {
            let start =
                RunStart { mark: Mark { group: 0, event: 0 }, place: 0, handler: "".into(), thread: 0, keys: None };
            let run =
                recorder.begin_run(start, ProfileKey { order: 0, bodies: None, version: 0 }, [], Profile::default);
            run.into_iter().for_each(|run| recorder.end_run(run));
        }
        let runs = recorder.into_log().runs;
        lower_quartile(runs.iter().map(|run| run.time.end - run.time.start).collect()).unwrap_or(0)
    })
}

/// Empty tasks, of which the first two wait for each other, so that both threads take part.
struct Meeting {
    arrivals: AtomicUsize,
    deadline: u64,
}

impl Job for Meeting {
    fn run(&self, _: &Worker, at: &Position<'_>) {
        if at.batch < 2 && self.arrivals.fetch_add(1, Relaxed) == 0 {
            while self.arrivals.load(Relaxed) < 2 && now() < self.deadline {
                std::hint::spin_loop();
            }
        }
    }
}

/// Measures the cost of sharing, with empty tasks on two threads. Without a second core, it is what the policy assumes.
pub(super) fn sharing() -> Overhead {
    static OVERHEAD: OnceLock<Overhead> = OnceLock::new();
    let overhead = |fork, share| Overhead { fork, share, event: EVENT_HANDOVER, full_share: FULL_TASK };
    let pool = Pool::new(2, None, WorkerSetup { steers: false, ..WorkerSetup::USUAL });
    if cores() == 1 || !pool.caller().may_share() {
        return overhead(GRAIN, GRAIN / 4);
    }
    *OVERHEAD.get_or_init(|| {
        let (deadline, graph) = (now() + PATIENCE, TaskGraph::new(vec![(Profile::default(), Role::Run)], true));
        let time_of = |tasks| {
            let sample = |_| {
                let job = Meeting { arrivals: AtomicUsize::new(0), deadline };
                let began = now();
                pool.caller().run_batches(Work { graph: &graph, job: &job, urgency: Urgency::Always }, None, tasks);
                Some(now()).filter(|&end| end < deadline).map(|end| end - began)
            };
            lower_quartile((0..SAMPLES).map_while(sample).collect())
        };
        let fork = time_of(2).unwrap_or(GRAIN);
        let share = time_of(SAMPLES + 2).map_or(GRAIN / 4, |time| time.saturating_sub(fork) / SAMPLES as u64);
        overhead(fork, share)
    })
}
