//! What is kept of a message: the start of each of its parts.

use super::{MAX_BYTES, Unreadable};

/// The filters read no further. Decoding takes several times as much.
const PART_BYTES: usize = 256 << 10;
pub const KEPT_BYTES: usize = 2 << 20;

#[derive(Default)]
pub struct Excerpt {
    kept: Vec<u8>,
    /// Of all that was added, and of that since the last line that may begin a part.
    pub size: usize,
    part: usize,
}

impl Excerpt {
    /// Adds a line, or a piece of a long one.
    pub fn add(&mut self, piece: &[u8], starts_line: bool) {
        if starts_line && piece.starts_with(b"--") {
            self.part = 0;
            self.kept.extend(self.kept.last().is_some_and(|&last| last != b'\n').then_some(b'\n'));
        }
        if self.part < PART_BYTES && self.kept.len() < KEPT_BYTES {
            self.kept.extend(piece);
        }
        self.size += piece.len();
        self.part += piece.len();
    }

    pub fn finish(self) -> Result<Vec<u8>, Unreadable> {
        if self.size <= MAX_BYTES { Ok(self.kept) } else { Err(Unreadable::TooLarge) }
    }
}
