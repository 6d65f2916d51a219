//! Undoes what editors do to a whole file: byte-order marks, UTF-16 and bare carriage returns.
//!
//! The charsets and transfer encodings that a message declares are the parser's job.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// Opens a file as ASCII-compatible lines that end in a line feed. Only files that need mending
/// are read whole, so an ordinary mbox of any size is streamed.
pub fn open(path: &Path) -> io::Result<Box<dyn BufRead>> {
    let mut file = BufReader::new(File::open(path)?);
    let start = file.fill_buf()?;
    let (encoding, mark_length) = Encoding::for_bom(start).unwrap_or((unmarked_encoding(start), 0));
    let is_plain = encoding == UTF_8 && !has_bare_carriage_returns(start);
    file.consume(mark_length);
    if is_plain {
        return Ok(Box::new(file));
    }

    let mut bytes = Vec::new();
    file.read_to_end(&mut bytes)?;
    if encoding != UTF_8 {
        bytes = encoding.decode_without_bom_handling(&bytes).0.into_owned().into_bytes();
    }
    if has_bare_carriage_returns(&bytes) {
        bytes.iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
    }
    Ok(Box::new(Cursor::new(bytes)))
}

/// Mail begins in ASCII, so the zero bytes of UTF-16 give it away.
fn unmarked_encoding(start: &[u8]) -> &'static Encoding {
    match start {
        [1..=127, 0, 1..=127, 0, ..] => UTF_16LE,
        [0, 1..=127, 0, 1..=127, ..] => UTF_16BE,
        _ => UTF_8,
    }
}

/// Judges by the end of the first line.
fn has_bare_carriage_returns(text: &[u8]) -> bool {
    let line_end = text.iter().skip_while(|byte| !b"\r\n".contains(byte));
    let mut line_end = line_end.take_while(|byte| b"\r\n".contains(byte)).peekable();
    line_end.peek().is_some() && line_end.all(|&byte| byte == b'\r')
}
