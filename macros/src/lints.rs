//! Generated code allows no lint that the user has not, since the user may have forbidden it.

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote};
use syn::visit_mut::VisitMut;
use syn::{Attribute, Generics, Ident, Meta};

/// What the user allows anywhere in an item, for all the code that goes beside it.
#[derive(Default)]
pub(crate) struct Allowances(Vec<TokenStream>);

/// The visit also turns each `expect` into `allow`, since a copy need not give the warning.
impl VisitMut for Allowances {
    fn visit_attribute_mut(&mut self, attribute: &mut Attribute) {
        let lints = match &mut attribute.meta {
            Meta::List(list) if list.path.is_ident("allow") || list.path.is_ident("expect") => {
                list.path = Ident::new("allow", list.path.segments[0].ident.span()).into();
                list.tokens.clone()
            }
            other if other.path().is_ident("deprecated") => quote!(deprecated),
            _ => return,
        };
        if self.0.iter().all(|known| known.to_string() != lints.to_string()) {
            self.0.push(lints);
        }
    }
}

impl ToTokens for Allowances {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        let lints = &self.0;
        tokens.extend(quote!(#(#[allow(#lints)])*));
    }
}

/// `generics`, with its lifetimes declared by the macro. Generated code may use one less often than
/// the user's does, and lints about that spare macros.
pub(crate) fn with_own_lifetimes(generics: &Generics) -> Generics {
    let mut generics = generics.clone();
    generics.lifetimes_mut().for_each(|param| param.lifetime.set_span(Span::call_site()));
    generics
}
