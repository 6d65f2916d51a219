//! Finds visits, scanners and password guessers in a web server's log. Start reading at [`events`].

mod events;
mod hit;
mod input;
mod nats;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::mpsc::channel;

use anyhow::{Context, Result, ensure};
use events::{Finding, Logged};
use example_common::{BAD_USAGE, RuntimeOptions};

/// Finds visits, scanners and password guessers in a web server's log, in this process or on NATS.
#[derive(clap::Parser)]
#[command(
    version,
    after_help = "Exit status: 0 if all went well, 1 if a line was not understood, 2 on any other error."
)]
struct Options {
    /// A log in the common or the combined format, gzipped or not [default: a made-up sample]
    file: Option<PathBuf>,

    #[command(flatten)]
    runtime: RuntimeOptions,

    #[command(flatten)]
    broker: nats::NatsOptions,
}

fn main() -> ExitCode {
    example_common::main(BAD_USAGE, run)
}

fn run(Options { file, runtime, broker }: Options) -> Result<ExitCode> {
    let tokio = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    if !broker.nats.is_empty() && !broker.publish {
        ensure!(file.is_none(), "a worker reads from the broker; give --publish to send it the file");
        return tokio.block_on(broker.work(&runtime)).map(|()| ExitCode::SUCCESS);
    }
    let unreadable = || format!("cannot read {}", file.as_deref().unwrap_or("the sample".as_ref()).display());
    let (lines, mut read) =
        (file.as_deref().map_or_else(|| Ok(input::sample()), input::open).with_context(unreadable)?, Ok(()));
    let lines = lines.map_while(|line| line.map_err(|error| read = Err(error)).ok());
    let status = match broker.publish {
        true => tokio.block_on(broker.publish(lines.filter(|line| !line.is_empty()))).map(|()| ExitCode::SUCCESS),
        false => analyse(lines, &runtime),
    };
    read.with_context(unreadable).and(status)
}

fn analyse(lines: impl Iterator<Item = String>, options: &RuntimeOptions) -> Result<ExitCode> {
    let (mut rt, (sender, findings)) = (options.runtime()?, channel());
    let (visits, _) = events::register(&mut rt);
    rt.on::<Finding>(move |finding| _ = sender.send(finding.to_string()));
    options.explain::<Logged>(&rt);

    let (mut number, mut status, mut written) = (0, ExitCode::SUCCESS, Ok(()));
    let results = (&mut status, &mut written);
    rt.announce_each(lines.map(Logged::new), move |event, outcome| {
        number += 1;
        if let Some(failures) = outcome.err().filter(|_| !event.line.is_empty()) {
            *results.0 = ExitCode::FAILURE;
            _ = writeln!(io::stderr(), "line {number}: {failures}; give a log in the common or the combined format");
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
