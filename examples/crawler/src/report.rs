//! Prints what a crawl found. Pages appear by path, so the report does not depend on host or port.

use std::io::{self, Write};

use example_common::printable;

use crate::visit::{Outcome, Visit};

/// Prints a line for each visit, and counts them.
pub struct Report<W> {
    out: W,
    pages: usize,
    skipped: usize,
    broken: usize,
}

impl<W: Write> Report<W> {
    pub fn new(out: W) -> Self {
        Self { out, pages: 0, skipped: 0, broken: 0 }
    }

    pub fn add(&mut self, visits: &[Visit]) -> io::Result<()> {
        for visit in visits {
            match visit.outcome {
                Outcome::Page { .. } => self.pages += 1,
                Outcome::Moved(_) => {}
                Outcome::Skipped(_) => self.skipped += 1,
                Outcome::Broken(_) => self.broken += 1,
            }
            writeln!(self.out, "{}", printable(&describe(visit)))?;
        }
        self.out.flush()
    }

    pub fn pages(&self) -> usize {
        self.pages
    }

    /// Prints the totals.
    pub fn finish(&mut self) -> io::Result<()> {
        writeln!(self.out, "pages: {}, skipped: {}, broken: {}", self.pages, self.skipped, self.broken)?;
        self.out.flush()
    }
}

fn describe(Visit { link, outcome }: &Visit) -> String {
    let path = &link.path;
    match outcome {
        Outcome::Page { title, labels, .. } => {
            let difficulty = labels.difficulty.map(|difficulty| format!(" {difficulty}")).unwrap_or_default();
            let copy = labels.copy_of.as_ref().map(|original| format!(", copy of {original}")).unwrap_or_default();
            format!("page    {path} \"{title}\"{difficulty}{copy}")
        }
        Outcome::Moved(target) => format!("moved   {path} to {target}"),
        Outcome::Skipped(reason) => format!("skipped {path}: {reason}"),
        Outcome::Broken(fault) => match &link.referrer {
            Some(referrer) => format!("broken  {path} on {referrer}: {fault}"),
            None => format!("broken  {path}: {fault}"),
        },
    }
}
