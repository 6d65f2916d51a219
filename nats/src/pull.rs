//! A consumer that holds a bounded number of bytes, and ends at the first thing that goes wrong.
//!
//! The ordered consumer of async-nats bounds only the number of messages, and starts again by itself, even on a stream
//! that has been replaced.

use crate::remote::Remote;
use crate::retry::{Attempt, Trouble, TroubleKind};
use crate::stored::Stored;
use async_nats::jetstream::consumer::DeliverPolicy;
use async_nats::jetstream::consumer::pull::OrderedConfig;
use async_nats::{Message, Request, StatusCode, Subscriber};
use futures_util::{FutureExt, StreamExt};
use std::time::Duration;
use tokio::time::{Instant, timeout};

/// What one request asks for at most. The bytes are raised to fit the broker's largest message.
const MESSAGES: usize = 4096;
const BYTES: usize = 4 << 20;

/// Many partitions may share a narrow link. So a request starts with so few bytes, and has more only while it is
/// answered within this time, beyond that of a round trip.
const FEWEST_BYTES: usize = 64 << 10;
const PROMPT: Duration = Duration::from_millis(250);

/// The broker ends a request after this long, so a longer silence means that the consumer is lost.
const EXPIRY: Duration = Duration::from_secs(2);
const SILENCE: Duration = Duration::from_secs(3);

pub(crate) struct Pull {
    stream: Remote,
    subject: String,
    inbox: String,
    arrivals: Subscriber,
    /// How many requests it has made. Only the last one is open, with so many messages and bytes to come.
    requests: u64,
    left: (usize, usize),
    asked_at: Instant,
    /// The time that it took to make the consumer. It is capped, since the broker may only have been busy.
    round_trip: Duration,
    /// What the next request may ask for.
    bytes: usize,
    delivered: u64,
    /// What has gone wrong after the messages that were last given.
    trouble: Option<Trouble>,
    /// About the last sequence number in the stream.
    pub(crate) last: u64,
}

impl Pull {
    pub(crate) async fn open(stream: &Remote, start_sequence: u64, headers_only: bool) -> Attempt<Self> {
        let deliver_policy = DeliverPolicy::ByStartSequence { start_sequence };
        let config = OrderedConfig { deliver_policy, headers_only, ..Default::default() };
        let began = Instant::now();
        let consumer = stream.jetstream.create_consumer_on_stream(config, &stream.name).await?;
        let subject = format!("CONSUMER.MSG.NEXT.{}.{}", stream.name, consumer.cached_info().name);
        let client = stream.jetstream.client();
        let inbox = client.new_inbox();
        let (stream, arrivals) = (stream.clone(), client.subscribe(format!("{inbox}.*")).await?);
        Ok(Self {
            stream,
            subject,
            inbox,
            arrivals,
            requests: 0,
            left: (0, 0),
            asked_at: Instant::now(),
            round_trip: began.elapsed().min(Duration::from_secs(1)),
            bytes: FEWEST_BYTES,
            delivered: 0,
            trouble: None,
            last: 0,
        })
    }

    /// The messages that have arrived. There are none if a request has expired.
    pub(crate) async fn next(&mut self) -> Attempt<Vec<Stored>> {
        self.trouble.take().map_or(Ok(()), Err)?;
        let mut batch = Vec::new();
        match self.fill(&mut batch).await {
            Err(trouble) if batch.is_empty() => return Err(trouble),
            outcome => self.trouble = outcome.err(),
        }
        Ok(batch)
    }

    async fn fill(&mut self, batch: &mut Vec<Stored>) -> Attempt<()> {
        self.keep_asking().await?;
        while self.is_open() {
            let message = match self.arrivals.next().now_or_never() {
                Some(message) => message,
                None if batch.is_empty() => timeout(SILENCE, self.arrivals.next()).await.ok().flatten(),
                None => break,
            };
            let message = message.ok_or_else(|| TroubleKind::Passing.because("its consumer is silent"))?;
            batch.extend(self.accept(message).await?);
        }
        // The next ones can be on their way while these are handled.
        self.keep_asking().await
    }

    fn is_open(&self) -> bool {
        self.left.0 > 0 && self.left.1 > 0
    }

    fn most_bytes(&self) -> usize {
        BYTES.max(self.stream.jetstream.client().max_payload() + 4096)
    }

    async fn keep_asking(&mut self) -> Attempt<()> {
        if !self.is_open() {
            let is_prompt = std::mem::replace(&mut self.asked_at, Instant::now()).elapsed() < PROMPT + self.round_trip;
            let bytes = if is_prompt { 2 * self.bytes } else { self.bytes / 2 }.clamp(FEWEST_BYTES, self.most_bytes());
            self.bytes = bytes;
            (self.requests, self.left) = (self.requests + 1, (MESSAGES, bytes));
            let body = format!(r#"{{"batch":{MESSAGES},"max_bytes":{bytes},"expires":{}}}"#, EXPIRY.as_nanos());
            let request = Request::new().inbox(format!("{}.{}", self.inbox, self.requests)).payload(body.into());
            self.stream.jetstream.send_request(self.subject.clone(), request).await?;
        }
        Ok(())
    }

    /// `None` for a notice about a request.
    async fn accept(
        &mut self,
        Message { subject, reply, payload, headers, status, description, length }: Message,
    ) -> Attempt<Option<Stored>> {
        let Some(reply) = reply else {
            if subject.rsplit('.').next().and_then(|request| request.parse().ok()) != Some(self.requests) {
                return Ok(None);
            }
            let description = description.unwrap_or_default();
            let has_none = self.left.0 == MESSAGES;
            let is_full =
                description == "Message Size Exceeds MaxBytes" && !(has_none && self.bytes == self.most_bytes());
            if !is_full && status != Some(StatusCode::TIMEOUT) {
                return Err(
                    TroubleKind::Passing.because(format_args!("its consumer has ended: {status:?} {description}"))
                );
            }
            self.left = (0, 0);
            if is_full && has_none {
                // The next message needs more, however slow the link is.
                self.asked_at = Instant::now();
                self.keep_asking().await?;
            }
            return Ok(None);
        };
        self.delivered += 1;
        match numbers_in(&reply) {
            Some([sequence, delivered, time, pending]) if delivered == self.delivered => {
                (self.left, self.last) = ((self.left.0 - 1, self.left.1.saturating_sub(length)), sequence + pending);
                let size = length + Stored::OVERHEAD;
                Ok(Some(Stored { sequence, time, subject, headers, payload, size, has_odd_headers: false }))
            }
            _ => Err(TroubleKind::Passing.because("a message was lost on its way")),
        }
    }
}

/// The message's number in its stream and in its consumer, its time, and how many come after it.
fn numbers_in(reply: &str) -> Option<[u64; 4]> {
    // The longer form of the subject also has a domain and an account.
    let before = if reply.bytes().filter(|&byte| byte == b'.').count() == 8 { 5 } else { 7 };
    let mut numbers = reply.split('.').skip(before).map(str::parse);
    let mut next = || numbers.next()?.ok();
    Some([next()?, next()?, next()?, next()?])
}
