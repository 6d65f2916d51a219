//! What ends the tool before any build.

use crate::{check, package, run};
use std::process::Command;

fn assert_refused(command: &mut Command, complaint: &str) {
    let run = run(command);
    assert_eq!((run.status, &*run.stdout), (2, ""));
    assert!(run.stderr.contains(complaint), "{}", run.stderr);
}

#[test]
fn a_bad_setting_is_named_with_its_table() {
    for (setting, complaint) in [
        ("[package.metadata]\npanini = 1", "this is no table"),
        ("[package.metadata.panini]\nalow = []", "\"alow\" is no setting"),
        ("[package.metadata.panini]\nallow = 'regex'", "`allow` is no list"),
        ("[package.metadata.panini]\nallow = ['regex::*']", "\"regex::*\" is no path"),
        ("[workspace.metadata.panini]\nallow = ['']", "in [workspace.metadata.panini] of"),
    ] {
        assert_refused(&mut check(package("", setting).path()), complaint);
    }
}

#[test]
fn a_missing_workspace_or_a_bad_flag_is_an_error() {
    let folder = package("", "");
    assert_refused(check(folder.path()).args(["--manifest-path", "absent/Cargo.toml"]), "cannot find the workspace");
    assert_refused(check(folder.path()).args(["--message-format", "xml"]), "human, json");
    assert_refused(check(folder.path()).args(["--target", "wasm32-wasip2"]), "only programs for Linux");
}
