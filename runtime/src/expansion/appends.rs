//! Which calls on a `Vec` or a `String` are `std`'s own, and so only append. Anyone else's could
//! read the field, and must not be given an empty buffer in its place.

use super::{Helper, Part, Ty, never};
use crate::erased::Appendable;
use panini_effects::Field;
use std::borrow::Cow;

#[derive(Default)]
pub(super) struct Appends {
    pub(super) fields: Vec<(Part, Appendable)>,
    /// The name of a field, and that of a method which only one of the two types has.
    pub(super) calls: Vec<(&'static str, &'static str)>,
    /// The fields on which rustc has found a call that is not `std`'s.
    pub(super) refuted: Vec<&'static str>,
}

impl Appends {
    pub(super) fn confirmed(&self) -> Vec<(Field, Appendable)> {
        let is_confirmed = |&&(part, kind): &&(Part, Appendable)| {
            let mut calls = self.calls.iter().filter(|(field, _)| *field == part.field.name());
            calls.all(|&(_, method)| (method == "push_str") == kind.is_string())
                && !self.refuted.contains(&part.field.name())
        };
        self.fields.iter().filter(is_confirmed).map(|(part, kind)| (part.field, *kind)).collect()
    }
}

/// The impls of `Extend` that `std` has. Users may add more, for items of their own types.
pub trait ExtendsAsStd<Item> {}

impl<T> ExtendsAsStd<T> for Vec<T> {}
impl<T> ExtendsAsStd<&T> for Vec<T> {}
impl ExtendsAsStd<char> for String {}
impl ExtendsAsStd<&char> for String {}
impl ExtendsAsStd<&str> for String {}
impl ExtendsAsStd<Box<str>> for String {}
impl ExtendsAsStd<Cow<'_, str>> for String {}
impl ExtendsAsStd<String> for String {}

/// Is asked of the types of a field and of what it is extended with.
pub trait AskExtend {
    fn __panini_extends_as_std(&self) -> bool {
        false
    }
}

impl<F: ExtendsAsStd<I::Item>, I: IntoIterator> AskExtend for (Ty<F>, Ty<I>) {
    fn __panini_extends_as_std(&self) -> bool {
        true
    }
}

impl<F, I> AskExtend for &(Ty<F>, Ty<I>) {}

/// Gives dead code a shared reference to a field if that could get a buffer, and else one to nothing.
pub trait AskShared {
    type Target;

    fn __panini_shared<'a>(&self) -> &'a Self::Target {
        never()
    }
}

impl<T> AskShared for Ty<Vec<T>> {
    type Target = Vec<T>;
}

impl AskShared for Ty<String> {
    type Target = String;
}

impl<T> AskShared for &Ty<T> {
    type Target = ();
}

/// On such a reference, rustc finds these methods only if no trait of the user's has one that takes `&self`.
pub trait LastResort {
    fn append<A>(&self, _: A) -> Helper {
        Helper
    }

    fn extend<A>(&self, _: A) -> Helper {
        Helper
    }

    fn extend_from_slice<A>(&self, _: A) -> Helper {
        Helper
    }

    fn push<A>(&self, _: A) -> Helper {
        Helper
    }

    fn push_str<A>(&self, _: A) -> Helper {
        Helper
    }
}

impl<T> LastResort for &T {}
