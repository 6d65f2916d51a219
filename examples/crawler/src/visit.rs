//! What the crawler learns from following a link.

use std::fmt;
use std::time::Duration;

use ureq::http::StatusCode;
use url::Url;

use crate::prose::Difficulty;

/// How many redirects in a row are followed.
pub const MAX_REDIRECTS: u32 = 10;

/// The way by which the crawl first came to a path.
#[derive(Clone, Debug, Default)]
pub struct Link {
    pub path: String,
    /// The path of the page that holds the link; the start has none.
    pub referrer: Option<String>,
    /// The number of links between the start and here.
    pub depth: u32,
    /// The number of redirects since the last page.
    pub redirects: u32,
}

#[derive(Debug)]
pub struct Visit {
    pub link: Link,
    pub outcome: Outcome,
}

#[derive(Debug)]
pub enum Outcome {
    /// An HTML page, with the paths that are still to be followed from it.
    Page {
        title: String,
        labels: Labels,
        links: Vec<String>,
    },
    /// A redirect to this path.
    Moved(String),
    Skipped(Skip),
    Broken(Fault),
}

/// What the classifiers say about a page.
#[derive(Debug, Default)]
pub struct Labels {
    pub difficulty: Option<Difficulty>,
    /// The path of the first page with the same words.
    pub copy_of: Option<String>,
}

/// Why a link that works was not read.
#[derive(Debug)]
pub enum Skip {
    NotHtml,
    LargerThan(u64),
    LeavesOrigin(Url),
    /// By robots.txt.
    Forbidden,
    UnknownCharset(String),
    UnknownCompression(String),
}

/// Why a link does not work.
#[derive(Debug)]
pub enum Fault {
    Status(StatusCode),
    SlowerThan(Duration),
    RedirectWithoutTarget,
    RedirectLoop,
    TooManyRedirects,
    Transfer(String),
}

impl fmt::Display for Skip {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::NotHtml => write!(f, "not HTML"),
            Self::LargerThan(limit) => write!(f, "larger than {limit} bytes; raise --max-bytes"),
            Self::LeavesOrigin(_) => write!(f, "redirects to another origin"),
            Self::Forbidden => write!(f, "forbidden by robots.txt"),
            Self::UnknownCharset(name) => write!(f, "the charset {name:?} is not supported"),
            Self::UnknownCompression(name) => write!(f, "the content encoding {name:?} is not supported"),
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Status(status) => write!(f, "{status}"),
            Self::SlowerThan(limit) => write!(f, "took over {} s; raise --timeout", limit.as_secs_f64()),
            Self::RedirectWithoutTarget => write!(f, "a redirect without a valid Location"),
            Self::RedirectLoop => write!(f, "a loop of redirects"),
            Self::TooManyRedirects => write!(f, "more than {MAX_REDIRECTS} redirects in a row"),
            Self::Transfer(cause) => write!(f, "{cause}"),
        }
    }
}
