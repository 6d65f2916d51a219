//! Three servers and three processes. One is a replica of both partitions, and two share them through leases. Processes and
//! servers are killed, processes are paused and stopped, and leaders step down.

use crate::bank::{Paid, partition, payments, sequential};
use crate::servers::{Running, connect};
use crate::{cluster, messages, output, step_down, until};
use async_nats::jetstream::Context;
use panini::Schedule;
use panini_nats::{Error, Log};
use std::io::Read;
use std::num::NonZeroU64;
use std::process::{Command, Stdio};
use std::time::Duration;
use tokio::time::sleep;

const EVENTS: usize = 100_000;
const ROUNDS: usize = 20;
const STREAMS: [&str; 6] =
    ["bank-in-0", "bank-in-1", "bank-out-0", "bank-out-1", "OBJ_bank-snapshots", "KV_bank-leases"];

async fn open(addresses: &str) -> Log {
    Log::builder("bank", 2).copies(3).open(connect(addresses).await).await.unwrap()
}

async fn has_all_its_copies(jetstream: &Context, stream: &str) -> bool {
    let cluster = jetstream.get_stream(stream).await.ok().and_then(|stream| stream.cached_info().cluster.clone());
    cluster.is_some_and(|cluster| cluster.leader.is_some() && cluster.replicas.iter().all(|peer| peer.current))
}

/// The first is the replica.
fn start_worker(addresses: &str, place: usize) -> Running {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args(["--exact", "chaos::kills_lose_and_double_nothing", "--ignored", "--nocapture"]);
    command.env("PANINI_WORK_FOR", addresses).envs((place > 0).then_some(("PANINI_SHARES", "1")));
    Running(command.stdin(Stdio::piped()).stdout(Stdio::null()).spawn().unwrap())
}

/// It stops in good order when its input is closed.
async fn work(addresses: &str) {
    let log = open(addresses).await;
    let prepare = |number: u32| {
        let schedule = [Schedule::Adaptive, Schedule::Eager][number as usize];
        partition(&log, number, schedule).0.snapshot_every(NonZeroU64::new(4000).unwrap())
    };
    let outcome = if std::env::var_os("PANINI_SHARES").is_some() {
        let closed = tokio::task::spawn_blocking(|| std::io::stdin().read(&mut [0]));
        log.worker(prepare)
            .lease(Duration::from_millis(600))
            .run_until(async { _ = closed.await }, |_, error| give_up(&error))
            .await
            .map(drop)
    } else {
        let run = |number| prepare(number).run_until(std::future::pending());
        tokio::try_join!(run(0), run(1)).map(drop)
    };
    outcome.unwrap_or_else(|error| give_up(&error));
    std::process::exit(0);
}

/// A panic would not end the process, since one of its threads is waiting for input.
fn give_up(error: &Error) -> ! {
    eprintln!("a worker has stopped: {error}");
    std::process::exit(1)
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn kills_lose_and_double_nothing() {
    if let Ok(addresses) = std::env::var("PANINI_WORK_FOR") {
        return work(&addresses).await;
    }
    let seed = std::env::var("PANINI_CHAOS_SEED").map_or(1, |seed| seed.parse().unwrap());
    let (mut rng, mut servers, events) = (fastrand::Rng::with_seed(seed), cluster().await, payments(seed, EVENTS));
    let addresses = servers.addresses();
    let (log, jetstream) = (open(&addresses).await, connect(&addresses).await);
    let (mut workers, mut down) = ([0, 1, 2].map(|place| start_worker(&addresses, place)), None);
    let (mut paused, mut leaving) = (None::<usize>, Vec::new());
    let assert_alive = |worker: &mut Running| assert!(worker.0.try_wait().unwrap().is_none(), "a worker has given up");

    for (round, events) in events.chunks(EVENTS / ROUNDS).enumerate() {
        let disturb = async {
            sleep(Duration::from_millis(rng.u64(..400))).await;
            if round % 4 == 2 {
                // One at a time, and only once the last has caught up, since the others are the quorum.
                for stream in STREAMS.into_iter().filter(|_| down.is_none()) {
                    until(async || has_all_its_copies(&jetstream, stream).await).await;
                }
                let server = down.take().unwrap_or_else(|| *down.insert(rng.usize(..3)));
                servers.toggle(server);
            }
            if round % 2 == 1 {
                for stream in STREAMS.into_iter().filter(|_| rng.bool()) {
                    step_down(&jetstream, stream).await;
                }
            }
            paused.take().into_iter().for_each(|place| workers[place].signal("CONT"));
            for (place, worker) in workers.iter_mut().enumerate() {
                assert_alive(worker);
                match rng.u8(..6) {
                    0 => *worker = start_worker(&addresses, place),
                    1 if place > 0 => {
                        worker.0.stdin = None;
                        leaving.push(std::mem::replace(worker, start_worker(&addresses, place)));
                    }
                    2 | 3 if paused.is_none() => {
                        worker.signal("STOP");
                        paused = Some(place);
                    }
                    _ => {}
                }
            }
        };
        tokio::join!(log.publish_all(events.iter().cloned()), disturb).0.unwrap();
    }

    paused.into_iter().for_each(|place| workers[place].signal("CONT"));
    for mut worker in leaving {
        assert!(worker.0.wait().unwrap().success(), "a worker has failed to hand its partitions over");
    }
    // The two that share the partitions must do the rest.
    let [replica, first, second] = &mut workers;
    assert_alive(replica);
    replica.signal("STOP");
    let (mut workers, more) = ([first, second], payments(seed + 1, 1000));
    log.publish_all(more.iter().cloned()).await.unwrap();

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
            workers.iter_mut().for_each(|worker| assert_alive(worker));
            sleep(Duration::from_millis(100)).await;
        }
        assert!(output(&jetstream, number).await == expected, "the output of partition {number} differs");

        let (partition, bank) = partition(&log, number, Schedule::Sequential);
        let stopped = partition.catch_up().await.unwrap();
        assert!(stopped.resumed_after > 0 && *stopped.runtime.read(bank) == state, "its state differs");
        assert_eq!(stored().await, expected.len() as u64);
        logged.extend(input.iter().map(|message| serde_json::from_slice::<Paid>(&message.payload).unwrap()));
    }
    let mut published = Vec::from_iter(events.into_iter().chain(more).map(|(_, paid)| paid));
    [&mut logged, &mut published].into_iter().for_each(|all| all.sort_by(|a, b| a.account.cmp(&b.account)));
    assert!(logged == published, "the log has {} events, or a key's are out of order", logged.len());
}
