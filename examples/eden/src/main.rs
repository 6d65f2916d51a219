//! The `eden` command.

use std::fs::File;
use std::io::{self, BufWriter, Read, Write};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use eden::expr::Program;
use eden::run::{Limits, Measures, Run, Semantics, Step};
use example_common::RuntimeOptions;

const MAX_BYTES: u64 = 1 << 20;

/// Runs a program of Eden's kernel under the minimal and the maximal semantics, and compares them.
#[derive(clap::Parser)]
#[command(version)]
struct Options {
    /// The program [default: the example of the paper's section 3]
    file: Option<PathBuf>,

    /// Also run it on so many processors, the main variable's demand first
    #[arg(long, value_name = "N")]
    processors: Option<NonZeroUsize>,

    /// Print each configuration
    #[arg(long)]
    steps: bool,

    #[command(flatten)]
    limits: Limits,

    #[command(flatten)]
    runtime: RuntimeOptions,
}

fn main() -> ExitCode {
    example_common::main(1, run)
}

fn run(options: Options) -> Result<()> {
    let (mut rt, mut out) = (options.runtime.runtime()?, BufWriter::new(io::stdout()));
    let program = match &options.file {
        Some(path) => read(path).with_context(|| format!("cannot read {}", path.display()))?,
        None => Program::read(include_str!("../programs/paper.eden"))?,
    };
    let (started, mut columns, mut outcome) = (Instant::now(), Vec::new(), Ok(()));
    for semantics in
        [Semantics::Minimal, Semantics::Maximal].into_iter().chain(options.processors.map(Semantics::Limited))
    {
        let mut run = Run::new(&mut rt, &program);
        if semantics == Semantics::Minimal {
            options.runtime.explain::<Step>(run.runtime());
        }
        let measures = run.finish(semantics, options.limits, options.steps.then_some(&mut out));
        match measures.with_context(|| format!("under the semantics `{semantics}`")) {
            Ok(measures) => columns.push((semantics, measures)),
            Err(error) if columns.is_empty() => return Err(error),
            // Speculation may go on for ever where the value does not need it.
            Err(error) => outcome = outcome.and(Err(error)),
        }
    }
    _ = writeln!(io::stderr(), "evaluated in {:.3} s", started.elapsed().as_secs_f64());
    report(&mut out, &columns)?;
    options.runtime.finish(&mut rt)?;
    outcome
}

fn read(path: &Path) -> Result<Program> {
    let mut bytes = Vec::new();
    File::open(path)?.take(MAX_BYTES + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() as u64 <= MAX_BYTES, "it is larger than 1 MiB; give a program as text");
    // A byte-order mark overrides UTF-8.
    Ok(Program::read(&encoding_rs::UTF_8.decode(&bytes).0)?)
}

type Row<'a> = (&'a str, &'a dyn Fn(&Measures) -> String);

fn report(out: &mut impl Write, columns: &[(Semantics, Measures)]) -> io::Result<()> {
    let minimal = &columns[0].1;
    let ratio = |a: u64, b: u64| format!("{:.3}", a as f64 / b as f64);
    let rows: [Row; 7] = [
        ("steps", &|run| run.steps.to_string()),
        ("work", &|run| run.work.to_string()),
        ("average thread parallelism", &|run| ratio(run.work, run.steps)),
        ("maximal thread parallelism", &|run| run.most_threads.to_string()),
        ("average process parallelism", &|run| ratio(run.processes, run.steps + 1)),
        ("communications", &|run| run.communications.to_string()),
        ("speed-up", &|run| ratio(minimal.steps, run.steps)),
    ];
    let heading: String = columns.iter().map(|(semantics, _)| format!(" {semantics:>14}")).collect();
    writeln!(out, "value: {}\n\n{:27}{heading}", minimal.value, "")?;
    for (label, cell) in rows {
        writeln!(
            out,
            "{label:27}{}",
            columns.iter().map(|(_, run)| format!(" {:>14}", cell(run))).collect::<String>()
        )?;
    }
    out.flush()
}
