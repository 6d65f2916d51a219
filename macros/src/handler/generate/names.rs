//! Generated names, and expressions that take the place of the user's.
//!
//! rustc reports two errors as one if they have the same words and place. So what replaces an
//! expression begins and ends on the same spans as it did.

use super::signature;
use crate::handler::analyse::roots::Root;
use crate::handler::analyse::unit::Unit;
use crate::handler::analyse::units::Units;
use crate::handler::parse::model::has_impl_trait;
use crate::handler::parse::numbers::Subject;
use proc_macro2::{Delimiter, Group, Literal, Span, TokenStream};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::{Expr, Ident, Member, ReturnType, Stmt};

/// A variable that the user's code cannot name.
pub(super) fn local(name: &str) -> Ident {
    Ident::new(&format!("__panini_{name}"), Span::mixed_site())
}

pub(super) fn numbered(name: &str, number: usize) -> Ident {
    local(&format!("{name}_{number}"))
}

pub(super) fn number(number: u64) -> Literal {
    Literal::u64_unsuffixed(number)
}

/// The copy of `unit` of this `kind`.
pub(super) fn copy(kind: &str, unit: &Unit<'_>) -> Ident {
    format_ident!("__panini_{kind}_{}_{}", unit.number, unit.function.name)
}

/// The variable that stands for a field, in the hygiene of a mention of its root. A debugger shows
/// it, so it has the field's name unless that would not be snake case.
pub(super) fn field_variable(units: &Units<'_>, root: Root, name: &str, mention: Span) -> Ident {
    let owner = root.label();
    let text = match name.starts_with('_') || name.contains("__") || name.contains(char::is_uppercase) {
        true => format!("__panini_{owner}{}", units.block.numbers.of(root.subject(Some(name)))),
        false => format!("__panini_{owner}_{name}"),
    };
    Ident::new(&text, mention)
}

/// The span of the name that `unit` binds `root` to.
pub(super) fn root_span(unit: &Unit<'_>, root: Root) -> Span {
    let name =
        if root == Root::Object { unit.function.receiver.as_ref().map(|each| &each.token) } else { unit.event_name() };
    name.map_or_else(Span::call_site, Ident::span)
}

pub(super) fn span_of(member: &Member) -> Span {
    match member {
        Member::Named(name) => name.span(),
        Member::Unnamed(index) => index.span,
    }
}

/// `holder.value`, ending where `member` did.
pub(super) fn held_value(holder: impl ToTokens, member: &Member) -> Expr {
    let access = quote_spanned!(span_of(member)=> .value);
    Expr::Verbatim(quote!(#holder #access))
}

pub(super) fn parenthesized(tokens: TokenStream, span: Span) -> Group {
    let mut group = Group::new(Delimiter::Parenthesis, tokens);
    group.set_span(span);
    group
}

/// A statement after which code is type-checked and has its captures analysed, but is not borrow-checked.
pub(super) fn dead() -> TokenStream {
    quote!(let _: __panini::Never = __panini::stop();)
}

/// `body` in its own braces, with `prologue` before its statements.
pub(super) fn with_prologue(prologue: &TokenStream, body: &syn::Block) -> TokenStream {
    let (mut tokens, statements) = (TokenStream::new(), &body.stmts);
    // An item, which a macro may be too, is in scope in all of its block and could hide a name that the prologue uses.
    let may_be_item =
        |each: &Stmt| matches!(each, Stmt::Item(_) | Stmt::Macro(_) | Stmt::Expr(Expr::Macro(_) | Expr::Group(_), _));
    let mut inside = prologue.clone();
    if statements.iter().any(may_be_item) {
        // Braces around a lone expression would set off a lint.
        body.brace_token.surround(&mut inside, |inside| inside.extend(quote!(let () = (); #(#statements)*)));
    } else {
        inside.extend(quote!(#(#statements)*));
    }
    body.brace_token.surround(&mut tokens, |tokens| tokens.extend(inside));
    tokens
}

/// The same for a copy that never runs, which leaves it to the original to report that no value is
/// returned. Its outer braces are the macro's, so that coverage does not count its lines.
pub(super) fn dead_body(unit: &Unit<'_>, prologue: &TokenStream, body: &syn::Block) -> TokenStream {
    let has_tail =
        matches!(body.stmts.last(), Some(Stmt::Expr(_, None) | Stmt::Macro(syn::StmtMacro { semi_token: None, .. })));
    if matches!(&unit.function.item.sig.output, ReturnType::Type(_, ty) if !has_tail && !has_impl_trait(ty)) {
        return quote!({ #prologue if true #body __panini::never() });
    }
    let body = with_prologue(prologue, body);
    quote!({ #body })
}

/// `expr`, with its type noted in `witness`. The type that is expected of it still reaches it.
pub(super) fn witnessed(expr: &Expr, witness: &Ident) -> Expr {
    passed_to("witness", expr, witness)
}

/// The same for an expression whose type needs no hint. After a `&`, rustc would take the hint for a
/// demand, and refuse what it otherwise coerces.
pub(super) fn witnessed_unhinted(expr: &Expr, witness: &Ident) -> Expr {
    passed_to("witness_unhinted", expr, witness)
}

fn passed_to(function: &str, expr: &Expr, witness: &Ident) -> Expr {
    // Around an argument, rustc would warn of them.
    if let Expr::Paren(parenthesized) = expr
        && parenthesized.attrs.is_empty()
    {
        return passed_to(function, &parenthesized.expr, witness);
    }
    let spans: Vec<_> = expr.to_token_stream().into_iter().map(|token| token.span()).collect();
    let function = Ident::new(function, spans[0]);
    let function = quote_spanned!(spans[0]=> __panini::#function);
    let arguments = parenthesized(quote!(#expr, #witness), spans[spans.len() - 1]);
    Expr::Verbatim(quote!(#function #arguments))
}

/// An expression of the type of `self` in `unit`, for code that is only type-checked.
pub(super) fn never_self(unit: &Unit<'_>) -> TokenStream {
    let mutability = unit.function.is_mutable().then(|| quote!(mut));
    quote!(__panini::never::<&#mutability Self>())
}

/// An expression of the type of a handler's event, for code that is only type-checked.
pub(super) fn never_event(unit: &Unit<'_>) -> TokenStream {
    let ty = signature::without_own_lifetimes(unit, unit.parameters[0].ty);
    quote!(__panini::never::<#ty>())
}

pub(super) fn never_root(unit: &Unit<'_>, root: Root) -> TokenStream {
    if root == Root::Object { never_self(unit) } else { never_event(unit) }
}

pub(super) fn raw_mention(value: &TokenStream, member: &Member) -> TokenStream {
    quote!(&raw const #value.#member)
}

/// The number of `key`, as a type.
pub(super) fn type_number(units: &Units<'_>, key: Subject) -> TokenStream {
    fn digits(number: usize) -> TokenStream {
        let Some(rest) = number.checked_sub(1) else { return quote!(()) };
        let half = digits(rest / 2);
        if rest % 2 == 0 { quote!(__panini::L<#half>) } else { quote!(__panini::R<#half>) }
    }

    digits(units.block.numbers.of(key))
}

/// Adds the next of the [`numbered`] variables to a list of them.
pub(super) fn add_numbered(name: &str, variables: &mut Vec<Ident>) -> Ident {
    let variable = numbered(name, variables.len());
    variables.push(variable.clone());
    variable
}
