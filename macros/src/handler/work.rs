//! Where a handler's body takes its time, for the plan to say whether it waits before that or after.

use super::body::{is_common_method, is_unseen_function};
use super::unit::Unit;
use crate::tokens::{bare, mentions, variable};
use proc_macro2::Span;
use syn::visit::{self, Visit};
use syn::{Expr, Ident};

/// Methods of `std` that go through many items.
const SWEEPING: &[&str] =
    &["collect", "count", "fold", "for_each", "sort", "sort_by", "sort_by_key", "sort_unstable", "sum"];
const WAITING: &[&str] = &[
    "announce",
    "announce_to",
    "insert",
    "read",
    "register",
    "try_announce",
    "try_announce_mut",
    "try_announce_to",
    "write",
];

#[derive(Default)]
pub(super) struct Work<'a> {
    cx: Option<&'a Ident>,
    /// Of each loop and each call that cannot be seen into.
    pub(super) spans: Vec<Span>,
    /// The end of each call on `cx` that may wait.
    pub(super) waits: Vec<Span>,
    /// Whether `cx` goes to other code, which may wait before its work or after.
    pub(super) is_hidden: bool,
}

impl<'a> Work<'a> {
    pub(super) fn of(handler: &'a Unit<'_>) -> Self {
        let mut work = Self { cx: handler.parameters.get(1).and_then(|cx| cx.name()), ..Self::default() };
        work.visit_block(&handler.function.item.block);
        work
    }

    fn is_cx(&self, expr: &Expr) -> bool {
        match bare(expr) {
            Expr::MethodCall(lend) if lend.method == "lend" => self.is_cx(&lend.receiver),
            other => variable(other).is_some_and(|name| Some(name) == self.cx),
        }
    }
}

impl Visit<'_> for Work<'_> {
    fn visit_expr(&mut self, expr: &Expr) {
        match expr {
            Expr::ForLoop(each) => self.spans.extend([each.for_token.span, each.body.brace_token.span.close()]),
            Expr::While(each) => self.spans.extend([each.while_token.span, each.body.brace_token.span.close()]),
            Expr::Loop(each) => self.spans.extend([each.loop_token.span, each.body.brace_token.span.close()]),
            Expr::MethodCall(call) if self.is_cx(&call.receiver) => {
                self.waits
                    .extend(WAITING.iter().any(|name| call.method == name).then(|| call.paren_token.span.close()));
                self.is_hidden |= call.method == "forall" || call.method == "do_all";
                return call.args.iter().for_each(|argument| self.visit_expr(argument));
            }
            Expr::MethodCall(call) => {
                let name = call.method.to_string();
                self.spans.extend(
                    (SWEEPING.contains(&name.as_str()) || !is_common_method(&name)).then(|| call.method.span()),
                );
            }
            Expr::Call(call) if !matches!(bare(&call.func), Expr::Path(path) if !is_unseen_function(&path.path)) => {
                self.spans.push(call.paren_token.span.open());
            }
            other => self.is_hidden |= self.is_cx(other),
        }
        visit::visit_expr(self, expr);
    }

    fn visit_macro(&mut self, call: &syn::Macro) {
        self.is_hidden |= self.cx.is_some_and(|cx| mentions(&call.tokens, &cx.to_string()));
    }

    fn visit_item(&mut self, _: &syn::Item) {}
}
