//! The block as tokens: parsing it leniently, and giving it back.

use super::cfg;
use crate::fragments::{spell_out, take_apart};
use crate::tokens::{is_punct, mentions, refill};
use proc_macro2::{Delimiter, TokenStream, TokenTree};
use quote::quote;
use syn::{Error, Ident, ItemImpl, Result};

/// Wraps a body that does not parse. rustc will say why, or else knows syntax that syn does not.
pub(in crate::handler) const UNPARSED: &str = "__panini_unparsed";

pub(in crate::handler) fn parse(item: TokenStream) -> Result<ItemImpl> {
    let item = spell_out(item);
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
            refill(body, quote!(#name! #body))
        }
        _ => token,
    }
}

/// The user's own tokens, without the attributes that only this macro knows.
pub(in crate::handler) fn original(item: TokenStream, krate: &syn::Path) -> TokenStream {
    edit_attributes(map_members(item, |members| super::exclusive::in_members(edit_attributes(members), krate)))
}

/// `item` without the methods that have these `names`.
pub(in crate::handler) fn without_methods(item: TokenStream, names: &[&Ident]) -> TokenStream {
    if names.is_empty() {
        return item;
    }
    map_members(allow_in_place_of_expect(item).into_iter().collect(), |members| {
        let all = take_apart(members);
        let inner_attributes =
            all.chunks(3).take_while(|each| is_punct(each.first(), '#') && is_punct(each.get(1), '!'));
        let (head, tokens) = all.split_at(inner_attributes.flatten().count());
        // Inside a signature or a constant, braces are followed by punctuation other than an attribute's.
        let ends_member = |token: &TokenTree, next: &TokenTree| match token {
            TokenTree::Group(group) if group.delimiter() == Delimiter::Brace => {
                !matches!(next, TokenTree::Punct(punct) if punct.as_char() != '#')
            }
            _ => is_punct(Some(token), ';'),
        };
        let is_named = |member: &[TokenTree]| {
            member.windows(2).any(|pair| matches!(pair, [TokenTree::Ident(word), TokenTree::Ident(name)] if word == "fn" && names.contains(&name)))
        };
        let kept = tokens.chunk_by(|token, next| !ends_member(token, next)).filter(|member| !is_named(member));
        allow_in_place_of_expect(head.iter().cloned().collect()).into_iter().chain(kept.flatten().cloned()).collect()
    })
}

/// The lint that a block expects may be set off only by a method that has been taken out of it.
fn allow_in_place_of_expect(tokens: TokenStream) -> Vec<TokenTree> {
    let relax = |token: TokenTree| match &token {
        TokenTree::Group(attribute) if attribute.delimiter() == Delimiter::Bracket => {
            match &Vec::from_iter(attribute.stream())[..] {
                [TokenTree::Ident(level), lints @ TokenTree::Group(_)] if level == "expect" => {
                    let level = Ident::new("allow", level.span());
                    refill(attribute, quote!(#level #lints))
                }
                _ => token,
            }
        }
        _ => token,
    };
    take_apart(tokens).into_iter().map(relax).collect()
}

fn map_members(item: TokenStream, map: impl FnOnce(TokenStream) -> TokenStream) -> TokenStream {
    let mut tokens = take_apart(item);
    if let Some(TokenTree::Group(members)) = tokens.last() {
        let mapped = refill(members, map(members.stream()));
        tokens.pop();
        tokens.push(mapped);
    }
    tokens.into_iter().collect()
}

fn edit_attributes(tokens: TokenStream) -> TokenStream {
    let mut edited: Vec<TokenTree> = Vec::new();
    for token in take_apart(tokens) {
        match &token {
            TokenTree::Group(meta) if meta.delimiter() == Delimiter::Bracket && is_punct(edited.last(), '#') => {
                match edit_meta(meta.stream()) {
                    Some(replacement) => edited.push(refill(meta, replacement)),
                    None => drop(edited.pop()),
                }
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

pub(in crate::handler) fn is_when(path: &syn::Path) -> bool {
    path.is_ident("when")
        || (path.segments.len() == 2 && path.segments[0].ident == "panini" && path.segments[1].ident == "when")
}
