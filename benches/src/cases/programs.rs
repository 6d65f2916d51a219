//! The example programs, by the time that each reports for its event-driven part.
//!
//! The spam filter needs `PANINI_MAIL`: a folder with `train/` and `test/`, each with `ham/` and `spam/`.

use crate::measure::{Contestant, race};
use crate::table::{Table, Target};
use std::path::Path;
use std::process::{Command, Stdio};

const PROJECT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");

/// How often the spam filter is given the test mail, so that it takes over a second on two threads.
const READINGS: usize = 16;

struct Program {
    name: &'static str,
    arguments: Vec<String>,
    /// What the line with its time starts with.
    activity: &'static str,
}

impl Program {
    /// Its standard error.
    fn run(&self, threads: &str, more: &[&str]) -> String {
        let mut command = Command::new(Path::new(PROJECT).join("target/release").join(self.name));
        let output =
            command.args(&self.arguments).args(["--threads", threads]).args(more).stdout(Stdio::null()).output();
        String::from_utf8_lossy(&output.expect("it was built").stderr).into_owned()
    }

    fn seconds(&self, threads: &str) -> f64 {
        let notes = self.run(threads, &[]);
        let line = notes.lines().find(|line| line.starts_with(self.activity));
        let time = line.and_then(|line| line.split_once(" in ")?.1.split(' ').next()?.parse().ok());
        time.unwrap_or_else(|| panic!("{} gave no time: {notes}", self.name))
    }

    /// The median seconds on one thread, and on two.
    fn times(&self) -> (f64, f64) {
        let contestants: Vec<Contestant<'_>> =
            vec![("1", Box::new(|| self.seconds("1"))), ("2", Box::new(|| self.seconds("2")))];
        let times = race(5, contestants);
        (times[0].1, times[1].1)
    }

    /// From a recording on one thread: the speed-ups of the row that has `label`.
    fn simulated(&self) -> impl Fn(&str) -> Vec<f64> {
        let notes = self.run("1", &["--trace", &format!("{PROJECT}/target/trace.json")]);
        move |label| {
            let row = notes.lines().find_map(|line| line.trim().strip_prefix(label));
            row.expect("a trace is simulated").split_whitespace().flat_map(str::parse).collect()
        }
    }
}

/// Each without and with its conflicting handler.
fn all() -> Vec<(String, Program)> {
    let mut build = Command::new(env!("CARGO"));
    build
        .args(["build", "--quiet", "--release", "-p", "spam-filter", "-p", "genetic", "-p", "crawler", "-p", "eden"])
        .current_dir(PROJECT);
    assert!(build.status().is_ok_and(|status| status.success()), "the examples do not build");

    let mut programs = Vec::new();
    let mut add = |name, activity, arguments: &[String], flag: Option<&str>| {
        for flag in [None].into_iter().chain(flag.map(Some)) {
            let case = format!("`{}`", Vec::from_iter([name].into_iter().chain(flag)).join(" "));
            let arguments = arguments.iter().cloned().chain(flag.map(String::from)).collect();
            programs.push((case, Program { name, arguments, activity }));
        }
    };
    mail(READINGS).iter().for_each(|mail| add("spam-filter", "classified", mail, Some("--log")));
    add("genetic", "searched", &["--population", "3000", "--depth", "10"].map(String::from), Some("--log"));
    add("crawler", "crawled", &[], Some("--duplicates"));
    programs
}

/// The spam filter's arguments.
fn mail(readings: usize) -> Option<Vec<String>> {
    let mail =
        std::env::var("PANINI_MAIL").inspect_err(|_| eprintln!("PANINI_MAIL is not set: leaving out spam-filter"));
    let (mail, folder) = (mail.ok()?, |mail: &str, name| format!("{mail}/{name}"));
    let training = ["--ham".into(), folder(&mail, "train/ham"), "--spam".into(), folder(&mail, "train/spam")];
    let tests = std::iter::repeat_n([folder(&mail, "test/ham"), folder(&mail, "test/spam")], readings).flatten();
    Some(training.into_iter().chain(tests).collect())
}

pub fn programs() -> Table {
    let mut table = Table::new("Speed-up on 2 threads against 1");
    for (case, program) in all() {
        let ((one, two), simulated) = (program.times(), program.simulated()("by panini's")[0]);
        let figures = vec![("measured", one / two), ("simulated", simulated), ("seconds on 2", two)];
        table.add(case, Target::AtLeast(1.7), figures);
    }
    let mut add = |case, target, program: Program| {
        let (one, two) = program.times();
        table.add(case, Target::AtLeast(target), vec![("measured", one / two), ("seconds on 2", two)]);
    };
    let arguments = vec![format!("{PROJECT}/examples/eden/programs/busy.eden")];
    add("`eden`, eight busy processes", 0.9, Program { name: "eden", arguments, activity: "evaluated" });
    if let Some(arguments) = mail(1) {
        add("`spam-filter`, training", 1.7, Program { name: "spam-filter", arguments, activity: "trained" });
    }
    table
}

pub fn simulated() -> Table {
    let mut table = Table::new("Simulated speed-up, by processors");
    for (case, program) in all() {
        let row = program.simulated();
        for (rule, label) in [("here", "by panini's"), ("paper's rule", "by the paper's rule")] {
            let figures = ["2", "4", "8", "12", "16", "24", "unlimited"].into_iter().zip(row(label)).collect();
            table.add(format!("{case}, {rule}"), Target::None, figures);
        }
    }
    table
}
