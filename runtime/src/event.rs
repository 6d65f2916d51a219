//! The traits that `#[event]` implements.

/// A type that can be announced. Implement it with [`#[event]`](macro@crate::event).
///
/// # Safety
/// Only `#[event]` may implement this trait.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not an event",
    label = "not an event",
    note = "write `#[event]` above the definition of the type, and announce it by value",
    note = "a type with `#[event(local)]` is only an `AnyEvent`"
)]
#[rustfmt::skip] // rustc quotes the next line.
pub unsafe trait Event: Shape + Send + Sync {} // If the type cannot be both, write `#[event(local)]`.

/// What can be announced: an [`Event`], or a type with [`#[event(local)]`](macro@crate::event), which
/// need not be `Send` or `Sync`.
///
/// # Safety
/// Only `#[event(local)]` may implement this trait.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not an event",
    label = "not an event",
    note = "write `#[event]` above the definition of the type, and announce it by value"
)]
pub unsafe trait AnyEvent: Shape {}

// SAFETY: it is `Send` and `Sync`, as an event must be that does not say that it is local.
unsafe impl<E: Event> AnyEvent for E {}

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
    type Static: Shape + 'static;

    /// This type at any lifetimes, or else a type without size.
    type At<'a, 'b, 'c, 'd>;

    /// `fn(Given<T>, Given<Self>, &mut Cx)`, for all lifetimes.
    type Callback<T>: Copy;

    /// `()` if the type has no lifetime, and otherwise `!`.
    type IfOwned;

    /// The event's fields, if they are known. Only order depends on these.
    const FIELDS: Fields = &[];

    /// False only if the type is `'static`.
    const BORROWS: bool = true;

    /// Whether the event is local. If it is not, the type is an [`AnyEvent`] only where it is `Send` and `Sync`.
    const IS_LOCAL: bool = false;

    /// Whether dropping it runs no code but the allocator's. Only order depends on this.
    fn only_frees_memory() -> bool {
        !std::mem::needs_drop::<Self>()
    }

    /// Whether the type itself may have a destructor, apart from those of its fields. Only order depends on this.
    fn implements_drop() -> bool {
        std::mem::needs_drop::<Self>()
    }
}

/// The name of each field, and a way to that of its type.
pub type Fields = &'static [(&'static str, fn() -> &'static str)];
