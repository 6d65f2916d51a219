//! The traits that `#[event]` implements.

/// A type that can be announced. Implement it with [`#[event]`](macro@crate::event).
///
/// # Safety
/// Only `#[event]` may implement this trait.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not an event",
    label = "not an event",
    note = "write `#[event]` above the definition of the type, and announce it by value"
)]
pub unsafe trait Event: Shape + Send + Sync {}

/// The part of [`Event`] that holds for a generic type whatever its arguments are.
///
/// # Safety
/// Each item is as its comment says.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not an event",
    label = "not an event",
    note = "write `#[event]` above the definition of the type, and announce it by value"
)]
pub unsafe trait Shape: Sized {
    /// This type with `'static` for each lifetime, which identifies the event.
    type Static: 'static;

    /// This type at any lifetimes, or else a type without size.
    type At<'a, 'b, 'c, 'd>;

    /// `fn(Given<T>, Given<Self>, &mut Cx)`, for all lifetimes.
    type Callback<T>: Copy;

    /// Its fields, if they are known. Only order depends on these.
    const FIELDS: Fields = &[];

    /// False only if the type is `'static`.
    const BORROWS: bool = true;
}

/// The name of each field, and a way to that of its type.
pub type Fields = &'static [(&'static str, fn() -> &'static str)];
