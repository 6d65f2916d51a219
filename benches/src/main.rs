//! Measures panini beside its peers, in one interleaved run, and prints the tables of the manual.
//!
//! Arguments pick sections by name; `--chart FILE` also draws the speed-ups as SVG.

#![forbid(unsafe_code)]

mod cases;
mod chart;
#[cfg(feature = "ecs")]
mod ecs;
mod measure;
mod members;
mod peers;
mod table;
mod work;

use std::process::ExitCode;
use table::Table;

type Section = (&'static str, fn() -> Table);

const SECTIONS: &[Section] = &[
    // First, while no peer has threads that would count.
    ("idle", cases::resources::idle),
    ("streams", cases::shapes::streams),
    ("crowds", cases::shapes::crowds),
    ("sharing", cases::shapes::sharing),
    ("hosts", cases::hosts::hosts),
    ("keys", cases::keys::keys),
    ("rounds", cases::rounds::rounds),
    ("map", cases::map::map),
    #[cfg(feature = "nexmark")]
    ("nexmark", cases::nexmark::nexmark),
    ("mixed", cases::mixed::mixed),
    #[cfg(feature = "services")]
    ("bus", cases::bus::costs),
    #[cfg(feature = "services")]
    ("service", cases::bus::throughput),
    #[cfg(feature = "services")]
    ("awaiting", cases::bus::awaiting),
    ("game", cases::game::game),
    ("sweep", cases::sweep::sweep),
    ("announce", cases::dispatch::announce),
    ("targets", cases::targets::targets),
    ("register", cases::registration::register),
    ("figures", cases::registration::figures),
    ("sustained", cases::grain::sustained),
    ("cold", cases::grain::cold),
    ("loops", cases::loops::loops),
    ("changes", cases::changes::changes),
    ("logger", cases::logger::logger),
    ("crowding", cases::grain::crowding),
    ("growth", cases::resources::growth),
    ("threads", cases::threads::threads),
    ("serial", cases::serial::serial),
    ("programs", cases::programs::programs),
    #[cfg(feature = "rumdl")]
    ("linter", cases::linter::linter),
    ("simulated", cases::programs::simulated),
    ("compile", cases::compile::compile),
];

fn main() -> ExitCode {
    let mut names: Vec<_> = std::env::args().skip(1).collect();
    if let [flag, case, size] = &names[..]
        && flag == cases::resources::CHILD
    {
        cases::resources::child(case, size.parse().expect("the parent passes a number"));
        return ExitCode::SUCCESS;
    }
    let flag = names.iter().position(|name| name == "--chart").filter(|flag| flag + 1 < names.len());
    let chart = flag.and_then(|flag| names.drain(flag..flag + 2).next_back());
    if let Some(unknown) = names.iter().find(|name| SECTIONS.iter().all(|(known, _)| known != name)) {
        let known: Vec<_> = SECTIONS.iter().map(|(name, _)| *name).collect();
        eprintln!("{unknown:?} is no section; give `--chart FILE`, or any of: {}", known.join(", "));
        return ExitCode::FAILURE;
    }

    let mut drawn = Vec::new();
    for (name, section) in SECTIONS.iter().filter(|(name, _)| names.is_empty() || names.iter().any(|each| each == name))
    {
        let before = measure::round_trip();
        let (table, stolen) = measure::with_steal(section);
        let (after, verdict) = (measure::round_trip(), if stolen > 0.1 { ": discard this table" } else { "" });
        println!(
            "{table}\nRound trip {before:.0} ns before and {after:.0} ns after; steal {:.0}%{verdict}.\n",
            stolen * 100.0
        );
        if matches!(*name, "sustained" | "cold") {
            drawn.push(table);
        }
    }
    match chart.map(|path| std::fs::write(&path, chart::svg(&drawn)).map_err(|error| (path, error))) {
        Some(Err((path, error))) => {
            eprintln!("cannot write {path:?}: {error}");
            ExitCode::FAILURE
        }
        _ => ExitCode::SUCCESS,
    }
}
