//! Lending in a twin.
//!
//! The reference to a field that may be lent is borrowed from a lease. A loan borrows the lease again,
//! so rustc sees to it that nothing made from the reference is left. Then the reference is made anew.
//!
//! Some fields can be lent only if a type has no lifetime. That loan stands behind a *gate*: an `if` in which
//! the branch that is not taken begins with a call that never returns, so rustc does not check its borrows.

use super::names;
use crate::handler::analyse::body::Lend;
use crate::handler::analyse::facts::FieldUse;
use crate::handler::analyse::lending::{Condition, Decision, Doubtful};
use crate::handler::analyse::occasion::{Call, Occasion};
use crate::handler::analyse::roots::Root;
use crate::handler::analyse::unit::Unit;
use crate::handler::analyse::units::Units;
use crate::tokens::bare;
use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, format_ident, quote};
use std::collections::BTreeSet;
use syn::{Expr, ExprMethodCall, Ident, Type};

#[derive(Clone, Copy)]
pub(super) struct Loans<'a> {
    pub(super) units: &'a Units<'a>,
    pub(super) unit: &'a Unit<'a>,
    /// The call that lends.
    pub(super) at: Span,
}

impl Loans<'_> {
    /// rustc gives this name and place if a borrow was missed.
    fn lease(&self, field: &FieldUse) -> Ident {
        let name = format!("__panini_lent_{}", self.variable(field).to_string().trim_start_matches("__panini_"));
        Ident::new(&name, Span::mixed_site().located_at(self.at))
    }

    fn variable(&self, field: &FieldUse) -> Ident {
        names::field_variable(self.units, Root::Object, &field.name, names::root_span(self.unit, Root::Object))
    }

    /// A statement of the prologue that binds the variable of `field` through a lease on `held`, which is at `anchor`.
    pub(super) fn bind(&self, field: &FieldUse, anchor: &TokenStream, held: &TokenStream) -> TokenStream {
        let (lease, variable, renewal) = (self.lease(field), self.variable(field), self.renewal([field]));
        // SAFETY: the anchor and the reference are of one field, whose number is that in the description.
        quote! {
            let #lease = unsafe { __panini::Anchor::lease(#anchor, #held) };
            let mut #variable;
            #renewal
        }
    }

    fn renewal<'f>(&self, fields: impl IntoIterator<Item = &'f FieldUse>) -> TokenStream {
        let is_for_reading = |occasion: &Occasion| matches!(occasion.call, Call::Announce(Some(Lend::ForReading)));
        let is_loose = self.unit.facts.occasions.iter().any(is_for_reading);
        let renewals = fields.into_iter().map(|field| {
            let (lease, variable) = (self.lease(field), self.variable(field));
            let loosening = is_loose.then(|| quote!(__panini::Anchor::loosen(&#lease.0, &mut #variable);));
            quote!(#variable = __panini::Anchor::held(&#lease.0, #lease.1); #loosening)
        });
        renewals.collect()
    }

    /// A loan of the wanted fields in `decision`. In a helper it also has all else that the caller has lent.
    pub(super) fn loan(&self, decision: Option<&Decision<'_>>, is_wanted: impl Fn(&FieldUse) -> bool) -> TokenStream {
        let (none, rest) = (quote!(__panini::Loan::NONE), names::local("loan"));
        let Some(decision) = decision else { return none };
        let rest = if self.unit.when.is_none() { quote!(__panini::Loan::again(&#rest)) } else { none.clone() };
        let one = |field: &FieldUse| {
            let (lease, variable) = (self.lease(field), self.variable(field));
            if decision.is_for_reading {
                quote!(__panini::Anchor::lend_for_reading(&#lease.0, &*#variable))
            } else {
                quote!(__panini::Anchor::lend(&#lease.0, #lease.1))
            }
        };
        let sure = decision.lent.iter().filter(|field| is_wanted(field)).map(|field| one(field));
        let doubtful = decision.doubtful.iter().filter(|each| is_wanted(each.field));
        let each = sure.chain(doubtful.map(|each| gated(each, &one(each.field), &none)));
        let all = each.fold(rest, |all, one| quote!(__panini::Loan::and(#all, #one)));
        if decision.is_for_reading { quote!(__panini::Loan::for_reading(#all)) } else { all }
    }

    /// A field for a helper, which may lend it on if the `decision` is to lend it. Otherwise it is `kept`.
    pub(super) fn pass(&self, field: &FieldUse, decision: Option<&Decision<'_>>, kept: TokenStream) -> TokenStream {
        let lease = self.lease(field);
        let passed = quote!(__panini::Anchor::pass(&#lease.0, #lease.1));
        match decision {
            Some(decision) if decision.lent.iter().any(|own| own.name == field.name) => passed,
            Some(decision) => match decision.doubtful.iter().find(|each| each.field.name == field.name) {
                Some(own) => gated(own, &passed, &kept),
                None => kept,
            },
            _ => kept,
        }
    }

    /// `call`, after which the lent fields are taken back. The type that is expected of it reaches the
    /// call only if that `needs_it`, since rustc would otherwise take a hint for a demand.
    pub(super) fn then_renew(&self, call: TokenStream, decision: Option<&Decision<'_>>, needs_it: bool) -> TokenStream {
        let Some(decision) = decision.filter(|decision| !decision.is_for_reading) else { return call };
        let mut renewal = self.renewal(decision.lent.iter().copied());
        renewal.extend(decision.doubtful.iter().map(|each| gated(each, &self.renewal([each.field]), &quote!())));
        let then = if needs_it { quote!(then) } else { quote!(then_unhinted) };
        if renewal.is_empty() { call } else { quote!(__panini::#then(#call, { #renewal })) }
    }

    /// What takes the place of an announcement, which `is_last` if its handler need not wait for it.
    ///
    /// It stays one call with the same arguments in the same order, so that they are evaluated, coerced
    /// and dropped as they were. The loan comes after them, since they may still use the fields.
    pub(super) fn announcement(
        &self,
        call: &ExprMethodCall,
        decision: Option<&Decision<'_>>,
        is_last: bool,
    ) -> TokenStream {
        let cx = if let Expr::MethodCall(lend) = bare(&call.receiver) { &lend.receiver } else { &call.receiver };
        let mut arguments: Vec<_> = call.args.iter().collect();
        let (event, types, loan) = (arguments.pop(), &call.turbofish, self.loan(decision, |_| true));
        let on_event =
            decision.into_iter().flat_map(Decision::conditions).find(|each| matches!(each, Condition::Event(_)));
        let event = on_event
            .map(question)
            .map_or(quote!(#event), |question| quote!(__panini::note_if_owned(#event, #question)));
        let announcement = if is_last {
            let method = Ident::new("__panini_announce", call.method.span());
            let last = if arguments.is_empty() { quote!(Last) } else { quote!(LastTo) };
            quote!(__panini::#last(#(#arguments,)* #event).#method(#cx, #loan))
        } else {
            let arguments = names::parenthesized(quote!(#(#arguments,)* #event, #loan), call.paren_token.span.join());
            let method = format_ident!("__{}", call.method);
            quote!(#cx.#method #types #arguments)
        };
        self.then_renew(announcement, decision, true)
    }
}

/// Statements of the prologue that declare the variables whose types decide the gates in the twin of `unit`.
pub(super) fn questions<'a>(units: &Units<'a>, unit: &Unit<'a>) -> TokenStream {
    let decisions = unit.facts.occasions.iter().filter_map(|occasion| units.decide(unit, occasion));
    let conditions: BTreeSet<_> = decisions.flat_map(|decision| decision.conditions().collect::<Vec<_>>()).collect();
    let questions = conditions.into_iter().map(|condition| {
        let value = match condition {
            Condition::Event(_) => quote!(__panini::Ty::NEW),
            Condition::Written(number) => question_about(&unit.written_types[number]),
        };
        let name = question(condition);
        quote!(let #name = #value;)
    });
    questions.collect()
}

/// If `ty` leaves out a lifetime, the result of this function pointer depends on its argument, which rustc can tell.
fn question_about(ty: &Type) -> TokenStream {
    quote!(__panini::Ty::<fn(&()) -> #ty>::NEW)
}

fn question(condition: Condition) -> Ident {
    match condition {
        Condition::Event(place) => names::numbered("if_event_is_owned", place),
        Condition::Written(number) => names::numbered("if_type_is_owned", number),
    }
}

fn gate(question: impl ToTokens) -> TokenStream {
    quote!((&#question).__panini_gate_if_owned())
}

/// A gate that is open if `ty` leaves out no lifetime.
pub(super) fn gate_of(ty: &Type) -> TokenStream {
    gate(question_about(ty))
}

/// `lent` if the field is lent in any of its ways, and else `kept`.
fn gated(doubtful: &Doubtful<'_>, lent: &TokenStream, kept: &TokenStream) -> TokenStream {
    let all_of = |way: &BTreeSet<Condition>| {
        way.iter().map(|&each| gate(question(each))).reduce(|all, one| quote!(__panini::Gate::and(#all, #one)))
    };
    let any = doubtful.ways.iter().filter_map(all_of).reduce(|any, one| quote!(__panini::Gate::or(#any, #one)));
    let gate = names::local("gate");
    quote! {
        match #any {
            #gate if __panini::Gate::is_open(#gate) => { __panini::Gate::pass(#gate, __panini::nothing()); #lent }
            #gate => { __panini::Gate::turn_away(#gate, __panini::nothing()); #kept }
        }
    }
}
