//! Lending, local handlers, priorities and giving events back, each around work that can overlap.

use super::duel;
use crate::measure::Rhythm;
use crate::table::{Table, Target};
use crate::work::{Spinner, Tick, rounds_for, spin};
use panini::{Cx, Handle, Registration, Runtime, event, handler};
use std::cell::Cell;
use std::rc::Rc;
use std::time::Duration;

#[event]
struct Changed;

struct Model(u64);

#[handler]
impl Model {
    #[when]
    fn set(&mut self, tick: &Tick, cx: &mut Cx) {
        self.0 = tick.0;
        cx.announce(Changed);
    }
}

struct View(Handle<Model>, u64);

#[handler]
impl View {
    #[when]
    fn draw(&self, _: &Changed, cx: &mut Cx) {
        spin(self.1 * cx.read(self.0).0);
    }
}

struct Window(Rc<Cell<u64>>, u64);

#[handler(local)]
impl Window {
    #[when]
    fn draw(&self, _: &Tick) {
        self.0.set(spin(self.1));
    }
}

#[event]
struct Job(u64);

struct Mapper;

#[handler]
impl Mapper {
    #[when]
    fn map(&self, job: &mut Job) {
        job.0 = spin(job.0);
    }
}

pub fn hosts() -> Table {
    let mut table = Table::new("Speed-up of hosts and models");
    let (long, short, rhythm) = (rounds_for(1e5), rounds_for(1e3), Rhythm::Sustained(Duration::from_millis(40)));
    let mut add = |case, runs: u64, rounds: u64, set_up: &dyn Fn(&mut Runtime), announce: &dyn Fn(&mut Runtime)| {
        let mut rt = Runtime::new();
        set_up(&mut rt);
        let times = duel(9, rhythm, || (0..runs).for_each(|_| _ = spin(rounds)), || announce(&mut rt));
        table.add_speed_ups(case, Target::AtLeast(1.7), &times);
    };
    let tick = |rt: &mut Runtime| _ = rt.announce(Tick(1));

    let model_and_views = |rt: &mut Runtime| {
        let model = rt.register(Model(0));
        (0..8).for_each(|_| _ = rt.register(View(model, long)));
    };
    add("a model and 8 views of 100 µs that read it back", 8, long, &model_and_views, &tick);
    let every_other_local = |rt: &mut Runtime| {
        for _ in 0..4 {
            rt.register(Spinner::new(1e5));
            rt.register_local(Window(Rc::default(), long));
        }
    };
    add("8 × 100 µs, every other one local", 8, long, &every_other_local, &tick);
    let ranked = |rt: &mut Runtime| {
        let mut rng = fastrand::Rng::with_seed(0);
        (0..10_000).for_each(|_| _ = rt.register(Registration::new(Spinner::new(1e3)).priority(rng.i32(-50..50))));
    };
    add("10000 × 1 µs with 100 priorities", 10_000, short, &ranked, &tick);
    let each = |rt: &mut Runtime| {
        let mut sum = 0;
        rt.announce_each((0..10_000).map(|_| Job(short)), |job, _| sum ^= job.0);
        std::hint::black_box(sum);
    };
    add("map 1 µs, then fold in `announce_each`", 10_000, short, &|rt| _ = rt.register(Mapper), &each);
    table
}
