//! What a name means at some point of a body.

use super::Sources;
use crate::handler::analyse::key_paths::Key;
use crate::handler::analyse::roots::Root;
use crate::tokens::origin;
use std::collections::BTreeSet;
use syn::Ident;
use syn::ext::IdentExt;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Meaning {
    Root(Root),
    Cx,
}

impl Meaning {
    pub(super) fn root(self) -> Option<Root> {
        if let Self::Root(root) = self { Some(root) } else { None }
    }
}

pub(super) struct Variable {
    pub(super) ident: Ident,
    name: String,
    origin: Option<u32>,
    pub(super) meaning: Option<Meaning>,
    pub(super) sources: Sources,
    /// Whether a statement that names the variable may put something into it.
    pub(super) is_mutable: bool,
    /// Whether a macro has made the variable's value.
    pub(super) is_from_macro: bool,
    /// The key that the variable is bound to, if its value could be one.
    pub(super) key: Option<Key>,
    /// The mutable variables that it may borrow.
    borrows: Vec<usize>,
    /// The variables that its value names, if that is a closure.
    pub(super) captures: Vec<usize>,
    /// The value of [`Scope::clock`] when it was last named.
    last_use: usize,
}

/// The variables in scope, innermost last.
#[derive(Default)]
pub(super) struct Scope {
    pub(super) variables: Vec<Variable>,
    /// Counts the mentions of variables.
    pub(super) clock: usize,
}

pub(super) fn spelling(name: &Ident) -> String {
    let text = name.to_string();
    if text.starts_with("r#") { name.unraw().to_string() } else { text }
}

impl Variable {
    /// A name in a pattern may also be a constant's, or a unit struct's.
    pub(super) fn is_certain(&self) -> bool {
        !self.name.starts_with(char::is_uppercase)
    }
}

impl Scope {
    pub(super) fn len(&self) -> usize {
        self.variables.len()
    }

    pub(super) fn bind(&mut self, name: &Ident, sources: Sources, is_mutable: bool) {
        let (ident, origin, name) = (name.clone(), origin(name.span()), spelling(name));
        let (borrows, captures, meaning, is_from_macro, key, last_use) = Default::default();
        let variable = Variable {
            ident,
            name,
            origin,
            meaning,
            sources,
            is_mutable,
            is_from_macro,
            key,
            borrows,
            captures,
            last_use,
        };
        self.variables.push(variable);
    }

    /// Notes that the variables from `first` on were made from those named after the `clock` showed this.
    pub(super) fn link(&mut self, first: usize, clock: usize, is_closure: bool) {
        let named = self.named_since(clock, first);
        let borrows: Vec<_> = named.iter().copied().filter(|&index| self.variables[index].is_mutable).collect();
        for variable in &mut self.variables[first..] {
            variable.is_mutable |= !borrows.is_empty();
            variable.borrows.clone_from(&borrows);
            variable.captures = if is_closure { named.clone() } else { Vec::new() };
        }
    }

    /// Notes that `sources` may have been put in the mutable ones among [`named_since`](Self::named_since).
    pub(super) fn store(&mut self, clock: usize, count: usize, sources: Sources) {
        let mut pending = BTreeSet::from_iter(self.named_since(clock, count));
        while let Some(index) = pending.pop_last() {
            let variable = &mut self.variables[index];
            if variable.is_mutable {
                variable.sources |= sources;
                pending.extend(&variable.borrows);
            }
        }
    }

    /// The variables among the first `count` that have been named since the time `clock`.
    pub(super) fn named_since(&self, clock: usize, count: usize) -> Vec<usize> {
        (0..count.min(self.len())).filter(|&index| self.variables[index].last_use > clock).collect()
    }

    /// The body's own variables, but for one that is `moved` and has left nothing behind. `None` if one is
    /// shadowed, and so has no name.
    pub(super) fn locals_but(&self, moved: Option<&Ident>) -> Option<Vec<&Variable>> {
        let moved = moved.and_then(|name| self.find(name)).filter(|&index| !self.variables[index].is_from_macro);
        let locals = self.variables.iter().enumerate();
        let locals =
            locals.filter(|&(index, each)| each.meaning.is_none() && each.is_certain() && Some(index) != moved);
        locals.map(|(index, each)| (self.find(&each.ident) == Some(index)).then_some(each)).collect()
    }

    pub(super) fn give_meaning(&mut self, name: &Ident, meaning: Meaning) {
        if let Some(index) = self.find(name) {
            self.variables[index].meaning = Some(meaning);
        }
    }

    pub(super) fn has_spelling(&self, word: &str) -> bool {
        word == "self" || self.variables.iter().any(|variable| variable.name == word)
    }

    /// What `name` certainly means.
    pub(super) fn meaning(&self, name: &Ident) -> Option<Meaning> {
        if name == "self" { Some(Meaning::Root(Root::Object)) } else { self.variables[self.find(name)?].meaning }
    }

    /// What `name` may mean, even if it comes from another macro than any of its bindings.
    pub(super) fn possible_meaning(&self, name: &Ident) -> Option<Meaning> {
        match self.find(name) {
            Some(index) => self.variables[index].meaning,
            None => self.meaning(name).or_else(|| self.named(name).find_map(|(_, variable)| variable.meaning)),
        }
    }

    pub(super) fn find(&self, name: &Ident) -> Option<usize> {
        let own = std::cell::LazyCell::new(|| origin(name.span()));
        self.named(name).find(|(_, variable)| variable.origin == *own).map(|(index, _)| index)
    }

    /// Finds the variable, and notes that it is named.
    pub(super) fn touch(&mut self, name: &Ident) -> Option<usize> {
        let index = self.find(name)?;
        self.clock += 1;
        self.variables[index].last_use = self.clock;
        Some(index)
    }

    fn named(&self, name: &Ident) -> impl Iterator<Item = (usize, &Variable)> {
        let name = spelling(name);
        self.variables.iter().enumerate().rev().filter(move |(_, variable)| variable.name == name)
    }
}
