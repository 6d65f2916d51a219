//! Takes the title, the text and the links out of HTML.

use std::collections::HashSet;

use html5gum::{DefaultEmitter, StartTag, Token, Tokenizer};
use url::Url;

use crate::origin::Origin;

/// Tags that may stand in the middle of a word.
const INLINE_TAGS: [&[u8]; 8] = [b"a", b"b", b"code", b"em", b"i", b"span", b"strong", b"wbr"];

/// Tags whose content is not part of the text that a browser shows.
const HIDDEN_TAGS: [&[u8]; 5] = [b"iframe", b"noscript", b"script", b"style", b"title"];

#[derive(Debug)]
pub struct Page {
    pub title: String,
    pub text: String,
    /// The paths on the same origin that the page links to, each once, in document order.
    pub links: Vec<String>,
}

impl Page {
    /// Reads the page found at `url`. As in a browser, no input is an error.
    pub fn parse(html: &[u8], url: &Url, origin: &Origin) -> Self {
        // Tokens suffice, and unlike a tree they take linear time however deeply the tags nest.
        let mut emitter = DefaultEmitter::default();
        emitter.naively_switch_states(true);

        let (mut title, mut base) = (None, None);
        let (mut text, mut hrefs) = (String::new(), Vec::new());
        let mut hidden_by = None;
        for Ok(token) in Tokenizer::new_with_emitter(html, emitter) {
            match token {
                Token::StartTag(tag) => {
                    match tag.name.as_slice() {
                        b"a" | b"area" => hrefs.extend(href(&tag)),
                        b"base" => base = base.or_else(|| href(&tag)),
                        _ => {}
                    }
                    hidden_by = HIDDEN_TAGS.into_iter().find(|&hidden| tag.name == hidden);
                    end_word_at(&tag.name, &mut text);
                }
                Token::EndTag(tag) => {
                    hidden_by = None;
                    end_word_at(&tag.name, &mut text);
                }
                Token::String(content) => match hidden_by {
                    None => text += &String::from_utf8_lossy(&content),
                    Some(b"title") => title = title.or_else(|| Some(single_spaced(&content))),
                    Some(_) => {}
                },
                Token::Comment(_) | Token::Doctype(_) | Token::Error(_) => {}
            }
        }

        let base = base.and_then(|base| url.join(&base).ok());
        let links = resolve(&hrefs, base.as_ref().unwrap_or(url), origin);
        Self { title: title.unwrap_or_default(), text, links }
    }
}

fn href(tag: &StartTag<()>) -> Option<String> {
    tag.attributes.get(b"href".as_slice()).map(|value| String::from_utf8_lossy(value).into_owned())
}

fn end_word_at(tag: &[u8], text: &mut String) {
    if !INLINE_TAGS.contains(&tag) {
        text.push(' ');
    }
}

fn single_spaced(text: &[u8]) -> String {
    String::from_utf8_lossy(text).split_whitespace().collect::<Vec<_>>().join(" ")
}

fn resolve(hrefs: &[String], base: &Url, origin: &Origin) -> Vec<String> {
    let mut seen = HashSet::new();
    hrefs
        .iter()
        .filter_map(|href| origin.path_of(&base.join(href).ok()?).map(String::from))
        .filter(|path| seen.insert(path.clone()))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(html: impl AsRef<[u8]>) -> Page {
        let origin = Origin::of("http://site.test/").unwrap();
        Page::parse(html.as_ref(), &origin.url_of("/docs/index.html"), &origin)
    }

    #[test]
    fn links_are_resolved_and_listed_once_in_order() {
        let page = parse("<A HREF=b.html#x></a><a href=' ../a?x=1&amp;y=2 '><area href=/map><a href=b.html#y>");
        assert_eq!(page.links, ["/docs/b.html", "/a?x=1&y=2", "/map"]);
    }

    #[test]
    fn the_first_base_applies_to_every_link() {
        assert_eq!(parse("<a href=a><base href=/one/><base href=/two/><a href=b>").links, ["/one/a", "/one/b"]);
    }

    #[test]
    fn foreign_malformed_and_quoted_links_are_left_out() {
        let page = parse(
            "<a href=//other.test/><a href=mailto:a@site.test><a href='http://['><a name=top>
             <!-- <a href=comment> --><script>write('<a href=script>')</script><a href=real>",
        );
        assert_eq!(page.links, ["/docs/real"]);
    }

    #[test]
    fn the_text_is_what_a_browser_shows() {
        let page =
            parse("<title> Fish\n&amp; chips</title><style>p {}</style><p>Un<b>usual</b><p>dish<title>2</title>");
        assert_eq!(page.title, "Fish & chips");
        assert_eq!(page.text.split_whitespace().collect::<Vec<_>>(), ["Unusual", "dish"]);
    }

    #[test]
    fn bad_bytes_and_deep_nesting_lose_no_link() {
        let html = [b"\xff\0".as_slice(), &b"<div>".repeat(50_000), b"<a href=/end>"].concat();
        assert_eq!(parse(html).links, ["/end"]);
    }
}
