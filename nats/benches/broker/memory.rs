//! How far a process grows while it runs a partition, whose broker is paused for a while. It needs Linux.

use crate::servers::{Servers, connect};
use async_nats::jetstream::Context;
use panini::{Cx, Runtime, event, handler};
use panini_nats::Log;
use serde::{Deserialize, Serialize};
use std::io::{BufRead, BufReader};
use std::num::NonZeroU64;
use std::process::{Command, Stdio};
use std::time::Duration;

const PAUSE: Duration = Duration::from_secs(3);

/// Its handler sleeps, so that messages would pile up before it.
#[event]
#[derive(Default, Serialize, Deserialize)]
struct Job {
    padding: String,
    output_bytes: usize,
    state_bytes: usize,
}

#[event]
#[derive(Serialize)]
struct Report(String);

struct Mill(String);

#[handler]
impl Mill {
    #[when]
    fn grind(&mut self, job: &Job, cx: &mut Cx) {
        std::thread::sleep(Duration::from_nanos(5 * job.padding.len() as u64));
        self.0 = "s".repeat(job.state_bytes);
        if job.output_bytes > 0 {
            cx.post(Report("r".repeat(job.output_bytes)));
        }
    }
}

/// A line of this process's status, in MiB.
fn mebibytes(line: &str) -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    status.split(line).nth(1).and_then(|rest| rest.split_whitespace().next()?.parse::<f64>().ok()).unwrap() / 1024.0
}

/// Says whether this process is one. It prints a line when it is under way, and then its growth.
pub async fn run_as_child() -> bool {
    let [_, flag, address, name, interval] = &Vec::from_iter(std::env::args())[..] else { return false };
    assert_eq!(flag, "--child");
    let log = Log::builder(name, 1).open(connect(address).await).await.unwrap();
    let (before, mut rt) = (mebibytes("VmRSS:"), Runtime::new());
    let mill = rt.register(Mill(String::new()));
    let partition = log.partition::<Job>(0, rt).keep("state", mill, |mill| &mut mill.0).export::<Report>("report");
    let monitor = partition.monitor();
    let tell = async {
        while monitor.status().sequence < 50 {
            tokio::time::sleep(Duration::from_millis(1)).await;
        }
        println!();
    };
    let run = async { partition.snapshot_every(interval.parse::<NonZeroU64>().unwrap()).catch_up().await.unwrap() };
    tokio::join!(run, tell);
    println!("{:.0}", mebibytes("VmHWM:") - before);
    true
}

pub async fn report(servers: &Servers, jetstream: &Context) {
    let job = |padding, output_bytes, state_bytes| Job { padding: "p".repeat(padding), output_bytes, state_bytes };
    let cases = [
        ("100,000 events of 100 bytes", job(50, 0, 0), 100_000, 100_000),
        ("500 events of 1 MB", job(1_000_000, 0, 0), 500, 100_000),
        ("500 outputs of 1 MB", job(0, 1_000_000, 0), 500, 100_000),
        ("100 snapshots of 2 MB", job(0, 0, 2_000_000), 500, 5),
        ("all three of those", job(1_000_000, 1_000_000, 2_000_000), 500, 5),
    ];
    println!("\n| Growth of the process, with the broker paused for 3 s | MiB |\n|---|--:|");
    for (number, (case, job, events, interval)) in cases.iter().enumerate().filter(|_| cfg!(target_os = "linux")) {
        let name = format!("memory{number}");
        let log = Log::builder(&name, 1).open(jetstream.clone()).await.unwrap();
        let keys = if job.padding.len() > 1000 { 1 } else { 100 };
        log.publish_all((0..*events).map(|event| ((event % keys).to_string(), job))).await.unwrap();
        let mut command = Command::new(std::env::current_exe().unwrap());
        command.args(["--child", &servers.addresses(), &name, &interval.to_string()]);
        let mut child = crate::servers::Running(command.stdout(Stdio::piped()).spawn().unwrap());
        let (mut lines, server) =
            (BufReader::new(child.0.stdout.take().unwrap()).lines(), servers.running[0].as_ref().unwrap());
        lines.next();
        server.signal("STOP");
        std::thread::sleep(PAUSE);
        server.signal("CONT");
        println!("| {case} | {} |", lines.next().unwrap().unwrap());
        for side in ["in", "out"] {
            jetstream.delete_stream(format!("{name}-{side}-0")).await.unwrap();
        }
    }
}
