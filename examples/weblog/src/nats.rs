//! The two roles on a broker.

use std::io::{self, Write};
use std::num::NonZeroU32;

use anyhow::{Context, Result};
use async_nats::{ConnectOptions, ServerAddr};
use example_common::RuntimeOptions;
use futures_util::FutureExt;
use futures_util::future::try_join_all;
use panini_nats::Log;

use crate::events::{self, Finding, Logged};
use crate::hit::client;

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

    pub async fn publish(&self, lines: impl Iterator<Item = String>) -> Result<()> {
        let mut count = 0;
        let events = lines.inspect(|_| count += 1).map(|line| (client(&line).to_owned(), Logged::new(line)));
        self.open().await?.publish_all(events).await?;
        Ok(writeln!(io::stdout(), "published {count} lines")?)
    }

    pub async fn work(&self, options: &RuntimeOptions) -> Result<()> {
        let numbers =
            if self.partition.is_empty() { (0..self.partitions.get()).collect() } else { self.partition.clone() };
        // A trace shows the first partition.
        let runtimes =
            (0..numbers.len()).map(|place| if place == 0 { options.runtime() } else { options.builder().try_build() });
        let runtimes: Vec<_> = runtimes.collect::<Result<_, _>>()?;
        let (log, interrupt) = (self.open().await?, tokio::signal::ctrl_c().map(drop).shared());
        let run = async |(&number, mut rt)| {
            let (visits, watches) = events::register(&mut rt);
            if number == numbers[0] {
                options.explain::<Logged>(&rt);
            }
            let watches = watches.map(|watch| (rt.read(watch).kind, watch));
            let partition =
                log.partition::<Logged>(number, rt).export::<Finding>("findings").keep("visits", visits, |all| all);
            let partition = watches
                .into_iter()
                .fold(partition, |partition, (kind, watch)| partition.keep(kind, watch, |watch| &mut watch.bursts));
            let stopped =
                if self.once { partition.catch_up().await } else { partition.run_until(interrupt.clone()).await };
            stopped.map(|stopped| (number, stopped, visits))
        };
        for (number, mut stopped, visits) in try_join_all(numbers.iter().zip(runtimes).map(run)).await? {
            let (lines, visits) = (stopped.sequence - stopped.resumed_after, stopped.runtime.read(visits));
            writeln!(io::stdout(), "partition {number}: {visits}, after {lines} new lines")?;
            options.finish(&mut stopped.runtime)?;
        }
        Ok(())
    }
}
