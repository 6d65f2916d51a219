//! Threads in lockstep, as in the Fumurt language: the program of section 7.2 of its report.
//!
//! A round has two phases. First every thread computes, in parallel, on the values of the round before.
//! Then their output and their writes take effect, in a fixed order. Here a thread is a handler of
//! [`Round`], and the second phase is whatever the handlers `defer`.

use std::io::{self, Write};
use std::mem;
use std::process::ExitCode;

use clap::Parser;
use example_common::RuntimeOptions;
use panini::{Cx, Handle, Runtime, event, handler};

#[event]
struct Round;

/// The text that the threads have printed in this round.
#[derive(Clone, Copy)]
struct Console(Handle<String>);

impl Console {
    fn print(self, text: String) -> impl FnOnce(&mut Runtime) + Send {
        move |rt| rt.write(self.0).push_str(&text)
    }
}

/// The single writer of `number`.
struct Hello {
    number: Handle<u64>,
    console: Console,
}

#[handler]
impl Hello {
    #[when]
    fn step(&self, _: &Round, cx: &mut Cx) {
        let (number, value) = (self.number, *cx.read(self.number));
        cx.defer(self.console.print(format!("{value} Hello ")));
        cx.defer(move |rt| *rt.write(number) = value + 1);
    }
}

/// A reader of `number`. Although it comes after the writer, it sees a new value only in the next round.
struct World {
    number: Handle<u64>,
    console: Console,
}

#[handler]
impl World {
    #[when]
    fn step(&self, _: &Round, cx: &mut Cx) {
        let value = *cx.read(self.number);
        cx.defer(self.console.print(format!("world {value}")));
    }
}

/// A thread that shares no variable. It ends each line, in place of the report's filler words.
struct Newline {
    console: Console,
}

#[handler]
impl Newline {
    #[when]
    fn step(&self, _: &Round, cx: &mut Cx) {
        cx.defer(self.console.print("\n".into()));
    }
}

/// Starts the threads, in the order of their output.
fn spawn_threads(rt: &mut Runtime) -> Console {
    let number = rt.insert(0);
    let console = Console(rt.insert(String::new()));
    rt.register(Hello { number, console });
    rt.register(World { number, console });
    rt.register(Newline { console });
    console
}

/// Runs one round, and returns what it printed.
fn round(rt: &mut Runtime, console: Console) -> String {
    rt.announce(Round);
    mem::take(rt.write(console.0))
}

/// Counts with three threads that run in lockstep.
#[derive(Parser)]
#[command(version)]
struct Options {
    /// How many rounds to run
    #[arg(default_value_t = 31)]
    rounds: u64,

    #[command(flatten)]
    runtime: RuntimeOptions,
}

fn run(options: Options) -> anyhow::Result<()> {
    let mut rt = options.runtime.runtime()?;
    let console = spawn_threads(&mut rt);
    options.runtime.explain::<Round>(&rt);
    for _ in 0..options.rounds {
        io::stdout().write_all(round(&mut rt, console).as_bytes())?;
    }
    Ok(options.runtime.finish(&mut rt)?)
}

fn main() -> ExitCode {
    example_common::main(1, run)
}

#[cfg(test)]
mod tests {
    use panini::Schedule;

    use super::*;

    #[test]
    fn every_schedule_prints_the_counting_lines() {
        let schedules = [Schedule::Adaptive, Schedule::Sequential, Schedule::Eager];
        for schedule in schedules.into_iter().chain((0..8).map(Schedule::Shuffled)) {
            let mut rt = Runtime::builder().threads(3).schedule(schedule).build();
            let console = spawn_threads(&mut rt);
            for n in 0..=30 {
                assert_eq!(round(&mut rt, console), format!("{n} Hello world {n}\n"));
            }
        }
    }

    #[test]
    fn no_thread_waits_for_another() {
        let mut rt = Runtime::new();
        spawn_threads(&mut rt);
        assert_eq!(rt.plan::<Round>().levels(), [["Hello::step", "World::step", "Newline::step"]]);
    }
}
