//! A Markovian filter: weighted sparse phrases, trained on its errors.
//!
//! Each word ends one phrase for every subset of the words just before it. In "order your pills
//! now", "now" ends "now", "pills now", "your _ now", "order _ pills now" and four more. Each
//! further word doubles a phrase's weight.

use foldhash::HashMap;

use super::{Class, Counts, Example};
use crate::mail::{Mail, Word};

/// The most words that a phrase spans.
const WINDOW: usize = 4;
const PHRASES_PER_WORD: usize = 1 << (WINDOW - 1);

/// Reading further into the body is no more accurate. The limit on the head only bounds the cost.
const MAX_BODY_WORDS: usize = 300;
const MAX_HEAD_WORDS: usize = 1000;

/// How many sightings the belief that a phrase is neutral is worth.
const PRIOR_STRENGTH: f32 = 8.0;

/// An example is learned only while it scores less than this on its own side of zero.
const TRAINING_MARGIN: f32 = 0.015;
const TRAINING_PASSES: usize = 2;

/// So many examples are first scored against the same model, which can be done at once.
const LESSON: usize = 32;

/// Above zero, because losing ham costs more than seeing spam.
const SPAM_CUTOFF: f32 = 0.008;

/// The hash of some words and of the gaps between them.
type Phrase = u64;

/// The sightings of each phrase in the examples that were hard to tell apart.
#[derive(Default)]
pub struct PhraseModel {
    sightings: HashMap<Phrase, Counts>,
}

impl PhraseModel {
    /// The lessons in which to learn `examples`, whose own order does not matter.
    pub fn lessons(examples: &[Example]) -> Vec<Vec<&Example>> {
        // Training on errors needs the classes mixed. Sorting by a hash of the content mixes them
        // the same way however the examples were named or stored.
        let mut shuffled: Vec<_> = examples.iter().collect();
        shuffled.sort_by_cached_key(|example| example.mail.words().fold(0, |hash, word| extend(hash, word, 1)));
        shuffled.repeat(TRAINING_PASSES).chunks(LESSON).map(Vec::from).collect()
    }

    /// Whether the phrases lean clearly towards spam.
    pub fn is_spam(&self, mail: &Mail) -> bool {
        self.score(mail) > SPAM_CUTOFF
    }

    /// Whether `example` has something to teach.
    pub fn is_unsure(&self, Example { mail, class }: &Example) -> bool {
        let margin = match class {
            Class::Ham => -self.score(mail),
            Class::Spam => self.score(mail),
        };
        margin < TRAINING_MARGIN
    }

    /// Learns those of `examples` that it is still unsure of in their turn.
    pub fn learn<'a>(&mut self, examples: impl IntoIterator<Item = &'a Example>) {
        for example @ Example { mail, class } in examples {
            if self.is_unsure(example) {
                phrases(mail).flatten().for_each(|phrase| self.sightings.entry(phrase).or_default().add(*class));
            }
        }
    }

    /// The mean weighted lean of the phrases: positive towards spam, negative towards ham.
    fn score(&self, mail: &Mail) -> f32 {
        let (mut total, mut count) = (0.0, 0);
        for ending_here in phrases(mail) {
            count += PHRASES_PER_WORD;
            for (subset, phrase) in ending_here.iter().enumerate() {
                match self.sightings.get(phrase) {
                    Some(Counts { ham, spam }) => {
                        let weight = (1 << subset.count_ones()) as f32;
                        total += weight * (spam - ham) / (spam + ham + PRIOR_STRENGTH);
                    }
                    // No known phrase ends in an unknown word.
                    None if subset == 0 => break,
                    None => {}
                }
            }
        }
        total / count.max(1) as f32
    }
}

/// The phrases that end at each word. Bit `n` of a phrase's index says whether it has the word
/// `n + 1` places back.
fn phrases(mail: &Mail) -> impl Iterator<Item = [Phrase; PHRASES_PER_WORD]> {
    let words = mail.head.iter().take(MAX_HEAD_WORDS).chain(mail.body.iter().take(MAX_BODY_WORDS));
    let mut recent: [Word; WINDOW - 1] = Default::default();
    words.map(move |&word| {
        let mut phrases = [word; PHRASES_PER_WORD];
        for (bit, &earlier) in recent.iter().enumerate() {
            let (without, with) = phrases.split_at_mut(1 << bit);
            for (longer, &shorter) in with.iter_mut().zip(&*without) {
                *longer = extend(shorter, earlier, bit as u32 + 1);
            }
        }
        recent.rotate_right(1);
        recent[0] = word;
        phrases
    })
}

fn extend(phrase: Phrase, word: Word, distance: u32) -> Phrase {
    const ODD_MIXER: u64 = 0x9e37_79b9_7f4a_7c15;
    (phrase ^ word.rotate_left(7 * distance)).wrapping_mul(ODD_MIXER)
}
