//! Workers share the partitions, and the result does not depend on how.

use crate::script::{Step, prepare, publish};
use crate::servers::{Servers, connect};
use crate::{assert_refused, output, until};
use panini_nats::{Error, ErrorKind, Log, Monitor, Stopped};
use std::sync::{Arc, Mutex};
use std::time::Duration;
use tokio::sync::oneshot;
use tokio::task::JoinHandle;

const PARTITIONS: u32 = 5;

struct Member {
    monitors: Arc<Mutex<Vec<Monitor>>>,
    stop: oneshot::Sender<()>,
    task: JoinHandle<Result<Vec<Stopped>, Error>>,
}

impl Member {
    fn join(log: &Log, lease: Duration) -> Self {
        let (monitors, own, (stop, stopped)) = (Arc::<Mutex<Vec<_>>>::default(), log.clone(), oneshot::channel());
        let noted = Arc::clone(&monitors);
        let worker = log.worker(move |number| {
            let partition = prepare(&own, number, false).0;
            noted.lock().unwrap().push(partition.monitor());
            partition
        });
        Self {
            monitors,
            stop,
            task: tokio::spawn(
                worker.lease(lease).run_until(async { _ = stopped.await }, |_, error| panic!("{error}")),
            ),
        }
    }

    /// The partitions that it runs, each with whether that has handled so many `messages`.
    fn share(&self, messages: u64) -> Vec<(u32, bool)> {
        let statuses = Vec::from_iter(self.monitors.lock().unwrap().iter().map(Monitor::status));
        let running = statuses.into_iter().filter(|status| status.is_running);
        running.map(|status| (status.partition, status.sequence == messages && status.unconfirmed == 0)).collect()
    }
}

/// Adds a message to each partition, and waits until each has exactly one of these `members`, which has handled that.
async fn settle(log: &Log, messages: &mut u64, members: &[&Member]) {
    for partition in 0..PARTITIONS {
        let key = (0_u32..).map(|key| key.to_string()).find(|key| log.partition_of(key) == partition).unwrap();
        log.publish(key, &Step::Count(1)).await.unwrap();
    }
    *messages += 1;
    until(async || {
        let shares = Vec::from_iter(members.iter().map(|member| member.share(*messages)));
        let mut all = shares.concat();
        all.sort_unstable();
        let is_even = shares.iter().all(|share| shares.iter().all(|other| share.len() <= other.len() + 1));
        is_even && all.into_iter().eq((0..PARTITIONS).map(|partition| (partition, true)))
    })
    .await;
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn workers_come_go_and_die() {
    let servers = Servers::start(1, "");
    let jetstream = connect(&servers.addresses()).await;
    let (log, mut messages) = (Log::builder("bank", PARTITIONS).open(jetstream.clone()).await.unwrap(), 0);
    // A worker with the long lease can lose a partition only by handing it over.
    let (long, short) = (Duration::from_secs(3600), Duration::from_millis(500));
    let first = Member::join(&log, long);
    settle(&log, &mut messages, &[&first]).await;
    let (second, third) = (Member::join(&log, short), Member::join(&log, short));
    settle(&log, &mut messages, &[&first, &second, &third]).await;

    drop(first.stop);
    assert!(!first.task.await.unwrap().unwrap().is_empty());
    settle(&log, &mut messages, &[&second, &third]).await;
    second.task.abort();
    settle(&log, &mut messages, &[&third]).await;

    // Without the leases, nothing is lost either.
    jetstream.delete_key_value("bank-leases").await.unwrap();
    let fourth = Member::join(&log, short);
    settle(&log, &mut messages, &[&third, &fourth]).await;
    for partition in 0..PARTITIONS {
        let expected = (1..=messages).map(|cause| format!("{partition}-{cause}-0 bank.out.{partition}.said \"0\""));
        assert!(output(&jetstream, partition).await.into_iter().eq(expected));
    }
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_partition_that_fails_is_tried_again_while_the_others_go_on() {
    let servers = Servers::start(1, "");
    let jetstream = connect(&servers.addresses()).await;
    let log = Log::builder("bank", 2).open(jetstream.clone()).await.unwrap();
    let run =
        |worker: panini_nats::Worker<'static>| worker.run_until(std::future::pending(), |_, error| panic!("{error}"));
    let worker = |number_of: fn(u32) -> u32| {
        let own = log.clone();
        log.worker(move |number| prepare(&own, number_of(number), false).0)
    };
    assert_refused(run(worker(|_| 0)).await, ErrorKind::Invalid, "pass the number on");
    assert_refused(run(worker(|number| number).lease(Duration::ZERO)).await, ErrorKind::Invalid, "a lease is");
    for _ in 0..3 {
        jetstream.publish("bank.in.1", "\"Extra\"".into()).await.unwrap().await.unwrap();
    }
    jetstream.get_stream("bank-in-1").await.unwrap().delete_message(2).await.unwrap();
    let (tell, mut told) = tokio::sync::mpsc::unbounded_channel();
    let twice = async {
        for _ in 0..2 {
            let (number, error) = told.recv().await.unwrap();
            assert_refused::<()>(Err(error), ErrorKind::Gap, "no longer has message 2");
            assert_eq!(number, 1);
        }
    };
    let stopped = worker(|number| number).run_until(twice, |number, error| tell.send((number, error)).unwrap()).await;
    assert!(stopped.unwrap().iter().map(|stopped| stopped.partition).eq([0]));
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_partition_whose_output_has_diverged_is_not_started_again() {
    let (_servers, jetstream, log) = crate::lone(|log| log).await;
    publish(&log, [Step::Say(1)]).await;
    jetstream.publish("bank.out.0.said", "\"stray\"".into()).await.unwrap().await.unwrap();
    let (mut starts, (tell, mut told)) = (0, tokio::sync::mpsc::unbounded_channel());
    let purge_and_wait = async {
        assert_refused::<()>(Err(told.recv().await.unwrap()), ErrorKind::Diverged, "without an id");
        jetstream.get_stream("bank-out-0").await.unwrap().purge().await.unwrap();
        // A worker that wrongly restarted the partition would do so within this time.
        tokio::time::sleep(Duration::from_millis(1500)).await;
    };
    let worker = log.worker(|number| {
        starts += 1;
        prepare(&log, number, false).0
    });
    let stopped = worker.run_until(purge_and_wait, |_, error| tell.send(error).unwrap()).await.unwrap();
    assert_eq!((stopped.len(), starts), (0, 1));
}
