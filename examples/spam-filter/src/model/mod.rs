//! The statistics of the two filters. Nothing here knows of events.

mod bayes;
mod markov;

use std::fmt;

pub use bayes::WordModel;
pub use markov::PhraseModel;

use crate::mail::Mail;

/// What a message is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Ham,
    Spam,
}

impl fmt::Display for Class {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Ham => "ham",
            Self::Spam => "spam",
        })
    }
}

/// A message to learn from.
pub struct Example {
    pub mail: Mail,
    pub class: Class,
}

/// How often something was seen in each class.
#[derive(Clone, Copy, Default)]
struct Counts {
    ham: f32,
    spam: f32,
}

impl Counts {
    fn add(&mut self, class: Class) {
        match class {
            Class::Ham => self.ham += 1.0,
            Class::Spam => self.spam += 1.0,
        }
    }
}
