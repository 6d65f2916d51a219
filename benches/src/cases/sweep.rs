//! Random shapes against the plain loop, in search of the worst. `PANINI_SHAPES` sets how many are
//! drawn, and `PANINI_SHAPE_SEED` which.

use crate::measure::{duration, median, timed};
use crate::members::{Job, Kind, Shared, World};
use crate::table::{Table, Target};
use crate::work::rounds_for;
use fastrand::Rng;
use panini::Runtime;
use std::collections::VecDeque;
use std::hint::black_box;

/// The most time that one event may take, and about what a sample does.
const LONGEST_EVENT: f64 = 1e8;
const SAMPLE: f64 = 1.2e7;
/// The events of a stream between two changes.
const STREAM: usize = 4096;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Spread {
    Even,
    /// From a quarter to four times the usual.
    Handlers,
    /// One in ten is twenty times the others.
    Events,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Churn {
    None,
    ComesAndGoes,
    OldestIsReplaced,
}

#[derive(Clone, Copy)]
struct Shape {
    count: usize,
    cost: f64,
    kind: Kind,
    spread: Spread,
    is_stream: bool,
    churn: Churn,
}

impl Shape {
    fn draw(rng: &mut Rng) -> Self {
        loop {
            let (count, cost) = (10_f64.powf(5.0 * rng.f64()) as usize, 10_f64.powf(1.0 + 5.0 * rng.f64()));
            if count as f64 * cost <= LONGEST_EVENT {
                let kind = Kind::ALL[rng.usize(..Kind::ALL.len())];
                let spread = [Spread::Even, Spread::Handlers, Spread::Events][rng.usize(..3)];
                let churn = [Churn::None, Churn::None, Churn::ComesAndGoes, Churn::OldestIsReplaced][rng.usize(..4)];
                return Self { count, cost, kind, spread, is_stream: rng.bool(), churn };
            }
        }
    }

    fn describe(&self) -> String {
        let notes = [
            (self.is_stream, ", streamed"),
            (self.spread == Spread::Handlers, ", uneven handlers"),
            (self.spread == Spread::Events, ", uneven events"),
            (self.churn == Churn::ComesAndGoes, ", one comes and goes"),
            (self.churn == Churn::OldestIsReplaced, ", the oldest is replaced"),
        ];
        let notes: String = notes.iter().filter(|(holds, _)| *holds).map(|(_, note)| *note).collect();
        format!("{} × {} {}{notes}", self.count, duration(self.cost), self.kind.text())
    }

    /// The median times of one handler, in the loop and in panini.
    fn measure(&self, samples: usize) -> Outcome {
        let (mut rng, kind, rounds) = (Rng::with_seed(self.count as u64), self.kind, rounds_for(self.cost));
        let mut weight = |_| if self.spread == Spread::Handlers { (3.0 * 16_f64.powf(rng.f64())) as u64 } else { 16 };
        let weights: Vec<_> = (0..self.count).map(&mut weight).collect();
        let mut size = |_| {
            if self.spread == Spread::Events { rounds * [1, 20][usize::from(rng.u8(..10) == 0)] / 3 } else { rounds }
        };
        let events: Vec<_> = (0..(SAMPLE / (self.count as f64 * self.cost)).max(2.0) as usize).map(&mut size).collect();
        let between_changes = match self.churn {
            Churn::None => events.len(),
            _ if self.is_stream => STREAM,
            _ => 1,
        };

        let (mut world, mut callbacks) =
            (World::new(), VecDeque::from_iter(weights.iter().map(|&weight| kind.plain(weight))));
        let mut plain = || {
            for (events, &weight) in events.chunks(between_changes).zip(weights.iter().cycle()) {
                if self.churn != Churn::None {
                    callbacks.push_back(kind.plain(weight));
                    drop(if self.churn == Churn::ComesAndGoes { callbacks.pop_back() } else { callbacks.pop_front() });
                }
                for &rounds in events {
                    let mut job = Job::new(rounds);
                    callbacks.iter_mut().for_each(|callback| callback(&mut job, &mut world));
                    black_box(job);
                }
            }
        };

        let mut rt = Runtime::new();
        let shared = Shared::new(&mut rt);
        let mut tickets = VecDeque::from_iter(weights.iter().map(|&weight| kind.register(&mut rt, &shared, weight)));
        let mut panini = || {
            for (events, &weight) in events.chunks(between_changes).zip(weights.iter().cycle()) {
                if self.churn != Churn::None {
                    tickets.push_back(kind.register(&mut rt, &shared, weight));
                    let gone = if self.churn == Churn::ComesAndGoes { tickets.pop_back() } else { tickets.pop_front() };
                    gone.expect("one was just added").remove(&mut rt);
                }
                match self.is_stream {
                    true => rt.announce_all(events.iter().map(|&rounds| Job::new(rounds))).expect("none fails"),
                    false => events.iter().for_each(|&rounds| drop(black_box(rt.announce(Job::new(rounds))))),
                }
            }
        };

        let calls = (events.len() * self.count) as f64;
        let pairs: Vec<_> =
            (0..=samples).map(|_| (timed(&mut plain) / calls, timed(&mut panini) / calls)).skip(1).collect();
        let plain = median(pairs.iter().map(|(plain, _)| *plain).collect());
        Outcome { plain, panini: plain * median(pairs.iter().map(|(plain, panini)| panini / plain).collect()) }
    }
}

#[derive(Clone, Copy)]
struct Outcome {
    plain: f64,
    panini: f64,
}

impl Outcome {
    /// The time lost, over what may be: a ninth of the loop's from 50 ns on, and 5 ns below that.
    fn shortfall(self) -> f64 {
        (self.panini - self.plain) / if self.plain < 50.0 { 5.0 } else { self.plain / 9.0 }
    }
}

pub fn sweep() -> Table {
    let setting = |name, usual| std::env::var(name).map_or(usual, |text| text.parse().expect("a number"));
    let mut rng = Rng::with_seed(setting("PANINI_SHAPE_SEED", 1));
    let shapes = (0..setting("PANINI_SHAPES", 400)).map(|_| Shape::draw(&mut rng));
    let mut all: Vec<_> = shapes.map(|shape| (shape, shape.measure(3))).collect();
    // The worst of many quick looks are partly bad luck, so all that come near the bound get a longer one.
    all.iter_mut()
        .filter(|(_, outcome)| outcome.shortfall() > 0.7)
        .for_each(|(shape, outcome)| *outcome = shape.measure(11));
    all.sort_by(|(_, first), (_, second)| second.shortfall().total_cmp(&first.shortfall()));

    let mut table = Table::new("The worst of the random shapes");
    for (shape, outcome @ Outcome { plain, panini }) in all.iter().take(setting("PANINI_SHAPES_SHOWN", 10) as usize) {
        let (lost, speed_up) = (("lost, ns a handler", panini - plain), ("speed-up", plain / panini));
        table.add(
            shape.describe(),
            Target::AtMost(1.0),
            vec![("loss over the bound", outcome.shortfall()), speed_up, lost],
        );
    }
    let count = |test: fn(&Outcome) -> bool| all.iter().filter(|(_, outcome)| test(outcome)).count();
    table.remark = format!(
        "Of {} shapes, {} are past the bound, {} of those with handlers of 1 µs or more; {} gain 1.5 or more.",
        all.len(),
        count(|outcome| outcome.shortfall() > 1.0),
        count(|outcome| outcome.shortfall() > 1.0 && outcome.plain >= 1e3),
        count(|outcome| outcome.plain >= 1.5 * outcome.panini),
    );
    table
}
