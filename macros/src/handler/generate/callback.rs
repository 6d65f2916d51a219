//! Closures of the shape that the runtime calls.

use super::{names, signature};
use crate::handler::analyse::unit::Unit;
use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::ReturnType;
use syn::spanned::Spanned;

/// A reference to all of what `token` stands for.
pub(super) fn whole(token: &TokenStream, mutable: bool) -> TokenStream {
    // SAFETY: the description says that the whole value is held, in the mode of its parameter.
    if mutable { quote!(unsafe { #token.exclusive() }) } else { quote!(unsafe { #token.shared() }) }
}

pub(super) fn whole_object(unit: &Unit<'_>) -> TokenStream {
    let object = names::local("object");
    whole(&quote!(#object), unit.function.is_mutable())
}

/// One that makes `call` and reports its result.
pub(super) fn new(unit: &Unit<'_>, call: &TokenStream) -> TokenStream {
    let (object, event, cx) = (names::local("object"), names::local("event"), names::local("cx"));
    match &unit.function.item.sig.output {
        ReturnType::Default => quote!(|#object, #event, #cx| #call),
        ReturnType::Type(_, ty) => {
            let ty = signature::without_own_lifetimes(unit, &signature::inferred((**ty).clone()));
            quote!(|#object, #event, #cx| <#ty as __panini::Outcome>::report(#call, #cx))
        }
    }
}

/// Runs where there is no twin. It also has rustc check that the method takes any borrows.
pub(super) fn of_original(unit: &Unit<'_>) -> TokenStream {
    let event = names::local("event");
    let (object, event) = (whole_object(unit), whole(&quote!(#event), unit.writes_event()));
    // Any error about an argument is on its parameter's type.
    let mut cx = names::local("cx");
    let cx = unit.parameters.get(1).map(|own| {
        cx.set_span(cx.span().located_at(own.ty.span()));
        cx
    });
    let method = &unit.function.item.sig.ident;
    let call = quote_spanned!(method.span()=> Self::#method(#object, #event, #cx));
    new(unit, &call)
}
