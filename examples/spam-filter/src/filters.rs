//! The paper's Fig. 3: two filters and a logger that know only the events between them.
//!
//! The filters write different fields of [`Available`], so they run at once. A registered
//! [`Logger`] orders their calls of it, and nothing else.

use std::sync::Arc;

use panini::{Cx, event, handler};

use crate::mail::Mail;
use crate::model::{PhraseModel, WordModel};

/// A message awaits judgement. Each filter leaves its answer in its own field.
#[event]
pub struct Available<'a> {
    pub name: &'a str,
    pub mail: &'a Mail,
    pub spam_by_words: bool,
    pub spam_by_phrases: bool,
}

/// A filter calls a message spam.
#[event]
pub struct SpamFound<'a> {
    pub name: &'a str,
    pub filter: &'static str,
}

/// Judges by single words.
#[derive(Clone)]
pub struct Bayesian {
    pub model: Arc<WordModel>,
}

#[handler]
impl Bayesian {
    #[when]
    fn filter(&self, e: &mut Available, cx: &mut Cx) {
        if self.model.is_spam(e.mail) {
            e.spam_by_words = true;
            cx.announce(SpamFound { name: e.name, filter: "Bayesian" });
        }
    }
}

/// Judges by phrases.
#[derive(Clone)]
pub struct Markovian {
    pub model: Arc<PhraseModel>,
}

#[handler]
impl Markovian {
    #[when]
    fn filter(&self, e: &mut Available, cx: &mut Cx) {
        if self.model.is_spam(e.mail) {
            e.spam_by_phrases = true;
            cx.announce(SpamFound { name: e.name, filter: "Markovian" });
        }
    }
}

/// Notes which filter caught which message.
#[derive(Default)]
pub struct Logger {
    pub lines: Vec<String>,
}

#[handler]
impl Logger {
    #[when]
    fn act(&mut self, e: &SpamFound) {
        self.lines.push(format!("{} found spam in {}", e.filter, e.name));
    }
}
