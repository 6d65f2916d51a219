//! Where a fork must end, because of a change to the registry that a later handler could tell.

use super::Kind;
use crate::dispatch::Registry;
use crate::registry::Entry;
use panini_effects::Footprint;
use std::collections::HashMap;
use std::ptr;

/// The handlers that go into one fork.
pub(super) struct Segment<'a> {
    pub(super) entries: &'a [Entry],
    /// Whether the last may borrow the registry mutably.
    pub(super) ends_with_barrier: bool,
    /// Whether all may, so that none can overlap with another.
    pub(super) is_serial: bool,
}

impl<'a> Segment<'a> {
    /// The segment that starts with the first of `entries`.
    pub(super) fn first_of(registry: &Registry, entries: &'a [Entry], kind: Kind) -> Self {
        let (mut known, mut previous) = (HashMap::new(), None);
        let (mut adders, mut barriers): (Vec<Footprint>, _) = (Vec::new(), 0);
        let until =
            |end: usize, ends_with_barrier| Self { entries: &entries[..end], ends_with_barrier, is_serial: false };
        for (place, Entry { binding, .. }) in entries.iter().enumerate() {
            let method = binding.method;
            let is_repeated = previous.replace(method).is_some_and(|previous| ptr::eq(previous, method));
            if barriers < place && (is_repeated || (method.sites.is_empty() && !method.unknown)) {
                continue;
            }
            let closed = known.entry(ptr::from_ref(method)).or_insert_with(|| {
                let closed = if binding.is_vacant() { Footprint::default() } else { registry.profile(binding).closed };
                let adds = closed.sets().any(|set| !set.joins.is_empty());
                adders.extend((adds && !closed.registers()).then(|| closed.clone()));
                closed
            });
            if barriers == place && (closed.registers() || (place > 0 && binding.is_vacant())) {
                barriers += 1;
            } else if barriers > 0 {
                break;
            } else if adders.iter().any(|adder| closed.registers() || closed.sees_additions_of(adder)) {
                return until(place, false);
            } else if closed.registers() || (kind == Kind::UpToAPoster && method.may_post()) {
                return until(place + 1, closed.registers());
            }
        }
        if barriers > 0 { Self { is_serial: true, ..until(barriers, true) } } else { until(entries.len(), false) }
    }
}
