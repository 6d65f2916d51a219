//! Findings in the manner of rustc's.

use super::{Call, Claim, Finding, Report};
use crate::library::Shared;
use std::path::Path;
use std::time::Duration;

pub(super) fn report(report: &Report, executables: usize, [build, analysis]: [Duration; 2]) -> String {
    let mut groups = Vec::<Vec<&Finding>>::new();
    for each in report.findings.values() {
        match groups.iter_mut().find(|group| have_one_cause(group[0], each)) {
            Some(group) => group.push(each),
            None => groups.push(vec![each]),
        }
    }
    let mut text: String = groups.iter().map(|group| finding(group[0], &group[1..], &report.root) + "\n").collect();
    for (file, line, column, handler) in report.cautious() {
        text += &format!(
            "note: `{handler}` is ordered only by caution, and shares nothing here\n  --> {}:{line}:{column}\n   \
             = help: `#[when(isolated)]` lets it overlap\n\n",
            file.display()
        );
    }
    text.extend(report.remarks.iter().map(|remark| format!("note: {remark}\n\n")));
    let (handlers, executables) = (counted(report.handlers.len(), "handler"), counted(executables, "executable"));
    let verdict = match (groups.len(), report.guilty()) {
        (0, _) => "no finding".to_owned(),
        (findings, guilty) => format!(
            "{} in {guilty}, and none in the other {}",
            counted(findings, "finding"),
            report.handlers.len() - guilty
        ),
    };
    text + &format!(
        "Checked {handlers} in {executables}: {verdict} (built in {build:.1?}, followed in {analysis:.1?})\n"
    )
}

/// Whether they are of two implementations that use one static under one handler.
fn have_one_cause(a: &Finding, b: &Finding) -> bool {
    let is_in_objects = a.implementation.is_some() && b.implementation.is_some() && a.through.is_some();
    is_in_objects && (&a.file, a.line, &a.handler, &a.through) == (&b.file, b.line, &b.handler, &b.through)
}

pub(super) fn finding(finding: &Finding, others: &[&Finding], root: &Path) -> String {
    let Finding { handler, file, line, column, reaches, claim, implementation, .. } = finding;
    let way = implementation.as_ref().map(|ty| format!(" in `{ty}`")).unwrap_or_default();
    let headline = match claim {
        Some(_) => format!("`{handler}` is said to be isolated, but reaches {}{way}", reaches.noun()),
        None if finding.is_late => {
            format!("`{handler}` reaches {}{way} before it has waited for its turn", reaches.noun())
        }
        None => format!("`{handler}` reaches {}{way}, and nothing keeps that in order", reaches.noun()),
    };
    let margin = " ".repeat(line.to_string().len());
    let mut text = format!("warning: {headline}\n{margin}--> {}:{line}:{column}\n", file.display());
    let source = std::fs::read_to_string(root.join(file)).unwrap_or_default();
    if let Some(code) = source.lines().nth((*line as usize).saturating_sub(1)) {
        let indent: String =
            code.chars().take((*column as usize).saturating_sub(1)).map(|c| if c == '\t' { c } else { ' ' }).collect();
        let marker = "^".repeat(handler.rsplit("::").next().unwrap_or_default().chars().count());
        text += &format!("{margin} |\n{line} | {code}\n{margin} | {indent}{marker}\n");
    }
    text += &chain(&finding.calls, &margin);
    text.extend(finding.through.iter().map(|name| format!("{margin} = note: that uses `{name}`\n")));
    let others = others.iter().filter_map(|other| other.implementation.as_ref());
    text.extend(others.map(|ty| format!("{margin} = note: so does `{ty}`\n")));
    text.extend(finding.obstacle.iter().map(|why| format!("{margin} = note: {why}\n")));
    let harmless =
        finding.through.as_ref().or(implementation.as_ref()).or(finding.calls.first().map(|call| &call.path));
    let allow = harmless.map(|path| {
        format!(
            "{margin} = help: if that is harmless or seen to, add \"{}\" to `allow` in `[package.metadata.panini]`\n",
            allowable(path)
        )
    });
    text + &format!("{margin} = help: {}\n", mend(finding)) + &allow.unwrap_or_default()
}

/// Of a long way through `std` or a dependency, only the first and the last calls are given.
fn chain(calls: &[Call], margin: &str) -> String {
    let is_own =
        |index: usize| calls.get(index).is_none_or(|call| call.file.as_ref().is_some_and(|file| file.is_relative()));
    let (mut text, mut shown) = (String::new(), 0);
    for (index, call) in calls.iter().enumerate() {
        if index > 1 && !(index - 1..index + 3).any(is_own) {
            continue;
        }
        let since = &calls[std::mem::replace(&mut shown, index + 1)..=index];
        let verb = if since.iter().any(|call| call.is_indirect) { "may call" } else { "calls" };
        let lead = match since.len() - 1 {
            _ if index == 0 => format!("= note: it {verb}"),
            0 => format!("{:7} which {verb}", ""),
            skipped => format!("{:7} which, through {skipped} more, {verb}", ""),
        };
        let place = call.file.as_ref().filter(|_| is_own(index)).zip(call.line);
        let place = place.map(|(file, line)| format!(", at {}:{line}", file.display())).unwrap_or_default();
        text += &format!("{margin} {lead} `{}`{place}\n", call.function);
    }
    text
}

/// A closure is allowed with the function that it is in.
fn allowable(path: &str) -> &str {
    path.split("::{").next().unwrap_or(path)
}

fn mend(finding: &Finding) -> String {
    match (&finding.implementation, finding.claim, finding.reaches) {
        (_, _, Shared::ThreadLocal) => "declare it `#[when(local)]`, so that it always runs on one thread".to_owned(),
        (Some(ty), Some(_), _) => {
            format!("register the objects that hold a `{ty}` with `.external()`; the others can stay isolated")
        }
        (None, Some(Claim::Attribute), _) => "write `#[when(external)]` in place of `isolated`".to_owned(),
        (None, Some(Claim::Registration), _) => "register it with `.external()` in place of `.isolated()`".to_owned(),
        (_, None, _) => "declare it `#[when(external)]`".to_owned(),
    }
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
