//! Runs the bank, or with no arguments shows how it does under made-up clients.

use anyhow::Context;
use bank::{clients, service};
use clap::Parser;
use example_common::{RuntimeOptions, printable};
use std::fs::File;
use std::io::Write;
use std::net::{Ipv4Addr, SocketAddr};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;
use tokio::net::TcpListener;

const CLIENTS: u64 = 32;
const TRANSFERS_EACH: usize = 200;

/// A bank as an HTTP service. Without --audit it drives itself with made-up clients.
#[derive(Parser)]
struct Options {
    /// Serve until Ctrl-C, and write each change to this new file
    #[arg(long, value_name = "FILE")]
    audit: Option<PathBuf>,

    /// Where to serve. The bank has no passwords, so think twice before you leave loopback
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:3000", requires = "audit")]
    listen: SocketAddr,

    /// The most requests in progress. Further ones get the status 503
    #[arg(long, value_name = "N", default_value = "256")]
    capacity: NonZeroUsize,

    #[command(flatten)]
    runtime: RuntimeOptions,
}

fn main() -> ExitCode {
    example_common::main(1, |options: Options| {
        let tokio = tokio::runtime::Runtime::new()?;
        match &options.audit {
            Some(audit) => tokio.block_on(serve(&options, audit)),
            None => {
                let one_thread = RuntimeOptions { threads: Some(NonZeroUsize::MIN), ..RuntimeOptions::default() };
                tokio.block_on(drive("on one thread", one_thread, options.capacity))?;
                tokio.block_on(drive("on all threads", options.runtime, options.capacity))
            }
        }
    })
}

async fn serve(options: &Options, audit: &std::path::Path) -> anyhow::Result<()> {
    // A bad setting should not leave an empty audit file behind.
    options.runtime.builder().try_build()?;
    let address = options.listen;
    let listener = TcpListener::bind(address).await;
    let listener = listener.with_context(|| format!("cannot listen on {address}; give --listen another address"))?;
    let name = printable(&audit.to_string_lossy());
    let audit = File::create_new(audit).with_context(|| format!("cannot create {name}; give --audit a new file"))?;
    let stop = stop_signal()?;
    writeln!(std::io::stderr(), "listening on http://{}", listener.local_addr()?)?;
    service::run(listener, audit, (&options.runtime, options.capacity.get()), stop).await.map(drop)
}

/// Ctrl-C, or the signal with which a service manager stops a program.
#[cfg(unix)]
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! { _ = interrupt.recv() => {}, _ = terminate.recv() => {} }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    Ok(async { _ = tokio::signal::ctrl_c().await })
}

async fn drive(name: &str, runtime: RuntimeOptions, capacity: NonZeroUsize) -> anyhow::Result<()> {
    let (listener, (stop, stopped)) =
        (TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?, tokio::sync::oneshot::channel::<()>());
    let address = listener.local_addr()?;
    let bank = service::run(listener, tempfile::tempfile()?, (&runtime, capacity.get()), async { _ = stopped.await });
    let load = async move {
        let _stop_when_done = stop;
        clients::open_accounts(address).await?;
        let began = Instant::now();
        anyhow::Ok((clients::make_transfers(address, CLIENTS, TRANSFERS_EACH).await?, began.elapsed()))
    };
    let (balances, load) = tokio::join!(bank, load);
    let (money, (mut answers, elapsed)) = (balances?.values().sum::<u64>(), load?);
    anyhow::ensure!(money == clients::ACCOUNTS * clients::OPENING_BALANCE, "money was made or lost");

    answers.sort_by_key(|&(_, time)| time);
    let booked = answers.iter().filter(|(status, _)| status.is_success()).count();
    let [median, slow] = [50, 99].map(|percent| answers[answers.len() * percent / 100].1);
    let rate = booked as f64 / elapsed.as_secs_f64();
    let total = answers.len();
    writeln!(
        std::io::stdout(),
        "{name}: {booked} of {total} transfers booked, {rate:.0} a second; p50 {median:.1?}, p99 {slow:.1?}"
    )?;
    Ok(())
}
