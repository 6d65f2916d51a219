//! The flags that the example programs share.

use panini::{Event, Runtime};
use std::error::Error;
use std::io::{self, Write};
use std::num::NonZeroUsize;
use std::path::PathBuf;

/// The most records that `--trace` keeps.
const TRACE_LIMIT: usize = 1_000_000;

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
    /// A runtime, which is recording if a trace was asked for.
    pub fn runtime(&self) -> Runtime {
        let mut runtime = match self.threads {
            Some(threads) => Runtime::builder().threads(threads.get()).build(),
            None => Runtime::new(),
        };
        if self.trace.is_some() {
            runtime.start_recording(TRACE_LIMIT);
        }
        runtime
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

/// Whether the cause is that nobody reads the output any more, which should end a program quietly.
pub fn is_closed_pipe(error: &(dyn Error + 'static)) -> bool {
    let mut causes = std::iter::successors(Some(error), |&error| error.source());
    causes.any(|cause| cause.downcast_ref::<io::Error>().is_some_and(|cause| cause.kind() == io::ErrorKind::BrokenPipe))
}

/// `text` with its control characters escaped, so that a terminal shows them and obeys none.
pub fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() { c.escape_default().to_string() } else { c.to_string() }).collect()
}
