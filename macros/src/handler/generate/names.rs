//! Generated names, and expressions that take the place of the user's.
//!
//! rustc reports two errors as one if they have the same words and place. So what replaces an
//! expression begins and ends on the same spans as it did.

use crate::handler::body::Root;
use crate::handler::units::Unit;
use crate::tokens::mentions;
use proc_macro2::{Delimiter, Group, Span, TokenStream};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{Expr, Ident, Member, ReturnType, Stmt, parse_quote};

/// A variable that the user's code cannot name.
pub(super) fn local(name: &str) -> Ident {
    format_ident!("__panini_{name}", span = Span::mixed_site())
}

pub(super) fn numbered(name: &str, number: usize) -> Ident {
    local(&format!("{name}_{number}"))
}

/// The copy of `unit` of this `kind`.
pub(super) fn copy(kind: &str, unit: &Unit<'_>) -> Ident {
    format_ident!("__panini_{kind}_{}_{}", unit.number, unit.function.name())
}

/// `fn name<..>(parameters)` for the twin of `unit`, on the spans of the original's.
pub(super) fn twin_head(unit: &Unit<'_>, generics: impl ToTokens, parameters: TokenStream) -> TokenStream {
    let (signature, mut name) = (&unit.function.item.sig, copy("twin", unit));
    name.set_span(signature.ident.span());
    let parameters = parenthesized(parameters, signature.paren_token.span.join());
    quote!(fn #name #generics #parameters)
}

/// The variable that stands for a field, in the hygiene of a mention of its root.
pub(super) fn field_variable(root: Root, name: &str, mention: Span) -> Ident {
    format_ident!("__panini_{}_{name}", if root == Root::Object { "self" } else { "event" }, span = mention)
}

/// `holder.value`, ending where `member` did.
pub(super) fn held_value(holder: impl ToTokens, member: &Member) -> Expr {
    let access = quote_spanned!(member.span()=> .value);
    Expr::Verbatim(quote!(#holder #access))
}

pub(super) fn parenthesized(tokens: TokenStream, span: Span) -> Group {
    let mut group = Group::new(Delimiter::Parenthesis, tokens);
    group.set_span(span);
    group
}

/// `body` in its own braces, with `prologue` before its statements.
pub(super) fn with_prologue(prologue: &TokenStream, body: &syn::Block) -> TokenStream {
    let (mut tokens, statements) = (TokenStream::new(), &body.stmts);
    // An item is in scope in all of its block, and could hide a name that the prologue uses.
    if statements.iter().any(|statement| matches!(statement, Stmt::Item(_))) {
        return quote!({ #prologue #body });
    }
    body.brace_token.surround(&mut tokens, |tokens| tokens.extend(quote!(#prologue #(#statements)*)));
    tokens
}

/// The same for a copy that never runs, which leaves the commonest mistakes at the end of a body to
/// the original: a value where none is returned, and none where one is.
pub(super) fn dead_body(unit: &Unit<'_>, prologue: &TokenStream, mut body: syn::Block) -> TokenStream {
    match (&unit.function.item.sig.output, body.stmts.last_mut()) {
        (ReturnType::Default, Some(Stmt::Expr(Expr::MethodCall(_) | Expr::Binary(_) | Expr::Verbatim(_), end))) => {
            end.get_or_insert_default();
        }
        (_, Some(Stmt::Expr(_, None) | Stmt::Macro(syn::StmtMacro { semi_token: None, .. }))) => {}
        (ReturnType::Type(_, ty), _) if !mentions(ty, "impl") => {
            body.stmts.push(parse_quote!(return __panini::never();))
        }
        _ => {}
    }
    with_prologue(prologue, &body)
}

/// `expr`, with its type noted in `witness`.
pub(super) fn witnessed(expr: &Expr, witness: &Ident) -> Expr {
    let spans: Vec<_> = expr.to_token_stream().into_iter().map(|token| token.span()).collect();
    let function = quote_spanned!(spans[0]=> __panini::witness);
    let arguments = parenthesized(quote!(#expr, #witness), spans[spans.len() - 1]);
    Expr::Verbatim(quote!(#function #arguments))
}

/// An expression of the type of `self` in `unit`, for code that is only type-checked.
pub(super) fn never_self(unit: &Unit<'_>) -> TokenStream {
    let mutability = unit.function.is_mutable().then(|| quote!(mut));
    quote!(__panini::never::<&#mutability Self>())
}

/// Shadows `pointer` by itself, unless one of the `mentions` of its fields has an error.
pub(super) fn checked_pointer(pointer: &Ident, mentions: impl IntoIterator<Item = TokenStream>) -> TokenStream {
    let mentions = mentions.into_iter();
    quote!(let #pointer = if false { (#(#mentions,)*).__panini_then(#pointer) } else { #pointer };)
}

/// `number` as a type.
pub(super) fn type_number(number: usize) -> TokenStream {
    let Some(rest) = number.checked_sub(1) else { return quote!(()) };
    let half = type_number(rest / 2);
    if rest % 2 == 0 { quote!(__panini::L<#half>) } else { quote!(__panini::R<#half>) }
}
