//! The findings of all executables, each once.

mod human;

use crate::cli::Format;
use crate::library::Shared;
use crate::summaries::Handler;
use anyhow::Result;
use serde::Serialize;
use serde_json::json;
use std::collections::{BTreeMap, BTreeSet};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

/// Who says that a handler is `isolated`.
#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Claim {
    Attribute,
    Registration,
}

#[derive(Serialize)]
pub struct Finding {
    pub handler: String,
    pub file: PathBuf,
    pub line: u32,
    pub column: u32,
    pub reaches: Shared,
    #[serde(rename = "isolated_by")]
    pub claim: Option<Claim>,
    /// Whether the handler does wait for the outside world, but not before this.
    #[serde(rename = "waits_elsewhere")]
    pub is_late: bool,
    /// The type behind a trait object that does so.
    pub implementation: Option<String>,
    #[serde(rename = "static")]
    pub through: Option<String>,
    pub obstacle: Option<&'static str>,
    pub calls: Vec<Call>,
}

/// A function, and where it is called.
#[derive(Serialize)]
pub struct Call {
    pub function: String,
    /// As it is written in `allow`.
    #[serde(skip)]
    pub path: String,
    pub file: Option<PathBuf>,
    pub line: Option<u32>,
    /// Whether the call goes through a trait object or a pointer, and so only may come here.
    #[serde(rename = "indirect")]
    pub is_indirect: bool,
}

/// A handler's file, line, column and name.
type Key = (PathBuf, u32, u32, String);

fn key(handler: &Handler) -> Key {
    (handler.file.clone().into(), handler.line, handler.column, handler.name.clone())
}

pub struct Report {
    root: PathBuf,
    /// With how often each was checked, and how often it was then ordered by caution alone.
    handlers: BTreeMap<Key, (usize, usize)>,
    findings: BTreeMap<(Key, Option<String>, Shared), Finding>,
    remarks: BTreeSet<&'static str>,
}

impl Report {
    pub fn new(root: &Path) -> Self {
        Self { root: root.to_owned(), handlers: BTreeMap::new(), findings: BTreeMap::new(), remarks: BTreeSet::new() }
    }

    pub fn count(&mut self, handler: &Handler) {
        self.handlers.entry(key(handler)).or_default().0 += 1;
    }

    /// Counts only if it holds in each executable, and for each argument of a generic type.
    pub fn could_be_isolated(&mut self, handler: &Handler) {
        self.handlers.entry(key(handler)).or_default().1 += 1;
    }

    pub fn add(&mut self, mut finding: Finding) {
        for file in finding.calls.iter_mut().filter_map(|call| call.file.as_mut()) {
            *file = file.strip_prefix(&self.root).unwrap_or(file).to_owned();
        }
        let key = (finding.file.clone(), finding.line, finding.column, finding.handler.clone());
        self.findings.entry((key, finding.implementation.clone(), finding.reaches)).or_insert(finding);
    }

    pub fn remark(&mut self, remark: &'static str) {
        self.remarks.insert(remark);
    }

    pub fn has_handlers(&self) -> bool {
        !self.handlers.is_empty()
    }

    pub fn has_findings(&self) -> bool {
        !self.findings.is_empty()
    }

    fn cautious(&self) -> impl Iterator<Item = &Key> {
        self.handlers.iter().filter(|(_, (checked, cautious))| checked == cautious).map(|(key, _)| key)
    }

    fn guilty(&self) -> usize {
        BTreeSet::from_iter(self.findings.keys().map(|(key, ..)| key)).len()
    }

    /// `times` are those of the build and of the analysis.
    pub fn print(&self, format: Format, executables: usize, times: [Duration; 2]) -> Result<()> {
        let text = match format {
            Format::Human => printable(&human::report(self, executables, times)),
            Format::Json => self.json(executables, times)?,
        };
        match std::io::stdout().write_all(text.as_bytes()) {
            Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(error.into()),
            _ => Ok(()),
        }
    }

    fn json(&self, executables: usize, [build, analysis]: [Duration; 2]) -> Result<String> {
        let mut lines = Vec::new();
        for finding in self.findings.values() {
            let mut line = serde_json::to_value(finding)?;
            (line["reason"], line["rendered"]) =
                ("finding".into(), printable(&human::finding(finding, &[], &self.root)).into());
            lines.push(line);
        }
        lines.extend(self.cautious().map(|(file, line, column, handler)| {
            json!({ "reason": "could-be-isolated", "handler": handler, "file": file, "line": line, "column": column })
        }));
        lines.extend(self.remarks.iter().map(|remark| json!({ "reason": "remark", "message": remark })));
        lines.push(json!({
            "reason": "finished",
            "executables": executables,
            "handlers": self.handlers.len(),
            "handlers_with_findings": self.guilty(),
            "build_seconds": build.as_secs_f64(),
            "analysis_seconds": analysis.as_secs_f64(),
        }));
        Ok(lines.iter().map(|line| format!("{line}\n")).collect())
    }
}

/// Escapes what a terminal would obey rather than show.
pub fn printable(text: &str) -> String {
    let is_obeyed = |c: char| {
        (c.is_control() && !matches!(c, '\n' | '\t'))
            || ('\u{202a}'..='\u{202e}').contains(&c)
            || ('\u{2066}'..='\u{2069}').contains(&c)
    };
    text.chars().map(|c| if is_obeyed(c) { c.escape_default().to_string() } else { c.to_string() }).collect()
}
