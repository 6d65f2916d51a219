//! `let Self { a, b, .. } = self;` uses two fields, not the whole object.

use super::Walker;
use crate::handler::analyse::roots::Root;
use crate::tokens::{bare, type_name, variable};
use quote::quote;
use syn::{Expr, Local, Member, Pat, Stmt, UnOp, parse_quote};

impl Walker<'_> {
    /// `statement` as it is, or a `let` for each field if it takes `self` or the event apart.
    pub(super) fn destructure(&self, statement: Stmt) -> Vec<Stmt> {
        let statements = if let Stmt::Local(local) = &statement { self.field_by_field(local) } else { None };
        statements.unwrap_or_else(|| vec![statement])
    }

    fn field_by_field(&self, local: &Local) -> Option<Vec<Stmt>> {
        let init = local.init.as_ref().filter(|init| init.diverge.is_none() && !matches!(local.pat, Pat::Ident(_)))?;
        let place = |expr| match bare(expr) {
            Expr::Unary(unary) if matches!(unary.op, UnOp::Deref(_)) => Some(&*unary.expr),
            _ => None,
        };
        let function = &self.block.functions[self.function];
        let event = function.when.as_ref().map(|when| when.event);
        let is_mutable = |root| match root {
            Root::Object => function.is_mutable(),
            Root::Event => event.is_some_and(|event| event.mutability.is_some()),
        };
        // `borrow` is how the fields are matched: as places, or behind a shared or mutable reference.
        let (pattern, source, borrow) = match (&local.pat, bare(&init.expr)) {
            (Pat::Reference(pattern), source) => (&*pattern.pat, source, None),
            (pattern, Expr::Reference(borrow)) => (pattern, place(&borrow.expr)?, Some(borrow.mutability.is_some())),
            (pattern, source @ Expr::Unary(_)) => (pattern, place(source)?, None),
            (pattern, source) => (pattern, source, Some(is_mutable(self.root(source)?))),
        };
        let (path, fields) = fields_of(pattern)?;
        // Any other path could be the one variant of an enum.
        let is_struct = match self.root(source)? {
            Root::Object => path.is_ident("Self") || path.is_ident(type_name(self.block.self_type)?),
            Root::Event => path.is_ident(type_name(&event?.elem)?),
        };

        let source = variable(source).filter(|_| is_struct)?;
        let prefix = borrow.map(|mutable| if mutable { quote!(&mut) } else { quote!(&) });
        let bound = fields.into_iter().filter(|(_, pattern)| !matches!(pattern, Pat::Wild(_)));
        let statements = bound.map(|(member, pattern)| {
            let Pat::Ident(name) = pattern else { return None };
            let keeps_mode = borrow.is_none() || (name.by_ref.is_none() && name.mutability.is_none());
            (keeps_mode && name.subpat.is_none() && name.ident != *source)
                .then(|| parse_quote!(let #name = #prefix #source.#member;))
        });
        statements.collect()
    }
}

fn fields_of(pattern: &Pat) -> Option<(&syn::Path, Vec<(Member, &Pat)>)> {
    match pattern {
        Pat::Struct(named) => {
            Some((&named.path, named.fields.iter().map(|field| (field.member.clone(), &*field.pat)).collect()))
        }
        Pat::TupleStruct(tuple) => {
            let count = tuple.elems.len() - usize::from(matches!(tuple.elems.last(), Some(Pat::Rest(_))));
            Some((
                &tuple.path,
                tuple.elems.iter().take(count).enumerate().map(|(index, each)| (index.into(), each)).collect(),
            ))
        }
        _ => None,
    }
}
