//! What stops a partition, rather than let it start afresh or go on wrongly.

use crate::bank::{Audit, Bank, Paid, partition, payments};
use crate::{assert_refused, impatient, lone, output};
use panini::{Runtime, Schedule};
use panini_nats::{Error, ErrorKind, Log};

async fn run(log: &Log) -> Result<u64, Error> {
    partition(log, 0, Schedule::Adaptive).0.catch_up().await.map(|stopped| stopped.sequence)
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_changed_number_of_partitions_and_bad_arguments() {
    let (_servers, jetstream, log) = lone(impatient).await;
    assert_refused(Log::builder("bank", 2).open(jetstream.clone()).await, ErrorKind::Layout, "partition 0 of 1");
    assert!(jetstream.get_stream("bank-in-1").await.is_err());
    assert_refused(Log::builder("a.*", 1).open(jetstream.clone()).await, ErrorKind::Invalid, "ASCII letters");
    assert_refused(Log::builder("a", 0).open(jetstream).await, ErrorKind::Invalid, "at least one partition");
    assert_refused(partition(&log, 1, Schedule::Eager).0.catch_up().await, ErrorKind::Invalid, "from 0 to 0");
    assert_refused(log.publish("a", &"a".repeat(2 << 20)).await, ErrorKind::Invalid, "send a smaller event");
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_snapshot_that_cannot_be_read() {
    let (_servers, jetstream, log) = lone(impatient).await;
    jetstream.get_object_store("bank-snapshots").await.unwrap().put("0", &mut &b"{\"format\": 1"[..]).await.unwrap();
    assert_refused(run(&log).await, ErrorKind::Snapshot, "it is not a snapshot");
    let objects = jetstream.get_stream("OBJ_bank-snapshots").await.unwrap();
    objects.purge().filter("$O.bank-snapshots.C.>").await.unwrap();
    assert_refused(run(&log).await, ErrorKind::Snapshot, "its chunks do not come");
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_gap_in_the_log() {
    let (_servers, jetstream, log) = lone(impatient).await;
    let events = jetstream.get_stream("bank-in-0").await.unwrap();
    log.publish_all(payments(1, 10)).await.unwrap();
    assert_eq!(run(&log).await.unwrap(), 10);
    events.purge().await.unwrap();
    log.publish_all(payments(2, 10)).await.unwrap();
    assert_eq!(run(&log).await.unwrap(), 20, "what a snapshot has passed is not needed");

    log.publish_all(payments(3, 10)).await.unwrap();
    events.delete_message(25).await.unwrap();
    assert_refused(run(&log).await, ErrorKind::Gap, "no longer has message 25");
    events.purge().await.unwrap();
    assert_refused(run(&log).await, ErrorKind::Gap, "no longer has message 21");
    jetstream.delete_stream("bank-in-0").await.unwrap();
    let log = impatient(Log::builder("bank", 1)).open(jetstream).await.unwrap();
    assert_refused(run(&log).await, ErrorKind::Gap, "ends at message 0, though 20 have been read");
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn handlers_that_make_other_output_and_output_that_is_gone() {
    let (_servers, jetstream, log) = lone(impatient).await;
    log.publish_all(payments(1, 200)).await.unwrap();
    let mut rt = Runtime::new();
    rt.register(Bank::default());
    log.partition::<Paid>(0, rt).export::<Audit>("audit").catch_up().await.unwrap();
    let (before, snapshots) =
        (output(&jetstream, 0).await, jetstream.get_object_store("bank-snapshots").await.unwrap());

    snapshots.delete("0").await.unwrap();
    assert_refused(run(&log).await, ErrorKind::Diverged, "where these handlers make");
    let silent = log.partition::<Paid>(0, Runtime::new());
    assert_refused(silent.catch_up().await, ErrorKind::Diverged, "which these handlers do not");
    assert_eq!(output(&jetstream, 0).await, before);

    let replace_output = async || {
        jetstream.delete_stream("bank-out-0").await.unwrap();
        impatient(Log::builder("bank", 1)).open(jetstream.clone()).await.unwrap()
    };
    assert_eq!(run(&replace_output().await).await.unwrap(), 200);
    assert_refused(run(&replace_output().await).await, ErrorKind::Diverged, "ends at 0");
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_broker_that_stays_away() {
    let (mut servers, _, log) = lone(impatient).await;
    servers.toggle(0);
    assert_refused(log.publish("a", &1).await, ErrorKind::Broker, "cannot publish an event");
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn what_waiting_cannot_mend_is_not_tried_again() {
    let endless = |log: panini_nats::LogBuilder| log.patience(std::time::Duration::MAX);
    let (_servers, jetstream, log) = lone(endless).await;
    let replicated = endless(Log::builder("other", 1)).copies(3).open(jetstream.clone()).await;
    assert_refused(replicated, ErrorKind::Broker, "not supported");

    let mut config = jetstream.get_stream("bank-in-0").await.unwrap().cached_info().config.clone();
    config.max_message_size = 100;
    jetstream.update_stream(config).await.unwrap();
    assert_refused(log.publish("a", &"a".repeat(200)).await, ErrorKind::Broker, "exceeds maximum");

    jetstream.delete_stream("bank-in-0").await.unwrap();
    let (published, ran) = tokio::join!(log.publish("a", &1), run(&log));
    assert_refused(published, ErrorKind::Broker, "stream not found");
    assert_refused(ran, ErrorKind::Broker, "stream not found");
}
