//! Requests about one stream. Only its leader answers them, since a follower may be far behind.

use crate::error::Result;
use crate::retry::{Attempt, Retry, TroubleKind};
use crate::stale_leader::Prober;
use crate::stored::{Stored, Time, parse_headers, time_of};
use async_nats::jetstream::context::PublishErrorKind;
use async_nats::jetstream::message::PublishMessage;
use async_nats::jetstream::publish::PublishAck;
use async_nats::jetstream::response::Response;
use async_nats::jetstream::stream::RawMessage;
use async_nats::jetstream::{Context, ErrorCode};
use base64::prelude::{BASE64_STANDARD, Engine};
use serde::de::{DeserializeOwned, IgnoredAny};
use serde::{Deserialize, Deserializer};
use serde_json::{Value, json};
use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

#[derive(Clone)]
pub(crate) struct Remote {
    pub(crate) jetstream: Context,
    pub(crate) name: String,
    pub(crate) patience: Duration,
    pub(crate) prober: Arc<Prober>,
}

#[derive(Deserialize)]
pub(crate) struct Info {
    /// As it came, so that an update keeps the settings that this client does not know.
    pub(crate) config: Value,
    pub(crate) state: State,
    cluster: Option<Cluster>,
}

#[derive(Deserialize)]
pub(crate) struct State {
    #[serde(rename = "first_seq")]
    pub(crate) first: u64,
    /// These two stay when that message is purged.
    #[serde(rename = "last_seq")]
    pub(crate) last: u64,
    #[serde(rename = "last_ts", deserialize_with = "time")]
    pub(crate) last_time: Time,
    subjects: Option<HashMap<String, IgnoredAny>>,
}

#[derive(Deserialize)]
struct Cluster {
    name: Option<String>,
    leader: Option<String>,
    /// All its servers but the leader.
    #[serde(default)]
    replicas: Vec<Follower>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Follower {
    current: bool,
    /// The nanoseconds since the leader has heard from it.
    active: i64,
}

fn time<'de, D: Deserializer<'de>>(from: D) -> std::result::Result<Time, D::Error> {
    // An empty stream has the year 1, which is too early for some systems.
    let text = Some(String::deserialize(from)?).filter(|text| !text.starts_with('0'));
    Ok(text.and_then(|text| async_nats::datetime::parse_rfc3339(&text).ok()).map_or(0, time_of))
}

impl Info {
    /// For how long the stream remembers ids.
    pub(crate) fn duplicate_window(&self) -> Duration {
        Duration::from_nanos(self.config["duplicate_window"].as_u64().unwrap_or(0))
    }

    /// Whether the server bug that [`crate::stale_leader`] describes could explain a missing answer. That needs a stream
    /// with messages, and a leader with a quorum.
    ///
    /// Probes must not be sent otherwise. A leader without a quorum would count probes that are never committed, and an
    /// empty stream would then skip that many sequence numbers.
    fn may_have_a_stale_leader(&self) -> bool {
        // A follower answers a heartbeat once a second.
        const SILENT_NANOSECONDS: i64 = 1_500_000_000;
        let followers = self.cluster.as_ref().map_or(&[][..], |cluster| &cluster.replicas);
        let live = followers.iter().filter(|each| each.current && each.active < SILENT_NANOSECONDS).count();
        self.state.last > 0 && live > 0 && 2 * live >= followers.len()
    }

    pub(crate) fn is_in_a_cluster(&self) -> bool {
        self.cluster.as_ref().is_some_and(|cluster| cluster.name.is_some())
    }
}

impl Remote {
    pub(crate) fn retry(&self) -> Retry {
        Retry::new(self.patience)
    }

    async fn request<T: DeserializeOwned>(&self, verb: &str, body: &Value) -> Attempt<Response<T>> {
        Ok(self.jetstream.request(format!("STREAM.{verb}.{}", self.name), body).await?)
    }

    async fn ask<T: DeserializeOwned>(&self, verb: &str, body: &Value) -> Attempt<T> {
        match self.request(verb, body).await? {
            Response::Ok(answer) => Ok(answer),
            Response::Err { error } => Err(error.into()),
        }
    }

    pub(crate) async fn try_info(&self) -> Attempt<Info> {
        let info: Info = self.ask("INFO", &json!({})).await?;
        match &info.cluster {
            // While there is no leader, any of the stream's servers may answer.
            Some(Cluster { name: Some(_), leader: None, .. }) => Err(TroubleKind::Passing.because("it has no leader")),
            _ => Ok(info),
        }
    }

    pub(crate) async fn info(&self) -> Result<Info> {
        self.retry().until_done(&format!("look at the stream {}", self.name), || self.try_info()).await
    }

    pub(crate) async fn try_update(&self, config: &Value) -> Attempt<Info> {
        self.ask("UPDATE", config).await
    }

    /// Those of its messages that match `filter`.
    pub(crate) async fn try_subjects(&self, filter: &str) -> Attempt<Vec<String>> {
        let info: Info = self.ask("INFO", &json!({ "subjects_filter": filter })).await?;
        Ok(info.state.subjects.unwrap_or_default().into_keys().collect())
    }

    pub(crate) async fn try_purge(&self, subject: &str) -> Attempt<()> {
        self.ask::<IgnoredAny>("PURGE", &json!({ "filter": subject })).await.map(drop)
    }

    /// The first message that matches `filter`, from this `sequence` number on.
    pub(crate) async fn first_from(&self, sequence: u64, filter: &str) -> Result<Option<Stored>> {
        self.get(json!({ "seq": sequence, "next_by_subj": filter })).await
    }

    pub(crate) async fn last_on(&self, subject: &str) -> Result<Option<Stored>> {
        self.get(json!({ "last_by_subj": subject })).await
    }

    async fn get(&self, which: Value) -> Result<Option<Stored>> {
        #[derive(Deserialize)]
        struct Found {
            message: RawMessage,
        }

        let attempt = || async {
            let raw = match self.request::<Found>("MSG.GET", &which).await? {
                Response::Ok(found) => found.message,
                Response::Err { error } if error.error_code() == ErrorCode::NO_MESSAGE_FOUND => return Ok(None),
                Response::Err { error } => return Attempt::Err(error.into()),
            };
            let size = raw.payload.len() + raw.headers.as_ref().map_or(0, String::len) + Stored::OVERHEAD;
            let headers = raw.headers.map(|headers| BASE64_STANDARD.decode(headers)).transpose()?;
            let (headers, is_odd) = headers.as_deref().map(parse_headers).unzip();
            Ok(Some(Stored {
                sequence: raw.sequence,
                time: time_of(raw.time),
                subject: raw.subject.into(),
                headers,
                payload: BASE64_STANDARD.decode(raw.payload)?.into(),
                size,
                has_odd_headers: is_odd.unwrap_or(false),
            }))
        };
        self.retry().until_done(&format!("read from the stream {}", self.name), attempt).await
    }

    /// Sends a message, and gives the future of its acknowledgement. With that, the stream has a message with its id.
    pub(crate) async fn try_send(
        &self,
        subject: String,
        message: PublishMessage,
    ) -> Attempt<impl Future<Output = Attempt<PublishAck>> + use<'_>> {
        let acknowledgement = self.jetstream.send_publish(subject.clone(), message).await?;
        Ok(async move {
            let acknowledgement = acknowledgement.await;
            if acknowledgement.as_ref().is_err_and(|error| error.kind() == PublishErrorKind::TimedOut) {
                let may_be_stale = async { self.try_info().await.is_ok_and(|info| info.may_have_a_stale_leader()) };
                self.prober.probe(&self.jetstream.client(), subject, may_be_stale).await;
            }
            // That is how server 2.10 calls a message a duplicate of one that no quorum has.
            let is_stored = |acknowledgement: &PublishAck| acknowledgement.sequence > 0;
            let pending = || TroubleKind::PendingId.because("the broker knows its id, but has not stored it");
            Some(acknowledgement?).filter(is_stored).ok_or_else(pending)
        })
    }

    /// Both steps of that.
    pub(crate) async fn try_publish(&self, subject: String, message: PublishMessage) -> Attempt<PublishAck> {
        match self.try_send(subject, message).await?.await {
            Err(trouble) if trouble.kind == TroubleKind::Unheard => {
                Err(self.try_info().await.err().filter(|found| found.kind != TroubleKind::Passing).unwrap_or(trouble))
            }
            outcome => outcome,
        }
    }
}
