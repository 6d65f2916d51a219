//! Gets one page over HTTP, within limits of time and size.

use std::io::{ErrorKind, Read};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use texting_robots::Robot;
use ureq::config::Config;
use ureq::http::{HeaderName, Response, StatusCode, Uri, header};
use ureq::tls::TlsConfig;
use ureq::unversioned::resolver::{DefaultResolver, ResolvedSocketAddrs, Resolver};
use ureq::unversioned::transport::{DefaultConnector, NextTimeout};
use ureq::{Agent, Body, Error};
use url::Url;

use crate::compression::decompress;
use crate::origin::Origin;
use crate::page::{Declared, Page};
use crate::visit::{Fault, MAX_REDIRECTS, Outcome, Skip};

/// The name that robots.txt knows the crawler by.
const AGENT: &str = "panini-crawler";

/// What RFC 9309 asks a crawler to read of robots.txt.
const ROBOTS_BYTES: u64 = 500 << 10;

/// What one page may cost.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// From looking up the host to the last byte.
    pub time: Duration,
    /// Counted after decompression.
    pub bytes: u64,
}

/// An HTTP client for one origin, which any number of threads may share.
pub struct Fetcher {
    agent: Agent,
    origin: Origin,
    limits: Limits,
    robots: Option<Robot>,
}

impl Fetcher {
    pub fn new(origin: Origin, limits: Limits) -> Self {
        #[allow(deprecated, reason = "ring lacks post-quantum key exchange, but is far lighter to build")]
        let crypto = Arc::new(rustls::crypto::ring::default_provider());
        let config = Agent::config_builder()
            .user_agent(format!("{AGENT}/{}", env!("CARGO_PKG_VERSION")))
            .accept_encoding("gzip")
            .tls_config(TlsConfig::builder().unversioned_rustls_crypto_provider(crypto).build())
            .proxy(None)
            .http_status_as_error(false)
            // The frontier follows redirects, since it knows what has been visited.
            .max_redirects(0)
            // A thread uses one connection at a time, so the threads bound the pool.
            .max_idle_connections(usize::MAX)
            .max_idle_connections_per_host(usize::MAX)
            .build();
        let agent = Agent::with_parts(config, DefaultConnector::new(), ResolveOnce::default());
        Self { agent, origin, limits, robots: None }
    }

    /// Reads robots.txt, and from then on skips what it forbids. A site without one forbids nothing.
    pub fn obey_robots(&mut self) -> Result<(), Outcome> {
        let mut path = String::from("/robots.txt");
        for _ in 0..=MAX_REDIRECTS {
            match self.get(&self.origin.url_of(&path)) {
                Ok(response) => {
                    let rules = Robot::new(AGENT, &self.read(response, ROBOTS_BYTES)?);
                    self.robots = Some(rules.map_err(|error| Outcome::Broken(Fault::Transfer(error.to_string())))?);
                    return Ok(());
                }
                Err(Outcome::Moved(target)) => path = target,
                Err(Outcome::Broken(Fault::Status(status)))
                    if status.is_client_error() && status != StatusCode::TOO_MANY_REQUESTS =>
                {
                    return Ok(());
                }
                Err(outcome) => return Err(outcome),
            }
        }
        Err(Outcome::Broken(Fault::TooManyRedirects))
    }

    /// The page at `path`, or else what was there instead.
    pub fn fetch(&self, path: &str) -> Result<Page, Outcome> {
        let url = self.origin.url_of(path);
        if self.robots.as_ref().is_some_and(|robots| !robots.allowed(url.as_str())) {
            return Err(Outcome::Skipped(Skip::Forbidden));
        }
        let response = self.get(&url)?;
        let declared = Declared::by(&values(&response, header::CONTENT_TYPE).pop().unwrap_or_default());
        let declared = declared.map_err(Outcome::Skipped)?;
        let html = self.read(response, self.limits.bytes.saturating_add(1))?;
        if html.len() as u64 > self.limits.bytes {
            return Err(Outcome::Skipped(Skip::LargerThan(self.limits.bytes)));
        }
        Page::parse(&html, &declared, &url, &self.origin).map_err(Outcome::Skipped)
    }

    /// A response that says that all is well.
    fn get(&self, url: &Url) -> Result<Response<Body>, Outcome> {
        let response = self.request(url).map_err(|error| self.failed(error))?;
        match response.status() {
            status if status.is_success() => Ok(response),
            status if status.is_redirection() => Err(self.redirected(url, &response)),
            status => Err(Outcome::Broken(Fault::Status(status))),
        }
    }

    fn request(&self, url: &Url) -> Result<Response<Body>, Error> {
        let started = Instant::now();
        let attempt = || {
            let time_left = self.limits.time.saturating_sub(started.elapsed());
            self.agent.get(url.as_str()).config().timeout_global(Some(time_left)).build().call()
        };
        match attempt() {
            // A server may close an idle connection just as it is reused, which says nothing about the link.
            Err(Error::Io(error)) if is_hang_up(error.kind()) => attempt(),
            result => result,
        }
    }

    /// The first `bytes` of the body, decompressed.
    fn read(&self, response: Response<Body>, bytes: u64) -> Result<Vec<u8>, Outcome> {
        let (encodings, mut content) = (values(&response, header::CONTENT_ENCODING).join(","), Vec::new());
        let body = decompress(response.into_body().into_reader(), &encodings).map_err(Outcome::Skipped)?;
        body.take(bytes).read_to_end(&mut content).map_err(|error| self.failed(error.into()))?;
        Ok(content)
    }

    fn redirected(&self, from: &Url, response: &Response<Body>) -> Outcome {
        let location = response.headers().get(header::LOCATION);
        let Some(target) = location.and_then(|value| from.join(&String::from_utf8_lossy(value.as_bytes())).ok()) else {
            return Outcome::Broken(Fault::RedirectWithoutTarget);
        };
        match self.origin.path_of(&target) {
            Some(path) => Outcome::Moved(path.into()),
            None => Outcome::Skipped(Skip::LeavesOrigin(target)),
        }
    }

    fn failed(&self, error: Error) -> Outcome {
        Outcome::Broken(match error {
            Error::Timeout(_) => Fault::SlowerThan(self.limits.time),
            Error::Io(error) if is_hang_up(error.kind()) => Fault::Transfer("the server hung up".into()),
            Error::Io(error) => Fault::Transfer(error.to_string()),
            error => Fault::Transfer(error.to_string()),
        })
    }
}

fn values(response: &Response<Body>, name: HeaderName) -> Vec<String> {
    response.headers().get_all(name).iter().map(|value| String::from_utf8_lossy(value.as_bytes()).into()).collect()
}

fn is_hang_up(kind: ErrorKind) -> bool {
    use ErrorKind::{BrokenPipe, ConnectionAborted, ConnectionReset, UnexpectedEof};
    matches!(kind, BrokenPipe | ConnectionAborted | ConnectionReset | UnexpectedEof)
}

/// Remembers the addresses of the one host. ureq would look them up for each request, on a new thread.
#[derive(Debug, Default)]
struct ResolveOnce(OnceLock<ResolvedSocketAddrs>);

impl Resolver for ResolveOnce {
    fn resolve(&self, uri: &Uri, config: &Config, timeout: NextTimeout) -> Result<ResolvedSocketAddrs, Error> {
        if let Some(addresses) = self.0.get() {
            return Ok(addresses.clone());
        }
        let addresses = DefaultResolver::default().resolve(uri, config, timeout)?;
        Ok(self.0.get_or_init(|| addresses).clone())
    }
}
