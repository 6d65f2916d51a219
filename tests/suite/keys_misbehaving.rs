//! Keys whose `Hash` or `Eq` panics or lies. Handlers may then fail, but each value is dropped exactly once.

use panini::{Keyed, event, handler};
use panini_tests::runtimes;
use std::hash::{Hash, Hasher};
use std::panic::resume_unwind;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    HashPanics,
    EqPanics,
    HashesAllAlike,
    HashChanges,
    EqualsAll,
    EqualsNone,
}

#[derive(Clone)]
struct Key(u32, Fault);

impl Key {
    fn panic_if(&self, fault: Fault) {
        if self.1 == fault && self.0 == 3 {
            resume_unwind(Box::new("a key has panicked"));
        }
    }
}

impl Hash for Key {
    fn hash<H: Hasher>(&self, state: &mut H) {
        static CALLS: AtomicU32 = AtomicU32::new(0);
        self.panic_if(Fault::HashPanics);
        state.write_u32(match self.1 {
            Fault::HashesAllAlike => 0,
            Fault::HashChanges => self.0 + CALLS.fetch_add(1, Relaxed) % 3,
            _ => self.0,
        });
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        if self.0 == other.0 {
            self.panic_if(Fault::EqPanics);
        }
        self.1 == Fault::EqualsAll || (self.1 != Fault::EqualsNone && self.0 == other.0)
    }
}

impl Eq for Key {}

#[event]
struct Visit {
    key: Key,
    other: Key,
    token: Arc<()>,
}

#[derive(Default)]
struct Tokens {
    by_key: Keyed<Key, Vec<Arc<()>>>,
}

#[handler]
impl Tokens {
    #[when]
    fn visit(&mut self, e: &Visit) {
        let mut moved = self.by_key.remove(&e.other).unwrap_or_default();
        moved.push(e.token.clone());
        self.by_key.entry(e.key.clone()).or_default().append(&mut moved);
    }
}

/// For each runtime, the number of failures and that of the tokens of each key.
fn outcomes(fault: Fault) -> Vec<(usize, Vec<(u32, usize)>)> {
    let outcome = |mut rt: panini::Runtime| {
        let (tokens, token) = (rt.register(Tokens::default()), Arc::new(()));
        assert!(rt.plan::<Visit>().to_string().contains("share a key"));
        let visit =
            |n: u32| Visit { key: Key(n % 23, fault), other: Key(n * 5 % 61, fault), token: Arc::clone(&token) };
        let failures = rt.announce_all((0..300).map(visit)).err().map_or(0, |failures| failures.iter().count());
        let counts = Vec::from_iter(rt.read(tokens).by_key.iter().map(|(key, own)| (key.0, own.len())));
        assert_eq!(Arc::strong_count(&token), 1 + counts.iter().map(|(_, count)| count).sum::<usize>(), "{fault:?}");
        drop(rt);
        assert_eq!(Arc::strong_count(&token), 1, "{fault:?}");
        (failures, counts)
    };
    runtimes().map(outcome).collect()
}

#[test]
fn a_key_that_panics_or_hashes_badly_has_the_sequential_result() {
    for fault in [Fault::HashPanics, Fault::EqPanics, Fault::HashesAllAlike] {
        let outcomes = outcomes(fault);
        assert!(outcomes.iter().all(|outcome| *outcome == outcomes[0]), "{fault:?}");
        assert_eq!(outcomes[0].0 == 0, fault == Fault::HashesAllAlike);
    }
}

#[test]
fn a_key_that_lies_loses_and_doubles_no_value() {
    for fault in [Fault::HashChanges, Fault::EqualsAll, Fault::EqualsNone] {
        for (failures, counts) in outcomes(fault) {
            assert!(failures > 0 || counts.iter().map(|(_, count)| count).sum::<usize>() == 300, "{fault:?}");
        }
    }
}
