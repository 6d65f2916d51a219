//! Starts servers and crawlers.

use std::io::{self, Write};
use std::process::{Command, Output};
use std::sync::mpsc::{self, Receiver};

use crawler::server;

/// A loopback server that remembers what it was asked for.
pub struct Server {
    pub url: String,
    requests: Receiver<String>,
}

impl Server {
    /// One without a robots.txt.
    pub fn start(respond: impl Fn(&str, &mut dyn Write) -> io::Result<()> + Send + Sync + 'static) -> Self {
        Self::with_robots(server::not_found, respond)
    }

    /// The request for robots.txt goes to `robots`, and is not remembered.
    pub fn with_robots(
        robots: impl Fn(&mut dyn Write) -> io::Result<()> + Send + Sync + 'static,
        respond: impl Fn(&str, &mut dyn Write) -> io::Result<()> + Send + Sync + 'static,
    ) -> Self {
        let (log, requests) = mpsc::channel();
        let url = server::serve(move |path, out| {
            if path == "/robots.txt" {
                return robots(out);
            }
            log.send(path.to_owned()).map_err(io::Error::other)?;
            respond(path, out)
        });
        Self { url: url.unwrap(), requests }
    }

    /// A server whose front page links to `paths`. The rest is up to `respond`.
    pub fn linking_to(
        paths: &[&str],
        respond: impl Fn(&str, &mut dyn Write) -> io::Result<()> + Send + Sync + 'static,
    ) -> Self {
        let front_page = links(paths);
        Self::start(move |path, out| if path == "/" { server::page(out, &front_page) } else { respond(path, out) })
    }

    /// The paths requested since the last call, sorted.
    pub fn requests(&self) -> Vec<String> {
        let mut paths: Vec<_> = self.requests.try_iter().collect();
        paths.sort();
        paths
    }

    /// The lines that a crawl of this server prints after the front page.
    pub fn crawl(&self, options: &[&str]) -> Vec<String> {
        stdout(crawler(options).arg(&self.url)).lines().skip(1).map(String::from).collect()
    }
}

pub fn links(targets: &[&str]) -> String {
    targets.iter().map(|target| format!("<a href='{target}'></a>")).collect()
}

pub fn crawler(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_crawler"));
    command.args(arguments);
    command
}

/// The standard output of a command that must succeed.
pub fn stdout(command: &mut Command) -> String {
    let Output { status, stdout, stderr } = command.output().unwrap();
    assert!(status.success(), "{}", String::from_utf8_lossy(&stderr));
    String::from_utf8(stdout).unwrap()
}

/// The standard error of a command that must fail.
pub fn error(command: &mut Command) -> String {
    let Output { status, stderr, .. } = command.output().unwrap();
    assert!(!status.success(), "{command:?} succeeded");
    String::from_utf8(stderr).unwrap()
}
