//! Reads symmetric problems in the TSPLIB format.

mod header;
mod layout;
mod metric;
mod parser;

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use flate2::bufread::MultiGzDecoder;

use crate::problem::Problem;

const MAX_MEBIBYTES: u64 = 64;
const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

/// Why a file was refused. Text quoted from the file has its control characters escaped.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The file could not be read or unpacked.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// The file has too many bytes.
    #[error("the file holds more than {MAX_MEBIBYTES} MiB; use a smaller problem, or give coordinates")]
    TooLarge,
    /// The content is wrong or unsupported.
    #[error("line {line}: {cause}")]
    Invalid {
        /// The line's number, from 1.
        line: usize,
        /// What is wrong, and how to mend it.
        cause: String,
    },
}

/// Reads a file, gzipped or not. A problem without a `NAME` is named after its file.
pub fn read(path: &Path) -> Result<Problem, Error> {
    let mut file = BufReader::new(File::open(path)?);
    let gzipped = file.fill_buf()?.starts_with(&GZIP_MAGIC);
    let bytes = if gzipped { read_bounded(MultiGzDecoder::new(file)) } else { read_bounded(file) }?;
    // A byte-order mark overrides UTF-8. Other code pages can garble only names and comments.
    let (text, ..) = encoding_rs::UTF_8.decode(&bytes);
    parse(&text, &path.file_stem().unwrap_or_default().to_string_lossy())
}

/// Parses the text of a file. `default_name` stands in for a missing `NAME`.
pub fn parse(text: &str, default_name: &str) -> Result<Problem, Error> {
    parser::Parser::new(text).problem(default_name)
}

fn read_bounded(source: impl Read) -> Result<Vec<u8>, Error> {
    let limit = MAX_MEBIBYTES << 20;
    let mut bytes = Vec::new();
    source.take(limit + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > limit { Err(Error::TooLarge) } else { Ok(bytes) }
}

/// Quotes the file's text for a message: escaped, and cut short.
fn quote(text: &str) -> String {
    match text.char_indices().nth(40) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}
