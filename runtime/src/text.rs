//! Names and users' text, made fit for where they are written.

use std::fmt::Write;

/// A type's name without module paths or erased lifetimes.
pub(crate) fn short_name(type_name: &str) -> String {
    let mut short = String::new();
    let mut rest = type_name;
    while let Some((before, after)) = rest.split_once("::") {
        short.push_str(before.trim_end_matches(|c: char| c.is_alphanumeric() || "_{}".contains(c)));
        rest = after;
    }
    (short + rest).replace("'_, ", "").replace("<'_>", "")
}

/// Escapes what a terminal would obey rather than show.
pub(crate) fn for_terminal(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for c in text.chars() {
        if c.is_control() && !matches!(c, '\n' | '\t') { safe.extend(c.escape_default()) } else { safe.push(c) }
    }
    safe
}

/// A string literal of JSON, which for printable text and line breaks is also one of DOT.
pub(crate) fn quoted(text: &str) -> String {
    let mut literal = String::from('"');
    for c in text.chars() {
        match c {
            '"' | '\\' | '\n' => literal.extend(c.escape_default()),
            _ if c.is_control() => write!(literal, "\\u{:04x}", u32::from(c)).expect("a string takes any text"),
            _ => literal.push(c),
        }
    }
    literal + "\""
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn short_names_keep_arguments() {
        assert_eq!(short_name("a::b::Pair<alloc::vec::Vec<u8>, &str>"), "Pair<Vec<u8>, &str>");
        assert_eq!(short_name("a::main::{{closure}}::Mail<'_, '_>"), "Mail");
    }

    #[test]
    fn text_stays_text() {
        assert_eq!(for_terminal("a\x1b[2J\r\n"), "a\\u{1b}[2J\\r\n");
        assert_eq!(quoted("Tag<'\"'>\\\n\x01"), r#""Tag<'\"'>\\\n\u0001""#);
    }
}
