//! What the crawler asks of a server, and what it makes of the answers.

use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use crawler::server::{not_found, page, redirect, reply};
use flate2::Compression;
use flate2::write::{DeflateEncoder, GzEncoder, ZlibEncoder};
use ureq::http::StatusCode;

use crate::support::{Server, crawler, error, links};

fn hang_up() -> io::Result<()> {
    Err(io::ErrorKind::ConnectionAborted.into())
}

#[test]
fn a_page_is_requested_once_however_it_is_reached() {
    let server = Server::linking_to(&["/old", "/older", "/new#a", "/x/../new", "/other"], |path, out| match path {
        "/old" => redirect(out, "new"),
        "/older" => redirect(out, "/old"),
        _ => page(out, &links(&["/", "/new", "/old", "/deep"])),
    });
    server.crawl(&["--threads", "8"]);
    assert_eq!(server.requests(), ["/", "/deep", "/new", "/old", "/older", "/other"]);
}

#[test]
fn neither_links_nor_redirects_leave_the_origin() {
    let elsewhere = Server::start(|_, out| page(out, ""));
    let url = elsewhere.url.clone();
    let server = Server::linking_to(&[&elsewhere.url, "/away", "/based"], move |path, out| match path {
        "/away" => redirect(out, &url),
        _ => page(out, &format!("<base href='{url}'><a href='/there'>")),
    });
    assert_eq!(
        server.crawl(&[]),
        ["skipped /away: redirects to another origin", "page    /based \"\"", "pages: 2, skipped: 1, broken: 0"]
    );

    let message = error(&mut crawler(&[&format!("{}/away", server.url)]));
    assert!(message.contains(&format!("start from {}/ instead", elsewhere.url)), "{message}");
    assert!(elsewhere.requests().is_empty());
}

#[test]
fn broken_links_are_reported_with_their_page_and_cause() {
    let server = Server::linking_to(&["/gone", "/mute", "/cut", "/blank", "/loop", "/moved"], |path, out| match path {
        "/mute" => hang_up(),
        "/cut" => out.write_all(b"HTTP/1.1 200 OK\r\nContent-Length: 99\r\n\r\n<p>").and_then(|()| hang_up()),
        "/blank" => reply(out, StatusCode::FOUND, "Server: test", ""),
        "/loop" => redirect(out, "/loop"),
        "/moved" => redirect(out, "/lost"),
        _ => not_found(out),
    });
    assert_eq!(
        server.crawl(&[]),
        [
            "broken  /gone on /: 404 Not Found",
            "broken  /mute on /: the server hung up",
            "broken  /cut on /: the server hung up",
            "broken  /blank on /: a redirect without a valid Location",
            "broken  /loop on /: a loop of redirects",
            "moved   /moved to /lost",
            "broken  /lost on /: 404 Not Found",
            "pages: 1, skipped: 0, broken: 6",
        ]
    );
}

#[test]
fn endless_redirects_are_cut_short() {
    let server = Server::linking_to(&["/x"], |path, out| redirect(out, &format!("{path}x")));
    assert_eq!(server.crawl(&[])[10], "broken  /xxxxxxxxxxx on /: more than 10 redirects in a row");
    assert_eq!(server.requests().len(), 12);
}

#[test]
fn one_dropped_connection_does_not_break_a_link() {
    let dropped = AtomicBool::new(false);
    let server =
        Server::linking_to(
            &["/a"],
            move |_, out| {
                if dropped.swap(true, Ordering::Relaxed) { page(out, "") } else { hang_up() }
            },
        );
    assert_eq!(server.crawl(&[]), ["page    /a \"\"", "pages: 2, skipped: 0, broken: 0"]);
}

#[test]
fn a_silent_or_trickling_server_is_given_up_on() {
    let server = Server::start(|path, out| {
        if path == "/trickle" {
            out.write_all(b"HTTP/1.1 200 OK\r\n\r\n")?;
            loop {
                out.write_all(b" ")?;
                thread::sleep(Duration::from_millis(10));
            }
        }
        Ok(())
    });
    for path in ["/silent", "/trickle"] {
        let message = error(&mut crawler(&["--timeout", "0.2", &format!("{}{path}", server.url)]));
        assert_eq!(message, format!("error: cannot start from {path}: took over 0.2 s; raise --timeout\n"));
    }
}

#[test]
fn only_html_within_the_size_limit_is_read() {
    let server = Server::linking_to(&["/fits", "/endless", "/zipped", "/image"], |path, out| match path {
        "/fits" => page(out, &" ".repeat(1000)),
        "/endless" => {
            out.write_all(b"HTTP/1.1 200 OK\r\n\r\n")?;
            loop {
                out.write_all(&[b' '; 512])?;
            }
        }
        "/zipped" => {
            out.write_all(b"HTTP/1.1 200 OK\r\nContent-Encoding: gzip\r\n\r\n")?;
            GzEncoder::new(out, Compression::fast()).write_all(&[b' '; 1001])?;
            hang_up()
        }
        _ => reply(out, StatusCode::OK, "Content-Type: image/png", &links(&["/unseen"])),
    });
    assert_eq!(
        server.crawl(&["--max-bytes", "1000"]),
        [
            "page    /fits \"\"",
            "skipped /endless: larger than 1000 bytes; raise --max-bytes",
            "skipped /zipped: larger than 1000 bytes; raise --max-bytes",
            "skipped /image: not HTML",
            "pages: 2, skipped: 3, broken: 0",
        ]
    );
}

#[test]
fn content_encodings_are_decoded_in_any_case_or_named() {
    let paths = ["/GZip", "/x-gzip", "/Deflate", "/deflate", "/IDENTITY,deflate,gzip", "/br"];
    let server = Server::linking_to(&paths, |path, out| {
        write!(out, "HTTP/1.1 200 OK\r\nContent-Encoding: {}\r\n\r\n", &path[1..])?;
        let level = Compression::fast();
        let mut body: Box<dyn Write> = match path {
            "/Deflate" => Box::new(ZlibEncoder::new(out, level)),
            "/deflate" => Box::new(DeflateEncoder::new(out, level)),
            "/IDENTITY,deflate,gzip" => Box::new(ZlibEncoder::new(GzEncoder::new(out, level), level)),
            _ => Box::new(GzEncoder::new(out, level)),
        };
        body.write_all(b"<title>Read</title>").and_then(|()| hang_up())
    });
    let lines = server.crawl(&[]);
    assert!(lines[..5].iter().all(|line| line.ends_with("\"Read\"")), "{lines:?}");
    assert_eq!(lines[5], "skipped /br: the content encoding \"br\" is not supported");
}
