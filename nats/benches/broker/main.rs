//! Events a second beside a bare consumer, the gain of a second thread, the time to recover, and memory.
//! It needs `nats-server`.

mod keys;
mod memory;
#[path = "../../tests/broker/servers.rs"]
mod servers;

use async_nats::jetstream::Context;
use async_nats::jetstream::consumer::pull::OrderedConfig;
use futures_util::StreamExt;
use panini::{Cx, Runtime, event, handler};
use panini_nats::{Log, Stopped};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::num::NonZeroU64;
use std::time::Instant;

const EVENTS: u64 = 300_000;
const ACCOUNTS: u64 = 10_000;
const ROUNDS: usize = 7;

/// Of the bare consumer's rate, with trivial handlers.
const TARGET: f64 = 0.8;

#[event]
#[derive(Serialize, Deserialize)]
struct Paid {
    account: u64,
    cents: u64,
    note: String,
}

#[event]
#[derive(Serialize)]
struct Large(u64);

#[derive(Default)]
struct Bank {
    spent: BTreeMap<u64, u64>,
    total: u64,
    keeps_accounts: bool,
}

#[handler]
impl Bank {
    #[when]
    fn book(&mut self, paid: &Paid, cx: &mut Cx) {
        self.total += paid.cents;
        if self.keeps_accounts {
            *self.spent.entry(paid.account).or_default() += paid.cents;
            if paid.cents == 99 {
                cx.announce(Large(paid.account));
            }
        }
    }
}

async fn publish(log: &Log, count: u64) {
    let paid =
        |number| Paid { account: number % ACCOUNTS, cents: number % 100, note: "for a cup of tea and a bun".into() };
    log.publish_all((0..count).map(|number| ((number % ACCOUNTS).to_string(), paid(number)))).await.unwrap();
}

async fn bare(jetstream: &Context) -> u64 {
    let consumer = jetstream.create_consumer_on_stream(OrderedConfig::default(), "bench-in-0").await.unwrap();
    let messages = consumer.messages().await.unwrap().take(EVENTS as usize);
    messages
        .fold(0, async |total, each| total + serde_json::from_slice::<Paid>(&each.unwrap().payload).unwrap().cents)
        .await
}

async fn catch_up(log: &Log, keeps_accounts: bool) -> (Stopped, u64) {
    let mut rt = Runtime::new();
    let bank = rt.register(Bank { keeps_accounts, ..Bank::default() });
    let partition = log.partition::<Paid>(0, rt).keep("spent", bank, |bank| &mut bank.spent);
    let partition =
        partition.keep("total", bank, |bank| &mut bank.total).snapshot_every(NonZeroU64::new(100_000).unwrap());
    let stopped = if keeps_accounts { partition.export::<Large>("large") } else { partition }.catch_up().await.unwrap();
    let total = stopped.runtime.read(bank).total;
    (stopped, total)
}

/// Has the next partition start from nothing.
async fn forget(jetstream: &Context, log: &str) -> Log {
    _ = jetstream.get_object_store(format!("{log}-snapshots")).await.unwrap().delete("0").await;
    jetstream.delete_stream(format!("{log}-out-0")).await.unwrap();
    Log::builder(log, 1).open(jetstream.clone()).await.unwrap()
}

async fn timed<T>(work: impl Future<Output = T>) -> (f64, T) {
    let (began, result) = (Instant::now(), work.await);
    (began.elapsed().as_secs_f64(), result)
}

fn medians<const N: usize>(rounds: &[[f64; N]]) -> [f64; N] {
    std::array::from_fn(|column| {
        let mut times = Vec::from_iter(rounds.iter().map(|round| round[column]));
        times.sort_by(f64::total_cmp);
        times[times.len() / 2]
    })
}

#[tokio::main(flavor = "current_thread")]
async fn main() {
    if memory::run_as_child().await {
        return;
    }
    let servers = servers::Servers::start(1, "");
    let jetstream = servers::connect(&servers.addresses()).await;
    let log = Log::builder("bench", 1).open(jetstream.clone()).await.unwrap();
    let (publishing, ()) = timed(publish(&log, EVENTS)).await;

    let mut rounds = Vec::new();
    for _ in 0..ROUNDS {
        let (bare, expected) = timed(bare(&jetstream)).await;
        let (trivial, (_, total)) = timed(catch_up(&forget(&jetstream, "bench").await, false)).await;
        let (stateful, (_, same)) = timed(catch_up(&forget(&jetstream, "bench").await, true)).await;
        assert_eq!([total, same], [expected; 2]);
        rounds.push([bare, trivial, stateful]);
    }
    let times = medians(&rounds);
    println!("| One partition | events a second | of the bare consumer's |\n|---|--:|--:|");
    for (case, time) in
        ["a bare consumer that decodes", "a trivial handler", "10,000 accounts, 1 event in 100 going out"]
            .iter()
            .zip(times)
    {
        println!("| {case} | {:.0} | {:.2} |", EVENTS as f64 / time, times[0] / time);
    }
    println!("| `publish_all` | {:.0} | |", EVENTS as f64 / publishing);
    println!(
        "\nThe target for a trivial handler is {TARGET}: {}.\n",
        if times[0] / times[1] >= TARGET { "met" } else { "MISSED" }
    );

    let mut rounds = Vec::new();
    for _ in 0..ROUNDS {
        let (idle, (before, _)) = timed(catch_up(&log, true)).await;
        publish(&log, 50_000).await;
        let (behind, (after, _)) = timed(catch_up(&log, true)).await;
        assert_eq!((before.resumed_after, after.resumed_after + 50_000), (before.sequence, after.sequence));
        rounds.push([idle, behind]);
    }
    let [idle, behind] = medians(&rounds).map(|seconds| seconds * 1e3);
    println!(
        "| Recovering 10,000 accounts | ms |\n|---|--:|\n| from a snapshot | {idle:.0} |\n| and 50,000 events after it | {behind:.0} |"
    );
    keys::report(&jetstream).await;
    memory::report(&servers, &jetstream).await;
}
