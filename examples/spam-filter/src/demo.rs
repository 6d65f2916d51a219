//! The run without arguments: the hierarchy and the measured speed-up on the built-in sample.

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
use spam_filter::training::train;

const EXAMPLES: usize = 60;
const MESSAGES: usize = 300;

/// The best of several rounds leaves out the start of the workers and other programs' noise.
const ROUNDS: usize = 3;

pub fn run(options: &RuntimeOptions) -> Result<ExitCode> {
    let mut out = io::stdout();
    let mut serial = Runtime::builder().threads(1).build();
    let mut parallel = options.runtime();

    let trained = train(&mut parallel, sample::messages(1, EXAMPLES), ProgressBar::hidden())?;
    for rt in [&mut serial, &mut parallel] {
        rt.register(trained.bayesian.clone());
        rt.register(trained.markovian.clone());
    }
    let messages: Vec<_> = sample::messages(2, MESSAGES).map(|(source, _)| source).collect();
    let tally = classify(&mut parallel, messages.iter().cloned(), io::sink(), ProgressBar::hidden())?;
    writeln!(out, "Trained on {EXAMPLES} made-up messages. In {MESSAGES} others, found {tally}.")?;

    writeln!(out, "\nWithout the logger, the filters share nothing:")?;
    compare(&mut out, &mut serial, &mut parallel, &messages)?;
    options.explain::<Available>(&parallel);

    serial.register(Logger::default());
    parallel.register(Logger::default());
    writeln!(out, "\nWith the logger they conflict, but only their calls of the logger wait:")?;
    compare(&mut out, &mut serial, &mut parallel, &messages)?;
    options.explain::<Available>(&parallel);

    writeln!(out, "\nFor your own mail: spam-filter --ham DIR --spam DIR PATH...")?;
    options.finish(&mut parallel)?;
    Ok(ExitCode::SUCCESS)
}

fn compare(out: &mut impl Write, serial: &mut Runtime, parallel: &mut Runtime, messages: &[Source]) -> Result<()> {
    for (level, handlers) in (1..).zip(parallel.plan::<Available>().levels()) {
        writeln!(out, "  level {level}: {}", handlers.join(", "))?;
    }
    let (mut on_one, mut on_all) = (Duration::MAX, Duration::MAX);
    for _ in 0..ROUNDS {
        on_one = on_one.min(time(serial, messages)?);
        on_all = on_all.min(time(parallel, messages)?);
    }
    let speed_up = on_one.div_duration_f64(on_all);
    writeln!(out, "  {on_one:.1?} on one thread, {on_all:.1?} in parallel: speed-up {speed_up:.2}")?;
    Ok(())
}

fn time(rt: &mut Runtime, messages: &[Source]) -> Result<Duration> {
    let start = Instant::now();
    classify(rt, messages.iter().cloned(), io::sink(), ProgressBar::hidden())?;
    Ok(start.elapsed())
}
