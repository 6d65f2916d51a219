//! Twins: copies of bodies over references to single fields. They are what the runtime calls.

use super::home::{self, Definition, Homes};
use super::loans::Loans;
use super::{callback, holders, names, prologue, signature};
use crate::handler::analyse::body::{
    Callee, Context, FieldMention, Found, Outside, Reach, Sink, Site, Test, cx_call_in, hold_back,
};
use crate::handler::analyse::facts::FieldUse;
use crate::handler::analyse::keys::Keys;
use crate::handler::analyse::lending::Decision;
use crate::handler::analyse::occasion::Occasion;
use crate::handler::analyse::roots::Root;
use crate::handler::analyse::unit::{Parameter, Unit};
use crate::handler::analyse::units::Units;
use crate::handler::parse::exclusive;
use crate::handler::parse::model::When;
use crate::handler::parse::numbers::{Marks, PRINT, Subject};
use crate::quoting::Quotations;
use crate::tokens::{bare_type, field_name, preceded, variable};
use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote};
use syn::spanned::Spanned;
use syn::{Expr, Ident, Lifetime, Member, ReturnType, Type};

/// Adds the handler's twin, and returns its callback. `None` if there can be no twin,
/// or if it would be no different.
pub(super) fn handler<'a>(
    units: &'a Units<'a>,
    unit: &'a Unit<'a>,
    when: &When<'_>,
    keys: &Keys<'_>,
    homes: &mut Homes,
) -> Option<TokenStream> {
    let mut rewrite = Rewrite::new(units, unit);
    let (splits_object, splits_event) = (rewrite.splits_object, rewrite.splits_event);
    let has_sites = |each: &Unit<'_>| each.facts.has_loops || !each.facts.sites.is_empty();
    let differs = splits_object || splits_event || unit.links.marks != 0 || units.reach(unit).any(has_sites);
    if !differs || unit.facts.unique.is_some() || !signature::has_independent_lifetimes(unit) {
        return None;
    }
    let body = unit.rewrite(units.block, &mut rewrite);

    let run = Lifetime::new("'__run", Span::call_site());
    let (object, event, cx) = (names::local("object"), names::local("event"), names::local("cx"));
    let of_event = unit.facts.event.fields.iter().map(|field| (field, unit)).filter(|_| splits_event).collect();
    let fields = [if splits_object { units.fields(unit) } else { Vec::new() }, of_event];
    let [opens_object, opens_event] = fields.each_ref().map(|fields| !fields.is_empty());
    let whole_event = (!splits_event).then(|| {
        let (pattern, whole) = (&unit.parameters[0].pattern, callback::whole(&quote!(#event), unit.writes_event()));
        quote!(let #pattern = #whole;)
    });
    // No macro may get hold of a token that the prologue has not used up.
    let if_used = |name: &Ident, is_used| if is_used { quote!(#name) } else { quote!(_) };
    let is_exclusive = |ty| matches!(bare_type(ty), Type::Reference(ty) if ty.mutability.is_some());
    let (cx_pattern, own_cx, shared_cx) = match unit.parameters.get(1) {
        Some(own @ Parameter { pattern, ty }) if is_exclusive(ty) => {
            (quote!(#pattern), own.name().unwrap_or(&cx), None)
        }
        shared => (quote!(#cx), &cx, shared.map(|Parameter { pattern, .. }| quote!(let #pattern = &*#cx;))),
    };
    let (fields, event_type) = (prologue::handler(units, unit, fields, (keys, own_cx), homes), &when.event.elem);
    let mut parameters = vec![
        [if_used(&object, opens_object), quote!(__panini::Given<#run, Self>)],
        [if_used(&event, opens_event || !splits_event), quote!(__panini::Given<#run, #event_type>)],
        [cx_pattern, quote!(&mut __panini::Cx)],
    ];
    let receiver = unit.function.receiver.as_ref().filter(|_| !splits_object).map(|receiver| {
        parameters.remove(0);
        let (token, mutability) = (&receiver.token, receiver.mutable.then(|| quote!(mut)));
        quote!(&#run #mutability #token,)
    });

    let (marks, has_loops) = (names::local("marks"), units.reach(unit).any(|each| each.facts.has_loops));
    let source = if has_loops { quote!(with_loops) } else { quote!(of) };
    let marks = rewrite.uses_marks.then(|| quote!(let #marks = __panini::Marks::#source(#own_cx);));
    let body = rewrite.finish(&quote!(#fields #whole_event #marks #shared_cx), &body);
    let (attributes, generics) = (signature::twin_attributes(unit), signature::generics(unit, &quote!(#run,)));
    let output = signature::output_borrowing(unit, &run);
    homes.add_twin(units, unit, Definition { attributes, generics, receiver, parameters, output, body });

    let path = home::twin_path(units, unit, event_type.span());
    if splits_object && matches!(unit.function.item.sig.output, ReturnType::Default) {
        return Some(path);
    }
    let object = if splits_object { quote!(#object) } else { callback::whole_object(unit) };
    Some(callback::new(unit, &quote!(#path(#object, #event, #cx))))
}

/// A helper's twin takes its fields after its own arguments, so that those may still use them.
pub(super) fn helper<'a>(units: &'a Units<'a>, unit: &'a Unit<'a>, homes: &mut Homes) {
    let mut rewrite = Rewrite::new(units, unit);
    let body = unit.rewrite(units.block, &mut rewrite);
    let (lent, fields) = (names::local("lent"), prologue::helper(units, unit, homes));
    let body = rewrite.finish(&fields, &body);

    let own_lifetime = unit.function.receiver.as_ref().and_then(|receiver| receiver.lifetime.clone());
    let lifetime = own_lifetime.clone().unwrap_or_else(|| Lifetime::new("'__lent", Span::call_site()));
    let generics = signature::generics(unit, &if own_lifetime.is_some() { quote!() } else { quote!(#lifetime,) });
    let keys: Vec<_> =
        units.fields(unit).iter().map(|(field, _)| holders::key(units, Root::Object, &field.name)).collect();
    let anchor = keys.is_empty().then(|| quote!(&#lifetime (),));
    let loan = units.lends(unit).then(|| quote!(__panini::Loan<#lifetime>));
    let own = unit.parameters.iter().map(|each| [each.pattern.to_token_stream(), each.ty.to_token_stream()]);
    let lent = [quote!(#lent), quote!((__panini::Marks, #(__panini::Lent<#lifetime, #keys>,)* #anchor #loan))];
    let (parameters, attributes) = (own.chain([lent]).collect(), signature::twin_attributes(unit));
    let (output, bounds) =
        (signature::output_borrowing(unit, &lifetime), &unit.function.item.sig.generics.where_clause);
    let output = quote!(#output #bounds);
    homes.add_twin(units, unit, Definition { attributes, generics, receiver: None, parameters, output, body });
}

struct Rewrite<'a> {
    units: &'a Units<'a>,
    unit: &'a Unit<'a>,
    splits_object: bool,
    splits_event: bool,
    changes: usize,
    uses_marks: bool,
    quotations: Quotations,
}

impl<'a> Rewrite<'a> {
    fn new(units: &'a Units<'a>, unit: &'a Unit<'a>) -> Self {
        Self {
            units,
            unit,
            splits_object: units.splits(unit, Root::Object),
            splits_event: units.splits(unit, Root::Event),
            changes: 0,
            uses_marks: false,
            quotations: Quotations::default(),
        }
    }

    fn finish(self, bindings: &TokenStream, body: &syn::Block) -> TokenStream {
        let (common, stringify) =
            (prologue::common(self.units, self.unit), self.quotations.definition(self.units.block.krate));
        let (body, inputs) =
            (names::with_prologue(&quote!(#bindings #common #stringify), body), &self.unit.function.item.sig.inputs);
        exclusive::in_body(body, &quote!(#inputs), self.units.block.krate)
    }

    fn calls_twin_of(&self, callee: &Unit<'_>) -> bool {
        self.splits_object && callee.function.receiver.is_some()
    }

    fn field(&self, FieldMention { root, base, member, name, .. }: &FieldMention) -> Expr {
        let variable = names::field_variable(self.units, *root, name, *base);
        match holders::is_named(self.unit, *root, name) {
            true => Expr::Verbatim(quote!(#variable.#member)),
            false => names::held_value(variable, member),
        }
    }

    /// A closure that could outlive the twin's variables must name none of them.
    fn marks(&mut self, context: &Context) -> TokenStream {
        self.uses_marks |= !context.enclosed;
        if context.enclosed { quote!(__panini::Marks::ALL) } else { names::local("marks").into_token_stream() }
    }

    fn call(&mut self, expr: &mut Expr, callee: &Unit<'_>, decision: Option<Decision<'_>>, context: &Context) {
        let Expr::MethodCall(call) = expr else { return };
        let mention = variable(&call.receiver).map_or_else(Span::call_site, Ident::span);
        let has_waited = context.foreign && !self.units.reach(callee).any(|each| each.facts.has_loops);
        let marks = if has_waited { quote!(__panini::Marks::NONE) } else { self.marks(context) };
        let fields = self.units.fields(callee);
        let (loans, decision) =
            (Loans { units: self.units, unit: self.unit, at: call.method.span() }, decision.as_ref());
        let lent = fields.iter().map(|(field, _)| {
            let variable = names::field_variable(self.units, Root::Object, &field.name, mention);
            let held = if callee.function.is_mutable() { quote!(#variable) } else { quote!((&*#variable)) };
            loans.pass(field, decision, quote!(#held.__panini_lend()))
        });
        let (arguments, anchor) = (call.args.iter(), fields.is_empty().then(|| quote!(&(),)));
        let is_not_passed = |own: &FieldUse| fields.iter().all(|(field, _)| field.name != own.name);
        let loan = self.units.lends(callee).then(|| loans.loan(decision, is_not_passed));
        let arguments = quote!(#(#arguments,)* (#marks, #(#lent,)* #anchor #loan));
        let arguments = names::parenthesized(arguments, call.paren_token.span.join());
        // A caller's location is the start of a path, as it is the name of a method.
        let (twin, types) = (home::twin_path(self.units, callee, call.method.span()), &call.turbofish);
        let is_inferred = callee.is_generic() || matches!(signature::return_type(callee), Type::Never(_));
        *expr = Expr::Verbatim(loans.then_renew(quote!(#twin #types #arguments), decision, is_inferred));
    }

    /// Rewrites `cx.write(handle).field` so that no reference to the whole object is made.
    fn reach_field(&self, expr: &mut Expr, reach: &Reach, field: &Member) {
        let Some(call) = cx_call_in(expr) else { return };
        let (cx, handle, target) = (&call.receiver, &call.args[0], names::local("target"));
        let method = Ident::new(if reach.write { "__write" } else { "__read" }, reach.span);
        let number = names::number(self.units.block.numbers.of(Subject::Target(Some(field_name(field)))) as u64);
        let proof =
            if reach.may_be_union { names::local("unchecked").into_token_stream() } else { quote!(&__panini::Checked) };
        let arguments = quote!(#handle, |#target| &raw const #target.#field, #proof);
        let arguments = names::parenthesized(arguments, call.paren_token.span.join());
        *expr = names::held_value(quote!(#cx.#method::<_, _, _, #number> #arguments), field);
    }
}

impl Sink for Rewrite<'_> {
    fn found(&mut self, found: Found<'_>, context: &Context) -> Option<TokenStream> {
        let (units, occasion) = (self.units, Occasion::of(&found, context));
        let loans =
            Loans { units, unit: self.unit, at: occasion.as_ref().map_or_else(Span::call_site, |each| each.span) };
        let decision = occasion.and_then(|occasion| units.decide(self.unit, &occasion));
        let decision = decision.filter(|_| self.unit.when.is_none() || !units.fields(self.unit).is_empty());
        match found {
            Found::Field(expr, mention)
                if if mention.root == Root::Object { self.splits_object } else { self.splits_event } =>
            {
                *expr = self.field(&mention);
            }
            Found::Site(expr, Site::Reach(ref reach @ Reach { field: Some(ref field), .. }))
                if self.units.splits_reaches(self.unit) =>
            {
                self.reach_field(expr, reach, field);
            }
            Found::Site(expr, site @ (Site::Announce { .. } | Site::AnnounceLast(_))) => {
                let is_last = matches!(site, Site::AnnounceLast(_)) && self.unit.links.has_probe;
                let Expr::MethodCall(call) = expr else { return None };
                // Without a twin's own `self`, there is none to give to `lend`.
                let has_lend = self.splits_object && matches!(site, Site::Announce { lend: Some(_), .. });
                if decision.is_none() && !is_last && !has_lend {
                    return None;
                }
                *expr = Expr::Verbatim(loans.announcement(call, decision.as_ref(), is_last));
            }
            Found::Outside(expr, Outside { test: Test::Print, .. }) => {
                let Expr::Macro(call) = expr else { return None };
                let may_fail = !matches!(self.unit.function.item.sig.output, syn::ReturnType::Default);
                let held = hold_back(&call.mac, &self.marks(context), may_fail);
                *expr = preceded(quote!(let () = ();), &Expr::Verbatim(held));
            }
            Found::Call { expr, callee, .. } if self.calls_twin_of(self.units.called(&callee)) => {
                self.call(expr, self.units.called(&callee), decision, context);
            }
            Found::Loop(expr, ids) => {
                let Expr::MethodCall(call) = expr else { return None };
                let loan = loans.loan(decision.as_ref(), |_| true);
                let read_keys =
                    if let [only @ (1..)] = ids[..] { super::keys::of_loop(units, self.unit, only) } else { None };
                let ids = if let [only] = ids[..] { quote!(#only) } else { quote!([#(#ids),*]) };
                call.method =
                    quote::format_ident!("__{}{}", call.method, if read_keys.is_some() { "_by_keys" } else { "" });
                call.args.extend([ids, loan].into_iter().chain(read_keys).map(Expr::Verbatim));
                *expr = Expr::Verbatim(loans.then_renew(quote!(#call), decision.as_ref(), true));
            }
            _ => return None,
        }
        self.changes += 1;
        None
    }

    fn marks_before(&self, callee: &Callee, is_loose: bool) -> Marks {
        let callee = self.units.called(callee);
        if is_loose || !self.calls_twin_of(callee) { callee.links.marks } else { 0 }
    }

    fn wait(&mut self, marks: Marks, context: &Context) -> Option<TokenStream> {
        let marks = marks & self.units.all.iter().fold(!PRINT, |known, unit| known | unit.links.marks);
        if marks == 0 {
            return None;
        }
        self.changes += 1;
        let (own, marks) = (self.marks(context), names::number(marks));
        Some(quote!(#own.wait(#marks);))
    }

    fn changes(&self) -> usize {
        self.changes
    }

    fn quotations(&mut self) -> Option<&mut Quotations> {
        Some(&mut self.quotations)
    }
}
