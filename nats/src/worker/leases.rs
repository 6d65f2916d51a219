//! The workers' leases, in the key-value store.
//!
//! Each worker has a key of its own, whose value lists its partitions. It writes that again and again, and reads the
//! bucket's changes up to its own. So it knows all that was written before, and judges the age of that by the broker's clock.

use super::assignment::Partitions;
use crate::error::Result;
use crate::log::Log;
use crate::retry::{Attempt, TroubleKind};
use crate::stored::{Time, time_of};
use async_nats::jetstream::kv::{self, Operation};
use async_nats::jetstream::stream;
use futures_util::StreamExt;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::time::Duration;
use tokio::time::timeout;

const FORMAT: u32 = 1;

/// The bucket forgets a dead worker after this long.
pub(super) const MEMORY: Duration = Duration::from_secs(3600);

/// A watch that has not shown a worker its own lease by then is made anew.
const ECHO_PATIENCE: Duration = Duration::from_secs(2);

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Lease {
    format: u32,
    /// For how long it holds.
    milliseconds: u64,
    partitions: Partitions,
}

pub(super) struct Leases {
    log: Log,
    pub(super) own_key: String,
    length: Duration,
    bucket: Option<(kv::Store, kv::Watch)>,
    /// With the time at which each ends.
    known: BTreeMap<String, (Partitions, Time)>,
    /// When this worker has last renewed its own, and until when it judges no others.
    now: Time,
    is_lenient_until: Time,
}

impl Leases {
    pub(super) fn new(log: &Log, length: Duration) -> Self {
        let (log, own_key, known) = (log.clone(), log.new_id(), BTreeMap::new());
        Self { log, own_key, length, bucket: None, known, now: 0, is_lenient_until: 0 }
    }

    /// Says that this worker has these `partitions`. Gives those of each live worker, unless it is too early to tell.
    pub(super) async fn renew(&mut self, partitions: Partitions) -> Result<Option<BTreeMap<&str, &Partitions>>> {
        let lease = Lease { format: FORMAT, milliseconds: self.length.as_millis() as u64, partitions };
        let (mut retry, length) = (self.log.retry(), self.length.as_nanos() as Time);
        let now = loop {
            match self.try_renew(&lease).await {
                Ok(now) => break now,
                Err(trouble) => {
                    self.bucket = None;
                    retry.pause_after("renew this worker's lease", trouble).await?;
                }
            }
        };
        // If this one has been cut off, the others may have been too. They get time to come back, but not twice in a row.
        if self.now > self.is_lenient_until && now > self.now + length / 2 {
            self.is_lenient_until = now + length / 2;
        }
        self.now = now;
        self.known.retain(|_, (_, end)| *end > now);
        let live = self.known.iter().map(|(key, (partitions, _))| (key.as_str(), partitions));
        Ok((now >= self.is_lenient_until).then(|| live.collect()))
    }

    /// Gives the time at which the broker has stored it.
    async fn try_renew(&mut self, lease: &Lease) -> Attempt<Time> {
        let (store, watch) = match &mut self.bucket {
            Some(bucket) => bucket,
            none => none.insert(open(&self.log).await?),
        };
        let revision = store.put(&self.own_key, serde_json::to_vec(lease)?.into()).await?;
        loop {
            let entry = timeout(ECHO_PATIENCE, watch.next()).await?;
            let entry = entry.ok_or_else(|| TroubleKind::Passing.because("the watch has ended"))??;
            note(&mut self.known, &entry);
            if entry.revision == revision && entry.key == self.own_key {
                return Ok(time_of(entry.created));
            }
        }
    }

    /// Returns when another worker has come or gone, or has other partitions.
    pub(super) async fn change(&mut self) {
        while let Some((_, watch)) = &mut self.bucket {
            match watch.next().await {
                Some(Ok(entry)) if note(&mut self.known, &entry) => return,
                Some(Ok(_)) => {}
                _ => self.bucket = None,
            }
        }
        std::future::pending().await
    }

    /// Lets the others take over at once. If that fails, they do when the lease ends.
    pub(super) async fn give_up(self) {
        if let Some((store, _)) = self.bucket {
            _ = timeout(ECHO_PATIENCE, store.delete(self.own_key)).await;
        }
    }
}

async fn open(log: &Log) -> Attempt<(kv::Store, kv::Watch)> {
    let (jetstream, bucket) = (log.jetstream(), format!("{}-leases", log.name()));
    // The client's own way to make a bucket starts with a request whose answer it cannot read from server 2.9.
    let config = stream::Config {
        name: format!("KV_{bucket}"),
        subjects: vec![format!("$KV.{bucket}.>")],
        max_messages_per_subject: 1,
        max_age: MEMORY,
        num_replicas: log.copies(),
        discard: stream::DiscardPolicy::New,
        allow_rollup: true,
        allow_direct: true,
        deny_delete: true,
        ..Default::default()
    };
    jetstream.get_or_create_stream(config).await?;
    let store = jetstream.get_key_value(bucket).await?;
    let watch = store.watch_all_from_revision(1).await?;
    Ok((store, watch))
}

/// Says whether that is more than a renewal.
fn note(known: &mut BTreeMap<String, (Partitions, Time)>, entry: &kv::Entry) -> bool {
    let lease = serde_json::from_slice::<Lease>(&entry.value).ok();
    let Some(lease) = lease.filter(|lease| entry.operation == Operation::Put && lease.format == FORMAT) else {
        return known.remove(&entry.key).is_some();
    };
    let end = time_of(entry.created).saturating_add(lease.milliseconds.saturating_mul(1_000_000));
    known
        .insert(entry.key.clone(), (lease.partitions.clone(), end))
        .is_none_or(|(before, _)| before != lease.partitions)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_format_opens_whole_and_is_still_written() {
        let fixture = include_str!("../../tests/fixtures/lease-1.json").trim_end();
        let lease = Lease { format: FORMAT, milliseconds: 10_000, partitions: [0, 3].into() };
        assert_eq!(serde_json::from_str::<Lease>(fixture).unwrap(), lease);
        assert_eq!(serde_json::to_string(&lease).unwrap(), fixture);
    }
}
