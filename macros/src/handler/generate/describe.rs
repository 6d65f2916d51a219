//! The code that tells the runtime about one handler, and that calls it as it was written.

use super::{modes, names, signature};
use crate::handler::body::{Bodies, Site};
use crate::handler::facts::{FieldUse, field_name};
use crate::handler::model::When;
use crate::handler::units::{Unit, Units};
use crate::options::WhenOptions;
use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{Ident, Member, ReturnType};

/// A reference to all of what `token` stands for.
pub(super) fn whole(token: &TokenStream, mutable: bool) -> TokenStream {
    if mutable { quote!(unsafe { #token.exclusive() }) } else { quote!(unsafe { #token.shared() }) }
}

/// A function of the shape that the runtime calls, which makes `call` and reports its result.
pub(super) fn callback(name: &Ident, unit: &Unit<'_>, when: &When<'_>, call: &TokenStream) -> TokenStream {
    let (object, event, cx) = (names::local("object"), names::local("event"), names::local("cx"));
    let event_type = signature::without_own_lifetimes(unit, &when.event.elem);
    let body = match &unit.function.item.sig.output {
        ReturnType::Default => call.clone(),
        ReturnType::Type(_, ty) => {
            let ty = signature::without_own_lifetimes(unit, &signature::inferred((**ty).clone()));
            quote!(<#ty as __panini::Outcome>::report(#call, #cx))
        }
    };
    quote! {
        fn #name(#object: __panini::Object<'_>, #event: __panini::Announced<'_, #event_type>, #cx: &mut __panini::Cx) {
            #body
        }
    }
}

/// Runs where there is no twin. It also has rustc check that the method takes any borrows.
pub(super) fn call_original(unit: &Unit<'_>, when: &When<'_>) -> TokenStream {
    let (object, event) = (names::local("object"), names::local("event"));
    let object = whole(&quote!(#object.typed::<Self>()), unit.function.is_mutable());
    let event = whole(&quote!(#event), unit.writes_event());
    let (receiver, argument) = (names::local("receiver"), names::local("argument"));
    let arguments = [&argument, &names::local("cx")]
        .into_iter()
        .zip(&unit.parameters)
        .map(|(name, parameter)| Ident::new(&name.to_string(), name.span().located_at(parameter.ty.span())))
        .collect::<Vec<_>>();
    let method = &unit.function.item.sig.ident;
    let call = quote_spanned!(method.span()=> Self::#method(#receiver, #(#arguments),*));
    let call = quote!({ let (#receiver, #argument) = (#object, #event); #call });
    callback(&names::copy("call", unit), unit, when, &call)
}

/// Mentions the object's `fields` as safe code would, which a union or a packed struct refuses.
pub(super) fn checked_object(pointer: &Ident, fields: &[(&FieldUse, &Unit<'_>)]) -> TokenStream {
    let mentions = fields.iter().map(|(FieldUse { member, .. }, user)| {
        let value = names::never_self(user);
        let at_field = |tokens: TokenStream| {
            tokens.into_iter().map(|mut token| {
                token.set_span(member.span());
                token
            })
        };
        at_field(quote!(&#value.#member)).collect()
    });
    names::checked_pointer(pointer, mentions)
}

pub(super) fn checked_event(pointer: &Ident, unit: &Unit<'_>) -> TokenStream {
    let ty = signature::without_own_lifetimes(unit, unit.parameters[0].ty);
    let members = unit.facts.event.fields.iter().map(|field| &field.member);
    names::checked_pointer(pointer, members.map(|member| quote!(&raw const __panini::never::<#ty>().#member)))
}

/// A `Part` for a field of the scratch value at `pointer`.
pub(super) fn part(pointer: &Ident, member: &Member) -> TokenStream {
    let (draft, field, name) = (names::local("draft"), names::local("field"), field_name(member));
    quote!({
        let #field = unsafe { &raw const (*#pointer).#member };
        #draft.part(#name, #field, (&&&__panini::Ty::of(#field)).__panini_traits())
    })
}

/// Statements that describe the handler to the `describer`.
pub(super) fn handler(units: &Units<'_>, unit: &Unit<'_>, when: &When<'_>, twin: Option<&Ident>) -> TokenStream {
    let (describer, draft) = (names::local("describer"), names::local("draft"));
    let name = format!("{}::{}", units.block.name(), unit.function.name());
    let event = signature::without_own_lifetimes(unit, &when.event.elem);
    let modes =
        [unit.function.is_mutable(), unit.writes_event()].map(|write| if write { quote!(Write) } else { quote!(Read) });
    let location = quote_spanned!(unit.function.item.sig.ident.span()=> __panini::Location::caller());
    // These spans put any error about the event on its type.
    let method = Ident::new("method", event.span());
    let at_event = |name: &Ident| {
        let name = Ident::new(&name.to_string(), event.span());
        quote_spanned!(event.span()=> Self::#name)
    };
    let original = at_event(&names::copy("call", unit));
    let twin_argument = twin.map(at_event).map_or(
        quote!(__panini::None),
        |twin| quote!(#[cfg(not(clippy))] __panini::Some(#twin), #[cfg(clippy)] __panini::None),
    );

    let holds = twin.map(|_| holds(units, unit, &event));
    let (options, sites, notes) =
        (options(&when.options), sites(units, unit), notes(units, unit, when, twin.is_some()));
    let arguments = quote! {
        (#name, #location), #original, #twin_argument, [#(__panini::#modes),*], (&&&__panini::Ty::<Self>::new()).__panini_traits()
    };
    quote!({
        let #draft = #describer.#method::<#event>(#arguments);
        #options
        #notes
        #[cfg(not(clippy))]
        {
            #holds
            #sites
        }
    })
}

fn holds(units: &Units<'_>, unit: &Unit<'_>, event: &syn::Type) -> TokenStream {
    let (draft, pointer, found) = (names::local("draft"), names::local("pointer"), names::local("part"));
    let (splits_object, splits_event) = (units.whole_object(unit).is_none(), unit.whole_event().is_none());
    let mut code = quote!(#draft.splits(#splits_object, #splits_event););
    let mut describe = |ty: TokenStream,
                        method: TokenStream,
                        checked: TokenStream,
                        fields: Vec<(&Member, TokenStream)>| {
        let statements = fields.iter().map(|(member, mode)| {
            let part = part(&pointer, member);
            quote!(let #found = #part; #draft.#method(#found, #mode.mode());)
        });
        code.extend(quote! {
            if let __panini::Some(#pointer) = #draft.scratch(__panini::Ty::<#ty>::new(), (&__panini::Ty::<#ty>::new()).__panini_derefs()) {
                #checked
                #(#statements)*
            }
        });
    };
    let fields = units.fields(unit);
    if splits_object && !fields.is_empty() {
        let modes = fields.iter().map(|(field, _)| (&field.member, modes::of_object(units, unit, &field.name)));
        describe(quote!(Self), quote!(holds), checked_object(&pointer, &fields), modes.collect());
    }
    let fields = &unit.facts.event.fields;
    if splits_event && !fields.is_empty() {
        let modes =
            fields.iter().enumerate().map(|(index, field)| (&field.member, modes::of_event(units, unit, index, field)));
        describe(quote!(#event), quote!(holds_of_event), checked_event(&pointer, unit), modes.collect());
    }
    code
}

fn options(options: &WhenOptions) -> TokenStream {
    let draft = names::local("draft");
    let WhenOptions { announces, reads, writes, .. } = options;
    let unordered = options.unordered.then(|| quote!(#draft.unordered();));
    let external = options.external.then(|| quote!(#draft.external_at_start();));
    let reaches = reads.iter().map(|ty| (ty, quote!(Read))).chain(writes.iter().map(|ty| (ty, quote!(Write))));
    let reaches = reaches.map(|(ty, mode)| {
        let (target, bodies) = (quote!(__panini::Ty::<#ty>::new()), Bodies::MAX);
        quote!(#draft.reaches((#target, (&&&#target).__panini_traits()), __panini::None, __panini::None, __panini::#mode, #bodies);)
    });
    quote!(#unordered #external #(#draft.may_announce::<#announces>();)* #(#reaches)*)
}

fn sites(units: &Units<'_>, unit: &Unit<'_>) -> TokenStream {
    let draft = names::local("draft");
    let splits_object = units.whole_object(unit).is_none();
    let mut code = TokenStream::new();
    for each in units.reach(unit) {
        for (site, bodies) in &each.facts.sites {
            let method = match site {
                Site::Register => quote!(registers),
                Site::Defer => quote!(defers),
                Site::External => quote!(external),
                Site::Output(_) if !each.has_probe => quote!(external),
                _ => continue,
            };
            let bodies = bodies | each.called_from;
            code.extend(quote!(#draft.#method(#bodies);));
        }
        let location = each.facts.first_external.map(|span| quote_spanned!(span=> __panini::Location::caller()));
        code.extend(location.map(|location| quote!(#draft.external_at(#location);)));
        code.extend((each.facts.forall_bodies != 0).then(|| {
            let bodies = each.facts.forall_bodies;
            quote!(#draft.forall_bodies(#bodies);)
        }));
        if each.has_probe && !each.is_generic() {
            let probe = names::copy("probe", each);
            let twinned = each.number == unit.number || (splits_object && each.function.receiver.is_some());
            code.extend(quote!(#draft.sites(Self::#probe::<()>, #twinned);));
        }
    }
    code
}

/// Where inference fell back, and what follows from that.
fn notes(units: &Units<'_>, unit: &Unit<'_>, when: &When<'_>, has_twin: bool) -> TokenStream {
    let draft = names::local("draft");
    let tied = || (!has_twin).then(|| "its signature ties lifetimes together".to_owned());
    let object = units.whole_object(unit).or_else(tied).map(|why| format!("the whole object is held, because {why}"));
    let event = unit.whole_event().or_else(tied).map(|why| format!("the whole event is held, because {why}"));
    let (escape, consequence) = match units.escape(unit) {
        None => (None, None),
        // What the declaration cannot express must be assumed, if it does no harm to assume it.
        Some(_) if when.options.declared => (None, Some(quote!(#draft.defers(u64::MAX);))),
        Some(why) => {
            let mend = "declare them with `#[when(announces(..), reads(..), writes(..))]`";
            (Some(format!("its effects are unknown, because {why}; {mend}")), Some(quote!(#draft.unknown();)))
        }
    };
    let notes = [object, event, escape].into_iter().flatten();
    quote!(#consequence #(#draft.fallback(#notes);)*)
}
