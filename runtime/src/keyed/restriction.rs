//! Limiting a map to the keys of the running handler.

use super::{KeyHash, Keyed};

/// Where a handler's keys come from, which decides what to tell a user whose handler has used another.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Reason {
    Declared,
    Inferred,
}

/// Keys count as the same if their hashes are, so that no `Eq` is needed to tell.
pub(super) struct Restriction {
    /// Why only some keys may be used, or `None` while any may.
    reason: Option<Reason>,
    /// The name of the field that the map is.
    field: &'static str,
    /// Sorted.
    allowed: Vec<KeyHash>,
}

impl Restriction {
    #[inline]
    #[track_caller]
    pub(super) fn check(&self, hash: KeyHash) {
        let is_allowed = match self.allowed[..] {
            [first] => hash == first,
            [first, second] => (hash == first) | (hash == second),
            _ => self.allowed.binary_search(&hash).is_ok(),
        };
        if !is_allowed {
            self.check_whole();
        }
    }

    #[cold]
    #[track_caller]
    pub(super) fn check_whole(&self) {
        let field = self.field;
        match self.reason {
            None => {}
            Some(Reason::Declared) => panic!(
                "`{field}` is used with a key that this handler has not declared; add `{field}[..]` for that key to \
                 its `#[when(keys(..))]`"
            ),
            Some(Reason::Inferred) => panic!(
                "`{field}` is used with another key than was read from the event; check that the key's `Hash` gives \
                 the same each time, and the same for its clones"
            ),
        }
    }
}

impl<K, V> Keyed<K, V> {
    /// Makes any use of the map panic, unless it is of one of these keys.
    #[inline]
    pub(super) fn restrict(&mut self, field: &'static str, reason: Reason, allowed: &[KeyHash]) {
        let new = || Box::new(Restriction { reason: None, field, allowed: Vec::new() });
        let restriction = self.restriction.get_or_insert_with(new);
        (restriction.reason, restriction.field) = (Some(reason), field);
        restriction.allowed.clear();
        allowed.iter().for_each(|&hash| restriction.allowed.push(hash));
        if allowed.len() > 2 {
            restriction.allowed.sort_unstable();
        }
    }

    pub(super) fn lift_restriction(&mut self) {
        self.restriction.iter_mut().for_each(|restriction| restriction.reason = None);
    }
}
