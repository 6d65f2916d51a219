//! One body in one role: as a handler, or as a helper that gets `cx` in certain parameters.

use super::body::{self, Access, Callee, Names, Sink, Site};
use super::borrows::{self, Borrows};
use super::facts::{Facts, FieldUse};
use super::opaque_results::must_share_a_type;
use super::roots::Bodies;
use crate::handler::parse::model::{Block, Function, When, has_impl_trait};
use crate::handler::parse::numbers::Marks;
use proc_macro2::Span;
use quote::format_ident;
use std::collections::BTreeSet;
use syn::{Expr, Ident, Pat, PatIdent, PatType, ReturnType, Stmt, Type, parse_quote};

pub(in crate::handler) struct Parameter<'a> {
    pub(in crate::handler) pattern: Pat,
    pub(in crate::handler) ty: &'a Type,
}

impl Parameter<'_> {
    /// A handler's parameters all have one, and so do those of an `impl Trait` type.
    pub(in crate::handler) fn name(&self) -> Option<&Ident> {
        match &self.pattern {
            Pat::Ident(PatIdent { ident, by_ref: None, subpat: None, .. }) => Some(ident),
            _ => None,
        }
    }
}

pub(in crate::handler) struct Unit<'a> {
    pub(in crate::handler) number: usize,
    pub(in crate::handler) function: &'a Function<'a>,
    /// The `#[when]` of the function, if its role here is that of a handler.
    pub(in crate::handler) when: Option<&'a When<'a>>,
    pub(in crate::handler) callee: Callee,
    pub(in crate::handler) parameters: Vec<Parameter<'a>>,
    body: syn::Block,
    first_body: u32,
    /// What may still be borrowed at each call that could lend.
    pub(in crate::handler) borrows: Vec<Borrows>,
    /// The types that those depend on, by their numbers.
    pub(in crate::handler) written_types: Vec<Type>,
    pub(in crate::handler) facts: Facts,
    pub(in crate::handler) links: Links,
}

/// What follows from the calls between units.
#[derive(Default)]
pub(in crate::handler) struct Links {
    /// The unit itself, and all that it calls, directly or not.
    pub(in crate::handler) reach: BTreeSet<usize>,
    /// The units in `reach`, and also those that are only mentioned, as when a function is passed as a value.
    pub(in crate::handler) leads_to: BTreeSet<usize>,
    /// The marks of all the units in `leads_to`.
    pub(in crate::handler) marks: Marks,
    /// The marks of all that the unit's arguments may be made from.
    pub(in crate::handler) argument_marks: Marks,
    /// The loop bodies that it may be called from.
    pub(in crate::handler) called_from: Bodies,
    /// Whether the unit may run other than through a call that is followed.
    pub(in crate::handler) is_mentioned: bool,
    /// Whether a probe of it would compile, and could be named.
    pub(in crate::handler) can_probe: bool,
    pub(in crate::handler) has_probe: bool,
}

impl<'a> Unit<'a> {
    pub(in crate::handler) fn new(
        block: &'a Block<'a>,
        number: usize,
        callee: Callee,
        is_handler: bool,
        next_body: &mut u32,
    ) -> Self {
        let function = &block.functions[callee.function];
        let mut body = copy_of_body(function);
        let parameters = parameters(function, is_handler, &mut body);
        let when = function.when.as_ref().filter(|_| is_handler);
        let (first_body, facts, links) = (*next_body, Facts::default(), Links::default());
        let patterns: Vec<_> = parameters.iter().map(|parameter| &parameter.pattern).collect();
        let has_cx = callee.cx_parameters.iter().any(|&index| index < parameters.len());
        let (borrows, written_types) =
            if has_cx { borrows::find(block, function, &patterns, &mut body) } else { Default::default() };
        let mut unit =
            Self { number, function, when, callee, parameters, body, first_body, borrows, written_types, facts, links };

        let mut facts = Facts::default();
        *next_body = body::walk(block, &unit.names(), &mut unit.body.clone(), &mut facts);
        facts.object.whole = facts.object.whole.or_else(|| must_share_a_type(block, &function.item.block));
        facts.unique = function.obstacle.map(str::to_owned).or(facts.unique);
        let (own, marks) = (BTreeSet::from([number]), facts.marks(&block.numbers));
        (unit.facts, unit.links) = (facts, Links { reach: own.clone(), leads_to: own, marks, ..Links::default() });
        unit
    }

    fn names(&self) -> Names<'_> {
        let cx = self.callee.cx_parameters.iter().filter_map(|&index| self.parameters.get(index)?.name()).collect();
        let parameters = self.parameters.iter().map(|parameter| (&parameter.pattern, parameter.ty)).collect();
        Names { function: self.callee.function, parameters, event: self.event_name(), cx, first_body: self.first_body }
    }

    pub(in crate::handler) fn event_name(&self) -> Option<&Ident> {
        self.when.and_then(|_| self.parameters[0].name())
    }

    /// A copy of the body, rewritten by `sink`.
    pub(in crate::handler) fn rewrite(&self, block: &Block<'_>, sink: &mut dyn Sink) -> syn::Block {
        let mut body = self.body.clone();
        body::walk(block, &self.names(), &mut body, sink);
        body
    }

    pub(in crate::handler) fn is_generic(&self) -> bool {
        self.when.is_none() && self.function.is_generic
    }

    pub(in crate::handler) fn writes_event(&self) -> bool {
        self.when.is_some_and(|when| when.event.mutability.is_some())
    }

    /// Whether rustc must be asked about `field`, of a root that is `&mut`.
    pub(in crate::handler) fn asks_about(&self, field: &FieldUse) -> bool {
        self.links.can_probe && field.access == Access::Unknown
    }

    /// Whether `field`, of a root that is `&mut`, counts as written without asking.
    pub(in crate::handler) fn writes(&self, field: &FieldUse) -> bool {
        field.access != Access::Read && !self.asks_about(field)
    }

    /// Whether the unit's probe is to tell the types that it registers and removes.
    pub(in crate::handler) fn types_registrations(&self) -> bool {
        self.links.can_probe
            && !self.is_generic()
            && !self.facts.declares_types
            && self.facts.sites.iter().any(|(site, _)| matches!(site, Site::RegisterTyped | Site::Remove))
    }

    /// Whether each use of `field` looks like appending. The probe then shows if the methods are `std`'s.
    pub(in crate::handler) fn appends_to(&self, field: &FieldUse) -> bool {
        self.writes_event() && field.is_appended && self.asks_about(field)
    }

    /// Why the event cannot be split.
    pub(in crate::handler) fn whole_event(&self) -> Option<String> {
        self.uncopyable().or_else(|| self.facts.event.whole.clone())
    }

    pub(in crate::handler) fn uncopyable(&self) -> Option<String> {
        self.facts.unique.as_ref().map(|why| format!("`{}` {why}", self.function.name))
    }
}

/// What each copy of a body starts from.
pub(in crate::handler) fn copy_of_body(function: &Function<'_>) -> syn::Block {
    /// The semicolon after one of these is often forgotten, and only the original should say so.
    const GIVING: [&str; 10] =
        ["insert", "next", "ok", "pop", "remove", "replace", "send", "take", "write", "write_all"];

    let mut body = function.item.block.clone();
    if let (ReturnType::Default, Some(Stmt::Expr(tail, None))) = (&function.item.sig.output, body.stmts.last_mut())
        && matches!(tail, Expr::MethodCall(call) if GIVING.iter().any(|name| call.method == name))
    {
        *tail = parse_quote!(__panini::discard(#tail));
    }
    body
}

/// A handler's patterns move into `body`, where they can be split. They are of references, so that
/// changes no order of dropping.
fn parameters<'a>(function: &Function<'a>, is_handler: bool, body: &mut syn::Block) -> Vec<Parameter<'a>> {
    let mut bindings = Vec::new();
    let parameters = function.parameters().enumerate().map(|(index, PatType { pat: pattern, ty, .. })| {
        let (parameter, is_wild) = (Parameter { pattern: (**pattern).clone(), ty }, matches!(**pattern, Pat::Wild(_)));
        if parameter.name().is_some() || !(is_handler || has_impl_trait(ty)) {
            return parameter;
        }
        let ident = format_ident!("__panini_argument_{index}", span = Span::mixed_site());
        bindings.extend((!is_wild).then(|| parse_quote!(let #pattern = #ident;)));
        let name = PatIdent { attrs: Vec::new(), by_ref: None, mutability: None, ident, subpat: None };
        Parameter { pattern: Pat::Ident(name), ty }
    });
    let parameters = parameters.collect();
    body.stmts.splice(..0, bindings);
    parameters
}
