//! One line of a log in the common or the combined format of Apache and nginx.

use time::OffsetDateTime;
use time::format_description::BorrowedFormatItem;
use time::macros::format_description;

use crate::client;

pub const TIME: &[BorrowedFormatItem] = format_description!(
    "[day padding:none]/[month repr:short case_sensitive:false]/[year]:[hour]:[minute]:[second] [offset_hour sign:mandatory][offset_minute]"
);

#[derive(Debug, PartialEq)]
pub struct Hit {
    pub client: String,
    /// In seconds since 1970.
    pub time: i64,
    /// Without the query. Empty if the request was no HTTP.
    pub path: String,
    pub status: u16,
}

/// A line as Docker stores it.
#[derive(serde::Deserialize)]
struct Wrapped {
    log: String,
}

impl Hit {
    pub fn parse(line: &str) -> Result<Self, &'static str> {
        // Files that have been joined keep their byte order marks.
        let line = line.trim_start_matches('\u{feff}');
        let wrapped = line.starts_with('{').then(|| serde_json::from_str::<Wrapped>(line).ok()).flatten();
        let line = wrapped.as_ref().map_or(line, |wrapped| wrapped.log.trim_ascii());
        if line.contains('\r') {
            return Err("it has a carriage return inside; end lines with line feeds");
        }
        // A prefix may have brackets too, but no request after them.
        let (start, rest) = line.split_once("] \"").ok_or("it has no [time] and \"request\"")?;
        let (start, time) = start.rsplit_once('[').ok_or("it has no [time]")?;
        let time =
            OffsetDateTime::parse(time, TIME).map_err(|_| "its time is not like [31/Dec/2025:23:59:59 +0100]")?;
        let (request, rest) = until_quote(rest).ok_or("its request does not end")?;
        let status = match rest.split_whitespace().next() {
            Some("-") => 0,
            status => status.and_then(|status| status.parse().ok()).ok_or("it has no status")?,
        };
        // The referrer and the browser come first.
        let mut quoted = std::iter::successors(Some(("", rest)), |(_, rest)| until_quote(until_quote(rest)?.1));
        let client = client::find(start, quoted.nth(3).map_or("", |(forwarded, _)| forwarded))?;
        let path = request.split(' ').nth(1).and_then(|target| target.split('?').next()).unwrap_or_default();
        Ok(Self { client: client.into(), time: time.unix_timestamp(), path: path.into(), status })
    }
}

/// What comes before the first quotation mark that is not escaped, and what comes after it.
fn until_quote(text: &str) -> Option<(&str, &str)> {
    let mut is_escaped = false;
    text.split_once(|c| {
        let was_escaped = is_escaped;
        is_escaped = !was_escaped && c == '\\';
        !was_escaped && c == '"'
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_usual_formats_are_read() {
        for (start, request, path) in [
            ("::1 - -", "GET /a?b HTTP/1.1", "/a"),
            ("example.org:443 ::1 - first last", r#"GET /\"\\ HTTP/2.0"#, r#"/\"\\"#),
            ("::1, 192.0.2.1 - -", r"\x16\x03\\", ""),
        ] {
            let line = format!(r#"{start} [02/Jan/1970:01:00:00 +0100] "{request}" 404 - "-" "a [b] \"c\"""#);
            let expected = Hit { client: "::1".into(), time: 86_400, path: path.into(), status: 404 };
            assert_eq!(Hit::parse(&line), Ok(expected));
        }
    }

    #[test]
    fn a_line_may_be_dockers_and_may_have_no_status() {
        let line = r#"172.17.0.1 - - [02/Jan/1970:00:00:00 +0000] "OPTIONS /a HTTP/1.1" - 5 "-" "a \"b\"" "192.0.2.1""#;
        let wrapped = serde_json::json!({ "log": format!("{line}\r\n"), "stream": "stdout" }).to_string();
        for line in [line, &format!("\u{feff}{line}"), &wrapped] {
            assert_eq!(
                Hit::parse(line),
                Ok(Hit { client: "192.0.2.1".into(), time: 86_400, path: "/a".into(), status: 0 })
            );
        }
    }

    #[test]
    fn a_bad_line_says_what_it_lacks() {
        assert!(Hit::parse("a\rb").unwrap_err().contains("carriage return"));
        assert_eq!(Hit::parse("{}"), Err("it has no [time] and \"request\""));
        assert_eq!(Hit::parse(r#"a - - [02/Jan/1970:01:00:00 +0100] "GET /"#), Err("its request does not end"));
    }
}
