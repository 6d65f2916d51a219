//! The code that goes beside the user's block.
//!
//! None of it may set off a lint that the user's code does not, since any lint may be forbidden.

mod callback;
mod check;
mod describe;
mod holders;
mod home;
mod keys;
mod loans;
mod mentions;
mod modes;
mod names;
mod obstacles;
mod outside;
mod parts;
mod probe;
mod prologue;
mod signature;
mod twin;
mod witnesses;

use super::analyse::keys::Keys;
use super::analyse::units::Units;
use super::parse::elision::shows_lifetime;
use super::parse::model::Block;
use crate::lints::with_own_lifetimes;
use crate::options::ItemOptions;
use crate::tokens::bare_type;
use home::Homes;
use proc_macro2::TokenStream;
use quote::quote;
use std::collections::BTreeSet;
use syn::{Generics, Ident, ItemImpl, Type};

pub(super) fn block<'a>(block: &'a Block<'a>, units: &'a Units<'a>) -> TokenStream {
    let (mut descriptions, mut homes) = (Vec::new(), Homes::default());
    let (parts, mut helpers) = (parts::all(units), BTreeSet::new());
    for (unit, when) in units.handlers() {
        let keys = Keys::of_handler(units, unit);
        let twin = twin::handler(units, unit, when, &keys, &mut homes);
        let keys = twin.is_some().then(|| keys::handler(units, unit, when, &keys, &mut homes));
        if twin.is_some() && units.whole_object(unit).is_none() {
            let methods = units.reach(unit).filter(|each| each.when.is_none() && each.function.receiver.is_some());
            helpers.extend(methods.map(|helper| helper.number));
        }
        descriptions.push(describe::handler(units, unit, when, twin, keys));
    }
    helpers.into_iter().for_each(|number| twin::helper(units, &units.all[number], &mut homes));
    for unit in units.all.iter().filter(|unit| unit.links.has_probe) {
        homes.add_inherent(unit, probe::probe(units, unit));
    }

    let Block { krate, self_type, .. } = block;
    let generics = with_own_lifetimes(block.generics);
    let (params, _, _) = generics.split_for_impl();
    // A needless bound would keep rustc from reusing in one block what it has proved in another.
    let lasts = (!block.generics.params.is_empty() || shows_lifetime(self_type)).then(|| quote!(Self: 'static,));
    let bounds =
        TokenStream::from_iter([bounds(block.generics, event_parameters(block, units))].into_iter().chain(lasts));
    // A type that is not generic gets its error at the block, rather than where it is registered.
    let threads = (!block.generics.params.is_empty() && !block.local).then(|| quote!(Self: ::core::marker::Send,));
    let (describer, holders, copies) = (
        names::local("describer"),
        holders::all(units),
        homes.into_items(block, &bounds, &self::bounds(block.generics, [])),
    );
    let (kind, mistakes) = (handler_trait(block.local), units.all.iter().flat_map(|unit| &unit.facts.mistakes));
    let mistakes = mistakes.map(syn::Error::to_compile_error);
    let excludes_other_kind = block.local.then(|| {
        quote! {
            unsafe impl #params __panini::OnlyOneHandlerBlockPerType for #self_type
            where #bounds for<'__any> (): __panini::NeverImplemented, for<'__any> Self: ::core::marker::Send {
                fn __a_type_can_have_only_one_handler_block(_: &mut __panini::Describer) {}
            }
        }
    });
    // SAFETY: the description has all that each callback borrows, which rustc checks in its body.
    quote! {
        #(#mistakes)*
        const _: () = {
            use #krate::__private as __panini;
            use __panini::methods::*;

            #holders
            #copies

            unsafe impl #params __panini::#kind for #self_type where #bounds #threads {
                fn __a_type_can_have_only_one_handler_block(#describer: &mut __panini::Describer) {
                    #describer.starts_here();
                    #parts
                    #(#descriptions)*
                }
            }

            #excludes_other_kind
        };
    }
}

fn handler_trait(is_local: bool) -> TokenStream {
    if is_local { quote!(OnlyOneLocalHandlerBlockPerType) } else { quote!(OnlyOneHandlerBlockPerType) }
}

/// A block without handlers is allowed, so this is only a warning. A macro can give one only by using something deprecated.
pub(super) fn warning_of_no_handler(block: &Block<'_>) -> Option<TokenStream> {
    // A local block is also how an object that is not `Send` gets into the runtime.
    if block.local || block.functions.iter().any(|function| function.when.is_some()) {
        return None;
    }
    let name = &block.functions.iter().find(|function| function.could_be_a_handler())?.item.sig.ident;
    let note =
        format!("this `#[handler]` block handles no event; write `#[when]` above each handler, such as `{name}`");
    let constant = Ident::new("NO_METHOD_HAS_WHEN", name.span());
    Some(quote! {
        const _: () = {
            #[deprecated = #note]
            const NO_METHOD_HAS_WHEN: () = ();
            #constant
        };
    })
}

/// An `impl` with no handlers. It keeps `register` from adding errors of its own where the real one is not generated.
pub(super) fn stub(item: &ItemImpl, ItemOptions { krate, local, .. }: &ItemOptions) -> TokenStream {
    let (self_type, (params, _, _)) = (&item.self_ty, item.generics.split_for_impl());
    let (bounds, kind) = (bounds(&item.generics, []), handler_trait(*local));
    let threads = (!local).then(|| quote!(::core::marker::Send+));
    match item.trait_ {
        Some(_) => TokenStream::new(),
        None => quote! {
            unsafe impl #params #krate::__private::#kind for #self_type where #bounds for<'__any> Self: #threads 'static {
                fn __a_type_can_have_only_one_handler_block(_: &mut #krate::__private::Describer) {}
            }
        },
    }
}

/// The type parameters of the block that are themselves handled as events.
fn event_parameters<'a>(block: &'a Block<'a>, units: &'a Units<'a>) -> impl Iterator<Item = &'a Type> {
    units.handlers().map(|(_, when)| &*when.event.elem).filter(|event| match bare_type(event) {
        Type::Path(path) => {
            path.qself.is_some() || block.generics.type_params().any(|param| path.path.segments[0].ident == param.ident)
        }
        _ => false,
    })
}

/// The user's bounds. Each of `events` must also have no lifetimes, or the method would be one for
/// `Event<'static>` alone.
fn bounds<'a>(generics: &Generics, events: impl IntoIterator<Item = &'a Type>) -> TokenStream {
    let (own, events) = (generics.where_clause.iter().flat_map(|clause| &clause.predicates), events.into_iter());
    quote! {
        #(#own,)*
        #(#events: __panini::Shape<
            Callback<Self> = for<'__run> fn(__panini::Given<'__run, Self>, __panini::Given<'__run, #events>, &'__run mut __panini::Cx),
        >,)*
    }
}
