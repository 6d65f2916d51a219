//! Lifetimes that a signature has without showing them, as in `Cow<str>`.

use crate::tokens::{last_name, mentions};
use quote::ToTokens;
use syn::visit::{self, Visit};
use syn::{FnArg, Path, PathArguments, ReturnType, Signature, Type};

#[rustfmt::skip]
const OWNED: &[&str] = &[
    "bool", "char", "f32", "f64", "i8", "i16", "i32", "i64", "i128", "isize", "str", "u8", "u16", "u32", "u64", "u128",
    "usize", "Box", "Option", "Self", "String", "Vec",
];

const BORROWING: &[&str] =
    &["Chars", "Cow", "Drain", "Iter", "IterMut", "Keys", "MutexGuard", "Ref", "RefMut", "Values"];

fn any_path(ty: &Type, test: impl Fn(&Path) -> bool) -> bool {
    struct Search<F>(F, bool);

    impl<F: Fn(&Path) -> bool> Visit<'_> for Search<F> {
        fn visit_path(&mut self, path: &Path) {
            self.1 |= self.0(path);
            visit::visit_path(self, path);
        }
    }

    let mut search = Search(test, false);
    search.visit_type(ty);
    search.1
}

/// Whether `path` is a well-known type that has no lifetime. A `Result` with fewer than two arguments is someone's
/// alias.
fn is_owned(path: &Path) -> bool {
    let arguments = path.segments.last().map(|last| &last.arguments);
    match last_name(path).as_str() {
        "Result" => matches!(arguments, Some(PathArguments::AngleBracketed(list)) if list.args.len() == 2),
        name => OWNED.contains(&name),
    }
}

fn may_hide_lifetime(ty: &Type) -> bool {
    any_path(ty, |path| !is_owned(path))
}

pub(in crate::handler) fn shows_lifetime(syntax: impl ToTokens) -> bool {
    syntax.into_token_stream().to_string().contains(['&', '\''])
}

/// Whether the result may secretly borrow from `self`, which only the receiver tells rustc, because
/// another parameter may borrow too. Inside `impl Trait`, only well-known types are suspected.
pub(in crate::handler) fn hides_a_borrow(signature: &Signature) -> bool {
    let ReturnType::Type(_, output) = &signature.output else { return false };
    let is_suspect = match mentions(output, "impl") {
        true => any_path(output, |path| BORROWING.contains(&last_name(path).as_str()) && !shows_lifetime(path)),
        false => may_hide_lifetime(output),
    };
    let may_borrow = |input: &FnArg| matches!(input, FnArg::Typed(typed) if may_hide_lifetime(&typed.ty) || shows_lifetime(&typed.ty));
    is_suspect && signature.inputs.iter().any(may_borrow)
}
