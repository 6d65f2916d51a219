//! Gets one page over HTTP, within limits of time and size.

use std::io::{ErrorKind, Read};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use ureq::config::Config;
use ureq::http::{Response, Uri, header};
use ureq::tls::TlsConfig;
use ureq::unversioned::resolver::{DefaultResolver, ResolvedSocketAddrs, Resolver};
use ureq::unversioned::transport::{DefaultConnector, NextTimeout};
use ureq::{Agent, Body, Error};
use url::Url;

use crate::origin::Origin;
use crate::page::Page;
use crate::visit::{Fault, Outcome, Skip};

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
}

impl Fetcher {
    pub fn new(origin: Origin, limits: Limits) -> Self {
        #[allow(deprecated, reason = "ring lacks post-quantum key exchange, but is far lighter to build")]
        let crypto = Arc::new(rustls::crypto::ring::default_provider());
        let config = Agent::config_builder()
            .user_agent(concat!("panini-crawler/", env!("CARGO_PKG_VERSION")))
            .tls_config(TlsConfig::builder().unversioned_rustls_crypto_provider(crypto).build())
            .proxy(None)
            .http_status_as_error(false)
            // The frontier follows redirects, since it knows what has been visited.
            .max_redirects(0)
            // A thread uses one connection at a time, so the threads bound the pool.
            .max_idle_connections(usize::MAX)
            .max_idle_connections_per_host(usize::MAX)
            .build();
        Self { agent: Agent::with_parts(config, DefaultConnector::new(), ResolveOnce::default()), origin, limits }
    }

    /// The page at `path`, or else what was there instead.
    pub fn fetch(&self, path: &str) -> Result<Page, Outcome> {
        let url = self.origin.url_of(path);
        let response = self.request(&url).map_err(|error| self.failed(error))?;
        match response.status() {
            status if status.is_success() => {
                Ok(Page::parse(&self.read_html(response.into_body())?, &url, &self.origin))
            }
            status if status.is_redirection() => Err(self.redirected(&url, &response)),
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

    fn read_html(&self, body: Body) -> Result<Vec<u8>, Outcome> {
        let media_type = body.mime_type().map(|name| name.trim().to_ascii_lowercase());
        if !matches!(media_type.as_deref(), None | Some("text/html" | "application/xhtml+xml")) {
            return Err(Outcome::Skipped(Skip::NotHtml));
        }
        let mut html = Vec::new();
        let mut reader = body.into_reader().take(self.limits.bytes.saturating_add(1));
        reader.read_to_end(&mut html).map_err(|error| self.failed(error.into()))?;
        if reader.limit() == 0 { Err(Outcome::Skipped(Skip::LargerThan(self.limits.bytes))) } else { Ok(html) }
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
