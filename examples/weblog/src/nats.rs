//! The two roles on a broker.

use std::collections::HashMap;
use std::io::{self, Write};
use std::num::NonZeroU32;

use anyhow::{Context, Result};
use async_nats::{ConnectOptions, ServerAddr};
use example_common::RuntimeOptions;
use futures_util::FutureExt;
use futures_util::future::try_join_all;
use panini::{Handle, Runtime};
use panini_nats::{Log, Partition, Stopped};

use crate::events::{self, Finding, Logged, Visits, Watch};
use crate::hit::Hit;

#[derive(clap::Args)]
#[command(next_help_heading = "On NATS JetStream")]
pub struct NatsOptions {
    /// Run as a worker of the broker at these addresses, separated by commas
    #[arg(long, value_name = "URL", value_delimiter = ',')]
    pub nats: Vec<ServerAddr>,

    /// Publish the lines to the broker instead
    #[arg(long, requires = "nats", conflicts_with_all = ["partition", "once"])]
    pub publish: bool,

    /// Work on this partition, from 0; may be repeated [default: all]
    #[arg(long, value_name = "N", requires = "nats")]
    partition: Vec<u32>,

    /// Share the partitions with the other workers that have this option
    #[arg(long, requires = "nats", conflicts_with_all = ["publish", "partition", "once", "trace"])]
    share: bool,

    /// Stop after the lines that the broker has now, rather than at Ctrl-C
    #[arg(long, requires = "nats")]
    once: bool,

    /// The name of the log
    #[arg(long, default_value = "weblog", requires = "nats")]
    name: String,

    /// How many partitions it has, which never changes
    #[arg(long, value_name = "N", default_value = "4", requires = "nats")]
    partitions: NonZeroU32,

    /// How many servers keep it, if it is new
    #[arg(long, value_name = "N", default_value_t = 1, requires = "nats")]
    copies: usize,
}

impl NatsOptions {
    async fn open(&self) -> Result<Log> {
        let options = match self.nats.first().and_then(|url| Some((url.username()?, url.password()))) {
            Some((user, Some(password))) => ConnectOptions::with_user_and_password(user.into(), password.into()),
            Some((token, None)) => ConnectOptions::with_token(token.into()),
            None => ConnectOptions::new(),
        };
        let client = options
            .connect(&self.nats[..])
            .await
            .context("cannot reach the broker; start `nats-server -js`, or check --nats")?;
        let log = Log::builder(&self.name, self.partitions.get()).copies(self.copies);
        Ok(log.open(async_nats::jetstream::new(client)).await?)
    }

    pub async fn publish(&self, lines: impl Iterator<Item = Logged>) -> Result<()> {
        let mut count = 0;
        let key = |logged: &Logged| Hit::parse(&logged.line).map(|hit| hit.client).unwrap_or_default();
        let events = lines.inspect(|_| count += 1).map(|logged| (key(&logged), logged));
        self.open().await?.publish_all(events).await?;
        Ok(writeln!(io::stdout(), "published {count} lines")?)
    }

    pub async fn work(&self, options: &RuntimeOptions) -> Result<()> {
        if self.share {
            return self.share(options).await;
        }
        let numbers =
            if self.partition.is_empty() { (0..self.partitions.get()).collect() } else { self.partition.clone() };
        // A trace shows the first partition.
        let runtimes =
            (0..numbers.len()).map(|place| if place == 0 { options.runtime() } else { options.builder().try_build() });
        let runtimes: Vec<_> = runtimes.collect::<Result<_, _>>()?;
        let (log, interrupt) = (self.open().await?, tokio::signal::ctrl_c().map(drop).shared());
        let run = async |(&number, rt)| {
            let (partition, visits) = prepare(&log, number, rt, (number == numbers[0]).then_some(options));
            let stopped =
                if self.once { partition.catch_up().await } else { partition.run_until(interrupt.clone()).await };
            stopped.map(|stopped| (stopped, visits))
        };
        for (mut stopped, visits) in try_join_all(numbers.iter().zip(runtimes).map(run)).await? {
            report(&stopped, visits)?;
            options.finish(&mut stopped.runtime)?;
        }
        Ok(())
    }

    async fn share(&self, options: &RuntimeOptions) -> Result<()> {
        // A mistake in the options is reported now, rather than when a partition is taken over.
        options.builder().try_build()?;
        let (log, mut visits) = (self.open().await?, HashMap::new());
        let worker = log.worker(|number| {
            let (partition, own) =
                prepare(&log, number, options.builder().build(), visits.is_empty().then_some(options));
            visits.insert(number, own);
            partition
        });
        let complain = |number, error| _ = writeln!(io::stderr(), "partition {number} will be started again: {error}");
        let stopped = worker.run_until(tokio::signal::ctrl_c().map(drop), complain).await?;
        stopped.iter().try_for_each(|stopped| report(stopped, visits[&stopped.partition]))
    }
}

/// It also shows the plan, if it is given options that ask for that.
fn prepare(
    log: &Log,
    number: u32,
    mut rt: Runtime,
    options: Option<&RuntimeOptions>,
) -> (Partition<Logged>, Handle<Visits>) {
    let (visits, watches) = events::register(&mut rt);
    options.iter().for_each(|options| options.explain::<Logged>(&rt));
    let watches = watches.map(|watch| (rt.read(watch).kind, watch));
    let partition = log.partition(number, rt).export::<Finding>("findings").keep("visits", visits, |all| all);
    let keep = |partition: Partition<_>, (kind, watch): (_, Handle<Watch>)| {
        partition.keep(kind, watch, |watch| &mut watch.bursts).migrate(kind, watch, Watch::take_over)
    };
    (watches.into_iter().fold(partition, keep), visits)
}

fn report(stopped: &Stopped, visits: Handle<Visits>) -> Result<()> {
    let (lines, visits) = (stopped.sequence - stopped.resumed_after, stopped.runtime.read(visits));
    Ok(writeln!(io::stdout(), "partition {}: {visits}, after {lines} new lines", stopped.partition)?)
}
