//! A connection to a server that stalls at a chosen point.

use crate::servers::{Servers, connect};
use panini_nats::Log;
use std::net::Ipv4Addr;
use std::sync::Arc;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Barrier;

/// The log `bank`, through a proxy. That holds up what the client sends when that first has this `text`. The test meets it
/// at the barrier twice: once to know that it has stalled, and once to let it go on.
pub async fn stalling_at(servers: &Servers, text: &'static str) -> (Log, Arc<Barrier>) {
    let (listener, barrier) = (TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.unwrap(), Arc::new(Barrier::new(2)));
    let (address, server, mut meeting) =
        (listener.local_addr().unwrap(), servers.addresses(), Some(Arc::clone(&barrier)));
    tokio::spawn(async move {
        let (mut from_client, mut to_client) = listener.accept().await?.0.into_split();
        let (mut from_server, mut to_server) = TcpStream::connect(server).await?.into_split();
        tokio::spawn(async move { tokio::io::copy(&mut from_server, &mut to_client).await });
        let mut bytes = vec![0; 1 << 20];
        while let len @ 1.. = from_client.read(&mut bytes).await? {
            if let Some(meeting) = meeting.take_if(|_| String::from_utf8_lossy(&bytes[..len]).contains(text)) {
                meeting.wait().await;
                meeting.wait().await;
            }
            to_server.write_all(&bytes[..len]).await?;
        }
        std::io::Result::Ok(())
    });
    (Log::builder("bank", 1).open(connect(&address.to_string()).await).await.unwrap(), barrier)
}
