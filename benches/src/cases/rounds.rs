//! What limits a stream with keys on many cores: the time in which no handler runs, and the largest groups.

use super::keys::{Account, Keys, MILLION, work, zipf};
use crate::measure::median;
use crate::table::{Table, Target::AtMost};
use crate::work::rounds_for;
use panini::{Cx, Handle, Keyed, Runtime, event, handler};
use panini_effects::{Groups, KeyUse};
use std::ops::Range;
use std::time::Instant;

const EVENTS: usize = 200_000;
/// Long enough that two threads are seldom both between two handlers.
const WORK: f64 = 1e3;
/// A pause that is shorter than this is such a meeting, and is no serial work.
const SHORTEST_PAUSE: f64 = 500.0;
/// The model's cost of one round's fork, and its largest round.
const FORK: f64 = 3e3;
const LARGEST_ROUND: usize = 2048;

#[event]
struct Timed<'a, K> {
    from: K,
    to: Option<K>,
    rounds: u64,
    time: &'a mut Range<Instant>,
}

struct Teller;

#[handler]
impl Teller {
    #[when]
    fn transfer(&self, e: &mut Timed<Handle<Account>>, cx: &mut Cx) {
        let start = Instant::now();
        cx.write(e.from).state = work(e.rounds, 1);
        if let Some(to) = e.to {
            cx.write(to).state += 1;
        }
        *e.time = start..Instant::now();
    }
}

struct Bank {
    accounts: Keyed<u32, Account>,
}

#[handler]
impl Bank {
    #[when]
    fn transfer(&mut self, e: &mut Timed<u32>) {
        let start = Instant::now();
        self.accounts.entry(e.from).or_default().state = work(e.rounds, 1);
        if let Some(to) = e.to {
            self.accounts.entry(to).or_default().state += 1;
        }
        *e.time = start..Instant::now();
    }
}

/// The time for each event in which neither thread is in a handler. That is reading and sorting the keys, opening
/// and closing the fork, and fetching the first objects.
fn serial_time<K: Copy + Send + Sync + 'static>(rt: &mut Runtime, events: &[Keys], key: impl Fn(u32) -> K) -> f64 {
    let (events, rounds) =
        (Vec::from_iter(events.iter().map(|&(from, to)| (key(from), to.map(&key)))), rounds_for(WORK));
    let sample = |_| {
        let mut times = vec![Instant::now()..Instant::now(); events.len()];
        let timed = events.iter().zip(&mut times).map(|(&(from, to), time)| Timed { from, to, rounds, time });
        rt.announce_all(timed).expect("no handler fails");
        times.sort_by_key(|time| time.start);
        let (mut busy_until, mut pauses) = (times[0].end, 0.0);
        for Range { start, end } in times {
            let pause = start.saturating_duration_since(busy_until).as_nanos() as f64;
            pauses += if pause >= SHORTEST_PAUSE { pause } else { 0.0 };
            busy_until = busy_until.max(end);
        }
        pauses / events.len() as f64
    };
    median((0..5).map(sample).collect())
}

/// The speed-up on so many `cores` with the best size of round, if each takes the time of its largest group or of an
/// equal share. This is a model, and no measurement.
fn allowed(events: &[Keys], serial: f64, cores: usize) -> f64 {
    let mut groups = Groups::default();
    let mut time_of = |round: &[Keys]| {
        groups.clear(round.len());
        for &(from, to) in round {
            [from].into_iter().chain(to).for_each(|key| _ = groups.note(KeyUse { key: key.into(), writes: true }));
            groups.add(|_| true);
        }
        FORK + serial * round.len() as f64 + WORK * groups.largest().max(round.len().div_ceil(cores)) as f64
    };
    let times = (4..=LARGEST_ROUND.ilog2()).map(|bits| events.chunks(1 << bits).map(&mut time_of).sum::<f64>());
    WORK * events.len() as f64 / times.fold(f64::MAX, f64::min)
}

pub fn rounds() -> Table {
    let mut table = Table::new("Serial time of an event of 1 µs, and the speed-up that a model allows");
    let mut rt = Runtime::new();
    let handles = Vec::from_iter((0..MILLION).map(|_| rt.insert(Account::default())));
    rt.register(Teller);
    rt.register(Bank { accounts: (0..MILLION as u32).map(|key| (key, Account::default())).collect() });
    for (law, exponent) in [("uniform", 0.0), ("Zipf 0.99", 0.99)] {
        let mut key = zipf(MILLION, exponent);
        for (keys, has_two) in [("one key", false), ("two keys", true)] {
            let events = Vec::from_iter((0..EVENTS).map(|_| (key(), has_two.then(&mut key))));
            let by_handle = serial_time(&mut rt, &events, |key| handles[key as usize]);
            let by_key = serial_time(&mut rt, &events, |key| key);
            let (on_16, on_64) = (allowed(&events, by_handle, 16), allowed(&events, by_handle, 64));
            let figures =
                vec![("handles, ns", by_handle), ("Keyed, ns", by_key), ("16 cores", on_16), ("64 cores", on_64)];
            table.add(format!("{keys}, {law}"), AtMost(20.0), figures);
        }
    }
    table
}
