//! Which calls are worth listing as ones that cannot be seen into. Those of `std` are not.

use crate::tokens::last_name;
use syn::{Expr, Path, Stmt};

#[rustfmt::skip]
const STD_OWNERS: &[&str] = &[
    "Arc", "BTreeMap", "BTreeSet", "Box", "Default", "Duration", "HashMap", "HashSet", "Instant", "Option", "PathBuf",
    "Rc", "Result", "String", "Vec", "VecDeque", "__panini", "alloc", "char", "cmp", "core", "f32", "f64", "i32", "i64", "iter",
    "mem", "std", "str", "u8", "u16", "u32", "u64", "usize",
];

pub(super) fn is_of_std(path: &Path) -> bool {
    path.segments.len() > 1 && STD_OWNERS.contains(&path.segments[0].ident.to_string().as_str())
}

/// Constructors run no code.
pub(super) fn is_unseen_function(path: &Path) -> bool {
    let name = last_name(path);
    !is_of_std(path) && !name.starts_with(char::is_uppercase) && !matches!(name.as_str(), "drop" | "size_of")
}

pub(super) fn is_std_macro(name: &str) -> bool {
    #[rustfmt::skip]
    const MACROS: &[&str] = &[
        "cfg", "column", "concat", "env", "file", "include_bytes", "include_str", "line", "macro_rules", "module_path",
        "option_env", "pin", "stringify",
    ];
    MACROS.contains(&name) || crate::handler::known_names::is_known_macro(name) || super::external::is_macro(name)
}

/// Whether the name of an unseen call suggests that it prints.
pub(super) fn may_print(call: &str) -> bool {
    #[rustfmt::skip]
    const WORDS: &[&str] = &[
        "banner", "debug", "describe", "display", "draw", "dump", "echo", "emit", "exit", "flush", "log", "output",
        "progress", "prompt", "render", "report", "say", "show", "summary", "trace", "warn", "write",
    ];
    let mut words = call.split(|letter: char| !letter.is_alphanumeric());
    call.ends_with('!') || words.any(|word| word.contains("print") || WORDS.contains(&word))
}

/// Whether it only calls an unseen function that is given nothing to change, and so is there for some other effect.
pub(super) fn is_bare_call(statement: &Stmt) -> bool {
    let Stmt::Expr(expr, Some(_)) = statement else { return false };
    let Expr::Call(call) = (if let Expr::Try(tried) = expr { &*tried.expr } else { expr }) else { return false };
    let is_lent = |argument: &Expr| matches!(argument, Expr::Reference(borrow) if borrow.mutability.is_some());
    matches!(&*call.func, Expr::Path(function) if is_unseen_function(&function.path)) && !call.args.iter().any(is_lent)
}
