//! Which closures are *tame*: certain not to need `Send` for what they borrow mutably.
//!
//! A probe finds writes by making `&mut` of a field not `Send`, so it would not compile with a
//! field inside any other closure. Such a field counts as written.

use crate::tokens::{any_token, is_punct, variable};
use proc_macro2::TokenTree;
use quote::ToTokens;
use std::collections::HashSet;
use syn::visit::{self, Visit};
use syn::{Expr, ExprClosure, Ident, Pat, Signature};

/// Methods of `std` that take closures. rayon's of the same names take `Fn`, which borrows nothing mutably.
#[rustfmt::skip]
const TAME_METHODS: &[&str] = &[
    "all", "and_modify", "and_then", "any", "binary_search_by", "binary_search_by_key", "chunk_by", "dedup_by",
    "dedup_by_key", "extract_if", "fill_with", "filter", "filter_map", "find", "find_map", "flat_map", "fold",
    "for_each", "get_or_insert_with", "inspect", "inspect_err", "is_none_or", "is_ok_and", "is_some_and", "map",
    "map_err", "map_or", "map_or_else", "map_while", "max_by", "max_by_key", "min_by", "min_by_key", "ok_or_else",
    "or_else", "or_insert_with", "partition", "partition_point", "position", "reduce", "resize_with", "retain",
    "retain_mut", "rposition", "scan", "skip_while", "sort_by", "sort_by_cached_key", "sort_by_key",
    "sort_unstable_by", "sort_unstable_by_key", "split", "take_while", "then", "then_with", "try_fold",
    "try_for_each", "unwrap_or_else",
];

pub(super) fn is_tame_method(name: &str) -> bool {
    TAME_METHODS.binary_search(&name).is_ok()
}

/// Whether the method may keep its closure in an iterator, which could then be sent elsewhere.
pub(super) fn is_lazy_method(name: &str) -> bool {
    #[rustfmt::skip]
    const LAZY: &[&str] = &[
        "chunk_by", "extract_if", "filter", "filter_map", "flat_map", "inspect", "map", "map_while", "scan",
        "skip_while", "split", "take_while",
    ];
    LAZY.contains(&name)
}

pub(super) fn mentions_threads(function: &syn::ImplItemFn) -> bool {
    any_token(
        function.to_token_stream(),
        &mut |_, token, _| matches!(token, TokenTree::Ident(word) if ["Send", "par_bridge", "rayon", "scope", "spawn"].iter().any(|each| word == each)),
    )
}

/// Whether a function of the block asks no more of a closure than that it can be called.
pub(super) fn is_tame_signature(signature: &Signature) -> bool {
    struct Bounds(bool);

    impl Visit<'_> for Bounds {
        fn visit_trait_bound(&mut self, bound: &syn::TraitBound) {
            self.0 &= matches!(crate::tokens::last_name(&bound.path).as_str(), "Fn" | "FnMut" | "FnOnce");
        }
    }

    let mut bounds = Bounds(true);
    bounds.visit_signature(signature);
    bounds.0
}

pub(super) fn literal(expr: &mut Expr) -> Option<&mut ExprClosure> {
    match expr {
        Expr::Closure(closure) => Some(closure),
        Expr::Group(syn::ExprGroup { expr, .. }) | Expr::Paren(syn::ExprParen { expr, .. }) => literal(expr),
        _ => None,
    }
}

/// The variables that hold a closure which is only called, or given to a tame method, and that
/// outside any other closure.
pub(super) fn only_called(body: &syn::Block) -> HashSet<Ident> {
    #[derive(Default)]
    struct Uses {
        closures: HashSet<Ident>,
        passed_on: HashSet<Ident>,
        depth: usize,
    }

    impl Visit<'_> for Uses {
        fn visit_local(&mut self, local: &syn::Local) {
            if let (Pat::Ident(name), Some(Expr::Closure(_))) =
                (&local.pat, local.init.as_ref().map(|init| &*init.expr))
            {
                self.closures.insert(name.ident.clone());
            }
            visit::visit_local(self, local);
        }

        fn visit_macro(&mut self, call: &syn::Macro) {
            if self.closures.is_empty() {
                return;
            }
            let is_flat =
                self.depth == 0 && !any_token(call.tokens.clone(), &mut |_, token, _| is_punct(Some(token), '|'));
            any_token(call.tokens.clone(), &mut |_, token, next| {
                if let TokenTree::Ident(name) = token
                    && !(is_flat && matches!(next, Some(TokenTree::Group(_))))
                {
                    self.passed_on.insert(name.clone());
                }
                false
            });
        }

        fn visit_expr(&mut self, expr: &Expr) {
            match expr {
                Expr::Call(call) if self.depth == 0 && variable(&call.func).is_some() => {
                    call.args.iter().for_each(|argument| self.visit_expr(argument));
                }
                Expr::MethodCall(call)
                    if self.depth == 0 && !self.closures.is_empty() && is_tame_method(&call.method.to_string()) =>
                {
                    self.visit_expr(&call.receiver);
                    call.args
                        .iter()
                        .filter(|argument| variable(argument).is_none())
                        .for_each(|other| self.visit_expr(other));
                }
                Expr::Closure(_) | Expr::Async(_) => {
                    self.depth += 1;
                    visit::visit_expr(self, expr);
                    self.depth -= 1;
                }
                Expr::Path(_) if !self.closures.is_empty() => self.passed_on.extend(variable(expr).cloned()),
                _ => visit::visit_expr(self, expr),
            }
        }
    }

    let mut uses = Uses::default();
    uses.visit_block(body);
    &uses.closures - &uses.passed_on
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_list_can_be_searched() {
        assert!(super::TAME_METHODS.is_sorted());
    }
}
