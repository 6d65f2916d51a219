//! What can be registered, and with which settings.

use crate::expansion::{Addition, Draft, Ty};
use crate::handle::Handle;
use crate::handler::{Handler, LocalHandler};
use crate::summary::{Claim, Settings, Variant};

/// An object, or its handle, with settings that hold for it alone.
///
/// The object keeps them until it is removed or given others, so `register(handle)` brings it back
/// as it was. If it is registered already, it is registered anew.
///
/// ```
/// use panini::{Registration, Runtime, event, handler};
///
/// #[event]
/// struct Greet(String);
///
/// struct Word(&'static str);
///
/// #[handler]
/// impl Word {
///     #[when]
///     fn say(&self, greet: &mut Greet) {
///         greet.0.push_str(self.0);
///     }
/// }
///
/// let mut rt = Runtime::new();
/// rt.register(Word("world"));
/// rt.register(Registration::new(Word("hello, ")).named("salutation").priority(1));
/// assert_eq!(rt.announce(Greet(String::new())).0, "hello, world");
/// ```
#[derive(Debug)]
#[must_use = "give it to `register`"]
pub struct Registration<T> {
    object: T,
    settings: Settings,
}

impl<T> Registration<T> {
    /// A registration of `object` with no name, the priority 0, and the options of its methods.
    pub fn new(object: T) -> Self {
        Self { object, settings: Settings::default() }
    }

    /// What plans, failures, recordings and spans call the object. It need not be unique.
    pub fn named(mut self, name: impl Into<String>) -> Self {
        self.settings.name = Some(name.into().into());
        self
    }

    /// Puts the object's handlers before those with a lower priority. Ties go by registration order.
    pub fn priority(mut self, priority: i32) -> Self {
        self.settings.priority = priority;
        self
    }

    /// As [`#[when(isolated)]`](macro@crate::when) on each of its handlers, in place of what they say.
    pub fn isolated(mut self) -> Self {
        self.settings.claim = Some(Claim::Isolated);
        self
    }

    /// As [`#[when(external)]`](macro@crate::when) on each of its handlers, in place of what they say.
    pub fn external(mut self) -> Self {
        self.settings.claim = Some(Claim::External);
        self
    }
}

/// The handle or else the object, and any settings.
type Parts<T> = (Result<Handle<T>, T>, Option<Box<Settings>>);

/// What can be registered: a [`Handler`], the [`Handle`] of one that the runtime already owns, or a
/// [`Registration`] of either.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no `#[handler]` block, or only a local one",
    label = "cannot be registered",
    note = "write `#[handler]` above the `impl` block that has the `#[when]` methods, or `insert` an object that has none",
    note = "if the block is `#[handler(local)]`, use `register_local`"
)]
pub trait Registrable: sealed::Shared + Sized {
    /// The handler's type.
    type Handler: Handler;

    #[doc(hidden)]
    fn __into_parts(self) -> Parts<Self::Handler>;
}

/// As [`Registrable`], for a [`LocalHandler`].
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no `#[handler(local)]` block, so it cannot be registered as local",
    label = "cannot be registered as local",
    note = "write `#[handler(local)]` above the `impl` block that has the `#[when]` methods, or use `register`"
)]
pub trait LocalRegistrable: sealed::Local + Sized {
    /// The handler's type.
    type Handler: LocalHandler;

    #[doc(hidden)]
    fn __into_parts(self) -> Parts<Self::Handler>;
}

mod sealed {
    pub trait Shared {}
    pub trait Local {}
}

macro_rules! registrable {
    ($registrable:ident, $handler:ident, $seal:ident) => {
        impl<T: $handler> sealed::$seal for T {}
        impl<T: $handler> sealed::$seal for Handle<T> {}
        impl<R: $registrable> sealed::$seal for Registration<R> {}

        #[diagnostic::do_not_recommend]
        impl<T: $handler> $registrable for T {
            type Handler = T;

            #[inline]
            fn __into_parts(self) -> Parts<T> {
                (Err(self), None)
            }
        }

        #[diagnostic::do_not_recommend]
        impl<T: $handler> $registrable for Handle<T> {
            type Handler = T;

            #[inline]
            fn __into_parts(self) -> Parts<T> {
                (Ok(self), None)
            }
        }

        #[diagnostic::do_not_recommend]
        impl<R: $registrable> $registrable for Registration<R> {
            type Handler = R::Handler;

            fn __into_parts(self) -> Parts<R::Handler> {
                ($registrable::__into_parts(self.object).0, Some(Box::new(self.settings)))
            }
        }
    };
}

registrable!(Registrable, Handler, Shared);
registrable!(LocalRegistrable, LocalHandler, Local);

/// Tells a draft what `cx.register` is given. Only a new object of a known type is no barrier.
pub trait AskRegistered {
    #[doc(hidden)]
    fn __panini_registered(&self) -> Addition {
        Addition::by(Draft::registers)
    }
}

impl<T: Handler> AskRegistered for Ty<T> {
    fn __panini_registered(&self) -> Addition {
        Addition::by(match T::__VARIANT_OF {
            Some(_) => Draft::registers,
            None => |draft, bodies| draft.adds::<T>(Variant::of::<T>(), bodies),
        })
    }
}

impl<T: Handler> AskRegistered for Ty<Registration<T>> {
    fn __panini_registered(&self) -> Addition {
        Addition::by(|draft, bodies| {
            draft.expect_settings();
            draft.add(Ty::<T>::NEW.__panini_registered(), bodies);
        })
    }
}

impl<T> AskRegistered for &Ty<T> {}
