//! Items declared inside a body, of which each copy of the body would have its own.

use super::{Context, Found, Site, Walker, external};
use crate::tokens::{any_token, is_punct};
use proc_macro2::{TokenStream, TokenTree};
use quote::ToTokens;
use syn::{Expr, Item};

impl Walker<'_> {
    pub(super) fn item(&mut self, item: &Item) {
        match item {
            Item::Macro(definition) => {
                return self
                    .within(Context { wild: true, ..self.context }, |walker| walker.opaque_macro(&definition.mac));
            }
            Item::Use(_) | Item::Type(_) => return,
            Item::Struct(_) | Item::Enum(_) | Item::Union(_) | Item::Trait(_) | Item::Mod(_) => {
                self.found(Found::LocalType)
            }
            _ => {}
        }
        self.within(Context { wild: true, ..self.context }, |walker| walker.unparsed(item.to_token_stream()));
    }

    /// Looks for what can be seen in tokens alone, but for variables.
    pub(super) fn unparsed(&mut self, tokens: TokenStream) {
        let is_unique = any_token(tokens.clone(), &mut |before, token, _| {
            let TokenTree::Ident(word) = token else { return false };
            match word.to_string().as_str() {
                "static" => !is_punct(before, '\''),
                "macro_export" | "no_mangle" | "export_name" => true,
                // Not `impl Trait` as a type.
                "impl" => ![':', '>', '&'].into_iter().any(|punct| is_punct(before, punct)),
                _ => false,
            }
        });
        if is_unique {
            self.found(Found::Unique("a `static` or an `impl`"));
        }
        if external::is_in(tokens.clone()) {
            self.found(Found::Site(&mut Expr::Verbatim(tokens), Site::External));
        }
    }
}
