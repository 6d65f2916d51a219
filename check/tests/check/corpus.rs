//! The handlers of `check/corpus`, on whichever compiler `cargo` means.

use crate::{check, run};
use serde_json::Value;
use std::collections::BTreeSet;
use std::path::Path;

#[test]
#[ignore = "builds the corpus"]
fn each_guilty_handler_is_found_for_its_reason_and_no_other() {
    let corpus = Path::new(env!("CARGO_MANIFEST_DIR")).join("corpus");
    let run = run(check(&corpus).args(["--locked", "--bins", "--message-format", "json"]));
    assert_eq!(run.status, 1, "{}", run.stderr);

    let (findings, text) = (run.lines("finding"), |value: &Value| value.as_str().unwrap().to_owned());
    for finding in &findings {
        let (handler, kind) = (text(&finding["handler"]), text(&finding["reaches"]).replace('-', "_"));
        let (ty, method) = handler.split_once("::").unwrap();
        assert!(ty.starts_with("Guilty") && method.starts_with(&kind), "{}", text(&finding["rendered"]));
    }
    let found = BTreeSet::from_iter(findings.iter().map(|finding| text(&finding["handler"])));
    assert_eq!((found.len(), &run.lines("finished")[0]["handlers"]), (51, &99.into()), "{found:#?}");

    let at_fault: Vec<_> = findings.iter().filter_map(|finding| finding["implementation"].as_str()).collect();
    assert_eq!(at_fault, ["corpus::shapes::Counting"]);
    let cautious: Vec<_> = run.lines("could-be-isolated").iter().map(|line| text(&line["handler"])).collect();
    assert_eq!(cautious, ["InnocentHost::could_be_isolated"]);
}
