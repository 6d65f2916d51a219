//! Tells mail from other files by how they begin.

use super::Unreadable;

/// How far into a message a telling header is looked for.
pub const START: usize = 32 << 10;

/// Settings files have dates and keywords too, but seldom these.
#[rustfmt::skip]
const TELLING_HEADERS: [&str; 10] = [
    "cc", "content-type", "delivered-to", "from", "message-id", "mime-version", "received", "return-path", "subject", "to",
];

/// Each with its offset.
const SIGNATURES: [(usize, &[u8], &str); 10] = [
    (0, b"\x1f\x8b", "compressed with gzip"),
    (0, b"BZh", "compressed with bzip2"),
    (0, b"\xfd7zXZ", "compressed with xz"),
    (0, b"\x28\xb5\x2f\xfd", "compressed with zstd"),
    (0, b"PK\x03\x04", "a zip archive"),
    (0, b"7z\xbc\xaf", "a 7z archive"),
    (0, b"Rar!\x1a", "a RAR archive"),
    (257, b"ustar", "a tar archive"),
    (0, b"!BDN", "an Outlook mailbox"),
    (0, b"\xd0\xcf\x11\xe0", "an Outlook message or an Office document"),
];

/// Refuses a file that holds mail in a form which is not read.
pub fn refuse_packed(start: &[u8]) -> Result<(), Unreadable> {
    // A line of a message may say "ustar" too.
    let is_binary = start.iter().take(512).any(|&byte| byte < b'\t');
    let fits = |(offset, signature, _): &&(usize, &[u8], _)| {
        start.get(*offset..).is_some_and(|rest| rest.starts_with(signature))
    };
    SIGNATURES.iter().find(fits).filter(|_| is_binary).map_or(Ok(()), |(.., kind)| Err(Unreadable::Packed(kind)))
}

/// Refuses what does not begin with a message's headers.
pub fn require_headers(start: &[u8]) -> Result<(), Unreadable> {
    let start = &start[..start.len().min(START)];
    let mut head = start.split(|&byte| byte == b'\n').take_while(|line| !line.trim_ascii().is_empty());
    let is_telling = |line: &[u8]| {
        let name = line.split(|&byte| byte == b':').next().filter(|name| name.len() < line.len()).unwrap_or_default();
        // Mail programs write capitals, and settings files mostly do not.
        TELLING_HEADERS.iter().any(|telling| name.trim_ascii_end().eq_ignore_ascii_case(telling.as_bytes()))
            && (name[0].is_ascii_uppercase() || line.contains(&b'@'))
    };
    match head.clone().next() {
        None => Err(Unreadable::Empty),
        Some(first) if !first.contains(&0) && head.any(is_telling) => Ok(()),
        Some(_) => Err(Unreadable::NotMail),
    }
}
