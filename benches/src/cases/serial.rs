//! What only one thread at a time can do, which bounds the speed-up on many cores.
//!
//! The machine need not have them: all but two threads are held inside a task, so that the fork
//! has as many open as it would there, while those two go through empty tasks.

use crate::measure::median;
use crate::members::mix;
use crate::table::{Table, Target};
use crate::work::rounds_for;
use panini::{Cx, Runtime, Schedule, event, handler};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

/// The work that the runtime puts into a task, where there is enough.
const TASK: u64 = 24_000;
/// In how many steps the clock is read once.
const STRIDE: u32 = 32;

/// The numbered tasks of one sample.
#[derive(Default)]
struct Course {
    threads: usize,
    tasks: usize,
    arrivals: AtomicUsize,
    began: OnceLock<Instant>,
    ended: OnceLock<Instant>,
}

impl Course {
    fn run(&self, task: usize) {
        if task + 1 == self.tasks {
            self.ended.get_or_init(Instant::now);
        } else if task + 2 < self.threads {
            self.arrivals.fetch_add(1, SeqCst);
            self.ended.wait();
        } else if task < self.threads {
            // Until the others are asleep, and a stream's caller has filled its window.
            std::thread::sleep(Duration::from_millis(20));
            self.arrivals.fetch_add(1, SeqCst);
            while self.arrivals.load(SeqCst) < self.threads {
                std::thread::yield_now();
            }
            self.began.get_or_init(Instant::now);
        }
    }

    fn time_of_each(threads: usize, tasks: usize, mut run: impl FnMut(&Self)) -> f64 {
        let sample = |_| {
            let course = Self { threads, tasks, ..Self::default() };
            run(&course);
            (*course.ended.wait() - *course.began.wait()).as_nanos() as f64 / (tasks - threads) as f64
        };
        median((0..11).map(sample).collect())
    }
}

#[event]
struct Lap<'a> {
    course: &'a Course,
    number: usize,
    value: u64,
}

struct Runner(usize, u64);

#[handler]
impl Runner {
    #[when(isolated)]
    fn run(&mut self, lap: &Lap) {
        self.1 += 1;
        lap.course.run(self.0);
    }
}

struct Map;

#[handler]
impl Map {
    #[when(isolated)]
    fn map(&self, lap: &mut Lap) {
        lap.value = 1;
        lap.course.run(lap.number);
    }
}

struct Fold(u64);

#[handler]
impl Fold {
    #[when]
    fn fold(&mut self, lap: &Lap) {
        self.0 += lap.value;
    }
}

fn runtime(threads: usize) -> Runtime {
    Runtime::builder().threads(threads).schedule(Schedule::Eager).__assume_cost(TASK).build()
}

fn crowd(threads: usize) -> f64 {
    let (mut rt, tasks) = (runtime(threads), 32 * threads);
    (0..tasks).for_each(|number| _ = rt.register(Runner(number, 0)));
    Course::time_of_each(threads, tasks, |course| _ = rt.announce(Lap { course, number: 0, value: 0 }))
}

/// Each fold waits for the first, held map, and must be passed over.
fn stream(threads: usize) -> f64 {
    let (mut rt, tasks) = (runtime(threads), (4 * threads).max(32));
    rt.register(Map);
    rt.register(Fold(0));
    Course::time_of_each(threads, tasks, |course| {
        rt.announce_all((0..tasks).map(|number| Lap { course, number, value: 0 })).expect("no handler fails");
    })
}

/// The usual time between steps that come in runs.
#[derive(Default)]
struct Pulse {
    steps: u32,
    times: Vec<Instant>,
}

impl Pulse {
    fn step(&mut self) {
        self.steps += 1;
        if self.steps.is_multiple_of(STRIDE) {
            self.times.push(Instant::now());
        }
    }

    fn interval(&self) -> f64 {
        median(self.times.windows(2).map(|pair| (pair[1] - pair[0]).as_nanos() as f64 / f64::from(STRIDE)).collect())
    }
}

#[event]
struct Item {
    rounds: u64,
    _dropped: Option<Dropped>,
}

/// In one event of every [`STRIDE`].
struct Dropped(Arc<Mutex<Vec<Instant>>>);

impl Drop for Dropped {
    fn drop(&mut self) {
        self.0.lock().expect("nothing panics").push(Instant::now());
    }
}

#[event]
struct Note;

struct Poster(u64);

#[handler]
impl Poster {
    #[when]
    fn work(&mut self, item: &Item, cx: &mut Cx) {
        self.0 = mix(item.rounds, self.0);
        cx.post(Note);
    }
}

struct Worker;

#[handler]
impl Worker {
    #[when]
    fn work(&self, item: &Item) {
        std::hint::black_box(mix(item.rounds, 1));
    }
}

#[handler]
impl Pulse {
    #[when(isolated)]
    fn note(&mut self, _: &Note) {
        self.step();
    }
}

fn event_of_a_stream() -> f64 {
    let (mut rt, mut pulls, drops, rounds) = (Runtime::new(), Pulse::default(), Arc::default(), rounds_for(100.0));
    rt.register(Worker);
    let item = |number: u32| {
        pulls.step();
        Item { rounds, _dropped: number.is_multiple_of(STRIDE).then(|| Dropped(Arc::clone(&drops))) }
    };
    rt.announce_all((0..2_000_000).map(item)).expect("no handler fails");
    let times = std::mem::take(&mut *drops.lock().expect("nothing panics"));
    pulls.interval() + Pulse { steps: 0, times }.interval()
}

fn post() -> f64 {
    let (mut rt, rounds) = (runtime(2), rounds_for(1e3));
    (0..10_000).for_each(|_| _ = rt.register(Poster(1)));
    let pulse = rt.register(Pulse::default());
    (0..30).for_each(|_| _ = rt.announce(Item { rounds, _dropped: None }));
    rt.read(pulse).interval()
}

pub fn serial() -> Table {
    let mut table = Table::new("Time on one thread at a time, ns");
    let by_threads = |time: fn(usize) -> f64| vec![("2 threads", time(2)), ("24", time(24)), ("64", time(64))];
    table.add("a task of a crowd, under the fork's lock", Target::None, by_threads(crowd));
    table.add("a batch of a map and a fold, likewise", Target::None, by_threads(stream));
    table.add("an event of a stream, on the caller", Target::None, vec![("2 threads", event_of_a_stream())]);
    table.add("a post to one trivial handler, in its turn", Target::None, vec![("2 threads", post())]);
    table
}
