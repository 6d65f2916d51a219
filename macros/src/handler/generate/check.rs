//! Keeps a borrow error from being reported a second time, in a twin's words.
//!
//! rustc does not borrow-check a function whose types have an error, and a function that fails the
//! borrow check has an error for its `impl Trait` type. So a twin asks about the return type of a
//! verbatim copy of the body. That copy's errors are the original's, and are reported as one.

use super::home::Homes;
use super::mentions::Mentions;
use super::{names, signature};
use crate::handler::analyse::body::{Access, Site, Usage};
use crate::handler::analyse::roots::Root;
use crate::handler::analyse::unit::Unit;
use crate::handler::analyse::units::Units;
use crate::handler::parse::elision::shows_lifetime;
use crate::handler::parse::exclusive;
use crate::handler::parse::model::has_impl_trait;
use proc_macro2::TokenStream;
use quote::quote;
use syn::{ReturnType, Type};

/// Whether a borrow error in the body could well be about a field. Any other has the same words in
/// the twin. This need not be exact, and most short handlers are spared a copy.
fn is_needed(units: &Units<'_>, unit: &Unit<'_>) -> bool {
    let facts = &unit.facts;
    let may_clash = |root, is_mutable: bool| {
        units.splits(unit, root)
            && facts.root(root).fields.iter().any(|field| match field.usage {
                Usage::Other => true,
                _ if !is_mutable => field.access != Access::Read,
                Usage::Number => false,
                Usage::InPlace | Usage::Receiver => field.is_repeated || !facts.calls.is_empty(),
            })
    };
    may_clash(Root::Object, unit.function.is_mutable())
        || may_clash(Root::Event, unit.writes_event())
        || (facts.calls.len() > 1 && unit.function.is_mutable() && units.splits(unit, Root::Object))
        || facts.sites.iter().any(|(site, _)| matches!(site, Site::Reach(_)))
        || facts.sites.iter().any(|(site, _)| matches!(site, Site::Announce { lend: Some(_), .. }))
        || shows_lifetime(&unit.function.item.sig.output)
}

/// Adds the copy if it is needed, and returns a statement for dead code at the start of the twin.
pub(super) fn add(
    units: &Units<'_>,
    unit: &Unit<'_>,
    mentions: &mut Mentions,
    homes: &mut Homes,
) -> Option<TokenStream> {
    let (item, returned) = (unit.function.item, signature::return_type(unit));
    if matches!(returned, Type::Never(_)) || !is_needed(units, unit) {
        return None;
    }
    let mut name = item.sig.ident.clone();
    if !has_impl_trait(&returned) {
        name = names::copy("check", unit);
        let (generics, inputs, bounds) = (&item.sig.generics, &item.sig.inputs, &item.sig.generics.where_clause);
        let mut body = crate::handler::analyse::unit::copy_of_body(unit.function);
        if unit.function.hoists {
            crate::handler::parse::hoisting::take(&mut body);
        }
        let value =
            if let ReturnType::Type(..) = item.sig.output { quote!(__panini::never::<#returned>()) } else { quote!() };
        let body = names::dead_body(unit, &quote!(if false { return #value; }), &body);
        let body = exclusive::in_body(body, &quote!(#inputs), units.block.krate);
        homes.add_inherent(unit, quote!(fn #name #generics(#inputs) -> impl ::core::marker::Sized #bounds #body));
    }
    let (types, arguments) = (signature::own_type_arguments(unit), signature::own_arguments(unit));
    let receiver = mentions.variable(unit, Root::Object);
    Some(quote!((Self::#name::<#types>(#receiver, #arguments),).__panini_check();))
}
