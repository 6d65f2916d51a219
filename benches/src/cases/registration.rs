//! What it costs to register handlers and announce to them once. Making and dropping the
//! runtime or the list is timed only where a row says so.

use super::dispatch::{Adder, Announcer, Sum};
use crate::measure::{Contestant, Rhythm, median, race, timed};
use crate::peers::{self, Maker};
use crate::table::{Table, Target};
use crate::work::{Small, Tick};
use panini::{Runtime, event, handler};
use seq_macro::seq;

const LIMIT: Target = Target::AtMost(2.4);

/// Repeats a short sample, and gives the time for each handler.
fn repeated<'a>(name: &'static str, count: usize, sample: impl Fn() -> f64 + 'a) -> Contestant<'a> {
    (name, Box::new(move || median((0..(4_000 / count).clamp(1, 31)).map(|_| sample() / count as f64).collect())))
}

fn peer(count: usize, (name, new): Maker<Small>) -> Contestant<'static> {
    repeated(name, count, move || {
        let mut peer = new();
        timed(|| {
            peer.register(count, &Small::default);
            peer.drive(Rhythm::Once);
        })
    })
}

/// `fill` against `Box` and `push`, for `count` handlers.
fn against_the_loop(count: usize, fill: impl Fn(&mut Runtime)) -> Vec<(&'static str, f64)> {
    let panini = repeated("panini", count, || {
        let mut rt = Runtime::new();
        timed(|| fill(&mut rt))
    });
    race(21, vec![peer(count, peers::all()[0]), panini])
}

#[event]
struct Numbered<const N: usize>;

#[derive(Default)]
struct Listener<const N: usize>(u64);

#[handler]
impl<const N: usize> Listener<N> {
    #[when]
    fn count(&mut self, _: &Numbered<N>) {
        self.0 += 1;
    }
}

fn register_and_announce<const N: usize>(rt: &mut Runtime, count: usize) {
    (0..count).for_each(|_| _ = rt.register(Listener::<N>::default()));
    rt.announce(Numbered::<N>);
}

static EVENT_TYPES: [fn(&mut Runtime, usize); 1000] = seq!(N in 0..1000 { [#(register_and_announce::<N>,)*] });

pub fn conflicting(rt: &mut Runtime, count: usize) {
    (0..count).for_each(|_| _ = rt.register(Adder(1)));
    assert_eq!(rt.announce(Sum(0)).0, count as u64);
}

pub fn announcing(rt: &mut Runtime, count: usize) {
    let counter = rt.register(Small::default());
    (1..count).for_each(|_| _ = rt.register(Announcer(1)));
    rt.announce(Sum(0));
    assert_eq!(rt.read(counter).0, count as u64 - 1);
}

pub fn register() -> Table {
    let mut table = Table::new("Cost of registering, times `Box` and `push`");
    let with_peers = |count, peers: usize| {
        let makers = peers::all().into_iter().filter(|(name, _)| !matches!(*name, "rayon" | "chili"));
        race(21, makers.take(peers).map(|maker| peer(count, maker)).collect())
    };
    table.add_costs("45", LIMIT, &with_peers(45, 4));
    table.add_costs("10,000", LIMIT, &with_peers(10_000, 2));
    let [plain, panini] = [0, 1].map(|peer| {
        let (name, new) = peers::all::<Small>()[peer];
        repeated(name, 10_000, move || {
            timed(|| {
                let mut peer = new();
                peer.register(10_000, &Small::default);
                peer.drive(Rhythm::Once);
            })
        })
    });
    table.add_costs(
        "10,000, with making and dropping the runtime",
        Target::AtMost(3.0),
        &race(21, vec![plain, panini]),
    );
    table.add_costs("10,000 that all conflict", LIMIT, &against_the_loop(10_000, |rt| conflicting(rt, 10_000)));
    table.add_costs(
        "10,000 that all announce one event",
        LIMIT,
        &against_the_loop(10_000, |rt| announcing(rt, 10_000)),
    );
    for (case, types) in [("1,000 over 100 event types", 100), ("10,000 over 1,000 event types", 1000)] {
        let times = against_the_loop(types * 10, |rt| EVENT_TYPES[..types].iter().for_each(|fill| fill(rt, 10)));
        table.add_costs(case, Target::None, &times);
    }
    table
}

/// Conflicts with every other, and is otherwise a [`Small`].
struct Rival(u64);

#[handler]
impl Rival {
    #[when]
    fn add(&self, tick: &mut Tick) {
        tick.0 += self.0;
    }
}

/// Long and Rajan's Figs. 32 and 33.
pub fn figures() -> Table {
    let mut table = Table::new("Cost of registering in the paper's experiments");
    for (count, rivals) in
        [1, 5, 15, 25, 35, 45].map(|count| (count, 0)).into_iter().chain([5, 15, 25].map(|rivals| (25, rivals)))
    {
        let times = against_the_loop(count, |rt| {
            (0..rivals).for_each(|_| _ = rt.register(Rival(1)));
            (rivals..count).for_each(|_| _ = rt.register(Small::default()));
            rt.announce(Tick(1));
        });
        let case = if rivals == 0 { format!("Fig. 32: {count}") } else { format!("Fig. 33: {rivals} of 25 conflict") };
        table.add_costs(case, Target::None, &times);
    }
    table
}
