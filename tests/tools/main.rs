//! Coverage and debuggers see a handler's own lines and name, though what runs is a copy.
//!
//! These need gdb, and `LLVM_BIN` set to a folder with llvm-cov and llvm-profdata, 19 or later.

use std::path::{Path, PathBuf};
use std::process::Command;

const SOURCE: &str = include_str!("till.rs");

#[track_caller]
fn run(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// Builds the program with `flag`, in a project of its own.
fn build(name: &str, flag: &str) -> (PathBuf, PathBuf) {
    let (tests, scratch) = (Path::new(env!("CARGO_MANIFEST_DIR")), Path::new(env!("CARGO_TARGET_TMPDIR")));
    let folder = scratch.join(name);
    std::fs::create_dir_all(folder.join("src")).unwrap();
    std::fs::write(folder.join("src/main.rs"), SOURCE).unwrap();
    std::fs::copy(tests.join("../Cargo.lock"), folder.join("Cargo.lock")).unwrap();
    let dependency = format!("panini-rt = {{ path = {:?} }}", tests.join("../runtime"));
    let manifest = format!("[package]\nname = {name:?}\nedition = \"2024\"\n[dependencies]\n{dependency}\n[workspace]");
    std::fs::write(folder.join("Cargo.toml"), manifest).unwrap();
    let mut cargo = Command::new(env!("CARGO"));
    // Without debug information in the profile, cargo strips the program.
    cargo.env("CARGO_PROFILE_DEV_DEBUG", "2");
    run(cargo.args(["rustc", "--quiet", "--target-dir", "../tools", "--", flag]).current_dir(&folder));
    (folder, scratch.join("tools/debug").join(name))
}

fn lines_marked(comment: &str) -> Vec<usize> {
    (1..).zip(SOURCE.lines()).filter(|(_, line)| line.ends_with(comment)).map(|(number, _)| number).collect()
}

#[test]
#[ignore = "needs LLVM_BIN"]
fn exactly_the_lines_that_ran_count_as_covered() {
    let llvm = PathBuf::from(std::env::var_os("LLVM_BIN").expect("LLVM_BIN is set"));
    let (folder, program) = build("covered", "-Cinstrument-coverage");
    run(Command::new(&program).env("LLVM_PROFILE_FILE", folder.join("raw")));
    run(Command::new(llvm.join("llvm-profdata")).args(["merge", "raw", "-o", "merged"]).current_dir(&folder));
    let mut export = Command::new(llvm.join("llvm-cov"));
    export.args(["export", "--format=lcov", "--instr-profile=merged"]).arg(&program).arg("src/main.rs");
    let report = run(export.current_dir(&folder));

    let counts = report.lines().filter_map(|line| line.strip_prefix("DA:")?.split_once(','));
    let (missed, covered): (Vec<_>, Vec<_>) = counts.partition(|(_, count)| *count == "0");
    let missed: Vec<usize> = missed.iter().map(|(line, _)| line.parse().unwrap()).collect();
    assert_eq!(missed, lines_marked("// never run"));
    assert!(covered.len() > 40, "{report}");
    let total = |key| report.lines().find_map(|line| line.strip_prefix(key)?.parse::<usize>().ok()).unwrap();
    assert_eq!(total("LF:") - total("LH:"), missed.len(), "the summary agrees with the lines: {report}");
}

#[test]
#[ignore = "needs gdb"]
fn a_breakpoint_is_hit_in_a_frame_with_the_methods_name() {
    let (folder, program) = build("debugged", "-Cdebuginfo=2");
    for (comment, frames) in [("// a stop in a handler", &["add"][..]), ("// a stop in a helper", &["fee", "add"])] {
        let stop = format!("main.rs:{}", lines_marked(comment)[0]);
        let mut gdb = Command::new("gdb");
        gdb.args(["-nx", "-batch", "-ex", &format!("break {stop}"), "-ex", "run", "-ex", "backtrace 2"]);
        let session = run(gdb.arg(&program).current_dir(&folder));
        let trace: Vec<_> = session.lines().filter(|line| line.starts_with('#')).collect();
        assert!(trace.first().is_some_and(|frame| frame.ends_with(&stop)), "{session}");
        assert!(frames.iter().zip(&trace).all(|(name, frame)| frame.contains(&format!("::{name} ("))), "{session}");
    }
}
