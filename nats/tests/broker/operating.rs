//! Seeing a partition run, and stopping it.

use crate::proxy::stalling_at;
use crate::script::{Live, Step, prepare, publish, script};
use crate::{assert_refused, lone, until};
use panini_nats::ErrorKind;
use std::num::NonZeroU64;
use std::sync::{Arc, Mutex};
use std::time::Duration;

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_monitor_shows_the_position_and_reads_the_state() {
    let (_servers, jetstream, log) = lone(|log| log).await;
    let (partition, script) = prepare(&log, 0, false);
    let live = Live::new(partition.snapshot_every(NonZeroU64::new(4).unwrap()));
    let (monitor, steps) = (live.monitor.clone(), move |rt: &panini::Runtime| rt.read(script).state.steps);
    assert_eq!(monitor.read(steps).await, Some(0));
    publish(&log, [Step::Count(2), Step::Fail("no".into()), Step::Extra, Step::Extra, Step::Count(1)]).await;
    live.reach(5).await;
    let now = monitor.status();
    assert!(now.is_running && (now.sequence, now.lag, now.outputs, now.dead_letters) == (5, 0, 4, 1), "{now:?}");
    assert_eq!((now.snapshot, now.purge_before), (4, 4));

    // While a read holds the partition up, its lag grows.
    let ((begin, begun), (finish, finished)) = (tokio::sync::oneshot::channel(), std::sync::mpsc::channel::<()>());
    let slow = monitor.read(move |rt| (begin.send(()), finished.recv(), steps(rt)).2);
    let meanwhile = async {
        begun.await.unwrap();
        publish(&log, vec![Step::Extra; 2]).await;
        until(async || monitor.status().lag == 2).await;
        drop(finish);
    };
    assert_eq!(tokio::join!(slow, meanwhile).0, Some(5));
    let careless = monitor.clone();
    let panicking = tokio::spawn(async move { careless.read(|_| std::panic::resume_unwind(Box::new(()))).await });
    assert!(panicking.await.is_err_and(|error| error.is_panic()));
    live.reach(7).await;
    assert_eq!(monitor.read(steps).await, Some(7));
    live.crash().await;
    assert!(!monitor.status().is_running && monitor.read(steps).await.is_none());

    jetstream.get_stream("bank-in-0").await.unwrap().purge().sequence(monitor.status().purge_before).await.unwrap();
    let live = Live::new(prepare(&log, 0, false).0);
    live.reach(7).await;
    assert_eq!(live.monitor.status().dead_letters, 1);
    assert_eq!(live.stop().await.unwrap().resumed_after, 4);
}

#[derive(Clone, Default)]
struct Lines(Arc<Mutex<Vec<u8>>>);

impl std::io::Write for Lines {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn each_retry_and_each_stall_is_traced() {
    // A subscriber for this thread alone could miss an event that another test has met first.
    let lines = Lines::default();
    let writer = lines.clone();
    let here = std::thread::current().id();
    let of_this_test = move || if std::thread::current().id() == here { writer.clone() } else { Lines::default() };
    tracing_subscriber::fmt().with_writer(of_this_test).init();
    let has = |text: &str| String::from_utf8_lossy(&lines.0.lock().unwrap()).contains(text);

    let (servers, _, log) = lone(|log| log).await;
    let (stalling, barrier) = stalling_at(&servers, "HPUB bank.out.").await;
    let live = Live::new(script(&stalling));
    publish(&log, [Step::Count(1)]).await;
    barrier.wait().await;
    until(async || has("stalled sequence=1 lag=0 unconfirmed=1") && has("trying again")).await;
    barrier.wait().await;
    until(async || has("moving again")).await;
    assert!(has(r#"partition{log="bank" number=0}"#));
    live.stop().await.unwrap();
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_partition_that_cannot_start_can_be_stopped() {
    let (mut servers, _, log) = lone(|log| log.patience(Duration::MAX)).await;
    publish(&log, [Step::Extra]).await;
    script(&log).catch_up().await.unwrap();
    assert_eq!(script(&log).run_until(async {}).await.unwrap().resumed_after, 1, "one that can start does");
    servers.toggle(0);
    assert_refused(script(&log).run_until(async {}).await, ErrorKind::Broker, "stopped before it could start");
    let stopped = log.worker(|_| script(&log)).run_until(tokio::task::yield_now(), |_, error| panic!("{error}")).await;
    assert!(stopped.unwrap().is_empty());
}
