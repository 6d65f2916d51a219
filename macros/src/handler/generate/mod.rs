//! The code that goes beside the user's block.

mod check;
mod describe;
mod modes;
mod names;
mod probe;
mod signature;
mod twin;

use super::model::Block;
use super::units::Units;
use crate::options::ItemOptions;
use crate::tokens::bare_type;
use proc_macro2::TokenStream;
use quote::quote;
use std::collections::BTreeSet;
use syn::{Generics, ItemImpl, Type};

pub(super) fn block(block: &Block<'_>, units: &Units<'_>) -> TokenStream {
    let (mut calls, mut descriptions, mut copies) = (Vec::new(), Vec::new(), Vec::new());
    let mut helpers = BTreeSet::new();
    for (unit, when) in units.handlers() {
        let twin = twin::handler(units, unit, when);
        calls.push(describe::call_original(unit, when));
        descriptions.push(describe::handler(units, unit, when, twin.as_ref().map(|twin| &twin.callback)));
        if twin.is_some() && units.whole_object(unit).is_none() {
            let methods = units.reach(unit).filter(|each| each.when.is_none() && each.function.receiver.is_some());
            helpers.extend(methods.map(|helper| helper.number));
        }
        copies.extend(twin.map(|twin| twin.code));
    }
    copies.extend(helpers.into_iter().map(|number| twin::helper(units, &units.all[number])));
    copies.extend(units.all.iter().filter(|unit| unit.has_probe).map(|unit| probe::probe(units, unit)));

    let Block { krate, self_type, .. } = block;
    let (params, _, _) = block.generics.split_for_impl();
    let bounds = bounds(block.generics, event_parameters(block, units));
    // A type that is not generic gets its error at the block, rather than where it is registered.
    let threads = (!block.generics.params.is_empty()).then(|| quote!(Self: ::core::marker::Send,));
    let (allowed, describer) = (signature::lint_allowances(block.attributes), names::local("describer"));
    quote! {
        #[allow(warnings, dead_code, non_snake_case, unreachable_code, dangerous_implicit_autorefs)]
        #[allow(unused_assignments, unused_braces, unused_imports, unused_mut, unused_parens, unused_unsafe, unused_variables)]
        #[allow(clippy::all, clippy::pedantic, clippy::nursery)]
        #allowed
        const _: () = {
            use #krate::__private as __panini;
            use __panini::methods::*;

            // Clippy has seen these bodies in the original.
            #[cfg(not(clippy))]
            impl #params #self_type where #bounds Self: 'static, {
                #(#copies)*
            }

            impl #params #self_type where #bounds Self: 'static, {
                #(#calls)*

                fn __a_type_can_have_only_one_handler_block(#describer: &mut __panini::Describer) {
                    #(#descriptions)*
                }
            }

            unsafe impl #params __panini::Handler for #self_type where #bounds Self: 'static, #threads {
                fn __describe(#describer: &mut __panini::Describer) {
                    Self::__a_type_can_have_only_one_handler_block(#describer);
                }
            }
        };
    }
}

/// After a mistake, keeps `register` from adding errors of its own.
pub(super) fn stub(item: &ItemImpl, ItemOptions { krate, .. }: &ItemOptions) -> TokenStream {
    let (self_type, (params, _, _)) = (&item.self_ty, item.generics.split_for_impl());
    let bounds = bounds(&item.generics, []);
    match item.trait_ {
        Some(_) => TokenStream::new(),
        None => quote! {
            unsafe impl #params #krate::Handler for #self_type where #bounds for<'__any> Self: ::core::marker::Send + 'static {
                fn __describe(_: &mut #krate::__private::Describer) {}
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
            Callback = for<'__run> fn(__panini::Object<'__run>, __panini::Announced<'__run, #events>, &'__run mut __panini::Cx),
        >,)*
    }
}
