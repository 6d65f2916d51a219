//! A stream of three types of event and a timer, beside `announce_all` on one type that has the same work.
//!
//! Each is compared with a loop over the same events, which calls a list of callbacks for each type.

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

/// The callbacks for one type of event, which take its three fields.
type Callbacks<S> = Vec<fn(&mut S, &mut (u32, u64, u64))>;

/// The times of the mix and of one type, each after that of its loop. The runtimes each have a `T`.
fn times<T: panini::Handler + Default, S: Default>(
    nanoseconds: f64,
    callbacks: [Callbacks<S>; 3],
    state: impl Fn(&T) -> Vec<u64>,
) -> [f64; 4] {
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
    let in_a_loop = |is_mixed: bool| {
        let (mut own, events, callbacks) = (S::default(), &events, &callbacks);
        sample(move || {
            for &(key, kind) in events {
                let mut event = (key, rounds, 0);
                callbacks[usize::from(kind) * usize::from(is_mixed)].iter().for_each(|call| call(&mut own, &mut event));
            }
            Ok(())
        })
    };
    let contestants = [in_a_loop(true), sample(of_all_types), in_a_loop(false), sample(of_one_type)];
    let contestants = contestants.into_iter().map(|contestant| ("", contestant)).collect();
    let times = race(ROUNDS, contestants);
    assert!(state(single.read(objects[0])) == state(mixed.read(objects[1])), "the results agree");
    [0, 1, 2, 3].map(|place| times[place].1)
}

fn by_key<const KIND: u64>() -> Callbacks<HashMap<u32, Account>> {
    vec![|flows, e| {
        let flow = flows.entry(e.0).or_default();
        flow.state = work(e.1, flow.state) ^ KIND;
    }]
}

/// Each type has code of its own, as it has in panini.
fn in_stages<const KIND: u64>() -> Callbacks<Pipeline> {
    vec![
        |_, e| e.2 = work(e.1 / 2, e.0.into()) ^ KIND,
        |own, e| own.first.state = work(e.1 / 4, own.first.state ^ e.2) ^ KIND,
        |own, e| own.second.state = work(e.1 / 4, own.second.state.wrapping_add(e.2)) ^ KIND,
    ]
}

pub fn mixed() -> Table {
    let mut table = Table::new("Speed-up of three types and a timer");
    let mut add = |shape: &str, nanoseconds, [mixed_loop, mixed, single_loop, single]: [f64; 4]| {
        let (mixed, single) = (mixed_loop / mixed, single_loop / single);
        let figures = vec![("mixed over one type", mixed / single), ("mixed", mixed), ("one type", single)];
        table.add(format!("{shape}, {}", duration(nanoseconds)), AtLeast(0.9), figures);
    };
    for nanoseconds in [200.0, 2000.0, 200_000.0] {
        let state = |own: &Flows| own.flows.values().map(|flow| flow.state).collect();
        add("by key", nanoseconds, times(nanoseconds, [by_key::<0>(), by_key::<1>(), by_key::<2>()], state));
        let state = |own: &Pipeline| vec![own.first.state, own.second.state];
        add(
            "three stages",
            nanoseconds,
            times(nanoseconds, [in_stages::<0>(), in_stages::<1>(), in_stages::<2>()], state),
        );
    }
    table
}
