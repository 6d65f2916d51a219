//! What it costs to announce to one object among many.

use crate::measure::{Contestant, race, timed};
use crate::table::{Table, Target::AtMost};
use crate::work::{Small, Tick, Work};
use panini::{Cx, Handle, Runtime, event, handler};
use slotmap::SlotMap;
use std::hint::black_box;

const CALLS: usize = 1 << 20;

#[event]
struct Route<'a>(&'a [Handle<Small>]);

struct Router;

#[handler]
impl Router {
    #[when]
    fn route(&self, route: &Route, cx: &mut Cx) {
        for &target in route.0 {
            cx.announce_to(target, Tick(1));
        }
    }
}

/// The keys that `visits` picks.
pub fn picked<K: Copy>(keys: impl Iterator<Item = K>, visits: &[usize]) -> Vec<K> {
    let keys: Vec<_> = keys.collect();
    visits.iter().map(|&visit| keys[visit]).collect()
}

pub fn per_call<'a>(name: &'static str, mut run: impl FnMut() + 'a) -> Contestant<'a> {
    (name, Box::new(move || timed(&mut run) / CALLS as f64))
}

fn slot_map(count: usize, visits: &[usize]) -> Contestant<'static> {
    let mut map = SlotMap::new();
    let add = |_| {
        let mut object = Small::default();
        map.insert(black_box(Box::new(move |tick: &Tick| object.call(tick)) as Box<dyn FnMut(&Tick)>))
    };
    let keys = picked((0..count).map(add), visits);
    per_call("loop", move || keys.iter().for_each(|&key| map[key](&Tick(1))))
}

fn panini(count: usize, visits: &[usize], is_nested: bool) -> Contestant<'static> {
    let mut rt = Runtime::new();
    rt.register(Router);
    let handles = picked((0..count).map(|_| rt.register(Small::default())), visits);
    match is_nested {
        true => per_call("from a handler", move || _ = rt.announce(Route(&handles))),
        false => per_call("panini", move || handles.iter().for_each(|&handle| _ = rt.announce_to(handle, Tick(1)))),
    }
}

pub fn targets() -> Table {
    let mut table = Table::new("Cost of `announce_to`, times a slot map's and a boxed call's");
    let mut rng = fastrand::Rng::with_seed(0);
    for (case, count, is_random) in [
        ("1,000,000 objects, at random", 1_000_000, true),
        ("the same, in turn", 1_000_000, false),
        ("1,000, at random", 1_000, true),
    ] {
        let visits: Vec<_> = (0..CALLS).map(|call| if is_random { rng.usize(..count) } else { call % count }).collect();
        let contestants =
            [slot_map(count, &visits), panini(count, &visits, false), panini(count, &visits, true)].into_iter();
        #[cfg(feature = "ecs")]
        let contestants = contestants.chain([crate::ecs::observers(count, &visits)]);
        table.add_costs(case, AtMost(3.0), &race(9, contestants.collect()));
    }
    table
}
