//! Expressions whose type, `Reads` or `Writes`, is rustc's answer about one field.

use super::{names, signature};
use crate::handler::facts::FieldUse;
use crate::handler::units::{Unit, Units};
use proc_macro2::TokenStream;
use quote::quote;

/// The mode of a field of the object, over `unit` and its helpers. A caller's probes include its
/// callees', so it holds at least as much as it lends them.
pub(super) fn of_object(units: &Units<'_>, unit: &Unit<'_>, name: &str) -> TokenStream {
    let writers = || units.reach(unit).filter(|each| unit.function.is_mutable() && each.function.is_mutable());
    let is_written =
        |each: &Unit<'_>| each.facts.object.fields.iter().any(|field| field.name == name && !each.asks_about(field));
    if writers().any(is_written) {
        return quote!(__panini::Writes);
    }
    let uses = |each: &Unit<'_>| units.fields(each).iter().any(|(field, _)| field.name == name);
    let probes =
        writers().filter(|each| each.has_probe && (!each.is_generic() || each.number == unit.number) && uses(each));
    ask(probes, units.field_number(Some(name)))
}

/// The mode of the field at `index` among those that a handler uses of its event.
pub(super) fn of_event(units: &Units<'_>, unit: &Unit<'_>, index: usize, field: &FieldUse) -> TokenStream {
    match (unit.writes_event(), unit.asks_about(field)) {
        (false, _) => quote!(__panini::Reads),
        (true, false) => quote!(__panini::Writes),
        (true, true) => ask([unit], units.field_number(None) + index),
    }
}

fn ask<'a>(probes: impl IntoIterator<Item = &'a Unit<'a>>, field: usize) -> TokenStream {
    let asked = names::type_number(field);
    let questions = probes.into_iter().map(|unit| {
        let probe = names::copy("probe", unit);
        if !unit.is_generic() {
            return quote!(.and(Self::#probe::<#asked>));
        }
        let (types, arguments) = (signature::own_type_arguments(unit), signature::own_arguments(unit));
        let call = quote!(Self::#probe::<#asked, #types>(__panini::never(), #arguments));
        quote!(.and_type(if false { loop {} __panini::Some(#call.1) } else { __panini::None }))
    });
    let questions = TokenStream::from_iter(questions);
    if questions.is_empty() {
        quote!(__panini::Reads)
    } else {
        quote!((&__panini::Ask::NEW #questions).__panini_mode())
    }
}
