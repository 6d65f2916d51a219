//! Processor time at rest, and time and memory as sizes grow.

use super::registration::{announcing, conflicting};
use crate::measure::{median, timed};
use crate::table::{Table, Target};
use crate::work::{Small, Spinner, Tick};
use cpu_time::ProcessTime;
use panini::Runtime;
use std::process::Command;
use std::time::{Duration, Instant};

/// Makes this program measure one size of one case, in a process with no earlier peak of memory.
pub const CHILD: &str = "--child";

fn percent_of_a_core(mut step: impl FnMut()) -> f64 {
    let (used, start) = (ProcessTime::now(), Instant::now());
    while start.elapsed() < Duration::from_secs(2) {
        step();
    }
    used.elapsed().div_duration_f64(start.elapsed()) * 100.0
}

pub fn idle() -> Table {
    let mut table = Table::new("Percent of a core");
    let mut rt = Runtime::new();
    (0..8).for_each(|_| _ = rt.register(Spinner::new(1e6)));
    // Starts the workers, and then lets the handlers turn trivial.
    rt.announce(Tick(1));
    (0..100).for_each(|_| _ = rt.announce(Tick(0)));
    let rest = |milliseconds| std::thread::sleep(Duration::from_millis(milliseconds));
    rest(10);
    table.add("idle, with workers started", Target::AtMost(0.01), vec![("panini", percent_of_a_core(|| rest(2000)))]);
    let figures = vec![
        ("panini", percent_of_a_core(|| _ = (rest(10), rt.announce(Tick(0))))),
        ("sleeping alone", percent_of_a_core(|| rest(10))),
    ];
    table.add("8 trivial handlers every 10 ms", Target::AtMost(1.0), figures);
    table
}

type Case = (&'static str, usize, fn(&mut Runtime, usize));

const CASES: [Case; 5] = [
    ("independent handlers", 100_000, |rt, size| {
        (0..size).for_each(|_| _ = rt.register(Small::default()));
        (0..100).for_each(|_| _ = rt.announce(Tick(1)));
    }),
    ("conflicting handlers", 100_000, conflicting),
    ("handlers that announce one event", 100_000, announcing),
    ("handlers of 1 µs", 10_000, |rt, size| {
        (0..size).for_each(|_| _ = rt.register(Spinner::new(1e3)));
        (0..10).for_each(|_| _ = rt.announce(Tick(1)));
    }),
    ("streamed events of 2 × 5 µs", 10_000, |rt, size| {
        (0..2).for_each(|_| _ = rt.register(Spinner::new(5e3)));
        rt.announce_all((0..size).map(|_| Tick(1))).unwrap();
    }),
];

fn peak_kilobytes() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").expect("memory is measured on Linux");
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.trim().strip_suffix(" kB")?.parse().ok());
    peak.expect("the status has a peak")
}

pub fn child(case: &str, size: usize) {
    let (_, _, run) = CASES.iter().find(|(name, ..)| *name == case).expect("the parent passes a case");
    run(&mut Runtime::new(), 100);
    let mut rt = Runtime::new();
    println!("{} {}", timed(|| run(&mut rt, size)), peak_kilobytes());
}

pub fn growth() -> Table {
    let mut table = Table::new("Growth at ten times the size");
    let measure = |case: &str, size: usize| {
        let run = |_| -> Vec<f64> {
            let program = std::env::current_exe().expect("this program has a path");
            let output =
                Command::new(program).args([CHILD, case, &size.to_string()]).output().expect("it can run again");
            String::from_utf8_lossy(&output.stdout).split_whitespace().flat_map(str::parse).collect()
        };
        let runs: Vec<_> = (0..5).map(run).collect();
        [0, 1].map(|column| median(runs.iter().map(|run| run[column]).collect()))
    };
    for (case, size, _) in CASES {
        let ([time, memory], [more_time, more_memory]) = (measure(case, size), measure(case, size * 10));
        table.add(
            format!("{size} {case}"),
            Target::None,
            vec![("time", more_time / time), ("peak memory", more_memory / memory)],
        );
    }
    table
}
