//! A bound on the bytes that wait between two parts of a partition.

use std::sync::Arc;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

pub(crate) struct Room {
    free: Arc<Semaphore>,
    size: u32,
}

/// Dropping it frees its part of a room.
pub(crate) type Share = OwnedSemaphorePermit;

impl Room {
    pub(crate) fn new(size: u32) -> Self {
        Self { free: Arc::new(Semaphore::new(size as usize)), size }
    }

    /// What is larger than the room waits until it has that to itself.
    fn part_for(&self, bytes: usize) -> u32 {
        bytes.min(self.size as usize) as u32
    }

    pub(crate) async fn take(&self, bytes: usize) -> Share {
        Arc::clone(&self.free).acquire_many_owned(self.part_for(bytes)).await.expect("it is never closed")
    }

    /// The same on one of tokio's blocking threads.
    pub(crate) fn take_blocking(&self, bytes: usize) -> Share {
        let at_once = Arc::clone(&self.free).try_acquire_many_owned(self.part_for(bytes));
        at_once.unwrap_or_else(|_| tokio::runtime::Handle::current().block_on(self.take(bytes)))
    }
}
