//! The boundary of a crawl.

use url::{Position, Url};

/// The scheme, host and port that a crawl stays on.
///
/// The rest of the crawler names a page by its path and query, which cannot lead anywhere else.
#[derive(Clone, Debug)]
pub struct Origin {
    start: Url,
}

impl Origin {
    /// The origin of `start`, which must be an HTTP or HTTPS address.
    pub fn of(start: &str) -> Result<Self, String> {
        match Url::parse(start) {
            Ok(start) if matches!(start.scheme(), "http" | "https") => Ok(Self { start }),
            Ok(_) | Err(url::ParseError::RelativeUrlWithoutBase) => Err("begin it with http:// or https://".into()),
            Err(cause) => Err(format!("{cause}; write it as in https://example.org:8443/docs/")),
        }
    }

    /// The path and query of the page that the crawl starts from.
    pub fn start(&self) -> &str {
        path_and_query(&self.start)
    }

    /// The path and query of `url`, unless it lies on another origin.
    pub fn path_of<'a>(&self, url: &'a Url) -> Option<&'a str> {
        // `Url::origin` would let `blob:` addresses in.
        let is_here =
            url.scheme() == self.start.scheme() && url.host() == self.start.host() && url.port() == self.start.port();
        is_here.then(|| path_and_query(url))
    }

    /// The address of a path that came from this origin.
    pub(crate) fn url_of(&self, path: &str) -> Url {
        // `Url::join` would read `//elsewhere` as a host.
        let address = format!("{}{path}", &self.start[..Position::BeforePath]);
        Url::parse(&address).expect("both halves come from valid URLs")
    }
}

fn path_and_query(url: &Url) -> &str {
    &url[Position::BeforePath..Position::AfterQuery]
}

#[cfg(test)]
mod tests {
    use super::*;

    fn path_of(url: &str) -> Option<String> {
        Origin::of("http://site.test/").unwrap().path_of(&url.parse().unwrap()).map(String::from)
    }

    #[test]
    fn spellings_of_one_page_share_a_path() {
        for url in ["http://site.test/a?b", "HTTP://SITE.test:80/x/../a?b#c", "http://user@site.test/a?b"] {
            assert_eq!(path_of(url).as_deref(), Some("/a?b"), "{url}");
        }
    }

    #[test]
    fn another_scheme_host_or_port_is_outside() {
        for url in ["https://site.test/", "http://www.site.test/", "http://site.test:81/", "blob:http://site.test/a"] {
            assert_eq!(path_of(url), None, "{url}");
        }
    }

    #[test]
    fn a_path_that_looks_like_a_host_stays_a_path() {
        let url = Origin::of("http://site.test/docs/").unwrap().url_of("//other.test/a");
        assert_eq!(url.as_str(), "http://site.test//other.test/a");
    }
}
