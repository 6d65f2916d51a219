//! Whether a value leads to the world outside the runtime, as far as its type tells.
//!
//! There are two tests. A type's name shows what it is directly made of. Its auto traits show a
//! trait object, or another crate's lock, at any depth. Neither sees one of `std`'s locks inside a
//! struct. A mistake here costs order or overlap, never memory safety.

mod names;
mod paths;

pub(crate) use names::{is_of_std, is_outside_function};

use names::Kind;
use paths::Paths;

/// What a type's auto traits say of its inside.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Interior {
    /// Nothing, or only cells that it owns.
    Private,
    /// A trait object, a lock that is not `std`'s, or a type parameter.
    Doubtful,
}

/// Why a value may lead outside.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reason {
    Shared,
    Resource,
    UnknownCode,
    Doubtful,
}

impl Reason {
    pub(crate) fn explain(self) -> &'static str {
        match self {
            Self::Shared => "can be changed by whoever shares it",
            Self::Resource => "leads to the operating system",
            Self::UnknownCode => "runs code that cannot be seen",
            Self::Doubtful => "has a trait object or a lock inside",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    /// Made of known types alone, none of which shares anything.
    Plain,
    /// Nothing was found, but the inside of some type is not known.
    Opaque,
    Outside(Reason),
}

/// A type parameter of a `#[handler]` block, as one summary has it.
#[derive(Clone, Copy)]
pub(crate) struct Parameter {
    pub(crate) type_name: &'static str,
    /// Whether the parameter is bound by a trait whose methods could do anything.
    pub(crate) has_methods: bool,
}

/// Judges a type by its name alone, for a value that the block made or was handed. A closure there
/// is only opaque, as its body is mostly in sight.
pub(crate) fn by_name(type_name: &str) -> Verdict {
    judge(type_name, Verdict::Opaque)
}

/// Judges the type of a field, of a static, or of a handle's target.
pub(crate) fn of_stored(type_name: &str, interior: Interior, parameters: &[Parameter]) -> Verdict {
    let mut inside = parameters.iter().filter(|parameter| has_part(type_name, parameter.type_name));
    // Nothing can be proved of a type parameter's auto traits, so it explains the doubt if all around it is known.
    let around = inside.clone().fold(type_name.to_owned(), |name, parameter| name.replace(parameter.type_name, "()"));
    let is_doubtful = interior == Interior::Doubtful && by_name(&around) != Verdict::Plain;
    let is_called = |parameter: &Parameter| parameter.has_methods && by_name(parameter.type_name) != Verdict::Plain;
    match judge(type_name, Verdict::Outside(Reason::UnknownCode)) {
        Verdict::Opaque if inside.any(is_called) => Verdict::Outside(Reason::UnknownCode),
        Verdict::Opaque if is_doubtful => Verdict::Outside(Reason::Doubtful),
        verdict => verdict,
    }
}

/// The names of the closures and `async` blocks that are part of a type.
pub(crate) fn closures_in(type_name: &str) -> impl Iterator<Item = &str> {
    Paths::new(type_name).filter(|path| names::kind(path, false) == Kind::Closure)
}

fn judge(type_name: &str, closure: Verdict) -> Verdict {
    let (mut paths, mut verdict) = (Paths::new(type_name), Verdict::Plain);
    while let Some(path) = paths.next() {
        match names::kind(path, paths.has_arguments()) {
            Kind::Plain => {}
            Kind::Inert => paths.skip_arguments(),
            Kind::Lazy => paths.keep_first_argument(),
            Kind::Opaque => verdict = Verdict::Opaque,
            Kind::Closure if closure == Verdict::Opaque => verdict = closure,
            Kind::Closure => return closure,
            Kind::Dyn if paths.next() == Some("core::error::Error") => {}
            Kind::Dyn => return Verdict::Outside(Reason::UnknownCode),
            Kind::Outside(reason) => return Verdict::Outside(reason),
        }
    }
    verdict
}

/// Whether `part` is `type_name`, or one of its arguments at any depth.
fn has_part(type_name: &str, part: &str) -> bool {
    type_name.match_indices(part).any(|(start, _)| {
        !type_name[..start].ends_with(paths::is_in_path)
            && !type_name[start + part.len()..].starts_with(paths::is_in_path)
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::any::type_name;
    use std::cell::RefCell;
    use std::collections::HashMap;
    use std::sync::{Arc, LazyLock, Mutex};

    struct Model;

    fn stored<T: ?Sized>(interior: Interior) -> Verdict {
        of_stored(type_name::<T>(), interior, &[])
    }

    #[test]
    fn known_types_need_no_second_test() {
        assert_eq!(stored::<HashMap<String, Vec<(u8, &mut [f32; 3])>>>(Interior::Doubtful), Verdict::Plain);
        assert_eq!(stored::<RefCell<Box<dyn std::error::Error + Send>>>(Interior::Doubtful), Verdict::Plain);
        assert_eq!(stored::<crate::Handle<Mutex<fn() -> u8>>>(Interior::Private), Verdict::Plain);
        assert_eq!(stored::<Vec<Model>>(Interior::Private), Verdict::Opaque);
        assert_eq!(stored::<Vec<Model>>(Interior::Doubtful), Verdict::Outside(Reason::Doubtful));
    }

    #[test]
    fn what_follows_skipped_arguments_is_still_read() {
        let shared = Verdict::Outside(Reason::Shared);
        assert_eq!(stored::<(crate::Handle<fn(u8) -> Vec<u8>>, Arc<Mutex<u8>>)>(Interior::Private), shared);
        assert_eq!(stored::<(LazyLock<(u8, u8)>, Mutex<u8>)>(Interior::Private), shared);
        assert_eq!(stored::<LazyLock<(u8, Mutex<u8>)>>(Interior::Private), shared);
        assert_eq!(stored::<LazyLock<LazyLock<HashMap<u8, u8>>>>(Interior::Private), Verdict::Plain);
    }

    #[test]
    fn a_parameter_is_found_whole() {
        assert!(has_part("a::Pair<u8, a::B>", "a::B") && has_part("u8", "u8"));
        assert!(!has_part("a::Pair<a::Big, xa::B, a::B::C>", "a::B"));
    }
}
