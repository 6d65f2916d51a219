//! Probes: dead copies of bodies, from which rustc tells what they write, announce and reach.

use super::{names, signature};
use crate::handler::body::{Bodies, Callee, Found, Root, Sink, Site, cx_call_in};
use crate::handler::facts::{FieldUse, field_name};
use crate::handler::units::{Unit, Units};
use crate::tokens::{mentions, variable};
use proc_macro2::{Span, TokenStream};
use quote::quote;
use syn::{Expr, GenericArgument, Ident, Member, parse_quote};

pub(super) fn probe(units: &Units<'_>, unit: &Unit<'_>) -> TokenStream {
    let splits_object = units.whole_object(unit).is_none();
    let mut sink =
        Rewrite { units, unit, splits_object, witnesses: Vec::new(), descriptions: Vec::new(), included: Vec::new() };
    let body = unit.rewrite(units.block, &mut sink);
    let field_probes = sink.field_probes();
    let Rewrite { witnesses, descriptions, included, .. } = sink;

    // The closure must capture only probes, so it makes its own parameters.
    let (mut outside, mut inside) = (Vec::new(), Vec::new());
    for (index, parameter) in unit.parameters.iter().enumerate() {
        let (pattern, name, ty) = (&parameter.name, &parameter.name.ident, parameter.ty);
        if mentions(ty, "impl") {
            let witness = names::numbered("parameter", index);
            outside.push(quote!(let #witness = __panini::Ty::of(&raw const #name);));
            inside.push(quote!(let #pattern = #witness.never();));
        } else {
            inside.push(quote!(let #pattern: #ty = __panini::never();));
        }
    }
    if let Some(receiver) = unit.function.receiver.as_ref().filter(|_| splits_object) {
        let (name, value) = (self_variable(receiver.token.span()), names::never_self(unit));
        inside.push(quote!(let #name = #value;));
    }

    let item = unit.function.item;
    let receiver = item.sig.receiver().map(|receiver| quote!(#receiver,));
    let (closure, draft, result) = (names::local("body"), names::local("draft"), names::local("result"));
    let returned = signature::return_type(unit);
    let probed = quote! {
        __panini::Probed((#closure, #(#included.phantom()),*), move |#draft: &mut __panini::Draft| { #(#descriptions)* })
    };
    // Dead code is type-checked and has its captures analysed, but is not borrow-checked.
    let statements = names::dead_body(unit, &quote!(loop {} #(#inside)*), body);
    let (inputs, output, tail) = if unit.is_generic() {
        let parameters = signature::parameters(unit);
        let tail = quote! {
            let #result = __panini::Ty::new();
            if false { return (#result.never(), __panini::never()); }
            let #closure = #result.returning(|| #statements);
            (#result.never(), #probed)
        };
        (quote!(#receiver #parameters), quote!((#returned, impl __panini::Sites)), tail)
    } else {
        let returned = signature::inferred(returned);
        let tail = quote!(let #closure = || -> #returned #statements; #probed);
        (receiver.unwrap_or_else(|| quote!(_: ())), quote!(impl __panini::Sites), tail)
    };

    let (name, allowed) = (names::copy("probe", unit), signature::lint_allowances(&item.attrs));
    let (generics, bounds) = (signature::generics(unit, &quote!(__Asked: 'static,)), &item.sig.generics.where_clause);
    quote! {
        #allowed
        fn #name #generics(#inputs) -> #output #bounds {
            loop {}
            #(let #witnesses = __panini::Ty::new();)*
            #field_probes
            #(#outside)*
            #tail
        }
    }
}

fn self_variable(mention: Span) -> Ident {
    Ident::new("__panini_self", mention)
}

struct Rewrite<'a> {
    units: &'a Units<'a>,
    unit: &'a Unit<'a>,
    splits_object: bool,
    witnesses: Vec<Ident>,
    /// Statements that tell the draft what the witnesses saw.
    descriptions: Vec<TokenStream>,
    /// The witnesses of generic helpers' probes.
    included: Vec<Ident>,
}

impl Rewrite<'_> {
    /// The fields of `root` that rustc is asked about, with their numbers.
    fn asked(&self, root: Root) -> Vec<(&FieldUse, usize)> {
        let (units, unit) = (self.units, self.unit);
        let (is_probed, uses) = match root {
            Root::Object => (self.splits_object && unit.function.is_mutable(), &unit.facts.object),
            Root::Event => (unit.writes_event() && unit.whole_event().is_none(), &unit.facts.event),
        };
        let number = |index, field: &FieldUse| match root {
            Root::Object => units.field_number(Some(&field.name)),
            Root::Event => units.field_number(None) + index,
        };
        let fields = uses.fields.iter().enumerate().filter(|(_, field)| is_probed && unit.asks_about(field));
        fields.map(|(index, field)| (field, number(index, field))).collect()
    }

    fn field_probes(&self) -> TokenStream {
        let unit = self.unit;
        let object =
            unit.function.receiver.as_ref().map(|receiver| (Root::Object, &receiver.token, names::never_self(unit)));
        let event = unit.event_name().map(|name| {
            let ty = unit.parameters[0].ty;
            (Root::Event, name, quote!(__panini::never::<#ty>()))
        });
        let mut probes = TokenStream::new();
        for (root, mention, value) in object.into_iter().chain(event) {
            for (FieldUse { name, member, .. }, number) in self.asked(root) {
                let (variable, number) =
                    (names::field_variable(root, name, mention.span()), names::type_number(number));
                probes.extend(
                    quote!(let mut #variable = __panini::Probe::<_, __Asked, #number>::of(&raw const #value.#member);),
                );
            }
        }
        probes
    }

    fn witness(&mut self) -> Ident {
        let witness = names::numbered("witness", self.witnesses.len());
        self.witnesses.push(witness.clone());
        witness
    }

    /// Notes the type of the one argument of the call on `cx` in `expr`.
    fn witness_argument(&mut self, expr: &mut Expr) -> Ident {
        let witness = self.witness();
        if let Some(call) = cx_call_in(expr) {
            call.args[0] = names::witnessed(&call.args[0], &witness);
        }
        witness
    }

    fn site(&mut self, expr: &mut Expr, site: Site, bodies: Bodies) {
        let draft = names::local("draft");
        let description = match site {
            Site::Announce { .. } | Site::Post => {
                let (witness, posted) = (self.witness_argument(expr), matches!(site, Site::Post));
                let referent = matches!(site, Site::Announce { by_reference: true }).then(|| quote!(.referent()));
                quote!((&#witness #referent).__panini_announced(#draft, #bodies, #posted);)
            }
            Site::Reach { write, via, field } => {
                let (witness, target) = (self.witness_argument(expr), names::local("target"));
                // The runtime will read that field as a handle.
                let (via, value) = (via.filter(|_| self.splits_object), names::never_self(self.unit));
                let is_handle = via.as_ref().map(|via| quote!(if false { #witness.is(&#value.#via); }));
                let via =
                    via.as_ref().map(field_name).map_or(quote!(__panini::None), |via| quote!(__panini::Some(#via)));
                let field = field.filter(|_| self.units.splits_reaches(self.unit));
                let part = field.map_or(quote!(__panini::None), |field| reached_part(&target, &field, write));
                let (mode, part_variable) = (if write { quote!(Write) } else { quote!(Read) }, names::local("part"));
                quote!({
                    #is_handle
                    let #target = #witness.target();
                    let #part_variable = #part;
                    #draft.reaches((#target, (&&&#target).__panini_traits()), #via, #part_variable, __panini::#mode, #bodies);
                })
            }
            Site::Output(destination) => {
                let witness = self.witness();
                *expr = parse_quote!({ #witness.is(&(#destination)); #expr });
                quote!(if (&&&#witness).__panini_is_io() { #draft.external(#bodies); })
            }
            Site::Register | Site::Defer | Site::External => return,
        };
        self.descriptions.push(description);
    }

    fn call(&mut self, expr: &mut Expr, callee: &Callee) {
        let callee = self.units.called(callee);
        if let Expr::MethodCall(call) = expr
            && let Some(receiver) = variable(&call.receiver).filter(|_| self.splits_object)
        {
            let receiver = self_variable(receiver.span());
            *call.receiver = parse_quote!(#receiver);
        }
        if !callee.is_generic() || !callee.has_probe || callee.number == self.unit.number {
            return;
        }

        let (head, given, arguments) = match expr {
            Expr::MethodCall(syn::ExprMethodCall { receiver, turbofish, args, .. }) => {
                (quote!(#receiver.), turbofish.as_ref(), args)
            }
            Expr::Call(syn::ExprCall { func, args, .. }) => (quote!(Self::), turbofish_of(func), args),
            _ => return,
        };
        let types: Vec<_> = match given {
            Some(given) => given
                .args
                .iter()
                .filter(|each| !matches!(each, GenericArgument::Lifetime(_)))
                .map(|each| quote!(#each))
                .collect(),
            None => {
                let generics = &callee.function.item.sig.generics;
                vec![quote!(_); generics.params.len() - generics.lifetimes().count()]
            }
        };
        let (probe, witness, draft) = (names::copy("probe", callee), self.witness(), names::local("draft"));
        *expr = Expr::Verbatim(quote!(#witness.pass(#head #probe::<__Asked, #(#types),*>(#arguments))));
        let twinned = self.splits_object && callee.function.receiver.is_some();
        self.descriptions.push(quote!(#draft.include(#witness, #twinned);));
        self.included.push(witness);
    }
}

fn turbofish_of(function: &Expr) -> Option<&syn::AngleBracketedGenericArguments> {
    let Expr::Path(path) = crate::tokens::bare(function) else { return None };
    match &path.path.segments.last()?.arguments {
        syn::PathArguments::AngleBracketed(arguments) => Some(arguments),
        _ => None,
    }
}

/// An `Option<Part>` for `field` of the type `target`.
fn reached_part(target: &Ident, field: &Member, write: bool) -> TokenStream {
    let (draft, pointer) = (names::local("draft"), names::local("pointer"));
    let value = if write { quote!(#target.never_mut()) } else { quote!(#target.never_ref()) };
    let checked = names::checked_pointer(&pointer, [quote!(&raw const #value.#field)]);
    let part = super::describe::part(&pointer, field);
    quote! {
        match #draft.scratch(#target, (&#target).__panini_derefs()) {
            __panini::Some(#pointer) => { #checked __panini::Some(#part) }
            __panini::None => __panini::None,
        }
    }
}

impl Sink for Rewrite<'_> {
    fn found(&mut self, found: Found<'_>, bodies: Bodies) {
        match found {
            Found::Field { expr, root, base, member, .. } => {
                let name = field_name(&member);
                if self.asked(root).iter().any(|(field, _)| field.name == name) {
                    *expr = names::held_value(names::field_variable(root, &name, base), &member);
                } else if root == Root::Object && self.splits_object {
                    let base = self_variable(base);
                    *expr = Expr::Verbatim(quote!(#base.#member));
                }
            }
            Found::Site(expr, site) => self.site(expr, site, bodies | self.unit.called_from),
            Found::Call(expr, callee) => self.call(expr, &callee),
            Found::Loop(expr, ids) if ids.len() == 2 => {
                if let Expr::MethodCall(syn::ExprMethodCall { receiver, args, .. }) = expr {
                    *expr = Expr::Verbatim(quote!(__panini::do_all(#receiver, #args)));
                }
            }
            Found::Nested(body) => *body = parse_quote!({ loop {} #body }),
            _ => {}
        }
    }
}
