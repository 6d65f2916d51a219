//! Counts messages by outcome.

use std::fmt;

use crate::model::Class;

/// How many messages ended each way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    pub ham: usize,
    pub spam: usize,
    pub unreadable: usize,
}

impl Tally {
    pub(crate) fn count(&mut self, class: Class) {
        match class {
            Class::Ham => self.ham += 1,
            Class::Spam => self.spam += 1,
        }
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ham, {} spam", self.ham, self.spam)?;
        if self.unreadable > 0 {
            write!(f, ", {} unreadable", self.unreadable)?;
        }
        Ok(())
    }
}
