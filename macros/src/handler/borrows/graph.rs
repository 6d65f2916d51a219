//! Where borrows may go. Like rustc's own check, it mostly ignores the order in which they do.

use super::{Borrower, Borrows, Origin};
use proc_macro2::Span;

#[derive(Clone, PartialEq, Eq)]
pub(super) enum Source {
    Origin(Origin),
    Variable(usize),
}

/// Whether a borrow can be put into a variable after it is bound.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    /// It is a number or a text of its own.
    Inert,
    /// Only if it has a cell that nothing shows.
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
    pub(super) given: Vec<Source>,
}

/// A call that could lend.
pub(super) struct Place {
    /// When its arguments were done.
    pub(super) time: usize,
    /// When each loop around it began.
    pub(super) loops: Vec<usize>,
    pub(super) in_scope: Vec<usize>,
    /// The fields that were assigned to on every way here, and when.
    pub(super) assigned: Vec<(String, usize)>,
    pub(super) pending: Vec<(Source, Borrower)>,
}

#[derive(Default)]
pub(super) struct Graph {
    pub(super) variables: Vec<Variable>,
    pub(super) origins: Vec<Origin>,
    pub(super) places: Vec<Place>,
}

impl Graph {
    pub(super) fn solve(&self) -> Vec<Borrows> {
        let mut found = vec![Vec::new(); self.places.len()];
        for origin in self.origins.iter().filter(|_| !self.places.is_empty()) {
            let reached = self.reached_by(origin);
            for (place, borrows) in self.places.iter().zip(&mut found) {
                borrows.extend(self.borrower(origin, &reached, place).map(|borrower| (origin.clone(), borrower)));
            }
        }
        found
    }

    fn reached_by(&self, origin: &Origin) -> Vec<bool> {
        let mut reached = vec![false; self.variables.len()];
        while let Some(next) = self.variables.iter().enumerate().position(|(index, variable)| {
            !reached[index]
                && variable.made_from.iter().chain(&variable.given).any(|source| has(source, origin, &reached))
        }) {
            reached[next] = true;
        }
        reached
    }

    fn borrower(&self, origin: &Origin, reached: &[bool], place: &Place) -> Option<Borrower> {
        let assigned =
            place.assigned.iter().rev().find(|(field, _)| matches!(origin, Origin::Field(own) if own == field));
        let is_in_the_way = |variable: &&Variable| {
            let any = |sources: &[Source]| sources.iter().any(|source| has(source, origin, reached));
            // The method itself would not compile if an older borrow outlived an assignment.
            let is_made = any(&variable.made_from) && assigned.is_none_or(|&(_, time)| variable.bound_at > time);
            let is_repeated = place.loops.iter().any(|&began| variable.bound_at < began && variable.last_use > began);
            is_made
                || (any(&variable.given)
                    && (variable.kind != Kind::Plain || variable.last_use > place.time || is_repeated))
        };
        let binding = place.in_scope.iter().rev().map(|&index| &self.variables[index]).find(is_in_the_way);
        let pending =
            place.pending.iter().filter(|(source, _)| has(source, origin, reached)).map(|(_, borrower)| borrower);
        let pending = || pending.min_by_key(|borrower| matches!(borrower, Borrower::Event(_))).cloned();
        binding.map(|variable| Borrower::Binding(variable.name.clone(), variable.span)).or_else(pending)
    }
}

fn has(source: &Source, origin: &Origin, reached: &[bool]) -> bool {
    match source {
        Source::Origin(own) => own == origin,
        Source::Variable(index) => reached[*index],
    }
}
