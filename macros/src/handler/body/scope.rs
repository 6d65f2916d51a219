//! What a variable's name means at some point of a body.

use super::Root;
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

/// The variables that matter, and whatever shadows them, innermost last.
pub(super) struct Scope(Vec<(Ident, Option<Meaning>)>);

impl Scope {
    pub(super) fn new(event: Option<&Ident>, cx: &[&Ident]) -> Self {
        let event = event.map(|name| (name.unraw(), Some(Meaning::Root(Root::Event))));
        Self(event.into_iter().chain(cx.iter().map(|name| (name.unraw(), Some(Meaning::Cx)))).collect())
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    pub(super) fn truncate(&mut self, len: usize) {
        self.0.truncate(len);
    }

    pub(super) fn bind(&mut self, name: &Ident, meaning: Option<Meaning>) {
        if meaning.is_some() || self.named(name).next().is_some() {
            self.0.push((name.unraw(), meaning));
        }
    }

    pub(super) fn has_spelling(&self, word: &str) -> bool {
        word == "self" || self.0.iter().any(|(bound, _)| bound == word)
    }

    /// What `name` certainly means.
    pub(super) fn meaning(&self, name: &Ident) -> Option<Meaning> {
        if name == "self" { Some(Meaning::Root(Root::Object)) } else { self.binding(name)? }
    }

    /// What `name` may mean, even if it comes from another macro than any of its bindings.
    pub(super) fn possible_meaning(&self, name: &Ident) -> Option<Meaning> {
        match self.binding(name) {
            Some(meaning) => meaning,
            None => self.meaning(name).or_else(|| self.named(name).find_map(|(_, meaning)| *meaning)),
        }
    }

    fn binding(&self, name: &Ident) -> Option<Option<Meaning>> {
        self.named(name).find(|(bound, _)| origin(bound) == origin(name)).map(|(_, meaning)| *meaning)
    }

    fn named(&self, name: &Ident) -> impl Iterator<Item = &(Ident, Option<Meaning>)> {
        let name = name.unraw();
        self.0.iter().rev().filter(move |(bound, _)| *bound == name)
    }
}

/// Which macro expansion wrote `name`. Only `Debug` tells; should its format change, all names
/// count as from one, and a wrong guess is an error at compile or run time, never a race.
fn origin(name: &Ident) -> Option<u32> {
    format!("{:?}", name.span()).strip_prefix('#')?.split(' ').next()?.parse().ok()
}
