//! Finds visits, scanners and password guessers in a web server's log. Start reading at [`events`].

mod burst;
mod client;
mod events;
mod hit;
mod input;
mod nats;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::mpsc::channel;

use anyhow::{Result, ensure};
use events::{Finding, Logged};
use example_common::{BAD_USAGE, RuntimeOptions};

/// Finds visits, scanners and password guessers in a web server's log, in this process or on NATS.
#[derive(clap::Parser)]
#[command(
    version,
    after_help = "Exit status: 0 if all went well, 1 if a line was not understood, 2 on any other error."
)]
struct Options {
    /// Logs in the common or the combined format, gzipped or not; - is standard input [default: a pipe, or else a
    /// made-up sample]
    files: Vec<PathBuf>,

    #[command(flatten)]
    runtime: RuntimeOptions,

    #[command(flatten)]
    broker: nats::NatsOptions,
}

fn main() -> ExitCode {
    example_common::main(BAD_USAGE, run)
}

fn run(Options { mut files, runtime, broker }: Options) -> Result<ExitCode> {
    let tokio = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    if !broker.nats.is_empty() && !broker.publish {
        ensure!(files.is_empty(), "a worker reads from the broker; give --publish to send it the file");
        return tokio.block_on(broker.work(&runtime)).map(|()| ExitCode::SUCCESS);
    }
    ensure!(files.iter().filter(|file| *file == "-").count() <= 1, "standard input can be read only once; give one -");
    if files.is_empty() && input::is_piped() {
        files.push("-".into());
    }
    let (lines, mut read) = (if files.is_empty() { input::sample() } else { input::open_all(&files)? }, Ok(()));
    let lines = lines.map_while(|line| line.map_err(|error| read = Err(error)).ok());
    let lines = lines.filter(|logged| !logged.line.trim_start_matches('\u{feff}').is_empty());
    let status = match broker.publish {
        true => tokio.block_on(broker.publish(lines)).map(|()| ExitCode::SUCCESS),
        false => analyse(lines, &files, &runtime),
    };
    read.and(status)
}

fn analyse(lines: impl Iterator<Item = Logged>, files: &[PathBuf], options: &RuntimeOptions) -> Result<ExitCode> {
    let (mut rt, (sender, findings)) = (options.runtime()?, channel());
    let (visits, _) = events::register(&mut rt);
    rt.on::<Finding>(move |finding| _ = sender.send(finding.to_string()));
    options.explain::<Logged>(&rt);

    let (mut status, mut written) = (ExitCode::SUCCESS, Ok(()));
    let results = (&mut status, &mut written);
    rt.announce_each(lines, move |Logged { place: (file, line), .. }, outcome| {
        if let Err(failures) = outcome {
            *results.0 = ExitCode::FAILURE;
            let file = if files.len() > 1 { format!("{}, ", input::name(&files[file])) } else { String::new() };
            _ = writeln!(
                io::stderr(),
                "{file}line {line}: {failures}; give a log in the common or the combined format"
            );
        }
        if let Err(error) = findings.try_iter().try_for_each(|finding| writeln!(io::stdout(), "{finding}")) {
            *results.1 = Err(error);
        }
    });
    written?;
    writeln!(io::stdout(), "{}", rt.read(visits))?;
    options.finish(&mut rt)?;
    Ok(status)
}
