//! The start of a description: each value and field that the block uses, once.

use super::mentions::Mentions;
use super::{names, signature};
use crate::handler::analyse::facts::FieldUse;
use crate::handler::analyse::roots::Root;
use crate::handler::analyse::unit::Unit;
use crate::handler::analyse::units::{Units, first_uses};
use crate::tokens::{bare_type, field_name, mentions};
use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, format_ident, quote};
use syn::{GenericArgument, Ident, Member, PathArguments, TypeParamBound, WherePredicate};

/// The variable for `root` as `unit` has it, or for one of its fields.
pub(super) fn variable(units: &Units<'_>, unit: &Unit<'_>, root: Root, field: Option<&str>) -> Ident {
    let event = unit.when.filter(|_| root == Root::Event).map(|when| &when.event_text);
    let first = units.handlers().position(|(_, when)| Some(&when.event_text) == event).unwrap_or_default();
    names::local(&format!("part_{first}_{}", units.block.numbers.of(root.subject(field))))
}

/// Makes the variable `room`, for a value of the type that `pointer` points to.
pub(super) fn room(maker: &Ident, label: &str, pointer: &TokenStream) -> TokenStream {
    let (room, opened) = (names::local("room"), names::local("pointer"));
    // SAFETY: the pointer has the value's type.
    quote! {
        let #opened = #pointer;
        let #room: __panini::Room<_> = unsafe { (&&&&&&#opened).__panini_room(&mut #maker.scratch, #label) };
        let (#opened, #room) = #room.__panini_open();
    }
}

/// Makes the tuple `fields`, of addresses in the last room. `checked` is its pointer.
pub(super) fn addresses<'a>(checked: &TokenStream, members: impl Iterator<Item = &'a Member>) -> TokenStream {
    let (room, pointer, tuple) = (names::local("room"), names::local("pointer"), names::local("fields"));
    // SAFETY: without `Deref` the fields are inside the room, and only their addresses are taken.
    // All zeros is a tuple of null pointers.
    quote! {
        let #pointer = #checked;
        let #tuple = unsafe { if #room.has_fields { (#(&raw const (*#pointer).#members,)*) } else { __panini::zeroed() } };
    }
}

/// The `Part` of the field at `index` among those.
pub(super) fn field(index: usize, member: &Member) -> TokenStream {
    let (room, tuple, index, name) =
        (names::local("room"), names::local("fields"), syn::Index::from(index), field_name(member));
    // SAFETY: the address is that of the field with this name.
    quote!(__panini::Answer::part(unsafe { (&&&&&&#tuple.#index).__panini_field(&#room, #name) }))
}

pub(super) fn all(units: &Units<'_>) -> TokenStream {
    let describer = names::local("describer");
    let mut code = TokenStream::from_iter(units.block.generics.type_params().map(|param| {
        let (name, has_methods) = (&param.ident, has_unknown_methods(units.block.generics, param));
        quote!(#describer.parameter(__panini::type_name::<#name>(), #has_methods);)
    }));
    let Some(first) = units.all.first() else { return code };
    let held: Vec<_> =
        units.handlers().filter(|(unit, _)| units.splits(unit, Root::Object)).map(|(unit, _)| unit).collect();
    let is_held =
        |field: &FieldUse| held.iter().any(|unit| units.fields(unit).iter().any(|(each, _)| each.name == field.name));
    let fields = first_uses(units.all.iter(), Root::Object);
    code.extend(value(units, first, Root::Object, &quote!(Self), &fields, is_held));

    for (index, (unit, when)) in units.handlers().enumerate() {
        let alike = || units.handlers().filter(|(_, other)| other.event_text == when.event_text).map(|(unit, _)| unit);
        let is_used = |unit: &Unit<'_>| unit.facts.event.as_value.is_some() || !unit.facts.event.fields.is_empty();
        if alike().next().is_some_and(|first| first.number == index) && alike().any(is_used) {
            let fields = first_uses(alike().filter(|unit| units.splits(unit, Root::Event)), Root::Event);
            code.extend(value(units, unit, Root::Event, &signature::event_type(unit, when), &fields, |_| false));
        }
    }
    code
}

fn value(
    units: &Units<'_>,
    unit: &Unit<'_>,
    root: Root,
    ty: &TokenStream,
    fields: &[(&FieldUse, &Unit<'_>)],
    is_borrowed: impl Fn(&FieldUse) -> bool,
) -> TokenStream {
    let room = room(&names::local("describer"), root.label(), &quote!(__panini::null::<#ty>()));
    let (whole, room_variable) = (variable(units, unit, root, None), names::local("room"));
    let mut mentions = Mentions::default();
    for (field, user) in fields {
        let add = if is_borrowed(field) { Mentions::add_borrow } else { Mentions::add };
        add(&mut mentions, user, root, &field.member);
    }
    let members = fields.iter().map(|(field, _)| &field.member);
    let addresses = (!fields.is_empty()).then(|| addresses(&mentions.guard(names::local("pointer"), None), members));
    let fields = fields.iter().enumerate().map(|(index, (used, _))| {
        let (variable, part) = (variable(units, unit, root, Some(&used.name)), field(index, &used.member));
        let is_appended =
            |user: &Unit<'_>| user.facts.event.fields.iter().any(|own| own.name == used.name && user.appends_to(own));
        let (tuple, index) = (names::local("fields"), syn::Index::from(index));
        // SAFETY: the address is that of this field.
        let appendable = (root == Root::Event && units.all.iter().any(is_appended))
            .then(|| quote!(.appendable(unsafe { (&&#tuple.#index).__panini_appendable() })));
        let is_looked_up = |user: &Unit<'_>| user.facts.lookups.iter().any(|lookup| lookup.field == used.name);
        // SAFETY: as above.
        let keyed = (root == Root::Object && units.all.iter().any(is_looked_up))
            .then(|| quote!(.keyed(unsafe { (&&#tuple.#index).__panini_keyed() })));
        quote!(let #variable = #part #appendable #keyed;)
    });
    quote!(#room let #whole = #room_variable.whole; #addresses #(#fields)*)
}

/// An expression that says whether `param` is bound by any trait but those of `std` that only compare,
/// copy, count or print a value.
fn has_unknown_methods(generics: &syn::Generics, param: &syn::TypeParam) -> TokenStream {
    let name = &param.ident;
    let mut bounds: Vec<_> = param.bounds.iter().collect();
    for predicate in generics.where_clause.iter().flat_map(|clause| &clause.predicates) {
        match predicate {
            WherePredicate::Type(own)
                if own.lifetimes.is_none() && *name == bare_type(&own.bounded_ty).to_token_stream().to_string() =>
            {
                bounds.extend(&own.bounds);
            }
            WherePredicate::Type(other) if mentions(&other.bounded_ty, &name.to_string()) => return quote!(true),
            _ => {}
        }
    }
    let traits = bounds.into_iter().filter_map(|bound| match bound {
        TypeParamBound::Trait(bound) if !bound.to_token_stream().to_string().starts_with('?') => Some(bound),
        _ => None,
    });
    match traits.map(|bound| is_of_std(name, bound)).collect::<Option<Vec<_>>>() {
        Some(questions) => quote!(!(true #(&& #questions)*)),
        None => quote!(true),
    }
}

/// The name of a `bound` only says which of `std`'s traits to ask about. If it is the user's own trait
/// of that name, rustc finds that `param` is not known to have `std`'s.
fn is_of_std(param: &Ident, bound: &syn::TraitBound) -> Option<TokenStream> {
    #[rustfmt::skip]
    const HARMLESS: &[&str] = &[
        "Add", "AddAssign", "Clone", "Copy", "Debug", "Default", "Display", "Div", "DivAssign", "Eq", "Event", "Hash", "Mul",
        "MulAssign", "Neg", "Ord", "PartialEq", "PartialOrd", "Send", "Sized", "Sub", "SubAssign", "Sum", "Sync",
        "ToString", "Unpin",
    ];
    const CONVERSIONS: &[&str] = &["AsRef", "Borrow", "From", "Into"];

    let last = bound.path.segments.last().filter(|_| bound.lifetimes.is_none())?;
    let argument = match &last.arguments {
        PathArguments::AngleBracketed(list) => match list.args.first() {
            Some(GenericArgument::Type(ty)) => Some(ty),
            _ => None,
        },
        _ => None,
    };
    let is_among = |names: &[&str]| names.iter().any(|name| last.ident == name);
    let (name, other) =
        (format_ident!("{}", last.ident, span = Span::call_site()), argument.map_or(quote!(#param), |ty| quote!(#ty)));
    (is_among(HARMLESS) || (is_among(CONVERSIONS) && argument.is_some()))
        .then(|| quote!((&__panini::Ty::<__panini::bounds::#name<#param, #other>>::NEW).__panini_holds()))
}
