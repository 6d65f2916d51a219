//! The command line.

mod demo;

use std::io::{self, BufWriter, IsTerminal};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use anyhow::Result;
use clap::Parser;
use example_common::RuntimeOptions;
use indicatif::ProgressBar;
use spam_filter::client::classify;
use spam_filter::filters::{Available, Logger};
use spam_filter::mail::sources;
use spam_filter::model::Class;
use spam_filter::terminal::{note, progress};
use spam_filter::training::train;

const SOME_UNREADABLE: u8 = 1;
const FAILED: u8 = 2;

/// Learns from your mail, then prints "spam" or "ham", a tab and the name of each message.
///
/// With no arguments it shows the hierarchy and the speed-up on a built-in sample.
#[derive(Parser)]
#[command(
    version,
    after_help = "Exit status: 0 if all went well, 1 if a message was unreadable, 2 on any other error."
)]
struct Options {
    /// Wanted mail to learn from; may be repeated
    #[arg(long, value_name = "DIR", requires_all = ["spam", "paths"])]
    ham: Vec<PathBuf>,

    /// Unwanted mail to learn from; may be repeated
    #[arg(long, value_name = "DIR", requires_all = ["ham", "paths"])]
    spam: Vec<PathBuf>,

    /// Register the logger, and list on standard error which filter caught which message
    #[arg(long)]
    log: bool,

    /// Mail to classify: .eml files, folders, Maildirs or mbox files
    #[arg(value_name = "PATH", requires_all = ["ham", "spam"])]
    paths: Vec<PathBuf>,

    #[command(flatten)]
    runtime: RuntimeOptions,
}

/// glibc reserves 64 MiB for each thread's heap, which would soon use up a capped address space.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn fit_heaps_to_address_space() {
    let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: 0 };
    // SAFETY: the first call writes only `limit`, and no other thread has started.
    unsafe {
        if libc::getrlimit(libc::RLIMIT_AS, &mut limit) == 0 && limit.rlim_cur != libc::RLIM_INFINITY {
            libc::mallopt(libc::M_ARENA_MAX, (limit.rlim_cur >> 28).clamp(1, 1024) as i32);
        }
    }
}

fn main() -> ExitCode {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    fit_heaps_to_address_space();
    example_common::main(FAILED, |options: Options| match options.paths.is_empty() {
        true => demo::run(&options.runtime, options.log),
        false => run(&options),
    })
}

fn run(options: &Options) -> Result<ExitCode> {
    let ham = sources(&options.ham).map(|source| (source, Class::Ham));
    let spam = sources(&options.spam).map(|source| (source, Class::Spam));
    let start = Instant::now();
    let trained = train(&mut options.runtime.builder().try_build()?, ham.chain(spam), progress("training"))?;
    note(format_args!("trained in {:.3} s on {}", start.elapsed().as_secs_f64(), trained.tally));

    // A trace shows the classifying alone.
    let mut rt = options.runtime.runtime()?;
    rt.register(trained.bayesian);
    rt.register(trained.markovian);
    let logger = options.log.then(|| rt.register(Logger::default()));
    options.runtime.explain::<Available>(&rt);

    let messages = sources(&options.paths);
    let start = Instant::now();
    let tally = if io::stdout().is_terminal() {
        // The verdicts themselves show the progress.
        classify(&mut rt, messages, io::stdout(), ProgressBar::hidden())?
    } else {
        classify(&mut rt, messages, BufWriter::new(io::stdout()), progress("classifying"))?
    };
    let seconds = start.elapsed().as_secs_f64();

    if let Some(logger) = logger {
        rt.read(logger).lines.iter().for_each(note);
    }
    note(format_args!("classified {} messages in {seconds:.3} s", tally.ham + tally.spam));
    note(format_args!("found {tally}"));
    options.runtime.finish(&mut rt)?;

    let all_read = trained.tally.unreadable + tally.unreadable == 0;
    Ok(if all_read { ExitCode::SUCCESS } else { ExitCode::from(SOME_UNREADABLE) })
}
