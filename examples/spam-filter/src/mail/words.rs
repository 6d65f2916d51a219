//! Splits text into words.

use std::borrow::Cow;
use std::hash::Hasher;

use fnv::FnvHasher;
use unicode_normalization::{UnicodeNormalization, is_nfc};

/// The hash of a lower-case word and of its `Place`. It is the same on every run and platform.
pub type Word = u64;

/// Longer runs are encoded data, not language.
const MAX_WORD_BYTES: usize = 40;

/// Of a message's heads, and of its bodies. Training keeps the words of all examples.
const MAX_WORDS: usize = 100_000;

/// Where a word stands: "free" in the subject is other evidence than "free" in the body.
#[derive(Clone, Copy)]
pub struct Place(u64);

impl Place {
    pub const BODY: Self = Self(0xcbf2_9ce4_8422_2325);

    pub fn header(name: &str) -> Self {
        Self(Self::BODY.word(name).rotate_left(32))
    }

    /// A word that stands for the place itself, since the mere presence of a header is evidence.
    pub fn marker(self) -> Word {
        self.0
    }

    /// Appends the words of `text`.
    pub fn split(self, text: &str, words: &mut Vec<Word>) {
        let text = normalise(text);
        let mut push = |run: &str| {
            let word = run.trim_matches(['-', '\'', '_']);
            if (1..=MAX_WORD_BYTES).contains(&word.len()) && words.len() < MAX_WORDS {
                words.push(self.word(word));
            }
        };
        let mut start = 0;
        for (at, character) in text.char_indices() {
            let stands_alone = is_written_without_spaces(character);
            if stands_alone || !is_in_word(character) {
                let end = at + character.len_utf8();
                if start < at {
                    push(&text[start..at]);
                }
                if stands_alone {
                    push(&text[at..end]);
                }
                start = end;
            }
        }
        push(&text[start..]);
    }

    fn word(self, text: &str) -> Word {
        let mut hasher = FnvHasher::with_key(self.0);
        if text.is_ascii() {
            text.bytes().for_each(|byte| hasher.write_u8(byte.to_ascii_lowercase()));
        } else {
            hasher.write(text.to_lowercase().as_bytes());
        }
        hasher.finish()
    }
}

/// Gives accents and apostrophes one spelling each.
fn normalise(text: &str) -> Cow<'_, str> {
    const CURLY_APOSTROPHE: char = '\u{2019}';
    if text.is_ascii() || (is_nfc(text) && !text.contains(CURLY_APOSTROPHE)) {
        return Cow::Borrowed(text);
    }
    text.nfc().map(|character| if character == CURLY_APOSTROPHE { '\'' } else { character }).collect()
}

fn is_in_word(character: char) -> bool {
    character.is_alphanumeric() || matches!(character, '$' | '!' | '%' | '-' | '\'' | '_')
}

/// Thai, Japanese and Chinese, where each character counts as a word.
fn is_written_without_spaces(character: char) -> bool {
    matches!(character, '\u{0e00}'..='\u{0e7f}' | '\u{3040}'..='\u{9fff}')
}

#[cfg(test)]
mod tests {
    use super::*;

    fn split(place: Place, text: &str) -> Vec<Word> {
        let mut words = Vec::new();
        place.split(text, &mut words);
        words
    }

    #[test]
    fn words_keep_signs_and_lose_case_and_punctuation() {
        let expected = ["don't", "pay", "$5", "café", "now!", "無", "料"].map(|word| Place::BODY.word(word));
        assert_eq!(split(Place::BODY, "--Don't PAY $5, 'CAFÉ'\r\nnow!無料"), expected);
    }

    #[test]
    fn accents_and_apostrophes_have_one_spelling() {
        assert_eq!(split(Place::BODY, "cafe\u{301} don\u{2019}t"), split(Place::BODY, "café don't"));
    }

    #[test]
    fn a_word_differs_by_place() {
        assert_ne!(split(Place::header("Subject"), "free"), split(Place::BODY, "free"));
        assert_eq!(split(Place::header("Subject"), "free"), split(Place::header("SUBJECT"), "free"));
    }
}
