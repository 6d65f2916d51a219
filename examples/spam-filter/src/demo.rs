//! The run without paths: the hierarchy and the measured speed-up on the built-in sample.

use std::io::{self, Write};
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::Result;
use example_common::RuntimeOptions;
use indicatif::ProgressBar;
use panini::Runtime;
use spam_filter::client::classify;
use spam_filter::filters::{Available, Logger};
use spam_filter::mail::Source;
use spam_filter::sample;
use spam_filter::terminal::note;
use spam_filter::training::train;

const EXAMPLES: usize = 60;
const MESSAGES: usize = 300;

/// How long each runtime is timed in a round, and the rounds whose median is shown.
const ROUND: Duration = Duration::from_millis(150);
const ROUNDS: usize = 5;

pub fn run(options: &RuntimeOptions, logs: bool) -> Result<ExitCode> {
    let mut out = io::stdout();
    // The flags are for this one, so that no recording slows the two that are timed.
    let mut shown = options.runtime()?;
    let mut timed = [Runtime::builder().threads(1).try_build()?, options.builder().try_build()?];

    let trained = train(&mut timed[1], sample::messages(1, EXAMPLES), ProgressBar::hidden())?;
    for rt in timed.iter_mut().chain([&mut shown]) {
        rt.register(trained.bayesian.clone());
        rt.register(trained.markovian.clone());
    }
    let logger = logs.then(|| shown.register(Logger::default()));
    options.explain::<Available>(&shown);
    let messages: Vec<_> = sample::messages(2, MESSAGES).map(|(source, _)| source).collect();
    let tally = classify(&mut shown, messages.iter().cloned(), io::sink(), ProgressBar::hidden())?;
    logger.iter().flat_map(|&logger| &shown.read(logger).lines).for_each(note);
    options.finish(&mut shown)?;
    writeln!(out, "Trained on {EXAMPLES} made-up messages. In {MESSAGES} others, found {tally}.")?;

    writeln!(out, "\nWithout the logger, the filters share nothing:")?;
    compare(&mut out, &mut timed, &messages)?;

    timed.iter_mut().for_each(|rt| _ = rt.register(Logger::default()));
    writeln!(out, "\nWith the logger they conflict, but only their calls of the logger wait:")?;
    compare(&mut out, &mut timed, &messages)?;

    writeln!(out, "\nFor your own mail: spam-filter --ham DIR --spam DIR PATH...")?;
    Ok(ExitCode::SUCCESS)
}

fn compare(out: &mut impl Write, [serial, parallel]: &mut [Runtime; 2], messages: &[Source]) -> Result<()> {
    for (level, handlers) in (1..).zip(parallel.plan::<Available>().levels()) {
        writeln!(out, "  level {level}: {}", handlers.join(", "))?;
    }
    let rounds = (0..ROUNDS).map(|_| Ok((rate(serial, messages)?, rate(parallel, messages)?)));
    let mut rounds = rounds.collect::<Result<Vec<_>>>()?;
    rounds.sort_by(|a, b| (a.1 / a.0).total_cmp(&(b.1 / b.0)));
    let (one, all) = rounds[ROUNDS / 2];
    writeln!(out, "  {one:.0} messages a second on one thread, {all:.0} in parallel: speed-up {:.2}", all / one)?;
    Ok(())
}

/// In messages a second.
fn rate(rt: &mut Runtime, messages: &[Source]) -> Result<f64> {
    let start = Instant::now();
    let stream = messages.iter().cycle().take_while(|_| start.elapsed() < ROUND).cloned();
    let tally = classify(rt, stream, io::sink(), ProgressBar::hidden())?;
    Ok((tally.ham + tally.spam) as f64 / start.elapsed().as_secs_f64())
}
