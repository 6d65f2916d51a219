//! The lines of log files, or of the built-in sample.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::bufread::MultiGzDecoder;
use itertools::Itertools;
use time::OffsetDateTime;

use crate::events::Logged;
use crate::hit::{Hit, TIME};

/// Servers refuse a longer request, so the rest of such a line is dropped.
const MAX_LINE_BYTES: u64 = 64 << 10;

/// How the files begin that cannot be read, each with a command that unpacks it.
const PACKED: [(&[u8], &str, &str); 6] = [
    (b"\x28\xb5\x2f\xfd", "Zstandard", "zstdcat"),
    (b"BZh", "bzip2", "bzcat"),
    (b"\xfd7zXZ\0", "xz", "xzcat"),
    (b"\x04\x22\x4d\x18", "LZ4", "lz4cat"),
    (b"PK\x03\x04", "zip", "unzip -p"),
    (b"\x1f\x9d", "compress", "zcat"),
];

pub type Lines = Box<dyn Iterator<Item = Result<Logged>>>;

/// Whether standard input is a pipe or a file, rather than a terminal or nothing.
pub fn is_piped() -> bool {
    #[cfg(unix)]
    {
        use std::os::{fd::AsFd, unix::fs::FileTypeExt};
        let metadata = io::stdin().as_fd().try_clone_to_owned().and_then(|input| File::from(input).metadata());
        metadata.is_ok_and(|metadata| !metadata.file_type().is_char_device())
    }
    #[cfg(not(unix))]
    !io::IsTerminal::is_terminal(&io::stdin())
}

pub fn name(path: &Path) -> String {
    if path == "-" { "standard input".into() } else { example_common::printable(&path.to_string_lossy()).to_string() }
}

/// The lines of several files are merged by their times, so that their order does not matter.
pub fn open_all(paths: &[PathBuf]) -> Result<Lines> {
    let open = |(file, path): (usize, &PathBuf)| -> Result<Lines> {
        let unreadable = format!("cannot read {}", name(path));
        let logged = move |(line, number)| anyhow::Ok(Logged::new(line?).at(file, number));
        let lines = open(path).context(unreadable.clone())?.zip(1..).map(logged);
        Ok(Box::new(lines.map(move |line| line.with_context(|| unreadable.clone()))))
    };
    let mut files: Vec<_> = paths.iter().enumerate().map(open).collect::<Result<_>>()?;
    if files.len() == 1 {
        return Ok(files.remove(0));
    }
    // What has no time comes as soon as it is met.
    let timed = |line: Result<Logged>| {
        (line.as_ref().ok().and_then(|logged| Some((Hit::parse(&logged.line).ok()?.time, logged.place))), line)
    };
    let merged = files.into_iter().map(|lines| lines.map(timed)).kmerge_by(|first, second| first.0 < second.0);
    Ok(Box::new(merged.map(|(_, line)| line)))
}

/// The file may be gzipped, as a rotated log is, or marked UTF-16.
fn open(path: &Path) -> Result<impl Iterator<Item = io::Result<String>> + use<>> {
    let mut file: Box<dyn Read> = if path == "-" { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
    let mut start = Vec::new();
    file.by_ref().take(6).read_to_end(&mut start)?;
    if let Some((_, format, command)) = PACKED.iter().find(|(mark, ..)| start.starts_with(mark)) {
        bail!("it is packed with {format}; unpack it first, as in `{command} FILE | weblog`");
    }
    let (is_gzipped, file) = (start.starts_with(&[0x1f, 0x8b]), BufReader::new(io::Cursor::new(start).chain(file)));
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
    Ok(std::iter::from_fn(move || next().transpose()))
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
        (0..count).map(move |turn| format!(r#"{client} - - [{time}] "GET {path}{turn} HTTP/1.1" {status} 512"#))
    });
    Box::new(lines.map(Logged::new).map(Ok))
}
