//! Reduces a MIME message to its words.

use std::sync::LazyLock;

use mail_parser::{Header, HeaderName, HeaderValue, MessageParser, PartType};

use super::words::{Place, Word};
use super::{Unreadable, html, kind, mbox};

/// Only the words of addresses, dates and routes matter, so they are decoded as plain text.
static PARSER: LazyLock<MessageParser> =
    LazyLock::new(|| MessageParser::new().with_mime_headers().default_header_text());

/// Headers whose names begin so are no evidence.
const IGNORED_HEADERS: &[&[&str]] = &[
    // Other filters and mail readers give away the folder that a message was filed in.
    &["x-spam", "x-bogosity", "x-mozilla-", "x-gmail-labels", "x-keywords", "x-status", "status"],
    // Dates tell when the examples were collected.
    &["date", "delivery-date", "resent-date", "x-original-date", "x-originalarrivaltime"],
    // A mailing list repeats `List-Id` in all of these, which would outvote the spam sent through it.
    &["list-archive", "list-help", "list-post", "list-subscribe", "list-unsubscribe"],
    &["delivered-to", "errors-to", "precedence", "sender", "x-beenthere", "x-mailman-version"],
];

/// The words of one message, in reading order.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Mail {
    /// The headers of the message and of each of its parts.
    pub head: Vec<Word>,
    /// Every text part. HTML gives its visible text and its links.
    pub body: Vec<Word>,
}

impl Mail {
    pub(super) fn parse(raw: &[u8]) -> Result<Self, Unreadable> {
        let raw = mbox::without_envelope(raw.trim_ascii_start());
        kind::require_headers(raw)?;
        let message = PARSER.parse(raw).ok_or(Unreadable::NotMail)?;

        let mut mail = Self::default();
        // Attached messages nest without limit, so they are taken apart without recursion.
        let mut parts: Vec<_> = message.parts.into_iter().rev().collect();
        while let Some(part) = parts.pop() {
            part.headers.iter().for_each(|header| mail.add_header(header));
            match part.body {
                PartType::Text(text) => Place::BODY.split(&text, &mut mail.body),
                PartType::Html(html) => mail.add_html(&html),
                PartType::Message(attached) => parts.extend(attached.parts.into_iter().rev()),
                PartType::Binary(_) | PartType::InlineBinary(_) | PartType::Multipart(_) => {}
            }
        }
        Ok(mail)
    }

    /// The words of the head, then those of the body.
    pub fn words(&self) -> impl Iterator<Item = Word> {
        self.head.iter().chain(&self.body).copied()
    }

    fn add_header(&mut self, header: &Header) {
        if is_ignored(header.name()) {
            return;
        }
        let place = Place::header(header.name());
        self.head.push(place.marker());
        let mut add = |text: &str| place.split(text, &mut self.head);
        match &header.value {
            HeaderValue::Text(text) if header.name == HeaderName::Received => {
                add(text.rsplit_once(';').map_or(text, |(route, _date)| route));
            }
            HeaderValue::Text(text) => add(text),
            HeaderValue::ContentType(kind) => {
                add(kind.ctype());
                add(kind.subtype().unwrap_or_default());
                for attribute in kind.attributes().unwrap_or_default() {
                    add(&attribute.name);
                    add(&attribute.value);
                }
            }
            _ => {}
        }
    }

    fn add_html(&mut self, html: &str) {
        Place::BODY.split(&html::visible_text(html), &mut self.body);
        for link in html.split("://").skip(1) {
            let end = link.find(|c: char| c.is_whitespace() || "\"'<>".contains(c)).unwrap_or(link.len());
            Place::BODY.split(&link[..end], &mut self.body);
        }
    }
}

fn is_ignored(header_name: &str) -> bool {
    let begins_with = |prefix: &&str| header_name.get(..prefix.len()).is_some_and(|s| s.eq_ignore_ascii_case(prefix));
    IGNORED_HEADERS.iter().copied().flatten().any(begins_with)
}
