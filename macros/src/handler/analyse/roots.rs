//! The two values that a handler's fields belong to, and the loops that a use of one may be in.

use crate::handler::parse::numbers::Subject;

/// Loop bodies, a bit each. Past 64 they share bits, which only makes them conflict more.
pub(in crate::handler) type Bodies = u64;

/// A value that can be split into fields.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::handler) enum Root {
    Object,
    Event,
}

impl Root {
    /// The runtime matches a plan's unseen calls to its fields by this word.
    pub(in crate::handler) fn label(self) -> &'static str {
        if self == Self::Object { "self" } else { "event" }
    }

    pub(in crate::handler) fn subject(self, field: Option<&str>) -> Subject {
        let field = field.map(str::to_owned);
        if self == Self::Object { Subject::Object(field) } else { Subject::Event(field) }
    }
}
