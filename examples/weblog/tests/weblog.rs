//! The program, as it is run.

#[path = "../../../nats/tests/broker/servers.rs"]
mod servers;

use async_nats::jetstream::consumer::pull::OrderedConfig;
use futures_util::StreamExt;
use std::io::Write;
use std::process::{Command, Stdio};

/// The status, standard output and standard error.
fn weblog(arguments: &[&str]) -> (i32, String, String) {
    let output = Command::new(env!("CARGO_BIN_EXE_weblog")).args(arguments).output().unwrap();
    (
        output.status.code().unwrap(),
        String::from_utf8(output.stdout).unwrap(),
        String::from_utf8(output.stderr).unwrap(),
    )
}

#[test]
fn the_sample_gives_the_same_on_any_number_of_threads() {
    let (status, report, _) = weblog(&["--threads", "1"]);
    assert!(status == 0 && report.contains("scanning\t192.0.2.") && report.contains("guessing\t"), "{report}");
    assert_eq!(weblog(&["--threads", "4"]).1, report);
}

#[test]
fn a_file_gives_its_findings_and_its_bad_lines() {
    let line = |client, minute, status| {
        format!("{client} - - [01/Jan/2026:00:{minute:02}:00 +0000] \"GET /\x1b HTTP/1.1\" {status} 1\r\n")
    };
    let slow: String = (0..10).map(|turn| line("b", 2 * turn, 404)).collect();
    let text = format!("\u{feff}{}{slow}\nnoise\n{}", line("a", 0, 403).repeat(11), line("a", 31, 200));
    let mut zipped =
        flate2::write::GzEncoder::new(tempfile::NamedTempFile::new().unwrap(), flate2::Compression::fast());
    zipped.write_all(text.as_bytes()).unwrap();
    let file = zipped.finish().unwrap();

    let (status, report, notes) = weblog(&[file.path().to_str().unwrap()]);
    assert_eq!((status, &*report), (1, "guessing\ta\t/\\u{1b}\n22 hits in 3 visits by 2 clients\n"));
    assert!(notes.starts_with("line 23: Parser::parse failed: it has no [time]"), "{notes}");
    assert_eq!(weblog(&["absent.log"]).0, 2);
}

#[test]
fn several_files_and_a_pipe_are_merged_by_time() {
    let line = |hour| format!("a - - [01/Jan/2026:{hour:02}:00:00 +0000] \"GET / HTTP/1.1\" 200 1\n");
    let folder = tempfile::tempdir().unwrap();
    let file = |name: &str, bytes: &[u8]| {
        std::fs::write(folder.path().join(name), bytes).unwrap();
        folder.path().join(name).to_str().unwrap().to_owned()
    };
    let (newer, older) = (file("new", (line(3) + &line(5)).as_bytes()), file("old", (line(1) + "noise").as_bytes()));
    let piped = |arguments: &[&str], text: &str| {
        let mut command = Command::new(env!("CARGO_BIN_EXE_weblog"));
        let mut child = command.args(arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        child.stdin.take().unwrap().write_all(text.as_bytes()).unwrap();
        String::from_utf8(child.wait_with_output().unwrap().stdout).unwrap()
    };
    assert_eq!(piped(&[&newer, "-"], &line(4)), "3 hits in 3 visits by 1 clients\n");
    assert_eq!([piped(&[], &line(4)), piped(&[], "")].map(|report| report[..6].to_owned()), ["1 hits", "0 hits"]);

    let (_, report, notes) = weblog(&[&newer, &older]);
    assert!(report.starts_with("3 hits in 3 visits") && notes.starts_with(&format!("{older}, line 2: ")), "{notes}");
    let (status, _, notes) = weblog(&[&newer, &file("packed", b"\x28\xb5\x2f\xfd\0")]);
    assert!(status == 2 && notes.contains("packed: it is packed with Zstandard"), "{notes}");
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn workers_find_what_one_process_finds() {
    let servers = servers::Servers::start(1, "");
    let (address, jetstream) = (servers.addresses(), servers::connect(&servers.addresses()).await);
    assert!(weblog(&["--nats", &address, "--publish"]).1.starts_with("published 21"));
    let (first, again) = (weblog(&["--nats", &address, "--once"]).1, weblog(&["--nats", &address, "--once"]).1);
    assert_eq!(again.matches("after 0 new lines").count(), 4, "{again}");
    assert!(weblog(&["--nats", &address, "--partitions", "3"]).2.contains("keys would change partitions"));

    let mut lines = Vec::new();
    for partition in 0..4 {
        let stream = jetstream.get_stream(format!("weblog-out-{partition}")).await.unwrap();
        let messages = stream.create_consumer(OrderedConfig::default()).await.unwrap().messages().await.unwrap();
        for message in messages.take(stream.cached_info().state.messages as usize).collect::<Vec<_>>().await {
            let finding: serde_json::Value = serde_json::from_slice(&message.unwrap().payload).unwrap();
            lines.push(["kind", "client", "path"].map(|field| finding[field].as_str().unwrap()).join("\t"));
        }
    }
    let total =
        |word| first.lines().map(|line| line.split(' ').nth(word).unwrap().parse::<u64>().unwrap()).sum::<u64>();
    lines.push(format!("{} hits in {} visits by {} clients", total(2), total(5), total(8)));
    let mut expected = Vec::from_iter(weblog(&[]).1.lines().map(String::from));
    [&mut lines, &mut expected].into_iter().for_each(|lines| lines.sort());
    assert_eq!(lines, expected);
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_worker_that_shares_takes_the_partitions_that_are_free() {
    let servers = servers::Servers::start(1, "");
    let (address, jetstream) = (servers.addresses(), servers::connect(&servers.addresses()).await);
    weblog(&["--nats", &address, "--publish"]);
    let mut command = Command::new(env!("CARGO_BIN_EXE_weblog"));
    let mut worker =
        servers::Running(command.args(["--nats", &address, "--share"]).stdout(Stdio::piped()).spawn().unwrap());
    for partition in 0..4 {
        let mut stream = jetstream.get_stream(format!("weblog-in-{partition}")).await.unwrap();
        while stream.info().await.unwrap().state.consumer_count == 0 {
            assert!(worker.0.try_wait().unwrap().is_none());
        }
    }
    worker.signal("INT");
    let totals = std::io::read_to_string(worker.0.stdout.take().unwrap()).unwrap();
    assert!(worker.0.wait().unwrap().success() && totals.lines().count() == 4, "{totals}");
}
