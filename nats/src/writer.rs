//! Stores a partition's output and its snapshots, in order.
//!
//! Every replica makes the same messages, so each knows the sequence number that a message must get, and the broker
//! refuses it at any other. That keeps the order when one of several in flight is lost, and holds for longer than ids are
//! remembered. A message counts as stored only once the broker has shown that it has that message's id at that number.

use crate::error::{Error, ErrorKind, Result};
use crate::ledger::Output;
use crate::log::OUTPUT_WINDOW;
use crate::monitor::Controls;
use crate::reader::{Needs, Reader};
use crate::remote::{Info, Remote};
use crate::retry::{Attempt, TroubleKind};
use crate::room::Share;
use crate::snapshot::Position;
use crate::store::Store;
use crate::stored::{CLOCK_SKEW, ID, Stored, Time};
use async_nats::jetstream::publish::PublishAck;
use futures_util::{StreamExt, TryStreamExt, stream};
use std::collections::VecDeque;
use std::time::Duration;
use tokio::sync::mpsc::UnboundedReceiver;
use tokio::time::Instant;

/// The most messages that are sent before their acknowledgements are read.
const IN_FLIGHT: usize = 512;

/// After being held up for this long, messages go one by one for as long again. Those that were refused together are
/// forgotten at about the same time, and one that is sent out of turn would be remembered anew.
const CAUTION: Duration = Duration::from_millis(250);

pub(crate) enum Item {
    Output(Output, Share),
    Snapshot(Position, Vec<u8>, Share),
}

type Waiting = VecDeque<(Output, Share)>;

pub(crate) struct Writer {
    stream: Remote,
    /// The stream as it was last seen. Its last sequence number also follows the acknowledgements.
    info: Info,
    /// While this replica is behind the stream: what it reads that with, and what it has read and not compared yet.
    behind: Option<(Reader, VecDeque<Stored>)>,
    /// Whether another replica has stored the last message first.
    is_following: bool,
    is_cautious_until: Instant,
}

impl Writer {
    /// For a partition that goes on after so many `outputs`.
    pub(crate) async fn new(stream: Remote, outputs: u64) -> Result<Self> {
        let mut writer = Self {
            info: stream.info().await?,
            stream,
            behind: None,
            is_following: false,
            is_cautious_until: Instant::now(),
        };
        if writer.limit().is_none() {
            writer.bring_settings_up_to_date().await;
        }
        if writer.info.state.last < outputs {
            writer.look(outputs).await?;
        }
        Ok(writer)
    }

    fn limit(&self) -> Option<usize> {
        self.info.config["max_msg_size"].as_u64().filter(|&limit| limit > 0).and_then(|limit| limit.try_into().ok())
    }

    /// The size of the largest message, with its headers.
    pub(crate) fn largest_message(&self) -> usize {
        self.limit().unwrap_or_else(|| self.stream.jetstream.client().max_payload())
    }

    /// Gives a stream that an earlier release has made the settings of a new one. It works without them too.
    async fn bring_settings_up_to_date(&mut self) {
        let mut config = self.info.config.clone();
        config["max_msg_size"] = self.largest_message().into();
        config["duplicate_window"] = (self.info.duplicate_window().min(OUTPUT_WINDOW).as_nanos() as u64).into();
        match self.stream.try_update(&config).await {
            Ok(info) => self.info.config = info.config,
            Err(trouble) => {
                tracing::warn!(stream = self.stream.name, cause = ?trouble.cause, "cannot update the settings")
            }
        }
    }

    pub(crate) async fn run(
        mut self,
        store: &Store,
        controls: &Controls,
        mut items: UnboundedReceiver<Item>,
    ) -> Result<()> {
        let (mut received, mut waiting) = (Vec::new(), Waiting::new());
        while items.recv_many(&mut received, IN_FLIGHT).await > 0 {
            for item in received.drain(..) {
                match item {
                    Item::Output(output, share) => waiting.push_back((output, share)),
                    Item::Snapshot(position, snapshot, _share) => {
                        self.flush(&mut waiting, controls).await?;
                        self.require_no_more_by(position).await?;
                        let (bytes, kept) = (snapshot.len(), store.put(position.sequence, snapshot.into()).await?);
                        tracing::debug!(sequence = kept, bytes, "a snapshot is stored");
                        controls.note(|progress| progress.snapshot = kept);
                    }
                }
            }
            self.flush(&mut waiting, controls).await?;
        }
        Ok(())
    }

    /// Returns once the broker has them all, from whichever replica.
    async fn flush(&mut self, waiting: &mut Waiting, controls: &Controls) -> Result<()> {
        let Some(last) = waiting.back().map(|(output, _)| output.number) else { return Ok(()) };
        let mut retry = self.stream.retry();
        while let Some((output, _)) = waiting.front() {
            let number = output.number;
            if number <= self.info.state.last {
                self.compare(output).await?;
                waiting.pop_front();
                self.is_following = true;
                continue;
            }
            // To read what another replica has stored costs a cluster far less than to refuse it.
            if self.is_following {
                self.is_following = false;
                self.look(self.info.state.last).await?;
                continue;
            }
            let Err(trouble) = self.send(waiting).await? else { continue };
            self.look(self.info.state.last).await?;
            if self.info.state.last >= number {
                retry.reset();
                continue;
            }
            let forgetting =
                if trouble.kind == TroubleKind::PendingId { self.info.duplicate_window() } else { Duration::ZERO };
            retry.patience = retry.patience.max(self.stream.patience.saturating_add(forgetting));
            retry.pause_after(&format!("publish to the stream {}", self.stream.name), trouble).await?;
            if retry.waited() >= CAUTION {
                self.is_cautious_until = Instant::now() + CAUTION;
            }
        }
        controls.note(|progress| progress.stored = last);
        Ok(())
    }

    /// Sends them, and takes out the first ones up to any that is not known to be in its place.
    async fn send(&mut self, waiting: &mut Waiting) -> Result<Attempt<()>> {
        // The first goes alone. If something else has taken its number, the broker would accept those behind it.
        let rest = if Instant::now() < self.is_cautious_until { 0 } else { waiting.len() - 1 };
        for count in [1, rest] {
            let messages =
                Vec::from_iter(waiting.iter().take(count).map(|(Output { number, id, subject, message, .. }, _)| {
                    (subject.clone(), message.clone().message_id(id).expected_last_sequence(number - 1))
                }));
            // The client has only so many places for acknowledgements, so those are read while it waits for one.
            let remote = self.stream.clone();
            let sent = stream::iter(messages).then(|(subject, message)| remote.try_send(subject, message));
            let mut acknowledgements = sent.try_buffered(IN_FLIGHT).boxed();
            while let Some(acknowledgement) = acknowledgements.next().await {
                let (PublishAck { sequence, duplicate, .. }, (Output { number, id, .. }, _)) = match acknowledgement {
                    Ok(acknowledgement) => (acknowledgement, waiting.pop_front().expect("it was sent")),
                    Err(trouble) => return Ok(Err(trouble)),
                };
                if sequence != number {
                    return Err(
                        self.diverged(format!("has {id:?} at {sequence}, where these handlers make it at {number}"))
                    );
                }
                (self.info.state.last, self.is_following) = (number, duplicate);
                self.behind.take_if(|_| !duplicate);
            }
            if self.is_following {
                break;
            }
        }
        Ok(Ok(()))
    }

    /// The first message that the stream still has from this `number` on, which it has come to.
    async fn first_from(&mut self, number: u64) -> Result<Option<&Stored>> {
        let start = || (Reader::new(self.stream.clone(), Needs::HeadersOfWhatIsLeft, number - 1), VecDeque::new());
        let (reader, read) = self.behind.get_or_insert_with(start);
        loop {
            while read.pop_front_if(|message| message.sequence < number).is_some() {}
            if !read.is_empty() || reader.position >= self.info.state.last {
                return Ok(read.front());
            }
            read.extend(reader.next(self.info.state.last).await?);
        }
    }

    /// Fails if the stream has had something else in the place of `output`.
    async fn compare(&mut self, Output { number, id, subject, cause_time, .. }: &Output) -> Result<()> {
        let (last_time, is_in_a_cluster) = (self.info.state.last_time, self.info.is_in_a_cluster());
        let is_too_early = |time: Time, skew| time > 0 && time.saturating_add(skew) < *cause_time;
        let difference = match self.first_from(*number).await? {
            Some(theirs) if theirs.sequence == *number => match theirs.header(ID) {
                None => format!("has a message without an id at {number}"),
                Some(other) if other != id => format!("has the id {other:?} at {number}"),
                _ if *theirs.subject != **subject => format!("has one for {:?} at {number}", &*theirs.subject),
                _ if is_too_early(theirs.time, CLOCK_SKEW) => {
                    format!("has one at {number} that is older than its cause")
                }
                _ => return Ok(()),
            },
            // It has been purged. All that is known of it is that it came no later than those after it.
            later => match later.map_or(last_time, |later| later.time) {
                time if is_too_early(time, if is_in_a_cluster { CLOCK_SKEW } else { 0 }) => {
                    format!("has had a message at {number} that was older than its cause")
                }
                _ => return Ok(()),
            },
        };
        Err(self.diverged(format!("{difference}, where these handlers make {id:?} for {subject}")))
    }

    /// Fails if the stream has more messages than these handlers have made of the events up to `position`.
    async fn require_no_more_by(&mut self, Position { sequence, outputs, .. }: Position) -> Result<()> {
        self.look(self.info.state.last).await?;
        if self.info.state.last > outputs
            && let Some(next) = self.first_from(outputs + 1).await?.filter(|next| next.cause() <= Some(sequence))
        {
            let (id, number) = (next.header(ID).unwrap_or("a message without an id").to_owned(), next.sequence);
            return Err(self.diverged(format!("has {id:?} at {number}, which these handlers do not make")));
        }
        Ok(())
    }

    /// Finds out how far the replicas have come. The stream is known to have `had` so many messages.
    async fn look(&mut self, had: u64) -> Result<()> {
        let mut retry = self.stream.retry();
        loop {
            let info = self.stream.info().await?;
            if info.state.last >= had {
                self.info = info;
                return Ok(());
            }
            // A new leader may be behind for a moment.
            retry
                .pause_or(self.diverged(format!(
                    "ends at {}, though the next output is to be at {}",
                    info.state.last,
                    had + 1
                )))
                .await?;
        }
    }

    fn diverged(&self, what: String) -> Error {
        ErrorKind::Diverged.because(format_args!(
            "the stream {} {what}; all replicas need the same deterministic handlers and must keep all their state, and \
             nothing else may publish to that stream or replace a stream of the log; once that holds, see \"Recovering\" \
             in the manual",
            self.stream.name
        ))
    }
}
