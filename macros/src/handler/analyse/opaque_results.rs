//! Helpers that return `impl Trait`, where they are called both on `self` and on another object.
//!
//! A helper and its twin each have an opaque type of their own. Only a call on `self` can go to the
//! twin, so where its result must have the same type as that of another call, it goes to the helper
//! itself. That needs the whole object.
//!
//! An object that is held whole lends nothing to what it announces. So in a block that takes a `cx`,
//! this is done only where the twin could not compile. In any other block it costs only overlap, and
//! is done wherever the two results might meet.

use crate::handler::parse::model::{Block, has_impl_trait};
use crate::tokens::{bare, last_name, mentions, variable};
use std::collections::{BTreeSet, HashMap, HashSet};
use syn::punctuated::Punctuated;
use syn::visit::{self, Visit};
use syn::{Expr, Ident, Pat, Stmt, Token};

/// A helper's number, and whether it was called on `self`.
type Results = BTreeSet<(usize, bool)>;

/// Why the object must be held whole, if `body` needs two such results to have one type.
pub(in crate::handler) fn must_share_a_type(block: &Block<'_>, body: &syn::Block) -> Option<String> {
    block.functions.iter().find(|function| has_impl_trait(&function.item.sig.output))?;
    let may_lend = block.functions.iter().any(|function| {
        mentions(&function.item.sig.inputs, "Cx") || function.when.is_some() && function.parameters().count() > 1
    });
    let (variables, lists, passed_on) = Default::default();
    let mut search = Search { block, may_lend, variables, lists, passed_on, shared: None };
    search.visit_block(body);
    if !may_lend {
        search.meet(search.passed_on.clone());
    }
    let name = &block.functions[search.shared?].name;
    Some(format!("`{name}` is also called on something else, and must give the same `impl Trait` for both"))
}

struct Search<'a> {
    block: &'a Block<'a>,
    may_lend: bool,
    /// The results that each variable has been given.
    variables: HashMap<Ident, Results>,
    /// The variables that are plainly a `Vec` or a `VecDeque`.
    lists: HashSet<Ident>,
    /// The results that are not used up where they are made.
    passed_on: Results,
    shared: Option<usize>,
}

impl Search<'_> {
    fn helper(&self, name: &Ident) -> Option<usize> {
        let is_opaque = |&function: &usize| {
            let function = &self.block.functions[function];
            function.receiver.is_some() && has_impl_trait(&function.item.sig.output)
        };
        self.block.function_named(name).filter(is_opaque)
    }

    fn call(&self, expr: &Expr) -> Option<(usize, bool)> {
        let is_self = |expr: &Expr| variable(expr).is_some_and(|name| name == "self");
        let of_path = |expr: &Expr| match bare(expr) {
            Expr::Path(path) if path.path.segments.len() > 1 => self.helper(&path.path.segments.last()?.ident),
            _ => None,
        };
        match bare(expr) {
            Expr::MethodCall(call) => Some((self.helper(&call.method)?, is_self(&call.receiver))),
            Expr::Call(call) => Some((of_path(&call.func)?, call.args.first().is_some_and(is_self))),
            path => Some((of_path(path)?, false)),
        }
    }

    /// The results that the type of `expr` is made of.
    fn results(&self, expr: &Expr) -> Results {
        let of_block = |block: &syn::Block| match block.stmts.last() {
            Some(Stmt::Expr(tail, None)) => self.results(tail),
            _ => Results::new(),
        };
        if let Some(call) = self.call(expr) {
            return Results::from([call]);
        }
        match bare(expr) {
            Expr::Array(array) => array.elems.iter().flat_map(|each| self.results(each)).collect(),
            Expr::Block(inner) => of_block(&inner.block),
            Expr::Call(call) if variable(&call.func).is_some_and(|name| name == "Some") => {
                call.args.iter().flat_map(|each| self.results(each)).collect()
            }
            Expr::If(choice) => {
                let otherwise = choice.else_branch.iter().flat_map(|(_, other)| self.results(other));
                otherwise.chain(of_block(&choice.then_branch)).collect()
            }
            Expr::Macro(call) if last_name(&call.mac.path) == "vec" => {
                let elements = call.mac.parse_body_with(Punctuated::<Expr, Token![,]>::parse_terminated);
                elements.iter().flatten().flat_map(|each| self.results(each)).collect()
            }
            Expr::Match(choice) => choice.arms.iter().flat_map(|arm| self.results(&arm.body)).collect(),
            // An adapter keeps the type inside its own.
            Expr::MethodCall(call) if !self.may_lend => self.results(&call.receiver),
            other => variable(other).and_then(|name| self.variables.get(name)).cloned().unwrap_or_default(),
        }
    }

    fn meet(&mut self, results: Results) {
        let both = results.iter().find(|&&(helper, is_own)| is_own && results.contains(&(helper, false)));
        self.shared = self.shared.or(both.map(|&(helper, _)| helper));
    }

    fn put_in(&mut self, target: &Expr, value: &Expr) {
        let results = &self.results(target) | &self.results(value);
        self.variables.extend(variable(target).map(|name| (name.clone(), results.clone())));
        self.meet(results);
    }

    /// Other types have a `push` that takes values of many types.
    fn adds_to_a_list(&self, call: &syn::ExprMethodCall) -> bool {
        call.method.to_string().starts_with("push")
            && variable(&call.receiver).is_some_and(|name| self.lists.contains(name))
    }

    /// Visits an expression whose value goes no further.
    fn used_up(&mut self, expr: &Expr) {
        if self.call(expr).is_some() { self.inside(bare(expr)) } else { self.visit_expr(expr) }
    }

    fn inside(&mut self, expr: &Expr) {
        match expr {
            Expr::MethodCall(call) => {
                self.used_up(&call.receiver);
                call.args.iter().for_each(|argument| self.visit_expr(argument));
                if let Some(value) = call.args.last().filter(|_| self.adds_to_a_list(call)) {
                    self.put_in(&call.receiver, value);
                }
            }
            Expr::Call(call) => call.args.iter().for_each(|argument| self.visit_expr(argument)),
            Expr::ForLoop(each) => {
                self.used_up(&each.expr);
                self.visit_block(&each.body);
            }
            Expr::Assign(assignment) => {
                visit::visit_expr(self, expr);
                self.put_in(&assignment.left, &assignment.right);
            }
            _ => visit::visit_expr(self, expr),
        }
    }
}

impl Visit<'_> for Search<'_> {
    fn visit_expr(&mut self, expr: &Expr) {
        self.passed_on.extend(self.call(expr));
        self.inside(expr);
        self.meet(self.results(expr));
    }

    fn visit_local(&mut self, local: &syn::Local) {
        visit::visit_local(self, local);
        if let Pat::Ident(name) = &local.pat {
            let results = local.init.as_ref().map(|init| self.results(&init.expr));
            self.variables.insert(name.ident.clone(), results.unwrap_or_default());
            let is_list = local.init.as_ref().is_some_and(|init| match bare(&init.expr) {
                Expr::Macro(call) => last_name(&call.mac.path) == "vec",
                Expr::Call(call) => mentions(&call.func, "Vec") || mentions(&call.func, "VecDeque"),
                _ => false,
            });
            _ = if is_list { self.lists.insert(name.ident.clone()) } else { self.lists.remove(&name.ident) };
        }
    }

    fn visit_macro(&mut self, call: &syn::Macro) {
        let arguments = call.parse_body_with(Punctuated::<Expr, Token![,]>::parse_terminated);
        arguments.iter().flatten().for_each(|argument| self.visit_expr(argument));
    }

    fn visit_item(&mut self, _: &syn::Item) {}
}
