//! What is named, bound and stored, as edges of the graph.

use super::graph::{Kind, Proof, Source, Variable};
use super::walk::{Pending, Walk};
use super::{Origin, known};
use crate::tokens::{mentions, origin, variable};
use proc_macro2::Span;
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::visit::Visit;
use syn::visit_mut::VisitMut;
use syn::{Expr, Ident, Pat, Type};

impl Walk<'_> {
    /// Binds the names in `pattern` to what is pending from `start` on.
    pub(super) fn bind(&mut self, pattern: &Pat, start: usize, kind: Option<Kind>) {
        /// The names that a pattern binds, and whether it has a macro.
        struct Names(Vec<syn::PatIdent>, bool);

        impl Visit<'_> for Names {
            fn visit_pat_ident(&mut self, name: &syn::PatIdent) {
                self.0.push(name.clone());
                syn::visit::visit_pat_ident(self, name);
            }

            fn visit_expr(&mut self, _: &Expr) {}

            fn visit_macro(&mut self, _: &syn::Macro) {
                self.1 = true;
            }
        }

        let mut names = Names(Vec::new(), false);
        names.visit_pat(pattern);
        let (first, aliases) = (self.graph.variables.len(), self.receivers(start, true));
        // An upper-case name is mostly a constant's.
        let is_variable = |name: &&syn::PatIdent| {
            !name.ident.to_string().starts_with(char::is_uppercase) || name.by_ref.is_some() || self.binds_reference
        };
        for name in names.0.iter().filter(is_variable).collect::<Vec<_>>() {
            let own = if name.mutability.is_some() { Kind::Mutable } else { Kind::Plain };
            let kind = kind.unwrap_or(if aliases.is_empty() { own } else { Kind::Alias });
            self.declare(Some(name.ident.clone()), name.ident.unraw().to_string(), name.ident.span(), kind, start);
        }
        if names.1 {
            self.declare(None, "a macro's binding".to_owned(), pattern.span(), Kind::Alias, start);
        }
        // What is put in an alias is put in all that it may stand for, such as a channel's other end.
        let bound =
            (first..self.graph.variables.len()).filter(|&index| self.graph.variables[index].kind == Kind::Alias);
        let bound: Vec<_> = bound.collect();
        for &other in aliases.iter().chain(&bound) {
            self.graph.variables[other].given.extend(
                bound.iter().filter(|&&index| index != other).map(|&index| (Source::Variable(index), self.time)),
            );
        }
    }

    pub(super) fn declare(&mut self, ident: Option<Ident>, name: String, span: Span, kind: Kind, start: usize) {
        self.time += 1;
        let made_from = if kind == Kind::Inert { Vec::new() } else { self.value(start) };
        let (bound_at, (last_use, given, written_type)) = (self.time, Default::default());
        let variable = Variable { name, span, kind, bound_at, last_use, made_from, given, written_type };
        self.scope.push((ident, self.graph.variables.len()));
        self.graph.variables.push(variable);
    }

    /// Notes that the variables from `first` on are of the type `ty`, or are parts of one.
    pub(super) fn give_type(&mut self, first: usize, ty: &Type) {
        if self.can_ask_about(ty) {
            let number = Some(self.graph.written_types.len());
            self.graph.written_types.push(ty.clone());
            self.graph.variables[first..].iter_mut().for_each(|variable| variable.written_type = number);
        }
    }

    pub(super) fn can_ask_about(&self, ty: &Type) -> bool {
        let is_from_outside = |inner: &Vec<Ident>| inner.iter().all(|name| !mentions(ty, &name.to_string()));
        self.inner_names.as_ref().is_some_and(is_from_outside) && !self.in_closure && known::shows_all_its_parts(ty)
    }

    /// Notes that the expression which began at `start` gives a `ty`, which has a borrow only if it has a lifetime.
    pub(super) fn pass_through(&mut self, start: usize, ty: &Type) {
        let index = self.graph.variables.len();
        self.declare(None, String::new(), ty.span(), Kind::Plain, start);
        self.scope.pop();
        self.give_type(index, ty);
        self.forget_value(start);
        self.push(Source::Variable(index), ty.span(), false);
    }

    pub(super) fn name(&mut self, name: &Ident, is_exposed: bool) {
        if name == "self" {
            return self.name_origin(Origin::All, name.span());
        }
        let spelt = || {
            self.scope.iter().rev().filter(|(ident, _)| ident.as_ref().is_some_and(|own| own.unraw() == name.unraw()))
        };
        let is_of_one_macro = |own: &Ident| origin(own.span()) == origin(name.span());
        let own = spelt().find(|(ident, _)| spelt().count() == 1 || ident.as_ref().is_some_and(is_of_one_macro));
        if let Some(&(_, index)) = own.or_else(|| spelt().next()) {
            self.graph.variables[index].last_use = self.time;
            self.push(Source::Variable(index), name.span(), is_exposed);
        }
    }

    /// Walks an expression whose value is passed on.
    pub(super) fn passed(&mut self, expr: &mut Expr) {
        let start = self.pending.len();
        self.visit_expr_mut(expr);
        if let [Pending { source: Source::Variable(index), .. }] = self.pending[start..]
            && variable(expr).is_some()
            && !self.in_closure
        {
            self.proofs.push((Proof::Passed(index), self.time));
        }
    }

    pub(super) fn name_origin(&mut self, origin: Origin, span: Span) {
        if !self.graph.origins.contains(&origin) {
            self.graph.origins.push(origin.clone());
        }
        self.push(Source::Origin(origin), span, false);
    }

    fn push(&mut self, source: Source, span: Span, is_exposed: bool) {
        let pending = Pending { source, span, is_in_value: true, is_in_temporary: false, is_exposed };
        self.broken.extend(self.in_closure.then(|| Pending { is_exposed: true, ..pending.clone() }));
        self.pending.push(pending);
    }

    fn value(&self, start: usize) -> Vec<Source> {
        self.pending[start..]
            .iter()
            .filter(|pending| pending.is_in_value)
            .map(|pending| pending.source.clone())
            .collect()
    }

    /// Notes that the expression which began at `start` is kept until its statement ends.
    pub(super) fn note_temporary(&mut self, start: usize) {
        self.pending[start..].iter_mut().for_each(|pending| pending.is_in_temporary = true);
    }

    /// Notes that the expression which began at `start` gives a value of its own.
    pub(super) fn forget_value(&mut self, start: usize) {
        let mut rest = self.pending.split_off(start);
        rest.retain(|pending| pending.is_in_temporary);
        self.pending.extend(rest.into_iter().map(|pending| Pending { is_in_value: false, ..pending }));
    }

    /// The variables, pending from `start` on, that something may be put in; with `plainly`, not through a hidden cell.
    pub(super) fn receivers(&self, start: usize, plainly: bool) -> Vec<usize> {
        let receiver = |pending: &Pending| match pending.source {
            Source::Variable(index) if pending.is_in_value => match self.graph.variables[index].kind {
                Kind::Alias => Some(index),
                Kind::Mutable if pending.is_exposed => Some(index),
                Kind::Plain if pending.is_exposed && !plainly => Some(index),
                _ => None,
            },
            _ => None,
        };
        self.pending[start..].iter().filter_map(receiver).collect()
    }

    /// Notes that all that is pending from `start` on may be put in the `receivers`.
    pub(super) fn store(&mut self, start: usize, receivers: Vec<usize>) {
        for index in receivers {
            let others = self.value(start).into_iter().filter(|source| *source != Source::Variable(index));
            self.graph.variables[index].given.extend(others.map(|source| (source, self.time)));
        }
    }
}
