//! What the running item of a lane may use (rule 9).

use crate::dispatch::effect_log::{Effect, EffectLog, Moment};
use crate::dispatch::outbox::Removal;
use crate::erased::Claim;
use crate::handle::Key;
use crate::registry::{Binding, KeyPlan};
use crate::summary::Borrow;
use crate::sync::Relaxed;
use crate::sync::unmodelled::{AtomicU64, Mutex};
use panini_effects::{Mode, Owner};
use std::any::TypeId;
use std::collections::HashMap;

pub(in crate::dispatch) struct Claims<'a> {
    pub(super) plan: &'a KeyPlan,
    pub(super) claimed: &'a [Claim],
    pub(super) departures: &'a Departures,
    /// The log that takes the item's text and removals.
    pub(in crate::dispatch) log: &'a EffectLog,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Departure {
    /// The object has removed itself, but one of its handlers is still running.
    Unregistered,
    Removed,
}

/// The objects that the items of one lane have removed. They stay in the registry until the round ends, and no other
/// lane has a claim on them. Only forks that an item opens share this, and they only read it.
#[derive(Default)]
pub(super) struct Departures {
    /// Has the [`bit`] of each object that has left, so that most look-ups need no lock.
    bits: AtomicU64,
    all: Mutex<HashMap<Key, Departure>>,
}

#[inline]
fn bit(object: Key) -> u64 {
    1 << (object.slot() % 64)
}

impl Departures {
    #[inline(never)]
    fn find(&self, object: Key) -> Option<Departure> {
        self.all.lock().get(&object).copied()
    }
}

impl Claims<'_> {
    #[inline]
    fn departure_of(&self, object: Key) -> Option<Departure> {
        if self.departures.bits.load(Relaxed) & bit(object) != 0 { self.departures.find(object) } else { None }
    }

    fn note(&self, object: Key, departure: Departure) {
        self.departures.bits.fetch_or(bit(object), Relaxed);
        self.departures.all.lock().insert(object, departure);
    }

    #[inline]
    pub(in crate::dispatch) fn is_removed(&self, object: Key) -> bool {
        self.departure_of(object) == Some(Departure::Removed)
    }

    #[inline]
    pub(in crate::dispatch) fn is_unregistered(&self, object: Key) -> bool {
        self.departure_of(object).is_some()
    }

    #[inline]
    fn has(&self, object: Key, mode: Mode) -> bool {
        self.claimed.iter().any(|claim| claim.object() == Some(object) && (claim.writes || mode == Mode::Read))
    }

    /// A quick test for whether all uses of the object that the item's summaries list are [allowed](Self::allow).
    #[inline]
    pub(in crate::dispatch) fn own(&self, object: Key) -> bool {
        self.has(object, Mode::Write) && !self.is_removed(object)
    }

    /// Whether no other lane can conflict with a use that the item's summaries list.
    #[inline]
    pub(in crate::dispatch) fn allow(&self, class: TypeId, object: Key, scheduled: Borrow) -> bool {
        let is_contested = || self.plan.is_contested(&scheduled.of(Owner { class, instance: Some(object.0) }));
        (self.has(object, scheduled.mode) || !is_contested()) && !self.is_removed(object)
    }

    /// Whether no other lane can conflict with running this nested handler.
    pub(in crate::dispatch) fn allow_handler(&self, Binding { method, key, .. }: &Binding) -> bool {
        self.plan.leads_to(method)
            && method.holds.iter().all(|hold| self.allow(method.class.id(), *key, hold.scheduled))
    }

    /// Whether no other lane can conflict with removing `object`, whose type the summaries list.
    pub(in crate::dispatch) fn allow_removal(&self, object: Key) -> bool {
        self.plan.removes && self.has(object, Mode::Write)
    }

    pub(in crate::dispatch) fn unregister(&self, object: Key) {
        self.note(object, Departure::Unregistered);
    }

    /// Makes the object count as removed from now on. It is taken out of the registry when the round ends.
    ///
    /// # Safety
    /// The removal is [allowed](Self::allow_removal), and no handler is running on the object.
    pub(in crate::dispatch) unsafe fn remove(&self, removal: Removal) {
        if !self.is_removed(removal.key) {
            self.note(removal.key, Departure::Removed);
            self.log.extend([(Moment::default(), Effect::Removal(Box::new(removal)))]);
        }
    }
}

/// Why a handler may not use an object.
pub(in crate::dispatch) const UNCLAIMED: &str = "that is not the object which was named by its key before it ran, \
    so something has changed a handle unseen; call `Cx` with the handle through a function to keep it from being a key";
