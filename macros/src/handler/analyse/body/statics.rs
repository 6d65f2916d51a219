//! Statics and constants, which are known by their upper-case names and judged by their types.

use super::{Context, Test, Walker, external};
use crate::tokens::{bare, path_text};
use syn::visit::{self, Visit};
use syn::{Expr, ItemFn};

impl Walker<'_> {
    /// Notes `expr` if it may be a static, which is about to be borrowed or looked into.
    pub(super) fn maybe_static(&mut self, expr: &mut Expr) {
        self.global(expr, external::may_be_static);
    }

    pub(super) fn global(&mut self, expr: &mut Expr, fits: fn(&syn::Path) -> bool) {
        let Context { in_macro, in_log, in_pointer, has_own_items, .. } = self.context;
        if let Expr::Path(syn::ExprPath { qself: None, path, .. }) = bare(expr)
            && fits(path)
            && !(in_log || (in_pointer && (in_macro || has_own_items)))
            && path.get_ident().is_none_or(|name| !self.is_plain_local(name))
        {
            let (name, span) = (path_text(path), path.segments[0].ident.span());
            self.outside(expr, name, span, Test::Static { is_hoisted: in_pointer });
        }
    }

    /// A nested function can capture no witness, so types are asked for beside it, where that must compile.
    pub(super) fn statics_in(&mut self, function: &ItemFn) {
        let mut statics = Statics::default();
        statics.visit_item_fn(function);
        let can_ask = !statics.has_own_names && !self.context.in_pointer && !self.context.in_macro;
        for (path, has_known_type) in statics.paths {
            let test = if can_ask && has_known_type { Test::Static { is_hoisted: true } } else { Test::Sharing };
            self.outside(
                &mut Expr::Path(path.clone()),
                path_text(&path.path),
                path.path.segments[0].ident.span(),
                test,
            );
        }
    }
}

#[derive(Default)]
struct Statics<'a> {
    /// The path of each static, and whether its type needs no inference.
    paths: Vec<(&'a syn::ExprPath, bool)>,
    /// Whether an upper-case name could be the function's own.
    has_own_names: bool,
}

impl<'a> Visit<'a> for Statics<'a> {
    fn visit_expr(&mut self, expr: &'a Expr) {
        let inner = match expr {
            Expr::MethodCall(call) => Some((&call.receiver, true)),
            Expr::Field(field) => Some((&field.base, true)),
            Expr::Index(index) => Some((&index.expr, true)),
            Expr::ForLoop(each) => Some((&each.expr, true)),
            Expr::Reference(borrow) => Some((&borrow.expr, false)),
            Expr::Call(call) => Some((&call.func, false)),
            _ => None,
        };
        if let Some((inner, has_known_type)) = inner
            && let Expr::Path(path @ syn::ExprPath { qself: None, .. }) = bare(inner)
            && external::may_be_static(&path.path)
        {
            self.paths.push((path, has_known_type));
        }
        visit::visit_expr(self, expr);
    }

    fn visit_item(&mut self, item: &'a syn::Item) {
        self.has_own_names = true;
        visit::visit_item(self, item);
    }

    fn visit_const_param(&mut self, _: &'a syn::ConstParam) {
        self.has_own_names = true;
    }

    fn visit_pat_ident(&mut self, pattern: &'a syn::PatIdent) {
        self.has_own_names |= external::is_shouted(&pattern.ident.to_string());
    }
}
