//! These need `nats-server`: `cargo test -p panini-nats --test broker -- --ignored`.

mod bank;
mod chaos;
mod refusals;
mod running;
mod servers;

use async_nats::jetstream::Context;
use async_nats::jetstream::consumer::pull::OrderedConfig;
use futures_util::{StreamExt, TryStreamExt};
use panini_nats::{Log, LogBuilder};
use servers::{Servers, connect};
use std::time::Duration;

/// One server, with the log `bank`.
async fn lone(settings: impl FnOnce(LogBuilder) -> LogBuilder) -> (Servers, Context, Log) {
    let servers = Servers::start(1);
    let jetstream = connect(&servers.addresses()).await;
    let log = settings(Log::builder("bank", 1)).open(jetstream.clone()).await.unwrap();
    (servers, jetstream, log)
}

/// All that a stream has.
async fn messages(jetstream: &Context, stream: &str) -> Vec<async_nats::Message> {
    let read = async || -> Result<_, async_nats::Error> {
        let stream = jetstream.get_stream(stream).await?;
        let all = stream.create_consumer(OrderedConfig::default()).await?.messages().await?;
        Ok(all.take(stream.cached_info().state.messages as usize).map_ok(|each| each.message).try_collect().await?)
    };
    for _ in 0..10 {
        if let Ok(Ok(messages)) = tokio::time::timeout(Duration::from_secs(20), read()).await {
            return messages;
        }
        tokio::time::sleep(Duration::from_secs(1)).await;
    }
    panic!("cannot read {stream}");
}

/// A line for each message of a partition's output, as [`bank::sequential`] has them.
async fn output(jetstream: &Context, partition: u32) -> Vec<String> {
    let line = |message: async_nats::Message| {
        let id = message.headers.as_ref().unwrap().get("Nats-Msg-Id").unwrap();
        format!("{id} {} {}", message.subject, String::from_utf8_lossy(&message.payload))
    };
    messages(jetstream, &format!("bank-out-{partition}")).await.into_iter().map(line).collect()
}
