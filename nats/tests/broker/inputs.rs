//! What comes in: any headers, several types, and publishers' own ids.

use crate::script::{Live, Step, prepare, publish, script};
use crate::{assert_refused, ids, impatient, lone, output};
use panini::{Cx, Keyed, Runtime, Schedule, event, handler};
use panini_nats::{Envelope, ErrorKind, Log, Origin};
use serde::{Deserialize, Serialize};
use std::io::{BufRead, BufReader, Write};
use std::sync::{Arc, Barrier};

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_replaced_stream_is_noticed_at_the_start_and_while_running() {
    let (_servers, jetstream, log) = lone(|log| log).await;
    publish(&log, vec![Step::Extra; 10]).await;
    script(&log).catch_up().await.unwrap();
    let live = Live::new(script(&log));
    crate::until(async || live.monitor.status().is_running).await;

    jetstream.delete_stream("bank-in-0").await.unwrap();
    let log = Log::builder("bank", 1).open(jetstream.clone()).await.unwrap();
    publish(&log, vec![Step::Count(1); 15]).await;
    assert_refused(script(&log).catch_up().await, ErrorKind::Gap, "has been replaced");
    assert_refused(live.end().await, ErrorKind::Gap, "has been replaced");
    assert_eq!(ids(&jetstream).await, "");
}

/// No client would send these.
fn publish_with_raw_headers(address: &str, headers: &[u8], payload: &[u8]) {
    let mut socket = std::net::TcpStream::connect(address).unwrap();
    let sizes = format!("{} {}", headers.len(), headers.len() + payload.len());
    let start =
        format!("CONNECT {{\"headers\":true,\"verbose\":false}}\r\nSUB done 1\r\nHPUB bank.in.0 done {sizes}\r\n");
    socket.write_all(&[start.as_bytes(), headers, payload, b"\r\n"].concat()).unwrap();
    assert!(BufReader::new(socket).lines().any(|line| line.unwrap().contains("\"seq\"")));
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn no_header_stops_a_partition() {
    let odd: [&[u8]; 5] = [
        b"NATS/1.0\r\nUser: Jos\xe9\r\nPanini-Type: again\r\n\r\n",
        "NATS/1.0\r\nGröße: 1\r\n\r\n".as_bytes(),
        b"NATS/1.0\r\nno colon\r\n\r\n",
        b"NATS/1.0 408 Request Timeout\r\n\r\n",
        b"HTTP/1.1\r\n\r\n",
    ];
    let (servers, jetstream, log) = lone(|log| log).await;
    let (live, mut sequence) = (Live::new(script(&log).import::<Step>("again")), 0);
    for headers in odd {
        publish(&log, vec![Step::Count(1); 20]).await;
        publish_with_raw_headers(&servers.addresses(), headers, br#"{"Count":1}"#);
        sequence += 21;
        live.reach(sequence).await;
    }
    live.crash().await;
    let reconnections = || jetstream.client().statistics().connects.load(std::sync::atomic::Ordering::Relaxed) - 1;
    assert!(reconnections() <= 1, "only the first of them costs the connection");

    assert_eq!(script(&log).import::<Step>("again").catch_up().await.unwrap().sequence, sequence);
    assert!(
        output(&jetstream, 0)
            .await
            .into_iter()
            .eq((1..=sequence).map(|cause| format!("0-{cause}-0 bank.out.0.said \"0\"")))
    );
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn messages_as_large_as_the_broker_allows_come_through_a_consumer() {
    let (_servers, jetstream, log) = lone(impatient).await;
    let large = |size: usize| format!("{{\"Keep\":1{}}}", " ".repeat(size - 10));
    for size in [1 << 20, 700_000, 10].repeat(15) {
        jetstream.publish("bank.in.0", large(size).into()).await.unwrap().await.unwrap();
    }
    let (partition, script) = prepare(&log, 0, false);
    assert_eq!(partition.catch_up().await.unwrap().runtime.read(script).state.steps, 45);
    assert_eq!(jetstream.get_stream("bank-in-0").await.unwrap().cached_info().state.consumer_count, 1);
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn an_event_with_its_own_id_is_stored_once() {
    let (_servers, jetstream, log) = lone(impatient).await;
    let (other, order) = (Log::builder("bank", 1).open(jetstream).await.unwrap(), |id| Envelope::new("key", &1).id(id));
    for (log, id, sequence) in [(&log, "order 1", 1), (&log, "order 2", 2), (&other, "order 1", 1), (&other, "é", 3)] {
        assert_eq!(log.send(order(id)).await.unwrap(), sequence);
    }
    for id in ["", " a", "a\r\nNats-Rollup: all", "Nats-Msg-Id"] {
        assert_refused(log.send(order(id)).await, ErrorKind::Invalid, "an event's id is");
    }
    assert_refused(log.send(order("a").of_type("Nats-Msg-Id")).await, ErrorKind::Invalid, "without `Nats-`");
}

#[event]
#[derive(Serialize, Deserialize)]
struct Deposit(u8, i64);

#[event]
#[derive(Serialize, Deserialize)]
struct Close {
    account: u8,
    #[serde(skip)]
    origin: Origin,
}

#[event]
#[derive(Serialize)]
struct Closed(u8, i64, u64, std::time::SystemTime);

/// The first two events get past its barrier only if they are handled at once.
struct Accounts(Keyed<u8, i64>, Option<Arc<Barrier>>);

#[handler]
impl Accounts {
    #[when(isolated)]
    fn deposit(&mut self, e: &Deposit) {
        self.1.iter().filter(|_| e.1 == 0).for_each(|barrier| _ = barrier.wait());
        *self.0.entry(e.0).or_default() += e.1;
    }

    #[when(isolated)]
    fn close(&mut self, e: &Close, cx: &mut Cx) -> Result<(), &'static str> {
        self.1.iter().filter(|_| e.origin.sequence == 2).for_each(|barrier| _ = barrier.wait());
        let balance = self.0.remove(&e.account).ok_or("no such account")?;
        cx.post(Closed(e.account, balance, e.origin.sequence, e.origin.time));
        Ok(())
    }
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn several_types_overlap_by_key_and_know_their_origins() {
    let (_servers, jetstream, log) = lone(impatient).await;
    let (mut rng, close) = (fastrand::Rng::with_seed(1), |account| Close { account, origin: Origin::default() });
    let (mut balances, mut expected) = (std::collections::HashMap::new(), Vec::new());
    for sequence in 1..=400 {
        let (account, cents) = if sequence <= 2 { (sequence as u8, 0) } else { (rng.u8(..8), rng.i64(1..100)) };
        if sequence == 1 || cents % 4 != 0 {
            log.publish("key", &Deposit(account, cents)).await.unwrap();
            *balances.entry(account).or_default() += cents;
            continue;
        }
        log.send(Envelope::new("key", &close(account)).of_type("close")).await.unwrap();
        let time =
            jetstream.get_stream("bank-in-0").await.unwrap().get_raw_message(sequence).await.unwrap().time.into();
        let closed =
            balances.remove(&account).map(|balance| serde_json::to_string(&Closed(account, balance, sequence, time)));
        expected.push(match closed {
            Some(json) => format!("0-{sequence}-0 bank.out.0.closed {}", json.unwrap()),
            None => format!("0-{sequence}-0 bank.dead.0 {{\"account\":{account}}}"),
        });
    }
    for schedule in [Schedule::Eager, Schedule::Adaptive, Schedule::Shuffled(1)] {
        let mut rt = Runtime::builder().schedule(schedule).threads(3).build();
        rt.register(Accounts(Keyed::new(), matches!(schedule, Schedule::Eager).then(|| Arc::new(Barrier::new(2)))));
        let partition = log.partition::<Deposit>(0, rt).import::<Close>("close").export::<Closed>("closed");
        partition.stamp(|close: &mut Close, origin| close.origin = origin).catch_up().await.unwrap();
        assert_eq!(output(&jetstream, 0).await, expected);
        jetstream.get_object_store("bank-snapshots").await.unwrap().delete("0").await.unwrap();
        jetstream.delete_stream("bank-out-0").await.unwrap();
        Log::builder("bank", 1).open(jetstream.clone()).await.unwrap();
    }
    let unknown = script(&log).stamp(|_: &mut Close, _| ());
    assert_refused(unknown.catch_up().await, ErrorKind::Invalid, "import it first");
    assert_refused(script(&log).import::<Close>("a").import::<Step>("a").catch_up().await, ErrorKind::Invalid, "twice");
}
