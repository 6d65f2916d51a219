//! `#[handler]`, in three stages: [`parse`], [`analyse`] and [`generate`]. Each imports only from those before it.
//!
//! A macro sees syntax and no types. So it only proposes what a handler does, and generates code with which rustc checks
//! that proposal and fills in the types. The user's block stays as it was written, and copies of its bodies go beside it:
//!
//! - The *twin* is the copy that runs. It has a reference to each field that the body names, in place of `self` and the
//!   event, so a use that the macro has missed does not compile.
//! - The *probe* never runs. From it rustc tells which fields are written, and which types are announced, reached through
//!   handles, and called. A body needs no probe if its syntax tells all of that.
//! - The *key function* has only the expressions that lead to the handler's keys, and runs before the handler.
//! - The *check* is the body word for word. It only keeps a borrow error from being reported twice.

mod analyse;
mod generate;
mod known_names;
mod parse;

use crate::lints::Allowances;
use crate::options::ItemOptions;
use analyse::units::Units;
use parse::model::Block;
use parse::{cfg, source};
use proc_macro2::TokenStream;
use quote::quote;
use syn::visit_mut::VisitMut;
use syn::{Error, ImplItem, ItemImpl};

pub(crate) fn expand(arguments: TokenStream, item: TokenStream) -> TokenStream {
    let (options, mistake) = ItemOptions::parse(arguments.clone(), true);
    let mut parsed = match source::parse(item.clone()) {
        Ok(parsed) => parsed,
        Err(error) => {
            return TokenStream::from_iter([source::original(item, &options.krate), error.into_compile_error()]);
        }
    };
    if is_in_an_editor() {
        return TokenStream::from_iter([source::original(item, &options.krate), generate::stub(&parsed, &options)]);
    }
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
            // A `cfg` may have removed the handlers.
            let warning = generate::warning_of_no_handler(&block).filter(|_| predicates.is_empty());
            quote!(#original #allowances #generated #warning)
        }
        Err(error) => {
            let (stub, error) = (generate::stub(&parsed, &options), Error::into_compile_error(error));
            let original = source::original(item, &options.krate);
            quote!(#original #stub #error)
        }
    }
}

/// Whether rust-analyzer is expanding this macro. It builds no program, and would offer the copies in its completions and
/// show their variables in its hovers. Errors still reach the editor, since it runs `cargo check` for those.
fn is_in_an_editor() -> bool {
    let name = std::env::current_exe().ok().and_then(|program| Some(program.file_stem()?.to_owned()));
    name.is_some_and(|name| name == "rust-analyzer-proc-macro-srv")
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
