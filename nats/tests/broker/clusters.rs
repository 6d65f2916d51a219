//! Three servers, which from 2.10 on note a message's id before they have stored it.

use crate::script::{Live, Step, publish, script};
use crate::servers::connect;
use crate::{assert_refused, cluster, ids, last, step_down, until, with_log};
use async_nats::jetstream::Context;
use async_nats::jetstream::message::PublishMessage;
use panini_nats::{ErrorKind, Log};
use std::time::Duration;

#[tokio::test]
#[ignore = "needs nats-server"]
async fn an_event_that_no_quorum_has_is_not_confirmed() {
    let (mut servers, jetstream, log) = with_log(cluster().await, |log| log).await;
    publish(&log, [Step::Extra]).await;
    let leader: usize = leader(&jetstream, "bank-in-0").await.unwrap()[1..].parse().unwrap();
    let at_leader = connect(servers.addresses().split(',').nth(leader).unwrap()).await;
    let log = Log::builder("bank", 1).patience(Duration::from_secs(3)).open(at_leader).await.unwrap();
    (0..3).filter(|&server| server != leader).for_each(|follower| servers.toggle(follower));
    assert_refused(log.publish("key", &Step::Extra).await, ErrorKind::Broker, "cannot publish an event");
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn the_id_of_a_refused_output_does_not_hold_it_up() {
    let (_servers, jetstream, log) = with_log(cluster().await, |log| log.patience(Duration::from_secs(20))).await;
    // These are the settings that the first release has given the stream.
    let mut config = jetstream.get_stream("bank-out-0").await.unwrap().cached_info().config.clone();
    (config.duplicate_window, config.max_message_size) = (Duration::from_secs(120), -1);
    jetstream.update_stream(config).await.unwrap();

    // That is how the second of two arrives if the first is lost.
    let early = PublishMessage::build().message_id("0-2-0").expected_last_sequence(1);
    assert!(jetstream.send_publish("bank.out.0.said", early).await.unwrap().await.is_err());
    publish(&log, [1, 1, 1].map(Step::Count)).await;
    tokio::time::timeout(Duration::from_secs(100), script(&log).catch_up()).await.unwrap().unwrap();
    assert_eq!(ids(&jetstream).await, "0-1-0 0-2-0 0-3-0");
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn the_output_goes_on_when_its_leader_steps_down() {
    const OUTPUTS: u32 = 3000;
    let (_servers, jetstream, log) = with_log(cluster().await, |log| log).await;
    let (live, mut expected) = (Live::new(script(&log)), Vec::new());
    for sequence in 1..=6 {
        publish(&log, [Step::Count(OUTPUTS)]).await;
        until(async || last(&jetstream, "bank-out-0").await > expected.len() as u64).await;
        step_down(&jetstream, "bank-out-0").await;
        live.reach(sequence).await;
        expected.extend((0..OUTPUTS).map(|place| format!("0-{sequence}-{place}")));
    }
    live.stop().await.unwrap();
    assert!(ids(&jetstream).await == expected.join(" "));
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn an_event_waits_until_the_id_of_its_lost_copy_is_forgotten() {
    let settings = |log: panini_nats::LogBuilder| log.duplicate_window(Duration::from_secs(30));
    let (_servers, jetstream, _) = with_log(cluster().await, settings).await;
    let log = Log::builder("bank", 1).patience(Duration::from_secs(2)).open(jetstream.clone()).await.unwrap();
    let refused = PublishMessage::build().message_id("order").expected_last_sequence(7);
    assert!(jetstream.send_publish("bank.in.0", refused).await.unwrap().await.is_err());
    assert_eq!(log.send(panini_nats::Envelope::new("key", &1).id("order")).await.unwrap(), 1);
}

async fn leader(jetstream: &Context, stream: &str) -> Option<String> {
    jetstream.get_stream(stream).await.ok()?.cached_info().cluster.clone()?.leader
}

/// Moves the lead away from a server and back. Meanwhile the stream refuses messages, as it does a slower replica's.
async fn refuse_many_under_another_leader(jetstream: &Context, stream: &str, subject: &'static str) {
    let first = leader(jetstream, stream).await;
    let step_down_until = async |is_first_wanted| {
        let has_moved = async || {
            step_down(jetstream, stream).await;
            tokio::time::sleep(Duration::from_millis(500)).await;
            until(async || leader(jetstream, stream).await.is_some()).await;
            (leader(jetstream, stream).await == first) == is_first_wanted
        };
        until(has_moved).await;
    };
    step_down_until(false).await;
    for _ in 0..200 {
        let early = PublishMessage::build().expected_last_sequence(1_000_000);
        assert!(jetstream.send_publish(subject, early).await.unwrap().await.is_err());
    }
    step_down_until(true).await;
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_leader_that_returns_after_many_refusals_takes_messages_again() {
    let (_servers, jetstream, log) = with_log(cluster().await, |log| log.patience(Duration::from_secs(20))).await;
    // An old server is affected only if the stream has stored more than it then refuses.
    publish(&log, vec![Step::Count(1); 300]).await;
    script(&log).catch_up().await.unwrap();
    tokio::join!(
        refuse_many_under_another_leader(&jetstream, "bank-in-0", "bank.in.0"),
        refuse_many_under_another_leader(&jetstream, "bank-out-0", "bank.out.0.said"),
    );

    publish(&log, [Step::Count(1)]).await;
    script(&log).catch_up().await.unwrap();
    assert_eq!((last(&jetstream, "bank-in-0").await, last(&jetstream, "bank-out-0").await), (301, 301));
}
