//! A handler's way to the runtime.

mod lending;
mod marks;
mod outcome;
mod twin;

pub use lending::{Lending, lender};
pub use marks::{Marks, print_or_fail};
pub use outcome::Outcome;
pub use twin::{AskLast, Last, LastTo, appended, stand_in};

use crate::dispatch::Frame;
use crate::erased::Context;
use crate::event::AnyEvent;
use crate::failure::{Failure, Failures};
use crate::handle::Handle;
use crate::named::Named;
use crate::registration::{LocalRegistrable, Registrable};
use crate::registry::Enrolment;
use crate::runtime::Runtime;
use std::error::Error;
use std::fmt;
use std::marker::PhantomData;

/// What a handler announces, reaches other objects and changes the registry through.
///
/// [`#[handler]`](macro@crate::handler) reads the calls on `cx` to learn a handler's effects. If
/// `cx` goes to code outside the block, the handler conflicts with every other, unless it
/// [declares](macro@crate::when) what that code does.
///
/// ```
/// # use panini::{Cx, Handle, Runtime, event, handler};
/// #[event]
/// struct Sold(u64);
///
/// #[event]
/// struct TargetMet;
///
/// struct Sales {
///     total: Handle<u64>,
/// }
///
/// #[handler]
/// impl Sales {
///     #[when]
///     fn add(&self, sold: &Sold, cx: &mut Cx) {
///         *cx.write(self.total) += sold.0;
///         if *cx.read(self.total) >= 100 {
///             cx.announce(TargetMet);
///             cx.unregister_self();
///         }
///     }
/// }
///
/// let mut rt = Runtime::new();
/// let total = rt.insert(0);
/// rt.register(Sales { total });
/// rt.announce_all([Sold(70), Sold(40), Sold(5)]).unwrap();
/// assert_eq!(*rt.read(total), 110);
/// ```
#[repr(C)]
pub struct Cx {
    /// The frame's true lifetime is that of the reference to the `Cx`.
    pub(crate) frame: Frame<'static>,
    /// Keeps two contexts from being swapped, with no lifetime for users to write.
    unsized_: [()],
}

/// Makes rustc give this one reason why a `Cx` cannot cross threads, and not one for each field.
struct EachLoopBodyHasItsOwnCx(PhantomData<*mut ()>);

// SAFETY: the bound never holds.
#[doc(hidden)]
unsafe impl Send for Cx where for<'never> EachLoopBodyHasItsOwnCx: Send {}
// SAFETY: the bound never holds.
#[doc(hidden)]
unsafe impl Sync for Cx where for<'never> EachLoopBodyHasItsOwnCx: Sync {}

// SAFETY: see its definition, and the methods below.
unsafe impl Context for Cx {
    #[inline]
    fn cast(frame: *mut [()]) -> *mut Self {
        frame as *mut Self
    }

    #[cold]
    fn fail(&mut self, error: Box<dyn Error + Send + Sync>) {
        let failure = Failure::from_error(self.frame.culprit(), error);
        self.frame.outbox().failures.push(failure);
    }

    #[inline]
    fn event_number(&self) -> u64 {
        self.frame.event_number()
    }
}

impl Cx {
    /// Runs the handlers of `event`, and gives it back with their changes.
    ///
    /// They may read and write each field of `self` that is plainly not borrowed here. For the others, see
    /// [`lend`](Self::lend).
    ///
    /// ```
    /// # use panini::{Cx, Runtime, event, handler};
    /// # #[event] struct Order(u32);
    /// # #[event] struct Quote(u32);
    /// # struct Shop;
    /// #[handler]
    /// impl Shop {
    ///     #[when]
    ///     fn order(&self, order: &mut Order, cx: &mut Cx) {
    ///         order.0 *= cx.announce(Quote(0)).0;
    ///     }
    /// }
    ///
    /// let mut rt = Runtime::new();
    /// rt.register(Shop);
    /// rt.on_mut::<Quote>(|quote| quote.0 = 7);
    /// assert_eq!(rt.announce(Order(3)).0, 21);
    /// ```
    ///
    /// # Panics
    /// If any of them failed. That is then this handler's failure.
    #[inline(always)]
    #[track_caller]
    pub fn announce<E: AnyEvent>(&mut self, mut event: E) -> E {
        if let Err(failures) = self.frame.announce(&mut event) {
            self.frame.stop::<E>(failures);
        }
        event
    }

    /// As [`announce`](Self::announce), but returns the failures.
    ///
    /// ```
    /// # use panini::{Cx, Runtime, event, handler};
    /// # #[event] struct Order(u32);
    /// # #[event] struct Quote(u32);
    /// # struct Shop;
    /// #[handler]
    /// impl Shop {
    ///     #[when]
    ///     fn order(&self, order: &mut Order, cx: &mut Cx) {
    ///         order.0 *= cx.try_announce(Quote(0)).map_or(0, |quote| quote.0);
    ///     }
    /// }
    ///
    /// let mut rt = Runtime::new();
    /// rt.register(Shop);
    /// rt.try_on::<Quote>(|_| Err("sold out".into()));
    /// assert_eq!(rt.announce(Order(3)).0, 0);
    /// ```
    ///
    /// # Errors
    /// If any handler failed. All the others have run.
    #[inline]
    #[track_caller]
    pub fn try_announce<E: AnyEvent>(&mut self, mut event: E) -> Result<E, Failures> {
        self.frame.announce(&mut event).map(|()| event)
    }

    /// As [`try_announce`](Self::try_announce), but the caller keeps the event if handlers fail.
    ///
    /// ```
    /// # use panini::{Cx, Runtime, event, handler};
    /// # #[event] struct Order(u32);
    /// # #[event] struct Quote(u32);
    /// # struct Shop;
    /// #[handler]
    /// impl Shop {
    ///     #[when]
    ///     fn order(&self, order: &mut Order, cx: &mut Cx) {
    ///         let mut quote = Quote(0);
    ///         if cx.try_announce_mut(&mut quote).is_err() {
    ///             println!("some supplier has not answered");
    ///         }
    ///         order.0 *= quote.0;
    ///     }
    /// }
    ///
    /// let mut rt = Runtime::new();
    /// rt.register(Shop);
    /// rt.try_on::<Quote>(|_| Err("sold out".into()));
    /// rt.on_mut::<Quote>(|quote| quote.0 = 7);
    /// assert_eq!(rt.announce(Order(3)).0, 21);
    /// ```
    ///
    /// # Errors
    /// If any handler failed. All the others have run.
    #[inline]
    #[track_caller]
    pub fn try_announce_mut<E: AnyEvent>(&mut self, event: &mut E) -> Result<(), Failures> {
        self.frame.announce(event)
    }

    /// As [`announce`](Self::announce), to one object, as in [`Runtime::announce_to`].
    ///
    /// ```
    /// # use panini::{Cx, Handle, Listener, Runtime, event, handler};
    /// # #[event] struct Order(u32);
    /// # #[event] struct Quote(u32);
    /// struct Shop {
    ///     supplier: Handle<Listener>,
    /// }
    ///
    /// #[handler]
    /// impl Shop {
    ///     #[when]
    ///     fn order(&self, order: &mut Order, cx: &mut Cx) {
    ///         order.0 *= cx.announce_to(self.supplier, Quote(0)).0;
    ///     }
    /// }
    ///
    /// let mut rt = Runtime::new();
    /// let supplier = rt.on_mut::<Quote>(|quote| quote.0 = 7);
    /// rt.on_mut::<Quote>(|quote| quote.0 = 100); // This one is not asked.
    /// rt.register(Shop { supplier });
    /// assert_eq!(rt.announce(Order(3)).0, 21);
    /// ```
    ///
    /// # Panics
    /// If the handle is stale or another runtime's, or if a handler failed.
    #[inline]
    #[track_caller]
    pub fn announce_to<E: AnyEvent, T>(&mut self, target: Handle<T>, mut event: E) -> E {
        if let Err(failures) = self.frame.announce_to(target, &mut event) {
            self.frame.stop::<E>(failures);
        }
        event
    }

    /// As [`announce_to`](Self::announce_to), but returns the failures.
    ///
    /// ```
    /// # use panini::{Cx, Handle, Listener, Runtime, event, handler};
    /// # #[event] struct Order(u32);
    /// # #[event] struct Quote(u32);
    /// struct Shop {
    ///     supplier: Handle<Listener>,
    /// }
    ///
    /// #[handler]
    /// impl Shop {
    ///     #[when]
    ///     fn order(&self, order: &mut Order, cx: &mut Cx) {
    ///         order.0 *= cx.try_announce_to(self.supplier, Quote(0)).map_or(0, |quote| quote.0);
    ///     }
    /// }
    ///
    /// let mut rt = Runtime::new();
    /// let supplier = rt.try_on::<Quote>(|_| Err("sold out".into()));
    /// rt.register(Shop { supplier });
    /// assert_eq!(rt.announce(Order(3)).0, 0);
    /// ```
    ///
    /// # Errors
    /// If any handler failed. All the others have run.
    ///
    /// # Panics
    /// If the handle is stale or another runtime's.
    #[inline]
    #[track_caller]
    pub fn try_announce_to<E: AnyEvent, T>(&mut self, target: Handle<T>, mut event: E) -> Result<E, Failures> {
        self.frame.announce_to(target, &mut event).map(|()| event)
    }

    /// Whether any handler is registered for `E`. It orders this handler as announcing an `E` would.
    ///
    /// ```
    /// # use panini::{Cx, Runtime, event, handler};
    /// # #[event] struct Order(u32);
    /// # #[event] struct Quote(u32);
    /// # struct Shop;
    /// #[handler]
    /// impl Shop {
    ///     #[when]
    ///     fn order(&self, order: &mut Order, cx: &mut Cx) {
    ///         if !cx.has_handlers::<Quote>() {
    ///             order.0 = 0;
    ///         }
    ///     }
    /// }
    ///
    /// let mut rt = Runtime::new();
    /// rt.register(Shop);
    /// assert_eq!(rt.announce(Order(3)).0, 0);
    /// ```
    #[must_use]
    #[track_caller]
    pub fn has_handlers<E: AnyEvent>(&self) -> bool {
        self.frame.has_handlers(Named::of_event::<E>())
    }

    /// Whether an earlier handler of this announcement has failed, or a handler of what one of them has posted.
    ///
    /// A failure does not stop the later handlers. So a handler that commits to something asks this first. It starts
    /// only when all the earlier ones are done, and the later ones wait for it.
    ///
    /// ```
    /// # use panini::{Cx, Runtime, event, handler};
    /// #[event]
    /// struct Order(u64);
    ///
    /// struct Till(u64);
    ///
    /// #[handler]
    /// impl Till {
    ///     #[when]
    ///     fn check(&self, order: &Order) -> Result<(), &'static str> {
    ///         if order.0 > 100 { Err("over the limit") } else { Ok(()) }
    ///     }
    ///
    ///     #[when]
    ///     fn charge(&mut self, order: &Order, cx: &mut Cx) {
    ///         if !cx.any_failed() {
    ///             self.0 += order.0;
    ///         }
    ///     }
    /// }
    ///
    /// let mut rt = Runtime::new();
    /// let till = rt.register(Till(0));
    /// assert!(rt.announce_all([Order(30), Order(500)]).is_err());
    /// assert_eq!(rt.read(till).0, 30);
    /// ```
    #[must_use]
    #[track_caller]
    pub fn any_failed(&self) -> bool {
        self.frame.any_failed()
    }

    /// Waits for a future, and gives its output.
    ///
    /// Events and handlers that do not depend on this one go on meanwhile. The waiting handler keeps its thread, so a
    /// spare one takes its place. There are two spares for each of the runtime's [threads](crate::Builder::threads),
    /// and at most 16. Ask for more threads if more handlers should wait at once.
    ///
    /// With the feature `tokio`, the future may use the timers and sockets of the announcer's tokio runtime. Another
    /// thread must be driving that runtime meanwhile, so announce or serve from `spawn_blocking`.
    ///
    /// ```
    /// # use panini::{Cx, Runtime, event, handler};
    /// #[event]
    /// struct Quote(u32);
    ///
    /// async fn fetch_price() -> u32 {
    ///     7
    /// }
    ///
    /// struct Prices;
    ///
    /// #[handler]
    /// impl Prices {
    ///     #[when]
    ///     fn look_up(&self, quote: &mut Quote, cx: &mut Cx) {
    ///         quote.0 = cx.block_on(fetch_price());
    ///     }
    /// }
    ///
    /// let mut rt = Runtime::new();
    /// rt.register(Prices);
    /// assert_eq!(rt.announce(Quote(0)).0, 7);
    /// ```
    pub fn block_on<F: IntoFuture>(&self, future: F) -> F::Output {
        self.frame.block_on(future.into_future())
    }

    /// The handle of the object whose handler this is: `cx.own_handle::<Self>()`.
    ///
    /// ```
    /// # use panini::{Cx, Handle, Runtime, event, handler};
    /// #[event]
    /// struct RollCall(Vec<Handle<Pupil>>);
    ///
    /// struct Pupil;
    ///
    /// #[handler]
    /// impl Pupil {
    ///     #[when]
    ///     fn answer(&self, call: &mut RollCall, cx: &mut Cx) {
    ///         call.0.push(cx.own_handle::<Self>());
    ///     }
    /// }
    ///
    /// let mut rt = Runtime::new();
    /// let pupil = rt.register(Pupil);
    /// assert_eq!(rt.announce(RollCall(Vec::new())).0, [pupil]);
    /// ```
    ///
    /// # Panics
    /// If the object is not a `T`.
    #[must_use]
    #[track_caller]
    pub fn own_handle<T: 'static>(&self) -> Handle<T> {
        self.frame.own_handle()
    }

    /// Announces `event` after this handler has returned, before the next one's turn.
    ///
    /// Its handlers may use the fields that this one holds now. A chain of posts uses no stack.
    ///
    /// ```
    /// # use panini::{Cx, Runtime, event, handler};
    /// # #[event] struct Countdown(u32);
    /// struct Rocket(Vec<u32>);
    ///
    /// #[handler]
    /// impl Rocket {
    ///     #[when]
    ///     fn count(&mut self, countdown: &Countdown, cx: &mut Cx) {
    ///         if countdown.0 > 1 {
    ///             cx.post(Countdown(countdown.0 - 1));
    ///         }
    ///         self.0.push(countdown.0);
    ///     }
    /// }
    ///
    /// let mut rt = Runtime::new();
    /// let rocket = rt.register(Rocket(Vec::new()));
    /// rt.announce(Countdown(3));
    /// assert_eq!(rt.read(rocket).0, [3, 2, 1]);
    /// ```
    #[inline]
    #[track_caller]
    pub fn post<E: AnyEvent + 'static>(&mut self, event: E) {
        self.frame.post(event, None);
    }

    /// As [`post`](Self::post), to one object.
    ///
    /// Posts to different objects are handled in parallel, however their handles were found. So a handler that
    /// only looks up where an event belongs runs in order, and what it sends overlaps.
    ///
    /// ```
    /// # use panini::{Cx, Handle, Runtime, event, handler};
    /// # use std::collections::HashMap;
    /// #[event]
    /// struct Order(&'static str, u32);
    ///
    /// #[event]
    /// struct Buy(u32);
    ///
    /// struct Book(u32);
    ///
    /// #[handler]
    /// impl Book {
    ///     #[when]
    ///     fn buy(&mut self, buy: &Buy) {
    ///         self.0 += buy.0;
    ///     }
    /// }
    ///
    /// struct Router(HashMap<&'static str, Handle<Book>>);
    ///
    /// #[handler]
    /// impl Router {
    ///     #[when]
    ///     fn route(&mut self, order: &Order, cx: &mut Cx) {
    ///         let book = *self.0.entry(order.0).or_insert_with(|| cx.register(Book(0)));
    ///         cx.post_to(book, Buy(order.1));
    ///     }
    /// }
    ///
    /// let mut rt = Runtime::new();
    /// rt.register(Router(HashMap::new()));
    /// rt.announce_all([Order("tea", 1), Order("rice", 2), Order("tea", 3)]).unwrap();
    /// assert!(rt.iter::<Book>().map(|(_, book)| book.0).eq([4, 2]));
    /// ```
    ///
    /// If the object has been removed when the event's turn comes, that is a failure of this handler.
    ///
    /// # Panics
    /// If the handle is another runtime's.
    #[inline]
    #[track_caller]
    pub fn post_to<E: AnyEvent + 'static, T>(&mut self, target: Handle<T>, event: E) {
        let target = self.frame.target(target);
        self.frame.post(event, Some(target));
    }

    /// Runs `closure` on the runtime's caller after the outermost announcement, in sequential order.
    ///
    /// ```
    /// # use panini::{Cx, Runtime, event, handler};
    /// # #[event] struct Reset;
    /// # struct Janitor;
    /// #[handler]
    /// impl Janitor {
    ///     #[when]
    ///     fn reset(&self, _: &Reset, cx: &mut Cx) {
    ///         cx.defer(|rt| rt.iter_mut::<u32>().for_each(|(_, score)| *score = 0));
    ///     }
    /// }
    ///
    /// let mut rt = Runtime::new();
    /// let score = rt.insert(9_u32);
    /// rt.register(Janitor);
    /// rt.announce(Reset);
    /// assert_eq!(*rt.read(score), 0);
    /// ```
    #[track_caller]
    pub fn defer(&mut self, closure: impl FnOnce(&mut Runtime) + Send + 'static) {
        self.frame.defer(Box::new(|runtime| closure(runtime.downcast_mut().expect("it is given the runtime"))));
    }

    /// Borrows an object. `cx.read(handle).field` counts as reading that field alone.
    ///
    /// ```
    /// # use panini::{Cx, Handle, Runtime, event, handler};
    /// struct Account {
    ///     cents: u64,
    /// }
    ///
    /// #[event]
    /// struct Ask(Handle<Account>, u64);
    ///
    /// # struct Teller;
    /// #[handler]
    /// impl Teller {
    ///     #[when]
    ///     fn answer(&self, ask: &mut Ask, cx: &mut Cx) {
    ///         ask.1 = cx.read(ask.0).cents;
    ///     }
    /// }
    ///
    /// let mut rt = Runtime::new();
    /// let account = rt.insert(Account { cents: 50 });
    /// rt.register(Teller);
    /// assert_eq!(rt.announce(Ask(account, 0)).1, 50);
    /// ```
    ///
    /// # Panics
    /// If the handle is stale or another runtime's, or if this handler or one of its announcers
    /// holds that part of the object mutably.
    #[inline]
    #[must_use]
    #[track_caller]
    pub fn read<T: 'static>(&self, handle: Handle<T>) -> &T {
        self.frame.read(handle)
    }

    /// Borrows an object mutably. `cx.write(handle).field` counts as writing that field alone.
    ///
    /// ```
    /// # use panini::{Cx, Handle, Runtime, event, handler};
    /// struct Account {
    ///     cents: u64,
    /// }
    ///
    /// #[event]
    /// struct Deposit(Handle<Account>, u64);
    ///
    /// # struct Teller;
    /// #[handler]
    /// impl Teller {
    ///     #[when]
    ///     fn book(&self, deposit: &Deposit, cx: &mut Cx) {
    ///         cx.write(deposit.0).cents += deposit.1;
    ///     }
    /// }
    ///
    /// let mut rt = Runtime::new();
    /// let account = rt.insert(Account { cents: 50 });
    /// rt.register(Teller);
    /// rt.announce(Deposit(account, 5));
    /// assert_eq!(rt.read(account).cents, 55);
    /// ```
    ///
    /// # Panics
    /// If the handle is stale or another runtime's, or if this handler or one of its announcers
    /// holds that part of the object.
    #[inline]
    #[track_caller]
    pub fn write<T: 'static>(&mut self, handle: Handle<T>) -> &mut T {
        self.frame.write(handle)
    }

    /// As [`read`](Self::read), but gives `None` if the object was removed.
    ///
    /// ```
    /// # use panini::{Cx, Handle, Runtime, event, handler};
    /// # struct Account { cents: u64 }
    /// # struct Teller;
    /// #[event]
    /// struct Ask(Handle<Account>, Option<u64>);
    ///
    /// #[handler]
    /// impl Teller {
    ///     #[when]
    ///     fn answer(&self, ask: &mut Ask, cx: &mut Cx) {
    ///         ask.1 = cx.get(ask.0).map(|account| account.cents);
    ///     }
    /// }
    ///
    /// let mut rt = Runtime::new();
    /// let account = rt.insert(Account { cents: 50 });
    /// rt.register(Teller);
    /// rt.remove(account);
    /// assert_eq!(rt.announce(Ask(account, None)).1, None);
    /// ```
    ///
    /// # Panics
    /// As `read` does, but for a stale handle.
    #[inline]
    #[must_use]
    #[track_caller]
    pub fn get<T: 'static>(&self, handle: Handle<T>) -> Option<&T> {
        if self.frame.is_stale(handle.raw) { None } else { Some(self.frame.read(handle)) }
    }

    /// As [`write`](Self::write), but gives `None` if the object was removed.
    ///
    /// ```
    /// # use panini::{Cx, Handle, Runtime, event, handler};
    /// # struct Account { cents: u64 }
    /// # struct Teller;
    /// #[event]
    /// struct Deposit(Handle<Account>, u64);
    ///
    /// #[handler]
    /// impl Teller {
    ///     #[when]
    ///     fn book(&self, deposit: &Deposit, cx: &mut Cx) -> Result<(), &'static str> {
    ///         cx.get_mut(deposit.0).ok_or("the account is closed")?.cents += deposit.1;
    ///         Ok(())
    ///     }
    /// }
    ///
    /// let mut rt = Runtime::new();
    /// let account = rt.insert(Account { cents: 50 });
    /// rt.register(Teller);
    /// rt.remove(account);
    /// assert!(rt.try_announce(Deposit(account, 5)).is_err());
    /// ```
    ///
    /// # Panics
    /// As `write` does, but for a stale handle.
    #[inline]
    #[track_caller]
    pub fn get_mut<T: 'static>(&mut self, handle: Handle<T>) -> Option<&mut T> {
        if self.frame.is_stale(handle.raw) { None } else { Some(self.frame.write(handle)) }
    }

    /// Borrows several objects mutably at once.
    ///
    /// ```
    /// # use panini::{Cx, Handle, Runtime, event, handler};
    /// #[event]
    /// struct Swap(Handle<u32>, Handle<u32>);
    ///
    /// struct Referee;
    ///
    /// #[handler]
    /// impl Referee {
    ///     #[when]
    ///     fn swap(&self, e: &Swap, cx: &mut Cx) {
    ///         let [first, second] = cx.write_many([e.0, e.1]);
    ///         std::mem::swap(first, second);
    ///     }
    /// }
    ///
    /// let mut rt = Runtime::new();
    /// let [first, second] = [1, 2].map(|number| rt.insert(number));
    /// rt.register(Referee);
    /// rt.announce(Swap(first, second));
    /// assert_eq!((*rt.read(first), *rt.read(second)), (2, 1));
    /// ```
    ///
    /// # Panics
    /// If two of the handles are the same, or as [`write`](Self::write) does.
    #[inline]
    #[track_caller]
    pub fn write_many<T: 'static, const N: usize>(&mut self, handles: [Handle<T>; N]) -> [&mut T; N] {
        self.frame.write_many(handles)
    }

    /// Whether the handle's object is in this runtime.
    ///
    /// ```
    /// # use panini::{Cx, Handle, Runtime, event, handler};
    /// # struct Account { cents: u64 }
    /// # struct Teller;
    /// #[event]
    /// struct IsOpen(Handle<Account>, bool);
    ///
    /// #[handler]
    /// impl Teller {
    ///     #[when]
    ///     fn answer(&self, ask: &mut IsOpen, cx: &mut Cx) {
    ///         ask.1 = cx.contains(ask.0);
    ///     }
    /// }
    ///
    /// let mut rt = Runtime::new();
    /// let account = rt.insert(Account { cents: 50 });
    /// rt.register(Teller);
    /// assert!(rt.announce(IsOpen(account, false)).1);
    /// ```
    #[must_use]
    pub fn contains<T>(&self, handle: Handle<T>) -> bool {
        self.frame.contains(handle.raw)
    }

    /// As [`Runtime::insert`].
    ///
    /// ```
    /// # use panini::{Cx, Handle, Runtime, event, handler};
    /// # struct Account { cents: u64 }
    /// # struct Teller;
    /// #[event]
    /// struct Open(Option<Handle<Account>>);
    ///
    /// #[handler]
    /// impl Teller {
    ///     #[when]
    ///     fn open(&self, open: &mut Open, cx: &mut Cx) {
    ///         open.0 = Some(cx.insert(Account { cents: 0 }));
    ///     }
    /// }
    ///
    /// let mut rt = Runtime::new();
    /// rt.register(Teller);
    /// let account = rt.announce(Open(None)).0.unwrap();
    /// assert_eq!(rt.read(account).cents, 0);
    /// ```
    #[track_caller]
    pub fn insert<T: Send + 'static>(&mut self, value: T) -> Handle<T> {
        self.frame.add(value, None)
    }

    /// As [`Runtime::register`]. The new handlers are not called for the announcements in progress.
    ///
    /// ```
    /// # use panini::{Cx, Runtime, event, handler};
    /// # #[event] struct Hour;
    /// struct Cell;
    ///
    /// #[handler]
    /// impl Cell {
    ///     #[when]
    ///     fn divide(&self, _: &Hour, cx: &mut Cx) {
    ///         cx.register(Cell);
    ///     }
    /// }
    ///
    /// let mut rt = Runtime::new();
    /// rt.register(Cell);
    /// rt.announce_all([Hour, Hour, Hour])?;
    /// assert_eq!(rt.iter::<Cell>().len(), 8);
    /// # Ok::<(), panini::Failures>(())
    /// ```
    #[track_caller]
    pub fn register<R: Registrable>(&mut self, handler: R) -> Handle<R::Handler> {
        match handler.__into_parts() {
            (Ok(handle), settings) => {
                self.frame.register_known(handle, settings);
                handle
            }
            (Err(value), settings) => {
                let enrolment = Enrolment::of(|| &value, settings);
                self.frame.add(value, Some(enrolment))
            }
        }
    }

    /// As [`Runtime::register_local`]. Like `unregister`, it waits for all earlier handlers.
    ///
    /// ```
    /// # use panini::{Cx, Runtime, event, handler};
    /// # use std::rc::Rc;
    /// # #[event] struct Split;
    /// struct Window(Rc<str>);
    ///
    /// #[handler(local)]
    /// impl Window {
    ///     #[when]
    ///     fn split(&self, _: &Split, cx: &mut Cx) {
    ///         cx.register_local(Window(Rc::clone(&self.0)));
    ///     }
    /// }
    ///
    /// let mut rt = Runtime::new();
    /// rt.register_local(Window("notes.txt".into()));
    /// rt.announce(Split);
    /// assert_eq!(rt.iter::<Window>().len(), 2);
    /// ```
    #[track_caller]
    pub fn register_local<R: LocalRegistrable>(&mut self, handler: R) -> Handle<R::Handler> {
        let (object, settings) = handler.__into_parts();
        self.frame.register_local(object, Enrolment::of_local(settings))
    }

    /// As [`Runtime::unregister`]. Handlers whose turn has not come are skipped.
    ///
    /// ```
    /// # use panini::{Cx, Handle, Listener, Runtime, event, handler};
    /// # #[event] struct Mute(Handle<Listener>);
    /// # #[event] struct Ring;
    /// # struct Phone;
    /// #[handler]
    /// impl Phone {
    ///     #[when]
    ///     fn mute(&self, mute: &Mute, cx: &mut Cx) {
    ///         cx.unregister(mute.0);
    ///     }
    /// }
    ///
    /// let mut rt = Runtime::new();
    /// let bell = rt.on::<Ring>(|_| println!("ring"));
    /// rt.register(Phone);
    /// rt.announce(Mute(bell));
    /// assert!(!rt.has_handlers::<Ring>());
    /// ```
    #[track_caller]
    pub fn unregister<T>(&mut self, handle: Handle<T>) -> bool {
        self.frame.unregister(handle)
    }

    /// Unregisters the object whose handler this is.
    ///
    /// ```
    /// # use panini::{Cx, Runtime, event, handler};
    /// # #[event] struct Visit(u32);
    /// struct FirstVisit(u32);
    ///
    /// #[handler]
    /// impl FirstVisit {
    ///     #[when]
    ///     fn note(&mut self, visit: &Visit, cx: &mut Cx) {
    ///         self.0 = visit.0;
    ///         cx.unregister_self();
    ///     }
    /// }
    ///
    /// let mut rt = Runtime::new();
    /// let first = rt.register(FirstVisit(0));
    /// rt.announce_all([Visit(7), Visit(8)])?;
    /// assert_eq!(rt.read(first).0, 7);
    /// # Ok::<(), panini::Failures>(())
    /// ```
    #[track_caller]
    pub fn unregister_self(&mut self) {
        self.frame.unregister_self();
    }

    /// Unregisters the object whose handler this is, and removes and drops it as soon as none of its
    /// handlers is running, before their posts are announced.
    ///
    /// Where handlers run by their keys, it concerns only this object. Anywhere else it keeps later handlers from
    /// starting until this one is done, as `remove` does and `unregister_self` does not.
    ///
    /// ```
    /// # use panini::{Cx, Runtime, event, handler};
    /// # #[event] struct Prick;
    /// struct Bubble;
    ///
    /// #[handler]
    /// impl Bubble {
    ///     #[when]
    ///     fn burst(&self, _: &Prick, cx: &mut Cx) {
    ///         cx.remove_self();
    ///     }
    /// }
    ///
    /// let mut rt = Runtime::new();
    /// let bubble = rt.register(Bubble);
    /// rt.announce(Prick);
    /// assert!(!rt.contains(bubble));
    /// ```
    #[track_caller]
    pub fn remove_self(&mut self) {
        self.frame.remove_self();
    }

    /// As [`Runtime::remove`].
    ///
    /// ```
    /// # use panini::{Cx, Handle, Runtime, event, handler};
    /// # struct Account { cents: u64 }
    /// # struct Teller;
    /// #[event]
    /// struct Close(Handle<Account>, u64);
    ///
    /// #[handler]
    /// impl Teller {
    ///     #[when]
    ///     fn close(&self, close: &mut Close, cx: &mut Cx) {
    ///         close.1 = cx.remove(close.0).map_or(0, |account| account.cents);
    ///     }
    /// }
    ///
    /// let mut rt = Runtime::new();
    /// let account = rt.insert(Account { cents: 50 });
    /// rt.register(Teller);
    /// assert_eq!(rt.announce(Close(account, 0)).1, 50);
    /// assert!(!rt.contains(account));
    /// ```
    ///
    /// # Panics
    /// If this handler or one of its announcers holds any part of the object, or has lent it.
    #[track_caller]
    pub fn remove<T: 'static>(&mut self, handle: Handle<T>) -> Option<T> {
        self.frame.remove(handle)
    }

    /// Maps `items` in parallel, with the result of doing so in order.
    ///
    /// ```
    /// # use panini::{Cx, Runtime, event, handler};
    /// #[event]
    /// struct Squares(Vec<u64>);
    ///
    /// struct Squarer;
    ///
    /// #[handler]
    /// impl Squarer {
    ///     #[when]
    ///     fn fill(&self, squares: &mut Squares, cx: &mut Cx) {
    ///         squares.0 = cx.forall(1..=4, |n, _cx| n * n);
    ///     }
    /// }
    ///
    /// let mut rt = Runtime::new();
    /// rt.register(Squarer);
    /// assert_eq!(rt.announce(Squares(vec![])).0, [1, 4, 9, 16]);
    /// ```
    ///
    /// # Panics
    /// With the first item's panic, after every item has run.
    pub fn forall<I, R>(&mut self, items: I, body: impl Fn(I::Item, &mut Cx) -> R + Sync) -> Vec<R>
    where
        I: IntoIterator<Item: Send>,
        R: Send,
    {
        self.frame.forall(items.into_iter().collect(), 0, body, None)
    }

    /// Runs two closures in parallel, with the result of running `first` first.
    ///
    /// ```
    /// # use panini::{Cx, Runtime, event, handler};
    /// # #[event] struct Measure(String, (usize, usize));
    /// # struct Ruler;
    /// #[handler]
    /// impl Ruler {
    ///     #[when]
    ///     fn measure(&self, e: &mut Measure, cx: &mut Cx) {
    ///         let text = &e.0;
    ///         e.1 = cx.do_all(|_| text.lines().count(), |_| text.split_whitespace().count());
    ///     }
    /// }
    ///
    /// let mut rt = Runtime::new();
    /// rt.register(Ruler);
    /// assert_eq!(rt.announce(Measure("one two\nthree".into(), (0, 0))).1, (2, 3));
    /// ```
    ///
    /// # Panics
    /// With the first panic, after both have run.
    pub fn do_all<A: Send, B: Send>(
        &mut self,
        first: impl FnOnce(&mut Cx) -> A + Send,
        second: impl FnOnce(&mut Cx) -> B + Send,
    ) -> (A, B) {
        self.frame.do_all([0, 0], first, second)
    }
}

impl fmt::Debug for Cx {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cx").field("handler", &self.frame.running().method.name).finish_non_exhaustive()
    }
}
