//! Generated source, expanded by the macros, against calling the same methods in a loop.

use panini::{Handler, event, handler};
use std::fmt::Write;

#[allow(unused, clippy::all)]
mod generated {
    use super::*;
    include!(concat!(env!("OUT_DIR"), "/plain.rs"));
}

#[event]
#[derive(Clone, Debug, Default, PartialEq)]
struct Sample {
    x: u64,
    y: u64,
    all: Vec<u64>,
}

/// Its methods look alike where they are called, whether they read or write.
#[derive(Debug, Default, PartialEq)]
struct Gauge(u64);

#[allow(dead_code, reason = "some seeds draw no use of one")]
impl Gauge {
    fn get(&self) -> u64 {
        self.0
    }

    fn set(&mut self, value: u64) {
        self.0 = value;
    }

    fn bump(&mut self) {
        self.0 = self.0.wrapping_add(1);
    }
}

#[derive(Debug, Default, PartialEq)]
struct Subject<const TYPE: usize> {
    n: u64,
    m: u64,
    list: Vec<u64>,
    maybe: Option<u64>,
    pair: (u64, u64),
    text: String,
    gauge: Gauge,
}

fn check<const TYPE: usize>(by_hand: fn(&mut Subject<TYPE>, &mut Sample), effects: &[&str])
where
    Subject<TYPE>: Handler,
{
    for mut rt in panini_tests::runtimes() {
        let mut objects = [Subject::default(), Subject { n: 5, m: 8, ..Subject::default() }];
        let handles =
            [Subject::default(), Subject { n: 5, m: 8, ..Subject::default() }].map(|object| rt.register(object));
        for round in 0..8 {
            let mut expected = Sample { x: round, y: round * round, all: vec![round; 2] };
            let event = rt.announce(expected.clone());
            objects.iter_mut().for_each(|object| by_hand(object, &mut expected));
            assert_eq!((event, handles.map(|handle| rt.read(handle))), (expected, objects.each_ref()), "{rt:?}");
        }
        let inferred = panini_tests::effects::<Sample>(&rt).into_iter().take(effects.len());
        assert_eq!(inferred.map(|line| line.replace(&format!("Subject<{TYPE}>#0."), "")).collect::<Vec<_>>(), effects);
    }
}
