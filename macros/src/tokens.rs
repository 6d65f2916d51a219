//! Small questions about syntax.

use proc_macro2::{TokenStream, TokenTree};
use quote::ToTokens;
use syn::{Expr, Ident, Path, Type};

/// Whether `test` holds for any token, however deeply nested, given the tokens around it.
pub(crate) fn any_token(
    tokens: TokenStream,
    test: &mut impl FnMut(Option<&TokenTree>, &TokenTree, Option<&TokenTree>) -> bool,
) -> bool {
    let tokens = Vec::from_iter(tokens);
    tokens.iter().enumerate().any(|(index, token)| {
        test(index.checked_sub(1).map(|before| &tokens[before]), token, tokens.get(index + 1))
            || matches!(token, TokenTree::Group(group) if any_token(group.stream(), test))
    })
}

pub(crate) fn mentions(syntax: impl ToTokens, word: &str) -> bool {
    any_token(syntax.into_token_stream(), &mut |_, token, _| matches!(token, TokenTree::Ident(ident) if ident == word))
}

pub(crate) fn is_punct(token: Option<&TokenTree>, wanted: char) -> bool {
    matches!(token, Some(TokenTree::Punct(punct)) if punct.as_char() == wanted)
}

pub(crate) fn last_name(path: &Path) -> String {
    path.segments.last().map(|segment| segment.ident.to_string()).unwrap_or_default()
}

/// Looks through parentheses, and the invisible ones that `macro_rules!` leaves.
pub(crate) fn bare(mut expr: &Expr) -> &Expr {
    while let Expr::Group(syn::ExprGroup { expr: inner, .. }) | Expr::Paren(syn::ExprParen { expr: inner, .. }) = expr {
        expr = inner;
    }
    expr
}

pub(crate) fn bare_type(mut ty: &Type) -> &Type {
    while let Type::Group(syn::TypeGroup { elem, .. }) | Type::Paren(syn::TypeParen { elem, .. }) = ty {
        ty = elem;
    }
    ty
}

/// The variable that `expr` is, if it is just that.
pub(crate) fn variable(expr: &Expr) -> Option<&Ident> {
    match bare(expr) {
        Expr::Path(path) if path.qself.is_none() => path.path.get_ident(),
        _ => None,
    }
}

pub(crate) fn type_name(ty: &Type) -> Option<&Ident> {
    match bare_type(ty) {
        Type::Path(path) => path.path.segments.last().map(|segment| &segment.ident),
        _ => None,
    }
}
