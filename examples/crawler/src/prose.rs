//! The measures of a text that the classifiers use.

use std::fmt;
use std::hash::{DefaultHasher, Hash, Hasher};

/// How hard an English text is to read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Difficulty {
    Easy,
    Medium,
    Hard,
}

impl Difficulty {
    /// Grades `text` by Flesch's reading ease, unless it has no words.
    pub fn of(text: &str) -> Option<Self> {
        let (mut sentence_count, mut word_count, mut syllable_count) = (0.0, 0.0, 0.0);
        for sentence in text.split(['.', '!', '?']) {
            let words_before = word_count;
            for word in words(sentence) {
                word_count += 1.0;
                syllable_count += f64::from(syllables(word));
            }
            sentence_count += f64::from(word_count > words_before);
        }
        (word_count > 0.0).then(|| {
            match 206.835 - 1.015 * word_count / sentence_count - 84.6 * syllable_count / word_count {
                70.0.. => Self::Easy,
                50.0.. => Self::Medium,
                _ => Self::Hard,
            }
        })
    }
}

impl fmt::Display for Difficulty {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(match self {
            Self::Easy => "easy",
            Self::Medium => "medium",
            Self::Hard => "hard",
        })
    }
}

/// A hash of the words of a text, blind to case, spacing and punctuation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Fingerprint(u64);

impl Fingerprint {
    /// The fingerprint of `text`, unless it has no words.
    pub fn of(text: &str) -> Option<Self> {
        words(text).next()?;
        let mut hasher = DefaultHasher::new();
        words(&text.to_lowercase()).for_each(|word| word.hash(&mut hasher));
        Some(Self(hasher.finish()))
    }
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty())
}

/// Estimates syllables as runs of vowels, leaving out a silent final "e".
fn syllables(word: &str) -> u32 {
    let sounded = if word.ends_with("le") { word } else { word.trim_end_matches('e') };
    let is_consonant = |c: char| !matches!(c.to_ascii_lowercase(), 'a' | 'e' | 'i' | 'o' | 'u' | 'y');
    sounded.split(is_consonant).map(|vowels| u32::from(!vowels.is_empty())).sum::<u32>().max(1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn syllables_are_runs_of_sounded_vowels() {
        assert_eq!(["the", "queue", "stone", "table", "Announcing", "42"].map(syllables), [1, 1, 1, 2, 3, 1]);
    }

    #[test]
    fn longer_words_and_sentences_are_harder() {
        assert_eq!(Difficulty::of("The cat sat. It was warm!"), Some(Difficulty::Easy));
        assert_eq!(
            Difficulty::of("The handler waits until the other task has finished its writing."),
            Some(Difficulty::Medium)
        );
        assert_eq!(Difficulty::of("Implicit concurrency necessitates analysis."), Some(Difficulty::Hard));
    }

    #[test]
    fn fingerprints_depend_on_the_words_alone() {
        assert_eq!(Fingerprint::of("Déjà vu, again."), Fingerprint::of(" DÉJÀ\nvu again"));
        assert_ne!(Fingerprint::of("now here"), Fingerprint::of("no where"));
    }

    #[test]
    fn a_text_without_words_has_no_measures() {
        assert_eq!((Difficulty::of(" ... "), Fingerprint::of(" ... ")), (None, None));
    }
}
