//! Streams, crowds and shared state, beside hand-written code with the same result.

use crate::measure::{Contestant, duration, race, timed};
use crate::members::{Job, Kind, Shared, fold, mix, runtime};
use crate::peers::RAYON;
use crate::table::{Table, Target};
use crate::work::rounds_for;
use disruptor::{BusySpinWithSpinLoopHint, Producer};
use panini::{Cx, Runtime, event, handler};
use rayon::prelude::*;
use std::hint::black_box;
use std::time::Duration;

const FEW: usize = 8;
const MANY: usize = 10_000;
const HEAVY: f64 = 1e5;
/// About how long a sample takes in the loop.
const SAMPLE: f64 = 4e7;
/// The events in one of rayon's batches, and in the Disruptor's ring.
const BATCH: usize = 1024;

type Callbacks = Vec<Box<dyn FnMut(u64) -> u64 + Send>>;

fn callbacks(count: usize) -> Callbacks {
    let callback = |mut state| Box::new(move |rounds| (state = mix(rounds, state), state).1) as _;
    (0..count).map(|_| callback(1)).collect()
}

fn fire(callbacks: &mut [Box<dyn FnMut(u64) -> u64 + Send>], rounds: u64) {
    black_box(black_box(callbacks).iter_mut().fold(0, |sum, callback| fold(sum, callback(black_box(rounds)))));
}

fn fan_out(callbacks: &mut Callbacks, rounds: u64) {
    let values: Vec<_> = callbacks.par_iter_mut().map(|callback| callback(rounds)).collect();
    black_box(values.into_iter().fold(0, fold));
}

/// What a row must reach.
#[derive(Clone, Copy)]
enum Goal {
    /// Nine tenths of the better of the loop and rayon.
    Level,
    /// Nine tenths of the loop: the handlers wait for each other too often to gain.
    NoLoss,
    Figure(f64),
}

fn add<'a>(
    table: &mut Table,
    (case, goal): (String, Goal),
    mut plain: impl FnMut() + 'a,
    mut panini: impl FnMut() + 'a,
    mut rayon: impl FnMut() + Send + 'a,
    disruptor: Option<Box<dyn FnMut() -> f64 + 'a>>,
) {
    let mut contestants: Vec<Contestant<'_>> = vec![
        ("loop", Box::new(move || timed(&mut plain))),
        ("panini", Box::new(move || timed(&mut panini))),
        ("rayon", Box::new(move || RAYON.install(|| timed(&mut rayon)))),
    ];
    contestants.extend(disruptor.map(|sample| ("disruptor", sample)));
    let times = race(11, contestants);
    let least = match goal {
        Goal::Level => (90.0 * (times[0].1 / times[2].1).max(1.0)).round() / 100.0,
        Goal::NoLoss => 0.9,
        Goal::Figure(least) => least,
    };
    table.add_speed_ups(case, Target::AtLeast(least), &times);
}

/// The time to send `events` through a ring: the producer does the `first` part of the work on each,
/// and one consumer the `second`, so that there is a thread for each core.
fn through_a_ring(
    events: impl Iterator<Item = u64>,
    mut first: impl FnMut(&mut (u64, u64)),
    mut second: impl FnMut(&(u64, u64)) + Send + 'static,
) -> f64 {
    let builder = disruptor::build_single_producer(BATCH, || (0, 0), BusySpinWithSpinLoopHint);
    let mut producer = builder.handle_events_with(move |slot, _, _| second(slot)).build();
    timed(|| {
        events.for_each(|rounds| producer.publish(|slot| (*slot = (rounds, 0), first(slot)).1));
        drop(producer);
    })
}

/// A ring cannot split a stage by events, so its two threads each map every other one.
fn map_then_fold_in_a_ring(events: impl Iterator<Item = u64>) -> f64 {
    let (mut is_mine, mut sum) = (false, 0);
    let first = |slot: &mut (u64, u64)| {
        is_mine = !is_mine;
        if is_mine {
            *slot = (0, mix(slot.0, 1));
        }
    };
    through_a_ring(events, first, move |&(rounds, value)| sum = black_box(fold(sum, mix(rounds, value))))
}

fn map_then_fold(mut events: impl Iterator<Item = u64>) {
    let mut sum = 0;
    while let mut batch = Vec::from_iter(events.by_ref().take(BATCH))
        && !batch.is_empty()
    {
        batch.par_iter_mut().for_each(|rounds| *rounds = mix(*rounds, 1));
        sum = black_box(batch.into_iter().fold(sum, fold));
    }
}

#[event]
struct Item {
    rounds: u64,
    value: u64,
}

#[event]
struct Result(u64);

struct Map;

#[handler]
impl Map {
    #[when]
    fn map(&self, item: &mut Item) {
        item.value = mix(item.rounds, item.value);
    }
}

struct Filter;

#[handler]
impl Filter {
    #[when]
    fn filter(&self, item: &Item, cx: &mut Cx) {
        cx.announce(Result(mix(item.rounds, 1)));
    }
}

struct Fold(u64);

#[handler]
impl Fold {
    #[when]
    fn item(&mut self, item: &Item) {
        self.0 = fold(self.0, item.value);
    }
}

struct Logger(u64);

#[handler]
impl Logger {
    #[when]
    fn log(&mut self, result: &Result) {
        self.0 = fold(self.0, result.0);
    }
}

pub fn streams() -> Table {
    let mut table = Table::new("Speed-up of `announce_all`");
    for (count, cost) in [(FEW, 20.0), (FEW, 1e2), (FEW, 1e3), (2, 3e2), (7 * FEW, 40.0)] {
        let (mut rt, mut plain, mut shared) = (runtime(Kind::Independent, count).0, callbacks(count), callbacks(count));
        let (rounds, batches) = (rounds_for(cost), (SAMPLE / cost) as usize / count / BATCH);
        let events = move || (0..batches * BATCH).map(move |_| black_box(rounds));
        let by_halves = || {
            for batch in (0..batches).map(|_| Vec::from_iter(events().take(BATCH))) {
                shared.par_chunks_mut(count / 2).for_each(|half| batch.iter().for_each(|&rounds| fire(half, rounds)));
            }
        };
        let ring = move || {
            let (mut first, mut second) = (callbacks(count / 2), callbacks(count / 2));
            through_a_ring(events(), |slot| fire(&mut first, slot.0), move |slot| fire(&mut second, slot.0))
        };
        let case = (format!("{count} × {} with state", duration(cost)), Goal::Level);
        let panini = || rt.announce_all(events().map(Job::new)).expect("none fails");
        add(
            &mut table,
            case,
            || events().for_each(|rounds| fire(&mut plain, rounds)),
            panini,
            by_halves,
            Some(Box::new(ring)),
        );
    }

    let mut mapping = |case: String, mut rt: Runtime, sizes: Vec<u64>| {
        let events = || sizes.iter().copied();
        let plain = || _ = black_box(events().fold(0, |sum, rounds| fold(sum, mix(rounds, 1))));
        let panini = || rt.announce_all(events().map(|rounds| Item { rounds, value: 1 })).expect("none fails");
        let ring = Box::new(|| map_then_fold_in_a_ring(events()));
        add(&mut table, (case, Goal::Level), plain, panini, || map_then_fold(events()), Some(ring));
    };
    for cost in [2e2, 3e3, 3e4] {
        let mut rt = Runtime::new();
        rt.register(Map);
        rt.register(Fold(0));
        mapping(format!("map {}, then fold", duration(cost)), rt, vec![rounds_for(cost); (SAMPLE / cost) as usize]);
    }
    let (mut rt, mut rng) = (Runtime::new(), fastrand::Rng::with_seed(1));
    rt.register(Filter);
    rt.register(Logger(0));
    let sizes = (0..600).map(|_| rounds_for(if rng.u8(..10) == 0 { 9e5 } else { 3e4 })).collect();
    mapping("30 or 900 µs, then announce to a logger".to_owned(), rt, sizes);
    table
}

fn announcing(table: &mut Table, (count, cost): (usize, f64), kind: Kind, goal: Goal) {
    announcing_between(table, (count, cost), (kind, kind.text()), goal, |_, _| {});
}

fn announcing_between(
    table: &mut Table,
    (count, cost): (usize, f64),
    (kind, text): (Kind, &str),
    goal: Goal,
    between: fn(&mut Runtime, &Shared),
) {
    let ((mut rt, state), mut plain, mut shared) = (runtime(kind, count), callbacks(count), callbacks(count));
    let (rounds, events) = (rounds_for(cost), 0..((SAMPLE / cost) as usize / count).max(2));
    let panini = || events.clone().for_each(|_| drop((between(&mut rt, &state), rt.announce(Job::new(rounds)))));
    let rayon = || {
        events.clone().for_each(|_| match kind {
            Kind::Appends => {
                drop(black_box(Vec::from_par_iter(shared.par_iter_mut().flat_map_iter(|each| [each(rounds)]))))
            }
            _ => fan_out(&mut shared, rounds),
        });
    };
    let case = (format!("{count} × {} {text}", duration(cost)), goal);
    add(table, case, || events.clone().for_each(|_| fire(&mut plain, rounds)), panini, rayon, None);
}

/// Ten announcements at a time, which leave the policy little to learn from.
fn bursts(table: &mut Table) {
    const COUNT: usize = 3_000;
    let (rounds, case) = (rounds_for(1.3e3), format!("{COUNT} × 1.3 µs that may register"));
    let burst = move |announce: &mut dyn FnMut()| {
        std::thread::sleep(Duration::from_millis(20));
        timed(|| (0..10).for_each(|_| announce()))
    };
    for (is_fresh, text) in [(true, "the first ten announcements"), (false, "in bursts of ten")] {
        let (mut rt, mut plain, mut shared) = (runtime(Kind::MayRegister, COUNT).0, callbacks(COUNT), callbacks(COUNT));
        let panini = || {
            if is_fresh {
                rt = runtime(Kind::MayRegister, COUNT).0;
            }
            burst(&mut || drop(rt.announce(Job::new(rounds))))
        };
        let contestants: Vec<Contestant<'_>> = vec![
            ("loop", Box::new(|| burst(&mut || fire(&mut plain, rounds)))),
            ("panini", Box::new(panini)),
            ("rayon", Box::new(|| RAYON.install(|| burst(&mut || fan_out(&mut shared, rounds))))),
        ];
        table.add_speed_ups(format!("{case}, {text}"), Target::AtLeast(1.7), &race(11, contestants));
    }
}

pub fn crowds() -> Table {
    let mut table = Table::new("Speed-up of crowds");
    for size in [(MANY, 20.0), (MANY, 1e3)] {
        announcing(&mut table, size, Kind::Independent, Goal::Level);
    }
    for size in [(FEW, HEAVY), (MANY, 1e3)] {
        announcing(&mut table, size, Kind::MayUnregister, Goal::Level);
        announcing(&mut table, size, Kind::MayRegister, Goal::Level);
    }
    let visit = |rt: &mut Runtime, shared: &Shared| Kind::Independent.register(rt, shared, 16).remove(rt);
    announcing_between(&mut table, (MANY, 1e3), (Kind::Independent, "while one comes and goes"), Goal::Level, visit);

    bursts(&mut table);

    let (mut rt, mut plain, mut shared) = (runtime(Kind::Independent, FEW).0, callbacks(FEW), callbacks(FEW));
    let mut rng = fastrand::Rng::with_seed(1);
    let events: Vec<_> = (0..2_000).map(|_| if rng.u8(..100) == 0 { rounds_for(HEAVY) } else { 1 }).collect();
    add(
        &mut table,
        (format!("{FEW} × {} on one event in 100", duration(HEAVY)), Goal::Figure(1.5)),
        || events.iter().for_each(|&rounds| fire(&mut plain, rounds)),
        || events.iter().for_each(|&rounds| drop(rt.announce(Job::new(rounds)))),
        // It is told which events are heavy.
        || {
            events
                .iter()
                .for_each(|&rounds| if rounds > 1 { fan_out(&mut shared, rounds) } else { fire(&mut shared, rounds) })
        },
        None,
    );
    table
}

pub fn sharing() -> Table {
    let mut table = Table::new("Speed-up with shared state");
    for size in [(FEW, HEAVY), (FEW, 3e3), (MANY, 1e3)] {
        let if_heavy = if size.1 == HEAVY { Goal::Level } else { Goal::NoLoss };
        announcing(&mut table, size, Kind::AnnouncesLast, if_heavy);
        announcing(&mut table, size, Kind::Posts, Goal::Level);
        announcing(&mut table, size, Kind::AddsLast, if_heavy);
    }
    announcing(&mut table, (FEW, HEAVY), Kind::Prints, Goal::Level);
    announcing(&mut table, (MANY, 1e3), Kind::Prints, Goal::NoLoss);
    announcing(&mut table, (MANY, 1e3), Kind::Appends, Goal::Level);
    table
}
