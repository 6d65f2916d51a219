//! Decodes a page, and takes the title, the text and the links out of it.

use std::borrow::Cow;
use std::collections::HashSet;

use encoding_rs::{Encoding, UTF_8};
use url::Url;

use crate::html::{self, Contents};
use crate::origin::Origin;
use crate::visit::Skip;

/// What the server says of a page.
#[derive(Default)]
pub struct Declared {
    is_xhtml: bool,
    charset: Option<String>,
}

impl Declared {
    /// From the header `Content-Type`, which is empty if there is none.
    pub fn by(content_type: &str) -> Result<Self, Skip> {
        let content_type = content_type.to_ascii_lowercase();
        let is_xhtml = match content_type.split(';').next().unwrap_or_default().trim() {
            "" | "text/html" => false,
            "application/xhtml+xml" => true,
            _ => return Err(Skip::NotHtml),
        };
        Ok(Self { is_xhtml, charset: setting(&content_type, "charset") })
    }
}

/// The value in `name=value`, without quotes.
fn setting(text: &str, name: &str) -> Option<String> {
    let value = text.split_once(name)?.1.trim_start().strip_prefix('=')?.trim_start().trim_start_matches(['"', '\'']);
    value.split(['"', '\'', ';', ',', ' ']).next().filter(|value| !value.is_empty()).map(String::from)
}

fn encoding_named(label: &str) -> Result<&'static Encoding, Skip> {
    Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| Skip::UnknownCharset(label.into()))
}

/// As in a browser, a byte-order mark overrides the server, which overrides the page's own word.
fn decode(bytes: &[u8], declared: &Declared) -> Result<(Contents, &'static Encoding), Skip> {
    let prologue = bytes.strip_prefix(b"<?xml").and_then(|rest| rest.split(|&byte| byte == b'>').next());
    let parse = |encoding: &'static Encoding| {
        (html::parse(&encoding.decode(bytes).0, declared.is_xhtml || prologue.is_some()), encoding)
    };
    if let Some((encoding, _)) = Encoding::for_bom(bytes) {
        return Ok(parse(encoding));
    }
    if let Some(label) = &declared.charset {
        return encoding_named(label).map(parse);
    }
    let guessed = parse(UTF_8);
    let label = prologue.and_then(|text| setting(&String::from_utf8_lossy(text), "encoding"));
    let label = label.or(guessed.0.charset.clone()).filter(|label| !label.trim().is_empty());
    // What could be read as ASCII is not UTF-16, whatever it says.
    let named = label.map_or(Ok(UTF_8), |label| encoding_named(&label))?.output_encoding();
    Ok(if named == UTF_8 { guessed } else { parse(named) })
}

#[derive(Debug)]
pub struct Page {
    pub title: String,
    pub text: String,
    /// The paths on the same origin that the page links to, each once, in document order.
    pub links: Vec<String>,
}

impl Page {
    /// Reads the page found at `url`. As in a browser, no markup is an error.
    pub fn parse(bytes: &[u8], declared: &Declared, url: &Url, origin: &Origin) -> Result<Self, Skip> {
        let (Contents { title, text, base, hrefs, .. }, encoding) = decode(bytes, declared)?;
        let base = base.and_then(|base| url.join(&base).ok());
        let encode_query: &dyn Fn(&str) -> Cow<'_, [u8]> = &|query| encoding.encode(query).0;
        let reader = Url::options().base_url(base.as_ref().or(Some(url))).encoding_override(Some(encode_query));
        let paths = hrefs.iter().filter_map(|href| origin.path_of(&reader.parse(href).ok()?).map(String::from));
        let mut seen = HashSet::new();
        let links = paths.filter(|path| seen.insert(path.clone())).collect();
        Ok(Self { title: title.split_whitespace().collect::<Vec<_>>().join(" "), text, links })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn served(content_type: &str, html: impl AsRef<[u8]>) -> Result<Page, Skip> {
        let origin = Origin::of("http://site.test/").unwrap();
        Page::parse(html.as_ref(), &Declared::by(content_type)?, &origin.url_of("/docs/index.html"), &origin)
    }

    fn parse(html: impl AsRef<[u8]>) -> Page {
        served("text/html", html).unwrap()
    }

    #[test]
    fn links_are_those_of_the_tree_without_scripts() {
        let page = parse(
            "<head><noscript><a href=/1></a></noscript></head><noscript><a href=/2></a></noscript>
             <template><p><a href=/no></a><template></template><a href=/never></a><base href=/x/></template>
             <svg><style/><title>Icon</title><a xlink:href=/3></a></svg><table><a href=4>x</a></table>
             <textarea><a href=/text></textarea><script/><a href=/code></script>",
        );
        assert_eq!((&*page.title, page.links.join(" ")), ("", "/1 /2 /3 /docs/4".into()));
    }

    #[test]
    fn in_xhtml_an_element_may_close_itself() {
        let body = "<title/><script src='x'/><style/><textarea/><a href='/1'/>";
        for (content_type, start) in [
            ("Application/XHTML+xml", ""),
            ("text/html", "<?xml version='1.0'?>"),
            ("", "<html xmlns='http://www.w3.org/1999/xhtml'>"),
        ] {
            assert_eq!(served(content_type, format!("{start}{body}")).unwrap().links, ["/1"], "{start}");
        }
    }

    #[test]
    fn a_declared_charset_is_decoded() {
        let latin = b"<title>caf\xe9</title><a href='/caf\xe9?\xe9'>";
        for (content_type, start) in [
            ("text/html; CHARSET=\"ISO-8859-1\"", "<meta charset=utf-8>"),
            ("text/html; charset=", "<META CHARSET=Latin1>"),
            ("", "<meta http-equiv=content-type content='text/html; charset=windows-1252'>"),
            ("application/xhtml+xml", "<meta charset='latin1'/>"),
            ("application/xhtml+xml", "<?xml version='1.0' encoding='ISO-8859-1'?>"),
        ] {
            let page = served(content_type, [start.as_bytes(), latin].concat()).unwrap();
            assert_eq!((&*page.title, &*page.links[0]), ("café", "/caf%C3%A9?%E9"), "{start}");
        }
        let marked: Vec<_> = "\u{feff}<title>café".encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_eq!(served("text/html; charset=latin1", marked).unwrap().title, "café");
        assert_eq!(parse("<meta charset=utf-16><title>café").title, "café");
    }

    #[test]
    fn an_unknown_charset_is_named() {
        for (content_type, html) in [("text/html;charset=ebcdic", ""), ("text/html", "<meta charset=ebcdic>")] {
            assert!(matches!(served(content_type, html), Err(Skip::UnknownCharset(name)) if name == "ebcdic"));
        }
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
        let html = [b"\xff\0".as_slice(), &b"<div>".repeat(10_000), b"<a href=/end>"].concat();
        assert_eq!(parse(html).links, ["/end"]);
    }
}
