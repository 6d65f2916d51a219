//! Closures as handlers.

use crate::cx::Cx;
use crate::erased::Closure;
use crate::event::{AnyEvent, Shape};
use crate::expansion::Describer;
use crate::handle::Handle;
use crate::handler::{Handler, LocalHandler};
use crate::runtime::Runtime;
use crate::summary::Variant;
use std::any::TypeId;
use std::error::Error;
use std::fmt;
use std::marker::PhantomData;

/// A closure that was given to [`Runtime::on`], `on_mut` or `try_on`.
#[repr(transparent)]
pub struct Listener(Closure<Variant>);

/// A closure that was given to [`Runtime::on_local`], for events of the type `E`.
#[repr(transparent)]
pub struct LocalListener<E>(Closure<Variant>, PhantomData<*mut E>);

impl Runtime {
    /// Registers a closure. What it does cannot be seen, so it keeps its order with all other
    /// closures, and with all handlers that use the outside world.
    ///
    /// ```
    /// # use panini::{Runtime, event};
    /// #[event]
    /// struct Saved<'a>(&'a str);
    ///
    /// let (sender, receiver) = std::sync::mpsc::channel();
    /// let mut rt = Runtime::new();
    /// rt.on::<Saved>(move |saved| sender.send(saved.0.to_owned()).unwrap());
    /// rt.announce(Saved("notes.txt"));
    /// assert_eq!(receiver.recv().unwrap(), "notes.txt");
    /// ```
    #[track_caller]
    pub fn on<E: AnyEvent + 'static>(
        &mut self,
        mut closure: impl for<'a, 'b, 'c, 'd> FnMut(&E::At<'a, 'b, 'c, 'd>) + Send + 'static,
    ) -> Handle<Listener> {
        self.register(Listener::reading::<E, false>(move |event, _| closure(event)))
    }

    /// As [`on`](Self::on), for a closure that is not `Send`. It runs on this thread, to which the runtime then belongs,
    /// as after [`register_local`](Self::register_local).
    ///
    /// ```
    /// # use panini::{Runtime, event};
    /// # use std::{cell::Cell, rc::Rc};
    /// #[event]
    /// struct Click;
    ///
    /// let (mut rt, clicks) = (Runtime::new(), Rc::new(Cell::new(0)));
    /// let counter = Rc::clone(&clicks);
    /// rt.on_local::<Click>(move |_| counter.set(counter.get() + 1));
    /// rt.announce(Click);
    /// assert_eq!(clicks.get(), 1);
    /// ```
    #[track_caller]
    pub fn on_local<E: AnyEvent + 'static>(
        &mut self,
        mut closure: impl for<'a, 'b, 'c, 'd> FnMut(&E::At<'a, 'b, 'c, 'd>) + 'static,
    ) -> Handle<LocalListener<E>> {
        let variant = Variant::of_local::<LocalListener<E>>();
        // SAFETY: a `LocalListener` is not `Send`.
        let closure = unsafe { Closure::reading_locally::<E>(variant, move |event, _| closure(event)) };
        self.register_local(LocalListener(closure, PhantomData))
    }

    /// As [`on`](Self::on), for a closure that changes the event.
    ///
    /// ```
    /// # use panini::{Runtime, event};
    /// #[event]
    /// struct Price(u32);
    ///
    /// let mut rt = Runtime::new();
    /// rt.on_mut::<Price>(|price| price.0 += 5);
    /// assert_eq!(rt.announce(Price(10)).0, 15);
    /// ```
    #[track_caller]
    pub fn on_mut<E: AnyEvent + 'static>(
        &mut self,
        mut closure: impl for<'a, 'b, 'c, 'd> FnMut(&mut E::At<'a, 'b, 'c, 'd>) + Send + 'static,
    ) -> Handle<Listener> {
        self.try_on::<E>(move |event| {
            closure(event);
            Ok(())
        })
    }

    /// As [`on_mut`](Self::on_mut), for a closure that may fail.
    ///
    /// ```
    /// # use panini::{Runtime, event};
    /// #[event]
    /// #[derive(Debug)]
    /// struct Parse<'a>(&'a str, u32);
    ///
    /// let mut rt = Runtime::new();
    /// rt.try_on::<Parse>(|parse| {
    ///     parse.1 = parse.0.parse()?;
    ///     Ok(())
    /// });
    /// assert_eq!(rt.announce(Parse("7", 0)).1, 7);
    /// assert!(rt.try_announce(Parse("seven", 0)).is_err());
    /// ```
    #[track_caller]
    pub fn try_on<E: AnyEvent + 'static>(
        &mut self,
        closure: impl for<'a, 'b, 'c, 'd> FnMut(&mut E::At<'a, 'b, 'c, 'd>) -> Result<(), Box<dyn Error + Send + Sync>>
        + Send
        + 'static,
    ) -> Handle<Listener> {
        self.register(Listener::writing::<E>(closure))
    }
}

impl Listener {
    /// The closure's second argument is the number of the outermost event, if it `ASKS` for that.
    #[track_caller]
    pub(crate) fn reading<E: Shape + 'static, const ASKS: bool>(
        closure: impl for<'a, 'b, 'c, 'd> FnMut(&E::At<'a, 'b, 'c, 'd>, u64) + Send + 'static,
    ) -> Self {
        Self(Closure::reading::<E>(Self::variant::<E, false, ASKS>(), closure))
    }

    #[track_caller]
    fn writing<E: Shape + 'static>(
        closure: impl for<'a, 'b, 'c, 'd> FnMut(&mut E::At<'a, 'b, 'c, 'd>) -> Result<(), Box<dyn Error + Send + Sync>>
        + Send
        + 'static,
    ) -> Self {
        Self(Closure::writing::<E>(Self::variant::<E, true, false>(), closure))
    }

    fn variant<E: Shape, const WRITES: bool, const ASKS: bool>() -> Variant {
        struct Kind<const WRITES: bool, const ASKS: bool>;
        Variant::new(TypeId::of::<(Kind<WRITES, ASKS>, E::Static)>(), |claim| {
            let callback = Closure::<Variant>::callback::<E, Cx, WRITES>();
            Describer::summarize::<Self>(claim, |describer| {
                describer.closure::<Self, E>("Listener::call", callback, WRITES, ASKS)
            })
        })
    }
}

// SAFETY: each variant names a summary in which the one method writes the object, which is a
// `Closure`, and holds the whole event as that does.
unsafe impl Handler for Listener {
    fn __describe(_: &mut Describer) {}

    const __VARIANT_OF: Option<fn(&Self) -> Variant> = Some(|listener| listener.0.tag);
}

impl fmt::Debug for Listener {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Listener").field("location", self.0.location).finish_non_exhaustive()
    }
}

// SAFETY: as for a `Listener`, and its method is local.
unsafe impl<E: AnyEvent + 'static> LocalHandler for LocalListener<E> {
    fn __describe(describer: &mut Describer) {
        describer.closure::<Self, E>(
            "LocalListener::call",
            Closure::<Variant>::callback::<E, Cx, false>(),
            false,
            false,
        );
    }
}

impl<E> fmt::Debug for LocalListener<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LocalListener").field("location", self.0.location).finish_non_exhaustive()
    }
}
