//! Three servers, and two workers that each run both partitions, while workers and servers are killed.

use crate::bank::{Paid, partition, payments, sequential};
use crate::servers::{Running, Servers, connect};
use crate::{messages, output};
use panini::Schedule;
use panini_nats::Log;
use std::num::NonZeroU64;
use std::process::{Command, Stdio};
use std::time::Duration;
use tokio::time::sleep;

const EVENTS: usize = 100_000;
const ROUNDS: usize = 20;

async fn open(addresses: &str) -> Log {
    Log::builder("bank", 2).copies(3).open(connect(addresses).await).await.unwrap()
}

fn start_worker(addresses: &str) -> Running {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args(["--exact", "chaos::kills_lose_and_double_nothing", "--ignored", "--nocapture"]);
    Running(command.env("PANINI_WORK_FOR", addresses).stdout(Stdio::null()).spawn().unwrap())
}

async fn work(addresses: &str) {
    let log = open(addresses).await;
    let run = |(number, schedule)| {
        let partition = partition(&log, number, schedule).0.snapshot_every(NonZeroU64::new(4000).unwrap());
        tokio::spawn(partition.run_until(std::future::pending()))
    };
    let (stopped, ..) =
        futures_util::future::select_all([(0, Schedule::Adaptive), (1, Schedule::Eager)].map(run)).await;
    eprintln!("a worker has stopped: {stopped:?}");
    std::process::exit(1);
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn kills_lose_and_double_nothing() {
    if let Ok(addresses) = std::env::var("PANINI_WORK_FOR") {
        return work(&addresses).await;
    }
    let seed = std::env::var("PANINI_CHAOS_SEED").map_or(1, |seed| seed.parse().unwrap());
    let (mut rng, mut servers, events) = (fastrand::Rng::with_seed(seed), Servers::start(3), payments(seed, EVENTS));
    let addresses = servers.addresses();
    let (log, jetstream) = (open(&addresses).await, connect(&addresses).await);
    let (mut workers, mut down) = ([(); 2].map(|()| start_worker(&addresses)), None);
    let assert_alive = |worker: &mut Running| assert!(worker.0.try_wait().unwrap().is_none(), "a worker has given up");

    for (round, events) in events.chunks(EVENTS / ROUNDS).enumerate() {
        let disturb = async {
            sleep(Duration::from_millis(rng.u64(..400))).await;
            if round % 4 == 2 {
                // One at a time, since the others are the quorum.
                let server = down.take().unwrap_or_else(|| *down.insert(rng.usize(..3)));
                servers.toggle(server);
            }
            for worker in workers.iter_mut().filter(|_| rng.u8(..3) == 0) {
                assert_alive(worker);
                *worker = start_worker(&addresses);
            }
        };
        tokio::join!(log.publish_all(events.iter().cloned()), disturb).0.unwrap();
    }

    let mut logged = Vec::new();
    for number in 0..2 {
        let input = messages(&jetstream, &format!("bank-in-{number}")).await;
        let (expected, state) = sequential(number, &input);
        // The workers alone must get there.
        let stored = async || {
            jetstream.get_stream(format!("bank-out-{number}")).await.map_or(0, |out| out.cached_info().state.messages)
        };
        for _ in 0..1200 {
            if stored().await >= expected.len() as u64 {
                break;
            }
            workers.iter_mut().for_each(assert_alive);
            sleep(Duration::from_millis(100)).await;
        }
        assert!(output(&jetstream, number).await == expected, "the output of partition {number} differs");

        let (partition, bank) = partition(&log, number, Schedule::Sequential);
        let stopped = partition.catch_up().await.unwrap();
        assert!(stopped.resumed_after > 0 && *stopped.runtime.read(bank) == state, "its state differs");
        assert_eq!(stored().await, expected.len() as u64);
        logged.extend(input.iter().map(|message| serde_json::from_slice::<Paid>(&message.payload).unwrap()));
    }
    let mut published = Vec::from_iter(events.into_iter().map(|(_, paid)| paid));
    [&mut logged, &mut published].into_iter().for_each(|all| all.sort_by(|a, b| a.account.cmp(&b.account)));
    assert!(logged == published, "the log has {} events, or a key's are out of order", logged.len());
}
