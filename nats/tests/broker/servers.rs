//! `nats-server` on loopback, alone or as a cluster. `NATS_SERVER` names another program than the one on the path.

use async_nats::jetstream::{self, Context};
use std::net::{Ipv4Addr, TcpListener};
use std::ops::Range;
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::Duration;

/// A process that is killed when this is dropped.
pub struct Running(pub Child);

impl Running {
    pub fn signal(&self, name: &str) {
        let command = format!("kill -{name} {}", self.0.id());
        assert!(Command::new("sh").args(["-c", &command]).status().unwrap().success());
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        _ = (self.0.kill(), self.0.wait());
    }
}

/// A free port below the ephemeral range. The system could give an ephemeral port to an outgoing connection while the
/// server that is meant to have it is not running.
fn free_port() -> u16 {
    const PORTS: Range<u32> = 10_000..32_000;
    static TRIED: AtomicU32 = AtomicU32::new(0);
    // Processes that run at the same time start far apart.
    let start = fastrand::Rng::with_seed(std::process::id().into()).u32(PORTS);
    let next = |_| (PORTS.start + (start + TRIED.fetch_add(1, Relaxed)) % (PORTS.end - PORTS.start)) as u16;
    PORTS.map(next).find(|&port| TcpListener::bind((Ipv4Addr::LOCALHOST, port)).is_ok()).expect("a port is free")
}

pub struct Servers {
    pub running: Vec<Option<Running>>,
    /// For clients and for the other servers.
    ports: Vec<[u16; 2]>,
    folder: tempfile::TempDir,
}

impl Servers {
    /// `settings` go into each server's configuration file.
    pub fn start(count: usize, settings: &str) -> Self {
        let ports = (0..count).map(|_| [free_port(), free_port()]).collect();
        let mut servers =
            Self { running: (0..count).map(|_| None).collect(), ports, folder: tempfile::tempdir().unwrap() };
        servers.configure(settings);
        (0..count).for_each(|server| servers.toggle(server));
        servers
    }

    /// For the servers that start from now on.
    pub fn configure(&self, settings: &str) {
        std::fs::write(self.folder.path().join("settings"), format!("debug: false\n{settings}\n")).unwrap();
    }

    /// Kills a server, or starts it again with its files.
    pub fn toggle(&mut self, server: usize) {
        if self.running[server].take().is_some() {
            return;
        }
        let program = std::env::var_os("NATS_SERVER").unwrap_or("nats-server".into());
        let ([port, route], mut command) = (self.ports[server], Command::new(program));
        command.arg("--config").arg(self.folder.path().join("settings"));
        command.args([
            "--jetstream",
            "--addr",
            "127.0.0.1",
            "--port",
            &port.to_string(),
            "--name",
            &format!("s{server}"),
        ]);
        command.arg("--store_dir").arg(self.folder.path().join(server.to_string()));
        if self.ports.len() > 1 {
            let routes =
                Vec::from_iter(self.ports.iter().map(|[_, route]| format!("nats://127.0.0.1:{route}"))).join(",");
            command.args([
                "--cluster_name",
                "test",
                "--cluster",
                &format!("nats://127.0.0.1:{route}"),
                "--routes",
                &routes,
            ]);
        }
        self.running[server] = Some(Running(command.stderr(Stdio::null()).spawn().expect("nats-server is installed")));
    }

    pub fn addresses(&self) -> String {
        Vec::from_iter(self.ports.iter().map(|[port, _]| format!("127.0.0.1:{port}"))).join(",")
    }
}

pub async fn connect(addresses: &str) -> Context {
    let options = async_nats::ConnectOptions::new().retry_on_initial_connect().ignore_discovered_servers();
    let options = options.reconnect_delay_callback(|_| Duration::from_millis(50));
    let client = options.connect(Vec::from_iter(addresses.split(','))).await.unwrap();
    client.flush().await.unwrap();
    jetstream::context::ContextBuilder::new().timeout(Duration::from_secs(2)).build(client)
}
