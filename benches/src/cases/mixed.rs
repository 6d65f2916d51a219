//! A stream of three types of event and a timer, beside `announce_all` on one type that has the same work.

use super::keys::{Account, work};
use crate::measure::{duration, race, timed};
use crate::table::{Table, Target::AtLeast};
use crate::work::rounds_for;
use panini::{Keyed, Runtime, event, handler};
use std::collections::HashMap;

const SAMPLE: f64 = 40e6;
const ROUNDS: usize = 9;
const TIMER_PERIOD: usize = 1000;
const ACCOUNTS: u32 = 100_000;

/// There are three types of it. It has its key, its rounds of work, and a value.
#[event]
struct Packet<const KIND: u8>(u32, u64, u64);

#[event]
struct Timer;

/// Its work is all under a key. The timer reads the whole map.
#[derive(Default)]
struct Flows {
    flows: Keyed<u32, Account>,
    sizes: usize,
}

/// Half of its work has no state, and the rest is in two stages that have. The timer reads both.
#[derive(Default)]
struct Pipeline {
    first: Account,
    second: Account,
    sums: u64,
}

macro_rules! handlers {
    ($($kind:literal: $update:ident, $parse:ident, $first:ident, $second:ident;)*) => {
        #[handler]
        impl Flows {
            $(#[when]
            fn $update(&mut self, e: &Packet<$kind>) {
                let flow = self.flows.entry(e.0).or_default();
                flow.state = work(e.1, flow.state);
            })*

            #[when]
            fn tick(&mut self, _: &Timer) {
                self.sizes += self.flows.len();
            }
        }

        #[handler]
        impl Pipeline {
            $(#[when]
            fn $parse(&self, e: &mut Packet<$kind>) {
                e.2 = work(e.1 / 2, e.0.into());
            }

            #[when]
            fn $first(&mut self, e: &Packet<$kind>) {
                self.first.state = work(e.1 / 4, self.first.state ^ e.2);
            }

            #[when]
            fn $second(&mut self, e: &Packet<$kind>) {
                self.second.state = work(e.1 / 4, self.second.state.wrapping_add(e.2));
            })*

            #[when]
            fn tick(&mut self, _: &Timer) {
                self.sums ^= self.first.state ^ self.second.state;
            }
        }
    };
}

handlers! {
    0: update_0, parse_0, first_0, second_0;
    1: update_1, parse_1, first_1, second_1;
    2: update_2, parse_2, first_2, second_2;
}

/// The times of `plain`, of one type and of the mix, on runtimes that each have a `T`.
fn times<T: panini::Handler + Default>(
    nanoseconds: f64,
    mut plain: impl FnMut(u32, u64),
    state: impl Fn(&T) -> Vec<u64>,
) -> Vec<(&'static str, f64)> {
    let (mut rng, rounds) = (fastrand::Rng::with_seed(1), rounds_for(nanoseconds));
    let events = Vec::from_iter((0..(SAMPLE / nanoseconds) as usize).map(|_| (rng.u32(..ACCOUNTS), rng.u8(..3))));
    let (mut single, mut mixed) = (Runtime::new(), Runtime::new());
    let objects = [single.register(T::default()), mixed.register(T::default())];
    let of_one_type = || single.announce_all(events.iter().map(|&(key, _)| Packet::<0>(key, rounds, 0)));
    let of_all_types = || {
        mixed.stream(|stream| {
            for period in events.chunks(TIMER_PERIOD) {
                for &(key, kind) in period {
                    match kind {
                        0 => stream.push(Packet::<0>(key, rounds, 0)),
                        1 => stream.push(Packet::<1>(key, rounds, 0)),
                        _ => stream.push(Packet::<2>(key, rounds, 0)),
                    }
                }
                stream.push(Timer);
            }
        })
    };
    fn sample<'a>(mut run: impl FnMut() -> Result<(), panini::Failures> + 'a) -> Box<dyn FnMut() -> f64 + 'a> {
        Box::new(move || timed(|| run().expect("no handler fails")))
    }
    let in_a_loop = || Ok(events.iter().for_each(|&(key, _)| plain(key, rounds)));
    let contestants =
        vec![("loop", sample(in_a_loop)), ("mixed", sample(of_all_types)), ("one type", sample(of_one_type))];
    let times = race(ROUNDS, contestants);
    assert!(state(single.read(objects[0])) == state(mixed.read(objects[1])), "the results agree");
    times
}

pub fn mixed() -> Table {
    let mut table = Table::new("Speed-up of three types and a timer");
    let mut add = |shape: &str, nanoseconds, times: Vec<(&'static str, f64)>| {
        let [plain, mixed, single] = [0, 1, 2].map(|place| times[place].1);
        let figures =
            vec![("mixed over one type", single / mixed), ("mixed", plain / mixed), ("one type", plain / single)];
        table.add(format!("{shape}, {}", duration(nanoseconds)), AtLeast(0.9), figures);
    };
    for nanoseconds in [200.0, 2000.0, 50_000.0] {
        let mut flows = HashMap::<u32, Account>::new();
        let plain = |key, rounds| {
            let flow = flows.entry(key).or_default();
            flow.state = work(rounds, flow.state);
        };
        add(
            "by key",
            nanoseconds,
            times(nanoseconds, plain, |own: &Flows| own.flows.values().map(|flow| flow.state).collect()),
        );

        let mut pipeline = Pipeline::default();
        let plain = |key, rounds| {
            let mut packet = Packet(key, rounds, 0);
            pipeline.parse_0(&mut packet);
            pipeline.first_0(&packet);
            pipeline.second_0(&packet);
        };
        add(
            "three stages",
            nanoseconds,
            times(nanoseconds, plain, |own: &Pipeline| vec![own.first.state, own.second.state]),
        );
    }
    table
}
