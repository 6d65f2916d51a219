//! Whether a field is read or written: as the syntax says, or else as rustc does.

use super::{names, signature};
use crate::handler::analyse::facts::FieldUse;
use crate::handler::analyse::roots::Root;
use crate::handler::analyse::unit::Unit;
use crate::handler::analyse::units::Units;
use crate::handler::parse::numbers::Subject;
use proc_macro2::TokenStream;
use quote::quote;

pub(super) enum Answer {
    Known {
        writes: bool,
    },
    /// An expression of the type `Ask`.
    Asked(TokenStream),
}

impl Answer {
    /// An expression of the type `Mode`.
    pub(super) fn value(&self) -> TokenStream {
        match self {
            Self::Known { writes } => constant(*writes),
            Self::Asked(question) => mode(question),
        }
    }
}

/// The `Mode` that answers `question`.
pub(super) fn mode(question: &TokenStream) -> TokenStream {
    // SAFETY: this is the question that the twin asks.
    quote!(__panini::Answer::mode(unsafe { #question.__panini_mode() }))
}

pub(super) fn constant(writes: bool) -> TokenStream {
    if writes { quote!(__panini::Write) } else { quote!(__panini::Read) }
}

/// The mode of a field of the object, over `unit` and its helpers. A caller's probes include its
/// callees', so it holds at least as much as it lends them.
pub(super) fn of_object(units: &Units<'_>, unit: &Unit<'_>, name: &str) -> Answer {
    let writers = |from| units.reach(from).filter(|each| unit.function.is_mutable() && each.function.is_mutable());
    let any = |from, test: fn(&Unit<'_>, &FieldUse) -> bool| {
        writers(from).any(|each| each.facts.object.fields.iter().any(|field| field.name == name && test(each, field)))
    };
    if any(unit, |each, field| each.writes(field)) {
        return Answer::Known { writes: true };
    }
    let probes =
        writers(unit).filter(|each| each.links.has_probe && (!each.is_generic() || each.number == unit.number));
    ask(units, probes.filter(|each| any(each, |each, field| each.asks_about(field))), Root::Object.subject(Some(name)))
}

pub(super) fn of_event(units: &Units<'_>, unit: &Unit<'_>, field: &FieldUse) -> Answer {
    match unit.writes_event() && unit.asks_about(field) {
        true => ask(units, [unit], Root::Event.subject(Some(&field.name))),
        false => Answer::Known { writes: unit.writes_event() && unit.writes(field) },
    }
}

/// Whether a macro in `unit` uses more of a value than the fields that it is given, which counts as writing.
pub(super) fn of_rest(units: &Units<'_>, unit: &Unit<'_>) -> TokenStream {
    question(units, unit, &names::type_number(units, Subject::Rest))
}

fn ask<'a>(units: &Units<'_>, probes: impl IntoIterator<Item = &'a Unit<'a>>, key: Subject) -> Answer {
    let asked = std::cell::LazyCell::new(|| names::type_number(units, key));
    let questions = probes.into_iter().map(|unit| question(units, unit, &asked));
    questions.reduce(|first, second| quote!(#first.and(#second))).map_or(Answer::Known { writes: false }, Answer::Asked)
}

/// What the probe of `unit` returns, if the number `asked` is asked about.
pub(super) fn question(units: &Units<'_>, unit: &Unit<'_>, asked: &TokenStream) -> TokenStream {
    let probe = names::copy("probe", unit);
    let call = if unit.is_generic() {
        let (types, arguments, dead) =
            (signature::own_type_arguments(unit), signature::own_arguments(unit), names::dead());
        quote!(#dead Self::#probe::<#asked, #types>(__panini::never(), #arguments).1)
    } else if signature::probe_takes_self(units, unit) {
        quote!(Self::#probe::<#asked>(__panini::never()))
    } else {
        return quote!(Self::#probe::<#asked>());
    };
    quote!((if false { #call } else { __panini::Ask::NEW }))
}
