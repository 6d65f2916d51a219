//! A partition's latest snapshot, in the object store.

use crate::error::{Error, ErrorKind, Result};
use crate::log::Log;
use async_nats::jetstream::object_store::{GetErrorKind, ObjectMetadata, ObjectStore};
use std::time::Duration;
use tokio::io::AsyncReadExt;
use tokio::time::timeout;

/// Chunks that another replica has just replaced never come.
const CHUNK_PATIENCE: Duration = Duration::from_secs(3);

pub(crate) struct Store<'a> {
    log: &'a Log,
    bucket: ObjectStore,
    name: String,
}

impl<'a> Store<'a> {
    pub(crate) async fn open(log: &'a Log, partition: u32) -> Result<Self> {
        let open = || log.jetstream().get_object_store(log.bucket());
        Ok(Self { log, bucket: log.retry().until_done("find the snapshots", open).await?, name: partition.to_string() })
    }

    pub(crate) async fn get(&self) -> Result<Option<Vec<u8>>> {
        let mut retry = self.log.retry();
        loop {
            let error = match self.read().await {
                Ok(snapshot) => return Ok(snapshot),
                Err(cause) => self.unreadable(cause),
            };
            retry.pause_or(error).await?;
        }
    }

    async fn read(&self) -> std::result::Result<Option<Vec<u8>>, async_nats::Error> {
        let (mut object, mut bytes) = match self.bucket.get(&self.name).await {
            Err(error) if error.kind() == GetErrorKind::NotFound => return Ok(None),
            object => (object?, Vec::new()),
        };
        while timeout(CHUNK_PATIENCE, object.read_buf(&mut bytes)).await.map_err(|_| "its chunks do not come")?? > 0 {}
        Ok(Some(bytes))
    }

    pub(crate) fn unreadable(&self, cause: impl std::fmt::Display) -> Error {
        ErrorKind::Snapshot.because(format_args!(
            "cannot use the snapshot {} in the bucket {}: {cause}; run the program that wrote it, or delete it to replay \
             the partition from its first message",
            self.name,
            self.log.bucket()
        ))
    }

    /// Unless another replica has stored one that is as late.
    pub(crate) async fn put(&self, sequence: u64, snapshot: &[u8]) -> Result<()> {
        let attempt = || async {
            let stored = self.bucket.info(&self.name).await.ok().filter(|info| !info.deleted);
            if stored.and_then(|info| info.description?.parse().ok()) >= Some(sequence) {
                return Ok(());
            }
            let (name, description) = (self.name.clone(), Some(sequence.to_string()));
            self.bucket
                .put(ObjectMetadata { name, description, ..Default::default() }, &mut { snapshot })
                .await
                .map(drop)
        };
        self.log.retry().until_done("store a snapshot", attempt).await
    }
}
