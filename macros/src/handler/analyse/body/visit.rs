//! The walk through statements and expressions.

use super::{Access, Context, Usage, Walker, ending, unseen};
use crate::handler::analyse::borrows::take_marker;
use crate::handler::analyse::key_paths::Key;
use crate::handler::parse::hoisting::moves;
use crate::tokens::{attributes_of, bare, mentions, variable};
use quote::{ToTokens, quote};
use std::mem::{replace, take};
use syn::visit_mut::{self, VisitMut};
use syn::{Expr, Stmt};

impl VisitMut for Walker<'_> {
    // None of these can name a variable, or run.
    fn visit_attribute_mut(&mut self, _: &mut syn::Attribute) {}
    fn visit_path_mut(&mut self, _: &mut syn::Path) {}
    fn visit_type_mut(&mut self, _: &mut syn::Type) {}

    // Their block has seen to them.
    fn visit_item_mut(&mut self, _: &mut syn::Item) {}

    fn visit_macro_mut(&mut self, call: &mut syn::Macro) {
        self.opaque_macro(call);
    }

    fn visit_block_mut(&mut self, block: &mut syn::Block) {
        let last_act = take(&mut self.ends_handler).then(|| ending::last_act(&block.stmts)).flatten();
        // A block that is inside a last announcement's statement is one that drops its own temporaries.
        self.within(Context { outlives_last_act: false, ..self.context }, |walker| {
            let (statements, as_statement) =
                (take(&mut block.stmts), |prefix| Stmt::Expr(Expr::Verbatim(prefix), None));
            if statements.iter().any(|statement| matches!(statement, Stmt::Item(_))) {
                for statement in &statements {
                    if let Stmt::Item(item) = statement {
                        walker.note_item(item);
                    }
                }
                let prefix = walker.statement(|walker| walker.declare_items(&statements));
                block.stmts.extend((!prefix.is_empty()).then(|| as_statement(prefix)));
            }
            let hoists = walker.hoists();
            for (index, statement) in statements.into_iter().enumerate().filter(|(_, each)| !(hoists && moves(each))) {
                for mut statement in walker.destructure(statement) {
                    if last_act.is_some() {
                        walker.note_hidden_values(&statement);
                    }
                    walker.ends_handler = last_act == Some(index);
                    let prefix = walker.statement(|walker| walker.visit_stmt_mut(&mut statement));
                    if last_act.is_some_and(|last| last < index) {
                        walker.success(&mut statement);
                    }
                    block.stmts.extend((!prefix.is_empty()).then(|| as_statement(prefix)));
                    block.stmts.push(statement);
                }
            }
        });
    }

    fn visit_stmt_mut(&mut self, statement: &mut Stmt) {
        if unseen::is_bare_call(statement) {
            self.may_print();
        }
        match statement {
            Stmt::Macro(call) => {
                self.note_statement(&call.mac);
                let mut expr = Expr::Macro(syn::ExprMacro { attrs: call.attrs.clone(), mac: call.mac.clone() });
                self.visit_expr_mut(&mut expr);
                match expr {
                    Expr::Macro(walked) => call.mac = walked.mac,
                    replaced => *statement = Stmt::Expr(replaced, call.semi_token),
                }
            }
            Stmt::Item(syn::Item::Macro(definition)) => self.local_macro(definition),
            _ => visit_mut::visit_stmt_mut(self, statement),
        }
    }

    fn visit_local_mut(&mut self, local: &mut syn::Local) {
        let (outside, clock, is_from_macro) = (self.scope.len(), self.scope.clock, ending::is_made_by_a_macro(local));
        let key = local.init.as_ref().and_then(|init| self.key_of_matched(&init.expr, &[&local.pat]));
        if let Some(init) = &mut local.init {
            self.scrutinee(&mut init.expr, &[&local.pat]);
            init.diverge.iter_mut().for_each(|(_, otherwise)| self.visit_expr_mut(otherwise));
        }
        self.bind(&mut local.pat, key.as_ref());
        for variable in &mut self.scope.variables[outside..] {
            variable.is_mutable |= local.init.is_none();
            variable.is_from_macro = is_from_macro;
        }
        let is_closure = local.init.as_ref().is_some_and(|init| matches!(bare(&init.expr), Expr::Closure(_)));
        self.scope.link(outside, clock, is_closure);
    }

    fn visit_pat_ident_mut(&mut self, pattern: &mut syn::PatIdent) {
        self.scope.bind(&pattern.ident, self.statement.sources, pattern.mutability.is_some());
        pattern.subpat.iter_mut().for_each(|(_, inner)| self.visit_pat_mut(inner));
    }

    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        let mut attributes = attributes_of(expr).map(take).unwrap_or_default();
        let outer = replace(&mut self.context.place, take_marker(&mut attributes));
        self.expression(expr);
        self.context.place = outer;
        match attributes_of(expr) {
            _ if attributes.is_empty() => {}
            Some(own) => *own = attributes,
            None => *expr = Expr::Verbatim(quote!(#(#attributes)* #expr)),
        }
    }
}

impl Walker<'_> {
    fn expression(&mut self, expr: &mut Expr) {
        let ((access, is_target), ends_handler) = (self.take_access(), take(&mut self.ends_handler));
        match expr {
            Expr::Field(field) if self.root(&field.base).is_some() => {
                let (base, member) = (variable(&field.base).cloned(), field.member.clone());
                if let Some((root, base)) = self.root(&field.base).zip(base) {
                    self.field(expr, root, (&base, member), access, None);
                }
            }
            Expr::Field(field) if self.is_reach(&field.base) => self.reach(expr, is_target),
            Expr::Path(_) => self.path(expr, access),
            Expr::MethodCall(_) => self.method_call(expr, ends_handler),
            Expr::Call(_) => self.call(expr),
            Expr::Macro(_) => self.macro_call(expr),
            Expr::Closure(closure) => self.foreign_closure(closure, true),
            Expr::Async(future) => self.future(future),
            Expr::Const(constant) => self.unparsed(constant.to_token_stream()),
            Expr::Repeat(repeat) => self.visit_expr_mut(&mut repeat.expr),
            Expr::Unsafe(inner) => {
                let in_claimed_unsafe = self.context.in_macro;
                self.within(Context { in_unsafe: true, in_claimed_unsafe, ..self.context }, |walker| {
                    walker.visit_block_mut(&mut inner.block)
                });
            }
            Expr::Let(binding) => {
                let key = self.key_of_matched(&binding.expr, &[&binding.pat]);
                self.in_place(&mut binding.expr, |walker, value| walker.scrutinee(value, &[&binding.pat]));
                self.bind(&mut binding.pat, key.as_ref());
            }
            Expr::Match(choice) => {
                let patterns: Vec<_> = choice.arms.iter().map(|arm| &arm.pat).collect();
                let key = self.key_of_matched(&choice.expr, &patterns);
                self.around_last_act(&mut choice.expr, ends_handler, |walker, value| {
                    walker.in_place(value, |walker, value| walker.scrutinee(value, &patterns));
                });
                choice.arms.iter_mut().for_each(|arm| self.arm(arm, key.as_ref(), ends_handler));
            }
            Expr::If(choice) => {
                // Before the 2024 edition, the temporaries of an `if let` live through its `else` too.
                let hides_a_value = self.conditional(&mut choice.cond, &mut choice.then_branch, ends_handler);
                self.context.hides_a_value |= hides_a_value;
                if let Some((_, otherwise)) = &mut choice.else_branch {
                    self.ends_handler = ends_handler;
                    self.visit_expr_mut(otherwise);
                }
            }
            Expr::Block(inner) => {
                self.ends_handler = ends_handler;
                self.visit_block_mut(&mut inner.block);
            }
            Expr::While(repeated) => {
                let context = Context { is_out_of_order: true, ..self.context };
                self.within(context, |walker| walker.conditional(&mut repeated.cond, &mut repeated.body, false));
            }
            Expr::Loop(repeated) => {
                let context = Context { is_out_of_order: true, ..self.context };
                self.within(context, |walker| walker.visit_block_mut(&mut repeated.body));
            }
            Expr::ForLoop(each) => {
                let key = self.key_of_each(&each.expr);
                self.visit_expr_mut(&mut each.expr);
                self.maybe_static(&mut each.expr);
                self.within(Context { is_out_of_order: true, ..self.context }, |walker| {
                    walker.bind(&mut each.pat, key.as_ref());
                    walker.visit_block_mut(&mut each.body);
                });
            }
            _ => self.operator(expr, access, is_target),
        }
    }

    fn arm(&mut self, arm: &mut syn::Arm, key: Option<&Key>, ends_handler: bool) {
        // The arm drops its own temporaries, but an `if let` guard keeps some for the arm.
        let hides_a_value = self.context.hides_a_value || (ends_handler && mentions(&arm.pat, "let"));
        self.within(Context { outlives_last_act: false, hides_a_value, ..self.context }, |walker| {
            walker.bind(&mut arm.pat, key);
            walker.ends_handler = ends_handler && ending::branches(&arm.body);
            walker.branch(&mut arm.body);
        });
    }

    /// Returns whether the condition may keep a value that a probe cannot ask about.
    fn conditional(&mut self, condition: &mut Expr, body: &mut syn::Block, ends_handler: bool) -> bool {
        self.within(self.context, |walker| {
            let keeps_temporaries = ends_handler && mentions(&*condition, "let");
            walker.around_last_act(condition, keeps_temporaries, |walker, condition| {
                walker.used(condition, Access::Read, Usage::Number);
            });
            // The statement as a whole will wait at those of its condition.
            walker.context.waited |= walker.statement.marks;
            walker.ends_handler = ends_handler;
            walker.visit_block_mut(body);
            walker.context.hides_a_value
        })
    }
}
