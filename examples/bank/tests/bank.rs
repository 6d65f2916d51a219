//! The bank over HTTP. The allocator's count is the whole process's, so one test takes the cases in turn.

use bank::clients::{self, Client};
use example_common::RuntimeOptions;
use std::alloc::{GlobalAlloc, Layout, System};
use std::collections::HashMap;
use std::io::{BufRead, BufReader};
use std::net::{Ipv4Addr, SocketAddr};
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use tokio::net::TcpListener;

const CAPACITY: usize = 8;

static LIVE: AtomicUsize = AtomicUsize::new(0);
static PEAK: AtomicUsize = AtomicUsize::new(0);

struct Counting;

// SAFETY: it leaves the work to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        PEAK.fetch_max(LIVE.fetch_add(layout.size(), Relaxed) + layout.size(), Relaxed);
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        LIVE.fetch_sub(layout.size(), Relaxed);
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn the_bank() {
    under_ten_times_its_capacity().await;
    if cfg!(unix) {
        with_bad_requests_until_it_is_told_to_stop().await;
    }
    let output = Command::new(env!("CARGO_BIN_EXE_bank")).output().unwrap();
    let report = String::from_utf8(output.stdout).unwrap();
    assert!(output.status.success() && report.matches(" of 6400 transfers booked").count() == 2, "{report}");
}

/// The balances that a plain loop gets from an audit file, and its number of transfers.
fn replay(audit: &str) -> (HashMap<u64, u64>, usize) {
    let (mut balances, mut transfers) = (HashMap::new(), 0);
    for line in audit.lines() {
        match Vec::from_iter(line.split(' ').skip(1).map(|number| number.parse::<u64>().unwrap()))[..] {
            [account, cents] => assert_eq!(balances.insert(account, cents), None),
            [from, to, cents] => {
                // In any other order than the bank's, an account could be overdrawn here.
                balances.insert(from, balances[&from].checked_sub(cents).unwrap());
                balances.insert(to, balances[&to] + cents);
                transfers += 1;
            }
            _ => panic!("{line}"),
        }
    }
    (balances, transfers)
}

async fn under_ten_times_its_capacity() {
    let (listener, audit) =
        (TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.unwrap(), tempfile::NamedTempFile::new().unwrap());
    let (address, (stop, stopped)) = (listener.local_addr().unwrap(), tokio::sync::oneshot::channel::<()>());
    let options = RuntimeOptions { threads: 2.try_into().ok(), ..RuntimeOptions::default() };
    let bank = bank::service::run(listener, audit.reopen().unwrap(), (&options, CAPACITY), async { _ = stopped.await });
    let load = async move {
        let (_stop_when_done, mut statuses, mut peaks) = (stop, HashMap::<u16, usize>::new(), Vec::new());
        clients::open_accounts(address).await.unwrap();
        for _ in 0..8 {
            PEAK.store(0, Relaxed);
            let answers = clients::make_transfers(address, 10 * CAPACITY as u64, 25).await.unwrap();
            answers.into_iter().for_each(|(status, _)| *statuses.entry(status.as_u16()).or_default() += 1);
            peaks.push(PEAK.load(Relaxed));
        }
        (statuses, peaks)
    };
    let (balances, (statuses, peaks)) = tokio::join!(bank, load);

    assert!(statuses[&503] > 0 && statuses.keys().all(|status| [200, 422, 503].contains(status)), "{statuses:?}");
    let (replayed, transfers) = replay(&std::fs::read_to_string(audit.path()).unwrap());
    assert_eq!((replayed, transfers), (balances.unwrap().into_iter().collect(), statuses[&200]));
    // Each round has new connections, and now and then those of the round before are still closing.
    let (first, last) = (peaks[..3].iter().max().unwrap(), peaks[5..].iter().min().unwrap());
    assert!(*last < first + 100_000, "{peaks:?}");
}

async fn with_bad_requests_until_it_is_told_to_stop() {
    let folder = tempfile::tempdir().unwrap();
    let audit = folder.path().join("audit");
    let start = || {
        let mut bank = Command::new(env!("CARGO_BIN_EXE_bank"));
        bank.args(["--listen", "127.0.0.1:0", "--audit"]).arg(&audit).stderr(Stdio::piped()).spawn().unwrap()
    };
    let (mut bank, mut line) = (start(), String::new());
    BufReader::new(bank.stderr.as_mut().unwrap()).read_line(&mut line).unwrap();
    let client = Client::new(line.trim().rsplit('/').next().unwrap().parse::<SocketAddr>().unwrap());

    let oversized = format!(r#"{{"account": 3, {} "cents": 1}}"#, " ".repeat(2000));
    let cases = [
        ("/accounts", Some(r#"{"account": 1, "cents": 50}"#), 200, "50"),
        ("/accounts", Some(r#"{"account": 2, "cents": 18446744073709551610}"#), 200, "551610"),
        ("/accounts", Some(r#"{"account": 1, "cents": 9}"#), 409, "account 1 exists already"),
        ("/accounts", Some(r#"{"account": 3,"#), 400, "Failed to parse the request body as JSON"),
        ("/accounts", Some(r#"{"account": 3, "cents": -1}"#), 422, "cents"),
        ("/accounts", Some(&oversized), 413, "length limit exceeded"),
        ("/transfers", Some(r#"{"from": 1, "to": 7, "cents": 5}"#), 404, "there is no account 7"),
        ("/transfers", Some(r#"{"from": 1, "to": 1, "cents": 5}"#), 422, "cannot pay itself"),
        ("/transfers", Some(r#"{"from": 1, "to": 2, "cents": 51}"#), 422, "too little money"),
        ("/transfers", Some(r#"{"from": 1, "to": 2, "cents": 6}"#), 422, "cannot hold that much"),
        ("/transfers", Some(r#"{"from": 2, "to": 1, "cents": 2000000}"#), 422, "above the credit limit"),
        ("/transfers", Some(r#"{"from": 2, "to": 1, "cents": 1000}"#), 200, "1000"),
        ("/accounts/1", None, 200, r#""cents":1050"#),
        ("/accounts/7", None, 404, "there is no account 7"),
        ("/accounts/one", None, 400, "Cannot parse"),
    ];
    let mut answers = Vec::new();
    for (path, body, ..) in cases {
        answers.push(client.send(path, body.map(str::to_owned)).await);
    }
    assert!(
        Command::new("kill").arg(bank.id().to_string()).status().unwrap().success() && bank.wait().unwrap().success()
    );
    for ((path, body, status, text), answer) in cases.into_iter().zip(answers) {
        let answer = answer.unwrap();
        assert!(answer.0 == status && answer.1.contains(text), "{path} {body:?}: {answer:?}");
    }

    let second = start().wait_with_output().unwrap();
    assert!(!second.status.success() && String::from_utf8_lossy(&second.stderr).contains("give --audit a new file"));
    assert_eq!(std::fs::read_to_string(&audit).unwrap(), "open 1 50\nopen 2 18446744073709551610\ntransfer 2 1 1000\n");
}
