//! What is known of types and functions by their paths, as `type_name` spells them.
//!
//! Only a type of a known crate is ever taken to be plain. A name alone can only add order.

use super::Reason;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    /// As plain as its arguments.
    Plain,
    /// Plain whatever its arguments are.
    Inert,
    /// As plain as its first argument. The second is its initialiser, which gives the same value
    /// whoever runs it.
    Lazy,
    Opaque,
    Closure,
    Dyn,
    Outside(Reason),
}

/// Modules of `std` and `core` whose types lead outside, but for the [`DATA`] among them.
const MODULES: &[(&str, Reason)] = &[
    ("sync::", Reason::Shared),
    ("task::wake::", Reason::Shared),
    ("thread::", Reason::Shared),
    ("fs::", Reason::Resource),
    ("io::pipe::", Reason::Resource),
    ("io::stdio::", Reason::Resource),
    ("net::tcp::", Reason::Resource),
    ("net::udp::", Reason::Resource),
    ("os::", Reason::Resource),
    ("process::", Reason::Resource),
];

#[rustfmt::skip]
const DATA: &[&str] = &[
    "ExitCode", "ExitStatus", "FileTimes", "FileType", "Metadata", "Ordering", "Output", "Permissions", "SocketAddr",
    "ThreadId",
];

/// Crates whose types are locks, channels or connections, but pass the test of auto traits.
#[rustfmt::skip]
const SHARING_CRATES: &[&str] = &[
    "arc_swap", "async_channel", "async_lock", "atomic_float", "crossbeam_channel", "crossbeam_deque", "crossbeam_queue",
    "crossbeam_skiplist", "dashmap", "flume", "futures_channel", "kanal", "mio", "once_cell", "os_pipe",
    "portable_atomic", "socket2", "tempfile",
];

/// These names count in any crate, if the type is generic. A user's `Sender` of mail is not.
const SHARING_NAMES: &[&str] = &["AtomicCell", "Mutex", "Receiver", "RwLock", "Sender", "ShardedLock"];

pub(super) fn kind(path: &str, has_arguments: bool) -> Kind {
    let Some((module, name)) = path.rsplit_once("::") else {
        return match path {
            "dyn" => Kind::Dyn,
            "fn" => Kind::Outside(Reason::UnknownCode),
            _ => Kind::Plain,
        };
    };
    let (krate, inner) = path.split_once("::").unwrap_or_default();
    let is_std = matches!(krate, "alloc" | "core" | "std");
    match (krate, name) {
        (_, "{{constructor}}") => Kind::Inert,
        _ if name.starts_with('{') => Kind::Closure,
        ("panini", "Handle") | ("core", "PhantomData") | ("std", "LocalKey") => Kind::Inert,
        ("std", "LazyLock") | ("core", "LazyCell") | ("once_cell" | "spin", "Lazy") => Kind::Lazy,
        ("alloc", _) | ("panini", "Failure" | "Failures" | "Keyed") | ("anyhow", "Error") | ("eyre", "Report") => {
            Kind::Plain
        }
        _ if is_std && (name.ends_with("Error") || DATA.contains(&name)) => Kind::Plain,
        _ if is_std => {
            let known = MODULES.iter().find(|(prefix, _)| inner.starts_with(prefix));
            known.map_or(Kind::Plain, |&(_, reason)| Kind::Outside(reason))
        }
        _ if (SHARING_CRATES.contains(&krate) && module != "once_cell::unsync")
            || (has_arguments && SHARING_NAMES.iter().any(|end| name.ends_with(end)))
            || ["sync::", "net::", "fs::", "process::"]
                .iter()
                .any(|prefix| krate == "tokio" && inner.starts_with(prefix)) =>
        {
            Kind::Outside(Reason::Shared)
        }
        _ => Kind::Opaque,
    }
}

/// Whether the function is one of a module for files, processes, the environment or the terminal.
pub(crate) fn is_outside_function(type_name: &str) -> bool {
    let path = type_name.split('<').next().unwrap_or_default();
    path.split("::").any(|segment| matches!(segment, "env" | "fs" | "fs_err" | "net" | "process" | "stdio"))
}

/// Whether a method that is called on the type is one of `std`'s, or of [`Keyed`](crate::Keyed), which is as harmless.
pub(crate) fn is_of_std(mut type_name: &str) -> bool {
    const POINTERS: [&str; 4] = ["&mut ", "&", "alloc::boxed::Box<", "alloc::sync::Arc<"];
    while let Some(target) = POINTERS.iter().find_map(|pointer| type_name.strip_prefix(pointer)) {
        type_name = target;
    }
    let head = type_name.split(|c| !super::paths::is_in_path(c)).next().unwrap_or_default();
    let is_std_crate = |(krate, _)| matches!(krate, "alloc" | "core" | "std");
    head == "panini::keyed::Keyed" || head.split_once("::").map_or(!matches!(head, "dyn" | "fn"), is_std_crate)
}
