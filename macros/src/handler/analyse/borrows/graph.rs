//! Where borrows may go. Like rustc's own check, it mostly ignores the order in which they do.

use super::{Borrow, Borrower, Borrows, Origin};
use proc_macro2::Span;

#[derive(Clone, PartialEq, Eq)]
pub(super) enum Source {
    Origin(Origin),
    Variable(usize),
}

/// Whether a borrow can be put into a variable after it is bound.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    /// Never, since the value is a number or a text that owns its bytes.
    Inert,
    /// Only if the value has a cell that its syntax does not show.
    Plain,
    Mutable,
    /// Even through a copy of it: it has a cell, or a `&mut`.
    Alias,
}

pub(super) struct Variable {
    pub(super) name: String,
    pub(super) span: Span,
    pub(super) kind: Kind,
    pub(super) bound_at: usize,
    pub(super) last_use: usize,
    pub(super) made_from: Vec<Source>,
    /// What has been put into the variable since it was bound, and when.
    pub(super) given: Vec<(Source, usize)>,
    /// The number of its type, if that is written and rustc can be asked whether it has a lifetime.
    pub(super) written_type: Option<usize>,
}

/// What the method itself could not do if some borrow or destructor were still to come.
#[derive(Clone, PartialEq, Eq)]
pub(super) enum Proof {
    /// No older borrow of this field is in use any more.
    Assigned(String),
    /// This variable was passed by value, so it is gone or has no destructor.
    Passed(usize),
}

/// A call that could lend.
pub(super) struct Place {
    /// The time at which the call's arguments had been evaluated.
    pub(super) time: usize,
    /// When each loop around it began.
    pub(super) loops: Vec<usize>,
    pub(super) in_scope: Vec<usize>,
    /// The proofs that lie on every way to this call, each with its time.
    pub(super) proofs: Vec<(Proof, usize)>,
    pub(super) pending: Vec<(Source, Borrower)>,
}

#[derive(Default)]
pub(super) struct Graph {
    pub(super) variables: Vec<Variable>,
    pub(super) origins: Vec<Origin>,
    pub(super) places: Vec<Place>,
    pub(super) written_types: Vec<syn::Type>,
}

impl Graph {
    pub(super) fn solve(&self) -> Vec<Borrows> {
        let mut found = vec![Vec::new(); self.places.len()];
        for origin in self.origins.iter().filter(|_| !self.places.is_empty()) {
            let reached = self.reached_by(origin, &[]);
            let mut carriers: Vec<_> = self.variables.iter().zip(&reached).filter(|(_, is)| **is).collect();
            // Of two types that would each do, the later in this list is asked about. That is best the result
            // of a call like `sum`, which has no name and hardly ever a lifetime.
            carriers.sort_by_key(|(variable, _)| variable.name.is_empty());
            let types: Vec<_> = carriers.iter().filter_map(|(variable, _)| variable.written_type).collect();
            for (place, borrows) in self.places.iter().zip(&mut found) {
                let Some(borrower) = self.borrower(origin, &reached, place) else { continue };
                let if_owned = |types: &[usize]| self.borrower(origin, &self.reached_by(origin, types), place);
                let (at_best, mut through) = (if_owned(&types), types.clone());
                // A type that makes no difference here must not stand in the way if it does have a lifetime.
                for number in &types {
                    let others: Vec<_> = through.iter().copied().filter(|other| other != number).collect();
                    if if_owned(&others).map(|each| each.rank()) == at_best.as_ref().map(Borrower::rank) {
                        through = others;
                    }
                }
                borrows.push(Borrow { origin: origin.clone(), borrower, through, if_owned: at_best });
            }
        }
        found
    }

    /// Which variables may have a borrow of `origin`, if the `owned` ones of the written types have no lifetime.
    fn reached_by(&self, origin: &Origin, owned: &[usize]) -> Vec<bool> {
        let mut reached = vec![false; self.variables.len()];
        while let Some(next) = self.variables.iter().enumerate().position(|(index, variable)| {
            let mut sources = variable.made_from.iter().chain(variable.given.iter().map(|(source, _)| source));
            !reached[index]
                && variable.written_type.is_none_or(|number| !owned.contains(&number))
                && sources.any(|source| has(source, origin, &reached))
        }) {
            reached[next] = true;
        }
        reached
    }

    fn borrower(&self, origin: &Origin, reached: &[bool], place: &Place) -> Option<Borrower> {
        let in_scope = place.in_scope.iter().rev().filter(|&&index| reached[index]);
        let bindings = in_scope.filter_map(|&index| self.as_borrower(index, origin, reached, place));
        let pending = place.pending.iter().filter(|(source, _)| has(source, origin, reached));
        bindings.chain(pending.map(|(_, borrower)| borrower.clone())).min_by_key(Borrower::rank)
    }

    fn as_borrower(&self, index: usize, origin: &Origin, reached: &[bool], place: &Place) -> Option<Borrower> {
        let Variable { name, span, kind, bound_at, last_use, made_from, given, .. } = &self.variables[index];
        let latest = |proof: Proof| place.proofs.iter().rev().find(|(own, _)| *own == proof).map(|&(_, time)| time);
        let is_to_come =
            |time: usize| time > place.time || place.loops.iter().any(|&began| *bound_at < began && time > began);
        let is_gone = latest(Proof::Passed(index)).is_some_and(|time| *kind == Kind::Plain || *last_use <= time);
        let assigned = if let Origin::Field(field) = origin { latest(Proof::Assigned(field.clone())) } else { None };

        let is_made =
            made_from.iter().any(|source| has(source, origin, reached)) && assigned.is_none_or(|time| *bound_at > time);
        let given = given.iter().filter(|(source, _)| has(source, origin, reached)).map(|&(_, time)| time).max();
        match given {
            Some(time) if is_to_come(time) => Some(Borrower::LaterBinding(name.clone(), *span)),
            _ if is_gone && !is_to_come(*last_use) => None,
            Some(_) if *kind != Kind::Plain || is_to_come(*last_use) => Some(Borrower::Binding(name.clone(), *span)),
            _ => is_made.then(|| Borrower::Binding(name.clone(), *span)),
        }
    }
}

fn has(source: &Source, origin: &Origin, reached: &[bool]) -> bool {
    match source {
        Source::Origin(own) => own == origin,
        Source::Variable(index) => reached[*index],
    }
}
