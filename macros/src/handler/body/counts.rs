//! The calls whose result depends on the reference count of an `Arc`.
//!
//! Any handler may change that count, by cloning or dropping a value that has the `Arc` somewhere
//! inside, and so may an event that is dropped later. A handler that makes such a call runs alone.

use super::Test;
use crate::tokens::{any_token, is_punct, last_name, mentions};
use proc_macro2::{Ident, TokenStream, TokenTree};
use syn::{ExprMethodCall, ExprPath};

/// Hardly any other type has these.
const COUNTS: &[&str] = &["strong_count", "weak_count"];
/// Few others have these.
const LIKELY: &[&str] = &["try_unwrap", "upgrade"];
/// Many others have these.
const COMMON: &[&str] = &["get_mut", "into_inner"];

/// Only a `Weak` has them as methods.
pub(super) fn method(call: &ExprMethodCall) -> Option<Test> {
    match call.method.to_string().as_str() {
        _ if !call.args.is_empty() => None,
        "upgrade" => Some(Test::MayCount { is_likely: true }),
        name => COUNTS.contains(&name).then_some(Test::Count),
    }
}

pub(super) fn function(function: &ExprPath) -> Option<Test> {
    let name = last_name(&function.path);
    let is_telling = COUNTS.contains(&name.as_str()) || LIKELY.contains(&name.as_str());
    let has_owner = function.qself.is_some() || function.path.segments.len() > 1;
    (has_owner && (is_telling || COMMON.contains(&name.as_str())))
        .then(|| Test::MayCount { is_likely: is_telling || mentions(function, "Arc") })
}

/// The first such name in code that is not parsed.
pub(super) fn first_in(tokens: TokenStream) -> Option<Ident> {
    let (mut first, names_arc) = (None, mentions(&tokens, "Arc"));
    any_token(tokens, &mut |before, token, _| {
        let TokenTree::Ident(ident) = token else { return false };
        let is_among = |names: &[&str]| names.iter().any(|name| ident == name);
        let (is_in_path, is_method) = (is_punct(before, ':'), is_punct(before, '.'));
        let counts = ((is_in_path || is_method) && (is_among(COUNTS) || is_among(LIKELY)))
            || (is_in_path && names_arc && is_among(COMMON));
        first = counts.then(|| ident.clone());
        counts
    });
    first
}
