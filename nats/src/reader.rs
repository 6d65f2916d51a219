//! Gives each message of a stream once, in order, whatever happens to its consumer.
//!
//! Mostly they come through a consumer. They can also be fetched one by one, which is slower but works for any message.
//! That is how the reader gets past whatever has stopped a consumer.

use crate::error::{Error, ErrorKind, Result};
use crate::pull::Pull;
use crate::remote::Remote;
use crate::retry::{Attempt, TroubleKind};
use crate::stored::{Stored, Time};
use futures_util::{StreamExt, TryStreamExt, stream};
use std::ops::RangeInclusive;
use std::time::Duration;
use tokio::time::sleep;

/// So many messages or bytes are fetched for one batch, with so many requests and bytes on their way at most.
const FETCHED: (u64, usize) = (256, 4 << 20);
const ON_THEIR_WAY: (usize, usize) = (16, 8 << 20);

/// For so few messages, a consumer is not worth making.
const FEW: u64 = 32;

/// A publisher that has sent one odd header will send more, and each would cost a consumer's client its connection.
/// So this many messages are fetched after it. Meanwhile the stream is looked at this often.
const AFTER_A_FAILURE: u64 = 10_000;
const POLLING: Duration = Duration::from_millis(100);

const ANY_TIME: RangeInclusive<Time> = 0..=Time::MAX;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Needs {
    /// It is an error if one is missing.
    EveryMessage,
    WhatIsLeft,
    HeadersOfWhatIsLeft,
}

pub(crate) struct Reader {
    stream: Remote,
    needs: Needs,
    /// The sequence number of the last message that was given, and what the time of that may be. A message that has
    /// this number and another time shows that the stream has been replaced.
    pub(crate) position: u64,
    time: RangeInclusive<Time>,
    /// About the last sequence number in the stream.
    pub(crate) last: u64,
    pull: Option<Pull>,
    /// Whether its last request has ended with nothing, though there was more. That may have been an old request.
    is_overdue: bool,
    /// No consumer is made until this position.
    fetches_until: u64,
}

impl Reader {
    pub(crate) fn new(stream: Remote, needs: Needs, position: u64) -> Self {
        Self { stream, needs, position, time: ANY_TIME, last: 0, pull: None, is_overdue: false, fetches_until: 0 }
    }

    /// Says what the time of the message at its position may be.
    pub(crate) fn expecting(self, time: RangeInclusive<Time>) -> Self {
        Self { time, ..self }
    }

    /// Fails unless the stream goes on from its position. Gives the last sequence number.
    pub(crate) async fn check(&mut self) -> Result<u64> {
        let (mut retry, position) = (self.stream.retry(), self.position);
        loop {
            let state = self.stream.info().await?.state;
            self.check_position().await?;
            self.last = state.last;
            // A new leader may be behind for a moment, so only a later message proves that one is gone.
            let doubt = if state.last < position {
                self.gap(format_args!("ends at message {}, though {position} have been read", state.last))
            } else if state.last == position || self.needs != Needs::EveryMessage {
                return Ok(state.last);
            } else {
                match self.stream.first_from(position + 1, ">").await? {
                    Some(next) if next.sequence == position + 1 => return Ok(state.last),
                    None if state.first <= position + 1 => self.lost(),
                    _ => return Err(self.lost()),
                }
            };
            retry.pause_or(doubt).await?;
        }
    }

    async fn check_position(&self) -> Result<()> {
        if self.position == 0 || self.time == ANY_TIME {
            return Ok(());
        }
        match self.stream.first_from(self.position, ">").await? {
            Some(found) if found.sequence == self.position && !self.time.contains(&found.time) => Err(self.gap(
                format_args!("has been replaced, since its message {} is not the one that was handled", self.position),
            )),
            _ => Ok(()),
        }
    }

    fn lost(&self) -> Error {
        self.gap(format_args!("no longer has message {}, which is the next to be handled", self.position + 1))
    }

    fn gap(&self, what: std::fmt::Arguments<'_>) -> Error {
        let mend = match self.needs {
            Needs::EveryMessage => {
                "start again if another replica has stored a later snapshot, or else restore the stream from a backup, and \
                 keep its messages until a snapshot has passed them"
            }
            _ => "read it again from the last message that is still the same",
        };
        ErrorKind::Gap.because(format_args!("the stream {} {what}; {mend}", self.stream.name))
    }

    /// The next messages. It waits for at least one, unless none is left up to the sequence number `end`. It may also
    /// give some that come after that.
    pub(crate) async fn next(&mut self, end: u64) -> Result<Vec<Stored>> {
        let mut batch = Vec::new();
        while batch.is_empty() && self.position < end {
            if self.position < self.fetches_until || (self.pull.is_none() && end - self.position <= FEW) {
                batch = self.fetch(end).await?;
                continue;
            }
            batch = match self.consume().await? {
                Ok(batch) => batch,
                Err(trouble) => {
                    let (stream, cause) = (&self.stream.name, crate::error::one_line(&trouble.cause));
                    tracing::warn!(stream, position = self.position, cause, "making a new consumer");
                    // If none could even be made, as when that is not allowed, the next try would take as long.
                    if self.pull.take().is_none() && end < u64::MAX {
                        self.fetches_until = end.min(self.position + AFTER_A_FAILURE);
                    }
                    self.fetch(end).await?
                }
            };
        }
        Ok(batch)
    }

    async fn consume(&mut self) -> Result<Attempt<Vec<Stored>>> {
        let pull = match &mut self.pull {
            Some(pull) => pull,
            None => match Pull::open(&self.stream, self.position + 1, self.needs == Needs::HeadersOfWhatIsLeft).await {
                Ok(pull) => {
                    // The consumer ends with its stream, so this holds for all that it gives.
                    self.check_position().await?;
                    self.pull.insert(pull)
                }
                Err(trouble) => return Ok(Err(trouble)),
            },
        };
        let batch = match pull.next().await {
            Ok(batch) => batch,
            Err(trouble) => return Ok(Err(trouble)),
        };
        let (had_more, arrived) = (self.last > self.position, batch.len());
        self.last = self.last.max(pull.last);
        let batch = self.advance(batch);
        if batch.len() < arrived {
            // Fetching will show why it has skipped one.
            self.pull = None;
            self.fetches_until = self.position + 1;
        } else if !batch.is_empty() {
            self.is_overdue = false;
        } else if std::mem::replace(&mut self.is_overdue, had_more) {
            self.is_overdue = false;
            return Ok(Err(TroubleKind::Passing.because("its consumer gets none of the new messages")));
        } else {
            self.last = self.stream.info().await?.state.last;
        }
        Ok(Ok(batch))
    }

    /// It may give none, and then has paused or has moved on.
    async fn fetch(&mut self, end: u64) -> Result<Vec<Stored>> {
        if self.last <= self.position && self.stream.info().await?.state.last == self.position {
            sleep(POLLING).await;
            return Ok(Vec::new());
        }
        let (stream, last) = (self.stream.clone(), self.check().await?.min(end));
        let at_once = (ON_THEIR_WAY.1 / stream.jetstream.client().max_payload().max(1)).clamp(1, ON_THEIR_WAY.0);
        let wanted = stream::iter(self.position + 1..=last.min(self.position + FETCHED.0));
        let mut found = wanted.map(|sequence| stream.first_from(sequence, ">")).buffered(at_once);
        let (mut batch, mut bytes) = (Vec::new(), 0);
        while bytes < FETCHED.1
            && let Some(Some(message)) = found.try_next().await?
        {
            // Where messages are missing, several requests find the same one.
            if batch.last().is_none_or(|earlier: &Stored| earlier.sequence < message.sequence) {
                bytes += message.size;
                batch.push(message);
            }
        }
        self.check_position().await?;
        if let Some(odd) = batch.iter().rfind(|message| message.has_odd_headers) {
            if self.position >= self.fetches_until {
                let (stream, sequence) = (&stream.name, odd.sequence);
                tracing::warn!(stream, sequence, "fetching messages one by one, since one has malformed headers");
            }
            self.fetches_until = odd.sequence + AFTER_A_FAILURE;
        }
        if batch.is_empty() && self.needs != Needs::EveryMessage {
            self.skip_deleted(last).await?;
        }
        Ok(self.advance(batch))
    }

    /// Call if the stream seems to have no message after the position, though it has had some up to `last`.
    async fn skip_deleted(&mut self, last: u64) -> Result<()> {
        // The answer may have been that of a new leader which was still behind.
        sleep(POLLING).await;
        let is_current = self.stream.info().await?.state.last >= last;
        if is_current && last > self.position && self.stream.first_from(self.position + 1, ">").await?.is_none() {
            (self.position, self.time) = (last, ANY_TIME);
        }
        Ok(())
    }

    /// Moves past these messages, but for any that follow a gap which must not be.
    fn advance(&mut self, mut batch: Vec<Stored>) -> Vec<Stored> {
        batch.retain(|message| {
            let is_next = match self.needs {
                Needs::EveryMessage => message.sequence == self.position + 1,
                _ => message.sequence > self.position,
            };
            if is_next {
                (self.position, self.time) = (message.sequence, message.time..=message.time);
            }
            is_next
        });
        batch
    }
}
