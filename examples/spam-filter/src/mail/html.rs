//! The text that a mail program shows of HTML.

use html5gum::{DefaultEmitter, Token, Tokenizer};

/// Tags that end a word. Any other may stand inside one, as an unknown tag does in a browser.
#[rustfmt::skip]
const BREAKING_TAGS: &[&str] = &[
    "address", "article", "aside", "blockquote", "body", "br", "button", "caption", "center", "dd", "details", "dir", "div", "dl",
    "dt", "fieldset", "figcaption", "figure", "footer", "form", "h1", "h2", "h3", "h4", "h5", "h6", "header", "hr", "img", "input",
    "legend", "li", "main", "marquee", "menu", "nav", "ol", "option", "p", "pre", "section", "select", "summary", "table", "td",
    "textarea", "th", "tr", "ul",
];

/// Tags whose content is not shown, and is no markup. Mail programs run no scripts, so they show `<noscript>`.
const HIDDEN_TAGS: [&str; 6] = ["iframe", "noembed", "noframes", "script", "style", "title"];

pub fn visible_text(html: &str) -> String {
    let (mut tokens, mut text) = (Tokenizer::new_with_emitter(html, DefaultEmitter::default()), Vec::new());
    let (mut is_hidden, mut templates) = (false, 0_usize);
    let is_among = |names: &[&str], tag: &[u8]| names.iter().any(|name| name.as_bytes() == tag);
    while let Some(Ok(token)) = tokens.next() {
        let name = match token {
            Token::StartTag(tag) => {
                is_hidden = is_among(&HIDDEN_TAGS, &tag.name) && !tag.self_closing;
                templates += usize::from(tag.name == b"template".as_slice());
                if is_hidden {
                    tokens.set_state(html5gum::State::RawText);
                }
                tag.name
            }
            Token::EndTag(tag) => {
                is_hidden = false;
                templates = templates.saturating_sub(usize::from(tag.name == b"template".as_slice()));
                tag.name
            }
            Token::String(shown) if !is_hidden && templates == 0 => {
                text.extend(shown.iter());
                continue;
            }
            _ => continue,
        };
        text.extend(is_among(BREAKING_TAGS, &name).then_some(b' '));
    }
    String::from_utf8_lossy(&text).into_owned()
}
