//! The code that tells the runtime about one handler.

use super::{callback, modes, names, obstacles, outside, parts, signature, witnesses};
use crate::handler::analyse::body::Site;
use crate::handler::analyse::roots::Root;
use crate::handler::analyse::unit::Unit;
use crate::handler::analyse::units::Units;
use crate::handler::parse::model::When;
use crate::options::{Outside, WhenOptions};
use proc_macro2::{Span, TokenStream};
use quote::{quote, quote_spanned};
use std::collections::BTreeSet;
use syn::Ident;
use syn::spanned::Spanned;

/// Statements that describe the handler to the `describer`. `twin` is that callback, and `keys` describe its keys.
pub(super) fn handler<'a>(
    units: &Units<'a>,
    unit: &Unit<'a>,
    when: &When<'_>,
    twin: Option<TokenStream>,
    keys: Option<TokenStream>,
) -> TokenStream {
    let (describer, draft) = (names::local("describer"), names::local("draft"));
    let name = format!("{}::{}", units.block.name(), unit.function.name);
    let (event, object) = (signature::event_type(unit, when), parts::variable(units, unit, Root::Object, None));
    let writes = [unit.function.is_mutable(), unit.writes_event()];
    let location = quote_spanned!(unit.function.item.sig.ident.span()=> __panini::Location::caller());
    // Any error about the event is on its type, and so is reported once.
    let [method, add_twin] = ["method", "twin"].map(|name| Ident::new(name, when.event.elem.span()));
    let original = callback::of_original(unit);

    let has_twin = twin.is_some();
    let splits = [Root::Object, Root::Event].map(|root| has_twin && units.splits(unit, root));
    let twin = twin.map(|twin| quote!(#draft.#add_twin::<Self, #event>(#twin, #(#splits),*);));
    let (options, notes) = (options(units, &when.options), notes(units, unit, when, has_twin));
    let (uses, sites) = (outside::uses(units, unit, splits), sites(units, unit, splits[0]));
    let obstacles = obstacles::of(units, unit);
    let checks = has_twin.then(|| checks(units, unit, splits[0]));
    // Without it, Clippy would take a function that only a declared key calls for dead code.
    let declared_keys = unit.event_name().filter(|_| !when.options.keys.is_empty()).map(|name| {
        let keys = when.options.keys.iter().map(|key| &key.expr);
        quote!(#[cfg(clippy)] let _ = |#name: &#event| { let _ = (#name, #(&(#keys),)*); };)
    });
    quote! {
        #declared_keys
        let #draft = #describer.#method::<Self, #event>(#name, #location, #original, #object, #(#writes),*);
        #options
        #notes
        #[cfg(not(clippy))]
        {
            #twin
            #uses
            #sites
            #keys
            #checks
            #obstacles
        }
    }
}

fn options(units: &Units<'_>, options: &WhenOptions) -> TokenStream {
    let (draft, room) = (names::local("draft"), names::local("room"));
    let WhenOptions { announces, reads, writes, .. } = options;
    let outside = options.outside.map(|outside| match outside {
        Outside::External => quote!(#draft.external_at_start();),
        Outside::Isolated => quote!(#draft.isolated();),
        Outside::Unordered => quote!(#draft.unordered();),
    });
    let reaches = reads.iter().map(|ty| (ty, false)).chain(writes.iter().map(|ty| (ty, true))).map(|(ty, write)| {
        let (target, mode) = (parts::room(&draft, "target", &quote!(__panini::null::<#ty>())), modes::constant(write));
        let line = names::number(units.block.line_of(ty.span()));
        let call = quote_spanned!(ty.span()=> declares(&#room, #mode, #line));
        quote!(#target #draft.#call;)
    });
    let local = options.local.then(|| quote!(#draft.local();));
    quote!(#outside #local #(#draft.may_announce::<#announces>();)* #(#reaches)*)
}

fn sites(units: &Units<'_>, unit: &Unit<'_>, splits_object: bool) -> TokenStream {
    let (draft, mut code) = (names::local("draft"), TokenStream::new());
    for each in units.reach(unit) {
        for (index, (site, bodies)) in each.facts.sites.iter().enumerate() {
            let (bodies, at) = (names::number(bodies | each.links.called_from), witnesses::at(units, each, index));
            code.extend(match site {
                Site::RegisterTyped | Site::Remove if each.types_registrations() => continue,
                Site::Insert => quote!(#at #draft.inserts(#bodies);),
                Site::UnregisterSelf => quote!(#at #draft.unregisters_itself(#bodies);),
                Site::Register | Site::RegisterTyped | Site::Remove => quote!(#at #draft.registers(#bodies);),
                Site::RemoveSelf => {
                    let own = quote!(__panini::Ty::<Self>::NEW);
                    quote!(#at #draft.removes(#own, true, (&#own).__panini_own_dropping(), #bodies);)
                }
                Site::Contains => quote!(#at #draft.contains(#bodies);),
                Site::AnyFailed => quote!(#draft.asks_for_failures();),
                Site::BlockOn => quote!(#draft.blocks();),
                Site::Defer => quote!(#draft.defers(#bodies);),
                _ => continue,
            });
        }
        let bodies = each.facts.foralls.iter().fold(0, |all, body| all | body);
        code.extend((bodies != 0).then(|| quote!(#draft.forall_bodies(#bodies);)));
    }
    let has_sites = |unit: &Unit<'_>| {
        unit.facts.has_typed_cx_sites()
            || unit.types_registrations()
            || unit.facts.event.fields.iter().any(|field| unit.appends_to(field))
            || unit.facts.outside.iter().any(|(each, _)| each.test.needs_a_type())
    };
    for each in units.leads_to(unit).filter(|each| each.links.has_probe && !each.is_generic()) {
        if units.reach(each).any(has_sites) {
            let (probe, is_called) =
                (modes::question(units, each, &quote!(())), unit.links.reach.contains(&each.number));
            let twinned =
                each.number == unit.number || (splits_object && is_called && each.function.receiver.is_some());
            code.extend(quote!(#draft.sites(#probe, #twinned);));
        }
    }
    code
}

/// Code that makes rustc say whether the twin means what the method does, where the syntax cannot tell.
fn checks(units: &Units<'_>, unit: &Unit<'_>, splits_object: bool) -> TokenStream {
    let (draft, witness) = (names::local("draft"), names::local("witness"));
    let twinned = || units.reach(unit).filter(|each| splits_object || each.number == unit.number);
    let macros =
        twinned().filter(|each| units.gives_holders(each)).map(|each| modes::mode(&modes::of_rest(units, each)));
    let calls = twinned().flat_map(|each| &each.facts.calls).filter(|call| splits_object && call.is_ambiguous);
    let helpers = BTreeSet::from_iter(calls.map(|call| call.callee.function)).into_iter().map(|function| {
        let function = &units.block.functions[function];
        let (mut name, text, dead) = (function.item.sig.ident.clone(), &function.name, names::dead());
        name.set_span(Span::call_site());
        let arguments: Vec<_> = function.parameters().map(|_| quote!(__panini::never())).collect();
        let parameters = arguments.iter().map(|_| quote!(_: ()));
        // This method comes after those of traits that rustc prefers to the helper, and before the helper.
        quote!({
            trait __Last { fn #name(&mut self, #(#parameters),*) -> __panini::Helper { __panini::Helper } }
            impl<T> __Last for &mut T {}
            let #witness = __panini::Ty::NEW;
            if false { #dead #witness.is(&__panini::never::<&mut Self>().#name(#(#arguments),*)); }
            #draft.resolves(#text, #witness);
        })
    });
    quote!(#(#draft.macros_use(#macros);)* #(#helpers)*)
}

/// Where inference fell back, and what follows from that.
fn notes(units: &Units<'_>, unit: &Unit<'_>, when: &When<'_>, has_twin: bool) -> TokenStream {
    let draft = names::local("draft");
    let tied = || (!has_twin).then(|| "its signature ties lifetimes together".to_owned());
    let object = units.whole_object(unit).or_else(tied).map(|why| format!("the whole object is held, because {why}"));
    let event = unit.whole_event().or_else(tied).map(|why| format!("the whole event is held, because {why}"));
    let (escape, consequence) = match units.escape(unit) {
        None => (None, None),
        Some(_) if when.options.declared => (None, Some(quote!(#draft.hides_cx();))),
        Some(why) => {
            let mend = "declare them with `#[when(announces(..), reads(..), writes(..))]`";
            (Some(format!("its effects are unknown, because {why}; {mend}")), Some(quote!(#draft.unknown();)))
        }
    };
    let notes = [object, event, escape].into_iter().flatten();
    quote!(#consequence #(#draft.fallback(#notes);)*)
}
