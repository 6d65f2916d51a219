//! Key functions, which read the keys of a handler or of a loop's item before that runs, and their descriptions.
//!
//! Each key has a block of its own, which follows the key's path with shared references. The result of each step that
//! goes by types says whether the types fit. Those results go into a witness, which the runtime asks before it ever
//! wants the key.

use super::home::Homes;
use super::mentions::Mentions;
use super::{callback, names, parts, signature};
use crate::handler::analyse::key_paths::{End, Key, Path, Start, Step, bound_name};
use crate::handler::analyse::keys::{Entry, KeySet, Keys, Source, Unkeyed};
use crate::handler::analyse::roots::{Bodies, Root};
use crate::handler::analyse::unit::Unit;
use crate::handler::analyse::units::Units;
use crate::handler::parse::model::When;
use crate::tokens::field_name;
use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{Ident, Lifetime};

/// Adds the handler's key function if it needs one, and returns the statements that describe its keys.
pub(super) fn handler<'a>(
    units: &'a Units<'a>,
    unit: &'a Unit<'a>,
    when: &When<'_>,
    keys: &Keys<'a>,
    homes: &mut Homes,
) -> TokenStream {
    let (draft, line) = (names::local("draft"), |span| names::number(units.block.line_of(span)));
    let mut code = TokenStream::from_iter((!when.options.keys.is_empty()).then(|| quote!(#draft.declares_keys();)));
    if keys.used() != 0 {
        let name = names::copy("keys", unit);
        homes.add_inherent(unit, function(units, unit, when, keys, &name));
        code.extend(quote!(#draft.reads_keys(Self::#name);));
        code.extend(keys.entries.iter().map(|entry| description(units, entry)));
    }
    for (name, known) in &keys.maps {
        let Some((field, _)) = units.fields(unit).into_iter().find(|(field, _)| field.name == *name) else { continue };
        let part = parts::variable(units, unit, Root::Object, Some(name));
        let (method, what, span) = match *known {
            Ok(keys) => (quote!(looks_up), names::number(keys).into_token_stream(), names::span_of(&field.member)),
            Err(Unkeyed::Whole(span)) => (quote!(does_not_look_up), quote!(__panini::NotByKey::WholeMap), span),
            Err(Unkeyed::UnknownKey(span)) => (quote!(does_not_look_up), quote!(__panini::NotByKey::UnknownKey), span),
        };
        let line = line(span);
        code.extend(quote!(#draft.#method(#part, #what, #line);));
    }
    code.extend(sites(keys, 0));
    for ((site, field), keys) in &keys.carried {
        let (site, keys) = (names::number(*site), keys.map(names::number));
        code.extend(keys.map(|keys| quote!(#draft.site_carries(#site, #field, #keys);)));
    }
    for each in units.reach(unit) {
        code.extend(each.facts.foralls.iter().map(|&body| sites(&Keys::of_loop(units, each, body), body)));
    }
    code
}

fn sites(keys: &Keys<'_>, body: Bodies) -> TokenStream {
    let (draft, body) = (names::local("draft"), names::number(body));
    let known = keys.sites.iter().filter_map(|(&site, keys)| Some((names::number(site), names::number((*keys)?))));
    known.map(|(site, keys)| quote!(#draft.site_has(#site, #body, #keys);)).collect()
}

fn description(units: &Units<'_>, Entry { map, source }: &Entry<'_>) -> TokenStream {
    let (text, origin, is_read_first, is_whole_field, span) = match source {
        Source::Declared(expr) => {
            let text = expr
                .span()
                .source_text()
                .filter(|text| text.len() >= expr.to_token_stream().to_string().replace(' ', "").len());
            (text.unwrap_or_else(|| compact(expr)), quote!(Declared), true, false, expr.span())
        }
        Source::Inferred(key) => {
            let paths = key.paths();
            let fields: Option<Vec<_>> = paths.iter().map(|path| path.first_field().map(field_name)).collect();
            let fields = fields.unwrap_or_default();
            let origin = match paths[0].start {
                Start::Root(Root::Object) => quote!(Object(#(#fields)*)),
                _ => quote!(Event(&[#(#fields),*])),
            };
            let is_whole_field = matches!(key, Key::Path(path) if matches!(path.needed_steps(), [Step::Field(_)]));
            (key.text(), origin, paths.iter().all(|path| path.is_read_first), is_whole_field, paths[0].span)
        }
    };
    let text = map.as_ref().map_or_else(|| text.clone(), |map| format!("{map}[{text}]"));
    let (draft, line) = (names::local("draft"), names::number(units.block.line_of(span)));
    quote!(#draft.key(#text, __panini::KeyOrigin::#origin, #is_read_first, #is_whole_field, #line);)
}

/// The text of `expr`, without the spaces that nobody would write.
fn compact(expr: &syn::Expr) -> String {
    [" . ", " (", "& ", " :: ", " ,"]
        .iter()
        .fold(expr.to_token_stream().to_string(), |text, spaced| text.replace(spaced, spaced.trim()))
}

fn function<'a>(units: &Units<'a>, unit: &Unit<'a>, when: &When<'_>, keys: &Keys<'_>, name: &Ident) -> TokenStream {
    let [object, event, reader] = ["object", "event", "reader"].map(names::local);
    let run = Lifetime::new("'__run", Span::call_site());
    let blocks = each_used(keys).map(|(bit, entry)| {
        let map =
            entry.map.as_ref().and_then(|map| units.fields(unit).into_iter().find(|(field, _)| field.name == *map));
        let declared = when.options.keys.iter().find(|key| Some(key.name()) == entry.map).map(|key| &key.field);
        let member = map.map(|(field, _)| &field.member).or(declared);
        let (variable, dead) = (names::local("map"), names::dead());
        let mention = member.map(|member| names::raw_mention(&names::never_self(unit), member));
        let map = mention.map(|mention| quote!(let #variable = if false { #dead #mention } else { __panini::null() };));
        let reading =
            Reading { unit: Some(unit), splits_event: units.splits(unit, Root::Event), bit, is_of_map: map.is_some() };
        let block = reading.block(&entry.source);
        quote!({ #map #block })
    });
    let (generics, event_type) = (signature::generics(unit, &quote!(#run,)), &when.event.elem);
    quote! {
        #[inline]
        fn #name #generics(
            #object: __panini::Given<#run, Self>,
            #event: __panini::Given<#run, #event_type>,
            #reader: &mut __panini::KeyReader<'_>,
        ) {
            let (#object, #event) = (&#object, &#event);
            let _ = (#object, #event);
            #(#blocks)*
        }
    }
}

/// The key function for the items of the loop `body`, if they have keys.
pub(super) fn of_loop<'a>(units: &'a Units<'a>, unit: &'a Unit<'a>, body: Bodies) -> Option<TokenStream> {
    let (keys, [item, reader]) = (Keys::of_loop(units, unit, body), ["item", "reader"].map(names::local));
    let reading = |bit| Reading { unit: None, splits_event: false, bit, is_of_map: false };
    let blocks = each_used(&keys).map(|(bit, entry)| reading(bit).block(&entry.source));
    (keys.used() != 0).then(|| quote!(|#item, #reader| { #({ #blocks })* }))
}

fn each_used<'k, 'a>(keys: &'k Keys<'a>) -> impl Iterator<Item = (usize, &'k Entry<'a>)> {
    let used: KeySet = keys.used();
    keys.entries.iter().enumerate().filter(move |(bit, _)| used >> bit & 1 == 1)
}

/// Writes the code for one key.
struct Reading<'a> {
    /// The handler whose keys are read, or `None` if they are a loop's.
    unit: Option<&'a Unit<'a>>,
    splits_event: bool,
    bit: usize,
    is_of_map: bool,
}

/// What the code so far has declared.
struct Nest<'a> {
    /// The variables that say whether each step fits.
    fits: Vec<Ident>,
    /// The witnesses that are told of `fits`, one for each place at which the key is added.
    witnesses: &'a mut Vec<Ident>,
}

type Rest<'r> = &'r dyn Fn(&mut Nest<'_>) -> TokenStream;

fn peeled(value: impl ToTokens) -> TokenStream {
    quote!(__panini::Place(#value).__panini_peel().__panini_peel().__panini_peel())
}

impl Nest<'_> {
    /// `rest`, with one more variable that says whether a step fits.
    fn with_fit(&mut self, rest: Rest<'_>) -> (Ident, TokenStream) {
        let fit = names::add_numbered("fit", &mut self.fits);
        let rest = rest(self);
        self.fits.pop();
        (fit, rest)
    }
}

impl Reading<'_> {
    fn block(&self, source: &Source<'_>) -> TokenStream {
        let (reader, bit, value, map) =
            (names::local("reader"), names::number(self.bit as u64), bound_name(), names::local("map"));
        let add = |leaf: TokenStream| {
            let (reader, bit) = (reader.clone(), bit.clone());
            move |nest: &mut Nest<'_>| {
                let witness = names::add_numbered("witness", nest.witnesses);
                let fits = nest.fits.iter().fold(quote!(#reader.add(#bit, #leaf)), |all, fit| quote!((#fit, #all)));
                quote!(#witness.is(&#fits);)
            }
        };
        let (mut witnesses, place) = (Vec::new(), peeled(&value));
        let nest = &mut Nest { fits: Vec::new(), witnesses: &mut witnesses };
        let lookup = quote!((&&&__panini::Lookup(#map, #place)).__panini_key());
        let code = match source {
            Source::Declared(expr) => {
                let (event, name) = (self.whole_event(), self.unit.and_then(Unit::event_name));
                let add = add(quote_spanned!(expr.span()=> __panini::declared(#lookup)))(nest);
                quote!(let #name = #event; let _ = #name; match &(#expr) { #value => { #add } })
            }
            Source::Inferred(Key::Path(path)) if !self.is_of_map => {
                self.path(path, nest, &add(quote!(#place.__panini_handle())))
            }
            Source::Inferred(key @ Key::Tuple(_)) => self.key(
                key,
                0,
                nest,
                &add(quote!((&&&__panini::TupleLookup(#map, __panini::Place(#value))).__panini_key())),
            ),
            Source::Inferred(Key::Path(path)) if path.end >= End::Viewed => {
                self.path(path, nest, &add(quote!((&&&__panini::ConvertedLookup(#map, #place)).__panini_key())))
            }
            Source::Inferred(key) => self.key(key, 0, nest, &add(lookup)),
        };
        quote! {
            #(let #witnesses = __panini::Ty::NEW;)*
            if #reader.wants(#bit) { #code }
            #(#reader.judge(#bit, #witnesses);)*
        }
    }

    /// Binds the usual variable to a reference to `key`, and goes on with the `rest`.
    fn key(&self, key: &Key, depth: usize, nest: &mut Nest<'_>, rest: Rest<'_>) -> TokenStream {
        let (value, place) = (bound_name(), peeled(bound_name()));
        match key {
            Key::Path(path) => self.path(path, nest, rest),
            Key::Cast(path, ty) => self.path(path, nest, &|nest| {
                let (fit, rest) = nest.with_fit(rest);
                quote!(let (#fit, #value) = #place.__panini_integer(); let #value = &(#value as #ty); #rest)
            }),
            Key::Tuple(parts) => self.parts(parts, (depth, 0), nest, rest),
        }
    }

    /// Reads the parts of a key that is a tuple, from the part with this `index` on.
    fn parts(&self, parts: &[Key], (depth, index): (usize, usize), nest: &mut Nest<'_>, rest: Rest<'_>) -> TokenStream {
        let (value, name) = (bound_name(), |index| names::local(&format!("part_{depth}_{index}")));
        let Some(part) = parts.get(index) else {
            let (names, rest) = ((0..index).map(name), rest(nest));
            return quote!(let #value = &(#(#names,)*); #rest);
        };
        // A nested tuple's variables must not hide these, nor those of a tuple before it.
        self.key(part, depth * 16 + index + 1, nest, &|nest| {
            let (name, place, rest) = (name(index), peeled(&value), self.parts(parts, (depth, index + 1), nest, rest));
            let wrapped = if part.is_converted() { quote!(__panini::Converted(#place.0)) } else { quote!(#place.0) };
            quote!(let #name = #wrapped; #rest)
        })
    }

    fn whole_event(&self) -> TokenStream {
        let event = names::local("event");
        callback::whole(&quote!(__panini::Given::again(#event)), false)
    }

    fn path(&self, path: &Path, nest: &mut Nest<'_>, rest: Rest<'_>) -> TokenStream {
        let (value, steps) = (bound_name(), path.needed_steps());
        let field = steps.iter().position(|step| matches!(step, Step::Field(_)));
        let (start, steps) = match (path.start, self.unit.zip(field).zip(path.first_field())) {
            (Start::Root(root), Some(((unit, field), member))) if root == Root::Object || self.splits_event => {
                let given = names::local(if root == Root::Object { "object" } else { "event" });
                let mut mentions = Mentions::default();
                mentions.add(unit, root, member);
                let opened = mentions.guard(quote!(#value), None);
                // SAFETY: a key is wanted only if the twin holds this field, and so only if it is aligned and inside its
                // value.
                let start = quote!({
                    let #value = unsafe { __panini::Given::again(#given) }.__panini_open();
                    let #value = #opened;
                    &unsafe { __panini::read::<_, ()>(#value.1, &raw const (*#value.0).#member) }.value
                });
                (start, &steps[field + 1..])
            }
            // A key that starts with no field is wanted only if the twin holds the whole event.
            (Start::Root(_), _) => (self.whole_event(), steps),
            _ => (names::local("item").into_token_stream(), steps),
        };
        let rest = follow(steps, matches!(path.start, Start::Item(_)), nest, rest);
        quote!(let #value = #start; #rest)
    }
}

/// Takes the usual variable through `steps`, and goes on with the `rest`. What a loop's body does to its item is not
/// followed, so if it `is_of_item` no `&mut` may lie on the way.
fn follow(steps: &[Step], is_of_item: bool, nest: &mut Nest<'_>, rest: Rest<'_>) -> TokenStream {
    let next = |nest: &mut Nest<'_>| match steps.split_first() {
        Some((first, later)) => take_step(first, nest, &|nest| follow(later, is_of_item, nest, rest)),
        None => rest(nest),
    };
    if !is_of_item {
        return next(nest);
    }
    let ((fit, rest), value) = (nest.with_fit(&next), bound_name());
    quote!(let #fit = __panini::Place(#value).__panini_is_immutable(); #rest)
}

fn take_step(step: &Step, nest: &mut Nest<'_>, rest: Rest<'_>) -> TokenStream {
    let (value, place, reader) = (bound_name(), peeled(bound_name()), names::local("reader"));
    let (stop_if_full, plain) = (quote!(if !#reader.is_complete() { break }), quote!(#place.__panini_is_plain()));
    match step {
        Step::Field(member) => {
            let (fit, rest) = nest.with_fit(rest);
            // SAFETY: the dead code has rustc refuse a union's field.
            quote! {
                let #fit = #plain;
                if false { let _ = #value.#member; }
                let #value = __panini::Address::of(#value, &raw const #value.#member);
                match unsafe { #value.__panini_if_aligned() } {
                    __panini::Some(#value) => { #rest }
                    __panini::None => #reader.give_up(),
                }
            }
        }
        Step::Pattern(patterns) => {
            let arm = |(pattern, _): &(TokenStream, _)| {
                let rest = rest(nest);
                quote!(match #value { #pattern if true => { #rest } _ => {} })
            };
            patterns.iter().map(arm).collect()
        }
        Step::ForEach { has_iter, pattern } => {
            let (fit, rest) = nest.with_fit(rest);
            let items = if *has_iter { quote!(#place.__panini_iterable().iter()) } else { quote!(#place.0) };
            let body = quote!({ let #value = &#value; #rest });
            let body = pattern
                .iter()
                .fold(body, |body, (pattern, _)| quote!(match #value { #pattern if true => #body _ => {} }));
            quote!(let #fit = #place.__panini_elements().0; for #value in #items { #body #stop_if_full })
        }
        Step::Deref => {
            let (fit, rest) = nest.with_fit(rest);
            quote!(let #fit = __panini::Place(#value).__panini_is_reference(); let #value = &**#value; #rest)
        }
        Step::Element => {
            let (fit, rest) = nest.with_fit(rest);
            quote!(let (#fit, #value) = #place.__panini_elements(); for #value in #value { #rest #stop_if_full })
        }
        Step::Reference => {
            let (fit, rest) = nest.with_fit(rest);
            quote!(let #fit = __panini::Place(#value).__panini_is_reference(); #rest)
        }
        Step::Coerce(ty) => {
            let (fit, rest) = nest.with_fit(rest);
            quote!(let #fit = #plain; let #value: &#ty = #value; #rest)
        }
    }
}
