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
mod once_cells;
mod program;
mod report;
mod search;
mod summaries;
mod verdict;

use anyhow::{Context, Result, ensure};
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
    ensure!(cfg!(target_os = "linux"), "`cargo panini check` needs Linux; run it in a container or in CI");
    let workspace = cargo::Workspace::find(options)?;
    let (allowances, own_crates, began) = (workspace.allowances()?, workspace.crates(), Instant::now());
    let cargo::Built { executables, library_folders, has_plugin } = workspace.build(options)?;
    let (build_time, began) = (began.elapsed(), Instant::now());

    let mut modules = Modules::new(workspace.ir_folder());
    let mut programs = Vec::new();
    for executable in &executables {
        if let Some((stem, summaries)) = summaries::read(executable, &library_folders)? {
            programs.push((executable, modules.linked_by(&stem)?, summaries));
        }
    }
    let bar = ProgressBar::new(modules.size_of(programs.iter().flat_map(|(_, stems, _)| stems)));
    let colour = if options.color.as_deref() == Some("never") { "" } else { ".cyan.bold" };
    let template = format!("{{prefix:>12{colour}}} [{{bar:27}}] {{bytes}}/{{total_bytes}}");
    bar.set_style(ProgressStyle::with_template(&template)?.progress_chars("=> "));
    bar.set_prefix("Following");

    let mut report = Report::new(workspace.root());
    if has_plugin {
        report.remark(
            "the handlers in a `cdylib` are not checked; register them in one of its tests to have them checked",
        );
    }
    for (place, (executable, stems, summaries)) in programs.iter().enumerate() {
        let is_needed = |stem: &String| programs[place..].iter().any(|(_, stems, _)| stems.contains(stem));
        modules.load(stems, is_needed, &bar)?;
        let (program, allowed) = (Program::link(&modules, stems)?, allowances.in_program(stems));
        verdict::judge(&program, summaries, Search::new(&program, &allowed, &own_crates), &mut report)
            .with_context(|| format!("in {}", executable.display()))?;
    }
    bar.finish_and_clear();
    ensure!(
        report.has_handlers(),
        "no handler was checked; one is checked only where a binary, an example or a test registers it"
    );
    report.print(options.message_format, executables.len(), [build_time, began.elapsed()])?;
    Ok(ExitCode::from(u8::from(report.has_findings())))
}
