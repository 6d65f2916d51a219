//! What a symbol says of its function or static.

pub struct Name {
    /// As Rust would write it, with generic arguments.
    pub full: String,
    /// Without them, and with a method under its type: `std::sync::poison::mutex::Mutex::lock`.
    pub path: String,
    /// The trait that it is a method of, likewise.
    pub of_trait: Option<String>,
    /// The crate whose code it is. Empty if the symbol is not Rust's.
    pub owner: String,
}

impl Name {
    pub fn of(symbol: &str) -> Self {
        let Some(demangled) = rustc_demangle::try_demangle(symbol).ok().filter(|_| symbol.starts_with("_R")) else {
            return Self { full: symbol.to_owned(), path: symbol.to_owned(), of_trait: None, owner: String::new() };
        };
        let full = format!("{demangled:#}");
        let (path, of_trait) = plain(&full);
        let owner = owner(symbol).or_else(|| of_trait.as_deref().map(first_word)).unwrap_or_else(|| first_word(&path));
        Self { owner: owner.to_owned(), full, path, of_trait }
    }

    pub fn is_of_std(&self) -> bool {
        is_std_crate(&self.owner)
    }

    pub fn is_generic(&self) -> bool {
        self.full.trim_start_matches('<').contains('<')
    }

    pub fn last(&self) -> &str {
        self.path.rsplit("::").find(|part| !part.starts_with('{')).unwrap_or_default()
    }

    /// The path of its type, or the like.
    pub fn parent(&self) -> &str {
        self.path.rfind(&format!("::{}", self.last())).map_or(&self.path, |end| &self.path[..end])
    }

    /// The type that it is the compiler's code for dropping.
    pub fn dropped(&self) -> Option<&str> {
        let glue = ["core::ptr::drop_in_place::<", "core::ptr::drop_glue::<"];
        glue.iter().find_map(|start| self.full.strip_prefix(start))?.strip_suffix('>')
    }

    /// As a report shows it.
    pub fn short(&self) -> String {
        match self.dropped() {
            Some(ty) => format!("drop::<{}>", if ty.starts_with(is_in_word) { plain(ty).0 } else { "_".to_owned() }),
            // The method need not be one of the type's own, or from its crate.
            None => match self.of_trait.as_ref().and_then(|of_trait| Some((plain(self.self_type()?).0, of_trait))) {
                Some((ty, of_trait)) => format!("<{ty} as {of_trait}>{}", &self.path[ty.len()..]),
                None => self.path.clone(),
            },
        }
    }

    fn self_type(&self) -> Option<&str> {
        Some(split_at_as(self.full.strip_prefix('<')?.get(..balanced(&self.full).checked_sub(2)?)?).0)
    }

    /// Whether the compiler has made it up, only to call a function or a closure.
    pub fn is_shim(&self) -> bool {
        self.path.contains("{shim")
            || self.of_trait.as_ref().is_some_and(|name| name.starts_with("core::ops::function::"))
    }

    /// Which need not be the crate of the `impl`.
    pub fn crate_of_type(&self) -> &str {
        first_word(self.dropped().unwrap_or(&self.path))
    }

    /// The traits whose objects are among its generic arguments, each as a [`trait_key`].
    pub fn dyn_traits(&self) -> impl Iterator<Item = String> {
        self.full.match_indices("dyn ").map(|(start, _)| {
            let rest = &self.full[start + "dyn ".len()..];
            trait_key(if rest.starts_with("for<") { &rest[balanced(&rest[3..]) + 4..] } else { rest })
        })
    }
}

/// These come with the compiler, so only their generic and inline functions have IR.
pub fn is_std_crate(name: &str) -> bool {
    ["__rustc", "alloc", "compiler_builtins", "core", "std", "std_detect", "test"].contains(&name)
}

pub fn is_under(path: &str, prefix: &str) -> bool {
    path.strip_prefix(prefix).is_some_and(|rest| rest.is_empty() || rest.starts_with("::"))
}

fn is_in_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

fn first_word(path: &str) -> &str {
    path.split(|c| !is_in_word(c)).next().unwrap_or_default()
}

/// Tells apart the trait that `text` starts with. The three for closures are one, but for their arguments.
pub fn trait_key(text: &str) -> String {
    let (path, rest) = text.split_at(text.find(|c| !is_in_word(c) && c != ':').unwrap_or(text.len()));
    if !path.starts_with("core::ops::function::Fn") || !rest.starts_with("<(") {
        return path.to_owned();
    }
    let words = rest[1..=balanced(&rest[1..])].split(|c| !is_in_word(c) && c != '\'');
    let words: Vec<_> = words.filter(|word| !word.is_empty() && !word.starts_with('\'') && *word != "for").collect();
    format!("core::Fn {}", words.join(" "))
}

/// The length of the bracket that `text` starts with, and all that is in it.
fn balanced(text: &str) -> usize {
    let (mut depth, mut before) = (0, ' ');
    let end = text.char_indices().find(|&(_, c)| {
        match (std::mem::replace(&mut before, c), c) {
            (_, '<' | '(' | '[') => depth += 1,
            ('-', '>') => {}
            (_, '>' | ')' | ']') => depth -= 1,
            _ => {}
        }
        depth <= 0
    });
    end.map_or(text.len(), |(index, c)| index + c.len_utf8())
}

/// The path and the trait.
fn plain(full: &str) -> (String, Option<String>) {
    let full = full.trim_start_matches("&mut ").trim_start_matches('&');
    let (mut path, mut of_trait, mut rest) = (String::new(), None, full);
    if full.starts_with('<') {
        let end = balanced(full);
        let (ty, implemented) = split_at_as(full.get(1..end - 1).unwrap_or_default());
        (path, of_trait, rest) = (plain(ty).0, implemented.map(|name| plain(name).0), &full[end..]);
    }
    while let Some(start) = rest.find('<') {
        path += rest[..start].trim_end_matches("::");
        rest = &rest[start + balanced(&rest[start..])..];
    }
    (path + rest, of_trait)
}

/// The two sides of `Type as Trait`.
pub fn split_at_as(text: &str) -> (&str, Option<&str>) {
    let mut index = 0;
    while let Some(rest) = text.get(index..).filter(|rest| !rest.is_empty()) {
        if let Some(implemented) = rest.strip_prefix(" as ") {
            return (&text[..index], Some(implemented));
        }
        index += if rest.starts_with(['<', '(', '[']) {
            balanced(rest)
        } else {
            rest.chars().next().map_or(1, char::len_utf8)
        };
    }
    (text, None)
}

/// The crate of the item or the `impl` that a v0 symbol starts with. `None` for a trait's own code.
fn owner(symbol: &str) -> Option<&str> {
    fn after_number(text: &str) -> &str {
        text.strip_prefix('s').and_then(|rest| rest.split_once('_')).map_or(text, |(_, rest)| rest)
    }

    let mut rest = symbol.strip_prefix("_R")?;
    loop {
        let (tag, after) = rest.split_at_checked(1)?;
        rest = match tag {
            "I" => after,
            "N" => after.get(1..)?,
            "M" | "X" => after_number(after),
            "C" => {
                let name = after_number(after);
                let (digits, name) = name.split_at(name.find(|c: char| !c.is_ascii_digit())?);
                return name.strip_prefix('_').unwrap_or(name).get(..digits.parse().ok()?);
            }
            _ => return None,
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_method_stands_under_its_type_and_belongs_to_its_impl() {
        let deref = Name::of(
            "_RNvXs1_NtNtCsjrHSEGnQ3l9_3std4sync9lazy_lockINtB5_8LazyLockINtNtCslNYArtu3iFV_5alloc3vec3VechEENtNtNtCsgEmfK2I1SDS_4core3ops5deref5Deref5derefCsjy0xX7m3Pz1_2ir",
        );
        assert_eq!((&*deref.path, &*deref.owner), ("std::sync::lazy_lock::LazyLock::deref", "std"));
        assert_eq!(deref.of_trait.as_deref(), Some("core::ops::deref::Deref"));
        assert_eq!((deref.last(), deref.parent()), ("deref", "std::sync::lazy_lock::LazyLock"));
        assert_eq!(deref.short(), "<std::sync::lazy_lock::LazyLock as core::ops::deref::Deref>::deref");
        assert!(Name::of("write").owner.is_empty());
    }

    #[test]
    fn arguments_are_left_out_however_they_nest() {
        let (path, of_trait) =
            plain("<&mut a::B<fn(u8) -> <u8 as c::D>::E> as f::G<(u8,)>>::h::<[u8; 2]>::{closure#0}");
        assert_eq!((&*path, of_trait.as_deref()), ("a::B::h::{closure#0}", Some("f::G")));
    }

    #[test]
    fn closures_go_by_their_arguments_without_lifetimes() {
        let full = "<Box<dyn for<'a> core::ops::function::Fn<(&'a a::B<'a>, u8), Output = ()> + Send>, dyn c::D<u8>>"
            .to_owned();
        let name = Name { full, ..Name::of("") };
        assert!(name.dyn_traits().eq([trait_key("core::ops::function::FnOnce<(&a::B, u8)>>"), "c::D".to_owned()]));
    }
}
