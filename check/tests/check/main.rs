//! Runs the tool as a user does. The tests that build a program are ignored, since each takes a while:
//! `cargo test --release -p cargo-panini -- --ignored`.

mod builds;
mod corpus;
mod project;
mod refusals;

use serde_json::Value;
use std::path::Path;
use std::process::Command;

struct Run {
    status: i32,
    stdout: String,
    stderr: String,
}

impl Run {
    /// The JSON lines with this reason.
    fn lines(&self, reason: &str) -> Vec<Value> {
        let lines = self.stdout.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
        lines.filter(|line| line["reason"] == reason).collect()
    }
}

/// All builds share one folder, so that panini is built once.
fn check(folder: &Path) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_cargo-panini"));
    command.current_dir(folder).args([
        "panini",
        "check",
        "--target-dir",
        concat!(env!("CARGO_TARGET_TMPDIR"), "/with, a comma"),
    ]);
    command
}

fn run(command: &mut Command) -> Run {
    let output = command.output().unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Run { status: output.status.code().unwrap(), stdout, stderr }
}

/// A package with this program, whose manifest ends in `more`.
fn package(program: &str, more: &str) -> tempfile::TempDir {
    let folder = tempfile::Builder::new().prefix("a user's, ").tempdir().unwrap();
    let runtime = Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name("runtime");
    let manifest = format!(
        "[package]\nname = 'shop'\nedition = '2024'\n[workspace]\n[dependencies]\npanini-rt.path = {runtime:?}\n{more}"
    );
    std::fs::create_dir(folder.path().join("src")).unwrap();
    std::fs::write(folder.path().join("Cargo.toml"), manifest).unwrap();
    std::fs::write(folder.path().join("src/main.rs"), program).unwrap();
    folder
}
