//! `#[event]`.

use crate::fragments::spell_out;
use crate::lints::{Allowances, with_own_lifetimes};
use crate::options::ItemOptions;
use crate::tokens::{any_token, is_inert, is_punct};
use proc_macro2::{Span, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use std::collections::BTreeSet;
use syn::ext::IdentExt;
use syn::visit_mut::VisitMut;
use syn::{Data, DeriveInput, Error, GenericParam, Lifetime, parse_quote};

/// The number of lifetimes that `Shape::At` takes.
const AT_LIFETIMES: usize = 4;

pub(crate) fn expand(options: TokenStream, item: TokenStream) -> TokenStream {
    let (options, mut mistake) = ItemOptions::parse(options, false);
    let impls = match syn::parse2::<DeriveInput>(spell_out(item.clone())) {
        Ok(mut input) => {
            if let Data::Union(union) = &input.data {
                mistake = Err(Error::new(union.union_token.span, "a union cannot be an event; wrap it in a struct"));
            }
            let mut allowances = Allowances::default();
            allowances.visit_derive_input_mut(&mut input);
            let impls = impls(&input, &options);
            quote!(#allowances #impls)
        }
        Err(error) => {
            mistake = Err(Error::new(error.span(), "`#[event]` goes on a struct or an enum"));
            TokenStream::new()
        }
    };
    let error = mistake.err().map(Error::into_compile_error);
    quote!(#item #impls #error)
}

fn impls(input: &DeriveInput, ItemOptions { krate, local, .. }: &ItemOptions) -> TokenStream {
    let name = &input.ident;
    let count = input.generics.lifetimes().count();
    let fresh: Vec<_> =
        (0..count.max(AT_LIFETIMES)).map(|index| Lifetime::new(&format!("'__at{index}"), Span::call_site())).collect();
    let with_lifetimes = |lifetimes: &[Lifetime]| {
        let others = input.generics.params.iter().filter_map(|param| match param {
            GenericParam::Type(param) => Some(&param.ident),
            GenericParam::Const(param) => Some(&param.ident),
            GenericParam::Lifetime(_) => None,
        });
        quote!(#name<#(#lifetimes,)* #(#others),*>)
    };
    let (at_params, own) = (&fresh[..AT_LIFETIMES], &fresh[..count]);
    let timeless = with_lifetimes(&vec![parse_quote!('static); count]);
    let general = with_lifetimes(own);
    let at = match count > AT_LIFETIMES || relates_lifetimes(input) {
        true => quote!(__panini::UseAHandlerForAnEventWithRelatedLifetimes),
        false => general.clone(),
    };

    let mut generics = with_own_lifetimes(&input.generics);
    let predicates = &mut generics.make_where_clause().predicates;
    for param in input.generics.type_params().map(|param| &param.ident) {
        predicates.push(parse_quote!(#param: 'static));
    }
    let (params, arguments, bounds) = generics.split_for_impl();
    // A type without parameters gets its error here, rather than wherever it is announced.
    let threads = generics
        .type_params()
        .next()
        .filter(|_| !local)
        .map(|_| quote!(Self: ::core::marker::Send + ::core::marker::Sync));
    let predicates = bounds.iter().flat_map(|clause| &clause.predicates);
    let (fields, borrows) = (describe_fields(input), count > 0);
    let gate = if borrows { quote!(__panini::Never) } else { quote!(()) };
    let (kind, is_local) = match local {
        true => (
            quote!(AnyEvent),
            quote!(
                const IS_LOCAL: bool = true;
            ),
        ),
        false => (quote!(Event), quote!()),
    };
    // SAFETY: each item of `Shape` is made as its comment says. Unless it is local, rustc checks `Send` and `Sync`.
    quote! {
        const _: () = {
            use #krate::__private as __panini;

            unsafe impl #params __panini::Shape for #name #arguments #bounds {
                type Static = #timeless;
                type At<#(#at_params),*> = #at;
                type Callback<__Object> = for<'__run, #(#own),*> fn(
                    __panini::Given<'__run, __Object>,
                    __panini::Given<'__run, #general>,
                    &'__run mut __panini::Cx,
                );
                type IfOwned = #gate;
                #fields
                const BORROWS: bool = #borrows;
                #is_local
            }

            unsafe impl #params __panini::#kind for #name #arguments where #(#predicates,)* #threads {}
        };
    }
}

/// The items of `Shape` that go by the fields, unless another attribute may yet change those.
fn describe_fields(input: &DeriveInput) -> Option<TokenStream> {
    let is_final = input.attrs.iter().take_while(|each| !each.path().is_ident("derive")).all(is_inert);
    let groups: Vec<_> = match &input.data {
        Data::Struct(data) => vec![(None, &data.fields)],
        Data::Enum(data) => data.variants.iter().map(|variant| (Some(variant), &variant.fields)).collect(),
        Data::Union(_) => Vec::new(),
    };
    let (mut entries, mut drops) = (TokenStream::new(), TokenStream::new());
    for (variant, fields) in groups {
        for (index, field) in fields.iter().enumerate() {
            let attributes = variant.iter().flat_map(|variant| &variant.attrs).chain(&field.attrs);
            let conditions: Vec<_> = attributes.filter(|attribute| attribute.path().is_ident("cfg")).collect();
            let name = variant.map(|variant| &variant.ident).or(field.ident.as_ref());
            let (name, ty) = (name.map_or(index.to_string(), |name| name.unraw().to_string()), &field.ty);
            entries.extend(quote!(#(#conditions)* (#name, __panini::type_name::<#ty>),));
            drops.extend(quote!(#(#conditions)* (&__panini::Ty::<#ty>::NEW).__panini_dropping(),));
        }
    }
    (is_final && !entries.is_empty()).then(|| {
        quote! {
            const FIELDS: __panini::Fields = &[#entries];

            fn only_frees_memory() -> bool {
                use __panini::methods::*;
                __panini::Dropping::is_silent_for_all(&[(&__panini::Ty::<Self>::NEW).__panini_own_dropping(), #drops])
            }

            fn implements_drop() -> bool {
                use __panini::methods::*;
                (&__panini::Ty::<Self>::NEW).__panini_own_dropping() == __panini::Dropping::MayShow
            }
        }
    })
}

/// Whether the type may demand that one of its lifetimes outlive another.
fn relates_lifetimes(input: &DeriveInput) -> bool {
    let names: BTreeSet<_> = input.generics.lifetimes().map(|param| param.lifetime.ident.to_string()).collect();
    let has_several = |syntax: &dyn ToTokens| {
        let mut seen = BTreeSet::new();
        any_token(syntax.to_token_stream(), &mut |before, token, _| {
            if matches!(token, TokenTree::Ident(_)) && is_punct(before, '\'') && names.contains(&token.to_string()) {
                seen.insert(token.to_string());
            }
            seen.len() > 1
        })
    };
    let fields: Vec<_> = match &input.data {
        Data::Struct(data) => data.fields.iter().collect(),
        Data::Enum(data) => data.variants.iter().flat_map(|variant| &variant.fields).collect(),
        Data::Union(data) => data.fields.named.iter().collect(),
    };
    input.generics.lifetimes().any(|param| !param.bounds.is_empty())
        || has_several(&input.generics.where_clause)
        || fields.iter().any(|field| has_several(&field.ty))
}
