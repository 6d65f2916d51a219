//! Expressions that came from `macro_rules!`.

use crate::handler::source::refill;
use crate::tokens::any_token;
use proc_macro2::{Delimiter, TokenStream, TokenTree};
use quote::quote;
use syn::visit_mut::{self, VisitMut};
use syn::{Expr, Macro};

/// rustc ignores the invisible parentheses around a `$fragment` once a procedural macro has
/// rebuilt them, so that `$sum * 2` would change its meaning in a copy. Makes them visible.
pub(in crate::handler) fn keep_precedence(body: &mut syn::Block) {
    fn is_compound(expr: &Expr) -> bool {
        use Expr::{Binary, Cast, Closure, Range, RawAddr, Reference, Unary};
        match expr {
            Expr::Group(group) => is_compound(&group.expr),
            other => {
                matches!(other, Binary(_) | Cast(_) | Closure(_) | Range(_) | RawAddr(_) | Reference(_) | Unary(_))
            }
        }
    }

    fn in_tokens(tokens: TokenStream) -> TokenStream {
        let map = |token| match token {
            TokenTree::Group(group) => {
                let inner = in_tokens(group.stream());
                let needs_parentheses = group.delimiter() == Delimiter::None
                    && syn::parse2(inner.clone()).is_ok_and(|expr| is_compound(&expr));
                refill(&group, if needs_parentheses { quote!((#inner)) } else { inner })
            }
            other => other,
        };
        tokens.into_iter().map(map).collect()
    }

    struct Parenthesize;

    impl VisitMut for Parenthesize {
        fn visit_expr_mut(&mut self, expr: &mut Expr) {
            visit_mut::visit_expr_mut(self, expr);
            if let Expr::Group(group) = expr
                && is_compound(&group.expr)
            {
                let paren_token = syn::token::Paren(group.group_token.span);
                *expr = Expr::Paren(syn::ExprParen { attrs: Vec::new(), paren_token, expr: group.expr.clone() });
            }
        }

        fn visit_macro_mut(&mut self, call: &mut Macro) {
            let is_invisible =
                |token: &TokenTree| matches!(token, TokenTree::Group(group) if group.delimiter() == Delimiter::None);
            if any_token(call.tokens.clone(), &mut |_, token, _| is_invisible(token)) {
                call.tokens = in_tokens(call.tokens.clone());
            }
        }
    }

    Parenthesize.visit_block_mut(body);
}
