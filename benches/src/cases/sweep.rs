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
/// The system cannot sleep for much less than this.
const SHORTEST_SLEEP: f64 = 1e5;
/// How many of a runtime's first announcements are timed one by one, and from what length on they count as long.
const TIMED_SINGLY: usize = 1_000;
const LONG_EVENT: f64 = 1e6;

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
            let kind = Kind::ALL[rng.usize(..Kind::ALL.len())];
            if count as f64 * cost <= LONGEST_EVENT && (kind != Kind::Blocks || cost >= SHORTEST_SLEEP) {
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

    /// The weight of each handler, and the rounds of each event of a sample.
    fn sizes(&self) -> (Vec<u64>, Vec<u64>) {
        let (mut rng, rounds) = (Rng::with_seed(self.count as u64), rounds_for(self.cost));
        let mut weight = |_| if self.spread == Spread::Handlers { (3.0 * 16_f64.powf(rng.f64())) as u64 } else { 16 };
        let weights = (0..self.count).map(&mut weight).collect();
        let size = |_| {
            if self.spread == Spread::Events { rounds * [1, 20][usize::from(rng.u8(..10) == 0)] / 3 } else { rounds }
        };
        (weights, (0..(SAMPLE / (self.count as f64 * self.cost)).max(2.0) as usize).map(size).collect())
    }

    /// The time of each of the first announcements in a new runtime, with that of the loop. Each is the lesser of
    /// two runs, so that what the system does meanwhile is not counted.
    fn single_announcements(&self) -> Vec<Outcome> {
        let ((weights, events), kind) = (self.sizes(), self.kind);
        let run = || {
            let (mut world, mut callbacks) =
                (World::new(), Vec::from_iter(weights.iter().map(|&each| kind.plain(each))));
            let mut rt = Runtime::new();
            let shared = Shared::new(&mut rt);
            weights.iter().for_each(|&weight| _ = kind.register(&mut rt, &shared, weight));
            let time = |&rounds| {
                let mut job = Job::new(rounds);
                let plain = timed(|| callbacks.iter_mut().for_each(|callback| callback(&mut job, &mut world)));
                Outcome { plain, panini: timed(|| drop(black_box(rt.announce(Job::new(rounds))))) }
            };
            Vec::from_iter(events.iter().take(TIMED_SINGLY).map(time))
        };
        let lesser = |(one, other): (Outcome, Outcome)| Outcome {
            plain: one.plain.min(other.plain),
            panini: one.panini.min(other.panini),
        };
        run().into_iter().zip(run()).map(lesser).collect()
    }

    /// The median times of one handler, in the loop and in panini.
    fn measure(&self, samples: usize) -> Outcome {
        let ((weights, events), kind) = (self.sizes(), self.kind);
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
    let past = || all.iter().filter(|(_, outcome)| outcome.shortfall() > 1.0);
    table.remark = format!(
        "Of {} shapes, {} are past the bound (target ≤ 15), {} of those with handlers of 200 ns or more (0); {} gain 1.5 \
         or more. The least speed-up past the bound is {:.2} (> 0.4).\n{}",
        all.len(),
        past().count(),
        past().filter(|(_, outcome)| outcome.plain >= 200.0).count(),
        all.iter().filter(|(_, outcome)| outcome.plain >= 1.5 * outcome.panini).count(),
        past().map(|(_, outcome)| outcome.plain / outcome.panini).fold(1.0, f64::min),
        worst_announcements(all.iter().map(|(shape, _)| shape)),
    );
    table
}

/// A sentence on the long announcement that was slowest beside the loop, and one on the short one that lost most time.
fn worst_announcements<'a>(shapes: impl Iterator<Item = &'a Shape>) -> String {
    let singles = shapes.filter(|shape| !shape.is_stream).flat_map(|shape| {
        let shape = Shape { churn: Churn::None, ..*shape };
        shape.single_announcements().into_iter().map(move |outcome| (shape, outcome))
    });
    let (long, short): (Vec<_>, Vec<_>) = singles.partition(|(_, outcome)| outcome.plain >= LONG_EVENT);
    let worst = |all: Vec<(Shape, Outcome)>, badness: fn(Outcome) -> f64| {
        let all = all.into_iter().map(|(shape, outcome)| (badness(outcome), shape));
        all.max_by(|first, second| first.0.total_cmp(&second.0))
            .map_or_else(Default::default, |(badness, shape)| (badness, shape.describe()))
    };
    let (ratio, slowest) = worst(long, |outcome| outcome.panini / outcome.plain);
    let (lost, costliest) = worst(short, |outcome| outcome.panini - outcome.plain);
    format!(
        "The worst single announcement of {} or more took {ratio:.1} times the loop's ({slowest}). \
         The worst shorter one lost {} ({costliest}).",
        duration(LONG_EVENT),
        duration(lost),
    )
}
