//! The calls whose result depends on the reference count of an `Arc`.
//!
//! Any handler may change that count, by cloning or dropping a value that has the `Arc` somewhere
//! inside, and so may an event that is dropped later. A handler that makes such a call runs alone.

use super::Test;
use crate::tokens::{any_token, is_punct, last_name};
use proc_macro2::{Ident, TokenStream, TokenTree};
use syn::{ExprMethodCall, ExprPath};

/// Hardly any other type has these.
const COUNTS: &[&str] = &["strong_count", "weak_count"];
/// On an `Arc` these are called by their paths. Methods with these names belong to other types.
const FUNCTIONS: &[&str] = &["get_mut", "into_inner", "try_unwrap"];

/// Whether a method call may look at a reference count. Only a `Weak` has such methods.
pub(super) fn method(call: &ExprMethodCall) -> Option<Test> {
    match call.method.to_string().as_str() {
        _ if !call.args.is_empty() => None,
        "upgrade" => Some(Test::MayCount),
        name => COUNTS.contains(&name).then_some(Test::Count),
    }
}

pub(super) fn function(function: &ExprPath) -> Option<Test> {
    let has_owner = function.qself.is_some() || function.path.segments.len() > 1;
    (has_owner && is_listed(&last_name(&function.path), true)).then_some(Test::MayCount)
}

fn is_listed(name: &str, is_in_path: bool) -> bool {
    name == "upgrade" || COUNTS.contains(&name) || (is_in_path && FUNCTIONS.contains(&name))
}

/// The first name that may look at a reference count, in code that is not parsed. No type can be asked for there.
pub(super) fn first_in(tokens: TokenStream) -> Option<Ident> {
    let mut first = None;
    any_token(tokens, &mut |before, token, _| {
        let TokenTree::Ident(ident) = token else { return false };
        let is_in_path = is_punct(before, ':');
        first =
            ((is_in_path || is_punct(before, '.')) && is_listed(&ident.to_string(), is_in_path)).then(|| ident.clone());
        first.is_some()
    });
    first
}
