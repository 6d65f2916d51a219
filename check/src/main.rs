//! `cargo panini check`: follows each handler's calls through a whole program, and reports the shared
//! state that its summary does not order.
//!
//! [`cargo`] builds the program with this binary as its [`compiler`], which leaves LLVM's [`ir`] for each
//! crate. The crates of one executable make a [`program`], which also gives its own [`summaries`]. A
//! [`search`] from each handler ends at what [`library`] knows to be shared, and makes a [`report`].

#![forbid(unsafe_code)]

mod allow;
mod cargo;
mod cli;
mod compiler;
mod dispatch;
mod ir;
mod library;
mod name;
mod program;
mod report;
mod search;
mod summaries;
mod verdict;

use anyhow::{Context, Result};
use cli::Options;
use indicatif::{ProgressBar, ProgressStyle};
use program::{Modules, Program};
use report::Report;
use search::Search;
use std::process::ExitCode;
use std::time::Instant;

fn main() -> ExitCode {
    let outcome = match std::env::var_os(compiler::FOLDER) {
        Some(folder) => compiler::run(folder.as_ref()),
        None => check(&Options::from_arguments()),
    };
    outcome.unwrap_or_else(|error| {
        eprintln!("error: {}", report::printable(&format!("{error:#}")));
        ExitCode::from(2)
    })
}

fn check(options: &Options) -> Result<ExitCode> {
    let workspace = cargo::Workspace::find(options)?;
    let (allowances, own_crates, began) = (workspace.allowances()?, workspace.crates(), Instant::now());
    let executables = workspace.build(options)?;
    let (build_time, began) = (began.elapsed(), Instant::now());

    let mut modules = Modules::new(workspace.ir_folder());
    let mut programs = Vec::new();
    for executable in &executables {
        if let Some((stem, summaries)) = summaries::read(executable)? {
            programs.push((executable, modules.linked_by(&stem)?, summaries));
        }
    }
    let bar = ProgressBar::new(modules.size_of(programs.iter().flat_map(|(_, stems, _)| stems)));
    bar.set_style(
        ProgressStyle::with_template("{prefix:>12.cyan.bold} [{bar:27}] {bytes}/{total_bytes}")?.progress_chars("=> "),
    );
    bar.set_prefix("Following");

    let mut report = Report::new(workspace.root());
    for (place, (executable, stems, summaries)) in programs.iter().enumerate() {
        let is_needed = |stem: &String| programs[place..].iter().any(|(_, stems, _)| stems.contains(stem));
        modules.load(stems, is_needed, &bar)?;
        let (program, allowed) = (Program::link(&modules, stems)?, allowances.in_program(stems));
        verdict::judge(&program, summaries, Search::new(&program, &allowed, &own_crates), &mut report)
            .with_context(|| format!("in {}", executable.display()))?;
    }
    bar.finish_and_clear();
    report.print(options.message_format, executables.len(), [build_time, began.elapsed()])?;
    Ok(ExitCode::from(u8::from(report.has_findings())))
}
