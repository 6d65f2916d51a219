//! `cx.lend(self)` in a method that takes `&mut self`.
//!
//! `Cx::lend` must also take `&*self`, so its parameter is shared. Where the whole object is held, the
//! call becomes one that borrows it exclusively, which rustc then checks in the user's own words.

use crate::fragments::take_apart;
use crate::handler::known_names::ANNOUNCING;
use crate::tokens::{is_punct, mentions, refill};
use proc_macro2::{Delimiter, Group, TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::Path;

/// Rewrites the calls in the `members` of a block.
pub(in crate::handler) fn in_members(members: TokenStream, krate: &Path) -> TokenStream {
    let mut parameters = None;
    let each = take_apart(members).into_iter().map(|token| match &token {
        TokenTree::Group(group) if group.delimiter() == Delimiter::Parenthesis && mentions(group, "self") => {
            parameters = Some(group.stream());
            token
        }
        TokenTree::Group(body) if body.delimiter() == Delimiter::Brace => match parameters.take() {
            Some(parameters) if mentions(body, "lend") => refill(body, in_body(body.stream(), &parameters, krate)),
            _ => token,
        },
        _ => token,
    });
    each.collect()
}

/// Rewrites the calls in the `body` of a function that has these `parameters`.
pub(in crate::handler) fn in_body(body: TokenStream, parameters: &TokenStream, krate: &Path) -> TokenStream {
    let receiver: Vec<_> = parameters.clone().into_iter().take_while(|token| !is_punct(Some(token), ',')).collect();
    if !mentions(&body, "lend") || !mentions(quote!(#(#receiver)*), "mut") || !mentions(parameters, "Cx") {
        return body;
    }
    let (tokens, mut rewritten) = (take_apart(body), TokenStream::new());
    let mut rest = tokens.as_slice();
    while let [token, after @ ..] = rest {
        use TokenTree::{Group as G, Ident as I, Punct as P};
        let is_parenthesized =
            |token: &TokenTree| matches!(token, G(group) if group.delimiter() == Delimiter::Parenthesis);
        rest = after;
        match (token, after) {
            (I(cx), [dot @ P(_), I(lend), G(object), P(_), I(method), after @ ..])
                if lend == "lend"
                    && is_exclusive(object)
                    && ANNOUNCING.iter().any(|name| method == name)
                    && mentions(parameters, &cx.to_string())
                    && after.iter().any(is_parenthesized) =>
            {
                let place = after.iter().position(is_parenthesized).unwrap_or_default();
                let (types, [G(arguments), after @ ..]) = after.split_at(place) else { unreachable!("it was found") };
                let (method, object) = (format_ident!("__{method}", span = method.span()), object.stream());
                let path = krate.to_token_stream().into_iter().map(|mut token| {
                    token.set_span(token.span().located_at(lend.span()));
                    token
                });
                let loan = quote_spanned!(lend.span()=> #(#path)*::__private::Loan::whole(#object));
                let own = in_body(arguments.stream(), parameters, krate);
                let comma = (!is_punct(own.clone().into_iter().last().as_ref(), ',')).then(|| quote!(,));
                let arguments = refill(arguments, quote!(#own #comma #loan));
                rewritten.extend(quote!(#cx #dot #method #(#types)* #arguments));
                rest = after;
            }
            (G(group), _) if mentions(group, "lend") => {
                rewritten.extend([refill(group, in_body(group.stream(), parameters, krate))])
            }
            _ => rewritten.extend([token.clone()]),
        }
    }
    rewritten
}

fn is_exclusive(object: &Group) -> bool {
    matches!(object.stream().to_string().replace(' ', "").as_str(), "self" | "&mut*self")
}
