//! One line of a log in the common or the combined format of Apache and nginx.

use time::OffsetDateTime;
use time::format_description::BorrowedFormatItem;
use time::macros::format_description;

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

/// The key of a line: its first field, or its second if a virtual host comes first.
pub fn client(line: &str) -> &str {
    let mut fields = line.split(" [").next().unwrap_or_default().split_whitespace();
    let (first, second) = (fields.next().unwrap_or_default(), fields.next().unwrap_or_default());
    if !first.ends_with(',') && second.parse::<std::net::IpAddr>().is_ok() {
        second
    } else {
        first.trim_end_matches(',')
    }
}

impl Hit {
    pub fn parse(line: &str) -> Result<Self, &'static str> {
        if line.contains('\r') {
            return Err("it has a carriage return inside; end lines with line feeds");
        }
        let (time, rest) =
            line.split_once(" [").and_then(|(_, rest)| rest.split_once(']')).ok_or("it has no [time]")?;
        let time =
            OffsetDateTime::parse(time, TIME).map_err(|_| "its time is not like [31/Dec/2025:23:59:59 +0100]")?;
        let rest = rest.trim_start().strip_prefix('"').ok_or("it has no \"request\"")?;
        let mut is_escaped = false;
        let is_end = |c| {
            let was_escaped = is_escaped;
            is_escaped = !was_escaped && c == '\\';
            !was_escaped && c == '"'
        };
        let (request, rest) = rest.split_once(is_end).ok_or("its request does not end")?;
        let status = rest.split_whitespace().next().and_then(|status| status.parse().ok()).ok_or("it has no status")?;
        let path = request.split(' ').nth(1).and_then(|target| target.split('?').next()).unwrap_or_default();
        Ok(Self { client: client(line).into(), time: time.unix_timestamp(), path: path.into(), status })
    }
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
    fn a_bad_line_says_what_it_lacks() {
        assert!(Hit::parse("a\rb").unwrap_err().contains("carriage return"));
        assert_eq!(Hit::parse("{}"), Err("it has no [time]"));
        assert_eq!(Hit::parse(r#"a - - [02/Jan/1970:01:00:00 +0100] "GET /"#), Err("its request does not end"));
    }
}
