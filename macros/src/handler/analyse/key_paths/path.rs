//! The way from an event, an object or a loop's item to a key, as far as the syntax shows it.

use crate::handler::analyse::roots::{Bodies, Root};
use crate::tokens::field_name;
use proc_macro2::{Span, TokenStream};
use quote::ToTokens;
use syn::{Member, Type};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::handler) enum Start {
    Root(Root),
    /// A helper's parameter, by its position. It stands for whatever the caller passes.
    Parameter(usize),
    /// The item of the loop that has this body.
    Item(Bodies),
}

#[derive(Clone)]
pub(in crate::handler) enum Step {
    Field(Member),
    /// Matching any of these patterns. Each binds only the value that is wanted, and has its text for the plan.
    Pattern(Vec<(TokenStream, String)>),
    /// `for _ in &value`, and the same with `value.iter()`. The loop may take its item apart with such a pattern.
    ForEach {
        has_iter: bool,
        pattern: Option<(TokenStream, String)>,
    },
    /// Any element of one of `std`'s collections, or the content of an `Option`.
    Element,
    /// Becoming a reference to this type, as the argument of a helper does.
    Coerce(Box<Type>),
    /// No step, but the demand that the value be a shared reference.
    Reference,
    /// Following the value, which must be a shared reference.
    Deref,
}

/// What may follow the steps so far.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::handler) enum End {
    /// Anything. Here the key function has the value's own type, behind any number of references.
    Open,
    /// Only steps that go by types, since the key function may have a pointer to the value instead.
    Typed,
    /// Nothing, since the body has a clone of the value, a view such as `as_str` gives, or a conversion of either.
    Cloned,
    Viewed,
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
    /// Whether the key function has a reference to a value of just the type that the body has.
    pub(in crate::handler) is_exact: bool,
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
        let (is_shared, is_exact) = (false, matches!(start, Start::Item(_)));
        Self { start, steps: Vec::new(), end: End::Open, is_reference, is_shared, is_exact, is_read_first: true, span }
    }

    /// The path with one more `step`, or `None` if it cannot be followed that way.
    pub(in crate::handler) fn then(mut self, step: Step) -> Option<Self> {
        let goes_by_types = matches!(step, Step::Element);
        if self.end > if goes_by_types { End::Typed } else { End::Open } {
            return None;
        }
        self.end = if goes_by_types || matches!(step, Step::Reference) { End::Typed } else { End::Open };
        self.is_reference = matches!(step, Step::Coerce(_));
        self.is_shared |= self.is_reference;
        self.is_exact = matches!(step, Step::Field(_) | Step::Deref | Step::ForEach { pattern: None, .. });
        self.steps.push(step);
        Some(self)
    }

    pub(in crate::handler) fn ending(self, end: End) -> Self {
        Self { end: self.end.max(end), is_reference: false, is_exact: false, ..self }
    }

    /// After a view or a conversion. A second conversion could start from a type of the user's, which no type would show.
    pub(in crate::handler) fn converted(self, end: End) -> Option<Self> {
        (self.end < End::Converted || end < End::Viewed).then(|| self.ending(end))
    }

    /// Whether the path is just the variable of a loop, as the loop has given it.
    pub(in crate::handler) fn is_item(&self) -> bool {
        self.is_exact && matches!(self.steps.last(), None | Some(Step::ForEach { .. }))
    }

    /// The steps without a last coercion, which a key's type shows anyway.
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
            Step::Pattern(patterns) if patterns.len() == 1 => patterns[0].1.clone(),
            Step::Pattern(patterns) => {
                format!("({})", Vec::from_iter(patterns.iter().map(|each| &*each.1)).join(" | "))
            }
            Step::ForEach { pattern: Some((_, text)), .. } => format!("[..]{text}"),
            Step::ForEach { .. } | Step::Element => "[..]".to_owned(),
            Step::Coerce(_) | Step::Reference | Step::Deref => String::new(),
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
                if is_coerced && path.is_exact {
                    path = Self { is_reference: true, ..path.then(Step::Deref)? };
                }
                let is_repeatable = path.end == End::Open && is_coerced == path.is_reference;
                if !is_repeatable {
                    path = path.ending(End::Typed);
                }
                for step in self.steps.iter().skip(usize::from(is_coerced && !is_repeatable)) {
                    path = path.then(match step {
                        Step::ForEach { pattern: None, .. } if !is_repeatable => Step::Element,
                        step => step.clone(),
                    })?;
                }
                Some(Key::Path(Self { is_reference: self.is_reference, ..path.converted(self.end)? }))
            }
            other => (self.needed_steps().is_empty() && self.end < End::Viewed).then_some(other),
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

    pub(in crate::handler) fn tuple(parts: Vec<Self>) -> Option<Self> {
        (!parts.is_empty()).then_some(Self::Tuple(parts))
    }

    /// Whether the body makes a value of another type from it.
    pub(in crate::handler) fn is_converted(&self) -> bool {
        matches!(self, Self::Path(path) if path.end >= End::Viewed)
    }

    pub(in crate::handler) fn cast(path: Path, ty: Box<Type>) -> Option<Self> {
        (path.end < End::Viewed).then_some(Self::Cast(path, ty))
    }

    /// The key as the plan shows it.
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
            identity.extend((path.end >= End::Viewed).then_some(" converted"));
            for step in &path.steps {
                match step {
                    Step::Pattern(patterns) => identity.extend(patterns.iter().map(|(each, _)| format!(" {each}"))),
                    Step::Reference => identity.push('&'),
                    Step::ForEach { pattern: Some((pattern, _)), .. } => identity += &format!(" {pattern}"),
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
