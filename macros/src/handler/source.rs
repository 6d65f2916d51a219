//! The block as tokens: parsing it leniently, and giving it back.

use super::cfg;
use crate::tokens::{is_punct, mentions};
use proc_macro2::{Delimiter, Group, TokenStream, TokenTree};
use quote::quote;
use syn::{Error, ItemImpl, Result};

/// Wraps a body that does not parse. rustc will say why, or else knows syntax that syn does not.
pub(super) const UNPARSED: &str = "__panini_unparsed";

pub(super) fn parse(item: TokenStream) -> Result<ItemImpl> {
    syn::parse2(item.clone()).or_else(|error| {
        if !item.clone().into_iter().any(|token| matches!(token, TokenTree::Ident(word) if word == "impl")) {
            return Err(Error::new(error.span(), "`#[handler]` goes on an `impl` block, as in `impl Logger { .. }`"));
        }
        syn::parse2(map_members(item, |members| members.into_iter().map(wrap_if_unparsed).collect())).map_err(|_| error)
    })
}

fn wrap_if_unparsed(token: TokenTree) -> TokenTree {
    let parses = |body: &TokenTree| syn::parse2::<syn::Block>(quote!(#body)).is_ok();
    match &token {
        TokenTree::Group(body) if body.delimiter() == Delimiter::Brace && !parses(&token) => {
            let name = quote::format_ident!("{UNPARSED}");
            Some(refill(body, reveal_statements(body.stream())))
                .filter(parses)
                .unwrap_or_else(|| refill(body, quote!(#name! #body)))
        }
        _ => token,
    }
}

/// syn does not see that a `$block` from `macro_rules!` ends a statement.
fn reveal_statements(tokens: TokenStream) -> TokenStream {
    let mut revealed = TokenStream::new();
    let mut tokens = tokens.into_iter().peekable();
    while let Some(token) = tokens.next() {
        let TokenTree::Group(group) = &token else {
            revealed.extend([token]);
            continue;
        };
        let inner = reveal_statements(group.stream());
        let is_block = matches!(inner.clone().into_iter().last(), Some(TokenTree::Group(last)) if last.delimiter() == Delimiter::Brace);
        if group.delimiter() == Delimiter::None && is_block && !matches!(tokens.peek(), Some(TokenTree::Punct(_))) {
            revealed.extend(inner);
        } else {
            revealed.extend([refill(group, inner)]);
        }
    }
    revealed
}

/// The user's own tokens, without the attributes that only this macro knows.
pub(super) fn original(item: TokenStream, krate: &syn::Path) -> TokenStream {
    edit_attributes(map_members(item, |members| super::exclusive::in_members(edit_attributes(members), krate)))
}

fn map_members(item: TokenStream, map: impl FnOnce(TokenStream) -> TokenStream) -> TokenStream {
    let mut tokens = Vec::from_iter(item);
    if let Some(TokenTree::Group(members)) = tokens.last() {
        let mapped = refill(members, map(members.stream()));
        tokens.pop();
        tokens.push(mapped);
    }
    tokens.into_iter().collect()
}

fn edit_attributes(tokens: TokenStream) -> TokenStream {
    let mut edited: Vec<TokenTree> = Vec::new();
    for token in tokens {
        match &token {
            TokenTree::Group(meta) if meta.delimiter() == Delimiter::Bracket && is_punct(edited.last(), '#') => {
                match edit_meta(meta.stream()) {
                    Some(replacement) => edited.push(refill(meta, replacement)),
                    None => drop(edited.pop()),
                }
            }
            // A method that `macro_rules!` passed as one item.
            TokenTree::Group(item) if item.delimiter() == Delimiter::None && mentions(item, "when") => {
                edited.push(refill(item, edit_attributes(item.stream())));
            }
            _ => edited.push(token),
        }
    }
    edited.into_iter().collect()
}

fn edit_meta(meta: TokenStream) -> Option<TokenStream> {
    let Ok(parsed) = syn::parse2::<syn::Meta>(meta.clone()) else { return Some(meta) };
    if is_when(parsed.path()) {
        // The signature is not the user's choice.
        return Some(quote!(allow(clippy::unused_self, clippy::trivially_copy_pass_by_ref)));
    }
    if parsed.path().is_ident(cfg::ANSWER) {
        return None;
    }
    match cfg::split_cfg_attr(&parsed) {
        Some((predicate, metas)) if mentions(&parsed, "when") => {
            let metas = metas.iter().filter_map(|meta| edit_meta(quote!(#meta)));
            Some(quote!(cfg_attr(#predicate, #(#metas),*)))
        }
        _ => Some(meta),
    }
}

pub(super) fn is_when(path: &syn::Path) -> bool {
    path.is_ident("when")
        || (path.segments.len() == 2 && path.segments[0].ident == "panini" && path.segments[1].ident == "when")
}

pub(super) fn refill(group: &Group, tokens: TokenStream) -> TokenTree {
    let mut refilled = Group::new(group.delimiter(), tokens);
    refilled.set_span(group.span());
    refilled.into()
}
