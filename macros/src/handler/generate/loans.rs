//! Lending in a twin.
//!
//! The reference to a field that may be lent is borrowed from a lease. A loan borrows the lease again,
//! so rustc sees to it that nothing made from the reference is left. Then the reference is made anew.

use super::names;
use crate::handler::body::{Lend, Root};
use crate::handler::facts::FieldUse;
use crate::handler::lending::{Call, Occasion, Terms};
use crate::handler::unit::Unit;
use crate::handler::units::Units;
use crate::tokens::bare;
use proc_macro2::{Span, TokenStream};
use quote::{format_ident, quote};
use syn::{Expr, ExprMethodCall, Ident};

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

    /// For the prologue: binds the variable of `field` through a lease on `held`, which is at `anchor`.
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

    /// Of `fields`, and in a helper of all that its caller has lent besides.
    pub(super) fn loan<'f>(&self, fields: impl IntoIterator<Item = &'f FieldUse>, is_for_reading: bool) -> TokenStream {
        let rest = names::local("loan");
        let rest =
            if self.unit.when.is_none() { quote!(__panini::Loan::again(&#rest)) } else { quote!(__panini::Loan::NONE) };
        let each = fields.into_iter().map(|field| {
            let (lease, variable) = (self.lease(field), self.variable(field));
            if is_for_reading {
                quote!(__panini::Anchor::lend_for_reading(&#lease.0, &*#variable))
            } else {
                quote!(__panini::Anchor::lend(&#lease.0, #lease.1))
            }
        });
        let all = each.fold(rest, |all, one| quote!(__panini::Loan::and(#all, #one)));
        if is_for_reading { quote!(__panini::Loan::for_reading(#all)) } else { all }
    }

    /// A field for a helper that may lend it on.
    pub(super) fn pass(&self, field: &FieldUse) -> TokenStream {
        let lease = self.lease(field);
        quote!(__panini::Anchor::pass(&#lease.0, #lease.1))
    }

    /// `call`, after which the `lent` fields are taken back.
    pub(super) fn then_renew(&self, call: TokenStream, lent: &[&FieldUse]) -> TokenStream {
        let renewal = self.renewal(lent.iter().copied());
        if lent.is_empty() { call } else { quote!(__panini::then(#call, { #renewal })) }
    }

    /// What takes the place of an announcement, which `is_last` if its handler need not wait for it.
    pub(super) fn announcement(&self, call: &ExprMethodCall, terms: Option<&Terms<'_>>, is_last: bool) -> TokenStream {
        let cx = if let Expr::MethodCall(lend) = bare(&call.receiver) { &lend.receiver } else { &call.receiver };
        let mut arguments: Vec<_> = call.args.iter().collect();
        let (event, types) = (arguments.pop(), &call.turbofish);
        let announce = |event: TokenStream, lent: &[&FieldUse], types| {
            let is_for_reading = terms.is_some_and(|terms| terms.is_for_reading);
            let loan = terms.map_or(quote!(__panini::Loan::NONE), |_| self.loan(lent.iter().copied(), is_for_reading));
            let announcement = if is_last {
                let method = Ident::new("__panini_announce", call.method.span());
                quote!(__panini::Last(#event).#method(#cx, #loan))
            } else {
                let arguments =
                    names::parenthesized(quote!(#(#arguments,)* #event, #loan), call.paren_token.span.join());
                let method = format_ident!("__{}", call.method);
                quote!(#cx.#method #types #arguments)
            };
            self.then_renew(announcement, if is_for_reading { &[] } else { lent })
        };
        let (lent, doubtful) = terms.map_or((&[][..], &[][..]), |terms| (&terms.lent, &terms.unless_in_event));
        if doubtful.is_empty() || types.is_some() {
            return announce(quote!(#event), lent, types);
        }

        let (built, all) = (names::local("built"), lent.iter().chain(doubtful.iter().map(|(field, _)| field)));
        let owned = announce(quote!(__panini::detach(#built)), &all.copied().collect::<Vec<_>>(), types);
        let owned = match call.method.to_string().starts_with("try") {
            _ if is_last => owned,
            true => quote!(#owned.map(__panini::restore)),
            false => quote!(__panini::restore(#owned)),
        };
        let borrowing = announce(quote!(#built), lent, types);
        quote! {
            __panini::then(match __panini::then(#event, ()) {
                #built => if __panini::borrows(&#built) { #borrowing } else { #owned },
            }, ())
        }
    }
}
