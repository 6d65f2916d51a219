//! What stands between a twin's variable and its field.
//!
//! Mostly that is `Held`. A field that is given to an unknown macro gets a struct of its own, in
//! which it keeps its name. That leads to the whole value by `Deref`, and can be printed, so that
//! nearly all which compiles in the method has a type in the twin too, but then the twin never runs.

use super::{names, signature};
use crate::handler::analyse::facts::FieldUse;
use crate::handler::analyse::roots::Root;
use crate::handler::analyse::unit::Unit;
use crate::handler::analyse::units::{Units, first_uses};
use proc_macro2::{Span, TokenStream};
use quote::{format_ident, quote};
use std::collections::BTreeMap;
use syn::{Ident, Member};

fn name(units: &Units<'_>, root: Root, field: &str) -> Ident {
    format_ident!("__Holder{}", units.block.numbers.of(root.subject(Some(field))))
}

/// Whether `unit` holds the field under its own name.
pub(super) fn is_named(unit: &Unit<'_>, root: Root, field: &str) -> bool {
    unit.facts.root(root).fields.iter().any(|each| each.name == field && each.given_to.is_some())
}

/// What names a field in the types of `Held` and `Lent`. Those of an event are never lent.
pub(super) fn key(units: &Units<'_>, root: Root, field: &str) -> TokenStream {
    let number = names::number(units.block.numbers.of(root.subject(Some(field))) as u64);
    if root == Root::Object { quote!(__panini::Of<Self, #number>) } else { quote!(()) }
}

/// The type of such a struct in the twin of `unit`.
pub(super) fn of(units: &Units<'_>, unit: &Unit<'_>, root: Root, field: &str) -> TokenStream {
    with_key(units, unit, root, field, &key(units, root, field))
}

/// The same in its probe. That is not `Send`, and so nor is a closure that captures more than its field.
pub(super) fn probed(units: &Units<'_>, unit: &Unit<'_>, root: Root, field: &str) -> TokenStream {
    with_key(units, unit, root, field, &quote!(*const ()))
}

fn with_key(units: &Units<'_>, unit: &Unit<'_>, root: Root, field: &str, key: &TokenStream) -> TokenStream {
    let (name, event) = (name(units, root, field), unit.when.filter(|_| root == Root::Event));
    let whole = event.map_or(quote!(Self), |when| signature::event_type(unit, when));
    quote!(#name<_, #key, #whole>)
}

pub(super) fn all(units: &Units<'_>) -> TokenStream {
    let mut members = BTreeMap::new();
    for unit in units.all.iter().filter(|unit| units.gives_holders(unit)) {
        for root in [Root::Object, Root::Event] {
            let given = first_uses([unit].into_iter(), root).into_iter().filter(|(field, _)| field.given_to.is_some());
            members.extend(given.map(|(field, _)| (name(units, root, &field.name), field)));
        }
    }
    members.into_iter().map(|(name, field)| definition(&name, field)).collect()
}

fn definition(name: &Ident, field: &FieldUse) -> TokenStream {
    let seal = quote!(__panini::Seal<(K, fn() -> Whole)>);
    let fields = match field.member.clone() {
        Member::Named(mut member) => {
            member.set_span(Span::call_site());
            quote!({ #member: F, __panini_seal: #seal })
        }
        Member::Unnamed(index) => {
            let gaps = (0..index.index).map(|_| quote!(()));
            quote!((#(#gaps,)* F, #seal);)
        }
    };
    let formats = [quote!(Debug), quote!(Display)];
    // SAFETY: the struct has a seal, and nothing but `F` in it has a size.
    quote! {
        #[repr(C)]
        struct #name<F, K, Whole> #fields

        unsafe impl<F, K, Whole> __panini::Holder for #name<F, K, Whole> {
            type Value = F;
            type Key = K;
        }

        impl<F, K, Whole> ::core::ops::Deref for #name<F, K, Whole> {
            type Target = Whole;

            fn deref(&self) -> &Whole {
                __panini::never()
            }
        }

        #(impl<F, K, Whole: ::core::fmt::#formats> ::core::fmt::#formats for #name<F, K, Whole> {
            fn fmt(&self, _: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                __panini::never()
            }
        })*

        impl<F, K, Whole> ::core::ops::DerefMut for #name<F, K, Whole> {
            fn deref_mut(&mut self) -> &mut Whole {
                __panini::never()
            }
        }
    }
}
