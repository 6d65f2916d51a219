//! Probes: dead copies of bodies, from which rustc tells what they write, announce and reach.

use super::witnesses::Witnesses;
use super::{holders, names, signature};
use crate::handler::analyse::body::{Access, Callee, Closure, Context, Destructuring, FieldMention, Found, Sink};
use crate::handler::analyse::facts::FieldUse;
use crate::handler::analyse::occasion::Occasion;
use crate::handler::analyse::roots::Root;
use crate::handler::analyse::unit::Unit;
use crate::handler::analyse::units::Units;
use crate::handler::parse::model::has_impl_trait;
use crate::tokens::{preceded, variable};
use proc_macro2::{Span, TokenStream};
use quote::quote;
use syn::visit_mut::{self, VisitMut};
use syn::{Expr, GenericArgument, Ident, Pat};

pub(super) fn probe(units: &Units<'_>, unit: &Unit<'_>) -> TokenStream {
    let splits = [Root::Object, Root::Event].map(|root| units.splits(unit, root));
    let witnesses = Witnesses::new(units, unit);
    let mut sink = Rewrite { units, unit, splits, witnesses, included: Vec::new(), changes: 0 };
    let body = unit.rewrite(units.block, &mut sink);
    let (field_probes, own_self, dead) = (sink.field_probes(|_, _| true), sink.own_self(), names::dead());
    let Rewrite { witnesses: Witnesses { variables, descriptions, .. }, included, .. } = sink;

    // The closure must capture only probes, so it makes its own parameters.
    let (mut inputs, mut outside, mut inside) = (Vec::new(), Vec::new(), Vec::new());
    for (index, parameter) in unit.parameters.iter().enumerate() {
        let (pattern, ty, name) = (&parameter.pattern, parameter.ty, names::numbered("parameter", index));
        inputs.push(quote!(#name: #ty));
        if has_impl_trait(ty) {
            outside.push(quote!(let #name = __panini::Ty::of(&raw const #name);));
            inside.push(quote!(let #pattern = #name.never();));
        } else if !matches!(pattern, Pat::Wild(_)) {
            inside.push(match parameter.name() {
                // The body may name only its fields, and an older compiler would then call it unused.
                Some(name) => quote!(let #pattern: #ty; let _ = &#name;),
                None => quote!(let #pattern: #ty = __panini::never();),
            });
        }
    }

    let item = unit.function.item;
    let receiver =
        item.sig.receiver().filter(|_| signature::probe_takes_self(units, unit)).map(|receiver| quote!(#receiver,));
    let [closure, draft, result] = ["body", "draft", "result"].map(names::local);
    let describe = (!descriptions.is_empty()).then(|| quote!(move |#draft: &mut __panini::Draft| { #descriptions },));
    let probed = quote!(__panini::Ask::of(__panini::Probed((#closure, #(#included.phantom()),*), (#describe))));
    // If only dead code took `self`, rustc would warn that the closure never reads it.
    let is_taken = unit.function.is_mutable() && !splits[0] && unit.facts.object.as_value.is_some();
    let touch = unit.function.receiver.as_ref().filter(|_| is_taken).map(|receiver| &receiver.token);
    let touch = touch.map(|token| quote!(__panini::discard(&#token);));
    let (statements, returned) =
        (names::dead_body(unit, &quote!(#touch #dead #(#inside)* #own_self), &body), signature::return_type(unit));
    let head = quote!(#dead #(let #variables = __panini::Ty::NEW;)* #field_probes #(#outside)*);
    let (inputs, output, body) = if unit.is_generic() {
        let body = quote! {
            #head
            let #result = __panini::Ty::NEW;
            if false { return (#result.never(), __panini::never()); }
            let #closure = #result.returning(|| #statements);
            (#result.never(), #probed)
        };
        (quote!(#receiver #(#inputs),*), quote!((#returned, __panini::Ask<impl __panini::Sites>)), body)
    } else {
        let returned = signature::inferred(returned);
        let body =
            quote!(if false { #head let #closure = || -> #returned #statements; #probed } else { __panini::Ask::NEW });
        (quote!(#receiver), quote!(__panini::Ask<impl __panini::Sites>), body)
    };

    let name = names::copy("probe", unit);
    let (generics, bounds) = (signature::generics(unit, &quote!(__Asked: 'static,)), &item.sig.generics.where_clause);
    quote!(#[inline] fn #name #generics(#inputs) -> #output #bounds { #body })
}

fn self_variable(mention: Span) -> Ident {
    Ident::new("__panini_self", mention)
}

fn given_variable(field_variable: &Ident) -> Ident {
    Ident::new(&field_variable.to_string().replacen("panini", "panini_given", 1), field_variable.span())
}

struct Rewrite<'a> {
    units: &'a Units<'a>,
    unit: &'a Unit<'a>,
    /// Whether the object, and the event, are split into fields.
    splits: [bool; 2],
    witnesses: Witnesses<'a>,
    /// The witnesses of inner closures and of generic helpers' probes, which answer with this one.
    included: Vec<Ident>,
    changes: usize,
}

impl Rewrite<'_> {
    /// The fields of `root` that rustc is asked about.
    fn asked(&self, root: Root) -> impl Iterator<Item = &FieldUse> {
        let is_mutable = if root == Root::Object { self.unit.function.is_mutable() } else { self.unit.writes_event() };
        let is_probed = is_mutable && self.splits[root as usize];
        self.unit.facts.root(root).fields.iter().filter(move |field| is_probed && self.unit.asks_about(field))
    }

    fn is_asked(&self, root: Root, name: &str) -> bool {
        self.asked(root).any(|field| field.name == name)
    }

    fn variable(&self, root: Root, name: &str) -> Ident {
        names::field_variable(self.units, root, name, names::root_span(self.unit, root))
    }

    fn field_probes(&self, is_wanted: impl Fn(Root, &str) -> bool) -> TokenStream {
        let fields =
            [Root::Object, Root::Event].into_iter().flat_map(|root| self.asked(root).map(move |field| (root, field)));
        let probes = fields.filter(|(root, field)| is_wanted(*root, &field.name)).map(|(root, field)| {
            let (variable, number) =
                (self.variable(root, &field.name), names::type_number(self.units, root.subject(Some(&field.name))));
            let mention = names::raw_mention(&names::never_root(self.unit, root), &field.member);
            quote!(let #variable = __panini::Probe::<_, __Asked, #number>::of(#mention);)
        });
        let given =
            [Root::Object, Root::Event].into_iter().filter(|&root| self.splits[root as usize]).flat_map(|root| {
                let fields = self.unit.facts.root(root).fields.iter();
                fields.filter(|field| field.given_to.is_some()).map(move |field| (root, field))
            });
        let holders = given.filter(|(root, field)| is_wanted(*root, &field.name)).map(|(root, field)| {
            let variable = given_variable(&self.variable(root, &field.name));
            let holder = holders::probed(self.units, self.unit, root, &field.name);
            let mention = names::raw_mention(&names::never_root(self.unit, root), &field.member);
            quote!(let #variable = __panini::given::<#holder>(#mention);)
        });
        probes.chain(holders).collect()
    }

    /// A variable for `self`, which no closure should capture.
    fn own_self(&self) -> Option<TokenStream> {
        let receiver = self.unit.function.receiver.as_ref().filter(|_| self.splits[0])?;
        let (name, mutability) = (self_variable(receiver.token.span()), receiver.mutable.then(|| quote!(mut)));
        Some(quote!(let #name: &#mutability Self;))
    }

    fn field(&self, expr: &mut Expr, FieldMention { root, base, member, name, access, given_to, .. }: FieldMention) {
        let variable = names::field_variable(self.units, root, &name, base);
        if given_to.is_some() {
            let variable = given_variable(&variable);
            *expr = Expr::Verbatim(quote!(#variable.#member));
        } else if access == Access::Unknown && self.is_asked(root, &name) {
            *expr = names::held_value(variable, &member);
        } else if root == Root::Object {
            let base = self_variable(base);
            *expr = Expr::Verbatim(quote!(#base.#member));
        }
    }

    /// A closure that captured a probe could not be shown to be `Send`, should the user's code need
    /// that. So it captures nothing, and calls one inside it that has the body. Returns what must
    /// go before its statement.
    fn closure(
        &mut self,
        Closure { syntax, captures, open_fields, has_typed_sites, is_in_macro }: Closure<'_>,
    ) -> Option<TokenStream> {
        let is_open = |root, name: &str| open_fields.iter().any(|(owner, field)| *owner == root && field == name);
        let (probes, dead) = (self.field_probes(is_open), names::dead());
        if probes.is_empty() && !has_typed_sites {
            return None;
        }
        // In dead code the user's parameters would be reported as unused, so they are bound there.
        let mut parameters = Vec::new();
        for (index, input) in syntax.inputs.iter_mut().enumerate() {
            let (name, pattern) = (
                names::numbered("parameter", index),
                if let Pat::Type(typed) = input { &mut *typed.pat } else { input },
            );
            if !matches!(pattern, Pat::Wild(_)) {
                parameters.push((name.clone(), std::mem::replace(pattern, Pat::Verbatim(quote!(#name)))));
            }
        }
        let (body, (names, patterns)): (_, (Vec<_>, Vec<_>)) = (&syntax.body, parameters.into_iter().unzip());
        if is_in_macro {
            *syntax.body = preceded(quote!(#dead #(let #patterns = #names;)*), body);
            return None;
        }

        let (types, inner, result) = (
            captures.iter().map(|_| self.witnesses.add()).collect::<Vec<_>>(),
            self.witnesses.add(),
            names::local("result"),
        );
        let own_self = self.own_self();
        let bindings = quote!(#(let mut #captures = #types.never();)* #(let #patterns = #names.never();)*);
        let body = preceded(quote!(#dead #own_self #bindings), body);
        *syntax.body = block(quote! {
            #dead
            #(let #names = __panini::Ty::of(&raw const #names);)*
            #probes
            let #result = __panini::Ty::NEW;
            if false { return #result.never(); }
            #result.calling(#inner, || #body)
        });
        self.included.extend((!probes.is_empty()).then_some(inner));
        Some(quote!(#(#types.is(&#captures);)*))
    }

    /// Through a probe's `Deref`, a pattern never asks for `&mut`. So it is matched on the real
    /// place too, and each variable that turns out to be a `&mut` borrows the probe as one.
    fn destructuring(&self, Destructuring { root, field, place, pattern, bindings }: Destructuring<'_>) -> TokenStream {
        struct RenameSelf;

        impl VisitMut for RenameSelf {
            fn visit_expr_mut(&mut self, expr: &mut Expr) {
                match variable(expr).filter(|name| *name == "self").map(|name| self_variable(name.span())) {
                    Some(name) => *expr = Expr::Verbatim(quote!(#name)),
                    None => visit_mut::visit_expr_mut(self, expr),
                }
            }
        }

        let (probe, mut place) = (self.variable(root, field), place.clone());
        RenameSelf.visit_expr_mut(&mut place);
        quote! {
            match #place {
                #pattern => { #(__panini::Ty::of(&#bindings).__panini_touch(#probe);)* }
                _ => {}
            }
        }
    }

    fn call(&mut self, expr: &mut Expr, callee: &Callee) {
        let callee = self.units.called(callee);
        if let Expr::MethodCall(call) = expr
            && let Some(receiver) = variable(&call.receiver).filter(|_| self.splits[0])
        {
            let receiver = self_variable(receiver.span());
            *call.receiver = Expr::Verbatim(quote!(#receiver));
        }
        if !callee.is_generic() || !callee.links.has_probe || callee.number == self.unit.number {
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
        let (probe, witness, draft) = (names::copy("probe", callee), self.witnesses.add(), names::local("draft"));
        *expr = Expr::Verbatim(quote!(#witness.pass(#head #probe::<__Asked, #(#types),*>(#arguments))));
        let twinned = self.splits[0] && callee.function.receiver.is_some();
        self.witnesses.descriptions.extend(quote!(#draft.include(#witness, #twinned);));
        self.included.push(witness);
    }
}

/// A block as syn needs one after a closure's return type.
fn block(statements: TokenStream) -> Expr {
    let stmts = vec![syn::Stmt::Expr(Expr::Verbatim(statements), None)];
    Expr::Block(syn::ExprBlock {
        attrs: Vec::new(),
        label: None,
        block: syn::Block { brace_token: Default::default(), stmts },
    })
}

fn turbofish_of(function: &Expr) -> Option<&syn::AngleBracketedGenericArguments> {
    let Expr::Path(path) = crate::tokens::bare(function) else { return None };
    match &path.path.segments.last()?.arguments {
        syn::PathArguments::AngleBracketed(arguments) => Some(arguments),
        _ => None,
    }
}

impl Sink for Rewrite<'_> {
    fn found(&mut self, found: Found<'_>, context: &Context) -> Option<TokenStream> {
        let bodies = context.bodies | self.unit.links.called_from;
        self.changes += usize::from(!matches!(
            found,
            Found::Unseen(_)
                | Found::Mistake(_)
                | Found::MayPrint
                | Found::Append(..)
                | Found::Whole(..)
                | Found::Mention(..)
                | Found::SiteKeys(_)
                | Found::Lookup(_)
        ));
        let number = Occasion::of(&found, context).and_then(|occasion| occasion.number(self.unit.number));
        match found {
            Found::Field(expr, mention) if self.splits[mention.root as usize] => self.field(expr, mention),
            Found::Site(expr, site) => {
                self.witnesses.site(expr, &site, bodies);
                let draft = names::local("draft");
                self.witnesses.descriptions.extend(number.map(|number| quote!(#draft.was_at(#number);)));
            }
            Found::Outside(expr, outside) => return self.witnesses.outside(expr, &outside, bodies),
            Found::Append(field, call) if self.splits[1] => return self.witnesses.append(&field, call),
            Found::Temporary(value) => self.witnesses.temporary(value),
            Found::Success(function) => self.witnesses.success(function),
            Found::Call { expr, callee, .. } => self.call(expr, &callee),
            Found::Closure(closure) => return self.closure(closure),
            Found::Future(body) => {
                let dead = names::dead();
                *body = preceded(dead, body);
            }
            // Should the macro drop them, their witnesses would have no types.
            Found::Logged(expr, arguments) => {
                // Only in braces may a last statement expand to nothing.
                if let Expr::Macro(call) = expr {
                    call.mac.delimiter = syn::MacroDelimiter::Brace(syn::token::Brace(*call.mac.delimiter.span()));
                }
                *expr = preceded(quote!(#(let _ = &(#arguments);)*), expr);
            }
            Found::Destructuring(each) if self.is_asked(each.root, each.field) => {
                return Some(self.destructuring(each));
            }
            _ => {}
        }
        None
    }

    fn changes(&self) -> usize {
        self.changes
    }
}
