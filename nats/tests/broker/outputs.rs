//! No output is lost or doubled in silence, and it can be read back.

use crate::script::{Live, Said, Step, prepare, publish, script};
use crate::servers::{Servers, connect};
use crate::{assert_refused, ids, impatient, last, lone, messages, until, with_log};
use async_nats::jetstream::message::PublishMessage;
use futures_util::StreamExt;
use panini_nats::{Envelope, ErrorKind, Log};

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_stray_message_stops_the_partition_before_any_output_follows_it() {
    let (_servers, jetstream, log) = lone(impatient).await;
    let live = Live::new(script(&log));
    publish(&log, [Step::Count(1)]).await;
    live.reach(1).await;
    jetstream.publish("bank.out.0.said", "\"stray\"".into()).await.unwrap().await.unwrap();
    publish(&log, [Step::Count(3), Step::Count(1)]).await;
    assert_refused(live.end().await, ErrorKind::Diverged, "has a message without an id at 2");
    assert_eq!(ids(&jetstream).await, "0-1-0 -");
    assert_refused(script(&log).catch_up().await, ErrorKind::Diverged, "without an id at 2");

    let mut reader = log.outputs::<Said>(0, "said", 1);
    assert_eq!(reader.next().await.unwrap().unwrap().event, Said("stray".into()));

    // To delete it does not give its number back.
    let stream = jetstream.get_stream("bank-out-0").await.unwrap();
    stream.delete_message(2).await.unwrap();
    assert_refused(script(&log).catch_up().await, ErrorKind::Diverged, "at 2 that was older than its cause");

    // This is the way out that the manual gives.
    jetstream.delete_stream("bank-out-0").await.unwrap();
    let log = impatient(Log::builder("bank", 1)).open(jetstream.clone()).await.unwrap();
    jetstream.publish("bank.dead.0", "".into()).await.unwrap().await.unwrap();
    stream.purge().await.unwrap();
    script(&log).catch_up().await.unwrap();
    assert_eq!(ids(&jetstream).await, "0-2-0 0-2-1 0-2-2 0-3-0");
    assert_refused(reader.next().await.unwrap(), ErrorKind::Gap, "has been replaced");
    assert!(reader.next().await.is_none());
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_wrong_message_is_found_among_any_number_of_right_ones() {
    for count in [4, 400] {
        let (_servers, jetstream, log) = lone(impatient).await;
        publish(&log, [Step::Count(count)]).await;
        for place in 0..count {
            let subject = if place == count / 2 { "bank.dead.0" } else { "bank.out.0.said" };
            let message = PublishMessage::build().message_id(format!("0-1-{place}"));
            jetstream.send_publish(subject, message).await.unwrap().await.unwrap();
        }
        let found = format!("has one for \"bank.dead.0\" at {}", count / 2 + 1);
        assert_refused(script(&log).catch_up().await, ErrorKind::Diverged, &found);
    }
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_replica_with_changed_handlers_is_noticed_even_if_its_output_is_purged() {
    let (_servers, jetstream, log) = lone(impatient).await;
    let (live, changed) = (Live::new(script(&log)), Live::new(prepare(&log, 0, true).0));
    publish(&log, [Step::Count(1), Step::Extra]).await;
    changed.reach(2).await;
    changed.crash().await;
    publish(&log, [Step::Count(3), Step::Count(1)]).await;
    assert_refused(live.end().await, ErrorKind::Diverged, "has the id \"0-2-0\" at 2");
    assert_eq!(ids(&jetstream).await, "0-1-0 0-2-0");

    jetstream.get_stream("bank-out-0").await.unwrap().purge().await.unwrap();
    assert_refused(script(&log).catch_up().await, ErrorKind::Diverged, "at 2 that was older than its cause");
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_replay_goes_on_after_any_of_its_output_is_purged() {
    let (_servers, jetstream, log) = lone(impatient).await;
    let (stream, fail) = (jetstream.get_stream("bank-out-0").await.unwrap(), Step::Fail("no".into()));
    for (round, filter) in (1..).zip(["bank.dead.0", "bank.out.0.said", ">"]) {
        let live = Live::new(script(&log));
        publish(&log, [Step::Count(50), fail.clone(), Step::Count(50), fail.clone()]).await;
        live.reach(4 * round).await;
        live.crash().await;
        stream.purge().filter(filter).await.unwrap();
    }
    publish(&log, [Step::Count(1)]).await;
    assert_eq!(script(&log).catch_up().await.unwrap().resumed_after, 0);
    assert_eq!((ids(&jetstream).await.as_str(), last(&jetstream, "bank-out-0").await), ("0-13-0", 307));
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_reason_hides_no_header_from_the_server() {
    let (_servers, jetstream, log) = lone(impatient).await;
    let replicas = [(); 2].map(|()| Live::new(script(&log)));
    // The headers go out in a random order.
    for sequence in 1..=30 {
        publish(&log, [Step::Fail("Nats-Msg-Id Nats-Expected-Last-Sequence".into())]).await;
        for replica in &replicas {
            replica.reach(sequence).await;
        }
    }
    for replica in replicas {
        replica.stop().await.unwrap();
    }
    assert_eq!(messages(&jetstream, "bank-out-0").await.len(), 30);
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn what_is_too_large_does_not_depend_on_the_server() {
    let (mut servers, _, log) = with_log(Servers::start(1, "max_payload: 65536"), impatient).await;
    publish(&log, [Step::Say(50_000), Step::Say(100_000)]).await;
    let mut restart = async |max_payload| {
        servers.toggle(0);
        servers.configure(&format!("max_payload: {max_payload}"));
        servers.toggle(0);
        let jetstream = connect(&servers.addresses()).await;
        (impatient(Log::builder("bank", 1)).open(jetstream.clone()).await.unwrap(), jetstream)
    };
    assert_refused(script(&restart(30_000).await.0).catch_up().await, ErrorKind::Broker, "a max_payload as large");
    let (log, jetstream) = restart(1 << 20).await;
    script(&log).catch_up().await.unwrap();
    let stored = messages(&jetstream, "bank-out-0").await;
    assert!(stored.iter().map(|message| &*message.subject).eq(["bank.out.0.said", "bank.dead.0"]));
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn output_and_dead_letters_are_read_back_with_their_types() {
    let (_servers, jetstream, log) = lone(impatient).await;
    let (live, mut said, mut dead) =
        (Live::new(script(&log)), log.outputs::<Said>(0, "said", 0), log.dead_letters(0, 0));
    publish(&log, [Step::Count(1), Step::Fail("no".into()), Step::Say(2)]).await;
    log.send(Envelope::new("key", &7).of_type("unknown")).await.unwrap();
    for expected in [(1, 1, Said("0".into())), (3, 3, Said("ss".into()))] {
        let output = said.next().await.unwrap().unwrap();
        assert_eq!((output.number, output.cause, output.event), expected);
    }
    let (failed, unknown) = (dead.next().await.unwrap().unwrap(), dead.next().await.unwrap().unwrap().event);
    assert_eq!((failed.cause, failed.event.reason.as_str()), (2, "Script::follow failed: no"));
    assert_eq!((unknown.type_name.as_deref(), &unknown.payload[..]), (Some("unknown"), &b"7"[..]));
    assert_eq!(unknown.reason, "its type \"unknown\" is not imported");

    // It goes on after a number, after an error, and after a gap.
    let mut numbers = log.outputs::<u32>(0, "said", 1);
    assert_refused(numbers.next().await.unwrap(), ErrorKind::Invalid, "cannot read the output 3");
    jetstream.get_stream("bank-out-0").await.unwrap().purge().await.unwrap();
    publish(&log, [Step::Say(1)]).await;
    until(async || last(&jetstream, "bank-out-0").await == 5).await;
    let mut late = log.outputs::<Said>(0, "said", 2);
    for (stream, missed) in [(&mut late, 2), (&mut said, 0), (&mut log.outputs(0, "said", 0), 0)] {
        let output = stream.next().await.unwrap().unwrap();
        assert_eq!((output.id.as_str(), output.missed, output.event), ("0-5-0", missed, Said("s".into())));
    }
    assert_refused(log.dead_letters(0, 9).next().await.unwrap(), ErrorKind::Gap, "ends at message 5");
    assert_refused(log.dead_letters(1, 0).next().await.unwrap(), ErrorKind::Invalid, "no partition 1");
    live.stop().await.unwrap();
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn the_client_may_allow_fewer_messages_in_flight_than_a_partition_sends() {
    let (_servers, jetstream, _) = lone(impatient).await;
    let narrow = async_nats::jetstream::context::ContextBuilder::new().max_ack_inflight(10).build(jetstream.client());
    let log = Log::builder("bank", 1).open(narrow).await.unwrap();
    publish(&log, [Step::Count(1000)]).await;
    let live = Live::new(script(&log));
    live.reach(1).await;
    assert_eq!(last(&jetstream, "bank-out-0").await, 1000);
}
