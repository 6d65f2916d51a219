//! What only one thread at a time can do, which bounds the speed-up on many cores.

use crate::measure::median;
use crate::members::mix;
use crate::table::{Table, Target};
use crate::work::rounds_for;
use panini::{Cx, Runtime, Schedule, event, handler};
use std::sync::{Arc, Mutex};
use std::time::Instant;

/// The work that the runtime puts into a task, where there is enough.
const TASK: u64 = 24_000;
/// In how many steps the clock is read once.
const STRIDE: u32 = 32;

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
    let (mut rt, rounds) =
        (Runtime::builder().threads(2).schedule(Schedule::Eager).__assume_cost(TASK).build(), rounds_for(1e3));
    (0..10_000).for_each(|_| _ = rt.register(Poster(1)));
    let pulse = rt.register(Pulse::default());
    (0..30).for_each(|_| _ = rt.announce(Item { rounds, _dropped: None }));
    rt.read(pulse).interval()
}

pub fn serial() -> Table {
    let mut table = Table::new("Time on one thread at a time, ns");
    table.add("an event of a stream, on the caller", Target::None, vec![("panini", event_of_a_stream())]);
    table.add("a post to one trivial handler, in its turn", Target::None, vec![("panini", post())]);
    table
}
