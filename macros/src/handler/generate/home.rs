//! Where the copies live.
//!
//! A twin is a function of a private trait, so that it can have its method's own name, which
//! backtraces and profiles show. If a trait could not spell its signature, its name only ends so.
//!
//! A method whose items are [moved out](hoisting) lives with them and its copies in a scope of its own.

use super::names;
use crate::handler::analyse::unit::Unit;
use crate::handler::analyse::units::Units;
use crate::handler::parse::model::{Block, has_impl_trait};
use crate::handler::parse::{hoisting, source};
use crate::lints::with_own_lifetimes;
use crate::tokens::mentions;
use proc_macro2::{Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};
use std::collections::BTreeMap;
use syn::{Ident, ReturnType};

#[derive(Default)]
pub(super) struct Homes {
    inherent: TokenStream,
    /// The copies of each function whose items are moved out, by its number.
    hoisted: BTreeMap<usize, TokenStream>,
    /// The declarations and the definitions of each trait's functions.
    traits: BTreeMap<usize, [TokenStream; 2]>,
}

/// The number of the trait that has the twin of `unit`. Each role of a function needs another.
fn trait_of(units: &Units<'_>, unit: &Unit<'_>) -> Option<usize> {
    let (signature, block) = (&unit.function.item.sig, units.block.generics);
    let is_spelt = |generics: &syn::Generics| {
        (generics.params.is_empty() || !mentions(generics, "Self")) && !mentions(&generics.where_clause, "Self")
    };
    let fits = !unit.function.hoists
        && is_spelt(block)
        && is_spelt(&signature.generics)
        && unit.parameters.iter().all(|parameter| !mentions(parameter.ty, "Self"))
        && (matches!(signature.output, ReturnType::Default)
            || !(mentions(&signature.output, "Self") || has_impl_trait(&signature.output)));
    fits.then(|| units.all[..unit.number].iter().filter(|each| each.callee.function == unit.callee.function).count())
}

fn trait_name(number: usize, span: Span) -> Ident {
    format_ident!("__Twins{number}", span = span)
}

/// The path of the twin of `unit`, all on `span`.
pub(super) fn twin_path(units: &Units<'_>, unit: &Unit<'_>, span: Span) -> TokenStream {
    let number = trait_of(units, unit);
    let mut name = number.map_or_else(|| names::copy("twin", unit), |_| unit.function.item.sig.ident.clone());
    name.set_span(span);
    let Some(home) = number.map(|number| trait_name(number, span)) else { return quote_spanned!(span=> Self::#name) };
    let (_, arguments, _) = units.block.generics.split_for_impl();
    quote_spanned!(span=> <Self as #home #arguments>::#name)
}

/// The pieces of a twin.
pub(super) struct Definition {
    pub(super) attributes: TokenStream,
    pub(super) generics: TokenStream,
    pub(super) receiver: Option<TokenStream>,
    /// The pattern and the type of each parameter.
    pub(super) parameters: Vec<[TokenStream; 2]>,
    /// The return type and the `where` clause.
    pub(super) output: TokenStream,
    pub(super) body: TokenStream,
}

impl Homes {
    pub(super) fn add_inherent(&mut self, unit: &Unit<'_>, copy: TokenStream) {
        let home = if unit.function.hoists {
            self.hoisted.entry(unit.callee.function).or_default()
        } else {
            &mut self.inherent
        };
        home.extend(copy);
    }

    pub(super) fn add_twin(&mut self, units: &Units<'_>, unit: &Unit<'_>, twin: Definition) {
        let Definition { attributes, generics, receiver, parameters, output, body } = twin;
        let (signature, number) = (&unit.function.item.sig, trait_of(units, unit));
        let name = number.map_or_else(|| names::copy("twin", unit), |_| signature.ident.clone());
        let (patterns, types): (Vec<_>, Vec<_>) = parameters.into_iter().map(|[pattern, ty]| (pattern, ty)).unzip();
        // Its spans are the original's, so that its errors and its coverage are.
        let inputs = names::parenthesized(quote!(#receiver #(#patterns: #types),*), signature.paren_token.span.join());
        let keyword = signature.fn_token;
        let definition = quote!(#attributes #keyword #name #generics #inputs #output #body);
        let Some(number) = number else { return self.add_inherent(unit, definition) };

        let [declarations, definitions] = self.traits.entry(number).or_default();
        let mut name = name;
        name.set_span(Span::call_site());
        declarations.extend(quote!(fn #name #generics(#receiver #(_: #types),*) #output;));
        definitions.extend(definition);
    }

    /// Clippy has seen these bodies in the original.
    pub(super) fn into_items(
        mut self,
        block: &Block<'_>,
        bounds: &TokenStream,
        own_bounds: &TokenStream,
    ) -> TokenStream {
        let generics = with_own_lifetimes(block.generics);
        let (self_type, inherent, (params, arguments, _)) = (block.self_type, self.inherent, generics.split_for_impl());
        let traits = self.traits.into_iter().map(|(number, [declarations, definitions])| {
            let name = trait_name(number, Span::call_site());
            let types = block.generics.type_params().map(|param| &param.ident);
            let types = types.filter(|name| mentions(self_type, &name.to_string()));
            quote! {
                #[cfg(not(clippy))]
                trait #name #params: ::core::marker::Sized + 'static where #own_bounds #(#types: 'static,)* { #declarations }

                #[cfg(not(clippy))]
                impl #params #name #arguments for #self_type where #bounds { #definitions }
            }
        });
        let hoisting = block.functions.iter().enumerate().filter(|(_, function)| function.hoists);
        let scopes = hoisting.map(|(number, function)| {
            let (mut method, copies, krate) = (function.item.clone(), self.hoisted.remove(&number), block.krate);
            let items = hoisting::take(&mut method.block);
            let original = source::original(quote!(impl #params #self_type where #own_bounds { #method }), krate);
            // With its own import, no item can take the name that the prologues' `unsafe` relies on.
            quote! {
                const _: () = {
                    use #krate::__private as __panini;
                    #(#items)*
                    #original

                    #[cfg(not(clippy))]
                    impl #params #self_type where #bounds { #copies }
                };
            }
        });
        quote! {
            #(#traits)*
            #(#scopes)*

            #[cfg(not(clippy))]
            impl #params #self_type where #bounds { #inherent }
        }
    }
}
