//! Running one partition: a reader, a feeder and a writer, with a bounded number of bytes between them.

use crate::error::{Error, Result};
use crate::feeder::Feeder;
use crate::imports::Imports;
use crate::ledger::{Exports, Ledger};
use crate::log::{Log, Side};
use crate::monitor::{Controls, Input, Monitor, Owner};
use crate::reader::{Needs, Reader};
use crate::remote::Remote;
use crate::room::Room;
use crate::snapshot::{Kept, Position};
use crate::store::Store;
use crate::stored::CLOCK_SKEW;
use crate::writer::Writer;
use futures_util::FutureExt;
use futures_util::future::FusedFuture;
use panini::{Handle, Listener, Runtime};
use std::pin::pin;
use std::sync::Arc;
use std::sync::mpsc::Receiver;
use std::time::Duration;
use tokio::sync::mpsc::unbounded_channel;
use tokio::time::{Instant, sleep};
use tracing::Instrument;

/// The most messages that have been read and are not done.
const INPUT_BYTES: u32 = 8 << 20;

/// A partition that is stopped while it starts has this long to restore its state.
const GRACE: Duration = Duration::from_secs(5);

/// How often the lag is brought up to date.
const TICK: Duration = Duration::from_secs(1);

/// A partition that has stopped in good order. Its output is stored, and so is a snapshot.
#[derive(Debug)]
#[non_exhaustive]
pub struct Stopped {
    /// The partition's number.
    pub partition: u32,
    /// With the state after the last message.
    pub runtime: Runtime,
    /// The sequence number of the snapshot that it started from, or 0.
    pub resumed_after: u64,
    /// That of the last message that it has handled.
    pub sequence: u64,
}

/// All that has been said of a partition.
pub(crate) struct Setup {
    pub(crate) log: Log,
    pub(crate) number: u32,
    pub(crate) rt: Runtime,
    pub(crate) imports: Imports,
    pub(crate) exports: Exports,
    pub(crate) exporters: Vec<Handle<Listener>>,
    pub(crate) kept: Kept,
    pub(crate) snapshot_interval: u64,
    pub(crate) owner: Owner,
    pub(crate) arriving: Receiver<Input>,
    /// The first thing that was asked for and cannot be.
    pub(crate) mistake: Option<Error>,
}

impl Setup {
    pub(crate) fn monitor(&self) -> Monitor {
        Monitor(Arc::clone(&self.owner.0))
    }

    /// Gives `None` if the partition was stopped before it had restored its state.
    pub(crate) async fn run(mut self, stops_at_end: bool, stop: impl Future<Output = ()>) -> Result<Option<Stopped>> {
        self.mistake.take().map_or(Ok(()), Err)?;
        let span = tracing::info_span!("partition", log = self.log.name(), number = self.number);
        self.start_and_run(stops_at_end, stop).instrument(span).await
    }

    async fn start_and_run(mut self, stops_at_end: bool, stop: impl Future<Output = ()>) -> Result<Option<Stopped>> {
        let (store, monitor, mut stop) = (Store::new(&self.log, self.number), self.monitor(), pin!(stop.fuse()));
        let (reader, writer) = tokio::select! {
            biased;
            started = self.start(&store) => started?,
            () = (&mut stop).then(|()| sleep(GRACE)) => return Ok(None),
        };
        let Self { log, number, rt, imports, exports, exporters, kept, snapshot_interval, owner, arriving, .. } = self;
        let (controls, start) = (&*owner.0, owner.0.progress().position);
        tracing::info!(resumed_after = start.sequence, last = reader.last, "running");
        let (end, (items, leaving)) = (if stops_at_end { reader.last } else { u64::MAX }, unbounded_channel());
        let ledger = Ledger::new(start, log.subject("dead", number), writer.largest_message(), exports);
        let feeder =
            Feeder { imports, kept, snapshot_interval, ledger, controls: Arc::clone(&owner.0), arriving, items };
        let reading = async {
            if stop.is_terminated() {
                controls.stop();
                return Ok(());
            }
            tokio::select! {
                outcome = read(reader, end, controls) => return outcome,
                () = stop => controls.stop(),
            }
            Ok(())
        };
        let working = async { tokio::try_join!(reading, feed(feeder, rt), writer.run(&store, controls, leaving)) };
        let ((), mut rt, ()) = tokio::select! {
            outcome = working => outcome?,
            never = watch(log.stream(number, Side::In), monitor) => match never {},
        };
        exporters.into_iter().for_each(|exporter| _ = rt.remove(exporter));
        let sequence = controls.progress().position.sequence;
        tracing::info!(sequence, "stopped");
        Ok(Some(Stopped { partition: number, runtime: rt, resumed_after: start.sequence, sequence }))
    }

    /// Restores the last snapshot, and checks that both streams go on from that.
    async fn start(&mut self, store: &Store) -> Result<(Reader, Writer)> {
        let (controls, mut time) = (&self.owner.0, 0..=0);
        if let Some((snapshot, stored_at)) = store.get().await? {
            let restored = self.kept.restore(&mut self.rt, &snapshot, controls.progress().position);
            let position @ Position { sequence, outputs, .. } = restored.map_err(|cause| store.unusable(cause))?;
            controls.note(|now| (now.position, now.snapshot, now.stored) = (position, sequence, outputs));
            // Even a snapshot that has no time was stored after its last message.
            time = if position.time > 0 { position.time..=position.time } else { 0..=stored_at + CLOCK_SKEW };
        }
        let (start, stream) = (controls.progress().position, |side| self.log.stream(self.number, side));
        let (input, output) = (stream(Side::In), stream(Side::Out));
        let mut reader = Reader::new(input, Needs::EveryMessage, start.sequence).expecting(time);
        let (last, writer) = (reader.check().await?, Writer::new(output, start.outputs).await?);
        controls.note(|progress| (progress.last, progress.is_running) = (last, true));
        Ok((reader, writer))
    }
}

/// Gives the feeder the messages up to the sequence number `end`.
async fn read(mut reader: Reader, end: u64, controls: &Controls) -> Result<()> {
    let room = Room::new(INPUT_BYTES);
    while reader.position < end {
        let mut batch = reader.next(end).await?;
        batch.retain(|message| message.sequence <= end);
        controls.note(|progress| progress.last = progress.last.max(reader.last));
        let share = room.take(batch.iter().map(|message| message.size).sum()).await;
        _ = controls.inputs.send(Input::Messages(batch, share));
    }
    _ = controls.inputs.send(Input::End);
    Ok(())
}

async fn feed(feeder: Feeder, mut rt: Runtime) -> Result<Runtime> {
    tokio::task::spawn_blocking(move || feeder.run(&mut rt).map(|()| rt)).await.map_err(Error::of_task)?
}

/// Keeps the lag up to date while nothing is being read, and tells of each stall.
async fn watch(input: Remote, monitor: Monitor) -> std::convert::Infallible {
    let (mut before, mut moved_at, mut is_stalled) = (monitor.status(), Instant::now(), false);
    loop {
        sleep(TICK).await;
        let now = monitor.status();
        let has_moved =
            (now.sequence, now.unconfirmed, now.snapshot) != (before.sequence, before.unconfirmed, before.snapshot);
        let (sequence, lag, unconfirmed, waited) = (now.sequence, now.lag, now.unconfirmed, moved_at.elapsed());
        if has_moved || before.lag + before.unconfirmed == 0 {
            if std::mem::take(&mut is_stalled) {
                tracing::info!(sequence, ?waited, "moving again");
            }
            moved_at = Instant::now();
        } else if !std::mem::replace(&mut is_stalled, true) {
            tracing::warn!(sequence, lag, unconfirmed, "stalled");
        }
        if let Ok(info) = input.try_info().await {
            monitor.0.note(|progress| progress.last = progress.last.max(info.state.last));
        }
        before = monitor.status();
    }
}
