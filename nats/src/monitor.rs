//! Looking at a partition while it runs.

use crate::room::Share;
use crate::snapshot::Position;
use crate::stored::Stored;
use panini::Runtime;
use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use tokio::sync::oneshot;

/// Shows how a [`Partition`](crate::Partition) is doing. It is cheap to clone, and may outlive the partition.
#[derive(Clone)]
pub struct Monitor(pub(crate) Arc<Controls>);

/// What a [`Monitor`] shows at one moment. All counts are from the start of the log, and are 0 until the partition runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Status {
    /// The partition's number.
    pub partition: u32,
    /// Whether it has resumed from its snapshot, and has not stopped since.
    pub is_running: bool,
    /// The sequence number of the last message that it has handled.
    pub sequence: u64,
    /// How many more messages the log had, about a second ago or later.
    pub lag: u64,
    /// How many messages of output it has made, dead letters included.
    pub outputs: u64,
    /// How many of those the broker has not confirmed yet.
    pub unconfirmed: u64,
    /// How many of them are dead letters. Any before a snapshot that has no such count are left out.
    pub dead_letters: u64,
    /// The sequence number of the last snapshot that it knows to be stored.
    pub snapshot: u64,
    /// Neither this replica nor a new one needs the messages before this sequence number.
    pub purge_before: u64,
}

impl Monitor {
    /// It does not wait for handlers or for the broker.
    #[must_use]
    pub fn status(&self) -> Status {
        let Progress { position, is_running, last, stored, snapshot } = self.0.progress();
        let Position { partition, sequence, outputs, dead_letters, .. } = position;
        let (lag, unconfirmed) = (last.saturating_sub(sequence), outputs.saturating_sub(stored));
        let purge_before = snapshot.min(sequence);
        Status { partition, is_running, sequence, lag, outputs, unconfirmed, dead_letters, snapshot, purge_before }
    }

    /// Runs `closure` between two events, on the partition's own thread, and gives what it returns. No event is handled
    /// meanwhile. It waits for a partition that has not started yet, and gives `None` for one that has stopped.
    ///
    /// # Panics
    /// If the closure does. The partition goes on.
    pub async fn read<R: Send + 'static>(&self, closure: impl FnOnce(&Runtime) -> R + Send + 'static) -> Option<R> {
        let (answer, answered) = oneshot::channel();
        let read = move |rt: &Runtime| _ = answer.send(catch_unwind(AssertUnwindSafe(|| closure(rt))));
        lock(&self.0.reads).as_mut()?.push(Box::new(read));
        self.0.call_feeder();
        answered.await.ok().map(|outcome| outcome.unwrap_or_else(|panic| resume_unwind(panic)))
    }
}

impl fmt::Debug for Monitor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Monitor").field(&self.status()).finish()
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Progress {
    pub(crate) position: Position,
    pub(crate) is_running: bool,
    /// The last sequence numbers of the log, of the confirmed output, and of the snapshots.
    pub(crate) last: u64,
    pub(crate) stored: u64,
    pub(crate) snapshot: u64,
}

/// What the feeder waits for.
pub(crate) enum Input {
    Messages(Vec<Stored>, Share),
    /// No more are to come.
    End,
    /// It has been [called](Controls::is_feeder_called).
    Call,
}

type Read = Box<dyn FnOnce(&Runtime) + Send>;

/// What the parts of a partition and its monitors share.
pub(crate) struct Controls {
    progress: Mutex<Progress>,
    /// `None` once the partition has stopped.
    reads: Mutex<Option<Vec<Read>>>,
    is_feeder_called: AtomicBool,
    is_stopping: AtomicBool,
    pub(crate) inputs: Sender<Input>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Controls {
    pub(crate) fn progress(&self) -> Progress {
        *lock(&self.progress)
    }

    pub(crate) fn note(&self, change: impl FnOnce(&mut Progress)) {
        change(&mut lock(&self.progress));
    }

    fn call_feeder(&self) {
        if !self.is_feeder_called.swap(true, SeqCst) {
            _ = self.inputs.send(Input::Call);
        }
    }

    /// Whether it should [answer](Self::answer) before it takes more messages.
    pub(crate) fn is_feeder_called(&self) -> bool {
        self.is_feeder_called.load(SeqCst)
    }

    /// Has the feeder begin no more events.
    pub(crate) fn stop(&self) {
        self.is_stopping.store(true, SeqCst);
        self.call_feeder();
    }

    /// Runs the reads that are waiting. Says whether the feeder is to stop.
    pub(crate) fn answer(&self, rt: &Runtime) -> bool {
        self.is_feeder_called.store(false, SeqCst);
        let reads = lock(&self.reads).as_mut().map(std::mem::take);
        reads.into_iter().flatten().for_each(|read| read(rt));
        self.is_stopping.load(SeqCst)
    }
}

/// The partition's own hold on its controls. However that ends, dropping this tells the feeder and the monitors.
pub(crate) struct Owner(pub(crate) Arc<Controls>);

impl Owner {
    pub(crate) fn new(position: Position) -> (Self, Receiver<Input>) {
        let progress = Mutex::new(Progress { position, is_running: false, last: 0, stored: 0, snapshot: 0 });
        let ((inputs, arriving), reads) = (channel(), Mutex::new(Some(Vec::new())));
        let (is_feeder_called, is_stopping) = Default::default();
        (Self(Arc::new(Controls { progress, reads, is_feeder_called, is_stopping, inputs })), arriving)
    }
}

impl Drop for Owner {
    fn drop(&mut self) {
        self.0.stop();
        self.0.note(|progress| progress.is_running = false);
        let reads = lock(&self.0.reads).take();
        drop(reads);
    }
}
