//! A short suite for `.ci/platforms`. It needs no harness, no clock and no unwinding, and on wasm no thread.

mod results;
#[cfg(not(target_family = "wasm"))]
mod threads;

use panini::{Runtime, Schedule};

fn runtimes() -> impl Iterator<Item = Runtime> {
    let schedules = [Schedule::Sequential, Schedule::Adaptive, Schedule::Eager, Schedule::Shuffled(1)];
    schedules.into_iter().map(|schedule| Runtime::builder().threads(4).schedule(schedule).build())
}

fn main() {
    #[cfg(not(target_family = "wasm"))]
    threads::run();
    for case in results::CASES {
        runtimes().for_each(case);
    }
    println!("all passed");
}

#[test]
fn it_passes_here_too() {
    main();
}
