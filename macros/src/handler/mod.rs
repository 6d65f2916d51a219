//! `#[handler]`: the macro proposes, and rustc checks.
//!
//! The block stays as it was written, but for [`exclusive`] lending and the [`hoisting`] of items. Beside it go copies of its bodies:
//!
//! - a *twin*, which is what runs. It has a real reference for each field that the body names, in
//!   place of `self` and the event, so a use that the macro missed does not compile;
//! - a *probe*, which never runs. From it rustc tells which fields are written, and the types that
//!   are announced, reached and called. A body whose syntax tells all has none;
//! - a *key function*, which has only what leads to the handler's [`keys`], and runs before it;
//! - a *check*, the body verbatim, whose only purpose is that a borrow error is reported once.
//!
//! The stages are [`source`] and [`cfg`], [`model`], [`units`] (on [`body`]) and [`generate`].

mod body;
mod borrows;
mod cfg;
mod elision;
mod exclusive;
mod facts;
mod generate;
mod hoisting;
mod keys;
mod lending;
mod model;
mod numbers;
mod opaque_results;
mod source;
mod unit;
mod units;

use crate::lints::Allowances;
use crate::options::ItemOptions;
use model::Block;
use proc_macro2::TokenStream;
use quote::quote;
use syn::visit_mut::VisitMut;
use syn::{Error, ImplItem, ItemImpl};
use units::Units;

pub(crate) fn expand(arguments: TokenStream, item: TokenStream) -> TokenStream {
    let (options, mistake) = ItemOptions::parse(arguments.clone(), true);
    let mut parsed = match source::parse(item.clone()) {
        Ok(parsed) => parsed,
        Err(error) => {
            return TokenStream::from_iter([source::original(item, &options.krate), error.into_compile_error()]);
        }
    };
    let predicates = cfg::predicates(&parsed);
    if !predicates.is_empty() && !options.configured && mistake.is_ok() {
        return cfg::ask(&predicates, &options, &arguments, &item);
    }
    cfg::apply(&mut parsed, &predicates);
    let mut allowances = Allowances::default();
    allowances.visit_item_impl_mut(&mut parsed);

    match mistake.and_then(|()| Block::new(&parsed, &options)) {
        Ok(block) => {
            let generated = generate::block(&block, &Units::new(&block));
            let moved: Vec<_> =
                block.functions.iter().filter(|each| each.hoists).map(|each| &each.item.sig.ident).collect();
            let original = source::original(source::without_methods(item, &moved), &options.krate);
            let original = with_when_in_scope(original, &parsed, &options);
            quote!(#original #allowances #generated)
        }
        Err(error) => {
            let (stub, error) = (generate::stub(&parsed, &options), Error::into_compile_error(error));
            let original = source::original(item, &options.krate);
            quote!(#original #stub #error)
        }
    }
}

/// A macro among the members is expanded after this one, so a `#[when]` method that it makes is not seen.
/// Where our `when` is in scope, that attribute says so. Otherwise rustc would only advise importing it.
fn with_when_in_scope(
    original: TokenStream,
    parsed: &ItemImpl,
    ItemOptions { krate, .. }: &ItemOptions,
) -> TokenStream {
    if !parsed.items.iter().any(|member| matches!(member, ImplItem::Macro(_))) {
        return original;
    }
    quote! {
        const _: () = {
            use #krate::when;
            #original
        };
    }
}
