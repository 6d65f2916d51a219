//! Made-up clients, which speak HTTP to a bank on this machine.

use crate::ledger::{Open, Transfer};
use axum::body::Body;
use axum::http::{Request, StatusCode, header};
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::TokioExecutor;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

pub const ACCOUNTS: u64 = 200;
pub const OPENING_BALANCE: u64 = 100_000;

/// It keeps one connection open.
pub struct Client(hyper_util::client::legacy::Client<HttpConnector, Body>, SocketAddr);

impl Client {
    pub fn new(bank: SocketAddr) -> Self {
        Self(hyper_util::client::legacy::Client::builder(TokioExecutor::new()).build_http(), bank)
    }

    /// Posts the `body`, or without one gets the `path`. Returns the status and the text of the answer.
    pub async fn send(&self, path: &str, body: Option<String>) -> anyhow::Result<(StatusCode, String)> {
        let request = Request::builder().method(if body.is_some() { "POST" } else { "GET" });
        let request = request.uri(format!("http://{}{path}", self.1)).header(header::CONTENT_TYPE, "application/json");
        let (head, answer) = self.0.request(request.body(body.unwrap_or_default().into())?).await?.into_parts();
        let answer = axum::body::to_bytes(Body::new(answer), usize::MAX).await?;
        Ok((head.status, String::from_utf8_lossy(&answer).into_owned()))
    }
}

pub async fn open_accounts(bank: SocketAddr) -> anyhow::Result<()> {
    let client = Client::new(bank);
    for account in 0..ACCOUNTS {
        let open = serde_json::to_string(&Open { account, cents: OPENING_BALANCE })?;
        let (status, text) = client.send("/accounts", Some(open)).await?;
        anyhow::ensure!(status.is_success(), "cannot open account {account}: {text}");
    }
    Ok(())
}

/// Has so many `clients` ask for so many random transfers `each`. Returns the status and the time of every answer.
pub async fn make_transfers(
    bank: SocketAddr,
    clients: u64,
    each: usize,
) -> anyhow::Result<Vec<(StatusCode, Duration)>> {
    let mut tasks = tokio::task::JoinSet::new();
    for seed in 0..clients {
        tasks.spawn(async move {
            let (client, mut rng, mut answers) = (Client::new(bank), fastrand::Rng::with_seed(seed), Vec::new());
            for _ in 0..each {
                let transfer = Transfer { from: rng.u64(..ACCOUNTS), to: rng.u64(..ACCOUNTS), cents: rng.u64(1..1000) };
                let began = Instant::now();
                let (status, _) = client.send("/transfers", Some(serde_json::to_string(&transfer)?)).await?;
                answers.push((status, began.elapsed()));
            }
            anyhow::Ok(answers)
        });
    }
    Ok(tasks.join_all().await.into_iter().collect::<anyhow::Result<Vec<_>>>()?.concat())
}
