//! A loopback HTTP server, just enough to show the crawler a site.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::sync::Arc;
use std::thread;

use ureq::http::StatusCode;

const MAX_REQUEST_BYTES: u64 = 16 * 1024;

/// Serves on a free port until the process ends, and returns the origin, as in `http://127.0.0.1:4000`.
///
/// `respond` gets the path of each request and writes the whole response. An error closes the connection.
pub fn serve(respond: impl Fn(&str, &mut dyn Write) -> io::Result<()> + Send + Sync + 'static) -> io::Result<String> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
    let origin = format!("http://{}", listener.local_addr()?);
    let respond = Arc::new(respond);
    thread::Builder::new().spawn(move || {
        for stream in listener.incoming().flatten() {
            let respond = Arc::clone(&respond);
            thread::spawn(move || converse(&stream, &*respond));
        }
    })?;
    Ok(origin)
}

/// Writes a response with one header besides its length.
pub fn reply(out: &mut dyn Write, status: StatusCode, header: &str, body: &str) -> io::Result<()> {
    // A single write wakes the client once.
    out.write_all(format!("HTTP/1.1 {status}\r\n{header}\r\nContent-Length: {}\r\n\r\n{body}", body.len()).as_bytes())
}

pub fn page(out: &mut dyn Write, html: &str) -> io::Result<()> {
    reply(out, StatusCode::OK, "Content-Type: text/html; charset=utf-8", html)
}

pub fn redirect(out: &mut dyn Write, target: &str) -> io::Result<()> {
    reply(out, StatusCode::MOVED_PERMANENTLY, &format!("Location: {target}"), "")
}

pub fn not_found(out: &mut dyn Write) -> io::Result<()> {
    reply(out, StatusCode::NOT_FOUND, "Content-Type: text/plain", "")
}

fn converse(mut stream: &TcpStream, respond: impl Fn(&str, &mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    stream.set_nodelay(true)?;
    let mut requests = BufReader::new(stream);
    while let Some(path) = next_path(&mut requests)? {
        respond(&path, &mut stream)?;
    }
    Ok(())
}

fn next_path(requests: impl BufRead) -> io::Result<Option<String>> {
    let mut lines = Read::take(requests, MAX_REQUEST_BYTES);
    let mut head = Vec::new();
    while lines.read_until(b'\n', &mut head)? > 0 {
        let mut headers = [httparse::EMPTY_HEADER; 32];
        let mut request = httparse::Request::new(&mut headers);
        if request.parse(&head).map_err(io::Error::other)?.is_complete() {
            return Ok(request.path.map(String::from));
        }
    }
    Ok(None)
}
