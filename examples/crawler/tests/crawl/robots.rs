//! robots.txt.

use crawler::server::{page, redirect, reply};
use ureq::http::StatusCode;

use crate::support::{Server, crawler, error, links};

const RULES: &str = "\u{feff}User-agent: *\r\nDisallow: /\r\n\r\n\
    user-agent: Panini-Crawler\r\ndisallow: /private # or else\r\nAllow: /private/open\r\nDisallow: /*.pdf$\r\n";

fn site(status: StatusCode) -> Server {
    Server::with_robots(
        |out| redirect(out, "/rules"),
        move |path, out| match path {
            "/rules" => reply(out, status, "Content-Type: text/plain", RULES),
            "/moved" => redirect(out, "/private/too"),
            _ => page(out, &links(&["/private/key", "/private/open", "/a.pdf", "/moved"])),
        },
    )
}

#[test]
fn what_it_forbids_is_named_and_never_requested() {
    let server = site(StatusCode::OK);
    assert_eq!(server.crawl(&[])[0], "skipped /private/key: forbidden by robots.txt");
    assert_eq!(server.requests(), ["/", "/moved", "/private/open", "/rules"]);

    let message = error(&mut crawler(&[&format!("{}/private", server.url)]));
    assert!(message.contains("robots.txt forbids it; give --ignore-robots"), "{message}");
}

#[test]
fn a_flag_or_a_missing_file_allows_everything() {
    assert_eq!(site(StatusCode::OK).crawl(&["--ignore-robots"]).last().unwrap(), "pages: 5, skipped: 0, broken: 0");
    assert_eq!(site(StatusCode::GONE).crawl(&[]).last().unwrap(), "pages: 5, skipped: 0, broken: 0");
}

#[test]
fn a_file_that_cannot_be_had_now_stops_the_crawl() {
    for status in [StatusCode::SERVICE_UNAVAILABLE, StatusCode::TOO_MANY_REQUESTS] {
        let server = site(status);
        let message = error(&mut crawler(&[&server.url]));
        assert!(message.starts_with(&format!("error: cannot read robots.txt: {status}")), "{message}");
        assert_eq!(server.requests(), ["/rules"]);
    }
}
