//! One server, on which nothing goes wrong but what a test does.

use crate::bank::{Paid, partition, payments, sequential};
use crate::{ids, lone, messages, output, until};
use async_nats::jetstream::Context;
use async_nats::jetstream::message::PublishMessage;
use panini::{Cx, Runtime, Schedule, event, handler};
use panini_nats::Log;
use std::num::NonZeroU64;
use std::sync::{Arc, Barrier};

async fn assert_as_sequential(jetstream: &Context) {
    let (expected, _) = sequential(0, &messages(jetstream, "bank-in-0").await);
    assert!(!expected.is_empty() && output(jetstream, 0).await == expected);
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn keys_go_by_their_crc_and_keep_their_order() {
    let (_servers, jetstream, _) = lone(|log| log).await;
    let log = Log::builder("keys", 7).open(jetstream.clone()).await.unwrap();
    // The check value of CRC-32.
    assert_eq!(log.partition_of("123456789"), 0xcbf4_3926 % 7);
    log.publish_all((0..300).map(|number| (["a", "123456789"][number % 2], number))).await.unwrap();
    let stored = messages(&jetstream, &format!("keys-in-{}", 0xcbf4_3926_u32 % 7)).await;
    assert!(stored.iter().map(|message| message.payload.clone()).eq((1..300).step_by(2).map(|odd| odd.to_string())));
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_restart_resumes_from_the_last_snapshot_on_every_schedule() {
    let (_servers, jetstream, log) = lone(|log| log).await;
    for (turn, schedule) in
        (0..).zip([Schedule::Sequential, Schedule::Eager, Schedule::Adaptive, Schedule::Shuffled(1)])
    {
        log.publish_all(payments(turn, 1000)).await.unwrap();
        let (partition, bank) = partition(&log, 0, schedule);
        let stopped = partition.snapshot_every(NonZeroU64::new(300).unwrap()).catch_up().await.unwrap();
        assert_eq!((stopped.resumed_after, stopped.sequence), (turn * 1000, turn * 1000 + 1000));
        assert_eq!(*stopped.runtime.read(bank), sequential(0, &messages(&jetstream, "bank-in-0").await).1);
    }
    assert_as_sequential(&jetstream).await;
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_replay_after_the_duplicate_window_repeats_nothing() {
    let (_servers, jetstream, log) = lone(|log| log).await;
    log.publish_all(payments(1, 500)).await.unwrap();
    partition(&log, 0, Schedule::Eager).0.catch_up().await.unwrap();
    // A message that is in the wrong place is called a duplicate only while its id is remembered.
    let youngest = ids(&jetstream).await.rsplit(' ').next().unwrap().to_owned();
    let probe = PublishMessage::build().message_id(youngest).expected_last_sequence(0);
    until(async || jetstream.send_publish("bank.dead.0", probe.clone()).await.unwrap().await.is_err()).await;
    jetstream.get_object_store("bank-snapshots").await.unwrap().delete("0").await.unwrap();
    log.publish_all(payments(2, 500)).await.unwrap();
    assert_eq!(partition(&log, 0, Schedule::Eager).0.catch_up().await.unwrap().resumed_after, 0);
    assert_as_sequential(&jetstream).await;
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn dead_letters_have_their_reasons_and_come_while_the_log_is_idle() {
    let (_servers, jetstream, log) = lone(|log| log).await;
    let feed_and_wait = async {
        for payload in ["not json", "\u{feff}{\"account\": \"a\", \"cents\": 0}", "{\"account\": 7}"] {
            jetstream.publish("bank.in.0", payload.into()).await.unwrap().await.unwrap();
        }
        while messages(&jetstream, "bank-out-0").await.len() < 4 {}
    };
    assert_eq!(partition(&log, 0, Schedule::Eager).0.run_until(feed_and_wait).await.unwrap().sequence, 3);
    let letters = messages(&jetstream, "bank-out-0").await.into_iter().filter(|each| &*each.subject == "bank.dead.0");
    let reasons =
        ["1 it does not decode: expected", "2 Bank::book failed: nothing\\r", "3 it does not decode: invalid type"];
    let letters = Vec::from_iter(letters.map(|letter| letter.headers.unwrap()));
    assert_eq!(letters.len(), reasons.len());
    for (headers, reason) in letters.iter().zip(reasons) {
        let found = format!("{} {}", headers.get("Panini-Sequence").unwrap(), headers.get("Panini-Reason").unwrap());
        assert!(found.starts_with(reason), "{found}");
    }
}

#[event]
#[derive(serde::Serialize)]
struct Echo(String);

/// Only two events that are handled at once get past it.
struct Meeter(Arc<Barrier>);

#[handler]
impl Meeter {
    #[when(isolated)]
    fn meet(&self, paid: &Paid, cx: &mut Cx) {
        self.0.wait();
        cx.announce(Echo("e".repeat(paid.cents as usize)));
    }
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn events_overlap_and_output_that_is_too_large_is_a_dead_letter() {
    let (_servers, jetstream, log) = lone(|log| log).await;
    log.publish_all([2 << 20, 1].map(|cents| ("a", Paid { account: "a".into(), cents }))).await.unwrap();
    let mut rt = Runtime::builder().schedule(Schedule::Eager).threads(3).build();
    rt.register(Meeter(Arc::new(Barrier::new(2))));
    log.partition::<Paid>(0, rt).export::<Echo>("echo").catch_up().await.unwrap();
    let expected = [r#"0-1-0 bank.dead.0 {"account":"a","cents":2097152}"#, r#"0-2-0 bank.out.0.echo "e""#];
    assert_eq!(output(&jetstream, 0).await, expected);
}
