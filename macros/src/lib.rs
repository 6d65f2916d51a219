//! The attributes of `panini-rt`. Use them through that crate, which also documents them.

#![forbid(unsafe_code)]

mod event;
mod fragments;
mod handler;
mod lints;
mod options;
mod quoting;
mod tokens;

use proc_macro::TokenStream;

#[proc_macro_attribute]
pub fn event(options: TokenStream, item: TokenStream) -> TokenStream {
    event::expand(options.into(), item.into()).into()
}

#[proc_macro_attribute]
pub fn handler(options: TokenStream, item: TokenStream) -> TokenStream {
    handler::expand(options.into(), item.into()).into()
}

// `#[handler]` removes each `#[when]` that it sees, so one that is expanded was out of its sight.
#[proc_macro_attribute]
pub fn when(_: TokenStream, item: TokenStream) -> TokenStream {
    let message = "this method is not in a `#[handler]` block; write `#[handler]` above its `impl`, and if a macro makes the \
                   method, have it make the whole block";
    let error = syn::Error::new(proc_macro2::Span::call_site(), message).into_compile_error();
    TokenStream::from_iter([item, error.into()])
}

#[doc(hidden)]
#[proc_macro]
pub fn __stringify(input: TokenStream) -> TokenStream {
    quoting::stringify(input.into()).into()
}
