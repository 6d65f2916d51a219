//! Handlers whose cost changes, or that block.

use super::duel;
use crate::measure::{Contestant, Rhythm, race, timed};
use crate::peers::{Callback, callback};
use crate::table::{Table, Target};
use crate::work::{Spinner, Tick, rounds_for, spin};
use panini::{Runtime, handler};
use std::hint::black_box;
use std::time::Duration;

/// Times `measured` for 8 handlers of 200 µs, which are trivial for `Tick(0)`, after a spell of those.
fn after_trivial(measured: &[u64]) -> Vec<(&'static str, f64)> {
    let mut rt = Runtime::new();
    let mut callbacks: Vec<Callback> = (0..8).map(|_| callback(Spinner::new(2e5))).collect();
    (0..8).for_each(|_| _ = rt.register(Spinner::new(2e5)));
    let sample = |announce: &mut dyn FnMut(Tick), lead: &mut u32| {
        // An odd length, so that the change meets the sampling at every phase.
        *lead += 7;
        (0..*lead).for_each(|_| announce(black_box(Tick(0))));
        timed(|| measured.iter().for_each(|&weight| announce(Tick(weight))))
    };
    let (mut first, mut second) = (1000, 1000);
    let contestants: Vec<Contestant<'_>> = vec![
        (
            "loop",
            Box::new(|| sample(&mut |tick| callbacks.iter_mut().for_each(|callback| callback(&tick)), &mut first)),
        ),
        ("panini", Box::new(|| sample(&mut |tick| _ = rt.announce(tick), &mut second))),
    ];
    race(9, contestants)
}

const NAP: Duration = Duration::from_millis(1);

struct Napper;

#[handler]
impl Napper {
    #[when]
    fn nap(&self, _: &Tick) {
        std::thread::sleep(NAP);
    }
}

/// The second method is blocked by the first, and the third by neither.
struct Pair {
    shared: u64,
    rounds: u64,
}

#[handler]
impl Pair {
    #[when]
    fn first(&mut self, _: &Tick) {
        self.shared += spin(self.rounds) % 2;
    }

    #[when]
    fn second(&mut self, _: &Tick) {
        self.shared += spin(self.rounds) % 2;
    }

    #[when]
    fn third(&self, _: &Tick) {
        spin(self.rounds * 2);
    }
}

pub fn changes() -> Table {
    let mut table = Table::new("Speed-up when costs change or handlers block");
    table.add_speed_ups(
        "8 turn from trivial to 200 µs: the next 100 events",
        Target::AtLeast(1.6),
        &after_trivial(&[1; 100]),
    );
    for period in [4, 100] {
        let weights: Vec<_> = (0..period * 40).map(|index| u64::from(index % period == 0)).collect();
        table.add_speed_ups(format!("8 take 200 µs on one event in {period}"), Target::None, &after_trivial(&weights));
    }

    let rhythm = Rhythm::Sustained(Duration::from_millis(30));
    let (mut rt, rounds) = (Runtime::new(), rounds_for(1e6));
    rt.register(Napper);
    rt.register(Spinner::new(1e6));
    let times = duel(9, rhythm, || _ = (Napper.nap(&Tick(1)), spin(rounds)), || _ = rt.announce(Tick(1)));
    table.add_speed_ups("one sleeps for 1 ms, one works for 1 ms", Target::None, &times);

    let (mut rt, rounds) = (Runtime::new(), rounds_for(1e5));
    rt.register(Pair { shared: 0, rounds });
    let times = duel(9, rhythm, || _ = spin(rounds * 4), || _ = rt.announce(Tick(1)));
    table.add_speed_ups("a chain of two, and an independent one after them", Target::None, &times);
    table
}
