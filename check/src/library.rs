//! What is known of `std`, of the C library and of well-known crates.

use crate::name::{Name, is_under};
use serde::Serialize;

/// The function that `#[handler]` writes to describe a type's handlers, in every version of panini.
pub const DESCRIPTION: &str = "__a_type_can_have_only_one_handler_block";

/// What a handler may share with others.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Shared {
    Lock,
    Channel,
    Atomic,
    MutableStatic,
    ThreadLocal,
    Print,
    Log,
    File,
    Socket,
    Process,
    ForeignFunction,
    /// Code that cannot be followed.
    Unknown,
}

impl Shared {
    /// Whether a static of the caller's may be what is used.
    pub fn is_in_memory(self) -> bool {
        matches!(self, Self::Lock | Self::Channel | Self::Atomic | Self::MutableStatic | Self::ThreadLocal)
    }

    pub fn noun(self) -> &'static str {
        match self {
            Self::Lock => "a lock",
            Self::Channel => "a channel",
            Self::Atomic => "an atomic",
            Self::MutableStatic => "a mutable static",
            Self::ThreadLocal => "a thread-local",
            Self::Print => "a print",
            Self::Log => "a log",
            Self::File => "a file",
            Self::Socket => "a socket",
            Self::Process => "a process or its environment",
            Self::ForeignFunction => "a foreign function",
            Self::Unknown => "code that cannot be followed",
        }
    }
}

fn is_among(name: &Name, prefixes: &[&str]) -> bool {
    prefixes.iter().any(|prefix| is_under(&name.path, prefix) || name.owner == *prefix)
}

/// Neither it nor anything that it calls counts.
pub fn is_harmless(name: &Name) -> bool {
    #[rustfmt::skip]
    const PATHS: &[&str] = &[
        // Panics, backtraces and the allocator.
        "__rustc", "alloc::alloc", "backtrace", "core::option::expect_failed", "core::panicking", "core::result::unwrap_failed",
        "std::alloc", "std::backtrace", "std::panic::resume_unwind", "std::panicking::begin_panic", "std::panicking::panic_count",
        "std::panicking::panicking", "std::thread::functions::panicking",
        // Lazy initialisers.
        "lazy_static", "once_cell::sync::Lazy", "std::sync::lazy_lock",
        // Hash seeds and the system's random numbers, which differ from run to run in any order.
        "ahash::random_state", "foldhash::seed", "getrandom", "std::hash::random", "std::sys::random", "uuid::rng",
        // Each thread's copy of the local time zone.
        "chrono::offset::local::inner",
        // The processor's features, and the caches of well-known crates.
        "core::core_arch", "core::hint", "core_detect", "cpufeatures", "crc32fast", "memchr", "regex_automata::util::lazy", "regex_automata::util::pool",
        "httparse::simd", "ring::cpu", "simdutf8", "std_detect", "string_cache",
        // The budget that tokio's futures draw on.
        "tokio::runtime::context::budget",
        // A trace that only the crate's own tests turn on, and assembly that only keeps the optimiser away.
        "fancy_regex::vm", "zeroize",
    ];
    /// Nothing else has what these are given.
    const EXCLUSIVE: &[&str] = &["get_mut", "into_inner"];
    is_among(name, PATHS)
        || name.dropped().is_some_and(|ty| ty.starts_with("regex_automata::") || ty == "tokio::time::sleep::Sleep")
        || (is_among(name, ONCE_CELLS) && !is_set_once(name))
        || (label(name).is_some_and(|label| label == Shared::Lock)
            && name.owner != "dashmap"
            && EXCLUSIVE.contains(&name.last()))
        // The lock is found where it is taken.
        || (label(name) == Some(Shared::Lock) && name.path.ends_with("Guard::drop"))
        || name.path.contains("_cpuid::")
        // Any error of the program could be in such a box, and so in every `io::Error`.
        || name.dropped().is_some_and(|ty| ty.starts_with("alloc::boxed::Box<dyn core::error::Error"))
}

const ONCE_CELLS: &[&str] =
    &["once_cell::race", "once_cell::sync::OnceCell", "spin::once", "std::sync::once::Once", "std::sync::once_lock"];

/// Unlike with a lazy initialiser, it matters who comes first.
pub fn is_set_once(name: &Name) -> bool {
    is_among(name, ONCE_CELLS) && ["set", "try_insert"].contains(&name.last())
}

pub fn reads_once_cell(name: &Name) -> bool {
    is_among(name, ONCE_CELLS) && ["clone", "eq", "fmt", "get", "is_completed", "wait"].contains(&name.last())
}

/// Its parameters are the cell, and whatever its closure has captured.
pub fn initialises_once_cell(name: &Name) -> bool {
    is_among(name, ONCE_CELLS)
        && ["call_once", "call_once_force", "get_or_init", "get_or_try_init", "try_call_once"].contains(&name.last())
}

/// Its own atomics count references. What it calls still counts, such as the destructor of what is shared.
pub fn counts_references(name: &Name) -> bool {
    is_among(name, &["alloc::sync", "arcstr", "triomphe"])
}

pub fn is_atomic(name: &Name) -> bool {
    is_among(name, &["core::sync::atomic"])
}

/// Its own state is harmless, but it may run its caller's code, on any thread.
pub fn is_plumbing(name: &Name) -> bool {
    const PATHS: &[&str] = &[
        "anyhow",
        "bytes::bytes",
        "bytes::bytes_mut",
        "eyre",
        "panini",
        "rayon",
        "rayon_core",
        "std::thread::functions::spawn",
        "std::thread::builder",
        "std::thread::join_handle",
        "std::thread::lifecycle",
        "std::thread::scoped",
        "tokio::task::coop",
        "tokio::task::yield_now",
        "tokio::time",
    ];
    is_among(name, PATHS)
}

/// Whether it is still part of the plumbing that has called it.
pub fn serves_plumbing(name: &Name) -> bool {
    #[rustfmt::skip]
    const CRATES: &[&str] = &[
        "corosensei", "crossbeam_deque", "crossbeam_epoch", "crossbeam_utils", "either", "hashbrown", "smallvec", "tokio::runtime",
    ];
    let calls_a_function = name.of_trait.as_ref().is_some_and(|name| name.starts_with("core::ops::function"))
        && !name.full.starts_with("<&")
        && !name.parent().contains('{')
        && !name.parent().starts_with("core::")
        && !name.parent().starts_with("alloc::");
    let polls_an_object = name.last() == "poll" && name.full.contains("<dyn ");
    is_plumbing(name) || is_among(name, CRATES) || (name.is_of_std() && !calls_a_function && !polls_an_object)
}

/// Of panini's own functions, only these run their caller's code as part of its handler.
pub fn runs_callers_code(name: &Name) -> bool {
    is_loop(name) || is_under(&name.path, "panini::keyed") || name.path == "panini::cx::Cx::block_on"
}

pub fn sends_to_a_bus(name: &Name) -> bool {
    name.parent() == "panini::bus::Bus" && name.of_trait.is_none()
}

/// Each of its items has to wait for the outside world by itself.
pub fn is_loop(name: &Name) -> bool {
    name.parent() == "panini::cx::Cx"
        && ["do_all", "forall", "forall_by_keys"].contains(&name.last().trim_start_matches("__"))
}

/// What it means if a chain of calls goes through it to anything that is shared.
pub fn label(name: &Name) -> Option<Shared> {
    #[rustfmt::skip]
    const LABELS: &[(Shared, &[&str])] = &[
        (Shared::Log, &["log", "slog", "tracing", "tracing_core"]),
        (Shared::Channel, &[
            "async_channel", "crossbeam_channel", "flume", "futures_channel", "std::sync::mpmc", "std::sync::mpsc",
            "tokio::sync::broadcast", "tokio::sync::mpsc", "tokio::sync::oneshot", "tokio::sync::watch",
        ]),
        (Shared::Lock, &[
            "dashmap", "lock_api", "once_cell", "parking_lot", "spin", "std::sync::barrier", "std::sync::nonpoison",
            "std::sync::once_lock", "std::sync::poison", "std::sync::reentrant_lock", "std::sys::sync", "tokio::sync",
        ]),
        (Shared::Atomic, &["arc_swap", "core::sync::atomic", "crossbeam_utils::atomic", "portable_atomic"]),
        (Shared::ThreadLocal, &["rand::rngs::thread", "std::sys::thread_local", "std::thread::current", "std::thread::local", "thread_local"]),
        (Shared::Print, &["std::io::stdio", "std::sys::stdio"]),
        (Shared::File, &["std::fs", "std::io::pipe", "std::os::fd", "std::os::unix::fs", "std::sys::fd", "std::sys::fs", "tokio::fs"]),
        (Shared::Socket, &["mio", "socket2", "std::net", "std::os::unix::net", "std::sys::net", "tokio::net"]),
        (Shared::Process, &["std::env", "std::os::unix::process", "std::process", "std::sys::env", "std::sys::process", "tokio::process"]),
    ];
    LABELS.iter().find(|(_, paths)| is_among(name, paths)).map(|&(shared, _)| shared)
}

/// What a function that has no IR shares.
pub fn of_compiled(name: &Name) -> Option<Shared> {
    #[rustfmt::skip]
    const C_FUNCTIONS: &[&str] = &[
        "acos", "acosh", "asin", "asinh", "atan", "atan2", "atanh", "bcmp", "cbrt", "cosh", "erf", "erfc", "expm1", "fdim", "hypot",
        "lgamma", "log1p", "memchr", "memcmp", "memcpy", "memmove", "memrchr", "memset", "rust_eh_personality", "sinh", "strlen",
        "tan", "tanh", "tgamma",
    ];
    #[rustfmt::skip]
    const PURE: &[&str] = &[
        "std::collections", "std::error", "std::f32", "std::f64", "std::ffi", "std::io", "std::panic", "std::panicking", "std::path",
        "std::rt", "std::sync::poison::PoisonError", "std::sys::backtrace", "std::sys::io", "std::sys::os_str", "std::sys::pal::unix::time",
        "std::sys::path", "std::sys::thread", "std::sys::time", "std::thread", "std::time", "test",
    ];
    /// These ask the file system.
    #[rustfmt::skip]
    const OF_PATHS: &[&str] = &[
        "absolute", "canonicalize", "exists", "is_dir", "is_file", "is_symlink", "metadata", "read_dir", "read_link",
        "symlink_metadata", "try_exists",
    ];
    /// These only look at a value that has been obtained.
    const VALUES: &[&str] = &[
        "std::env::VarError",
        "std::fs::FileType",
        "std::fs::Metadata",
        "std::fs::OpenOptions::new",
        "std::fs::Permissions",
        "std::process::ExitStatus",
    ];
    let is_formatting =
        name.of_trait.as_ref().is_some_and(|name| name.starts_with("core::fmt::") && name != "core::fmt::Write");
    if name.owner.is_empty() {
        let is_pure = C_FUNCTIONS.contains(&&*name.path) || C_FUNCTIONS.contains(&name.path.trim_end_matches('f'));
        (!is_pure).then_some(Shared::ForeignFunction)
    } else if name.of_trait.as_deref() == Some("std::net::socket_addr::ToSocketAddrs") {
        Some(Shared::Socket)
    } else if is_under(&name.path, "std::path") && OF_PATHS.contains(&name.last()) {
        Some(Shared::File)
    } else if name.owner != "std" || is_formatting || is_among(name, VALUES) {
        None
    } else {
        label(name).or((name.path.starts_with("std::") && !is_among(name, PURE)).then_some(Shared::Unknown))
    }
}

/// Whether no function's address that it takes can reach other code.
pub fn keeps_addresses(name: &Name) -> bool {
    name.is_of_std() || is_plumbing(name) || name.path == "main" || name.last() == DESCRIPTION
}

/// The same of an address that it is given.
pub fn takes_addresses_for_itself(name: &Name) -> bool {
    name.owner == "panini" || name.owner == "test" || is_harmless(name)
}

/// Whether it is a method in a vtable that only its own crate calls through.
pub fn keeps_to_itself(name: &Name) -> bool {
    let is_closure = name.path.contains("{closure");
    name.dropped().is_some_and(|ty| is_under(ty, "panini"))
        || is_closure
            && ["panini", "rayon_core", "std", "test", "hashbrown"].iter().any(|owner| is_under(&name.path, owner))
}

/// `thread_local!` keeps such a function in its key.
pub fn is_thread_local_accessor(name: &Name) -> bool {
    name.path.contains("::{K#0}::{closure#")
}
