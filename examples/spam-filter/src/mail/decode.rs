//! Undoes what editors do to a whole file: byte-order marks, UTF-16 and bare carriage returns.
//!
//! The charsets and transfer encodings that a message declares are the parser's job.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

/// Opens a file as ASCII-compatible lines that end in a line feed.
pub fn open(path: &Path) -> io::Result<Box<dyn Read>> {
    let mut file = BufReader::new(File::open(path)?);
    let start = file.fill_buf()?;
    let (encoding, mark_length) = Encoding::for_bom(start).map_or((unmarked_utf16(start), 0), |(by, n)| (Some(by), n));
    let wide = encoding.filter(|encoding| !encoding.is_ascii_compatible());
    let has_bare_returns = has_bare_carriage_returns(start.iter().filter(|&&byte| byte != 0 || wide.is_none()));
    file.consume(mark_length);

    let text: Box<dyn Read> = match wide {
        Some(_) => Box::new(DecodeReaderBytesBuilder::new().encoding(wide).build(file)),
        None => Box::new(file),
    };
    Ok(if has_bare_returns { Box::new(LineFeeds(text)) } else { text })
}

/// Mail begins in ASCII, so the zero bytes of UTF-16 give it away.
fn unmarked_utf16(start: &[u8]) -> Option<&'static Encoding> {
    match start {
        [1..=127, 0, 1..=127, 0, ..] => Some(UTF_16LE),
        [0, 1..=127, 0, 1..=127, ..] => Some(UTF_16BE),
        _ => None,
    }
}

/// Judges by the end of the first line.
fn has_bare_carriage_returns<'a>(text: impl Iterator<Item = &'a u8>) -> bool {
    let line_end = text.skip_while(|byte| !b"\r\n".contains(byte));
    let mut line_end = line_end.take_while(|byte| b"\r\n".contains(byte)).peekable();
    line_end.peek().is_some() && line_end.all(|&byte| byte == b'\r')
}

/// Reads each carriage return as a line feed.
struct LineFeeds<R>(R);

impl<R: Read> Read for LineFeeds<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(buffer)?;
        buffer[..count].iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
        Ok(count)
    }
}
