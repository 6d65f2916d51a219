//! These need `nats-server`: `cargo test -p panini-nats --test broker -- --ignored`.

mod bank;
mod chaos;
mod clusters;
mod inputs;
mod operating;
mod outputs;
mod proxy;
mod refusals;
mod running;
mod script;
mod servers;
mod snapshots;
mod workers;

use async_nats::jetstream::Context;
use async_nats::jetstream::consumer::pull::OrderedConfig;
use async_nats::jetstream::stream::Config;
use futures_util::{StreamExt, TryStreamExt};
use panini_nats::{Error, ErrorKind, Log, LogBuilder};
use serde_json::Value;
use servers::{Servers, connect};
use std::time::Duration;

fn impatient(log: LogBuilder) -> LogBuilder {
    log.patience(Duration::from_secs(1))
}

#[track_caller]
fn assert_refused<T>(outcome: Result<T, Error>, kind: ErrorKind, cause: &str) {
    let error = outcome.err().expect("it is refused");
    assert!(error.kind() == kind && error.to_string().contains(cause), "{error:?}");
}

/// Waits for something that must happen.
async fn until(mut has_happened: impl AsyncFnMut() -> bool) {
    let wait = async {
        while !has_happened().await {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    };
    tokio::time::timeout(Duration::from_secs(120), wait).await.expect("it happens");
}

/// The last sequence number of a stream, or 0 if the broker does not say.
async fn last(jetstream: &Context, stream: &str) -> u64 {
    jetstream.get_stream(stream).await.map_or(0, |stream| stream.cached_info().state.last_sequence)
}

async fn step_down(jetstream: &Context, stream: &str) {
    _ = jetstream.request::<_, _, Value>(format!("STREAM.LEADER.STEPDOWN.{stream}"), &serde_json::json!({})).await;
}

/// One server, with the log `bank`.
async fn lone(settings: impl FnOnce(LogBuilder) -> LogBuilder) -> (Servers, Context, Log) {
    with_log(Servers::start(1, ""), settings).await
}

/// Three servers that can keep a stream with three copies. A few in a hundred new clusters of 2.10 find "no suitable peers"
/// for over a minute, so those are replaced.
async fn cluster() -> Servers {
    let config = Config { name: "trial".into(), num_replicas: 3, ..Config::default() };
    for _ in 0..5 {
        let servers = Servers::start(3, "");
        let jetstream = connect(&servers.addresses()).await;
        let is_formed = until(async || jetstream.get_or_create_stream(config.clone()).await.is_ok());
        if tokio::time::timeout(Duration::from_secs(15), is_formed).await.is_ok() {
            return servers;
        }
    }
    panic!("the servers form no cluster");
}

async fn with_log(servers: Servers, settings: impl FnOnce(LogBuilder) -> LogBuilder) -> (Servers, Context, Log) {
    let jetstream = connect(&servers.addresses()).await;
    let log = settings(Log::builder("bank", 1).copies(servers.running.len())).open(jetstream.clone()).await.unwrap();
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
        let id = message.headers.as_ref().and_then(|headers| headers.get("Nats-Msg-Id")).map_or("-", |id| id.as_str());
        format!("{id} {} {}", message.subject, String::from_utf8_lossy(&message.payload))
    };
    messages(jetstream, &format!("bank-out-{partition}")).await.into_iter().map(line).collect()
}

/// The ids of the first partition's output.
async fn ids(jetstream: &Context) -> String {
    Vec::from_iter(output(jetstream, 0).await.iter().filter_map(|line| line.split(' ').next())).join(" ")
}
