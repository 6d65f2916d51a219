//! Which fields a twin lends where, and why not the others.

use super::body::{Lend, Site};
use super::borrows::{Borrower, Origin, may_return_a_borrow};
use super::facts::FieldUse;
use super::occasion::{Call, Occasion};
use super::roots::Root;
use super::unit::Unit;
use super::units::{Units, first_uses};
use std::collections::BTreeSet;

/// The runtime has one bit for each field that may be lent.
const NUMBERED_FIELDS: usize = 62;

/// Something whose type must have no lifetime.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::handler) enum Condition {
    /// The event of the announcement at this place.
    Event(usize),
    /// The written type with this number.
    Written(usize),
}

/// A field that is lent only if types say so.
pub(in crate::handler) struct Doubtful<'u> {
    pub(in crate::handler) field: &'u FieldUse,
    /// The field is lent if all the conditions of any one way hold.
    pub(in crate::handler) ways: Vec<BTreeSet<Condition>>,
    /// What has it otherwise.
    pub(in crate::handler) borrower: &'u Borrower,
}

/// What becomes of each field of a unit on one occasion.
#[derive(Default)]
pub(in crate::handler) struct Decision<'u> {
    pub(in crate::handler) lent: Vec<&'u FieldUse>,
    pub(in crate::handler) doubtful: Vec<Doubtful<'u>>,
    pub(in crate::handler) kept: Vec<(&'u FieldUse, &'u Borrower)>,
    pub(in crate::handler) is_for_reading: bool,
}

impl Decision<'_> {
    pub(in crate::handler) fn conditions(&self) -> impl Iterator<Item = Condition> {
        self.doubtful.iter().flat_map(|each| &each.ways).flatten().copied()
    }
}

impl<'a> Units<'a> {
    /// The number of `field`, which is the same in each of the block's units.
    pub(in crate::handler) fn number_of(&self, field: &str) -> usize {
        first_uses(self.all.iter(), Root::Object)
            .iter()
            .position(|(each, _)| each.name == field)
            .unwrap_or(NUMBERED_FIELDS)
    }

    pub(in crate::handler) fn announces(&self, unit: &Unit<'_>) -> bool {
        let mut sites = self.reach(unit).flat_map(|each| &each.facts.sites);
        sites.any(|(site, _)| matches!(site, Site::Announce { .. } | Site::AnnounceLast(_)))
    }

    /// Whether the twin of `unit` lends fields; if it is a helper, those of its callers too.
    pub(in crate::handler) fn lends(&self, unit: &Unit<'_>) -> bool {
        self.announces(unit)
            && unit.function.receiver.is_some()
            && !may_return_a_borrow(unit.function)
            && self.splits(unit, Root::Object)
    }

    /// What becomes of each field of `unit` on this `occasion`, or `None` if nothing can be lent there.
    pub(in crate::handler) fn decide<'u>(&'u self, unit: &'u Unit<'a>, occasion: &Occasion) -> Option<Decision<'u>> {
        let place = occasion.place.filter(|_| self.lends(unit))?;
        // Only borrowers below this rank count.
        let (limit, is_for_reading) = match &occasion.call {
            Call::Announce(Some(lend)) => (0, *lend == Lend::ForReading),
            // The method itself would not compile if it kept a borrow across a call on `&mut self`.
            Call::Helper(callee)
                if Some(self.called(callee)).filter(|callee| self.lends(callee))?.function.is_mutable() =>
            {
                (1, false)
            }
            _ => (u8::MAX, false),
        };
        let mut decision = Decision { is_for_reading, ..Decision::default() };
        for (field, _) in
            self.fields(unit).into_iter().filter(|(field, _)| self.number_of(&field.name) < NUMBERED_FIELDS)
        {
            let borrows = unit.borrows[place].iter();
            let borrows =
                borrows.filter(|borrow| borrow.borrower.rank() < limit && self.covers(&borrow.origin, &field.name));
            let Some(worst) = borrows.clone().map(|borrow| &borrow.borrower).min_by_key(|each| each.rank()) else {
                decision.lent.push(field);
                continue;
            };
            let if_owned =
                borrows.clone().filter_map(|borrow| borrow.if_owned.as_ref()).filter(|each| each.rank() < limit);
            let (event, types) = (Condition::Event(place), borrows.flat_map(|borrow| &borrow.through));
            let by_types = types.map(|&number| Condition::Written(number));
            let mut ways = Vec::from_iter(matches!(worst, Borrower::Event(_)).then(|| BTreeSet::from([event])));
            match if_owned.min_by_key(|each| each.rank()) {
                None => ways.push(by_types.collect()),
                Some(Borrower::Event(_)) if ways.is_empty() => ways.push(by_types.chain([event]).collect()),
                Some(Borrower::Event(_)) => {}
                Some(borrower) => decision.kept.push((field, borrower)),
            }
            decision.doubtful.extend((!ways.is_empty()).then_some(Doubtful { field, ways, borrower: worst }));
        }
        Some(decision)
    }

    fn covers(&self, origin: &Origin, field: &str) -> bool {
        match origin {
            Origin::Field(own) => own == field,
            Origin::Function(function) => {
                let mut roles = self.all.iter().filter(|unit| unit.when.is_none() && unit.callee.function == *function);
                roles.any(|unit| self.fields(unit).iter().any(|(own, _)| own.name == field))
            }
            Origin::All => true,
        }
    }

    /// Whether the twin of `unit` ever lends `field`.
    pub(in crate::handler) fn leases(&self, unit: &Unit<'a>, field: &str) -> bool {
        unit.facts.occasions.iter().filter_map(|occasion| self.decide(unit, occasion)).any(|decision| {
            let doubtful = decision.doubtful.iter().map(|each| &each.field);
            decision.lent.iter().chain(doubtful).any(|own| own.name == field)
        })
    }
}
