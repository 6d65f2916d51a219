//! What the test binaries share.

use panini::{AnyEvent, Builder, Runtime, Schedule};
use std::pin::Pin;
use std::sync::{Arc, Condvar, Mutex};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

/// A runtime for each schedule, and for several numbers of threads.
pub fn runtimes() -> impl Iterator<Item = Runtime> {
    let settings = [
        (Schedule::Sequential, 1),
        (Schedule::Adaptive, 1),
        (Schedule::Adaptive, 2),
        (Schedule::Eager, 2),
        (Schedule::Eager, 8),
        (Schedule::Shuffled(1), 1),
        (Schedule::Shuffled(2), 1),
    ];
    let builder = |(schedule, threads)| Runtime::builder().schedule(schedule).threads(threads);
    // As the default schedule groups tiny, small and heavy handlers, whatever they really cost.
    let grouped = [(Schedule::Eager, 2, 50), (Schedule::Shuffled(3), 1, 50), (Schedule::Eager, 3, 5_000)];
    let grouped = grouped.map(|(schedule, threads, cost)| builder((schedule, threads)).__assume_cost(cost));
    settings.into_iter().map(builder).chain(grouped).map(Builder::build)
}

pub fn eager(threads: usize) -> Runtime {
    Runtime::builder().schedule(Schedule::Eager).threads(threads).build()
}

/// Two threads, which group handlers and events as if each handler took so many `nanoseconds`.
pub fn grouping(nanoseconds: u64) -> Runtime {
    Runtime::builder().schedule(Schedule::Eager).threads(2).__assume_cost(nanoseconds).build()
}

/// How many cases a random test runs: a few, or the `thorough` number if `PANINI_THOROUGH` is set, as it is in CI.
pub fn cases(thorough: u64) -> u64 {
    if std::env::var_os("PANINI_THOROUGH").is_some() { thorough } else { thorough.div_ceil(6) }
}

/// The own effects of each handler of `E`, as its plan prints them.
pub fn effects<E: AnyEvent>(rt: &Runtime) -> Vec<String> {
    let plan = rt.plan::<E>().to_string();
    plan.lines().filter_map(|line| line.trim().strip_prefix("effects:")).map(|own| own.trim().to_owned()).collect()
}

/// The message that `code` panics with.
#[track_caller]
pub fn panic_message<R>(code: impl FnOnce() -> R) -> String {
    let Err(payload) = std::panic::catch_unwind(std::panic::AssertUnwindSafe(code)) else { panic!("no panic") };
    let text = payload.downcast_ref::<&str>().copied().or_else(|| payload.downcast_ref().map(String::as_str));
    text.expect("the payload is text").to_owned()
}

/// Polls `future` with a waker that does nothing.
pub fn poll_once<F: Future + Unpin>(future: &mut F) -> Poll<F::Output> {
    Pin::new(future).poll(&mut Context::from_waker(Waker::noop()))
}

/// A meeting point for handlers, which proves that they overlap. `#[handler]` cannot see its lock.
#[derive(Clone)]
pub struct Rendezvous {
    parties: usize,
    arrivals: Arc<(Mutex<usize>, Condvar)>,
}

impl Rendezvous {
    /// Only turns a hang into a failure.
    const PATIENCE: Duration = Duration::from_secs(60);

    pub fn of(parties: usize) -> Self {
        Self { parties, arrivals: Arc::default() }
    }

    /// Returns once all the parties are here. It can then be used again.
    pub fn meet(&self) {
        let (arrivals, changed) = &*self.arrivals;
        let mut count = arrivals.lock().unwrap();
        *count += 1;
        let complete = count.next_multiple_of(self.parties);
        changed.notify_all();
        let timed_out =
            changed.wait_timeout_while(count, Self::PATIENCE, |count| *count < complete).unwrap().1.timed_out();
        assert!(!timed_out, "the handlers did not overlap");
    }

    pub fn meetings(&self) -> usize {
        *self.arrivals.0.lock().unwrap() / self.parties
    }
}

/// A shared list whose lock `#[handler]` cannot see, so that it shows the order in which things ran.
#[derive(Clone, Debug, Default)]
pub struct Journal(Arc<Mutex<Vec<u32>>>);

impl Journal {
    pub fn note(&self, number: u32) {
        self.0.lock().unwrap().push(number);
    }

    pub fn take(&self) -> Vec<u32> {
        std::mem::take(&mut self.0.lock().unwrap())
    }
}

/// Compiles and runs the code in the manual. The library itself does that for the tutorial.
#[cfg(doctest)]
#[doc = include_str!("../../README.md")]
#[doc = include_str!("../../docs/effects.md")]
#[doc = include_str!("../../docs/guide.md")]
#[doc = include_str!("../../docs/keys.md")]
#[doc = include_str!("../../docs/questions.md")]
#[doc = include_str!("../../docs/recipes.md")]
#[doc = include_str!("../../docs/services.md")]
struct Manual;
