//! Which calls are worth listing as ones that cannot be seen into. Those of `std` are not.

use crate::tokens::last_name;
use syn::Path;

#[rustfmt::skip]
const COMMON_METHODS: &[&str] = &[
    "abs", "all", "any", "append", "borrow", "borrow_mut", "bytes", "chain", "chars", "chunks", "clamp", "clear",
    "clone", "cloned", "cmp", "collect", "concat", "copied", "count", "dedup", "drain", "ends_with", "entry",
    "enumerate", "eq", "err", "expect", "extend", "extend_from_slice", "filter", "filter_map", "find", "find_map",
    "first", "flat_map", "flatten", "fold", "for_each", "get", "get_mut", "insert", "inspect", "into", "join", "keys",
    "last", "len", "lines", "lock", "max", "min", "next", "nth", "ok", "or", "parse", "partial_cmp", "peekable", "pop",
    "position", "pow", "push", "push_str", "remove", "repeat", "replace", "retain", "rev", "send", "skip", "sqrt",
    "starts_with", "step_by", "sum", "swap", "take", "then", "then_some", "total_cmp", "truncate", "try_fold", "try_for_each", "try_into", "values",
    "values_mut", "windows", "zip",
];

#[rustfmt::skip]
const COMMON_PREFIXES: &[&str] = &[
    "and_", "as_", "checked_", "contains", "into_", "is_", "iter", "map", "max_by", "min_by", "ok_or", "or_", "rotate_",
    "saturating_", "sort", "split", "strip_", "to_", "trim", "unwrap", "wrapping_",
];

#[rustfmt::skip]
const STD_OWNERS: &[&str] = &[
    "Arc", "BTreeMap", "BTreeSet", "Box", "Default", "Duration", "HashMap", "HashSet", "Instant", "Option", "PathBuf",
    "Rc", "Result", "String", "Vec", "VecDeque", "__panini", "alloc", "char", "cmp", "core", "f32", "f64", "i32", "i64", "iter",
    "mem", "std", "str", "u8", "u16", "u32", "u64", "usize",
];

pub(super) fn is_common_method(name: &str) -> bool {
    COMMON_METHODS.contains(&name) || COMMON_PREFIXES.iter().any(|prefix| name.starts_with(prefix))
}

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
    MACROS.contains(&name) || super::is_listed(name) || super::external::is_macro(name)
}
