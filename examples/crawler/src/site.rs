//! The site that is crawled when no URL is given.
//!
//! It is an endless tree of articles, so the depth sets the amount of work. Some articles are copies,
//! and some links are redirected or broken.

use std::io::{self, Write};
use std::{array, iter};

use fastrand::Rng;

use crate::server;

const CHILDREN: u64 = 3;
const PARAGRAPHS_PER_ARTICLE: usize = 64;
const PARAGRAPHS_PER_STYLE: usize = 64;
const SENTENCES_PER_PARAGRAPH: usize = 8;

const SHORT_WORDS: [&str; 12] =
    ["a", "the", "of", "and", "each", "task", "waits", "runs", "field", "loop", "in", "turn"];
const LONG_WORDS: [&str; 8] =
    ["handler", "event", "effect", "register", "announcing", "parallel", "order", "hierarchy"];

/// The share of long words in each style of writing.
const STYLES: [f32; 3] = [0.15, 0.4, 0.65];

/// Articles are pasted together from ready paragraphs, so serving one costs little beside reading it.
pub struct Site {
    paragraphs: [[String; PARAGRAPHS_PER_STYLE]; STYLES.len()],
}

impl Site {
    pub fn generate() -> Self {
        let mut rng = Rng::with_seed(0);
        Self { paragraphs: STYLES.map(|long_share| array::from_fn(|_| paragraph(&mut rng, long_share))) }
    }

    pub fn respond(&self, path: &str, out: &mut dyn Write) -> io::Result<()> {
        let number_after = |prefix| path.strip_prefix(prefix)?.parse::<u32>().ok();
        if path == "/" {
            server::redirect(out, "/articles/0")
        } else if let Some(number) = number_after("/archive/") {
            server::redirect(out, &format!("/articles/{number}"))
        } else if let Some(number) = number_after("/articles/") {
            server::page(out, &self.article(number.into()))
        } else {
            server::not_found(out)
        }
    }

    fn article(&self, number: u64) -> String {
        let mut html = format!("<!DOCTYPE html><title>Article {number}</title>\n");

        let original = if number % 16 == 15 { number / 3 } else { number };
        let mut rng = Rng::with_seed(original);
        let style = &self.paragraphs[rng.usize(..STYLES.len())];
        html.extend((0..PARAGRAPHS_PER_ARTICLE).map(|_| &*style[rng.usize(..style.len())]));

        let children = (1..=CHILDREN).map(|child| format!("/articles/{}", number * CHILDREN + child));
        let aside = match number % 50 {
            2 => format!("/drafts/{number}"),
            3 => format!("/archive/{number}"),
            _ => format!("/articles/{}#top", rng.u64(..=number)),
        };
        html.extend(children.chain([aside]).map(|path| format!("<p><a href=\"{path}\">Read on.</a></p>\n")));
        html
    }
}

fn paragraph(rng: &mut Rng, long_share: f32) -> String {
    let sentences: Vec<_> = iter::repeat_with(|| sentence(rng, long_share)).take(SENTENCES_PER_PARAGRAPH).collect();
    format!("<p class=\"prose\">{}</p>\n", sentences.join(" "))
}

fn sentence(rng: &mut Rng, long_share: f32) -> String {
    let words: Vec<_> = (0..rng.u8(6..16))
        .map(|_| {
            let vocabulary: &[&str] = if rng.f32() < long_share { &LONG_WORDS } else { &SHORT_WORDS };
            let word = vocabulary[rng.usize(..vocabulary.len())];
            if rng.u8(..10) == 0 { format!("<em>{word}</em>") } else { word.into() }
        })
        .collect();
    words.join(" ") + "."
}
