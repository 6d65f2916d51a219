//! What names and types tell of the borrows in a value.

use crate::handler::parse::model::Function;
use crate::tokens::{any_token, bare, bare_type, last_name, path_text};
use proc_macro2::TokenTree;
use quote::ToTokens;
use syn::{Expr, ExprMethodCall, GenericArgument, Lit, Path, PathArguments, ReturnType, Type};

#[rustfmt::skip]
const SCALARS: &[&str] = &[
    "String", "bool", "char", "f32", "f64", "i8", "i16", "i32", "i64", "i128", "isize", "u8", "u16", "u32", "u64",
    "u128", "usize",
];

pub(super) fn is_scalar(ty: &Type) -> bool {
    matches!(bare_type(ty), Type::Path(ty) if SCALARS.contains(&last_name(&ty.path).as_str()))
}

/// Whether `expr` is a number or a text that owns its bytes, as any value of its type is.
pub(super) fn is_inert(expr: &Expr) -> bool {
    match bare(expr) {
        Expr::Lit(literal) => !matches!(literal.lit, Lit::Str(_) | Lit::ByteStr(_) | Lit::CStr(_)),
        Expr::Cast(cast) => is_scalar(&cast.ty),
        Expr::Macro(call) => last_name(&call.mac.path) == "format",
        Expr::MethodCall(call) => gives_a_scalar(call),
        Expr::Call(call) => {
            matches!(bare(&call.func), Expr::Path(path) if ["String::from", "String::new", "String::with_capacity"].contains(&&*path_text(&path.path)))
        }
        Expr::Range(range) => range.start.as_deref().is_some_and(is_inert),
        _ => false,
    }
}

/// Whether `ty` has no part that rustc infers, so that it has a lifetime only where a path leaves one out.
pub(super) fn shows_all_its_parts(ty: &Type) -> bool {
    !any_token(ty.to_token_stream(), &mut |_, token, _| match token {
        TokenTree::Ident(word) => word == "_" || word == "dyn" || word == "fn" || word == "impl",
        TokenTree::Punct(punct) => matches!(punct.as_char(), '&' | '\'' | '!'),
        _ => false,
    })
}

/// Whether `ty` shows a lifetime other than `'static`.
pub(super) fn shows_a_borrow(ty: impl ToTokens) -> bool {
    let text = ty.into_token_stream().to_string();
    text.replace("& 'static", "").replace("&'static", "").replace("'static", "").contains(['&', '\''])
}

/// The `T` of `sum::<T>()` or `product::<T>()`.
pub(super) fn result_type(call: &ExprMethodCall) -> Option<&Type> {
    match call.turbofish.as_ref().filter(|_| call.method == "sum" || call.method == "product")?.args.first()? {
        GenericArgument::Type(ty) => Some(ty),
        _ => None,
    }
}

/// `ty` without any `Option` or `Result` around it. An error that is a reference is mostly a `'static` one.
pub(super) fn if_ok(ty: &Type) -> &Type {
    let Type::Path(path) = bare_type(ty) else { return ty };
    let wrapper = path.path.segments.last().filter(|last| last.ident == "Option" || last.ident == "Result");
    match wrapper.map(|wrapper| &wrapper.arguments) {
        Some(PathArguments::AngleBracketed(list)) => match list.args.first() {
            Some(GenericArgument::Type(ok)) => if_ok(ok),
            _ => ty,
        },
        _ => ty,
    }
}

/// A method of the user's may have any of these names, but hardly with another meaning. If it has, and no
/// type is written that says so, the twin does not compile.
pub(super) fn gives_a_scalar(call: &ExprMethodCall) -> bool {
    match (call.method.to_string().as_str(), call.args.first().map(bare)) {
        ("all" | "any", Some(Expr::Closure(_))) | ("count" | "len" | "to_string", None) => true,
        ("contains" | "contains_key" | "ends_with" | "starts_with", Some(_)) => true,
        ("product" | "sum", None) => consumes(call),
        (name, _) => name.starts_with("is_"),
    }
}

/// Whether the result of `call` borrows nothing. `is_in_field` says whether an expression is a place in `self`.
pub(super) fn gives_its_own(call: &ExprMethodCall, is_in_field: impl Fn(&Expr) -> bool) -> bool {
    let name = call.method.to_string();
    let is_element = |inner: &ExprMethodCall| {
        ["first", "get", "last"].iter().any(|name| inner.method == name) && is_in_field(&inner.receiver)
    };
    match name.as_str() {
        "clone" | "to_owned" | "to_vec" => call.args.is_empty() && is_in_field(&call.receiver),
        "cloned" | "copied" => matches!(bare(&call.receiver), Expr::MethodCall(inner) if is_element(inner)),
        _ => gives_a_scalar(call),
    }
}

pub(super) fn function_gives_its_own(path: &Path) -> bool {
    ["mem::replace", "mem::swap", "mem::take"].iter().any(|name| path_text(path).ends_with(name))
}

/// Whether the method takes its receiver by value, and so leaves no temporary behind.
pub(super) fn consumes(call: &ExprMethodCall) -> bool {
    const SOURCES: &[&str] = &["bytes", "chars", "first", "get", "iter", "keys", "last", "lines", "values"];
    #[rustfmt::skip]
    const ADAPTERS: &[&str] = &[
        "chain", "cloned", "collect", "copied", "count", "enumerate", "filter", "filter_map", "flat_map", "fold", "map",
        "map_or", "max", "min", "product", "rev", "skip", "sum", "zip",
    ];
    let is_one_of = |call: &ExprMethodCall, names: &[&str]| names.iter().any(|name| call.method == name);
    let Expr::MethodCall(inner) = bare(&call.receiver) else { return false };
    is_one_of(call, &["expect", "unwrap", "unwrap_or", "unwrap_or_default"])
        || (is_one_of(call, ADAPTERS) && (is_one_of(inner, SOURCES) || is_one_of(inner, ADAPTERS)))
}

/// Whether a `let` with this value keeps a temporary until the end of its block.
pub(super) fn may_extend_a_temporary(value: &Expr) -> bool {
    match bare(value) {
        Expr::Reference(_) => true,
        Expr::Array(syn::ExprArray { elems, .. })
        | Expr::Tuple(syn::ExprTuple { elems, .. })
        | Expr::Call(syn::ExprCall { args: elems, .. }) => {
            !matches!(bare(value), Expr::Call(call) if !is_constructor(&call.func))
                && elems.iter().any(may_extend_a_temporary)
        }
        Expr::Struct(built) => built.fields.iter().any(|field| may_extend_a_temporary(&field.expr)),
        Expr::Cast(cast) => may_extend_a_temporary(&cast.expr),
        _ => false,
    }
}

pub(super) fn is_constructor(function: &Expr) -> bool {
    matches!(bare(function), Expr::Path(path) if last_name(&path.path).starts_with(char::is_uppercase))
}

/// Whether `method` only puts its arguments into its receiver.
pub(super) fn only_stores(method: &str) -> bool {
    ["append", "extend", "extend_from_slice", "insert", "push", "push_str"].contains(&method)
}

pub(super) fn macro_gives_its_own(name: &str) -> bool {
    crate::handler::known_names::is_known_macro(name) && !matches!(name, "format_args" | "vec")
}

/// Whether these tokens show something that can be changed through a copy of it.
pub(super) fn shows_an_alias(syntax: impl ToTokens) -> bool {
    const PARTS: &[&str] = &["Arena", "Bump", "Cell", "Lock", "Mutex", "Sender", "_mut", "channel"];
    any_token(syntax.into_token_stream(), &mut |before, token, _| match token {
        TokenTree::Ident(word) if word == "mut" => before.is_some_and(|before| !matches!(before, TokenTree::Group(_))),
        TokenTree::Ident(word) => PARTS.iter().any(|part| word.to_string().contains(part)),
        _ => false,
    })
}

/// Whether a borrow of `self` may outlast a call of `function`.
pub(in crate::handler) fn may_return_a_borrow(function: &Function<'_>) -> bool {
    #[rustfmt::skip]
    const OWNED: &[&str] = &[
        "Box", "Error", "Failures", "Handle", "Option", "Result", "Self", "Send", "Sync", "Vec", "dyn", "static", "str",
    ];
    if function.receiver.as_ref().is_some_and(|receiver| receiver.lifetime.is_some()) {
        return true;
    }
    let ReturnType::Type(_, output) = &function.item.sig.output else { return false };
    // A handler's error could not be boxed if it hid a lifetime.
    let may_hide = || {
        any_token(output.to_token_stream(), &mut |_, token, after| {
            let is_module = matches!(after, Some(TokenTree::Punct(colon)) if colon.as_char() == ':');
            matches!(token, TokenTree::Ident(word) if !is_module && !OWNED.iter().chain(SCALARS).any(|name| word == name))
        })
    };
    shows_a_borrow(output) || (function.when.is_none() && may_hide())
}
