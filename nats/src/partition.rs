//! Running one partition: a reader, a feeder and a writer, joined by bounded channels.

use crate::error::{Error, ErrorKind, Result};
use crate::feeder::{Feeder, SharedLedger};
use crate::ledger::Ledger;
use crate::log::{Log, require_word};
use crate::reader::Reader;
use crate::snapshot::{Kept, Position};
use crate::store::Store;
use crate::writer::Writer;
use panini::{AnyEvent, Event, Handle, Listener, Registration, Runtime};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::fmt;
use std::marker::PhantomData;
use std::num::NonZeroU64;
use tokio::sync::mpsc::channel;

const BATCHES_AHEAD: usize = 4;
const OUTPUTS_BEHIND: usize = 512;

/// A runtime that is about to handle the events `E` of one partition.
///
/// Its handlers must depend on nothing but those events and the state that is [kept](Self::keep): no clock, no
/// randomness, and no order of a `HashMap`. It moves to a thread of its own, so it can have no local objects.
#[must_use]
pub struct Partition<E> {
    log: Log,
    number: u32,
    rt: Runtime,
    ledger: SharedLedger,
    exporters: Vec<Handle<Listener>>,
    kept: Kept,
    snapshot_interval: u64,
    /// The first thing that was asked for and cannot be.
    mistake: Option<Error>,
    event: PhantomData<fn() -> E>,
}

/// A partition that has stopped in good order. Its output is stored, and so is a snapshot.
#[derive(Debug)]
#[non_exhaustive]
pub struct Stopped {
    /// With the state after the last message.
    pub runtime: Runtime,
    /// The sequence number of the snapshot that it started from, or 0.
    pub resumed_after: u64,
    /// That of the last message that it has handled.
    pub sequence: u64,
}

impl Log {
    /// Prepares to run the partition with this `number`, from 0, on `runtime`.
    pub fn partition<E: Event + DeserializeOwned + 'static>(&self, number: u32, runtime: Runtime) -> Partition<E> {
        let (partitions, max_payload) = (self.partitions(), self.jetstream().client().max_payload());
        let start = Position { partition: number, partitions, ..Position::default() };
        let beyond = || format!("there is no partition {number}; give one from 0 to {}", partitions - 1);
        Partition {
            log: self.clone(),
            number,
            rt: runtime,
            ledger: SharedLedger::new(Ledger::new(start, self.subject("dead", number), max_payload)),
            exporters: Vec::new(),
            kept: Kept::default(),
            snapshot_interval: 100_000,
            mistake: (number >= partitions).then(|| ErrorKind::Invalid.because(beyond())),
            event: PhantomData,
        }
    }
}

impl<E: Event + DeserializeOwned + 'static> Partition<E> {
    /// Has snapshots keep a `part` of `object` under this `name`. All state that affects the output must be kept.
    pub fn keep<T: 'static, S: Serialize + DeserializeOwned + 'static>(
        mut self,
        name: &str,
        object: Handle<T>,
        part: fn(&mut T) -> &mut S,
    ) -> Self {
        if !self.rt.contains(object) || !self.kept.add(name, object, part) {
            let why = format_args!("cannot keep {name:?}; give each state its own name, and an object of this runtime");
            self.mistake.get_or_insert(ErrorKind::Invalid.because(why));
        }
        self
    }

    /// Publishes each `O` that handlers announce or post, as JSON, to `LOG.out.PARTITION.NAME`.
    pub fn export<O: AnyEvent + 'static>(mut self, name: &str) -> Self
    where
        for<'a, 'b, 'c, 'd> O::At<'a, 'b, 'c, 'd>: Serialize,
    {
        self.mistake = self.mistake.or(require_word("an export's name", name).err());
        let (ledger, subject) = (self.ledger.clone(), format!("{}.{name}", self.log.subject("out", self.number)));
        let exporter = self.rt.on::<O>(move |event| {
            let json = serde_json::to_vec(event);
            ledger.lock().exported.push((subject.clone(), json));
        });
        // That puts it between the ends of two events, which is how its cause is known.
        self.exporters.push(self.rt.register(Registration::new(exporter).external().priority(i32::MIN).named(name)));
        self
    }

    /// Takes a snapshot after so many messages, and on stopping. The default is 100,000.
    pub fn snapshot_every(self, messages: NonZeroU64) -> Self {
        Self { snapshot_interval: messages.get(), ..self }
    }

    /// Resumes from the last snapshot, and handles messages until `stop` is ready. Dropping the future is as safe as a crash.
    ///
    /// # Errors
    /// See [`ErrorKind`]. Nothing is lost: once the cause is mended, a new partition goes on from the last snapshot.
    pub async fn run_until(self, stop: impl Future<Output = ()>) -> Result<Stopped> {
        self.run(false, stop).await
    }

    /// The same, until it has handled the messages that the log has now.
    ///
    /// # Errors
    /// As [`run_until`](Self::run_until).
    pub async fn catch_up(self) -> Result<Stopped> {
        self.run(true, std::future::pending()).await
    }

    async fn run(self, stops_at_end: bool, stop: impl Future<Output = ()>) -> Result<Stopped> {
        let Self { log, number, mut rt, ledger, exporters, kept, snapshot_interval, mistake, .. } = self;
        mistake.map_or(Ok(()), Err)?;
        let (store, mut start) = (Store::open(&log, number).await?, ledger.lock().position);
        if let Some(snapshot) = store.get().await? {
            start = kept.restore(&mut rt, &snapshot, start).map_err(|cause| store.unreadable(cause))?;
            ledger.lock().position = start;
        }
        let reader = Reader { log: &log, partition: number, position: start.sequence };
        let last = Some(reader.check().await?).filter(|_| stops_at_end).unwrap_or(u64::MAX);
        let writer = Writer::new(&log, number, start.outputs).await?;

        let ((batches, arriving), (items, leaving)) = (channel(BATCHES_AHEAD), channel(OUTPUTS_BEHIND));
        let feeder = Feeder { ledger: ledger.clone(), kept, snapshot_interval, items };
        let feeding = tokio::task::spawn_blocking(move || feeder.run::<E>(&mut rt, arriving).map(|()| rt));
        let feeding = async {
            feeding.await.unwrap_or_else(|error| match error.try_into_panic() {
                Ok(panic) => std::panic::resume_unwind(panic),
                Err(_) => Err(ErrorKind::Invalid.because("tokio is shutting down; stop each partition before it")),
            })
        };
        let reading = async {
            tokio::select! {
                outcome = reader.run(last, batches) => outcome,
                () = stop => Ok(()),
            }
        };
        let ((), mut runtime, ()) = tokio::try_join!(reading, feeding, writer.run(&store, leaving))?;
        exporters.into_iter().for_each(|exporter| _ = runtime.remove(exporter));
        let sequence = ledger.lock().position.sequence;
        Ok(Stopped { runtime, resumed_after: start.sequence, sequence })
    }
}

impl<E> fmt::Debug for Partition<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Partition").field("number", &self.number).finish_non_exhaustive()
    }
}
