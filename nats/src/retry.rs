//! Waiting out a broker that is electing a leader, or is out of reach.

use crate::error::{Error, ErrorKind, Result};
use async_nats::jetstream::context::{
    CreateStreamError, CreateStreamErrorKind, PublishError, PublishErrorKind as Publishing,
};
use async_nats::jetstream::{self, ErrorCode};
use std::time::Duration;
use tokio::time::{Instant, sleep};

const FIRST_PAUSE: Duration = Duration::from_millis(10);
const LONGEST_PAUSE: Duration = Duration::from_secs(1);

/// A server that has just joined its cluster may not know of a stream for this long.
const PATIENCE_FOR_A_MISSING_STREAM: Duration = Duration::from_secs(10);

/// The broker's answers that only an operator can change.
const LASTING: [ErrorCode; 11] = [
    ErrorCode::BAD_REQUEST,
    ErrorCode::MAXIMUM_STREAMS_LIMIT,
    ErrorCode::JETSTREAM_NOT_ENABLED_FOR_ACCOUNT,
    ErrorCode::STORAGE_RESOURCES_EXCEEDED,
    ErrorCode::STREAM_HEADER_EXCEEDS_MAXIMUM,
    ErrorCode::STREAM_INVALID_CONFIG,
    ErrorCode::STREAM_MAX_BYTES_REQUIRED,
    ErrorCode::STREAM_MESSAGE_EXCEEDS_MAXIMUM,
    ErrorCode::STREAM_REPLICAS_NOT_SUPPORTED,
    ErrorCode::STREAM_SEALED,
    ErrorCode::STREAM_SUBJECT_OVERLAP,
];

/// Server 2.11's answer to a message whose id it has noted, but has stored no message with.
const ID_IS_PENDING: ErrorCode = ErrorCode(10158);

/// Why one attempt has failed.
pub(crate) struct Trouble {
    pub(crate) kind: TroubleKind,
    pub(crate) cause: String,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum TroubleKind {
    Passing,
    Lasting,
    TooLarge,
    NoStream,
    /// Nobody listens to the subject. The stream may be gone, or may only be without a leader.
    Unheard,
    /// A cluster's leader has noted the message's id, but has not stored it. It may be about to, or may never.
    PendingId,
}

impl TroubleKind {
    pub(crate) fn because(self, cause: impl ToString) -> Trouble {
        Trouble { kind: self, cause: cause.to_string() }
    }

    fn of(error: &(dyn std::error::Error + 'static)) -> Option<Self> {
        let of_code = |code| match code {
            ErrorCode::STREAM_NOT_FOUND => Self::NoStream,
            ID_IS_PENDING => Self::PendingId,
            _ if LASTING.contains(&code) => Self::Lasting,
            _ => Self::Passing,
        };
        if let Some(CreateStreamErrorKind::JetStream(error)) = error.downcast_ref().map(CreateStreamError::kind) {
            return Some(of_code(error.error_code()));
        }
        match error.downcast_ref().map(PublishError::kind) {
            Some(Publishing::MaxPayloadExceeded) => Some(Self::TooLarge),
            Some(Publishing::StreamNotFound) => Some(Self::Unheard),
            _ => error.downcast_ref().map(jetstream::Error::error_code).map(of_code),
        }
    }
}

impl<E: std::error::Error + 'static> From<E> for Trouble {
    fn from(error: E) -> Self {
        let mut causes = std::iter::successors(Some(&error as &dyn std::error::Error), |error| error.source());
        causes.find_map(TroubleKind::of).unwrap_or(TroubleKind::Passing).because(&error)
    }
}

pub(crate) type Attempt<T> = std::result::Result<T, Trouble>;

/// Counts from the first of some failures in a row.
pub(crate) struct Retry {
    pub(crate) patience: Duration,
    since: Option<Instant>,
}

impl Retry {
    pub(crate) fn new(patience: Duration) -> Self {
        Self { patience, since: None }
    }

    pub(crate) fn reset(&mut self) {
        self.since = None;
    }

    /// For how long attempts have been failing.
    pub(crate) fn waited(&self) -> Duration {
        self.since.map_or(Duration::ZERO, |since| since.elapsed())
    }

    /// Pauses before the next attempt, or gives `error` if patience is at an end.
    pub(crate) async fn pause_or(&mut self, error: Error) -> Result<()> {
        let waited = self.since.get_or_insert_with(Instant::now).elapsed();
        if waited >= self.patience {
            return Err(error);
        }
        tracing::warn!(?waited, %error, "trying again");
        sleep((waited / 2).clamp(FIRST_PAUSE, LONGEST_PAUSE)).await;
        Ok(())
    }

    /// The same after an attempt, unless waiting cannot help. `doing` goes after "cannot".
    pub(crate) async fn pause_after(&mut self, doing: &str, Trouble { kind, cause }: Trouble) -> Result<()> {
        let (mend, is_final) = match kind {
            TroubleKind::Lasting => ("change the broker's or the stream's settings, or the log's", true),
            TroubleKind::TooLarge => ("give each server a max_payload as large as when the log was made", true),
            TroubleKind::NoStream => {
                ("restore the stream from a backup", self.waited() > PATIENCE_FOR_A_MISSING_STREAM)
            }
            _ => ("check the broker, and this client's permissions", false),
        };
        let error = ErrorKind::Broker.because(format_args!("cannot {doing}: {cause}; {mend}"));
        if is_final { Err(error) } else { self.pause_or(error).await }
    }

    pub(crate) async fn until_done<T, E: Into<Trouble>, F: Future<Output = std::result::Result<T, E>>>(
        mut self,
        doing: &str,
        mut attempt: impl FnMut() -> F,
    ) -> Result<T> {
        loop {
            let trouble = match attempt().await {
                Ok(value) => return Ok(value),
                Err(cause) => cause.into(),
            };
            self.pause_after(doing, trouble).await?;
        }
    }
}
