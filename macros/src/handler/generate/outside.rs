//! The part of a description that lists the fields, and all else that may use the outside world.

use super::{modes, names, parts};
use crate::handler::analyse::body::{Outside, Test};
use crate::handler::analyse::facts::FieldUse;
use crate::handler::analyse::roots::{Bodies, Root};
use crate::handler::analyse::unit::Unit;
use crate::handler::analyse::units::{Units, first_uses};
use crate::handler::parse::numbers::{AT_START, Marks, PRINT};
use crate::tokens::mentions;
use proc_macro2::{Span, TokenStream};
use quote::quote;
use syn::Ident;

/// `draft.method(arguments, at);`, where `span` is the place of the use.
pub(super) fn note(
    units: &Units<'_>,
    method: &str,
    span: Span,
    arguments: TokenStream,
    mark: Marks,
    bodies: Bodies,
) -> TokenStream {
    let (draft, method) = (names::local("draft"), Ident::new(method, Span::call_site()));
    let [mark, bodies, line] = [mark, bodies, units.block.line_of(span)].map(names::number);
    quote!(#draft.#method(#arguments, (#mark, #bodies, #line));)
}

/// `splits` says whether the twin holds single fields of the object, and of the event.
pub(super) fn uses(units: &Units<'_>, unit: &Unit<'_>, splits: [bool; 2]) -> TokenStream {
    let (draft, mut code) = (names::local("draft"), TokenStream::new());
    code.extend([object(units, unit, splits[0]), event(units, unit, splits[1])]);
    let (mut unseen, prints_loosely): (Vec<&str>, _) = (Vec::new(), prints_loosely(units, unit, splits[0]));
    for each in units.leads_to(unit) {
        // A generic function's probe is only reached through a call.
        let has_types = each.links.has_probe && !(each.is_generic() && each.links.is_mentioned);
        let untyped = each.facts.outside.iter().filter(|(outside, _)| !(has_types && outside.test.needs_a_type()));
        code.extend(untyped.map(|(outside, bodies)| {
            let (Outside { name, mark, span, .. }, bodies) = (outside, bodies | each.links.called_from);
            match outside.test {
                Test::Print => note(units, "prints", *span, quote!(#name, #prints_loosely), *mark, bodies),
                _ => without_types(units, each, outside, bodies),
            }
        }));
        for call in &each.facts.unseen {
            if !unseen.contains(&call.as_str()) {
                unseen.push(call);
            }
        }
    }
    let has_impl = |each: &Unit<'_>| each.function.hoists && mentions(&each.function.item.block, "impl");
    code.extend(units.leads_to(unit).any(has_impl).then(|| quote!(#draft.has_unmarked_code = true;)));
    let unseen = unseen.join("\n");
    code.extend((!unseen.is_empty()).then(|| quote!(#draft.leaves_through(#unseen);)));
    code
}

/// Whether `unit` calls a function that may print, at a place where no twin holds the text back.
fn prints_loosely(units: &Units<'_>, unit: &Unit<'_>, splits_object: bool) -> bool {
    units.leads_to(unit).any(|each| each.facts.may_print)
        || units.leads_to(unit).flat_map(|each| &each.facts.calls).any(|call| {
            let callee = units.called(&call.callee);
            callee.links.marks & PRINT != 0 && (call.is_foreign || !splits_object || callee.function.receiver.is_none())
        })
}

fn without_types(units: &Units<'_>, unit: &Unit<'_>, outside: &Outside, bodies: Bodies) -> TokenStream {
    let Outside { name, test, mark, span } = outside;
    match test {
        Test::Variable(_, sources) | Test::Derived(sources) => {
            let sources = names::number(units.marks_of(unit, *sources));
            note(units, "shares_unknown", *span, quote!(#sources), *mark, bodies)
        }
        Test::Count | Test::MayCount => note(units, "counts", *span, quote!(#name), *mark, bodies),
        _ => {
            let is_certain = matches!(test, Test::Certain);
            note(units, "calls", *span, quote!(#name, #is_certain), *mark, bodies)
        }
    }
}

fn mark_of(units: &Units<'_>, root: Root, field: &str, is_marked: bool) -> Marks {
    units.block.numbers.mark(root.subject(Some(field))) | if is_marked { 0 } else { AT_START }
}

fn object(units: &Units<'_>, unit: &Unit<'_>, is_split: bool) -> TokenStream {
    let (numbers, held, mut code) = (&units.block.numbers, units.fields(unit), TokenStream::new());
    let part = |field: Option<&str>| parts::variable(units, unit, Root::Object, field);
    for (FieldUse { name, member, .. }, _) in first_uses(units.leads_to(unit), Root::Object) {
        let users =
            units.leads_to(unit).flat_map(|each| each.facts.object.fields.iter().map(move |field| (field, each)));
        let users = users.filter(|(field, _)| field.name == *name);
        let is_marked = users.clone().all(|(field, _)| field.is_marked);
        let bodies = users.fold(0, |bodies, (field, user)| bodies | field.bodies | user.links.called_from);
        let (part, mark, span) =
            (part(Some(name)), mark_of(units, Root::Object, name, is_marked), names::span_of(member));
        code.extend(if is_split && held.iter().any(|(field, _)| field.name == *name) {
            let mode = modes::of_object(units, unit, name).value();
            let number = names::number(units.number_of(name) as u64);
            note(units, "holds", span, quote!(#part, #mode, #number), mark, bodies)
        } else {
            note(units, "uses", span, quote!(#part), mark, bodies)
        });
    }
    // What takes the whole object may use any field. Those that the block names somewhere are known.
    for each in units.leads_to(unit) {
        let Some((span, bodies)) = each.facts.object.as_value else { continue };
        let fields = first_uses(units.all.iter(), Root::Object).into_iter().map(|(field, _)| Some(field.name.as_str()));
        let (mark, bodies) = (numbers.mark(Root::Object.subject(None)), bodies | each.links.called_from);
        code.extend(fields.chain([None]).map(part).map(|part| note(units, "uses", span, quote!(#part), mark, bodies)));
    }
    code
}

fn event(units: &Units<'_>, unit: &Unit<'_>, is_split: bool) -> TokenStream {
    let (uses, mark) = (&unit.facts.event, units.block.numbers.mark(Root::Event.subject(None)));
    let whole = parts::variable(units, unit, Root::Event, None);
    let fields = uses.fields.iter().map(|field| {
        let (name, span) = (&field.name, names::span_of(&field.member));
        let mark = mark_of(units, Root::Event, name, field.is_marked);
        if !is_split {
            return note(units, "uses_event", span, quote!(#whole, __panini::Some(#name)), mark, field.bodies);
        }
        let part = parts::variable(units, unit, Root::Event, Some(name));
        let mode = modes::of_event(units, unit, field).value();
        note(
            units,
            if unit.appends_to(field) { "appends" } else { "holds_of_event" },
            span,
            quote!(#part, #mode),
            mark,
            field.bodies,
        )
    });
    let as_value = uses
        .as_value
        .map(|(span, bodies)| note(units, "uses_event", span, quote!(#whole, __panini::None), mark, bodies));
    // Both a `Vec` and a `String` have `push` and `extend`.
    let appends = unit.facts.appends.iter().filter(|(_, method)| method != "push" && method != "extend");
    let draft = names::local("draft");
    fields.chain(as_value).chain(appends.map(|(field, method)| quote!(#draft.appends_by(#field, #method);))).collect()
}
