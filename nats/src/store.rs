//! A partition's latest snapshot, in the object store.
//!
//! An object is some chunks, and then an entry that names them. The clients of NATS write that entry without looking at
//! what it replaces, and read it from any follower. So this does both by hand, in the same format: an entry replaces only
//! the one that was seen, and only an earlier snapshot. The name of the chunks says which snapshot they are of, so that
//! anyone can tell which of them will never be needed.

use crate::error::{Error, ErrorKind, Result};
use crate::log::Log;
use crate::remote::Remote;
use crate::retry::{Attempt, Retry};
use crate::stored::Time;
use async_nats::header::NATS_ROLLUP;
use async_nats::jetstream::message::PublishMessage;
use base64::prelude::{BASE64_URL_SAFE, Engine};
use bytes::Bytes;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use std::time::Duration;

const LARGEST_CHUNK: usize = 128 << 10;

/// For so long, missing chunks may be those that a new leader is still to take in.
const CHUNK_PATIENCE: Duration = Duration::from_secs(5);

pub(crate) struct Store {
    log: Log,
    stream: Remote,
    name: String,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Entry {
    name: String,
    bucket: String,
    /// The snapshot's sequence number.
    description: Option<String>,
    /// The name of its chunks.
    nuid: String,
    size: usize,
    chunks: usize,
    digest: Option<String>,
    #[serde(skip_serializing)]
    deleted: bool,
    /// Those of the entry's own message.
    #[serde(skip)]
    revision: u64,
    #[serde(skip)]
    time: Time,
}

impl Entry {
    fn exists(&self) -> bool {
        self.revision > 0 && !self.deleted
    }

    fn sequence(&self) -> Option<u64> {
        self.description.as_ref().filter(|_| self.exists())?.parse().ok()
    }
}

fn digest(bytes: &[u8]) -> String {
    format!("SHA-256={}", BASE64_URL_SAFE.encode(Sha256::digest(bytes)))
}

impl Store {
    pub(crate) fn new(log: &Log, partition: u32) -> Self {
        Self { log: log.clone(), stream: log.remote(format!("OBJ_{}", log.bucket())), name: partition.to_string() }
    }

    fn entry_subject(&self) -> String {
        format!("$O.{}.M.{}", self.log.bucket(), BASE64_URL_SAFE.encode(&self.name))
    }

    fn chunk_subject(&self, nuid: &str) -> String {
        format!("$O.{}.C.{nuid}", self.log.bucket())
    }

    async fn entry(&self) -> Result<Entry> {
        let Some(message) = self.stream.last_on(&self.entry_subject()).await? else { return Ok(Entry::default()) };
        let entry = serde_json::from_slice(&message.payload).map_err(|cause| self.unreadable(cause))?;
        Ok(Entry { revision: message.sequence, time: message.time, ..entry })
    }

    /// With the time at which it was stored.
    pub(crate) async fn get(&self) -> Result<Option<(Vec<u8>, Time)>> {
        let (mut retry, mut revision) = (Retry::new(self.stream.patience.min(CHUNK_PATIENCE)), 0);
        loop {
            let entry = self.entry().await?;
            if !entry.exists() {
                return Ok(None);
            }
            let (subject, mut bytes, mut next) = (self.chunk_subject(&entry.nuid), Vec::new(), 1);
            while bytes.len() < entry.size
                && let Some(chunk) = self.stream.first_from(next, &subject).await?
            {
                bytes.extend_from_slice(&chunk.payload);
                next = chunk.sequence + 1;
            }
            if bytes.len() == entry.size && entry.digest.is_none_or(|expected| expected == digest(&bytes)) {
                return Ok(Some((bytes, entry.time)));
            }
            // Another replica may have replaced it meanwhile.
            if std::mem::replace(&mut revision, entry.revision) != entry.revision {
                retry.reset();
            }
            retry.pause_or(self.unreadable("its chunks do not come whole")).await?;
        }
    }

    pub(crate) fn unreadable(&self, cause: impl std::fmt::Display) -> Error {
        self.unusable(format_args!("{cause}; run the program that wrote it"))
    }

    pub(crate) fn unusable(&self, cause_and_mend: impl std::fmt::Display) -> Error {
        ErrorKind::Snapshot.because(format_args!(
            "cannot use the snapshot {} in the bucket {}: {cause_and_mend}, or delete the snapshot to replay the partition \
             from its first message",
            self.name,
            self.log.bucket()
        ))
    }

    /// Stores it, unless another replica has stored one that is as late. Gives the sequence number of the one that stays.
    pub(crate) async fn put(&self, sequence: u64, snapshot: Bytes) -> Result<u64> {
        let (mut retry, mut uploaded, mut replaced) = (self.stream.retry(), None, None);
        loop {
            let present = self.entry().await?;
            if let Some(kept) = present.sequence().filter(|&kept| kept >= sequence) {
                if let Err(trouble) = self.remove_chunks(kept, &present.nuid, replaced).await {
                    tracing::warn!(cause = ?trouble.cause, "leaving old chunks until the next snapshot");
                }
                return Ok(kept);
            }
            let outcome = match &uploaded {
                None => self.upload(sequence, &snapshot).await.map(|entry| uploaded = Some(entry)),
                Some(entry) => self.replace(replaced.insert(present), entry).await,
            };
            if let Err(trouble) = outcome {
                retry.pause_after("store a snapshot", trouble).await?;
            }
        }
    }

    /// No chunk is ever sent twice, since the first might arrive after all. Another attempt has another name.
    async fn upload(&self, sequence: u64, snapshot: &Bytes) -> Attempt<Entry> {
        let nuid = format!("{}-{sequence}-{}", self.name, self.log.new_id());
        let (subject, size) = (self.chunk_subject(&nuid), self.log.jetstream().client().max_payload());
        let chunks = snapshot.chunks(size.clamp(1, LARGEST_CHUNK));
        for chunk in chunks.clone() {
            let message = PublishMessage::build().payload(snapshot.slice_ref(chunk));
            if let Err(trouble) = self.stream.try_publish(subject.clone(), message).await {
                _ = self.stream.try_purge(&subject).await;
                return Err(trouble);
            }
        }
        let (name, bucket, description) = (self.name.clone(), self.log.bucket(), Some(sequence.to_string()));
        let (size, chunks, digest) = (snapshot.len(), chunks.len(), Some(digest(snapshot)));
        Ok(Entry { name, bucket, description, nuid, size, chunks, digest, ..Entry::default() })
    }

    async fn replace(&self, old: &Entry, new: &Entry) -> Attempt<()> {
        let message = PublishMessage::build().payload(serde_json::to_vec(new)?.into()).header(NATS_ROLLUP, "sub");
        let mut message = message.expected_last_subject_sequence(old.revision);
        // A cluster of an early 2.9 checks that condition before it has put two racing entries in order, but checks ids
        // after. A later one could remember the id of an entry that it has lost, and then refuse all others for minutes.
        if old.revision > 0 && !self.log.jetstream().client().is_server_compatible(2, 10, 0) {
            message = message.message_id(format!("after-{}", old.revision));
        }
        match self.stream.try_publish(self.entry_subject(), message).await? {
            acknowledgement if acknowledgement.duplicate => Err(std::io::Error::other("another was first").into()),
            _ => Ok(()),
        }
    }

    /// Removes the chunks of all snapshots up to the `kept` one, but for its `own`. None of those can be stored any more.
    async fn remove_chunks(&self, kept: u64, own: &str, replaced: Option<Entry>) -> Attempt<()> {
        // Another client has given its chunks a name that says nothing.
        let replaced = replaced.map(|entry| self.chunk_subject(&entry.nuid));
        let prefix = self.chunk_subject(&format!("{}-", self.name));
        let sequence_of = |subject: &str| subject.strip_prefix(&prefix)?.split('-').next()?.parse::<u64>().ok();
        for subject in self.stream.try_subjects(&self.chunk_subject(">")).await? {
            let is_old = sequence_of(&subject).is_some_and(|sequence| sequence <= kept);
            if subject != self.chunk_subject(own) && (is_old || Some(&subject) == replaced.as_ref()) {
                self.stream.try_purge(&subject).await?;
            }
        }
        Ok(())
    }
}
