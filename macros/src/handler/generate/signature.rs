//! Pieces of the copies' signatures.

use crate::handler::units::Unit;
use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::visit_mut::{self, VisitMut};
use syn::{Attribute, GenericParam, Lifetime, ReturnType, Type, parse_quote};

/// What the user allows in the original is allowed in its copies.
pub(super) fn lint_allowances(attributes: &[Attribute]) -> TokenStream {
    let allowed = attributes.iter().filter(|each| each.path().is_ident("allow") || each.path().is_ident("expect"));
    let lints = allowed.filter_map(|each| each.meta.require_list().ok()).map(|list| &list.tokens);
    quote!(#(#[allow(#lints)])*)
}

/// The attributes that a twin needs in order to behave as the original.
pub(super) fn twin_attributes(unit: &Unit<'_>) -> TokenStream {
    let attributes = &unit.function.item.attrs;
    let kept = attributes
        .iter()
        .filter(|each| ["cold", "inline", "track_caller"].iter().any(|name| each.path().is_ident(name)));
    let (kept, allowed) = (kept.map(|each| &each.meta), lint_allowances(attributes));
    quote!(#(#[#kept])* #allowed)
}

/// The function's generic parameters, with `extra` between the lifetimes and the others.
pub(super) fn generics(unit: &Unit<'_>, extra: &TokenStream) -> TokenStream {
    let params = unit.function.item.sig.generics.params.iter();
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

/// Each with a comma after it.
pub(super) fn parameters(unit: &Unit<'_>) -> TokenStream {
    let (names, types) = (unit.parameters.iter().map(|each| &each.name), unit.parameters.iter().map(|each| each.ty));
    quote!(#(#names: #types,)*)
}

pub(super) fn own_arguments(unit: &Unit<'_>) -> TokenStream {
    let names = unit.parameters.iter().map(|each| &each.name.ident);
    quote!(#(#names),*)
}

pub(super) fn return_type(unit: &Unit<'_>) -> Type {
    match &unit.function.item.sig.output {
        ReturnType::Default => parse_quote!(()),
        ReturnType::Type(_, ty) => (**ty).clone(),
    }
}

/// The function's output, with `lifetime` wherever it visibly borrows from `self`.
pub(super) fn output_borrowing(unit: &Unit<'_>, lifetime: &Lifetime) -> ReturnType {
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
    Name(lifetime).visit_return_type_mut(&mut output);
    output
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
