//! Reading with any amount of lookahead.

use std::io::{self, Read};

/// How much is read at a time.
const CHUNK: usize = 32 << 10;

pub struct Lookahead<R> {
    reader: R,
    buffer: Vec<u8>,
    /// Where the bytes begin that are not consumed.
    start: usize,
}

impl<R: Read> Lookahead<R> {
    pub fn new(reader: R) -> Self {
        Self { reader, buffer: Vec::new(), start: 0 }
    }

    /// At least the next `count` bytes, unless the input ends before.
    pub fn peek(&mut self, count: usize) -> io::Result<&[u8]> {
        let held = self.buffer.len() - self.start;
        if held < count {
            // Only once they outweigh the rest, so that a long lookahead is not moved again and again.
            if self.start > held {
                self.buffer.drain(..std::mem::take(&mut self.start));
                self.buffer.shrink_to(4 * CHUNK);
            }
            self.reader.by_ref().take((count - held).max(CHUNK) as u64).read_to_end(&mut self.buffer)?;
        }
        Ok(&self.buffer[self.start..])
    }

    /// They must have been peeked at.
    pub fn consume(&mut self, count: usize) {
        self.start += count;
    }
}
