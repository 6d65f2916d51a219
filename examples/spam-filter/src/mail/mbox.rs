//! Splits an mbox into messages.
//!
//! The splitter of `mail-parser` cuts at every line that begins with `From `. Many programs leave
//! such lines unescaped in a body, so here an envelope line must be followed by a header.

use std::io::{self, BufRead};
use std::mem;

const ENVELOPE: &[u8] = b"From ";

/// The messages of a file. A file that does not begin with an envelope line is one message.
pub struct Messages<R> {
    /// `None` after the last message or an error.
    reader: Option<R>,
    /// What has been read of the next message.
    pending: Vec<u8>,
}

impl<R: BufRead> Messages<R> {
    pub fn new(reader: R) -> Self {
        Self { reader: Some(reader), pending: Vec::new() }
    }

    fn read_message(&mut self, mut reader: R) -> io::Result<Vec<u8>> {
        let mut message = mem::take(&mut self.pending);
        while message.trim_ascii_start().is_empty() {
            message.clear();
            if reader.read_until(b'\n', &mut message)? == 0 {
                break;
            }
        }
        if !message.starts_with(ENVELOPE) {
            reader.read_to_end(&mut message)?;
            return Ok(message);
        }

        let mut envelope_start = None;
        loop {
            let line_start = message.len();
            if reader.read_until(b'\n', &mut message)? == 0 {
                return Ok(message);
            }
            let line = &message[line_start..];
            if let Some(start) = envelope_start.filter(|_| is_header(line)) {
                self.pending = message.split_off(start);
                self.reader = Some(reader);
                return Ok(message);
            }
            envelope_start = line.starts_with(ENVELOPE).then_some(line_start);
        }
    }
}

impl<R: BufRead> Iterator for Messages<R> {
    type Item = io::Result<Vec<u8>>;

    fn next(&mut self) -> Option<Self::Item> {
        let reader = self.reader.take()?;
        Some(self.read_message(reader))
    }
}

/// Drops the envelope line, which `.eml` files often keep too.
pub fn without_envelope(message: &[u8]) -> &[u8] {
    match message.strip_prefix(ENVELOPE) {
        Some(rest) => rest.splitn(2, |&byte| byte == b'\n').nth(1).unwrap_or_default(),
        None => message,
    }
}

fn is_header(line: &[u8]) -> bool {
    let name_length = line.iter().take_while(|&&byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte)).count();
    let rest = &line[name_length..];
    name_length > 0 && rest.starts_with(b":") && !rest.starts_with(b"://")
}
