//! Twins: copies of bodies over references to single fields. They are what the runtime calls.

use super::check::{Check, check};
use super::{modes, names, signature};
use crate::handler::body::{Bodies, Callee, Found, Root, Sink, Site, cx_call_in};
use crate::handler::facts::field_name;
use crate::handler::model::When;
use crate::handler::units::{Unit, Units};
use crate::tokens::variable;
use proc_macro2::{Span, TokenStream};
use quote::quote;
use syn::spanned::Spanned;
use syn::{Expr, Ident, Lifetime, Member, ReturnType, Stmt, parse_quote};

pub(super) struct HandlerTwin {
    pub(super) code: TokenStream,
    pub(super) callback: Ident,
}

/// `None` if there can be no twin, or if it would be no different.
pub(super) fn handler(units: &Units<'_>, unit: &Unit<'_>, when: &When<'_>) -> Option<HandlerTwin> {
    let rewrite = Rewrite::new(units, unit);
    let has_sites = unit.facts.has_loops || units.reach(unit).any(|each| !each.facts.sites.is_empty());
    let differs = rewrite.splits_object || rewrite.splits_event || has_sites;
    if !differs || unit.facts.unique.is_some() || !signature::has_independent_lifetimes(unit) {
        return None;
    }

    let run = Lifetime::new("'__run", Span::call_site());
    let (object, event, cx) = (names::local("object"), names::local("event"), names::local("cx"));
    let receiver = unit.function.receiver.as_ref()?;
    let (object_parameter, object_fields, passed_object) = if rewrite.splits_object {
        (quote!(#object: __panini::Object<#run>), object_fields(units, unit), quote!(#object))
    } else {
        let (token, mutability) = (&receiver.token, receiver.mutable.then(|| quote!(mut)));
        let whole = super::describe::whole(&quote!(#object.typed::<Self>()), receiver.mutable);
        (quote!(&#run #mutability #token), TokenStream::new(), whole)
    };
    let event_fields = if rewrite.splits_event {
        event_fields(units, unit)
    } else {
        let (name, whole) = (&unit.parameters[0].name, super::describe::whole(&quote!(#event), unit.writes_event()));
        quote!(let #name = #whole;)
    };

    let (name, attributes) = (names::copy("twin", unit), signature::twin_attributes(unit));
    let (generics, output) = (signature::generics(unit, &quote!(#run,)), signature::output_borrowing(unit, &run));
    let (event_type, cx_pattern) = (&when.event.elem, unit.parameters.get(1).map(|cx| &cx.name));
    let cx_pattern = cx_pattern.map_or(quote!(_), |pattern| quote!(#pattern));
    let (Check { function: check, statement }, body) = (rewrite.check(), rewrite.body());
    let parameters =
        quote!(#object_parameter, #event: __panini::Announced<#run, #event_type>, #cx_pattern: &mut __panini::Cx);
    let head = names::twin_head(unit, generics, parameters);
    let body = names::with_prologue(&quote!(#statement #object_fields #event_fields), &body);
    let mut code = quote!(#check #attributes #head #output #body);
    if rewrite.splits_object && matches!(output, ReturnType::Default) {
        return Some(HandlerTwin { code, callback: name });
    }
    let callback = names::copy("call_twin", unit);
    code.extend(super::describe::callback(&callback, unit, when, &quote!(Self::#name(#passed_object, #event, #cx))));
    Some(HandlerTwin { code, callback })
}

/// Binds each field of the object that the handler holds.
fn object_fields(units: &Units<'_>, unit: &Unit<'_>) -> TokenStream {
    let fields = units.fields(unit);
    if fields.is_empty() {
        return TokenStream::new();
    }
    let (object, pointer) = (names::local("object"), names::local("pointer"));
    let checked = super::describe::checked_object(&pointer, &fields);
    let bindings = fields.iter().map(|(field, _)| {
        let member = &field.member;
        bind_object_field(units, unit, &field.name, &quote!(#object.field(&raw const (*#pointer).#member)))
    });
    quote! {
        let #object = #object.typed::<Self>();
        let #pointer = #object.pointer();
        #checked
        #(#bindings)*
    }
}

fn bind_object_field(units: &Units<'_>, unit: &Unit<'_>, name: &str, lent: &TokenStream) -> TokenStream {
    let mention = unit.function.receiver.as_ref().map_or_else(Span::call_site, |receiver| receiver.token.span());
    let (variable, mode_variable) = (names::field_variable(Root::Object, name, mention), mode_variable(name));
    let mode = modes::of_object(units, unit, name);
    quote! {
        let #mode_variable = #mode.forever();
        let #variable = unsafe { #mode_variable.restore(__panini::Held::exact(#lent)) };
    }
}

fn mode_variable(field: &str) -> Ident {
    names::local(&format!("mode_{field}"))
}

/// Binds each field of the event that the handler holds.
fn event_fields(units: &Units<'_>, unit: &Unit<'_>) -> TokenStream {
    let fields = &unit.facts.event.fields;
    let Some(mention) = unit.event_name().filter(|_| !fields.is_empty()) else { return TokenStream::new() };
    let (event, pointer) = (names::local("event"), names::local("pointer"));
    let checked = super::describe::checked_event(&pointer, unit);
    // Else the twin could take a field for a supertype, and store a shorter borrow in it.
    let (method, mutability) =
        if unit.writes_event() { (quote!(invariant_field), quote!(mut)) } else { (quote!(field), quote!(const)) };
    let bindings = fields.iter().enumerate().map(|(index, field)| {
        let (variable, member) = (names::field_variable(Root::Event, &field.name, mention.span()), &field.member);
        let mode = modes::of_event(units, unit, index, field);
        quote!(let #variable = unsafe { #mode.restore(#event.#method(&raw #mutability (*#pointer).#member)) };)
    });
    quote! {
        let #pointer = #event.pointer();
        #checked
        #(#bindings)*
    }
}

/// A helper's twin takes its fields after its own arguments, so that those may still use them.
pub(super) fn helper(units: &Units<'_>, unit: &Unit<'_>) -> TokenStream {
    let (fields, lent) = (units.fields(unit), names::local("lent"));
    let count = fields.len();
    let bindings = fields.iter().enumerate().map(|(index, (field, user))| {
        let (value, member) = (names::never_self(user), &field.member);
        let ty = quote!(if false { __panini::Ty::of(&raw const #value.#member) } else { __panini::Ty::new() });
        bind_object_field(units, unit, &field.name, &quote!((#lent[#index], #ty)))
    });
    let rewrite = Rewrite::new(units, unit);
    let (Check { function: check, statement }, body) = (rewrite.check(), rewrite.body());
    let body = names::with_prologue(&quote!(#statement #(#bindings)*), &body);

    let (name, attributes, parameters) =
        (names::copy("twin", unit), signature::twin_attributes(unit), signature::parameters(unit));
    let item = &unit.function.item.sig;
    let bounds = &item.generics.where_clause;
    // Without `self`, a hidden lifetime can be elided only where the fields are the one parameter.
    if unit.function.hides_a_borrow() {
        let (generics, output) = (&item.generics, &item.output);
        let (patterns, names) =
            (unit.parameters.iter().map(|each| &each.name), unit.parameters.iter().map(|each| &each.name.ident));
        return quote! {
            #check
            #attributes
            fn #name #generics(#parameters) -> impl ::core::ops::FnOnce([__panini::Lent<'_>; #count]) #output #bounds {
                move |#lent| { #(let #patterns = #names;)* #body }
            }
        };
    }
    let own_lifetime = unit.function.receiver.as_ref().and_then(|receiver| receiver.lifetime.clone());
    let lifetime = own_lifetime.clone().unwrap_or_else(|| Lifetime::new("'__lent", Span::call_site()));
    let generics = signature::generics(unit, &if own_lifetime.is_some() { quote!() } else { quote!(#lifetime,) });
    let output = signature::output_borrowing(unit, &lifetime);
    let head = names::twin_head(unit, generics, quote!(#parameters #lent: [__panini::Lent<#lifetime>; #count]));
    quote!(#check #attributes #head #output #bounds #body)
}

#[derive(Clone, Copy)]
struct Rewrite<'a> {
    units: &'a Units<'a>,
    unit: &'a Unit<'a>,
    splits_object: bool,
    splits_event: bool,
}

impl<'a> Rewrite<'a> {
    fn new(units: &'a Units<'a>, unit: &'a Unit<'a>) -> Self {
        Self {
            units,
            unit,
            splits_object: units.whole_object(unit).is_none(),
            splits_event: unit.whole_event().is_none(),
        }
    }

    fn splits(self, root: Root) -> bool {
        if root == Root::Object { self.splits_object } else { self.splits_event }
    }

    fn body(mut self) -> syn::Block {
        self.unit.rewrite(self.units.block, &mut self)
    }

    /// A twin that renames nothing has the original's errors to the letter.
    fn check(self) -> Check {
        let facts = &self.unit.facts;
        let renames = (self.splits_object && !(facts.object.fields.is_empty() && facts.calls.is_empty()))
            || (self.splits_event && !facts.event.fields.is_empty())
            || facts.has_typed_cx_sites();
        if renames { check(self.unit) } else { Check { function: TokenStream::new(), statement: TokenStream::new() } }
    }

    fn calls_twin_of(&self, callee: &Unit<'_>) -> bool {
        self.splits_object && callee.function.receiver.is_some()
    }

    fn call(&self, expr: &mut Expr, callee: &Unit<'_>) {
        let Expr::MethodCall(call) = expr else { return };
        let mention = variable(&call.receiver).map_or_else(Span::call_site, Ident::span);
        let fields = self.units.fields(callee);
        let lent = fields.iter().map(|(field, _)| {
            let (variable, mode) =
                (names::field_variable(Root::Object, &field.name, mention), mode_variable(&field.name));
            if callee.function.is_mutable() {
                quote!(#mode.lend(#variable))
            } else {
                quote!(__panini::Reads.lend(#variable))
            }
        });
        let lent = quote!(unsafe { [#(#lent),*] });
        let (arguments, end) = (call.args.iter(), call.paren_token.span.join());
        let arguments = match callee.function.hides_a_borrow() {
            true => [Some(quote!(#(#arguments),*)), Some(lent)],
            false => [Some(quote!(#(#arguments,)* #lent)), None],
        };
        let arguments = arguments.into_iter().flatten().map(|list| names::parenthesized(list, end));
        let (start, twin, types) = (Ident::new("Self", mention), names::copy("twin", callee), &call.turbofish);
        let twin = Ident::new(&twin.to_string(), call.method.span());
        *expr = Expr::Verbatim(quote!(#start::#twin #types #(#arguments)*));
    }
}

/// Rewrites `cx.write(handle).field` so that no reference to the whole object is made.
fn reach_field(expr: &mut Expr, field: &Member, write: bool) {
    let Some(call) = cx_call_in(expr) else { return };
    let (cx, method, argument, name) = (&call.receiver, &call.method, &call.args[0], field_name(field));
    let (handle, pointer) = (names::local("handle"), names::local("pointer"));
    let checked = names::checked_pointer(&pointer, [quote!(&raw const #cx.#method(#handle).#field)]);
    let at_call = |name| Ident::new(name, method.span());
    let (locate, borrow) = (at_call("__locate"), at_call(if write { "__write" } else { "__read" }));
    // Unlike `let`, `match` keeps the argument's temporaries for as long as the original does.
    let held = quote!(match (#argument) {
        #handle => {
            let #pointer = #cx.#locate(#handle);
            #checked
            unsafe { #cx.#borrow(#handle, (#pointer, &raw const (*#pointer).#field, #name)) }
        }
    });
    *expr = names::held_value(names::parenthesized(held, cx.span()), field);
}

impl Sink for Rewrite<'_> {
    fn found(&mut self, found: Found<'_>, _: Bodies) {
        match found {
            Found::Field { expr, root, base, member, .. } if self.splits(root) => {
                *expr = names::held_value(names::field_variable(root, &field_name(&member), base), &member);
            }
            Found::Site(expr, Site::Reach { write, field: Some(field), .. })
                if self.units.splits_reaches(self.unit) =>
            {
                reach_field(expr, &field, write);
            }
            Found::Call(expr, callee) if self.calls_twin_of(self.units.called(&callee)) => {
                self.call(expr, self.units.called(&callee));
            }
            Found::Loop(Expr::MethodCall(call), ids) => {
                call.method = quote::format_ident!("__{}", call.method);
                call.args.push(if let [only] = ids[..] { parse_quote!(#only) } else { parse_quote!([#(#ids),*]) });
            }
            _ => {}
        }
    }

    fn awaits_external_for(&self, callee: &Callee, in_closure: bool) -> bool {
        let callee = self.units.called(callee);
        (in_closure || !self.calls_twin_of(callee)) && self.units.reach(callee).any(|each| each.facts.may_be_external())
    }

    fn await_external(&self) -> Option<Stmt> {
        Some(parse_quote!(__panini::await_external();))
    }
}
