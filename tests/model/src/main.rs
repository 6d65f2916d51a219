//! Generated programs must do on every schedule exactly what the reference semantics says.
//!
//! `PANINI_PROGRAMS` sets how many are run, `PANINI_PROGRAM_SEED` which, and `PANINI_SOURCE_SEED`
//! draws other handler types for them. Each runs on twelve runtimes, or on `PANINI_RUNTIMES` of them
//! in rotation.

mod calculus;
mod journal;
mod keys;
mod meaning;
mod outside;
mod plain;
mod program;
mod real;
mod reference;
mod safety;

use panini::{Builder, Runtime, Schedule};
use program::{Outcome, Program};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use std::cell::{Cell, RefCell};
use std::sync::mpsc;
use std::time::Duration;

/// Runtimes serve this many programs, so that both fresh ones and worn ones are tried.
const PROGRAMS_PER_RUNTIME: u64 = 50;

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().unwrap_or_else(|_| panic!("{name} must be a number")))
}

/// The first is sequential.
fn runtime_builders(seed: u64) -> Vec<Builder> {
    let threaded =
        [2, 3, 8].into_iter().flat_map(|threads| [(Schedule::Eager, threads), (Schedule::Adaptive, threads)]);
    let settings = [(Schedule::Sequential, 1), (Schedule::Shuffled(seed), 1)].into_iter().chain(threaded);
    let builder = |(schedule, threads)| Runtime::builder().schedule(schedule).threads(threads);
    // Tiny handlers go through a stream's stages in batches, and small ones share their tasks.
    let grouped = [50, 5_000].into_iter().flat_map(|cost| {
        [(Schedule::Shuffled(!seed), 1), (Schedule::Eager, 3)].map(|setting| builder(setting).__assume_cost(cost))
    });
    settings.map(builder).chain(grouped).collect()
}

/// Returns whether the steps happened in another order than the sequential one.
fn check(rt: &mut Runtime, program: &Program, expected: &Outcome) -> Result<bool, TestCaseError> {
    let mut outcome = real::run(rt, program);
    prop_assert_eq!(safety::violation(&outcome.steps, &expected.steps), None, "{:?}", rt);
    let (reordered, mut steps) = (outcome.steps != expected.steps, expected.steps.clone());
    steps.sort_unstable();
    outcome.steps.sort_unstable();
    prop_assert_eq!(&outcome.steps, &steps, "{:?}", rt);
    prop_assert_eq!(&outcome.failures, &expected.failures, "{:?}", rt);
    prop_assert_eq!(&outcome.events, &expected.events, "{:?}", rt);
    prop_assert_eq!(outcome.printed, expected.printed, "{:?}", rt);
    prop_assert_eq!(&outcome.objects, &expected.objects, "{:?}", rt);
    Ok(reordered)
}

/// Ends the process if the returned sender is silent for a minute: a hang would say nothing.
fn watchdog() -> mpsc::Sender<Program> {
    let (sender, receiver) = mpsc::channel();
    std::thread::spawn(move || {
        let mut last = None;
        loop {
            match receiver.recv_timeout(Duration::from_secs(60)) {
                Ok(program) => last = Some(program),
                Err(mpsc::RecvTimeoutError::Disconnected) => return,
                Err(mpsc::RecvTimeoutError::Timeout) => break,
            }
        }
        _ = std::io::Write::write_fmt(&mut std::io::stderr(), format_args!("this program hangs: {last:?}\n"));
        std::process::exit(1);
    });
    sender
}

/// Keeps the panics that programs are meant to meet out of the output.
fn silence_expected_panics() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        let expected = ["is stale", "cannot use this handle", "compare the handles", "has not declared; add `map0"];
        if !panic.payload_as_str().is_some_and(|text| expected.iter().any(|part| text.contains(part))) {
            report(panic);
        }
    }));
}

#[test]
fn programs_agree_with_the_reference() {
    silence_expected_panics();
    let (cases, seed) = (setting("PANINI_PROGRAMS", panini_tests::cases(600)), setting("PANINI_PROGRAM_SEED", 0));
    let config =
        Config { cases: cases as u32, rng_seed: RngSeed::Fixed(seed), failure_persistence: None, ..Config::default() };
    let runtimes_each = setting("PANINI_RUNTIMES", 12) as usize;
    let (pool, heartbeat) = (RefCell::new(Vec::new()), watchdog());
    let [programs, steps, failing, reordered] = [const { Cell::new(0_u64) }; 4];
    let result = TestRunner::new(config).run(&program::programs(), |program| {
        heartbeat.send(program.clone()).unwrap();
        if programs.replace(programs.get() + 1).is_multiple_of(PROGRAMS_PER_RUNTIME) {
            pool.replace(runtime_builders(program.seed).into_iter().map(Builder::build).collect());
        }
        let expected = reference::run(&program);
        let mut pool = pool.borrow_mut();
        let count = pool.len().min(runtimes_each);
        pool.rotate_left(count);
        let orders: Result<Vec<_>, _> = pool[..count].iter_mut().map(|rt| check(rt, &program, &expected)).collect();
        steps.update(|count| count + expected.steps.len() as u64);
        failing.update(|count| count + u64::from(expected.failures.iter().any(|failures| !failures.is_empty())));
        reordered.set(reordered.get() + u64::from(orders?.contains(&true)));
        Ok(())
    });
    result.unwrap_or_else(|failure| panic!("{failure}"));

    let [steps, failing, reordered] = [steps, failing, reordered].map(Cell::into_inner);
    println!("{cases} programs of {steps} steps: {failing} had failures, {reordered} ran out of order");
    assert!(steps > 10 * cases && failing > cases / 20 && reordered > cases / 50, "the programs are too tame");
}
