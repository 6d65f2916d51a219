//! Naive Bayes over the distinct words of a message.

use foldhash::{HashMap, HashSet};

use super::{Counts, Example};
use crate::mail::{Mail, Word};

/// How many sightings the belief that a word is neutral is worth.
const PRIOR_STRENGTH: f32 = 0.02;

/// Words with weaker log-odds are dropped: they are many and far from independent, so together
/// they would drown the telling ones.
const MIN_LOG_ODDS: f32 = 4.0;

/// The log-odds of spam for each telling word.
pub struct WordModel {
    log_odds: HashMap<Word, f32>,
}

impl WordModel {
    /// Learns from `examples`, which must hold both classes.
    pub fn train(examples: &[Example]) -> Self {
        let mut totals = Counts::default();
        let mut sightings = HashMap::<Word, Counts>::default();
        let mut seen = HashSet::default();
        for Example { mail, class } in examples {
            totals.add(*class);
            seen.clear();
            for word in mail.words().filter(|&word| seen.insert(word)) {
                sightings.entry(word).or_default().add(*class);
            }
        }
        let all = sightings.into_iter().map(|(word, counts)| (word, log_odds(counts, totals)));
        Self { log_odds: all.filter(|(_, log_odds)| log_odds.abs() > MIN_LOG_ODDS).collect() }
    }

    /// Whether spam is the likelier class, given equal priors.
    pub fn is_spam(&self, mail: &Mail) -> bool {
        let mut evidence: Vec<_> = mail.words().filter_map(|word| Some((word, *self.log_odds.get(&word)?))).collect();
        evidence.sort_unstable_by_key(|&(word, _)| word);
        evidence.dedup_by_key(|&mut (word, _)| word);
        evidence.iter().map(|(_, log_odds)| log_odds).sum::<f32>() > 0.0
    }
}

fn log_odds(counts: Counts, totals: Counts) -> f32 {
    let (ham_rate, spam_rate) = (counts.ham / totals.ham, counts.spam / totals.spam);
    let sightings = counts.ham + counts.spam;
    let belief = |rate: f32| PRIOR_STRENGTH / 2.0 + sightings * rate / (ham_rate + spam_rate);
    (belief(spam_rate) / belief(ham_rate)).ln()
}
