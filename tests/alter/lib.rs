//! Stands for any other crate's attribute.

use proc_macro::TokenStream;

/// Replaces the item by the attribute's argument.
#[proc_macro_attribute]
pub fn replace(replacement: TokenStream, _: TokenStream) -> TokenStream {
    replacement
}
