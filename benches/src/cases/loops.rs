//! `forall` against `par_iter`. All three map a vector that they own to a new one.

use crate::measure::{Contestant, median, race, timed};
use crate::peers::RAYON;
use crate::table::{Table, Target};
use crate::work::{rounds_for, spin};
use panini::{Cx, Runtime, event, handler};
use rayon::prelude::*;
use std::hint::black_box;

#[event]
struct Items(Vec<u64>, Vec<(u64, u64)>);

fn item(rounds: u64) -> (u64, u64) {
    (rounds, if rounds == 0 { black_box(rounds).wrapping_mul(31) } else { spin(rounds) })
}

struct Mapper;

#[handler]
impl Mapper {
    #[when]
    fn map(&self, items: &mut Items, cx: &mut Cx) {
        items.1 = cx.forall(std::mem::take(&mut items.0), |rounds, _| item(rounds));
    }
}

/// The median of a few runs of `map`, back to back.
fn sample(items: &[u64], mut map: impl FnMut(Vec<u64>) -> Vec<(u64, u64)>) -> f64 {
    let once = |items: Vec<u64>| {
        let (len, mut results) = (items.len(), Vec::new());
        let time = timed(|| results = map(items));
        assert_eq!(results.len(), len);
        time
    };
    median(vec![items.to_vec(); 7].into_iter().map(once).collect())
}

pub fn loops() -> Table {
    let mut table = Table::new("Speed-up of `forall`");
    let cases = [
        ("1,000,000 × 1 ns", vec![0; 1_000_000]),
        ("1,000,000 × 10 ns", vec![rounds_for(10.0); 1_000_000]),
        ("10,000 × 100 ns", vec![rounds_for(100.0); 10_000]),
        ("100 × 1 µs", vec![rounds_for(1e3); 100]),
        ("1,000 from 0 to 10 µs", (0..1000).map(|index| rounds_for(f64::from(index) * 10.0)).collect()),
        ("5 from 0.2 to 3 ms", [3e6, 2e5, 1e6, 5e5, 1.5e6].map(rounds_for).to_vec()),
    ];
    for (case, items) in &cases {
        let mut rt = Runtime::new();
        rt.register(Mapper);
        let contestants: Vec<Contestant<'_>> = vec![
            ("loop", Box::new(|| sample(items, |items| items.into_iter().map(item).collect()))),
            ("panini", Box::new(|| sample(items, |items| rt.announce(Items(items, Vec::new())).1))),
            ("rayon", Box::new(|| RAYON.install(|| sample(items, |items| items.into_par_iter().map(item).collect())))),
        ];
        table.add_speed_ups(case, Target::None, &race(11, contestants));
    }
    table
}
