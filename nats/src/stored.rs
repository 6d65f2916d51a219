//! A message that a stream has, and the headers that this crate gives to its own.

use async_nats::{HeaderMap, HeaderName, Subject};
use bytes::Bytes;
use std::time::{Duration, SystemTime};

pub(crate) const ID: HeaderName = async_nats::header::NATS_MESSAGE_ID;
pub(crate) const TYPE: HeaderName = HeaderName::from_static("Panini-Type");
pub(crate) const SEQUENCE: HeaderName = HeaderName::from_static("Panini-Sequence");
pub(crate) const REASON: HeaderName = HeaderName::from_static("Panini-Reason");

/// The broker's time, in nanoseconds since 1970. It is 0 if it is not known.
pub(crate) type Time = u64;

/// The most that the clocks of two servers are taken to differ by.
pub(crate) const CLOCK_SKEW: Time = 60_000_000_000;

pub(crate) struct Stored {
    pub(crate) sequence: u64,
    pub(crate) time: Time,
    pub(crate) subject: Subject,
    pub(crate) headers: Option<HeaderMap>,
    pub(crate) payload: Bytes,
    /// About what it takes of memory.
    pub(crate) size: usize,
    /// Whether async-nats would drop its connection, were a consumer to deliver these headers.
    pub(crate) has_odd_headers: bool,
}

impl Stored {
    /// What a message takes beside its bytes.
    pub(crate) const OVERHEAD: usize = 512;

    pub(crate) fn header(&self, name: HeaderName) -> Option<&str> {
        Some(self.headers.as_ref()?.get(name)?.as_str())
    }

    /// The sequence number of the event that has led to this output.
    pub(crate) fn cause(&self) -> Option<u64> {
        self.header(ID)?.split('-').nth(1)?.parse().ok()
    }
}

pub(crate) fn system_time(time: Time) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_nanos(time)
}

pub(crate) fn time_of(time: impl Into<SystemTime>) -> Time {
    time.into().duration_since(SystemTime::UNIX_EPOCH).map_or(0, |since| since.as_nanos() as Time)
}

/// Those headers that can be read, and whether there is anything else. A server stores any bytes as headers.
pub(crate) fn parse_headers(bytes: &[u8]) -> (HeaderMap, bool) {
    let (text, mut headers) = (String::from_utf8_lossy(bytes), HeaderMap::new());
    let mut lines = text.lines().peekable();
    let mut is_odd = lines.next() != Some("NATS/1.0") || str::from_utf8(bytes).is_err();
    while let Some(line) = lines.next() {
        match line.split_once(':').and_then(|(name, value)| Some((name.parse::<HeaderName>().ok()?, value))) {
            Some((name, value)) => {
                // A value may go on over several lines, and must come out as it would through a consumer.
                let mut value = value.trim_start().to_owned();
                value.extend(std::iter::from_fn(|| lines.next_if(|next| next.starts_with(char::is_whitespace))));
                headers.append(name, value.trim_end().to_owned());
            }
            None => is_odd |= !line.is_empty(),
        }
    }
    (headers, is_odd)
}

/// `text` as the value of a header, in at most so many `bytes`.
///
/// A server looks for each of its own headers only where that name first occurs. So no value may have such a name.
pub(crate) fn header_value(text: &str, bytes: usize) -> String {
    let mut value = crate::error::one_line(text).replace("Nats-", "Nats\\-");
    value.truncate(value.floor_char_boundary(bytes));
    value
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_header_that_cannot_be_read_does_not_hide_the_others() {
        for (other, is_odd) in
            [(&b"User: Jos\xc3\xa9"[..], false), (b"User: Jos\xe9", true), (b"Trace Id: 1", true), (b"no colon", true)]
        {
            let (headers, found_odd) =
                parse_headers(&[b"NATS/1.0\r\n", other, b"\r\nPanini-Type: a \r\n\r\n"].concat());
            assert_eq!((headers.get(TYPE).unwrap().as_str(), found_odd), ("a", is_odd));
        }
        assert!(parse_headers(b"NATS/1.0 oops\r\n\r\n").1 && parse_headers(b"").1);
    }
}
