//! Generated programs with keys must do on every schedule what an interpreter of their handlers does in order.
//!
//! The programs of the other modules use all of `Cx` at once, and so could hardly ever go by key.

#[allow(dead_code, reason = "some seeds draw no use of one")]
mod calculus;
mod real;
mod reference;
mod run;

use crate::{runtime_builders, setting, silence_expected_panics};
use fastrand::Rng;
use real::WORLDS;

/// How many keys each map may have.
const KEYS: usize = 40;

/// Cells are named by their numbers.
#[derive(Clone, Debug)]
struct RequestData {
    id: u64,
    keys: (u32, u32),
    payer: usize,
    payee: usize,
    many: Vec<usize>,
}

#[derive(Debug)]
enum Command {
    /// With whether each event is given back.
    Stream(Vec<RequestData>, bool),
    Tick(u64),
}

#[derive(Debug)]
struct Program {
    world: usize,
    /// For each cell, its `near` and its friends, which are never itself.
    cells: Vec<(Option<usize>, Vec<usize>)>,
    commands: Vec<Command>,
}

/// All that can be seen of a program's run.
#[derive(Debug, Default, PartialEq)]
struct Outcome {
    /// For each command, how many failures it had. Then the answers and the lists of the events that came back.
    failures: Vec<usize>,
    answers: Vec<u64>,
    printed: Vec<u64>,
    notes: Vec<u64>,
    /// In the order of iteration.
    maps: [Vec<(u32, u64)>; 2],
    counter: u64,
    /// The id and the value of each cell that is left, in the order in which they were added.
    cells: Vec<(u64, u64)>,
}

fn program(rng: &mut Rng, world: usize) -> Program {
    let (count, keys) = (rng.usize(2..90), rng.u32(1..KEYS as u32));
    let cell = |own| {
        let (has_near, friends) = (rng.u8(..5) > 0, rng.usize(..3));
        let mut other = || (own + rng.usize(1..count)) % count;
        (has_near.then(&mut other), (0..friends).map(|_| other()).collect())
    };
    let cells = (0..count).map(cell).collect();
    let request = |rng: &mut Rng| RequestData {
        id: rng.u64(..),
        keys: (rng.u32(..keys), rng.u32(..keys)),
        payer: rng.usize(..count),
        payee: rng.usize(..count),
        many: (0..rng.usize(..7)).map(|_| rng.usize(..count)).collect(),
    };
    let command = |rng: &mut Rng| match rng.u8(..5) {
        0..2 => Command::Tick(rng.u64(..)),
        _ => Command::Stream((0..rng.usize(..60)).map(|_| request(rng)).collect(), rng.u8(..3) == 0),
    };
    Program { world, cells, commands: (0..rng.usize(1..5)).map(|_| command(rng)).collect() }
}

#[test]
fn programs_with_keys_agree_with_the_reference() {
    silence_expected_panics();
    let (cases, seed) = (setting("PANINI_PROGRAMS", panini_tests::cases(192)), setting("PANINI_PROGRAM_SEED", 0));
    let (runtimes_each, mut by_key, mut reordered) = (setting("PANINI_RUNTIMES", 4) as usize, 0, 0);
    for case in 0..cases {
        let program = program(&mut Rng::with_seed(seed << 32 | case), case as usize % WORLDS.len());
        let (expected, mut builders) = (reference::run(&program), runtime_builders(case));
        let sequential = real::run(&mut builders[0].clone().build(), &program);
        let turn = (1 + case as usize / WORLDS.len() * runtimes_each) % builders.len();
        builders.rotate_left(turn);
        assert_eq!(sequential.outcome, expected, "case {case}: {:?}", WORLDS[program.world]);
        let mut was_reordered = false;
        for mut rt in builders.into_iter().take(runtimes_each).map(panini::Builder::build) {
            let seen = real::run(&mut rt, &program);
            assert_eq!(seen.outcome, expected, "case {case} on {rt:?}: {:?}", WORLDS[program.world]);
            assert_eq!(seen.texts, sequential.texts, "case {case} on {rt:?}: {:?}", WORLDS[program.world]);
            was_reordered |= seen.order != sequential.order;
        }
        (by_key, reordered) = (by_key + u64::from(sequential.has_keys), reordered + u64::from(was_reordered));
    }
    println!("{cases} programs with keys: {by_key} could go by key, and {reordered} ran out of order");
    assert!(by_key > cases / 3 && reordered > cases / 4, "the programs are too tame");
}
