//! The way from an event, an object or a loop's item to a key, as far as the syntax shows it.

use crate::handler::body::{Bodies, Root};
use crate::tokens::field_name;
use proc_macro2::{Span, TokenStream};
use quote::ToTokens;
use syn::{Member, Type};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::handler) enum Start {
    Root(Root),
    /// Of a helper, by its place. It stands for whatever the caller passes.
    Parameter(usize),
    /// Of the loop with this body.
    Item(Bodies),
}

#[derive(Clone)]
pub(in crate::handler) enum Step {
    Field(Member),
    /// Matching any of these patterns. Each binds only the value that is wanted, and has its text for the plan.
    Pattern(Vec<(TokenStream, String)>),
    /// `for _ in &value`, and the same with `value.iter()`.
    ForEach {
        has_iter: bool,
    },
    /// Any element of one of `std`'s collections, or the content of an `Option`.
    Element,
    /// Becoming a reference to this type, as the argument of a helper does.
    Coerce(Box<Type>),
    /// No step, but the demand that the value be a shared reference.
    Reference,
}

/// What may follow the steps so far.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::handler) enum End {
    /// Anything. Here the key function has the value's own type, behind any number of references.
    Open,
    /// Only what goes by types, since the key function may have a pointer to the value instead.
    Typed,
    /// Nothing, since the body has a clone of the value, or has converted it to another type.
    Cloned,
    Converted,
}

#[derive(Clone)]
pub(in crate::handler) struct Path {
    pub(in crate::handler) start: Start,
    pub(in crate::handler) steps: Vec<Step>,
    pub(in crate::handler) end: End,
    /// Whether the body is known to have a reference here.
    pub(in crate::handler) is_reference: bool,
    /// Whether the body is known to reach the value through a shared reference.
    pub(in crate::handler) is_shared: bool,
    /// Whether the body reads its field before anything that could change it.
    pub(in crate::handler) is_read_first: bool,
    pub(in crate::handler) span: Span,
}

/// An expression that could be a key.
#[derive(Clone)]
pub(in crate::handler) enum Key {
    Path(Path),
    /// To one of the integer types.
    Cast(Path, Box<Type>),
    Tuple(Vec<Key>),
}

impl Path {
    pub(in crate::handler) fn new(start: Start, is_reference: bool, span: Span) -> Self {
        Self { start, steps: Vec::new(), end: End::Open, is_reference, is_shared: false, is_read_first: true, span }
    }

    /// `None` if it cannot be followed any further in that way.
    pub(in crate::handler) fn then(mut self, step: Step) -> Option<Self> {
        let goes_by_types = matches!(step, Step::Element);
        if self.end > if goes_by_types { End::Typed } else { End::Open } {
            return None;
        }
        self.end = if goes_by_types || matches!(step, Step::Reference) { End::Typed } else { End::Open };
        self.is_reference = matches!(step, Step::Coerce(_));
        // An iterator may give values of its own making.
        self.is_shared = self.is_reference || (self.is_shared && !matches!(step, Step::ForEach { .. }));
        self.steps.push(step);
        Some(self)
    }

    pub(in crate::handler) fn ending(self, end: End) -> Self {
        Self { end: self.end.max(end), is_reference: false, ..self }
    }

    /// Without a last coercion, which a key's type shows anyway.
    pub(in crate::handler) fn needed_steps(&self) -> &[Step] {
        let last = self.steps.iter().rposition(|step| !matches!(step, Step::Coerce(_)));
        &self.steps[..last.map_or(0, |last| last + 1)]
    }

    /// The field of its root that it starts with.
    pub(in crate::handler) fn first_field(&self) -> Option<&Member> {
        match self.steps.iter().find(|step| !matches!(step, Step::Coerce(_)))? {
            Step::Field(member) => Some(member),
            _ => None,
        }
    }

    fn text(&self) -> String {
        let start = if let Start::Root(root) = self.start { root.label() } else { "item" };
        let steps = self.steps.iter().map(|step| match step {
            Step::Field(member) => format!(".{}", field_name(member)),
            Step::Pattern(patterns) if let [(_, text)] = &patterns[..] => text.clone(),
            Step::Pattern(patterns) => {
                format!("({})", Vec::from_iter(patterns.iter().map(|each| &*each.1)).join(" | "))
            }
            Step::ForEach { .. } | Step::Element => "[..]".to_owned(),
            Step::Coerce(_) | Step::Reference => String::new(),
        });
        steps.fold(start.to_owned(), |text, step| text + &step)
    }

    /// This path of a helper, for a call with these `arguments`.
    fn called_with(&self, arguments: &[Option<Key>]) -> Option<Key> {
        let Start::Parameter(index) = self.start else {
            // What a helper reads of `self`, its caller may have changed before.
            return Some(Key::Path(Self { is_read_first: false, ..self.clone() }));
        };
        match arguments.get(index)?.clone()? {
            Key::Path(mut path) => {
                // The key function can coerce only a reference that it has made as the body does. And a parameter
                // that does not look like a reference may still be one, and coerce its argument.
                let is_coerced = matches!(self.steps.first(), Some(Step::Coerce(_)));
                let is_repeatable = path.end == End::Open && is_coerced == path.is_reference;
                if !is_repeatable {
                    path = path.ending(End::Typed);
                }
                for step in &self.steps[usize::from(is_coerced && !is_repeatable)..] {
                    path = path.then(match step {
                        Step::ForEach { .. } if !is_repeatable => Step::Element,
                        step => step.clone(),
                    })?;
                }
                Some(Key::Path(Self { end: path.end.max(self.end), is_reference: self.is_reference, ..path }))
            }
            other => (self.needed_steps().is_empty() && self.end < End::Converted).then_some(other),
        }
    }
}

impl Key {
    pub(in crate::handler) fn into_path(self) -> Option<Path> {
        if let Self::Path(path) = self { Some(path) } else { None }
    }

    pub(in crate::handler) fn paths(&self) -> Vec<&Path> {
        match self {
            Self::Path(path) | Self::Cast(path, _) => vec![path],
            Self::Tuple(parts) => parts.iter().flat_map(Self::paths).collect(),
        }
    }

    /// `None` unless the key function's tuple of references would have the hash of the body's tuple.
    pub(in crate::handler) fn tuple(parts: Vec<Self>) -> Option<Self> {
        let hashes_alike = |part: &Self| !matches!(part, Self::Path(Path { end: End::Typed | End::Converted, .. }));
        (!parts.is_empty() && parts.iter().all(hashes_alike)).then_some(Self::Tuple(parts))
    }

    pub(in crate::handler) fn cast(path: Path, ty: Box<Type>) -> Option<Self> {
        (path.end < End::Converted).then_some(Self::Cast(path, ty))
    }

    /// As the plan shows it.
    pub(in crate::handler) fn text(&self) -> String {
        match self {
            Self::Path(path) => path.text(),
            Self::Cast(path, ty) => format!("{} as {}", path.text(), ty.to_token_stream()),
            Self::Tuple(parts) => format!("({})", Vec::from_iter(parts.iter().map(Self::text)).join(", ")),
        }
    }

    /// Keys that have the same one are read by the same code.
    pub(in crate::handler) fn identity(&self) -> String {
        let mut identity = self.text();
        for path in self.paths() {
            identity.extend((path.end == End::Converted).then_some(" converted"));
            for step in &path.steps {
                match step {
                    Step::Pattern(patterns) => identity.extend(patterns.iter().map(|(each, _)| format!(" {each}"))),
                    Step::Reference => identity.push('&'),
                    Step::Coerce(ty) if matches!(self, Self::Tuple(_)) => identity += &ty.to_token_stream().to_string(),
                    _ => {}
                }
            }
        }
        identity
    }

    /// This key of a helper, for a call with these `arguments`.
    pub(in crate::handler) fn called_with(&self, arguments: &[Option<Self>]) -> Option<Self> {
        match self {
            Self::Path(path) => path.called_with(arguments),
            Self::Cast(path, ty) => Self::cast(path.called_with(arguments)?.into_path()?, ty.clone()),
            Self::Tuple(parts) => {
                Self::tuple(parts.iter().map(|part| part.called_with(arguments)).collect::<Option<_>>()?)
            }
        }
    }
}
