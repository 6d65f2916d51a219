//! Timing. All times are in nanoseconds.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::time::{Duration, Instant};

/// A name, and a way to take one sample.
pub type Contestant<'a> = (&'static str, Box<dyn FnMut() -> f64 + 'a>);

pub fn timed(run: impl FnOnce()) -> f64 {
    let start = Instant::now();
    run();
    start.elapsed().as_nanos() as f64
}

/// With its unit, to two digits or so.
pub fn duration(time: f64) -> String {
    let (value, unit) = match time {
        ..1e3 => (time, "ns"),
        ..1e6 => (time / 1e3, "µs"),
        _ => (time / 1e6, "ms"),
    };
    format!("{} {unit}", if value < 10.0 { (value * 10.0).round() / 10.0 } else { value.round() })
}

pub fn median(mut samples: Vec<f64>) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples[samples.len() / 2]
}

/// Each contestant's median. They take turns, so that a slow moment of the machine hits all alike.
pub fn race(rounds: usize, mut contestants: Vec<Contestant<'_>>) -> Vec<(&'static str, f64)> {
    let count = contestants.len();
    let mut samples = vec![Vec::new(); count];
    for round in 0..rounds {
        for index in (0..count).map(|turn| (turn + round) % count) {
            // Lets the last contestant's threads go to sleep.
            std::thread::sleep(Duration::from_millis(1));
            samples[index].push((contestants[index].1)());
        }
    }
    contestants.iter().map(|(name, _)| *name).zip(samples.into_iter().map(median)).collect()
}

/// When announcements are made.
#[derive(Clone, Copy)]
pub enum Rhythm {
    Once,
    /// Back to back for this long, timed in stretches of at least 200 µs. Gives the median stretch.
    Sustained(Duration),
    /// The same, but gives the mean, so that every stall counts.
    Throughput(Duration),
    /// Each timed alone after 2 ms of sleep. Gives the median.
    Cold,
}

impl Rhythm {
    /// The time of one `announce`.
    pub fn drive(self, mut announce: impl FnMut()) -> f64 {
        let mut stretch = |count: u32| timed(|| (0..count).for_each(|_| announce())) / f64::from(count);
        match self {
            Self::Once => stretch(1),
            Self::Cold => {
                median((0..9).map(|_| (std::thread::sleep(Duration::from_millis(2)), stretch(1)).1).collect())
            }
            Self::Sustained(budget) | Self::Throughput(budget) => {
                let (start, mut count, mut means) = (Instant::now(), 1, Vec::new());
                while start.elapsed() < budget || means.len() < 3 {
                    let mean = stretch(count);
                    if mean * f64::from(count) < 200e3 && means.is_empty() { count *= 2 } else { means.push(mean) }
                }
                if let Self::Sustained(_) = self {
                    median(means)
                } else {
                    means.iter().sum::<f64>() / means.len() as f64
                }
            }
        }
    }
}

/// How long a cache line takes to reach another thread and come back. On a virtual machine this
/// changes with the cores that the host picks.
pub fn round_trip() -> f64 {
    const TRIPS: u32 = 2_000;
    const SAMPLES: u32 = 51;
    if !std::thread::available_parallelism().is_ok_and(|cores| cores.get() > 1) {
        return f64::NAN;
    }
    let turn = AtomicU32::new(0);
    let pass = |own: u32| {
        while turn.load(Acquire) % 2 != own {
            std::hint::spin_loop();
        }
        turn.store(own + 1, Release);
    };
    std::thread::scope(|scope| {
        scope.spawn(|| (0..TRIPS * SAMPLES).for_each(|_| pass(1)));
        median((0..SAMPLES).map(|_| timed(|| (0..TRIPS).for_each(|_| pass(0))) / f64::from(TRIPS)).collect())
    })
}

/// Also gives the share of the time that a virtual machine's host took away meanwhile.
pub fn with_steal<R>(run: impl FnOnce() -> R) -> (R, f64) {
    let ticks = || -> Option<(f64, f64)> {
        let stat = std::fs::read_to_string("/proc/stat").ok()?;
        let columns: Vec<f64> =
            stat.lines().next()?.split_whitespace().filter_map(|column| column.parse().ok()).collect();
        Some((*columns.get(7)?, columns.iter().take(8).sum()))
    };
    let (before, result) = (ticks(), run());
    (result, before.zip(ticks()).map_or(0.0, |(before, after)| (after.0 - before.0) / (after.1 - before.1)))
}
