//! HTTP on one side, the bus on the other, and how the two start and stop.

use crate::ledger::{Accounts, Audit, Balance, Checks, Flush, Open, Refusal, Transfer};
use anyhow::Context;
use axum::extract::{DefaultBodyLimit, Path, State};
use axum::http::StatusCode;
use axum::routing::{get, post};
use axum::{Json, Router};
use example_common::RuntimeOptions;
use panini::{Bus, BusError, Event, Failure, Keyed};
use std::fs::File;
use std::io::{BufWriter, Write};
use std::time::Duration;
use tokio::net::TcpListener;

const LARGEST_BODY: usize = 1024;
const FLUSH_PERIOD: Duration = Duration::from_millis(100);

/// Serves until `stop` is ready and the requests so far are answered. Returns the balances.
pub async fn run(
    listener: TcpListener,
    audit: File,
    (options, capacity): (&RuntimeOptions, usize),
    stop: impl Future<Output = ()> + Send + 'static,
) -> anyhow::Result<Keyed<u64, u64>> {
    let (mut rt, (bus, inbox)) = (options.runtime()?, panini::bus(capacity));
    rt.register(Checks);
    let (accounts, audit) = (rt.register(Accounts::default()), rt.register(Audit(BufWriter::new(audit))));
    options.explain::<Transfer>(&rt);

    let server = tokio::task::spawn_blocking(move || {
        // These are the timer's, and those of clients that have hung up.
        rt.serve(inbox, |failures| failures.into_iter().for_each(|failure| _ = explain(failure)));
        rt
    });
    let timer = tokio::spawn(flush_now_and_then(bus.clone()));
    let served = axum::serve(listener, routes(bus.clone())).with_graceful_shutdown(stop).await;

    // What the bus has accepted is still handled.
    bus.close();
    timer.abort();
    let mut rt = server.await?;
    rt.write(audit).0.flush().context("cannot write the audit file")?;
    options.finish(&mut rt)?;
    served?;
    Ok(std::mem::take(&mut rt.write(accounts).balances))
}

async fn flush_now_and_then(bus: Bus) {
    while bus.post(Flush).await.is_ok() {
        tokio::time::sleep(FLUSH_PERIOD).await;
    }
}

fn routes(bus: Bus) -> Router {
    let balance = |bus, Path(account)| ask(bus, Json(Balance { account, cents: 0 }));
    Router::new()
        .route("/accounts", post(ask::<Open>))
        .route("/accounts/{account}", get(balance))
        .route("/transfers", post(ask::<Transfer>))
        .layer(DefaultBodyLimit::max(LARGEST_BODY))
        .with_state(bus)
}

/// Answers with the event as its handlers have left it.
async fn ask<E: Event + 'static>(
    State(bus): State<Bus>,
    Json(event): Json<E>,
) -> Result<Json<E>, (StatusCode, String)> {
    match bus.announce(event).unless_full().await {
        Ok(event) => Ok(Json(event)),
        Err(BusError::Failed(failures)) => Err(explain(failures.into_iter().next().expect("there is a failure"))),
        Err(_) => {
            Err((StatusCode::SERVICE_UNAVAILABLE, "the bank is busy, and has done nothing; try again later".into()))
        }
    }
}

/// A refusal is the client's business. Any other failure is the operator's, who is told of it.
fn explain(failure: Failure) -> (StatusCode, String) {
    let text = failure.to_string();
    let Some(refusal) = failure.into_error().ok().and_then(|error| error.downcast::<Refusal>().ok()) else {
        _ = writeln!(std::io::stderr(), "{text}");
        return (
            StatusCode::INTERNAL_SERVER_ERROR,
            "the bank has had a fault; check the balances before you try again".into(),
        );
    };
    let status = match *refusal {
        Refusal::UnknownAccount(_) => StatusCode::NOT_FOUND,
        Refusal::AccountExists(_) => StatusCode::CONFLICT,
        Refusal::Denied(_) => StatusCode::UNPROCESSABLE_ENTITY,
    };
    (status, refusal.to_string())
}
