//! Follows borrows through the expressions of a body.

use super::graph::{Graph, Kind, Proof, Source};
use super::{Origin, known};
use crate::handler::known_names::is_known_macro;
use crate::handler::parse::hoisting;
use crate::handler::parse::model::{Block, Function};
use crate::tokens::{assigns, bare, compares, field_name, last_name, mentions, variable};
use proc_macro2::Span;
use syn::spanned::Spanned;
use syn::visit::{self, Visit};
use syn::visit_mut::{self, VisitMut};
use syn::{BinOp, Expr, Ident, Pat, Stmt, Type, UnOp};

/// Something that a statement in progress has named.
#[derive(Clone)]
pub(super) struct Pending {
    pub(super) source: Source,
    pub(super) span: Span,
    /// Whether the borrow may be in the value of its expression, and whether it may be in a temporary too.
    pub(super) is_in_value: bool,
    pub(super) is_in_temporary: bool,
    /// Whether the source is a variable that was borrowed, so that something may be put into it.
    pub(super) is_exposed: bool,
}

pub(super) struct Walk<'a> {
    pub(super) block: &'a Block<'a>,
    pub(super) graph: Graph,
    /// The variables in scope, each with its name unless a macro has bound it.
    pub(super) scope: Vec<(Option<Ident>, usize)>,
    pub(super) pending: Vec<Pending>,
    /// What goes to an enclosing expression whatever its statement does: by `break`, or by being named in a closure.
    pub(super) broken: Vec<Pending>,
    pub(super) proofs: Vec<(Proof, usize)>,
    pub(super) loops: Vec<usize>,
    pub(super) time: usize,
    pub(super) in_closure: bool,
    /// The names that mean something else outside the body, where types are asked about. `None` if any may.
    pub(super) inner_names: Option<Vec<Ident>>,
    /// The type of the `let` whose value is the next method call.
    pub(super) annotation: Option<Type>,
    /// Whether the next pattern is a single name that a `let` gives a reference.
    pub(super) binds_reference: bool,
}

pub(super) fn body(block: &Block<'_>, function: &Function<'_>, parameters: &[&Pat], body: &mut syn::Block) -> Graph {
    let (graph, (scope, pending, broken, proofs, loops), (time, in_closure, annotation, binds_reference)) =
        Default::default();
    let inner_names = inner_names(body).filter(|_| !function.is_generic);
    let mut walk = Walk {
        block,
        graph,
        scope,
        pending,
        broken,
        proofs,
        loops,
        time,
        in_closure,
        inner_names,
        annotation,
        binds_reference,
    };
    // Their lifetimes are not that of `self`, so none can be given a borrow of it.
    parameters.iter().for_each(|pattern| walk.bind(pattern, 0, Some(Kind::Inert)));
    walk.visit_block_mut(body);
    walk.graph
}

fn inner_names(body: &syn::Block) -> Option<Vec<Ident>> {
    struct Names(Option<Vec<Ident>>);

    impl Visit<'_> for Names {
        fn visit_stmt(&mut self, statement: &Stmt) {
            let declared = match statement {
                Stmt::Item(_) => hoisting::names_of(statement),
                Stmt::Macro(call) if !is_known_macro(&last_name(&call.mac.path)) => None,
                _ => return visit::visit_stmt(self, statement),
            };
            self.0 = self.0.take().zip(declared).map(|(before, declared)| [before, declared].concat());
        }
    }

    let mut names = Names(Some(Vec::new()));
    names.visit_block(body);
    names.0
}

impl VisitMut for Walk<'_> {
    fn visit_attribute_mut(&mut self, _: &mut syn::Attribute) {}
    fn visit_path_mut(&mut self, _: &mut syn::Path) {}
    fn visit_type_mut(&mut self, _: &mut syn::Type) {}

    fn visit_block_mut(&mut self, block: &mut syn::Block) {
        let count = block.stmts.len();
        self.scoped(|walk| {
            for (index, statement) in block.stmts.iter_mut().enumerate() {
                let start = walk.pending.len();
                walk.statement(statement, start);
                let is_tail =
                    matches!(statement, Stmt::Expr(_, None) | Stmt::Macro(syn::StmtMacro { semi_token: None, .. }));
                if !is_tail || index + 1 < count {
                    walk.pending.truncate(start);
                }
            }
        });
    }

    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        let start = self.pending.len();
        self.time += 1;
        match expr {
            _ if self.is_place(expr) => self.place(expr, false),
            Expr::Reference(syn::ExprReference { expr: inner, .. })
            | Expr::RawAddr(syn::ExprRawAddr { expr: inner, .. }) => {
                self.place(inner, true);
            }
            Expr::MethodCall(call) => self.method_call(call, start),
            Expr::Call(call) => self.call(call, start),
            Expr::Macro(call) => self.macro_call(&call.mac, start),
            Expr::Assign(assignment) => self.assignment(&mut assignment.left, &mut assignment.right, start),
            Expr::Binary(binary) => self.binary(binary, start),
            Expr::Cast(cast) if known::is_scalar(&cast.ty) => {
                self.visit_expr_mut(&mut cast.expr);
                self.forget_value(start);
            }
            Expr::Closure(closure) => self.enclosed(|walk| {
                closure.inputs.iter().for_each(|input| walk.bind(input, 0, None));
                walk.visit_expr_mut(&mut closure.body);
            }),
            Expr::Async(future) => self.enclosed(|walk| walk.visit_block_mut(&mut future.block)),
            Expr::Try(tried) => self.place(&mut tried.expr, false),
            Expr::Struct(built) => {
                built.fields.iter_mut().for_each(|field| self.passed(&mut field.expr));
                built.rest.iter_mut().for_each(|rest| self.visit_expr_mut(rest));
            }
            Expr::Const(_) => {}
            Expr::Repeat(repeat) => self.visit_expr_mut(&mut repeat.expr),
            Expr::Let(binding) => {
                self.place(&mut binding.expr, mentions(&binding.pat, "ref"));
                self.bind(&binding.pat, start, None);
            }
            _ => self.control(expr, start),
        }
    }
}

impl Walk<'_> {
    fn control(&mut self, expr: &mut Expr, start: usize) {
        let breaks = self.broken.len();
        match expr {
            Expr::If(choice) => {
                self.conditional(&mut choice.cond, &mut choice.then_branch);
                choice.else_branch.iter_mut().for_each(|(_, otherwise)| self.visit_expr_mut(otherwise));
            }
            Expr::Match(choice) => {
                self.place(&mut choice.expr, choice.arms.iter().any(|arm| mentions(&arm.pat, "ref")));
                let (end, mut values) = (self.pending.len(), Vec::new());
                for arm in &mut choice.arms {
                    self.scoped(|walk| {
                        walk.bind(&arm.pat, start, None);
                        if let Pat::Guard(guarded) = &mut arm.pat {
                            walk.enclosed(|walk| walk.visit_expr_mut(&mut guarded.guard));
                            walk.pending.truncate(end);
                        }
                        walk.visit_expr_mut(&mut arm.body);
                    });
                    values.extend(self.pending.drain(end..));
                }
                self.pending.extend(values);
            }
            Expr::While(repeated) => self.repeated(|walk| walk.conditional(&mut repeated.cond, &mut repeated.body)),
            Expr::Loop(repeated) => self.repeated(|walk| walk.visit_block_mut(&mut repeated.body)),
            Expr::ForLoop(each) => {
                self.passed(&mut each.expr);
                self.repeated(|walk| {
                    walk.bind(&each.pat, start, known::is_inert(&each.expr).then_some(Kind::Inert));
                    walk.visit_block_mut(&mut each.body);
                });
            }
            Expr::Break(_) => {
                visit_mut::visit_expr_mut(self, expr);
                return self.broken.extend_from_slice(&self.pending[start..]);
            }
            _ => visit_mut::visit_expr_mut(self, expr),
        }
        if matches!(expr, Expr::Loop(_) | Expr::Block(_)) {
            self.pending.extend_from_slice(&self.broken[breaks..]);
        }
    }

    fn statement(&mut self, statement: &mut Stmt, start: usize) {
        match statement {
            Stmt::Local(local) => self.local(local, start),
            Stmt::Expr(expr, _) => self.visit_expr_mut(expr),
            Stmt::Macro(syn::StmtMacro { mac, .. }) | Stmt::Item(syn::Item::Macro(syn::ItemMacro { mac, .. })) => {
                self.macro_call(mac, start);
                if self.pending[start..].iter().any(|pending| pending.is_in_value) {
                    let name = format!("{}!", last_name(&mac.path));
                    self.declare(None, name, mac.path.span(), Kind::Alias, start);
                }
            }
            Stmt::Item(_) => {}
        }
    }

    fn local(&mut self, local: &mut syn::Local, start: usize) {
        let Some(init) = &mut local.init else { return self.bind(&local.pat, start, Some(Kind::Alias)) };
        if let (Pat::Struct(named), true) = (&local.pat, self.is_self(&init.expr)) {
            for field in &named.fields {
                self.pending.truncate(start);
                self.name_origin(Origin::Field(field_name(&field.member)), field.span());
                self.bind(&field.pat, start, None);
            }
            return;
        }
        let (pattern, ty) = match &local.pat {
            Pat::Type(typed) => (&*typed.pat, Some(&*typed.ty)),
            pattern => (pattern, None),
        };
        self.annotation = ty.filter(|_| matches!(bare(&init.expr), Expr::MethodCall(_))).cloned();
        if mentions(&local.pat, "ref") {
            self.place(&mut init.expr, true)
        } else {
            self.visit_expr_mut(&mut init.expr)
        }
        init.diverge.iter_mut().for_each(|(_, otherwise)| self.visit_expr_mut(otherwise));
        // With `ref`, a variable has another type than the one that is written.
        let variable_type = ty.filter(|_| !mentions(pattern, "ref"));
        // A written type may have overruled what the method's name suggests.
        let has_value = matches!(bare(&init.expr), Expr::MethodCall(_))
            && self.pending[start..].iter().any(|each| each.is_in_value);
        let kind = if variable_type.is_some_and(known::is_scalar) || (known::is_inert(&init.expr) && !has_value) {
            Some(Kind::Inert)
        } else {
            // Such as the two ends of a channel.
            let is_pair = matches!((pattern, bare(&init.expr)), (Pat::Tuple(_), Expr::Call(_)));
            (is_pair || known::shows_an_alias(ty) || known::shows_an_alias(&init.expr)).then_some(Kind::Alias)
        };
        if known::may_extend_a_temporary(&init.expr) && self.pending[start..].iter().any(|each| each.is_in_temporary) {
            self.pending[start..].iter_mut().for_each(|each| each.is_in_value |= each.is_in_temporary);
            self.declare(None, "let".to_owned(), local.let_token.span, Kind::Plain, start);
        }
        let first = self.graph.variables.len();
        self.binds_reference = matches!((pattern, bare(&init.expr)), (Pat::Ident(_), Expr::Reference(_)));
        self.bind(pattern, start, kind);
        self.binds_reference = false;
        variable_type.filter(|_| kind != Some(Kind::Inert)).into_iter().for_each(|ty| self.give_type(first, ty));
    }

    fn scoped(&mut self, walk: impl FnOnce(&mut Self)) {
        let (scope, proofs) = (self.scope.len(), self.proofs.len());
        walk(self);
        self.scope.truncate(scope);
        self.proofs.truncate(proofs);
    }

    fn repeated(&mut self, walk: impl FnOnce(&mut Self)) {
        self.time += 1;
        self.loops.push(self.time);
        self.scoped(walk);
        self.loops.pop();
    }

    /// A closure has all that it names, and borrows even what it only copies.
    fn enclosed(&mut self, walk: impl FnOnce(&mut Self)) {
        let outer = std::mem::replace(&mut self.in_closure, true);
        let (start, breaks) = (self.pending.len(), self.broken.len());
        self.scoped(walk);
        self.pending.truncate(start);
        self.pending.extend_from_slice(&self.broken[breaks..]);
        self.in_closure = outer;
        if !outer {
            self.broken.truncate(breaks);
        }
    }

    fn conditional(&mut self, condition: &mut Expr, body: &mut syn::Block) {
        let start = self.pending.len();
        self.scoped(|walk| {
            walk.visit_expr_mut(condition);
            if !mentions(&*condition, "let") {
                walk.pending.truncate(start);
            }
            walk.visit_block_mut(body);
        });
    }

    pub(super) fn is_self(&self, expr: &Expr) -> bool {
        match bare(expr) {
            Expr::Reference(syn::ExprReference { expr: inner, .. })
            | Expr::Unary(syn::ExprUnary { expr: inner, .. }) => self.is_self(inner),
            other => variable(other).is_some_and(|name| name == "self"),
        }
    }

    fn is_place(&self, expr: &Expr) -> bool {
        matches!(bare(expr), Expr::Field(_) | Expr::Index(_) | Expr::Unary(syn::ExprUnary { op: UnOp::Deref(_), .. }))
            || variable(expr).is_some()
    }

    /// Whether `expr` is a field of `self`, or a place inside one.
    pub(super) fn is_in_field(expr: &Expr) -> bool {
        match bare(expr) {
            Expr::Field(field) => {
                variable(&field.base).is_some_and(|name| name == "self") || Self::is_in_field(&field.base)
            }
            Expr::Index(index) => Self::is_in_field(&index.expr),
            Expr::Unary(unary) => matches!(unary.op, UnOp::Deref(_)) && Self::is_in_field(&unary.expr),
            _ => false,
        }
    }

    /// Walks `expr` as a place. What is copied out of the object borrows nothing, since that is `'static`.
    pub(super) fn place(&mut self, expr: &mut Expr, is_borrowed: bool) {
        let (start, is_copied) = (self.pending.len(), !is_borrowed && Self::is_in_field(expr));
        match expr {
            Expr::Group(syn::ExprGroup { expr: inner, .. }) | Expr::Paren(syn::ExprParen { expr: inner, .. }) => {
                self.place(inner, is_borrowed);
            }
            Expr::Field(field) if self.is_self(&field.base) => {
                self.name_origin(Origin::Field(field_name(&field.member)), field.member.span());
            }
            Expr::Field(syn::ExprField { base: inner, .. })
            | Expr::Unary(syn::ExprUnary { op: UnOp::Deref(_), expr: inner, .. }) => {
                self.place(inner, is_borrowed);
            }
            Expr::Index(index) => {
                self.place(&mut index.expr, true);
                self.visit_expr_mut(&mut index.index);
            }
            Expr::Path(_) => variable(expr).into_iter().for_each(|name| self.name(name, is_borrowed)),
            value => {
                self.visit_expr_mut(value);
                self.note_temporary(start);
            }
        }
        if is_copied {
            self.forget_value(start);
        }
    }

    fn assignment(&mut self, target: &mut Expr, value: &mut Expr, start: usize) {
        self.passed(value);
        let end = self.pending.len();
        self.place(target, true);
        if !Self::is_in_field(target) {
            // It may also be a pattern of variables.
            self.pending[end..].iter_mut().for_each(|pending| pending.is_exposed = true);
            let aliases = self.pending[start..end].iter().any(|pending| pending.is_exposed);
            self.store(start, self.receivers(if aliases { start } else { end }, false));
        }
        self.note_assignment(target);
        self.forget_value(start);
    }

    fn note_assignment(&mut self, target: &Expr) {
        if let Expr::Field(field) = bare(target)
            && self.is_self(&field.base)
            && !self.in_closure
        {
            self.time += 1;
            self.proofs.push((Proof::Assigned(field_name(&field.member)), self.time));
        }
    }

    fn binary(&mut self, binary: &mut syn::ExprBinary, start: usize) {
        if matches!(binary.op, BinOp::And(_) | BinOp::Or(_)) {
            // Either side may bind variables for what follows, and only the first is sure to run.
            self.visit_expr_mut(&mut binary.left);
            let proofs = self.proofs.len();
            self.visit_expr_mut(&mut binary.right);
            return self.proofs.truncate(proofs);
        }
        let (compares, assigns) = (compares(&binary.op), assigns(&binary.op));
        if compares || assigns {
            self.place(&mut binary.left, true)
        } else {
            self.passed(&mut binary.left)
        }
        let receivers = self.receivers(start, false);
        if compares {
            self.place(&mut binary.right, true)
        } else {
            self.passed(&mut binary.right)
        }
        if assigns {
            self.store(start, receivers);
            self.note_assignment(&binary.left);
        }
        if compares || assigns {
            self.forget_value(start);
        }
    }
}
