//! Splits a file into messages: an mbox in any dialect, MMDF, Apple's `.emlx`, or one bare message.
//!
//! The splitter of `mail-parser` cuts at every line that begins with `From `, and many programs leave
//! such lines unescaped in a body.

use std::io::Read;

use super::excerpt::Excerpt;
use super::lookahead::Lookahead;
use super::{MAX_BYTES, Unreadable, kind};

const ENVELOPE: &[u8] = b"From ";

/// MMDF has this line before and after each message.
const POSTMARK: &[u8] = b"\x01\x01\x01\x01";

/// Enough for an envelope and the start of the next line.
const GLANCE: usize = 2048;

type Outcome<T> = Result<T, Unreadable>;

/// Gives an [`Excerpt`] of each message.
pub struct Messages<R> {
    input: Lookahead<R>,
    may_be_many: bool,
    /// False after the last message, or an error that leaves nothing to go on from.
    pub has_more: bool,
}

impl<R: Read> Messages<R> {
    pub fn new(reader: R, may_be_many: bool) -> Self {
        Self { input: Lookahead::new(reader), may_be_many, has_more: true }
    }

    pub fn read_next(&mut self) -> Outcome<Vec<u8>> {
        self.has_more = false;
        kind::refuse_packed(self.input.peek(GLANCE)?)?;
        let is_postmarked = self.skip_gap()?;
        let start = self.input.peek(kind::START)?;
        if self.may_be_many && (is_postmarked || is_envelope_line(start)) {
            return self.read_to_boundary(is_postmarked);
        }
        kind::require_headers(without_envelope(start))?;
        // Apple Mail puts the length first, and its own notes after the message.
        let first = lines(start).next().unwrap_or_default();
        let (skipped, length) = number(first).map_or((0, usize::MAX), |length| (first.len(), length));
        self.input.consume(skipped);
        self.read_until(length.min(MAX_BYTES + 1), |_, _| false)?.finish()
    }

    /// Reads `limit` bytes, or up to a line that `is_boundary`, which is told the size so far and whether a blank line came last.
    fn read_until(&mut self, limit: usize, is_boundary: impl Fn(&[u8], (usize, bool)) -> bool) -> Outcome<Excerpt> {
        let (mut message, mut starts_line, mut follows_blank) = (Excerpt::default(), true, false);
        loop {
            let next = self.input.peek(GLANCE)?;
            let piece = lines(&next[..next.len().min(kind::START).min(limit - message.size)]).next();
            let Some(piece) = piece.filter(|_| !(starts_line && is_boundary(next, (message.size, follows_blank))))
            else {
                return Ok(message);
            };
            message.add(piece, starts_line);
            (follows_blank, starts_line) = (starts_line && piece.trim_ascii().is_empty(), piece.ends_with(b"\n"));
            let length = piece.len();
            self.input.consume(length);
        }
    }

    /// Passes blank lines and postmarks, and says whether there was one of those.
    fn skip_gap(&mut self) -> Outcome<bool> {
        let mut is_postmarked = false;
        loop {
            let next = self.input.peek(POSTMARK.len())?;
            let blanks = next.len() - next.trim_ascii_start().len();
            match (blanks, next.starts_with(POSTMARK)) {
                (0, false) => return Ok(is_postmarked),
                (0, true) => self.input.consume(POSTMARK.len()),
                _ => self.input.consume(blanks),
            }
            is_postmarked |= blanks == 0;
        }
    }

    fn read_to_boundary(&mut self, is_postmarked: bool) -> Outcome<Vec<u8>> {
        // No boundary is looked for in the first line, or within a length that holds.
        let certain = self.stated_size()?.unwrap_or(1);
        let message = self.read_until(usize::MAX, |next, (size, follows_blank)| {
            size >= certain
                && if is_postmarked { next.starts_with(POSTMARK) } else { begins_message(next, follows_blank) }
        })?;
        self.has_more = !self.input.peek(GLANCE)?.iter().all(|&byte| byte == POSTMARK[0] || byte.is_ascii_whitespace());
        if is_postmarked && self.has_more {
            self.input.consume(POSTMARK.len());
        }
        message.finish()
    }

    /// That of the next message by its `Content-Length`, if the file ends there or another message begins.
    fn stated_size(&mut self) -> Outcome<Option<usize>> {
        let (mut head, mut body) = (0, None);
        for line in lines(self.input.peek(kind::START)?).take(1000) {
            head += line.len();
            match memchr::memchr(b':', line).map(|colon| (line[..colon].trim_ascii_end(), &line[colon + 1..])) {
                Some((name, value)) if name.eq_ignore_ascii_case(b"content-length") => body = number(value),
                _ if line.trim_ascii().is_empty() => break,
                _ => {}
            }
        }
        let Some(body) = body.filter(|&body| body <= MAX_BYTES) else { return Ok(None) };
        if self.ends_message(head + body)? {
            return Ok(Some(head + body));
        }
        // The file may have been given carriage returns since the length was written.
        let text = self.input.peek(head + (2 * body).min(MAX_BYTES))?;
        if !text[..head].ends_with(b"\r\n") {
            return Ok(None);
        }
        let mut counted = (head..text.len()).filter(|&place| text[place] != b'\r');
        let Some(size) = counted.nth(body.saturating_sub(1)).map(|last| last + 1) else { return Ok(None) };
        Ok(self.ends_message(size)?.then_some(size))
    }

    fn ends_message(&mut self, size: usize) -> Outcome<bool> {
        let after = self.input.peek(size + GLANCE)?.get(size..).map(<[u8]>::trim_ascii_start);
        Ok(after.is_some_and(|after| after.is_empty() || begins_message(after, true)))
    }
}

/// Each with its line feed.
fn lines(mut text: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let line;
        (line, text) = text.split_at(memchr::memchr(b'\n', text).map_or(text.len(), |end| end + 1));
        Some(line).filter(|line| !line.is_empty())
    })
}

fn number(text: &[u8]) -> Option<usize> {
    str::from_utf8(text).ok()?.trim().parse().ok()
}

/// `From : someone` is a header in an old style.
fn is_envelope_line(text: &[u8]) -> bool {
    text.strip_prefix(ENVELOPE).is_some_and(|rest| !after_spaces(rest).starts_with(b":"))
}

fn after_spaces(text: &[u8]) -> &[u8] {
    &text[text.iter().take_while(|byte| b" \t".contains(byte)).count()..]
}

/// An envelope has a time, and a header follows it. One without a time could be prose, so it must be short, and stand
/// between a blank line and a header that messages usually begin with.
fn begins_message(text: &[u8], follows_blank: bool) -> bool {
    let mut lines = lines(text);
    let Some(rest) = text.starts_with(ENVELOPE).then(|| lines.next()).flatten() else { return false };
    let words: Vec<_> = rest.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()).skip(1).collect();
    let is_time = |word: &&[u8]| word.contains(&b':') && word.first().is_some_and(u8::is_ascii_digit);
    let is_year = |word: &&[u8]| matches!(number(word), Some(1970..2200));
    let is_dated = words.iter().any(is_time) && words.iter().any(is_year);
    // A message that was in another mbox before keeps that one's envelope, quoted.
    let Some(name) = lines.find(|line| !line.starts_with(b">From ")).and_then(header_name) else { return false };
    is_dated || (follows_blank && words.len() <= 1 && !rest.contains(&b':') && is_usual_first_header(name))
}

/// Drops the envelope lines, which `.eml` files often keep too.
pub fn without_envelope(message: &[u8]) -> &[u8] {
    let envelopes = lines(message).take_while(|line| is_envelope_line(line.strip_prefix(b">").unwrap_or(line)));
    message[envelopes.map(<[u8]>::len).sum()..].trim_ascii_start()
}

/// RFC 5322 allows any visible character in the name, and in its older form spaces after that.
fn header_name(line: &[u8]) -> Option<&[u8]> {
    let name_length = line.iter().take_while(|&&byte| byte.is_ascii_graphic() && byte != b':').count();
    let rest = after_spaces(&line[name_length..]);
    (name_length > 0 && rest.starts_with(b":") && !rest.starts_with(b"://")).then(|| &line[..name_length])
}

/// Nearly all that servers and mail programs add have a hyphen, as `Return-Path` does.
fn is_usual_first_header(name: &[u8]) -> bool {
    let plain = ["cc", "date", "from", "path", "received", "references", "sender", "status", "subject", "to"];
    plain.iter().any(|each| name.eq_ignore_ascii_case(each.as_bytes()))
        || (name.contains(&b'-') && name[0].is_ascii_alphabetic())
}
