//! The pieces of a line.

use super::Signature;
use anyhow::anyhow;
use std::hash::{DefaultHasher, Hash, Hasher};

pub fn not_understood(line: &str) -> anyhow::Error {
    anyhow!("this is not understood: {}", line.trim().chars().take(200).collect::<String>())
}

/// The name that follows a sigil, and what comes after it.
pub fn name(text: &str) -> (&str, &str) {
    match text.strip_prefix('"').and_then(|rest| rest.split_once('"')) {
        Some((name, rest)) => (name.trim_start_matches("\\01"), rest),
        None => text.split_at(
            text.bytes().position(|c| !c.is_ascii_alphanumeric() && !b"_.$-".contains(&c)).unwrap_or(text.len()),
        ),
    }
}

/// The bytes outside quotes, each with its index and the number of brackets that it is inside.
pub fn structure(text: &str) -> impl Iterator<Item = (usize, u8, usize)> {
    let (mut depth, mut is_quoted) = (0_usize, false);
    text.bytes().enumerate().filter_map(move |(index, c)| {
        let outer = depth;
        match c {
            b'"' => is_quoted = !is_quoted,
            _ if is_quoted => return None,
            b'(' | b'[' | b'{' | b'<' => depth += 1,
            b')' | b']' | b'}' | b'>' => depth = depth.saturating_sub(1),
            _ => {}
        }
        Some((index, c, outer.min(depth)))
    })
}

/// The globals and functions that are named, each with where its sigil stands.
pub fn globals(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let sigils = structure(if text.contains('@') { text } else { "" }).filter(|&(_, c, _)| c == b'@');
    sigils.map(|(index, ..)| (index, name(&text[index + 1..]).0))
}

/// The parts between each `separator` that is outside all brackets.
pub fn split(text: &str, separator: u8) -> impl Iterator<Item = &str> {
    let ends = structure(text).filter(move |&(_, c, depth)| c == separator && depth == 0).map(|(index, ..)| index);
    let parts =
        ends.chain([text.len()]).scan(0, |start, end| Some(text[std::mem::replace(start, end + 1)..end].trim()));
    parts.filter(|part| !part.is_empty())
}

/// What is inside the bracket that `text` starts with.
pub fn inside(text: &str) -> Option<&str> {
    structure(text).skip(1).find(|&(_, _, depth)| depth == 0).map(|(end, ..)| &text[1..end])
}

/// The parts of a call or of a function's header.
pub struct Call<'a> {
    /// Where the sigil of the function stands.
    pub start: usize,
    pub is_direct: bool,
    pub name: &'a str,
    pub arguments: &'a str,
    before: &'a str,
}

impl<'a> Call<'a> {
    pub fn parse(text: &'a str) -> Option<Self> {
        let mut sigils = structure(text).filter(|&(_, c, depth)| depth == 0 && (c == b'@' || c == b'%'));
        sigils.find_map(|(start, sigil, _)| {
            let (name, rest) = name(&text[start + 1..]);
            let arguments = inside(Some(rest).filter(|rest| rest.starts_with('('))?)?;
            Some(Self { start, is_direct: sigil == b'@', name, arguments, before: &text[..start] })
        })
    }

    /// Attributes differ between a call and a definition, but for the size of a result in memory.
    pub fn signature(&self) -> Signature {
        let mut hasher = DefaultHasher::new();
        split(self.before, b' ').filter(|word| !word.starts_with('(')).last().hash(&mut hasher);
        for argument in split(self.arguments, b',') {
            let mut words = split(argument, b' ');
            (words.next(), words.find(|word| word.starts_with("sret("))).hash(&mut hasher);
        }
        hasher.finish() as Signature
    }
}

/// The value of `key: ` in a list of fields, if it is a number or a node's.
pub fn number_after(text: &str, key: &str) -> Option<u32> {
    let rest = text[text.rfind(key)? + key.len()..].trim_start_matches('!');
    rest[..rest.find(|c: char| !c.is_ascii_digit()).unwrap_or(rest.len())].parse().ok()
}
