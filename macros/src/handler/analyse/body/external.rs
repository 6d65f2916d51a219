//! The names that give away a use of the world outside the runtime, where no field's type does.

use super::Test;
use crate::handler::known_names::LOG_MACROS;
use crate::tokens::{any_token, bare, is_punct, last_name};
use proc_macro2::{TokenStream, TokenTree};
use syn::punctuated::Punctuated;
use syn::{Expr, Path, Token};

const PRINT_MACROS: &[&str] = &["dbg", "eprint", "eprintln", "print", "println"];

/// No plain type of `std` has these.
#[rustfmt::skip]
const SHARING_METHODS: &[&str] = &[
    // Locks and their kin.
    "lock", "try_lock", "blocking_lock", "try_read", "try_write", "notify_all", "notify_one", "call_once",
    // Channels.
    "send", "try_send", "send_timeout", "blocking_send", "send_blocking", "unbounded_send",
    "recv", "try_recv", "recv_timeout", "blocking_recv", "try_iter",
    // Atomics, besides any call that names an ordering.
    "compare_exchange", "compare_exchange_weak", "fetch_add", "fetch_and", "fetch_max", "fetch_min", "fetch_nand",
    "fetch_not", "fetch_or", "fetch_sub", "fetch_update", "fetch_xor",
    // Files and sockets.
    "accept", "recv_from", "send_to", "sync_all", "sync_data",
];

/// A buffer or a hasher has these too.
#[rustfmt::skip]
const STREAM_METHODS: &[&str] = &[
    "flush", "read", "read_exact", "read_line", "read_to_end", "read_to_string", "seek", "write", "write_all",
    "write_fmt", "write_vectored",
];

/// The methods of `Path` that ask the file system.
#[rustfmt::skip]
const PATH_METHODS: &[&str] = &[
    "canonicalize", "exists", "is_dir", "is_file", "is_symlink", "metadata", "read_dir", "read_link",
    "symlink_metadata", "try_exists",
];

#[rustfmt::skip]
const PATH_SEGMENTS: &[&str] = &[
    "Command", "DirBuilder", "File", "OpenOptions", "TcpListener", "TcpStream", "UdpSocket", "UnixDatagram",
    "UnixListener", "UnixStream", "fs", "remove_var", "set_var", "stderr", "stdin", "stdout",
];

/// Functions of `fs`, `env` and `process` that may have been imported, and that little else is called.
#[rustfmt::skip]
const FUNCTIONS: &[&str] = &[
    "create_dir", "create_dir_all", "current_dir", "hard_link", "read_dir", "read_link", "read_to_string", "remove_dir",
    "remove_dir_all", "remove_file", "set_current_dir", "set_permissions", "symlink", "symlink_metadata", "var_os",
    "vars_os",
];

/// More functions that use the outside world, but whose names any other function could have too.
const COMMON_FUNCTIONS: &[&str] =
    &["abort", "canonicalize", "copy", "exists", "exit", "metadata", "read", "rename", "var", "vars", "write"];

const ORDERINGS: &[&str] = &["AcqRel", "Acquire", "Relaxed", "Release", "SeqCst"];

type Arguments = Punctuated<Expr, Token![,]>;

pub(super) fn is_macro(name: &str) -> bool {
    PRINT_MACROS.contains(&name) || LOG_MACROS.contains(&name)
}

pub(super) fn method(name: &str, arguments: &Arguments) -> Option<Test> {
    match (name, arguments.len()) {
        ("read" | "write", 2..) | ("accept", 1..) => None,
        ("load" | "store" | "swap", _) => ordering(arguments.last()?),
        (_, 0) if PATH_METHODS.contains(&name) => Some(Test::Path),
        _ if STREAM_METHODS.contains(&name) => Some(Test::Stream),
        _ => SHARING_METHODS.contains(&name).then_some(Test::Sharing),
    }
}

fn ordering(argument: &Expr) -> Option<Test> {
    let name = match bare(argument) {
        Expr::Path(path) => last_name(&path.path),
        Expr::Field(field) => crate::tokens::field_name(&field.member),
        _ => return None,
    };
    match ORDERINGS.contains(&name.as_str()) {
        true => Some(Test::Sharing),
        false => (name.to_lowercase().contains("ord") || is_shouted(&name)).then_some(Test::Ordering),
    }
}

/// Whether the function at `path`, which is called or passed on, may use the outside world.
pub(super) fn function(path: &Path) -> Option<Test> {
    let segments: Vec<_> = path.segments.iter().map(|segment| segment.ident.to_string()).collect();
    let (name, before) = segments.split_last()?;
    let (name, owner) = (name.as_str(), before.last().map_or("", String::as_str));
    let is_listed = FUNCTIONS.contains(&name) || COMMON_FUNCTIONS.contains(&name);
    if name.starts_with(char::is_uppercase) {
        None
    } else if segments.iter().any(|segment| PATH_SEGMENTS.contains(&segment.as_str()))
        || (matches!(owner, "env" | "process") && is_listed)
        || (matches!(owner, "Path" | "PathBuf") && PATH_METHODS.contains(&name))
    {
        Some(Test::Certain)
    } else if !owner.is_empty() && (SHARING_METHODS.contains(&name) || STREAM_METHODS.contains(&name)) {
        Some(Test::Sharing)
    } else {
        is_listed.then_some(Test::Function)
    }
}

pub(super) fn is_atomic_function(path: &Path, arguments: &Arguments) -> bool {
    path.segments.len() > 1
        && matches!(last_name(path).as_str(), "load" | "store" | "swap")
        && arguments.last().and_then(ordering).is_some()
}

pub(super) fn is_shouted(name: &str) -> bool {
    name.starts_with(char::is_uppercase) && !name.contains(char::is_lowercase)
}

/// A type has constants, but no statics.
pub(super) fn may_be_static(path: &Path) -> bool {
    let is_module = |segment: &syn::PathSegment| segment.ident.to_string().starts_with(char::is_lowercase);
    is_shouted(&last_name(path)) && path.segments.iter().rev().skip(1).all(is_module)
}

/// The first name that suggests the outside world in code that is not parsed, such as the arguments of an unknown
/// macro.
pub(super) fn first_in(tokens: TokenStream) -> Option<proc_macro2::Ident> {
    let mut first = None;
    any_token(tokens, &mut |before, token, after| {
        let TokenTree::Ident(ident) = token else { return false };
        let (name, is_called) = (ident.to_string(), matches!(after, Some(TokenTree::Group(_))));
        let name = name.as_str();
        let is_external = if is_punct(after, '!') {
            is_macro(name) || matches!(name, "write" | "writeln")
        } else if is_punct(before, '.') {
            is_called && [SHARING_METHODS, STREAM_METHODS, PATH_METHODS].iter().any(|list| list.contains(&name))
        } else {
            ORDERINGS.contains(&name)
                || (is_called && FUNCTIONS.contains(&name))
                || (is_punct(after, ':') && matches!(name, "env" | "process"))
                || (PATH_SEGMENTS.contains(&name) && (is_called || is_punct(after, ':')))
        };
        first = is_external.then(|| ident.clone());
        is_external
    });
    first
}

/// Whether a local static can be changed, as far as the spelling of its type tells.
pub(super) fn is_shared(item: &syn::ItemStatic) -> bool {
    const TYPES: &[&str] = &["Atomic", "Condvar", "Mutex", "Once", "Receiver", "RwLock", "Sender"];
    matches!(item.mutability, syn::StaticMutability::Mut(_))
        || any_token(quote::ToTokens::to_token_stream(&item.ty), &mut |_, token, _| {
            TYPES.iter().any(|start| token.to_string().starts_with(start))
        })
}
