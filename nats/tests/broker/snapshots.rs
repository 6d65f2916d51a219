//! The bucket has one snapshot, which is the latest and comes back whole.

use crate::proxy::stalling_at;
use crate::script::{Live, Step, prepare, publish, script, with_snapshots};
use crate::servers::Servers;
use crate::{assert_refused, impatient, lone, output, until, with_log};
use async_nats::jetstream::Context;
use async_nats::jetstream::object_store::ObjectMetadata;
use panini_nats::ErrorKind;
use std::time::Duration;
use tokio::io::AsyncReadExt;

/// Reads it as any client would, and checks that the bucket has nothing else.
async fn only_snapshot(jetstream: &Context) -> (u64, Vec<u8>) {
    let mut object = jetstream.get_object_store("bank-snapshots").await.unwrap().get("0").await.unwrap();
    let (info, mut bytes) = (object.info().clone(), Vec::new());
    object.read_to_end(&mut bytes).await.unwrap();
    let bucket = jetstream.get_stream("OBJ_bank-snapshots").await.unwrap();
    assert_eq!((bucket.cached_info().state.messages, bytes.len()), (info.chunks as u64 + 1, info.size));
    (info.description.unwrap().parse().unwrap(), bytes)
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn replicas_that_race_or_are_killed_leave_no_chunks_behind() {
    let (servers, jetstream, log) = lone(|log| log).await;
    publish(&log, [Step::Keep(300_000)]).await;
    script(&log).catch_up().await.unwrap();
    // The first release has stored its snapshots in this way.
    let ((_, bytes), bucket) =
        (only_snapshot(&jetstream).await, jetstream.get_object_store("bank-snapshots").await.unwrap());
    let metadata = ObjectMetadata { name: "0".into(), description: Some("1".into()), ..Default::default() };
    bucket.put(metadata, &mut &bytes[..]).await.unwrap();

    let (stalling, barrier) = stalling_at(&servers, "HPUB $O.").await;
    let killed = Live::new(with_snapshots(&stalling, 2));
    publish(&log, [Step::Extra]).await;
    barrier.wait().await;
    killed.crash().await;

    let replicas = [(); 3].map(|()| Live::new(with_snapshots(&log, 2)));
    for sequence in (4..=20).step_by(2) {
        publish(&log, [Step::Extra, Step::Extra]).await;
        until(async || replicas.iter().all(|replica| replica.monitor.status().snapshot == sequence)).await;
        assert_eq!(only_snapshot(&jetstream).await.0, sequence);
    }
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_stalled_replica_does_not_replace_a_later_snapshot() {
    for point in ["PUB $O.bank-snapshots.C.", "HPUB $O.bank-snapshots.M."] {
        let (servers, jetstream, log) = lone(|log| log).await;
        let (stalling, barrier) = stalling_at(&servers, point).await;
        publish(&log, [Step::Keep(300_000)]).await;
        let stalled = tokio::spawn(script(&stalling).catch_up());
        barrier.wait().await;
        publish(&log, [Step::Keep(5), Step::Extra]).await;
        script(&log).catch_up().await.unwrap();
        jetstream.get_stream("bank-in-0").await.unwrap().purge().await.unwrap();
        barrier.wait().await;
        stalled.await.unwrap().unwrap();
        assert_eq!(only_snapshot(&jetstream).await.0, 3);
        assert_eq!(script(&log).catch_up().await.unwrap().resumed_after, 3);
    }
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn neither_snapshots_nor_output_pile_up_behind_a_stalled_broker() {
    // One snapshot is on its way when the next is due. Or 8 MiB are, with one more output that waits for room.
    for (point, interval, most) in [("PUB $O.", 5, 10), ("HPUB bank.out.", 1000, 17)] {
        let (servers, _, log) = lone(|log| log).await;
        let (stalling, barrier) = stalling_at(&servers, point).await;
        publish(&log, vec![Step::Say(500_000); 60]).await;
        let live = Live::new(with_snapshots(&stalling, interval));
        barrier.wait().await;
        // It is only given time to go wrong.
        tokio::time::sleep(Duration::from_secs(1)).await;
        assert!(live.monitor.status().sequence <= most, "{:?}", live.monitor);
        barrier.wait().await;
        live.reach(60).await;
        assert_eq!(live.stop().await.unwrap().sequence, 60);
    }
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_snapshot_may_be_larger_than_a_small_max_payload() {
    let (_servers, jetstream, log) = with_log(Servers::start(1, "max_payload: 8192"), impatient).await;
    publish(&log, [Step::Keep(100_000)]).await;
    script(&log).catch_up().await.unwrap();
    assert_eq!(only_snapshot(&jetstream).await.0, 1);
    let (partition, script) = prepare(&log, 0, false);
    let stopped = partition.catch_up().await.unwrap();
    assert_eq!((stopped.resumed_after, stopped.runtime.read(script).state.text.len()), (1, 100_000));
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn infinity_never_turns_into_null() {
    let (_servers, jetstream, log) = lone(impatient).await;
    assert_refused(log.publish("key", &Some(f64::NAN)).await, ErrorKind::Invalid, "not finite");
    publish(&log, [Step::Invert(0.0)]).await;
    assert_refused(script(&log).catch_up().await, ErrorKind::Snapshot, "not finite");
    publish(&log, [Step::Invert(2.0)]).await;
    script(&log).catch_up().await.unwrap();
    assert_eq!(output(&jetstream, 0).await, [r#"0-1-0 bank.dead.0 {"Invert":0.0}"#, "0-2-0 bank.out.0.inverse 0.5"]);
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn an_upgrade_migrates_or_discards_what_it_no_longer_keeps() {
    let (_servers, _, log) = lone(impatient).await;
    publish(&log, [Step::Keep(3)]).await;
    script(&log).catch_up().await.unwrap();
    let upgraded = || {
        let mut rt = panini::Runtime::new();
        let length = rt.insert(99_usize);
        (log.partition::<Step>(0, rt).keep("length", length, |length| length), length)
    };
    assert_refused(upgraded().0.catch_up().await, ErrorKind::Snapshot, "`migrate` it or `discard` it");
    let (partition, length) = upgraded();
    assert_eq!(*partition.discard("state").catch_up().await.unwrap().runtime.read(length), 99);

    publish(&log, [Step::Extra]).await;
    let (partition, length) = upgraded();
    let partition = partition.migrate("state", length, |length, old: crate::script::State| *length = old.text.len());
    partition.catch_up().await.unwrap();
    let (partition, length) = upgraded();
    assert_eq!(*partition.catch_up().await.unwrap().runtime.read(length), 3);
}
