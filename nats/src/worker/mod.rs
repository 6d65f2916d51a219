//! Workers that share a log's partitions among themselves.
//!
//! Leases only spare work. Two workers that both take a partition for their own are two replicas of it, which is safe.

mod assignment;
mod leases;

use crate::error::{Error, ErrorKind, Result};
use crate::log::Log;
use crate::partition::Partition;
use crate::running::{Setup, Stopped};
use assignment::{Partitions, assign};
use futures_util::FutureExt;
use leases::Leases;
use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;
use tokio::sync::oneshot;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep};

const SHORTEST_LEASE: Duration = Duration::from_millis(100);
const RENEWALS_IN_A_LEASE: u32 = 4;

/// A partition that fails is started again after a pause, which doubles while it fails sooner than the longest.
const FIRST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(60);

/// One of any number of workers that share a log's partitions evenly, and take over those of one that dies.
#[must_use]
pub struct Worker<'a> {
    log: Log,
    prepare: Box<dyn FnMut(u32) -> Setup + Send + 'a>,
    lease: Duration,
    running: BTreeMap<u32, Running>,
    /// Those that its lease is to list before it runs them.
    claimed: Partitions,
    /// Those whose output has diverged. It keeps them without running them, so that no other worker does.
    halted: Partitions,
    tasks: JoinSet<(u32, Option<Result<Stopped>>)>,
}

struct Running {
    /// The pause before it, and when that was to end.
    pause: Duration,
    start: Instant,
    /// Dropping it stops the partition.
    stop: Option<oneshot::Sender<()>>,
}

impl Log {
    /// Makes a worker. Each time that it takes a partition over, `prepare` is given the number, and makes a new runtime and
    /// a [`Partition`] for that.
    pub fn worker<'a, E>(&self, mut prepare: impl FnMut(u32) -> Partition<E> + Send + 'a) -> Worker<'a> {
        let (prepare, lease) = (Box::new(move |number| prepare(number).setup), Duration::from_secs(10));
        let (running, claimed, halted, tasks) = Default::default();
        Worker { log: self.clone(), prepare, lease, running, claimed, halted, tasks }
    }
}

impl Worker<'_> {
    /// For how long the others wait for this worker before they take its partitions. The default is 10 seconds.
    pub fn lease(self, lease: Duration) -> Self {
        Self { lease, ..self }
    }

    /// Runs its share until `stop` is ready, and then hands that over. Gives the partitions that it had at the end. Dropping
    /// the future is as safe as a crash.
    ///
    /// If a partition fails, `on_failure` is given its number and the error, and the others go on. The worker keeps that
    /// partition, and starts it again after a pause that grows to a minute. To let another worker try, stop this one. After
    /// [`Diverged`](ErrorKind::Diverged) the worker does not start it again, since its output must first be mended.
    ///
    /// # Panics
    /// If `prepare` or a migration panics.
    ///
    /// # Errors
    /// If the lease cannot be renewed, if a partition was prepared wrongly, or if one fails while the worker stops. The others
    /// are first stopped in good order.
    pub async fn run_until(
        mut self,
        stop: impl Future<Output = ()>,
        on_failure: impl FnMut(u32, Error),
    ) -> Result<Vec<Stopped>> {
        if !(SHORTEST_LEASE..=leases::MEMORY).contains(&self.lease) {
            let why = format_args!("a lease is {:?}; give one from 100 milliseconds to an hour", self.lease);
            return Err(ErrorKind::Invalid.because(why));
        }
        let mut leases = Leases::new(&self.log, self.lease);
        let mut outcome = tokio::select! {
            failure = self.work(&mut leases, on_failure) => failure.map(|never| match never {}),
            () = stop => Ok(Vec::new()),
        };
        self.running.clear();
        while let Some(joined) = self.tasks.join_next().await {
            let stopped = joined.map_err(Error::of_task).and_then(|(_, stopped)| stopped.transpose());
            outcome = outcome.and_then(|mut all: Vec<_>| stopped.map(|stopped| all.extend(stopped)).map(|()| all));
        }
        leases.give_up().await;
        let mut all = outcome?;
        all.sort_by_key(|stopped| stopped.partition);
        Ok(all)
    }

    async fn work(
        &mut self,
        leases: &mut Leases,
        mut on_failure: impl FnMut(u32, Error),
    ) -> Result<std::convert::Infallible> {
        let own_key = leases.own_key.clone();
        loop {
            let listed = self.running.keys().chain(&self.claimed).chain(&self.halted).copied().collect();
            if let Some(workers) = leases.renew(listed).await?
                && self.follow(&own_key, &workers)?
            {
                continue;
            }
            tokio::select! {
                Some(joined) = self.tasks.join_next() => self.note_end(joined.map_err(Error::of_task)?, &mut on_failure)?,
                () = leases.change() => {}
                () = sleep(self.lease / RENEWALS_IN_A_LEASE) => {}
            }
        }
    }

    /// Moves towards its share among these `workers`. Says whether it has claimed any partition that its lease must list.
    fn follow(&mut self, own_key: &str, workers: &BTreeMap<&str, &Partitions>) -> Result<bool> {
        let shares = assign(&Vec::from_iter(workers.values().copied()), self.log.partitions());
        let share =
            workers.keys().zip(shares).find(|(key, _)| **key == own_key).map(|(_, share)| share).unwrap_or_default();
        for (number, running) in self.running.iter_mut().filter(|(number, _)| !share.contains(number)) {
            if running.stop.take().is_some() {
                tracing::info!(log = self.log.name(), worker = own_key, partition = number, "handing over");
            }
        }
        // Of two workers that claim one at the same time, at least the later sees the other's claim.
        let is_taken = |number: &u32| workers.iter().any(|(key, held)| *key != own_key && held.contains(number));
        let is_own = |number: &u32| self.running.contains_key(number) || self.halted.contains(number);
        let free = share.into_iter().filter(|number| !is_taken(number) && !is_own(number));
        let (listed, new): (Partitions, Partitions) = free.partition(|number| self.claimed.contains(number));
        self.claimed = new;
        for number in listed {
            tracing::info!(log = self.log.name(), worker = own_key, partition = number, "taking over");
            self.start(number, Duration::ZERO)?;
        }
        Ok(!self.claimed.is_empty())
    }

    fn start(&mut self, number: u32, pause: Duration) -> Result<()> {
        let (setup, (stop, stopped)) = ((self.prepare)(number), oneshot::channel::<()>());
        if (setup.number, setup.log.name()) != (number, self.log.name()) {
            return Err(ErrorKind::Invalid.because(format_args!(
                "a worker has asked for partition {number} of {}, and was given {} of {}; pass the number on",
                self.log.name(),
                setup.number,
                setup.log.name()
            )));
        }
        self.running.insert(number, Running { pause, start: Instant::now() + pause, stop: Some(stop) });
        self.tasks.spawn(async move {
            let mut stopped = stopped.map(drop);
            tokio::select! {
                () = &mut stopped => (number, None),
                () = sleep(pause) => (number, setup.run(false, stopped).await.transpose()),
            }
        });
        Ok(())
    }

    fn note_end(
        &mut self,
        (number, outcome): (u32, Option<Result<Stopped>>),
        on_failure: impl FnOnce(u32, Error),
    ) -> Result<()> {
        let (Some(ended), Some(Err(error))) = (self.running.remove(&number), outcome) else { return Ok(()) };
        if error.kind() == ErrorKind::Invalid {
            return Err(error);
        }
        let has_diverged = error.kind() == ErrorKind::Diverged;
        on_failure(number, error);
        if has_diverged {
            // Once the wrong message is purged, a new start could not tell it from the output that it has displaced.
            self.halted.insert(number);
            return Ok(());
        }
        let pause = if ended.start.elapsed() > LONGEST_PAUSE { FIRST_PAUSE } else { 2 * ended.pause };
        ended.stop.map_or(Ok(()), |_| self.start(number, pause.clamp(FIRST_PAUSE, LONGEST_PAUSE)))
    }
}

impl fmt::Debug for Worker<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Worker").field("lease", &self.lease).finish_non_exhaustive()
    }
}
