//! The start of a twin, which makes a reference for each field. It has all of a twin's `unsafe`.

use super::home::Homes;
use super::loans::{self, Loans};
use super::mentions::Mentions;
use super::modes::{self, Answer};
use super::{check, holders, names};
use crate::handler::analyse::body::Site;
use crate::handler::analyse::facts::FieldUse;
use crate::handler::analyse::keys::Keys;
use crate::handler::analyse::roots::Root;
use crate::handler::analyse::unit::Unit;
use crate::handler::analyse::units::Units;
use proc_macro2::TokenStream;
use quote::quote;
use syn::Ident;

/// Binds the variable of `field` to `held`, an `unsafe` call that gives a reference to a `Held`. If the field may be
/// lent, `anchor` gives its address.
fn bind<'a>(
    units: &Units<'a>,
    unit: &Unit<'a>,
    (root, field): (Root, &FieldUse),
    mut held: TokenStream,
    anchor: TokenStream,
) -> TokenStream {
    if holders::is_named(unit, root, &field.name) {
        let holder = holders::of(units, unit, root, &field.name);
        held = quote!(__panini::Rename::<#holder>::rename(#held));
    }
    if root == Root::Object && units.leases(unit, &field.name) {
        return Loans { units, unit, at: names::span_of(&field.member) }.bind(field, &anchor, &held);
    }
    let variable = names::field_variable(units, root, &field.name, names::root_span(unit, root));
    quote!(let #variable = unsafe { #held };)
}

/// Binds the `fields` of a handler's object and event, each of which comes with its first user.
pub(super) fn handler<'a>(
    units: &Units<'a>,
    unit: &Unit<'a>,
    fields: [Vec<(&FieldUse, &Unit<'_>)>; 2],
    (keys, cx): (&Keys<'_>, &Ident),
    homes: &mut Homes,
) -> TokenStream {
    let (mut mentions, mut bindings, mut opened) = (Mentions::default(), TokenStream::new(), Vec::new());
    let check = check::add(units, unit, &mut mentions, homes);
    for (root, fields) in [Root::Object, Root::Event].into_iter().zip(fields).filter(|(_, fields)| !fields.is_empty()) {
        let given = names::local(if root == Root::Object { "object" } else { "event" });
        opened.push(given.clone());
        for (field, user) in fields {
            mentions.add(user, root, &field.member);
            let (key, member) = (holders::key(units, root, &field.name), &field.member);
            let mode = match root {
                Root::Object => modes::of_object(units, unit, &field.name),
                Root::Event => modes::of_event(units, unit, field),
            };
            let is_read = matches!(mode, Answer::Known { writes: false });
            let (function, mutability) = match (mode, root) {
                (Answer::Known { writes: false }, _) => (quote!(__panini::read), quote!(const)),
                (Answer::Known { writes: true }, Root::Event) => (quote!(__panini::write), quote!(mut)),
                (Answer::Known { writes: true }, Root::Object) => (quote!(__panini::write_own), quote!(const)),
                (Answer::Asked(answer), Root::Event) => (quote!(#answer.__panini_of_event), quote!(mut)),
                (Answer::Asked(answer), Root::Object) => (quote!(#answer.__panini_of_object), quote!(const)),
            };
            let mut address = quote!(&raw #mutability (*#given.0).#member);
            if root == Root::Event && unit.appends_to(field) && !is_read {
                address = quote!(__panini::appended(#cx, #address));
            }
            if root == Root::Object && keys.maps.get(&field.name).is_some_and(Result::is_ok) {
                address = quote!(__panini::stand_in(#cx, #address));
            }
            // SAFETY: the description holds this field in this mode, or its task has a buffer or a stand-in for it.
            // The key is its own, and the twin runs only if the field is aligned and inside its value.
            let held = quote!(#function::<_, #key>(#given.1, #address));
            let number = names::number(units.number_of(&field.name) as u64);
            let anchor = quote!(__panini::Anchor::new(#address, #number, __panini::lender(#cx)));
            bindings.extend(bind(units, unit, (root, field), held, anchor));
        }
    }
    if opened.is_empty() && check.is_none() {
        return bindings;
    }
    let checked = mentions.guard(quote!((#(#opened,)*)), check);
    quote!(#(let #opened = #opened.__panini_open();)* let (#(#opened,)*) = #checked; #bindings)
}

/// Binds each field that a helper is lent. They follow the marks in the tuple `lent`, and come before any loan.
pub(super) fn helper<'a>(units: &Units<'a>, unit: &Unit<'a>, homes: &mut Homes) -> TokenStream {
    let (lent, marks, types, fields) =
        (names::local("lent"), names::local("marks"), names::local("types"), units.fields(unit));
    let mut mentions = Mentions::default();
    fields.iter().for_each(|(field, user)| mentions.add(user, Root::Object, &field.member));
    let check = check::add(units, unit, &mut mentions, homes);
    let bindings = fields.iter().enumerate().map(|(index, (field, _))| {
        let function = match modes::of_object(units, unit, &field.name) {
            Answer::Known { writes: false } => quote!(__panini::read_lent),
            Answer::Known { writes: true } => quote!(__panini::write_lent),
            Answer::Asked(answer) => quote!(#answer.__panini_lent),
        };
        let (place, index) = (syn::Index::from(index + 1), syn::Index::from(index));
        // SAFETY: the key in the type of what is lent is that of the field whose type is given.
        let held = quote!(#function(#lent.#place, #types.#index));
        bind(units, unit, (Root::Object, field), held, quote!(__panini::Anchor::of(&#lent.#place)))
    });
    let pointers = mentions.into_types(check);
    let (loan, last) = (names::local("loan"), syn::Index::from(fields.len().max(1) + 1));
    let loan = units.lends(unit).then(|| quote!(let #loan = #lent.#last;));
    quote!(let #marks = #lent.0; #loan let #types = #pointers; #(#bindings)*)
}

/// What both kinds of twin may need after their fields.
pub(super) fn common<'a>(units: &Units<'a>, unit: &Unit<'a>) -> TokenStream {
    let is_unchecked =
        |(site, _): &(Site, _)| matches!(site, Site::Reach(reach) if reach.may_be_union && reach.field.is_some());
    let unchecked = names::local("unchecked");
    // SAFETY: it goes only to the sites that the walk has found to allow a union's field.
    let unchecked = unit
        .facts
        .sites
        .iter()
        .any(is_unchecked)
        .then(|| quote!(let #unchecked = unsafe { __panini::Unchecked::new() };));
    let gate = units.gives_holders(unit).then(|| {
        let (rest, parameters) =
            (modes::of_rest(units, unit), unit.parameters.iter().skip(usize::from(unit.when.is_some())));
        // A parameter that only dead code names would be reported as unused.
        let parameters = parameters.filter_map(|parameter| parameter.name());
        quote!(#(let _ = &#parameters;)* #rest.__panini_gate(__panini::nothing());)
    });
    let questions = loans::questions(units, unit);
    quote!(#unchecked #gate #questions)
}
