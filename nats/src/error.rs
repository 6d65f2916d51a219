//! What can go wrong.

use std::fmt;

/// Why a log cannot be used, or a partition has stopped. The message names the cause and the mend.
#[derive(Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

/// The kinds of [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A name, a number or an event cannot be used.
    Invalid,
    /// The broker has refused for good, or has failed for as long as the log's patience.
    Broker,
    /// The log was made with another number of partitions, or by something else.
    Layout,
    /// Messages that are needed are no longer in the log, or their stream has been replaced.
    Gap,
    /// A snapshot cannot be read or written.
    Snapshot,
    /// The output that the broker has is not what these handlers make.
    Diverged,
}

impl Error {
    /// Which kind it is.
    #[must_use]
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// Goes on with the task's panic, if it has had one.
    pub(crate) fn of_task(error: tokio::task::JoinError) -> Self {
        match error.try_into_panic() {
            Ok(panic) => std::panic::resume_unwind(panic),
            Err(_) => ErrorKind::Invalid.because("tokio is shutting down; stop each partition before it"),
        }
    }
}

impl ErrorKind {
    pub(crate) fn because(self, message: impl fmt::Display) -> Error {
        Error { kind: self, message: one_line(&message.to_string()) }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

pub(crate) type Result<T> = std::result::Result<T, Error>;

/// With control characters escaped, for a terminal or a header.
pub(crate) fn one_line(text: &str) -> String {
    text.chars().map(|c| if c.is_control() { c.escape_default().to_string() } else { c.to_string() }).collect()
}
