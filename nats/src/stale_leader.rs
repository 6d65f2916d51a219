//! Gets a cluster of servers before 2.9.21 to take messages again.
//!
//! Such a server numbers the messages that it proposes, and keeps that count when it stops being a stream's leader. If it
//! leads again later, the count is behind by all that was stored or refused meanwhile. It then drops that many messages
//! without an answer. One retry every few seconds could take hours to make up for that, so this sends empty probes instead.

use crate::retry::Attempt;
use async_nats::header::NATS_EXPECTED_LAST_SEQUENCE;
use async_nats::{Client, HeaderMap};
use bytes::Bytes;
use futures_util::StreamExt;
use std::time::Duration;
use tokio::sync::Mutex;
use tokio::time::timeout;

/// No stream comes to this sequence number, so no probe is ever stored.
const UNREACHABLE: u64 = 1 << 62;

/// Each probe too many is one more refusal, which the next leader may have to make up for. So they are paced, and end with
/// the first answer.
const PAUSE: Duration = Duration::from_millis(1);
const MOST_PROBES: usize = 2000;

#[derive(Debug)]
pub(crate) struct Prober {
    client: Client,
    /// Many messages go unanswered together, and only one of them needs to probe.
    turn: Mutex<()>,
}

impl Prober {
    pub(crate) fn new(client: Client) -> Self {
        Self { client, turn: Mutex::default() }
    }

    /// Call this when a message to `subject` has had no answer.
    pub(crate) async fn probe(&self, subject: String) -> Attempt<()> {
        let Self { client, turn } = self;
        if client.is_server_compatible(2, 9, 21) {
            return Ok(());
        }
        let Ok(_turn) = turn.try_lock() else { return Ok(()) };
        let (inbox, mut headers) = (client.new_inbox(), HeaderMap::new());
        headers.insert(NATS_EXPECTED_LAST_SEQUENCE, UNREACHABLE.to_string());
        let mut answers = client.subscribe(inbox.clone()).await?;
        for _ in 0..MOST_PROBES {
            client
                .publish_with_reply_and_headers(subject.clone(), inbox.clone(), headers.clone(), Bytes::new())
                .await?;
            if timeout(PAUSE, answers.next()).await.is_ok() {
                break;
            }
        }
        Ok(())
    }
}
