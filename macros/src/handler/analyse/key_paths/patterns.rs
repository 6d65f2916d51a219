//! From a pattern of the body to one for a key function.
//!
//! A key function has only shared references. So its pattern leaves out each `&`, `ref` and `mut`, and relies on
//! Rust's default binding modes. It also leaves out all that does not lead to the wanted variable, which can only
//! make it match more often.

use crate::tokens::field_name;
use proc_macro2::{Span, TokenStream};
use quote::quote;
use syn::punctuated::Punctuated;
use syn::{Ident, Pat, Token};

/// A pattern with more alternatives than this gives no key.
const MOST_ROUTES: usize = 32;

/// One way through a pattern to a variable.
pub(in crate::handler) struct Route {
    /// The pattern that leads to the variable, or `None` if that is bound to the whole value.
    pub(in crate::handler) pattern: Option<TokenStream>,
    pub(in crate::handler) text: String,
    /// Whether the variable is known to be a reference.
    pub(in crate::handler) is_reference: bool,
}

/// What such a pattern binds.
pub(in crate::handler) fn bound_name() -> Ident {
    Ident::new("__panini_value", Span::mixed_site())
}

/// The ways to the variable `name`, if the matched value `is_reference` or is not known to be. `None` if one cannot
/// be followed.
pub(in crate::handler) fn routes(pattern: &Pat, name: &Ident, is_reference: bool) -> Option<Vec<Route>> {
    let found = match pattern {
        Pat::Ident(binding) if binding.ident == *name => {
            let is_reference = is_reference || binding.by_ref.is_some();
            binding.mutability.is_none().then(|| vec![Route { pattern: None, text: String::new(), is_reference }])?
        }
        Pat::Ident(syn::PatIdent { subpat: Some((_, inner)), .. })
        | Pat::Guard(syn::PatGuard { pat: inner, .. })
        | Pat::Paren(syn::PatParen { pat: inner, .. }) => routes(inner, name, is_reference)?,
        Pat::Reference(inner) => routes(&inner.pat, name, false)?,
        // A type could make the value a reference to something else.
        Pat::Type(typed) => {
            Some(routes(&typed.pat, name, false)?).filter(|found| found.is_empty() || !is_coerced(&typed.ty))?
        }
        Pat::Or(choice) => {
            let cases = choice.cases.iter().map(|case| routes(case, name, is_reference));
            cases.collect::<Option<Vec<_>>>()?.into_iter().flatten().collect()
        }
        Pat::Tuple(tuple) => in_list(&tuple.elems, name, is_reference, "", |list| quote!((#list)))?,
        Pat::Slice(slice) => in_list(&slice.elems, name, is_reference, "", |list| quote!([#list]))?,
        Pat::TupleStruct(syn::PatTupleStruct { qself: None, path, elems, .. }) => {
            let found = in_list(elems, name, is_reference, &variant_of(path), |list| quote!(#path(#list)))?;
            (found.is_empty() || may_be_borrowed_from(path, is_reference)).then_some(found)?
        }
        Pat::Struct(syn::PatStruct { qself: None, path, fields, .. }) => {
            let mut found = Vec::new();
            for syn::FieldPat { member, pat, .. } in fields {
                let text = format!("{}.{}", variant_of(path), field_name(member));
                let inner = routes(pat, name, is_reference)?.into_iter();
                found.extend(inner.map(|route| route.inside(&text, |inner| quote!(#path { #member: #inner, .. }))));
            }
            (found.is_empty() || may_be_borrowed_from(path, is_reference)).then_some(found)?
        }
        other => (!crate::tokens::mentions(other, &name.to_string())).then(Vec::new)?,
    };
    (found.len() <= MOST_ROUTES).then_some(found)
}

impl Route {
    fn inside(self, text: &str, wrap: impl FnOnce(TokenStream) -> TokenStream) -> Self {
        let name = bound_name();
        let pattern = Some(wrap(self.pattern.unwrap_or_else(|| quote!(#name))));
        Self { pattern, text: format!("{text}{}", self.text), ..self }
    }
}

fn in_list(
    elements: &Punctuated<Pat, Token![,]>,
    name: &Ident,
    is_reference: bool,
    variant: &str,
    wrap: impl Fn(TokenStream) -> TokenStream,
) -> Option<Vec<Route>> {
    let is_rest = |element: &Pat| match element {
        Pat::Ident(syn::PatIdent { subpat: Some((_, inner)), .. }) => matches!(**inner, Pat::Rest(_)),
        other => matches!(other, Pat::Rest(_)),
    };
    let mut found = Vec::new();
    for (index, element) in elements.iter().enumerate() {
        let inner = routes(element, name, is_reference)?;
        // A macro could stand for a `..`.
        if !inner.is_empty() && (is_rest(element) || elements.iter().any(|each| matches!(each, Pat::Macro(_)))) {
            return None;
        }
        let list = |inner: TokenStream| {
            let others = elements.iter().map(|other| if is_rest(other) { quote!(..) } else { quote!(_) });
            let all = others.enumerate().map(|(place, other)| if place == index { inner.clone() } else { other });
            wrap(quote!(#(#all,)*))
        };
        let text = if variant == ".Some" { String::new() } else { format!("{variant}.{index}") };
        found.extend(inner.into_iter().map(|route| route.inside(&text, list)));
    }
    Some(found)
}

fn is_coerced(ty: &syn::Type) -> bool {
    !matches!(crate::tokens::bare_type(ty), syn::Type::Path(_) | syn::Type::Infer(_))
}

fn is_variant(path: &syn::Path) -> bool {
    let mut names = path.segments.iter().rev().map(|segment| segment.ident.to_string());
    let (last, before) = (names.next().unwrap_or_default(), names.next());
    before.map_or(matches!(last.as_str(), "Some" | "Ok" | "Err"), |before| before.starts_with(char::is_uppercase))
}

fn variant_of(path: &syn::Path) -> String {
    if is_variant(path) { format!(".{}", crate::tokens::last_name(path)) } else { String::new() }
}

/// A struct may be packed, and then its fields can be borrowed only if the body does so too.
fn may_be_borrowed_from(path: &syn::Path, is_reference: bool) -> bool {
    is_reference || is_variant(path)
}
