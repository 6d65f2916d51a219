//! Waiting out a broker that is electing a leader, or is out of reach.

use crate::error::{Error, ErrorKind, Result};
use std::fmt::Display;
use std::time::Duration;
use tokio::time::{Instant, sleep};

const FIRST_PAUSE: Duration = Duration::from_millis(10);
const LONGEST_PAUSE: Duration = Duration::from_secs(1);

/// Counts from the first of some failures in a row.
pub(crate) struct Retry {
    patience: Duration,
    since: Option<Instant>,
}

impl Retry {
    pub(crate) fn new(patience: Duration) -> Self {
        Self { patience, since: None }
    }

    pub(crate) fn reset(&mut self) {
        self.since = None;
    }

    /// Pauses before the next attempt, or gives `error` if patience is at an end.
    pub(crate) async fn pause_or(&mut self, error: Error) -> Result<()> {
        let waited = self.since.get_or_insert_with(Instant::now).elapsed();
        if waited >= self.patience {
            return Err(error);
        }
        sleep((waited / 2).clamp(FIRST_PAUSE, LONGEST_PAUSE)).await;
        Ok(())
    }

    /// `doing` goes after "cannot".
    pub(crate) async fn until_done<T, E: Display, F: Future<Output = std::result::Result<T, E>>>(
        mut self,
        doing: &str,
        mut attempt: impl FnMut() -> F,
    ) -> Result<T> {
        loop {
            let error = match attempt().await {
                Ok(value) => return Ok(value),
                Err(cause) => trouble(doing, cause),
            };
            self.pause_or(error).await?;
        }
    }
}

pub(crate) fn trouble(doing: &str, cause: impl Display) -> Error {
    ErrorKind::Broker.because(format_args!("cannot {doing}: {cause}; check the broker, and this client's permissions"))
}
