//! The names that give away a use of the world outside the runtime.

use crate::tokens::{any_token, bare, is_punct, last_name};
use proc_macro2::{TokenStream, TokenTree};
use syn::punctuated::Punctuated;
use syn::{Expr, Path, Token};

pub(super) const LOG_MACROS: &[&str] = &["debug", "error", "event", "info", "log", "trace", "warn"];
const PRINT_MACROS: &[&str] = &["dbg", "eprint", "eprintln", "print", "println"];

#[rustfmt::skip]
const METHODS: &[&str] = &[
    // Locks.
    "lock", "try_lock", "blocking_lock", "read", "try_read", "write", "try_write",
    // Channels.
    "send", "try_send", "send_timeout", "blocking_send", "send_blocking", "unbounded_send",
    "recv", "try_recv", "recv_timeout", "blocking_recv", "try_iter",
    // Atomics, besides any call that names an ordering.
    "compare_exchange", "compare_exchange_weak", "fetch_add", "fetch_and", "fetch_max", "fetch_min", "fetch_nand",
    "fetch_or", "fetch_sub", "fetch_update", "fetch_xor",
    // Files and sockets.
    "accept", "flush", "read_exact", "read_line", "read_to_end", "read_to_string", "recv_from", "seek", "send_to",
    "sync_all", "sync_data", "write_all", "write_fmt", "write_vectored",
];

#[rustfmt::skip]
const PATH_SEGMENTS: &[&str] = &[
    "Command", "File", "OpenOptions", "TcpListener", "TcpStream", "UdpSocket", "UnixDatagram", "UnixListener",
    "UnixStream", "fs", "remove_var", "set_var", "stderr", "stdin", "stdout",
];

const ORDERINGS: &[&str] = &["AcqRel", "Acquire", "Relaxed", "Release", "SeqCst"];

pub(super) fn is_macro(name: &str) -> bool {
    PRINT_MACROS.contains(&name) || LOG_MACROS.contains(&name)
}

pub(super) fn is_method(name: &str, arguments: &Punctuated<Expr, Token![,]>) -> bool {
    let is_atomic = || {
        let Some(Expr::Path(last)) = arguments.last().map(bare) else { return false };
        let last = last_name(&last.path);
        ORDERINGS.contains(&last.as_str()) || last.to_lowercase().contains("order")
    };
    let is_namesake = matches!(name, "read" | "write") && arguments.len() > 1;
    (METHODS.contains(&name) && !is_namesake) || (matches!(name, "load" | "store" | "swap") && is_atomic())
}

pub(super) fn is_function(path: &Path, arguments: &Punctuated<Expr, Token![,]>) -> bool {
    let name = last_name(path);
    let is_qualified_method =
        path.segments.len() > 1 && (METHODS.contains(&name.as_str()) || is_method(&name, arguments));
    is_qualified_method || path.segments.iter().any(|segment| PATH_SEGMENTS.iter().any(|name| segment.ident == name))
}

/// For code that is not parsed: the arguments of an unknown macro, or a nested item.
pub(super) fn is_in(tokens: TokenStream) -> bool {
    any_token(tokens, &mut |before, token, after| {
        let TokenTree::Ident(name) = token else { return false };
        let (name, is_called) = (name.to_string(), matches!(after, Some(TokenTree::Group(_))));
        let name = name.as_str();
        if is_punct(after, '!') {
            is_macro(name) || matches!(name, "write" | "writeln")
        } else if is_punct(before, '.') {
            is_called && METHODS.contains(&name)
        } else {
            ORDERINGS.contains(&name) || (PATH_SEGMENTS.contains(&name) && (is_called || is_punct(after, ':')))
        }
    })
}
