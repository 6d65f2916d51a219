//! What goes to standard error.

use std::fmt::Display;
use std::io::{self, Write};

use example_common::printable;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// Writes one line, with control characters escaped. Unlike `eprintln!`, it survives a closed pipe.
pub fn note(line: impl Display) {
    let line = format!("{}\n", printable(&line.to_string()));
    // There is nowhere left to report a failure.
    let _ = io::stderr().write_all(line.as_bytes());
}

/// A count of messages that shows only on a terminal, and vanishes when dropped.
pub fn progress(activity: &'static str) -> ProgressBar {
    let style = ProgressStyle::with_template("{spinner} {msg}: {human_pos} messages").expect("the template is valid");
    ProgressBar::no_length().with_style(style).with_message(activity).with_finish(ProgressFinish::AndClear)
}

pub(crate) fn report_unreadable(progress: &ProgressBar, name: &str, why: &dyn Display) {
    progress.suspend(|| note(format_args!("cannot read {name}: {why}")));
}
