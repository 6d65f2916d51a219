//! What the pool costs with many threads. The handlers sleep, so two cores can stand in for many. Any time and any
//! sleeps beyond theirs are the scheduler's own.

use crate::measure::timed;
use crate::table::{Table, Target};
use panini::{Cx, Handle, Runtime, event, handler};
use rayon::prelude::*;
use std::time::Duration;

const HANDLERS_PER_THREAD: usize = 16;
const NAP: Duration = Duration::from_millis(4);

#[event]
struct Tick;

#[event]
struct Note;

struct Alone(u64);

#[handler]
impl Alone {
    #[when]
    fn go(&mut self, _: &Tick) {
        std::thread::sleep(NAP);
        self.0 += 1;
    }
}

struct Adds(Handle<u64>);

#[handler]
impl Adds {
    #[when]
    fn go(&self, _: &Tick, cx: &mut Cx) {
        std::thread::sleep(NAP);
        *cx.write(self.0) += 1;
    }
}

struct Tells(u64);

#[handler]
impl Tells {
    #[when]
    fn go(&mut self, _: &Tick, cx: &mut Cx) {
        std::thread::sleep(NAP);
        cx.announce(Note);
        self.0 += 1;
    }
}

struct Log(u64);

#[handler]
impl Log {
    #[when]
    fn note(&mut self, _: &Note) {
        self.0 += 1;
    }
}

type Shape = (&'static str, fn(&mut Runtime, Handle<u64>));

const SHAPES: [Shape; 3] = [
    ("independent", |rt, _| _ = rt.register(Alone(0))),
    ("add to one sum last", |rt, sum| _ = rt.register(Adds(sum))),
    ("announce to a logger, then go on", |rt, _| _ = rt.register(Tells(0))),
];

/// How often the living threads of this process have gone to sleep.
fn sleeps() -> f64 {
    let of_thread = |thread: std::fs::DirEntry| -> Option<f64> {
        let status = std::fs::read_to_string(thread.path().join("status")).ok()?;
        status.lines().find_map(|line| line.strip_prefix("voluntary_ctxt_switches:")?.trim().parse().ok())
    };
    std::fs::read_dir("/proc/self/task").expect("sleeps are counted on Linux").flatten().filter_map(of_thread).sum()
}

/// The speed-up and the sleeps for each handler, in the best of five runs after two that start the threads.
fn measure(handlers: usize, mut run: impl FnMut()) -> (f64, f64) {
    let runs = (0..7).map(|_| {
        let (before, time) = (sleeps(), timed(&mut run));
        (handlers as f64 * NAP.as_nanos() as f64 / time, (sleeps() - before) / handlers as f64)
    });
    runs.skip(2).max_by(|first, second| first.0.total_cmp(&second.0)).expect("there are five")
}

pub fn threads() -> Table {
    let mut table = Table::new("Speed-up of handlers that sleep for 4 ms");
    for threads in [4, 16, 64, 128] {
        let handlers = threads * HANDLERS_PER_THREAD;
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().expect("threads can be started");
        let nap_all = || (0..handlers).into_par_iter().with_max_len(1).for_each(|_| std::thread::sleep(NAP));
        let (rayon, _) = measure(handlers, || pool.install(nap_all));
        drop(pool);
        for (shape, register) in SHAPES {
            let mut rt = Runtime::builder().threads(threads).build();
            let sum = rt.insert(0);
            rt.register(Log(0));
            (0..handlers).for_each(|_| register(&mut rt, sum));
            let (panini, sleeps) = measure(handlers, || _ = rt.announce(Tick));
            let figures = vec![("panini", panini), ("rayon, independent", rayon), ("sleeps a handler", sleeps)];
            table.add(format!("{threads} threads, {shape}"), Target::AtLeast((8.5 * rayon).round() / 10.0), figures);
        }
    }
    table
}
