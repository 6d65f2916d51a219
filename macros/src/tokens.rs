//! Small questions about syntax.

use proc_macro2::{Group, Literal, TokenStream, TokenTree};
use quote::ToTokens;
use syn::ext::IdentExt;
use syn::{Attribute, BinOp, Expr, Ident, Lit, Member, Path, Type};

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

pub(crate) fn field_name(member: &Member) -> String {
    match member {
        Member::Named(name) => name.unraw().to_string(),
        Member::Unnamed(index) => index.index.to_string(),
    }
}

/// The text of `path`, without generic arguments.
pub(crate) fn path_text(path: &Path) -> String {
    path.segments.iter().map(|segment| segment.ident.to_string()).collect::<Vec<_>>().join("::")
}

/// The attributes of `expr`, if it is of a kind that a copy may replace.
pub(crate) fn attributes_of(expr: &mut Expr) -> Option<&mut Vec<Attribute>> {
    match expr {
        Expr::Call(syn::ExprCall { attrs, .. })
        | Expr::Field(syn::ExprField { attrs, .. })
        | Expr::Macro(syn::ExprMacro { attrs, .. })
        | Expr::MethodCall(syn::ExprMethodCall { attrs, .. })
        | Expr::Path(syn::ExprPath { attrs, .. }) => Some(attrs),
        _ => None,
    }
}

/// Whether an attribute is known to leave its item as it is.
pub(crate) fn is_inert(attribute: &Attribute) -> bool {
    #[rustfmt::skip]
    const INERT: &[&str] = &[
        "allow", "clippy", "cold", "deny", "deprecated", "doc", "expect", "forbid", "inline", "must_use",
        "non_exhaustive", "repr", "rustfmt", "track_caller", "warn",
    ];
    INERT.contains(&attribute.path().segments[0].ident.to_string().as_str())
}

/// A block that runs `statements` and then `expr`. Around the user's own block it would set off a lint.
pub(crate) fn preceded(statements: TokenStream, expr: &Expr) -> Expr {
    let mut block = match expr {
        Expr::Block(own) if own.label.is_none() && own.attrs.is_empty() => own.block.clone(),
        _ => syn::Block { brace_token: Default::default(), stmts: vec![syn::Stmt::Expr(expr.clone(), None)] },
    };
    block.stmts.insert(0, syn::Stmt::Expr(Expr::Verbatim(statements), None));
    Expr::Block(syn::ExprBlock { attrs: Vec::new(), label: None, block })
}

/// Which macro expansion wrote a token, or 0 for none. Only `Debug` tells; should its format change,
/// all names count as from one, and a wrong guess is an error at compile or run time, never a race.
pub(crate) fn origin(span: proc_macro2::Span) -> Option<u32> {
    format!("{span:?}").strip_prefix('#')?.split(' ').next()?.parse().ok()
}

pub(crate) fn may_have_closure(expr: &Expr) -> bool {
    any_token(expr.to_token_stream(), &mut |_, token, _| is_punct(Some(token), '|'))
}

/// `group` with other tokens in it.
pub(crate) fn refill(group: &Group, tokens: TokenStream) -> TokenTree {
    let mut refilled = Group::new(group.delimiter(), tokens);
    refilled.set_span(group.span());
    refilled.into()
}

/// The names that `literal` captures if it is a format string: `value` and `width` in `"{value:width$}"`.
pub(crate) fn captured_names(literal: &Literal) -> Vec<String> {
    let Lit::Str(text) = Lit::new(literal.clone()) else { return Vec::new() };
    let text = text.value().replace("{{", "");
    let specs = text.split('{').skip(1).filter_map(|rest| rest.split_once('}')).map(|(spec, _)| spec);
    let is_word = |c: char| c.is_alphanumeric() || c == '_';
    let variables = specs.flat_map(|spec| {
        let (value, style) = spec.split_once(':').unwrap_or((spec, ""));
        let counts = style.rsplit('$').skip(1).filter_map(move |before| before.rsplit(|c| !is_word(c)).next());
        counts.map(|count| count.trim_start_matches('0')).chain([value.trim()])
    });
    variables.map(str::to_owned).collect()
}

/// Whether the operator is a comparison, which borrows its operands.
pub(crate) fn compares(operator: &BinOp) -> bool {
    matches!(operator, BinOp::Eq(_) | BinOp::Ne(_) | BinOp::Lt(_) | BinOp::Le(_) | BinOp::Gt(_) | BinOp::Ge(_))
}

/// Whether the operator is one such as `+=`.
pub(crate) fn assigns(operator: &BinOp) -> bool {
    use BinOp::*;
    matches!(
        operator,
        AddAssign(_)
            | SubAssign(_)
            | MulAssign(_)
            | DivAssign(_)
            | RemAssign(_)
            | BitXorAssign(_)
            | BitAndAssign(_)
            | BitOrAssign(_)
            | ShlAssign(_)
            | ShrAssign(_)
    )
}
