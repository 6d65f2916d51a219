//! Finds the client among the fields before a line's time. Where the form is not a known one, it does not guess.

use std::net::{IpAddr, SocketAddr};

const NOT_FOUND: &str = "it does not begin like `CLIENT - USER`, after any virtual host or known prefix";

/// `start` is all that comes before the time. `forwarded` is the field in which nginx writes `X-Forwarded-For`.
pub fn find<'a>(start: &'a str, forwarded: &'a str) -> Result<&'a str, &'static str> {
    let fields = Vec::from_iter(start.split_whitespace());
    let mut fields = &fields[..];
    while let Some(rest) = after_prefix(fields) {
        fields = rest;
    }
    let client = match *fields {
        // Proxies add themselves at the end of such a list.
        [client, _, _, _, ..] if client.ends_with(',') => client,
        // One of the usual three is missing, so the first may be a virtual host.
        [_, second, _] if is_address(second) => return Err(NOT_FOUND),
        // The user's name comes last, and may have spaces.
        [client, "-", _, ..] | [client, _, _] => client,
        [first, second, third, _, ..] if third == "-" || second.ends_with(',') => one_of_two(first, second)?,
        _ => return Err(NOT_FOUND),
    };
    let client = host(client.split(',').next().unwrap_or_default()).ok_or(NOT_FOUND)?;
    if client == "unknown" {
        return Err("a proxy has written `unknown` for its client");
    }
    // Only what the site's own proxies have added can be believed.
    // A field with a port is another one, such as the address of the server behind a proxy.
    let mut hops = forwarded.rsplit(',').map(str::trim).take_while(|hop| is_address(hop));
    Ok(hops.find(|hop| is_internal(client) && !is_internal(hop)).unwrap_or(client))
}

/// The first may be a virtual host. Or it is an internal proxy, and the second is its client.
fn one_of_two<'a>(first: &'a str, second: &'a str) -> Result<&'a str, &'static str> {
    match (is_internal(first), is_internal(second)) {
        _ if first == "-" || !is_address(first) && host(first).is_some() => Ok(second),
        (true, false) => Ok(second),
        _ if is_address(first) => Err("it begins with two addresses, and either could be the client"),
        _ => Err(NOT_FOUND),
    }
}

/// What follows the prefix of syslog or of a container's runtime, if there is one.
fn after_prefix<'a, 'f>(fields: &'a [&'f str]) -> Option<&'a [&'f str]> {
    let has_priority = fields.first()?.starts_with('<');
    let is_date = |field: &str| field.as_bytes().get(4) == Some(&b'-') && field.as_bytes().get(10) == Some(&b'T');
    let is_clock = |field: &str| field.as_bytes().get(2) == Some(&b':') && field.as_bytes().get(5) == Some(&b':');
    let is_tag = |field: &str| field.ends_with(':') && !is_address(field) && field != "unix:";
    let after_time = match fields {
        // RFC 5424: a version, a time, a host, a program, a process, a type, and structured data.
        [version, _, _, _, _, _, rest @ ..] if has_priority && version.ends_with(">1") => {
            return rest.iter().position(|field| *field == "-" || field.ends_with(']')).map(|data| &rest[data + 1..]);
        }
        // Docker Compose, and kubectl.
        [_, "|", rest @ ..] => return Some(rest),
        [pod, rest @ ..] if pod.starts_with("[pod/") => return Some(rest),
        [_month, day, clock, rest @ ..] if day.parse::<u8>().is_ok() && is_clock(clock) => rest,
        [date, rest @ ..] if is_date(date.rsplit('>').next()?) => rest,
        _ => return None,
    };
    Some(match after_time {
        ["stdout" | "stderr", "F" | "P", rest @ ..] => rest,
        [tag, rest @ ..] | [_, tag, rest @ ..] if is_tag(tag) => rest,
        rest => rest,
    })
}

/// An address or a name, without any port.
fn host(field: &str) -> Option<&str> {
    let host = match field.rsplit_once(':') {
        _ if is_address(field) || field == "unix:" => return Some(field),
        Some((host, _)) if field.parse::<SocketAddr>().is_ok() => return Some(host.trim_matches(['[', ']'])),
        Some((host, port)) if port.parse::<u16>().is_ok() => host,
        _ => field,
    };
    let is_name = host.chars().all(|c| c.is_alphanumeric() || "-._*".contains(c));
    Some(host).filter(|_| is_name && !matches!(host, "" | "-"))
}

fn is_address(field: &str) -> bool {
    field.parse::<IpAddr>().is_ok()
}

fn is_internal(host: &str) -> bool {
    match host.parse::<IpAddr>().map(|address| address.to_canonical()) {
        Ok(IpAddr::V4(address)) => address.is_private() || address.is_loopback(),
        Ok(IpAddr::V6(address)) => address.is_unique_local() || address.is_loopback(),
        Err(_) => host == "unix:",
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_client_is_found_in_each_form_behind_each_prefix() {
        let prefixes = [
            "",
            "Mar  1 10:00:00 web1 nginx:",
            "<190>Mar 11 10:00:00 web1 httpd[812]:",
            "2026-03-01T10:00:00.5+01:00 web1 nginx:",
            "<190>1 2026-03-01T10:00:00Z web1 nginx - - -",
            "<190>1 2026-03-01T10:00:00Z web1 nginx 7 access [origin ip=\"192.0.2.9\"]",
            "2026-03-01T10:00:00.123456789Z stdout F",
            "2026-03-01T10:00:00.123456789Z app[web.1]:",
            "web-1  | 2026-03-01T10:00:00.123456789Z",
            "[pod/web-5d4/nginx]",
        ];
        let forms = [
            "CLIENT - -",
            "CLIENT ident user",
            "CLIENT - 192.0.2.9 - a name with spaces",
            "example.org CLIENT - -",
            "example.org:443 CLIENT - first last",
            "_ CLIENT - -",
            "192.0.2.9:80 CLIENT - -",
            "CLIENT, 192.0.2.9, 10.0.0.1 - -",
            "CLIENT,10.0.0.1 - -",
            "example.org CLIENT, 10.0.0.1 - -",
            "10.0.0.1 CLIENT - -",
        ];
        for (prefix, form) in prefixes.into_iter().flat_map(|prefix| forms.map(|form| (prefix, form))) {
            for (written, client) in [
                ("192.0.2.1", "192.0.2.1"),
                ("192.0.2.1:50312", "192.0.2.1"),
                ("2001:db8::", "2001:db8::"),
                ("[2001:db8::1]:443", "2001:db8::1"),
                ("host0.example.net", "host0.example.net"),
            ] {
                let start = format!("{prefix} {}", form.replace("CLIENT", written));
                assert_eq!(find(&start, "-"), Ok(client), "{start}");
            }
        }
    }

    #[test]
    fn only_an_internal_proxy_is_believed() {
        assert_eq!(find("172.17.0.1 - -", "198.51.100.1, 192.0.2.1, 10.0.0.1"), Ok("192.0.2.1"));
        assert_eq!(find("192.0.2.1 - -", "198.51.100.1"), Ok("192.0.2.1"));
        assert_eq!(find("unix: - -", "example.org"), Ok("unix:"));
        assert_eq!(find("10.0.0.1 - -", "192.0.2.1:8080"), Ok("10.0.0.1"));
    }

    #[test]
    fn any_other_form_is_refused() {
        let prefixed = ["access.log:192.0.2.1 - -", "INFO web1 192.0.2.1 - -", "example.org 192.0.2.1 -"];
        let unclear = ["192.0.2.1 192.0.2.2 - -", "192.0.2.1 10.0.0.1 - -", "unknown, 192.0.2.1 - -", "- - -", ""];
        for start in prefixed.into_iter().chain(unclear) {
            assert!(find(start, "").is_err(), "{start}");
        }
    }
}
