//! The flags and the `main` that the example programs share.

use panini::{BuildError, Builder, Event, Runtime};
use std::io::{self, Write};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::{ExitCode, Termination};

/// The most records that `--trace` keeps.
const TRACE_LIMIT: usize = 1_000_000;

/// The status for a bad setting, as clap gives it for a bad flag.
pub const BAD_USAGE: u8 = 2;

/// Parses the command line for `run`. An error is shown and gives the status `failed`, but for a closed pipe.
pub fn main<O: clap::Parser, T: Termination>(failed: u8, run: impl FnOnce(O) -> anyhow::Result<T>) -> ExitCode {
    let is_closed_pipe = |cause: &io::Error| cause.kind() == io::ErrorKind::BrokenPipe;
    match run(O::parse()) {
        Ok(outcome) => outcome.report(),
        Err(error) if error.chain().filter_map(|cause| cause.downcast_ref()).any(is_closed_pipe) => ExitCode::SUCCESS,
        Err(error) => {
            // With standard error gone too, the status alone must tell.
            let _ = writeln!(io::stderr(), "error: {}", printable(&format!("{error:#}")));
            ExitCode::from(if error.is::<BuildError>() { BAD_USAGE } else { failed })
        }
    }
}

/// How the runtime is set up and watched.
#[derive(clap::Args, Clone, Debug, Default)]
pub struct RuntimeOptions {
    /// Threads that run handlers [default: PANINI_THREADS, else all cores]
    #[arg(long, value_name = "N", value_parser = threads)]
    pub threads: Option<NonZeroUsize>,

    /// Say on standard error which handlers keep their order, and why
    #[arg(long)]
    pub explain: bool,

    /// Write a trace for ui.perfetto.dev, and print its measures on standard error
    #[arg(long, value_name = "FILE")]
    pub trace: Option<PathBuf>,
}

impl RuntimeOptions {
    /// The settings for a runtime.
    pub fn builder(&self) -> Builder {
        self.threads.map_or_else(Runtime::builder, |threads| Runtime::builder().threads(threads.get()))
    }

    /// A runtime, which is recording if a trace was asked for.
    pub fn runtime(&self) -> Result<Runtime, BuildError> {
        let mut runtime = self.builder().try_build()?;
        if self.trace.is_some() {
            runtime.start_recording(TRACE_LIMIT);
        }
        Ok(runtime)
    }

    /// Prints the plan of `E`, if that was asked for.
    pub fn explain<E: Event>(&self, runtime: &Runtime) {
        if self.explain {
            note(runtime.plan::<E>());
        }
    }

    /// Writes the trace, if one was asked for.
    pub fn finish(&self, runtime: &mut Runtime) -> io::Result<()> {
        let Some((path, recording)) = self.trace.as_ref().zip(runtime.stop_recording()) else { return Ok(()) };
        note(&recording);
        std::fs::write(path, recording.to_chrome_trace()).map_err(|error| {
            let path = printable(&path.to_string_lossy());
            io::Error::new(
                error.kind(),
                format!("cannot write the trace to {path}: {error}; give --trace another file"),
            )
        })
    }
}

fn threads(text: &str) -> Result<NonZeroUsize, &'static str> {
    text.parse().map_err(|_| "give a whole number of threads, 1 or more")
}

/// A closed standard error is no reason to stop.
fn note(text: impl std::fmt::Display) {
    let _ = writeln!(io::stderr(), "{text}\n");
}

/// `text` with its control characters escaped, so that a terminal shows them and obeys none.
pub fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() { c.escape_default().to_string() } else { c.to_string() }).collect()
}
