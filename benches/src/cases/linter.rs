//! The rules of `rumdl`, a Markdown linter, as handlers. It lints the READMEs of this package's
//! dependencies, or the Markdown files under `PANINI_MARKDOWN`.

use crate::measure::{Contestant, race, timed};
use crate::peers::RAYON;
use crate::table::{Table, Target};
use panini::{Registration, Runtime, event, handler};
use rayon::prelude::*;
use rumdl_lib::config::{Config, MarkdownFlavor};
use rumdl_lib::lint_context::LintContext;
use rumdl_lib::rule::{LintWarning, Rule};
use std::path::{Path, PathBuf};
use std::process::Command;

/// The least time of a sample, on two threads.
const SAMPLE: f64 = 1e9;

type Report = Vec<Vec<LintWarning>>;

#[event]
struct Document<'a> {
    text: &'a str,
    parsed: Option<LintContext<'a>>,
    warnings: Vec<LintWarning>,
}

fn parse(text: &str) -> LintContext<'_> {
    LintContext::new(text, MarkdownFlavor::Standard, None)
}

fn check(rule: &dyn Rule, parsed: &LintContext<'_>) -> Vec<LintWarning> {
    if rule.should_skip(parsed) {
        return Vec::new();
    }
    let mut warnings = rule.check(parsed).expect("a rule takes any text");
    // MD053 gives its own in the order of a hash map.
    warnings.sort_by_key(|warning| (warning.line, warning.column));
    warnings
}

struct Parser;

#[handler]
impl Parser {
    #[when(isolated)]
    fn parse(&self, document: &mut Document) {
        document.parsed = Some(parse(document.text));
    }
}

struct Host(Box<dyn Rule>);

#[handler]
impl Host {
    #[when]
    fn check(&self, document: &mut Document) {
        let parsed = document.parsed.as_ref().expect("the parser comes first");
        document.warnings.extend(check(&*self.0, parsed));
    }
}

fn markdown_in(folder: &Path, found: &mut Vec<PathBuf>) {
    for path in std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path()) {
        if path.is_dir() && !path.is_symlink() {
            markdown_in(&path, found);
        } else if path.extension().is_some_and(|extension| extension == "md") {
            found.push(path);
        }
    }
}

fn texts() -> Vec<String> {
    let mut paths = Vec::new();
    if let Some(folder) = std::env::var_os("PANINI_MARKDOWN") {
        markdown_in(folder.as_ref(), &mut paths);
    } else {
        let mut metadata = Command::new(env!("CARGO"));
        metadata.args(["metadata", "--format-version=1", "--all-features"]).current_dir(env!("CARGO_MANIFEST_DIR"));
        let metadata = String::from_utf8(metadata.output().expect("cargo runs").stdout).expect("it is JSON");
        let manifests = metadata.split(r#""manifest_path":""#).skip(1).filter_map(|rest| rest.split('"').next());
        paths.extend(manifests.map(|manifest| Path::new(manifest).with_file_name("README.md")));
    }
    paths.sort();
    let texts: Vec<_> = paths.iter().filter_map(|path| std::fs::read_to_string(path).ok()).collect();
    assert!(!texts.is_empty(), "there is no Markdown to lint; set PANINI_MARKDOWN to a folder that has some");
    texts
}

pub fn linter() -> Table {
    let (texts, rules) = (texts(), || rumdl_lib::rules::all_rules(&Config::default()));
    let own_rules = rules();
    let lint = |text: &String| -> Vec<_> {
        let parsed = parse(text);
        own_rules.iter().flat_map(|rule| check(&**rule, &parsed)).collect()
    };
    let expected: Report = texts.iter().map(lint).collect();
    let passes = (2.0 * SAMPLE / timed(|| drop(Report::from_iter(texts.iter().map(lint))))).ceil() as usize;
    let all: Vec<_> = texts.iter().cycle().take(passes * texts.len()).collect();
    let sample = |lint_all: &mut dyn FnMut() -> Report| {
        let mut report = Vec::new();
        let time = timed(|| report = lint_all());
        assert!(report.iter().eq(expected.iter().cycle().take(all.len())), "the warnings differ from the loop's");
        time
    };
    let with_panini = |is_stream: bool| {
        let mut rt = Runtime::new();
        rt.register(Parser);
        for rule in rules() {
            // `cargo panini check` finds MD074's static, which it uses only for a file with a path.
            let name = rule.name();
            rt.register(Registration::new(Host(rule)).named(name).isolated());
        }
        let all = &all;
        move || {
            let (documents, mut report) =
                (all.iter().map(|text| Document { text, parsed: None, warnings: Vec::new() }), Vec::new());
            match is_stream {
                true => rt.announce_each(documents, |document, outcome| {
                    report.push(outcome.map(|()| document.warnings).expect("no rule fails"))
                }),
                false => report.extend(documents.map(|document| rt.announce(document).warnings)),
            }
            report
        }
    };
    let (mut streamed, mut singly) = (with_panini(true), with_panini(false));
    let contestants: Vec<Contestant<'_>> = vec![
        ("loop", Box::new(|| sample(&mut || all.iter().copied().map(lint).collect()))),
        ("panini", Box::new(|| sample(&mut streamed))),
        (
            "rayon, over files",
            Box::new(|| sample(&mut || RAYON.install(|| all.par_iter().copied().map(lint).collect()))),
        ),
        ("panini, file by file", Box::new(|| sample(&mut singly))),
    ];
    let (times, warnings) = (race(7, contestants), expected.iter().map(Vec::len).sum::<usize>());
    let mut table = Table::new("Speed-up of a linter");
    table.add_speed_ups(format!("{} rules on {} files", own_rules.len(), texts.len()), Target::AtLeast(1.7), &times);
    table.remark =
        format!("Each gave the same {warnings} warnings; {passes} passes took panini {:.2} s.", times[1].1 / 1e9);
    table
}
