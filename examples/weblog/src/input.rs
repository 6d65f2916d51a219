//! The lines of a log file, or of the built-in sample.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::bufread::MultiGzDecoder;
use time::OffsetDateTime;

use crate::hit::TIME;

/// Servers refuse a longer request, so the rest of such a line is dropped.
const MAX_LINE_BYTES: u64 = 64 << 10;

pub type Lines = Box<dyn Iterator<Item = io::Result<String>>>;

/// The file may be gzipped, as a rotated log is, or marked UTF-16.
pub fn open(path: &Path) -> io::Result<Lines> {
    let mut file = BufReader::new(File::open(path)?);
    let is_gzipped = file.fill_buf()?.starts_with(&[0x1f, 0x8b]);
    let bytes: Box<dyn Read> = if is_gzipped { Box::new(MultiGzDecoder::new(file)) } else { Box::new(file) };
    let mut text = BufReader::new(DecodeReaderBytesBuilder::new().strip_bom(true).utf8_passthru(true).build(bytes));
    let mut next = move || {
        let mut line = Vec::new();
        if text.by_ref().take(MAX_LINE_BYTES).read_until(b'\n', &mut line)? == 0 {
            return Ok(None);
        }
        if !line.ends_with(b"\n") {
            text.skip_until(b'\n')?;
        }
        Ok(Some(String::from_utf8_lossy(line.trim_ascii()).into_owned()))
    };
    Ok(Box::new(std::iter::from_fn(move || next().transpose())))
}

/// A made-up day of a small site. Now and then a client scans it, or guesses a password.
pub fn sample() -> Lines {
    const NEW_YEAR: i64 = 1_767_225_600;
    let mut rng = fastrand::Rng::with_seed(1);
    let lines = (0..86_400).step_by(4).flat_map(move |second| {
        let client = format!("192.0.2.{}", rng.u8(1..));
        let (count, path, status) = match rng.u32(..4000) {
            0 => (15, "/backup-", 404),
            1 => (12, "/login?try=", 401),
            2..100 => (1, "/gone/", 404),
            _ => (1, "/articles/", 200),
        };
        let time = OffsetDateTime::from_unix_timestamp(NEW_YEAR + second).ok().and_then(|time| time.format(TIME).ok());
        let time = time.expect("it is a day of 2026");
        (0..count).map(move |turn| Ok(format!(r#"{client} - - [{time}] "GET {path}{turn} HTTP/1.1" {status} 512"#)))
    });
    Box::new(lines)
}
