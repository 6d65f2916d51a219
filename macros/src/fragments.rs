//! Keeps the meaning of fragments that came from `macro_rules!`, such as `$sum` in `$sum * 2`.
//!
//! rustc holds a fragment together with invisible brackets. It honours them only while the list of
//! tokens that has them is passed on untouched; in a list that a procedural macro has taken apart, it
//! ignores them. So whoever takes a list apart does it here, which spells each fragment out in a way
//! that needs no invisible brackets. The arguments of a macro are left alone unless they have to
//! change, since that macro may look at a fragment's kind or its text.

use crate::tokens::{any_token, is_punct, refill};
use proc_macro2::{Delimiter, Group, Ident, Punct, Spacing, Span, TokenStream, TokenTree};
use quote::ToTokens;
use syn::parse::Parser;
use syn::{Expr, Pat, PathArguments, Type, UnOp};

pub(crate) fn as_fragment(token: &TokenTree) -> Option<&Group> {
    match token {
        TokenTree::Group(group) if group.delimiter() == Delimiter::None => Some(group),
        _ => None,
    }
}

/// The tokens of one list, with its fragments spelt out. Those inside visible brackets stay as they are.
pub(crate) fn take_apart(tokens: TokenStream) -> Vec<TokenTree> {
    let (tokens, mut spelt) = (Vec::from_iter(tokens), Vec::new());
    for (index, token) in tokens.iter().enumerate() {
        let Some(fragment) = as_fragment(token) else {
            spelt.push(token.clone());
            continue;
        };
        end_operator(&mut spelt);
        let inner = take_apart(fragment.stream());
        if needs_parentheses(&inner, spelt.last(), tokens.get(index + 1)) {
            let mut parentheses = Group::new(Delimiter::Parenthesis, fragment.stream());
            // As ours, they set off no lint if they turn out to be needless.
            parentheses.set_span(fragment.span().resolved_at(Span::mixed_site()));
            spelt.push(parentheses.into());
        } else {
            spelt.extend(with_turbofish(inner));
            end_operator(&mut spelt);
        }
    }
    spelt
}

/// Spells out the fragments at every depth, except in the arguments of macros and of attributes.
pub(crate) fn spell_out(tokens: TokenStream) -> TokenStream {
    if !any_token(tokens.clone(), &mut |_, token, _| as_fragment(token).is_some()) {
        return tokens;
    }
    let tokens = take_apart(tokens);
    let each = tokens.iter().enumerate().map(|(index, token)| match token {
        TokenTree::Group(group) if !takes_any_tokens(&tokens[..index]) => refill(group, spell_out(group.stream())),
        other => other.clone(),
    });
    each.collect()
}

/// Whether the brackets after `before` are those of a macro's call or definition, or of an attribute.
fn takes_any_tokens(before: &[TokenTree]) -> bool {
    let is_keyword =
        |name: &Ident| ["break", "if", "in", "match", "mut", "return", "while"].iter().any(|word| name == word);
    match before {
        [.., TokenTree::Ident(name), bang] if is_punct(Some(bang), '!') => !is_keyword(name),
        [.., TokenTree::Ident(name), _, TokenTree::Ident(_)] if name == "macro_rules" => true,
        [.., hash, bang] if is_punct(Some(bang), '!') => is_punct(Some(hash), '#'),
        _ => is_punct(before.last(), '#'),
    }
}

/// Keeps the last token from joining the next, as `<` and `-1` would.
fn end_operator(tokens: &mut [TokenTree]) {
    if let Some(TokenTree::Punct(last)) = tokens.last_mut() {
        let span = last.span();
        *last = Punct::new(last.as_char(), Spacing::Alone);
        last.set_span(span);
    }
}

/// A fragment does not tell its kind. That does no harm, since what reads as more than one of an
/// expression, a pattern and a type may stand in parentheses as any of them.
fn needs_parentheses(fragment: &[TokenTree], before: Option<&TokenTree>, after: Option<&TokenTree>) -> bool {
    let tokens = || spell_out(fragment.iter().cloned().collect());
    if matches!(before, Some(TokenTree::Ident(word)) if word == "as") && is_punct(after, '<') {
        true
    } else if let [only] = fragment {
        seems_to_have_needless_braces(only, before, after)
    } else if fragment.first().is_none_or(|first| matches!(first, TokenTree::Ident(word) if word == "let")) {
        false
    } else if let Ok(expr) = syn::parse2(tokens()) {
        expression_needs_them(&expr, fragment, before, after)
    } else if let Ok(pattern) = Pat::parse_multi_with_leading_vert.parse2(tokens()) {
        match pattern {
            Pat::Ident(syn::PatIdent { subpat: Some((_, inner)), .. }) => !matches!(*inner, Pat::Rest(_)),
            other => matches!(other, Pat::Or(_) | Pat::Range(_)),
        }
    } else {
        match syn::parse2(tokens()) {
            Ok(Type::TraitObject(object)) => object.dyn_token.is_some() && object.bounds.len() > 1,
            Ok(Type::ImplTrait(opaque)) => opaque.bounds.len() > 1,
            _ => false,
        }
    }
}

/// Whether `token` is a block of one expression, where an expression alone could stand. rustc lints those
/// braces unless they are a fragment's, or are in parentheses.
fn seems_to_have_needless_braces(token: &TokenTree, before: Option<&TokenTree>, after: Option<&TokenTree>) -> bool {
    let TokenTree::Group(block) = token else { return false };
    let is_one_expression = !block.stream().into_iter().any(|token| is_punct(Some(&token), ';'));
    // Between two commas it may be a type's constant argument.
    let stands_alone = match (before, after) {
        (None, _) | (_, None) => [before, after].iter().all(|&side| side.is_none() || is_one_of(side, ",;=")),
        _ => is_one_of(before, ";=") && is_punct(after, ';'),
    };
    block.delimiter() == Delimiter::Brace && is_one_expression && stands_alone
}

fn is_one_of(token: Option<&TokenTree>, puncts: &str) -> bool {
    puncts.chars().any(|punct| is_punct(token, punct))
}

fn expression_needs_them(
    expr: &Expr,
    tokens: &[TokenTree],
    before: Option<&TokenTree>,
    after: Option<&TokenTree>,
) -> bool {
    let is_separator = |token: Option<&TokenTree>| token.is_none() || is_one_of(token, ",;");
    let has_braces =
        || tokens.iter().any(|token| matches!(token, TokenTree::Group(group) if group.delimiter() == Delimiter::Brace));
    let is_number = |expr: &Expr| match expr {
        Expr::Unary(syn::ExprUnary { op: UnOp::Neg(_), expr, .. }) => matches!(**expr, Expr::Lit(_)),
        other => matches!(other, Expr::Lit(_)),
    };
    match expr {
        // `-1` must stay bare as a literal and as the end of a range. Only a method's call binds tighter.
        _ if is_number(expr) => {
            matches!(after, Some(TokenTree::Punct(dot)) if dot.as_char() == '.' && dot.spacing() == Spacing::Alone)
        }
        // This may be the rest of a pattern.
        Expr::Range(syn::ExprRange { start: None, end: None, .. }) => false,
        // This may be an attribute's `name = value`.
        Expr::Assign(_) => !(is_separator(before) && is_separator(after)),
        Expr::Binary(_)
        | Expr::Break(_)
        | Expr::Cast(_)
        | Expr::Closure(_)
        | Expr::Range(_)
        | Expr::RawAddr(_)
        | Expr::Reference(_)
        | Expr::Return(_)
        | Expr::Unary(_) => true,
        // `a.b()` would call a method.
        Expr::Field(_) if matches!(after, Some(TokenTree::Group(group)) if group.delimiter() == Delimiter::Parenthesis) => {
            true
        }
        // In a condition, the braces of a struct would be taken for the body.
        Expr::Field(_) | Expr::Index(_) | Expr::MethodCall(_) | Expr::Struct(_) | Expr::Try(_) => has_braces(),
        _ => false,
    }
}

/// A path such as `Vec<u8>` as `Vec::<u8>`, which may stand in an expression as well as in a type.
fn with_turbofish(fragment: Vec<TokenTree>) -> Vec<TokenTree> {
    let may_have_arguments = fragment.iter().any(|token| is_punct(Some(token), '<'));
    let parsed = may_have_arguments.then(|| syn::parse2(spell_out(fragment.iter().cloned().collect())).ok()).flatten();
    let Some(Type::Path(mut ty)) = parsed else { return fragment };
    for segment in &mut ty.path.segments {
        if let PathArguments::AngleBracketed(arguments) = &mut segment.arguments {
            arguments.colon2_token.get_or_insert_default();
        }
    }
    ty.into_token_stream().into_iter().collect()
}
