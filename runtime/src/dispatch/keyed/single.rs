//! One event as an item by itself, beside others that begin and end at any time.
//!
//! Whoever uses this takes the place of a round: it compares the claims of the events, and has a lock under which maps
//! are touched.

use super::claims::Departures;
use super::reading::{addresses_of_maps, spaces};
use super::stage::Stage;
use super::{Claims, Items, Lane, Reading};
use crate::dispatch::effect_log::EffectLog;
use crate::dispatch::forked::{Events, Handlers};
use crate::dispatch::frame::Redirect;
use crate::dispatch::{Shared, Task};
use crate::erased::{Claim, KeyReader};
use crate::keyed::{Additions, Loan, StandIn};
use crate::registry::KeyPlan;
use crate::unwind::survive;
use panini_effects::Groups;
use smallvec::SmallVec;
use std::ptr::NonNull;

/// The keys that some handlers have for one event.
pub(in crate::dispatch) struct Claimed {
    claims: Vec<Claim>,
    /// The address of each of the plan's maps.
    maps: Vec<NonNull<()>>,
}

// SAFETY: the maps are `Send`, and are used only under a lock.
unsafe impl Send for Claimed {}
// SAFETY: as for `Send`.
unsafe impl Sync for Claimed {}

/// What an event has borrowed from each of the plan's maps.
#[must_use]
pub(in crate::dispatch) struct Loans(SmallVec<[LoanFromMap; 2]>);

/// A loan of entries, with the address of the map that they are from.
type LoanFromMap = (NonNull<()>, Box<dyn Loan>);

impl Claimed {
    /// Reads the keys of an event. Gives `None` if they cannot be known.
    ///
    /// # Safety
    /// The plan was made for these handlers, and there is one of the `events`. Nothing writes the plan's maps or the
    /// fields that have the keys during this call, nor those fields before the handlers have run.
    pub(in crate::dispatch) unsafe fn read(
        shared: &Shared,
        plan: &KeyPlan,
        handlers: &Handlers<'_>,
        events: Events<'_>,
    ) -> Option<Self> {
        let (maps, mut claims) = (addresses_of_maps(shared, plan)?, Vec::new());
        // SAFETY: the caller's promise.
        let (spaces, groups) = (&unsafe { spaces(plan, &maps) }, &Groups::default());
        let mut reading = Reading { reader: KeyReader::new(&mut claims), shared, plan, spaces, groups, parent: None };
        let stage = Stage { calls_by_topic: &handlers.calls_by_topic(shared), events, first: 0 };
        reading.reader.begin_item();
        // If a key panics, its handler will too, and then that is reported.
        // SAFETY: the caller's promise.
        survive(|| unsafe { stage.read_keys(0, &mut reading) })?.ok()?;
        reading.reader.end_item()?;
        Some(Self { claims, maps })
    }

    /// Both were read for the same plan.
    pub(in crate::dispatch) fn conflicts(&self, other: &Self) -> bool {
        let mut uses = self.claims.iter().map(Claim::key_use);
        uses.any(|own| {
            other.claims.iter().map(Claim::key_use).any(|theirs| own.key == theirs.key && (own.writes || theirs.writes))
        })
    }

    /// # Safety
    /// It was read for this plan. Nothing else uses the maps during this call, and until the loans are given back only
    /// events whose claims do not conflict with these do.
    pub(in crate::dispatch) unsafe fn borrow(&self, plan: &KeyPlan) -> Loans {
        let borrow = |(space, (&at, (_, map))): (u8, (_, &(_, &crate::summary::MapUse)))| {
            let hashes: SmallVec<[_; 4]> = self.claims.iter().filter_map(|claim| claim.hash_in(space)).collect();
            // SAFETY: the caller's promise.
            (at, unsafe { (map.kind.lend)(at, map.field.name(), &hashes) })
        };
        Loans((1..).zip(self.maps.iter().zip(&plan.maps)).map(borrow).collect())
    }

    /// Runs the handlers, and adds what they put off to `log`.
    ///
    /// # Safety
    /// It was read for these handlers and this event, and `loans` are its own. Rule 9 holds, as if the events that run by
    /// this plan were the lanes of one round.
    pub(in crate::dispatch) unsafe fn run(
        &self,
        (task, log): (&Task<'_>, &EffectLog),
        (plan, handlers): (&KeyPlan, &Handlers<'_>),
        events: Events<'_>,
        loans: &mut Loans,
    ) {
        let redirects: SmallVec<[_; 2]> =
            loans.0.iter().map(|(at, loan)| Redirect { field: at.addr().get(), to: loan.address() }).collect();
        let (own_log, departures, mut effects) = (EffectLog::default(), Departures::default(), Vec::new());
        let stand_ins = loans.0.iter_mut().map(|(_, loan)| &mut **loan as &mut dyn StandIn).collect();
        let claims = Claims { plan, claimed: &self.claims, departures: &departures, log: &own_log };
        let stage = Stage { calls_by_topic: &handlers.calls_by_topic(task.shared), events, first: 0 };
        // SAFETY: the caller's promise.
        unsafe { Lane::new(plan, None, (stand_ins, &redirects), &own_log, &mut effects).run(task, &stage, 0, &claims) };
        log.extend(effects.drain(..));
    }
}

/// The [`Additions`] of each map that has been lent from, by its address.
#[derive(Default)]
pub(in crate::dispatch) struct Lenders(Vec<(usize, Additions)>);

impl Lenders {
    /// Ends the `loans` of the event with this `number`. None before the `oldest` has any left.
    ///
    /// # Safety
    /// Nothing else uses the maps during this call, and all their loans come back through `self`.
    pub(in crate::dispatch) unsafe fn take_back(&mut self, loans: Loans, number: usize, oldest: usize) {
        for (at, loan) in loans.0 {
            let place = self.0.iter().position(|(known, _)| *known == at.addr().get()).unwrap_or_else(|| {
                self.0.push((at.addr().get(), Additions::default()));
                self.0.len() - 1
            });
            let additions = &mut self.0[place].1;
            additions.forget_before(oldest);
            // SAFETY: the caller's promise.
            unsafe { loan.give_back(number, additions) };
        }
    }
}
