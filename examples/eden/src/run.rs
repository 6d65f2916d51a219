//! Runs a program under one semantics (section 4.6), and measures it (section 5).

use std::fmt;
use std::io::{self, Write};
use std::num::NonZeroUsize;

use panini::{Handle, Runtime};

use crate::demand::{Demand, Outcome};
pub use crate::events::Step;
use crate::events::{self, Schedule, System};
use crate::expr::{Program, Thread};
use crate::process::Process;
use crate::show;

/// Which active threads evolve.
#[derive(Clone, Copy, PartialEq)]
pub enum Semantics {
    /// The one that the main variable demands, until that has its value.
    Minimal,
    /// All, until there is none.
    Maximal,
    /// As `Minimal`, while the other processors go round the other threads.
    Limited(NonZeroUsize),
}

impl fmt::Display for Semantics {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Minimal => f.pad("minimal"),
            Self::Maximal => f.pad("maximal"),
            Self::Limited(processors) => f.pad(&format!("limited to {processors}")),
        }
    }
}

#[derive(Clone, Copy, clap::Args)]
pub struct Limits {
    /// Give up after so many steps
    #[arg(long, value_name = "N", default_value_t = 10_000_000)]
    pub max_steps: u64,

    /// Give up after making expressions of so many nodes, each of which takes up to about 40 bytes
    #[arg(long, value_name = "N", default_value_t = 30_000_000)]
    pub max_size: u32,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(
        "deadlock: `{0}` of process {1} waits for a value that cannot be communicated until it has one; pass it as the argument of `#`, or apply the function without `#`"
    )]
    Deadlock(String, u32),
    #[error("`{0}` of process {1} depends on itself; put a lambda between it and its use")]
    Blackhole(String, u32),
    #[error("`{0}` of process {1} applies a number; apply only lambdas")]
    Stuck(String, u32),
    #[error("it has not ended after {0} steps; raise --max-steps if it should")]
    TooLong(u64),
    #[error("it has made expressions of over {0} nodes; raise --max-size if it should")]
    TooLarge(u32),
    #[error("cannot print the steps")]
    Io(#[from] io::Error),
}

#[derive(Debug, Default, PartialEq)]
pub struct Measures {
    pub value: String,
    pub steps: u64,
    pub work: u64,
    pub most_threads: u64,
    /// Summed over all configurations, the first included.
    pub processes: u64,
    pub communications: u64,
}

pub struct Run<'a> {
    rt: &'a mut Runtime,
    program: &'a Program,
    system: Handle<System>,
}

impl<'a> Run<'a> {
    pub fn new(rt: &'a mut Runtime, program: &'a Program) -> Self {
        Self { system: events::register(rt, program.main.clone()), rt, program }
    }

    pub fn runtime(&self) -> &Runtime {
        self.rt
    }

    fn process(&self, number: u32) -> &Process {
        self.rt.read(self.rt.read(self.system).processes[number as usize])
    }

    /// Writes each configuration to `steps`, if there is that.
    pub fn finish(
        &mut self,
        semantics: Semantics,
        limits: Limits,
        mut steps: Option<&mut dyn Write>,
    ) -> Result<Measures, Error> {
        let main = Thread { process: 0, slot: 0 };
        let (mut measures, mut demand, mut active, mut size) = (Measures::default(), Demand::new(main), vec![main], 0);
        loop {
            let count = self.rt.read(self.system).processes.len() as u32;
            measures.processes += u64::from(count);
            if let Some(out) = &mut steps {
                let heaps: String =
                    (0..count).map(|number| show::heap(self.process(number), &self.program.names)).collect();
                writeln!(out, "{semantics}, after step {}\n{heaps}", measures.steps)?;
            }
            let chosen = match semantics {
                Semantics::Maximal if !active.is_empty() => None,
                _ => match self.demanded(&mut demand)? {
                    Some(first) => Some(choose(first, &active, semantics, measures.steps)),
                    None => break,
                },
            };
            if measures.steps == limits.max_steps {
                return Err(Error::TooLong(limits.max_steps));
            }
            let threads = chosen.as_ref().unwrap_or(&active).len() as u64;
            (measures.steps, measures.work) = (measures.steps + 1, measures.work + threads);
            measures.most_threads = measures.most_threads.max(threads);

            self.rt.announce(Step { chosen: chosen.as_deref(), callers: Vec::new() });
            let report = self.rt.announce(Schedule::default());
            (active, size) = (report.active, size + report.growth.iter().sum::<usize>());
            if size > limits.max_size as usize {
                return Err(Error::TooLarge(limits.max_size));
            }
        }
        let (value, communications) =
            (show::value(self.process(0), &self.program.names), self.rt.read(self.system).communications);
        Ok(Measures { value, communications, ..measures })
    }

    /// `None` once the main variable has its value.
    fn demanded(&self, demand: &mut Demand) -> Result<Option<Thread>, Error> {
        let (error, thread): (fn(_, _) -> _, _) = match demand.follow(|number| self.process(number)) {
            Outcome::Active(thread) => return Ok(Some(thread)),
            Outcome::Done => return Ok(None),
            Outcome::Blackhole(thread) => (Error::Blackhole, thread),
            Outcome::Deadlock(thread) => (Error::Deadlock, thread),
            Outcome::Stuck(thread) => (Error::Stuck, thread),
        };
        Err(error(
            self.program.names[self.process(thread.process).at(thread.slot).name as usize].clone(),
            thread.process,
        ))
    }
}

/// Leaves the runtime ready for another.
impl Drop for Run<'_> {
    fn drop(&mut self) {
        let processes = self.rt.remove(self.system).into_iter().flat_map(|system| system.processes);
        processes.for_each(|process| _ = self.rt.remove(process));
    }
}

/// `ET`: the `demanded` thread, and others in turn.
fn choose(demanded: Thread, active: &[Thread], semantics: Semantics, step: u64) -> Vec<Thread> {
    let Semantics::Limited(processors) = semantics else { return vec![demanded] };
    let (mut others, spare) =
        (Vec::from_iter(active.iter().copied().filter(|&thread| thread != demanded)), processors.get() - 1);
    if others.len() > spare {
        let turn = step as usize * spare % others.len();
        others.rotate_left(turn);
        others.truncate(spare);
    }
    others.push(demanded);
    others
}
