//! The command line of the crawler.

use std::io::{self, BufWriter, Write};
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail};
use clap::Parser;
use crawler::fetch::{Fetcher, Limits};
use crawler::frontier::Frontier;
use crawler::origin::Origin;
use crawler::report::Report;
use crawler::site::Site;
use crawler::visit::{Fault, Outcome, Skip, Visit};
use crawler::{events, server};
use example_common::RuntimeOptions;

const MAX_TIMEOUT_SECONDS: f64 = 86_400.0;

/// Crawls one site, grades how hard each page is to read, and reports broken links.
#[derive(Parser)]
#[command(version)]
struct Options {
    /// The page to start from [default: a generated site, served on loopback]
    #[arg(value_parser = Origin::of)]
    url: Option<Origin>,

    /// How many links to follow from the start, at most
    #[arg(long, value_name = "N", default_value_t = 6)]
    depth: u32,

    /// Also mark pages that repeat an earlier one, with a classifier that writes shared state
    #[arg(long)]
    duplicates: bool,

    /// Also request the pages that robots.txt forbids
    #[arg(long)]
    ignore_robots: bool,

    /// The time allowed for each page
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = seconds)]
    timeout: Duration,

    /// The size allowed for each page, after decompression
    #[arg(long, value_name = "N", default_value_t = 16 << 20)]
    max_bytes: u64,

    #[command(flatten)]
    runtime: RuntimeOptions,
}

fn seconds(text: &str) -> Result<Duration, String> {
    match text.parse() {
        Ok(seconds @ 0.001..=MAX_TIMEOUT_SECONDS) => Ok(Duration::from_secs_f64(seconds)),
        _ => Err(format!("give a number of seconds from 0.001 to {MAX_TIMEOUT_SECONDS}")),
    }
}

fn main() -> ExitCode {
    example_common::main(1, run)
}

fn run(options: Options) -> Result<()> {
    let mut rt = options.runtime.runtime()?;
    let origin = options.url.map_or_else(serve_generated_site, Ok)?;
    let frontier = Frontier::new(origin.start(), options.depth);
    let mut fetcher = Fetcher::new(origin, Limits { time: options.timeout, bytes: options.max_bytes });
    if !options.ignore_robots {
        let unreadable = |outcome| anyhow!("cannot read robots.txt: {}, or give --ignore-robots", cause(&outcome));
        fetcher.obey_robots().map_err(unreadable)?;
    }

    events::register_crawler(&mut rt, fetcher);
    if options.duplicates {
        events::register_copy_finder(&mut rt);
    }
    options.runtime.explain::<events::LinksFound>(&rt);
    options.runtime.explain::<events::PageAvailable>(&rt);

    let started = Instant::now();
    let mut report = Report::new(BufWriter::new(io::stdout()));
    for visits in events::crawl(&mut rt, frontier) {
        if report.pages() == 0 {
            visits.iter().try_for_each(check_start)?;
        }
        report.add(&visits).context("cannot write the report")?;
    }
    report.finish().context("cannot write the report")?;
    writeln!(io::stderr(), "crawled {} pages in {:.3} s", report.pages(), started.elapsed().as_secs_f64())?;
    Ok(options.runtime.finish(&mut rt)?)
}

fn serve_generated_site() -> Result<Origin> {
    let site = Site::generate();
    let url = server::serve(move |path, out| site.respond(path, out))
        .context("cannot serve the generated site on loopback; give a URL to crawl instead")?;
    Origin::of(&url).map_err(anyhow::Error::msg)
}

/// Fails if a visit on the way to the first page is a dead end.
fn check_start(Visit { link, outcome }: &Visit) -> Result<()> {
    match outcome {
        Outcome::Page { .. } | Outcome::Moved(_) => Ok(()),
        _ => bail!("cannot start from {}: {}", link.path, cause(outcome)),
    }
}

/// Why `outcome` is a dead end, and the mend.
fn cause(outcome: &Outcome) -> String {
    match outcome {
        Outcome::Page { .. } | Outcome::Moved(_) => String::new(),
        Outcome::Skipped(Skip::LeavesOrigin(url)) => {
            format!("it redirects to another origin; start from {url} instead")
        }
        Outcome::Skipped(Skip::NotHtml) => "it is not HTML; give the URL of a web page".into(),
        Outcome::Skipped(Skip::Forbidden) => "robots.txt forbids it; give --ignore-robots if you may".into(),
        Outcome::Skipped(reason) => reason.to_string(),
        Outcome::Broken(fault @ Fault::SlowerThan(_)) => fault.to_string(),
        Outcome::Broken(fault) => format!("{fault}; check the URL and its server"),
    }
}
