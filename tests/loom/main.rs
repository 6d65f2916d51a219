//! loom models of the real scheduler. Handlers keep their state in loom's cells, so that a race is
//! reported, and each model also asserts the sequential result.

#![cfg(panini_loom)]

mod bus;
mod changes;
mod forks;
mod keys;
mod leaving;
mod local;
mod mixed;
mod order;
mod pool;
mod stages;
mod waiting;

use loom::cell::UnsafeCell;
use loom::sync::{Arc, Condvar, Mutex};
use panini::{Builder, Cx, Handle, Runtime, Schedule, event, handler};

/// Explores `scenario` on two threads. `LOOM_MAX_PREEMPTIONS` overrides the bound.
fn model(scenario: impl Fn(&mut Runtime) + Send + Sync + 'static) {
    explore(Schedule::Eager, 2, 3, scenario);
}

fn explore(
    schedule: Schedule,
    threads: usize,
    preemptions: usize,
    scenario: impl Fn(&mut Runtime) + Send + Sync + 'static,
) {
    explore_with(Runtime::builder().schedule(schedule).threads(threads), preemptions, scenario);
}

fn explore_with(runtime: Builder, preemptions: usize, scenario: impl Fn(&mut Runtime) + Send + Sync + 'static) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound.get_or_insert(preemptions);
    builder.max_branches = 10_000;
    let scenario = std::sync::Arc::new(scenario);
    builder.check(move || {
        let (scenario, runtime) = (scenario.clone(), runtime.clone());
        let run = move || scenario(&mut runtime.build());
        // The first thread's stack is too small for nested announcements.
        loom::thread::Builder::new().stack_size(1 << 16).spawn(run).unwrap().join().unwrap();
    });
}

/// A list whose reads and writes loom sees.
#[derive(Default)]
struct Tracked(UnsafeCell<Vec<u32>>);

// SAFETY: only `&mut self` writes.
unsafe impl Sync for Tracked {}

// Without this, `#[handler]` takes the cell for a lock and orders all its users, which would hide any race.
impl std::panic::RefUnwindSafe for Tracked {}

impl Tracked {
    fn get(&self) -> Vec<u32> {
        // SAFETY: loom fails the model if this races.
        self.0.with(|list| unsafe { (*list).clone() })
    }

    fn push(&mut self, value: u32) {
        // SAFETY: as in `get`.
        self.0.with_mut(|list| unsafe { (*list).push(value) });
    }
}

/// Two handlers that meet here must overlap, or loom reports a deadlock.
#[derive(Clone, Default)]
struct Meeting(Arc<(Mutex<u32>, Condvar)>);

impl Meeting {
    fn meet(&self) {
        let mut arrived = self.0.0.lock().unwrap();
        *arrived += 1;
        self.0.1.notify_all();
        while !arrived.is_multiple_of(2) {
            arrived = self.0.1.wait(arrived).unwrap();
        }
    }
}

#[event]
#[derive(Debug)]
struct Go(u32);

#[event]
struct Found(u32);

/// Keeps the number of each `Go`.
#[derive(Default)]
struct Counter(Tracked);

#[handler]
impl Counter {
    #[when]
    fn count(&mut self, go: &Go) {
        self.0.push(go.0);
    }
}

#[derive(Default)]
struct Logger(Tracked);

#[handler]
impl Logger {
    #[when]
    fn log(&mut self, found: &Found) {
        self.0.push(found.0);
    }
}

struct Filter(u32);

#[handler]
impl Filter {
    #[when]
    fn filter(&self, go: &Go, cx: &mut Cx) {
        // With its result used, it cannot be left for later.
        assert_eq!(cx.announce(Found(go.0 + self.0)).0, go.0 + self.0);
    }
}

struct Appender(Handle<Tracked>, u32);

#[handler]
impl Appender {
    #[when]
    fn append(&self, _: &Go, cx: &mut Cx) {
        cx.write(self.0).push(self.1);
    }
}

#[test]
fn the_handlers_of_the_models_are_ordered_by_nothing_but_their_fields() {
    explore(Schedule::Sequential, 1, 0, |rt| {
        (0..2).for_each(|_| _ = rt.register(Counter::default()));
        assert_eq!(rt.plan::<Go>().levels(), [["Counter::count"; 2]]);
    });
}
