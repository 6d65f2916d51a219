use std::io;
use std::sync::{Condvar, Mutex};
use std::time::Duration;

use indicatif::ProgressBar;
use panini::{Runtime, Schedule, handler};
use spam_filter::client::classify;
use spam_filter::filters::{Logger, SpamFound};
use spam_filter::model::Class;
use spam_filter::sample;
use spam_filter::training::train;

/// Only a failing test waits this long.
const PATIENCE: Duration = Duration::from_secs(10);

/// Holds each caller inside its filter's announcement until a second one arrives.
#[derive(Default)]
struct Rendezvous {
    arrivals: Mutex<usize>,
    arrived: Condvar,
}

#[handler]
impl Rendezvous {
    #[when(unordered)]
    fn meet(&self, _: &SpamFound) {
        let mut arrivals = self.arrivals.lock().unwrap();
        *arrivals += 1;
        self.arrived.notify_all();
        let (arrivals, _) = self.arrived.wait_timeout_while(arrivals, PATIENCE, |arrivals| *arrivals < 2).unwrap();
        assert_eq!(*arrivals, 2, "the two calls did not overlap");
    }
}

fn runtime(threads: usize, schedule: Schedule) -> Runtime {
    Runtime::builder().threads(threads).schedule(schedule).build()
}

/// Registers both filters and the logger, classifies `count` messages and returns the log.
fn log_of(mut rt: Runtime, count: usize) -> Vec<String> {
    let trained = train(&mut rt, sample::messages(1, 18), ProgressBar::hidden()).unwrap();
    rt.register(trained.bayesian);
    rt.register(trained.markovian);
    let logger = rt.register(Logger::default());
    let messages = sample::messages(2, count).map(|(source, _)| source);
    classify(&mut rt, messages, io::sink(), ProgressBar::hidden()).unwrap();
    rt.remove(logger).unwrap().lines
}

#[test]
fn both_filters_overlap_with_the_logger_registered() {
    for threads in [2, 8] {
        let mut rt = runtime(threads, Schedule::Eager);
        rt.register(Rendezvous::default());
        assert_eq!(log_of(rt, 1), ["Bayesian found spam in sample-0", "Markovian found spam in sample-0"]);
    }
}

#[test]
fn the_log_is_the_same_on_every_schedule() {
    let expected: Vec<_> = sample::messages(2, 30)
        .filter(|(_, class)| *class == Class::Spam)
        .flat_map(|(source, _)| ["Bayesian", "Markovian"].map(|name| format!("{name} found spam in {}", source.name)))
        .collect();
    for schedule in [Schedule::Sequential, Schedule::Adaptive, Schedule::Eager, Schedule::Shuffled(1)] {
        assert_eq!(log_of(runtime(4, schedule), 30), expected);
    }
}
