//! Gets a cluster of servers before 2.9.21 to take messages again.
//!
//! Such a server numbers the messages that it proposes, and keeps that count when it stops being a stream's leader. If it
//! leads again later, the count is behind by all that was stored or refused meanwhile. It then drops that many messages
//! without an answer. One retry every few seconds could take hours to make up for that, so this sends empty probes instead.

use async_nats::header::NATS_EXPECTED_LAST_SEQUENCE;
use async_nats::{Client, HeaderMap};
use bytes::Bytes;
use futures_util::StreamExt;
use std::time::Duration;
use tokio::sync::Mutex;
use tokio::time::timeout;

/// No stream comes to this sequence number, so no probe is ever stored.
const UNREACHABLE: u64 = 1 << 62;

/// The time between two probes. A leader that has caught up refuses each further probe, and each refusal puts the counts of
/// former leaders further behind. So probes are sent slowly, and stop at the first answer.
const PAUSE: Duration = Duration::from_millis(1);

/// Probing ends after this long, so that the unanswered message can be tried again. Without a limit, probing would block
/// for as long as the client takes to reconnect.
const LONGEST_ROUND: Duration = Duration::from_secs(3);

#[derive(Debug, Default)]
pub(crate) struct Prober {
    /// Many messages go unanswered together, and only one of them needs to probe.
    turn: Mutex<()>,
}

impl Prober {
    /// Call this when a message to `subject` has had no answer. Nothing is sent unless its stream `may_be_stale`.
    pub(crate) async fn probe(&self, client: &Client, subject: String, may_be_stale: impl Future<Output = bool>) {
        let round = async {
            if !client.is_server_compatible(2, 9, 21)
                && may_be_stale.await
                && let Ok(_turn) = self.turn.try_lock()
            {
                // If this fails, so will the message's next attempt, which then names the cause.
                _ = send_until_answered(client, subject).await;
            }
        };
        _ = timeout(LONGEST_ROUND, round).await;
    }
}

async fn send_until_answered(client: &Client, subject: String) -> Result<(), async_nats::Error> {
    let (inbox, mut headers) = (client.new_inbox(), HeaderMap::new());
    headers.insert(NATS_EXPECTED_LAST_SEQUENCE, UNREACHABLE.to_string());
    let mut answers = client.subscribe(inbox.clone()).await?;
    // A client keeps what it is given while it has no connection, and sends all of that later.
    while client.connection_state() == async_nats::connection::State::Connected {
        client.publish_with_reply_and_headers(subject.clone(), inbox.clone(), headers.clone(), Bytes::new()).await?;
        if timeout(PAUSE, answers.next()).await.is_ok() {
            break;
        }
    }
    Ok(())
}
