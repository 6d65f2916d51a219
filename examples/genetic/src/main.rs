//! The `genetic` command.

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use clap::Parser;
use clap::builder::RangedU64ValueParser;
use example_common::{RuntimeOptions, printable};
use genetic::events::GenReady;
use genetic::problem::Problem;
use genetic::search::Search;
use genetic::settings::Settings;
use genetic::{drawing, tsplib};
use itertools::Itertools;

/// Bounds population times cities, which keeps a generation to about 40 MB.
const MAX_GENES: usize = 20_000_000;

/// Finds a short round trip through a set of cities, with a genetic algorithm.
#[derive(Parser)]
#[command(version)]
struct Options {
    /// A symmetric TSPLIB problem, gzipped or not [default: generated cities]
    #[arg(value_name = "FILE.tsp")]
    file: Option<PathBuf>,

    /// How many cities to generate when there is no file
    #[arg(long, value_name = "N", default_value_t = 200, conflicts_with = "file", value_parser = sizes())]
    cities: usize,

    /// Draw the tour in this file
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,

    #[command(flatten)]
    runtime: RuntimeOptions,

    #[command(flatten)]
    settings: Settings,
}

fn sizes() -> RangedU64ValueParser<usize> {
    let (least, most) = Problem::SIZES.into_inner();
    (least as u64..=most as u64).into()
}

fn main() -> ExitCode {
    example_common::main(1, run)
}

fn run(options: Options) -> Result<()> {
    let mut rt = options.runtime.runtime()?;
    let problem = Arc::new(load(&options)?);
    let title = format!("{}: {} cities", printable(problem.name()), problem.size());
    let mut out = BufWriter::new(io::stdout());
    writeln!(out, "{title}")?;
    out.flush()?;

    let search = Search::register(&mut rt, &problem, options.settings);
    options.runtime.explain::<GenReady>(&rt);

    let started = Instant::now();
    let tour = search.run(&mut rt, &mut out)?;
    let _ = writeln!(io::stderr(), "searched in {:.3} s", started.elapsed().as_secs_f64());

    writeln!(out, "tour {}", tour.cities().iter().map(|city| city + 1).format(" "))?;
    writeln!(out, "length {}", tour.length())?;
    out.flush()?;

    if let (Some(path), Some(map)) = (&options.svg, problem.map()) {
        let picture = drawing::draw(map, tour.cities(), &format!("{title}, length {}", tour.length()));
        svg::save(path, &picture).with_context(|| format!("cannot write {}", path.display()))?;
    }
    Ok(options.runtime.finish(&mut rt)?)
}

/// Gets the problem, and checks that the other options suit it.
fn load(options: &Options) -> Result<Problem> {
    let problem = match &options.file {
        Some(path) => tsplib::read(path).with_context(|| format!("cannot read {}", path.display()))?,
        None => Problem::generated(options.cities),
    };
    let (size, most) = (problem.size(), MAX_GENES / problem.size());
    ensure!(
        options.settings.population(size) <= most,
        "too many tours of {size} cities; use --population {most} or less"
    );
    ensure!(
        options.svg.is_none() || problem.map().is_some(),
        "the problem has no coordinates to draw; leave out --svg, or add a DISPLAY_DATA_SECTION"
    );
    Ok(problem)
}
