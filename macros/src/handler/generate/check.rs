//! Keeps a borrow error from being reported a second time, in a twin's words.
//!
//! rustc does not borrow-check a function whose types have an error, and a function that fails the
//! borrow check has an error for its `impl Trait` type. So a twin asks about the return type of a
//! verbatim copy of the body. That copy's errors are the original's, and are reported as one.

use super::{names, signature};
use crate::handler::units::Unit;
use crate::tokens::mentions;
use proc_macro2::TokenStream;
use quote::quote;
use syn::Type;

pub(super) struct Check {
    pub(super) function: TokenStream,
    /// For the start of the twin.
    pub(super) statement: TokenStream,
}

pub(super) fn check(unit: &Unit<'_>) -> Check {
    let item = unit.function.item;
    let (returned, mut function) = (signature::return_type(unit), TokenStream::new());
    if let Type::Never(_) = returned {
        return Check { function, statement: TokenStream::new() };
    }
    let mut name = item.sig.ident.clone();
    if !mentions(&returned, "impl") {
        name = names::copy("check", unit);
        let (generics, inputs, bounds) = (&item.sig.generics, &item.sig.inputs, &item.sig.generics.where_clause);
        let mut body = item.block.clone();
        crate::handler::body::keep_precedence(&mut body);
        let body = names::dead_body(unit, &quote!(if false { return __panini::never::<#returned>(); }), body);
        let allowed = signature::lint_allowances(&item.attrs);
        function = quote!(#allowed fn #name #generics(#inputs) -> impl ::core::marker::Sized #bounds #body);
    }
    let types = signature::own_type_arguments(unit);
    let arguments = match unit.when {
        Some(_) => unit.parameters.iter().map(|_| quote!(__panini::never(),)).collect(),
        None => signature::own_arguments(unit),
    };
    let statement = quote! {
        if false {
            loop {}
            (&__panini::Ask::NEW.and_type(__panini::Some(Self::#name::<#types>(__panini::never(), #arguments)))).__panini_mode();
        }
    };
    Check { function, statement }
}
