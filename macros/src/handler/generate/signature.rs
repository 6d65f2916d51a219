//! Pieces of the copies' signatures.

use crate::handler::analyse::roots::Root;
use crate::handler::analyse::unit::Unit;
use crate::handler::analyse::units::Units;
use crate::handler::parse::elision::hides_a_borrow;
use crate::handler::parse::model::{When, has_impl_trait};
use crate::lints::with_own_lifetimes;
use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote};
use syn::visit_mut::{self, VisitMut};
use syn::{GenericParam, Lifetime, ReturnType, Type, parse_quote};

/// The attributes that a twin needs in order to behave as the original.
pub(super) fn twin_attributes(unit: &Unit<'_>) -> TokenStream {
    let attributes = unit.function.item.attrs.iter();
    let kept =
        attributes.filter(|each| ["cold", "inline", "track_caller"].iter().any(|name| each.path().is_ident(name)));
    let kept = kept.map(|each| &each.meta);
    quote!(#(#[#kept])*)
}

pub(super) fn event_type(unit: &Unit<'_>, when: &When<'_>) -> TokenStream {
    without_own_lifetimes(unit, &when.event.elem).into_token_stream()
}

/// The function's generic parameters, with `extra` between the lifetimes and the others.
pub(super) fn generics(unit: &Unit<'_>, extra: &TokenStream) -> TokenStream {
    let generics = with_own_lifetimes(&unit.function.item.sig.generics);
    let params = generics.params.iter();
    let (lifetimes, others): (Vec<_>, Vec<_>) = params.partition(|param| matches!(param, GenericParam::Lifetime(_)));
    quote!(<#(#lifetimes,)* #extra #(#others),*>)
}

pub(super) fn own_type_arguments(unit: &Unit<'_>) -> TokenStream {
    let names = unit.function.item.sig.generics.params.iter().filter_map(|param| match param {
        GenericParam::Type(param) => Some(&param.ident),
        GenericParam::Const(param) => Some(&param.ident),
        GenericParam::Lifetime(_) => None,
    });
    quote!(#(#names),*)
}

/// The arguments for a call of `unit` that never runs. Only one of an `impl Trait` type has to be the real one.
pub(super) fn own_arguments(unit: &Unit<'_>) -> TokenStream {
    let arguments = unit.parameters.iter().map(|each| match each.name().filter(|_| has_impl_trait(each.ty)) {
        Some(name) => quote!(#name),
        None => quote!(__panini::never()),
    });
    quote!(#(#arguments),*)
}

pub(super) fn return_type(unit: &Unit<'_>) -> Type {
    match &unit.function.item.sig.output {
        ReturnType::Default => parse_quote!(()),
        ReturnType::Type(_, ty) => (**ty).clone(),
    }
}

/// The function's output, with `lifetime` wherever it borrows from `self`.
pub(super) fn output_borrowing(unit: &Unit<'_>, lifetime: &Lifetime) -> TokenStream {
    struct Name<'a>(&'a Lifetime);

    impl VisitMut for Name<'_> {
        fn visit_type_reference_mut(&mut self, reference: &mut syn::TypeReference) {
            reference.lifetime.get_or_insert_with(|| self.0.clone());
            visit_mut::visit_type_reference_mut(self, reference);
        }

        fn visit_lifetime_mut(&mut self, lifetime: &mut Lifetime) {
            if lifetime.ident == "_" {
                lifetime.clone_from(self.0);
            }
        }

        // These two have elision of their own.
        fn visit_type_fn_ptr_mut(&mut self, _: &mut syn::TypeFnPtr) {}
        fn visit_parenthesized_generic_arguments_mut(&mut self, _: &mut syn::ParenthesizedGenericArguments) {}
    }

    let mut output = unit.function.item.sig.output.clone();
    if hides_a_borrow(&unit.function.item.sig) && !has_impl_trait(&output) {
        // Coverage knows a copy for the same function by a signature that ends in the user's code.
        let end = output.to_token_stream().into_iter().last().map_or_else(Span::call_site, |last| last.span());
        let name = syn::Ident::new("Output", end);
        return quote!(-> <fn(&()) #output as __panini::Returns<#lifetime>>::#name);
    }
    Name(lifetime).visit_return_type_mut(&mut output);
    output.into_token_stream()
}

/// `ty` with `'_` for each lifetime that the function declares.
pub(super) fn without_own_lifetimes(unit: &Unit<'_>, ty: &Type) -> Type {
    struct Elide<'a>(&'a syn::Generics);

    impl VisitMut for Elide<'_> {
        fn visit_lifetime_mut(&mut self, lifetime: &mut Lifetime) {
            if self.0.lifetimes().any(|param| param.lifetime.ident == lifetime.ident) {
                *lifetime = Lifetime::new("'_", lifetime.apostrophe);
            }
        }
    }

    let mut ty = ty.clone();
    Elide(&unit.function.item.sig.generics).visit_type_mut(&mut ty);
    ty
}

/// `ty` with `_` for each `impl Trait`.
pub(super) fn inferred(mut ty: Type) -> Type {
    struct Infer;

    impl VisitMut for Infer {
        fn visit_type_mut(&mut self, ty: &mut Type) {
            if let Type::ImplTrait(_) = ty { *ty = parse_quote!(_) } else { visit_mut::visit_type_mut(self, ty) }
        }
    }

    Infer.visit_type_mut(&mut ty);
    ty
}

/// Whether a handler's signature ties no two lifetimes together, which its twin's could not express.
pub(super) fn has_independent_lifetimes(unit: &Unit<'_>) -> bool {
    let signature = &unit.function.item.sig;
    let count = |syntax: &dyn ToTokens, lifetime: &Lifetime| {
        let mut count = 0;
        crate::tokens::any_token(syntax.to_token_stream(), &mut |before, token, _| {
            count += usize::from(crate::tokens::is_punct(before, '\'') && lifetime.ident == token.to_string());
            false
        });
        count
    };
    let event = unit.when.map(|when| &when.event.elem);
    signature.generics.where_clause.is_none()
        && signature.generics.lifetimes().all(|param| {
            param.bounds.is_empty() && count(signature, &param.lifetime) == 2 && count(&event, &param.lifetime) == 1
        })
}

/// Whether the probe has the method's receiver. Without parameters, it can simply be called.
pub(super) fn probe_takes_self(units: &Units<'_>, unit: &Unit<'_>) -> bool {
    unit.function.receiver.is_some() && (unit.is_generic() || !units.splits(unit, Root::Object))
}
