//! Accuracy and determinism on the SpamAssassin public corpus.
//!
//! `PANINI_MAIL=DIR cargo test --release -p spam-filter --test corpus -- --ignored`, where `DIR`
//! holds `train/ham`, `train/spam`, `test/ham` and `test/spam`, one message to a file.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

fn corpus() -> PathBuf {
    env::var_os("PANINI_MAIL").expect("set PANINI_MAIL to the folder that holds train/ and test/").into()
}

/// Standard output, and the logger's lines.
fn classify_test_set(options: &[&str]) -> (String, Vec<String>) {
    let output = Command::new(env!("CARGO_BIN_EXE_spam-filter"))
        .current_dir(corpus())
        .args(["--ham", "train/ham", "--spam", "train/spam", "test/ham", "test/spam"])
        .args(options)
        .output()
        .expect("PANINI_MAIL should name a folder");
    let stderr = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{stderr}");
    let log = stderr.lines().filter(|line| line.contains(" found spam in ")).map(String::from).collect();
    (String::from_utf8(output.stdout).unwrap(), log)
}

#[test]
#[ignore = "needs the corpus in PANINI_MAIL"]
fn accuracy_meets_the_targets() {
    let (verdicts, _) = classify_test_set(&[]);
    let count = |verdict: &str, folder: &str| {
        let lines = verdicts.lines().map(|line| line.split_once('\t').unwrap());
        lines.filter(|&(class, name)| class == verdict && Path::new(name).starts_with(folder)).count()
    };
    let [ham, spam] = ["test/ham", "test/spam"].map(|folder| fs::read_dir(corpus().join(folder)).unwrap().count());
    assert!(ham > 0 && spam > 0);
    assert_eq!(verdicts.lines().count(), ham + spam);

    let right = count("ham", "test/ham") + count("spam", "test/spam");
    let ham_called_spam = count("spam", "test/ham");
    println!("{right} of {} right; {ham_called_spam} of {ham} ham called spam", ham + spam);
    assert!(right * 100 >= (ham + spam) * 99, "fewer than 99% are right");
    assert!(ham_called_spam * 200 <= ham, "more than 0.5% of ham is called spam");
}

#[test]
#[ignore = "needs the corpus in PANINI_MAIL"]
fn output_is_identical_on_1_2_and_8_threads() {
    let (verdicts, log) = classify_test_set(&["--threads", "1", "--log"]);
    assert!(!log.is_empty());
    for threads in ["1", "2", "8"] {
        let (unlogged_verdicts, _) = classify_test_set(&["--threads", threads]);
        let (logged_verdicts, this_log) = classify_test_set(&["--threads", threads, "--log"]);
        assert!(unlogged_verdicts == verdicts, "the verdicts differ on {threads} threads");
        assert!(logged_verdicts == verdicts, "the verdicts differ on {threads} threads with the logger");
        assert!(this_log == log, "the log differs on {threads} threads");
    }
}
