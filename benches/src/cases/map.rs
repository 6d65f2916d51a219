//! `Keyed` beside `HashMap`, outside any runtime. Their memory is compared by a test, since that takes no clock.

use crate::measure::{race, timed};
use crate::table::{Table, Target::AtMost};
use panini::Keyed;
use std::collections::HashMap;
use std::hint::black_box;

/// About how many operations a sample has.
const OPERATIONS: usize = 1_000_000;

/// The ratio of the times that the two maps take for `body`, on one that has the `keys` or on a new one.
macro_rules! ratio {
    ($keys:expr, $is_filled:expr, |$map:ident| $body:expr) => {{
        let filled = || $keys.iter().filter(|_| $is_filled).map(|key| (key.clone(), 0_u64));
        let (mut plain, mut keyed) = (HashMap::<_, _>::from_iter(filled()), Keyed::from_iter(filled()));
        let repeats = || 0..(OPERATIONS / $keys.len()).max(1);
        let plain = || {
            timed(|| {
                repeats().for_each(|_| {
                    let $map = &mut plain;
                    black_box($body);
                })
            })
        };
        let keyed = || {
            timed(|| {
                repeats().for_each(|_| {
                    let $map = &mut keyed;
                    black_box($body);
                })
            })
        };
        let times = race(5, vec![("", Box::new(plain)), ("", Box::new(keyed))]);
        times[1].1 / times[0].1
    }};
}

fn times<K: Clone + Eq + std::hash::Hash>(count: usize, key: impl Fn(u64) -> K) -> Vec<(&'static str, f64)> {
    let (mut rng, keys) = (fastrand::Rng::with_seed(1), Vec::from_iter((0..count as u64).map(&key)));
    let (mut shuffled, others) = (keys.clone(), Vec::from_iter((count as u64..2 * count as u64).map(&key)));
    rng.shuffle(&mut shuffled);
    let figures = [
        (
            "insert",
            ratio!(keys, false, |map| {
                keys.iter().for_each(|key| _ = map.insert(key.clone(), 1));
                std::mem::take(map).len()
            }),
        ),
        (
            "update",
            ratio!(keys, true, |map| shuffled.iter().for_each(|key| *map.get_mut(key).expect("it is there") += 1)),
        ),
        ("miss", ratio!(keys, true, |map| others.iter().filter(|key| map.contains_key(*key)).count())),
        (
            "remove and insert",
            ratio!(keys, true, |map| {
                for key in &shuffled {
                    let (key, value) = map.remove_entry(key).expect("it is there");
                    map.insert(key, value);
                }
            }),
        ),
        ("iterate", ratio!(keys, true, |map| map.values().sum::<u64>())),
    ];
    [("the worst", figures.iter().map(|&(_, ratio)| ratio).fold(0.0, f64::max))].into_iter().chain(figures).collect()
}

pub fn map() -> Table {
    let mut table = Table::new("Cost of `Keyed` on one thread, times `HashMap`'s");
    for count in [1_000, 1_000_000] {
        table.add(format!("time, {count} numbers"), AtMost(1.2), times(count, |number| number));
        table.add(format!("time, {count} strings"), AtMost(1.2), times(count, |number| format!("client {number}")));
    }
    table
}
