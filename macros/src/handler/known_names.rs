//! The names of methods and macros that more than one stage recognises.
//!
//! A name only ever proposes something. Anyone may define a `println!` or a `len`, so rustc checks what follows from it.

/// The methods of `Cx` that run other handlers before they return.
pub(super) const ANNOUNCING: [&str; 5] =
    ["announce", "announce_to", "try_announce", "try_announce_mut", "try_announce_to"];

pub(super) const LOG_MACROS: &[&str] = &["debug", "error", "event", "info", "log", "trace", "warn"];

/// The macros whose arguments are expressions, or a format string and expressions.
#[rustfmt::skip]
const EXPRESSION_MACROS: &[&str] = &[
    "anyhow", "assert", "assert_eq", "assert_ne", "bail", "debug_assert", "debug_assert_eq", "debug_assert_ne",
    "eprint", "eprintln", "eyre", "format", "format_args", "panic", "print", "println", "todo", "unimplemented",
    "unreachable", "vec", "write", "writeln",
];

/// Whether the arguments of the macro with this `name` can be parsed, and so walked like any other code.
pub(super) fn is_known_macro(name: &str) -> bool {
    EXPRESSION_MACROS.contains(&name) || LOG_MACROS.contains(&name) || matches!(name, "ensure" | "matches")
}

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

/// Whether a method with this `name` is most likely one of `std`'s.
pub(super) fn is_common_method(name: &str) -> bool {
    COMMON_METHODS.contains(&name) || COMMON_PREFIXES.iter().any(|prefix| name.starts_with(prefix))
}
