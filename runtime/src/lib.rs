//! Typed, synchronous events whose handlers run in parallel by themselves.
//!
//! Mark event types with [`#[event]`](macro@event), and an `impl` block with
//! [`#[handler]`](macro@handler) and its handlers with [`#[when]`](macro@when). The macros work out
//! what each handler reads, writes and announces. A [`Runtime`] runs handlers that touch different
//! data in parallel. The result is always that of calling them one by one, in the order in which they
//! were registered. If you are new to panini, start with the [`tutorial`].
//!
//! ```
//! use panini::{Cx, Runtime, event, handler};
//!
//! #[event]
//! struct Mail<'a>(&'a str);
//!
//! #[event]
//! struct Spam(&'static str);
//!
//! struct Keyword(&'static str);
//!
//! #[handler]
//! impl Keyword {
//!     #[when]
//!     fn filter(&self, mail: &Mail, cx: &mut Cx) {
//!         if mail.0.contains(self.0) {
//!             cx.announce(Spam(self.0));
//!         }
//!     }
//! }
//!
//! struct Log(Vec<&'static str>);
//!
//! #[handler]
//! impl Log {
//!     #[when]
//!     fn note(&mut self, spam: &Spam) {
//!         self.0.push(spam.0);
//!     }
//! }
//!
//! let mut rt = Runtime::new();
//! rt.register(Keyword("cash"));
//! rt.register(Keyword("free"));
//! let log = rt.register(Log(Vec::new()));
//! rt.announce(Mail("free cash"));
//! assert_eq!(rt.read(log).0, ["cash", "free"]);
//! ```
//!
//! [`Runtime::announce_all`] and [`Runtime::stream`] overlap many events, also those for different entries of a [`Keyed`]. A [`bus`](fn@bus) lets other threads and async code send them.
//! A [`Plan`] says why two handlers keep their order, and a [`Recording`] what more cores would give.
//!
//! # Limits
//!
//! Locks, channels, I/O and unknown code keep their order where a field's type or a well-known name
//! shows them. A static behind a function, or one of `std`'s locks inside another struct, does so only
//! if the handler is [declared](macro@when) `external`. A handler may run on any thread, unless it is
//! declared `local`. Memory safety depends on neither.
//!
//! # Features
//!
//! `serde` writes and reads a [`Keyed`] as a map.
//!
//! `tokio` puts handlers on any thread into the tokio context of the thread that announces or serves.
//!
//! `tracing` makes each handler run an `INFO` span, under its announcer's span across threads.

#![warn(missing_docs, missing_debug_implementations)]

mod builder;
mod bus;
mod channel;
#[cfg(panini_check)]
mod check;
mod clock;
mod config;
mod cx;
mod dispatch;
mod erased;
mod event;
mod executor;
mod expansion;
mod failure;
mod growth;
mod handle;
mod handler;
mod inspect;
pub mod keyed;
#[cfg(panini_check)]
mod linker;
mod listener;
mod named;
mod newer_std;
mod os;
mod outside;
mod policy;
mod pool;
mod registration;
mod registry;
mod runtime;
mod signal;
#[cfg(not(panini_loom))]
mod stack;
mod stream;
mod summary;
mod sync;
mod text;
mod unwind;

#[cfg(any(doc, doctest))]
#[doc = include_str!("../tutorial.md")]
pub mod tutorial {}

#[doc(hidden)]
#[path = "private.rs"]
pub mod __private;

#[doc(hidden)]
#[path = "numbered.rs"]
pub mod __numbered;

pub use builder::{BuildError, Builder};
pub use bus::{Bus, BusError, BusFuture, Inbox, bus};
pub use config::Schedule;
pub use cx::{Cx, Lending};
pub use event::{AnyEvent, Event};
pub use failure::{Failure, Failures};
pub use handle::Handle;
pub use handler::{Handler, LocalHandler};
pub use inspect::plan::Plan;
pub use inspect::recording::{Recording, SimulatedWait, ThreadTime};
pub use keyed::Keyed;
pub use listener::{Listener, LocalListener};
pub use registration::{LocalRegistrable, Registrable, Registration};
pub use runtime::Runtime;
pub use stream::Stream;

/// Makes a struct or an enum an [`Event`].
///
/// It must be `Send + Sync`. It may borrow, and may be generic over `'static` types.
///
/// | Option | Meaning |
/// |---|---|
/// | `local` | It need not be `Send` or `Sync`, and is only an [`AnyEvent`]. A handler that uses a field which is not both, or the whole event, is [`local`](macro@when). |
/// | `crate = path` | Names a renamed or re-exported `panini`. |
///
/// ```
/// #[panini::event]
/// struct Saved<'a> {
///     path: &'a str,
/// }
///
/// let mut rt = panini::Runtime::new();
/// assert_eq!(rt.announce(Saved { path: "notes.txt" }).path, "notes.txt");
/// ```
pub use panini_macros::event;

/// Makes a type a [`Handler`], whose [`#[when]`](macro@when) methods are called for their events.
///
/// It goes on one inherent `impl` block of a `Send + 'static` type, and leaves the methods as they
/// are. Effects are followed, field by field, through the other functions of that block.
///
/// | Option | Meaning |
/// |---|---|
/// | `local` | The type need not be `Send`, and is a [`LocalHandler`] instead. All its handlers are [`local`](macro@when). |
/// | `whole` | Never splits `self` into fields. Unions and packed structs need it. |
/// | `crate = path` | Names a renamed or re-exported `panini`. |
///
/// ```
/// # use panini::{Runtime, event, handler};
/// # #[event] struct Tick;
/// struct Clock {
///     ticks: u32,
/// }
///
/// #[handler]
/// impl Clock {
///     #[when]
///     fn tick(&mut self, _: &Tick) {
///         self.advance(1);
///     }
///
///     fn advance(&mut self, ticks: u32) {
///         self.ticks += ticks;
///     }
/// }
///
/// let mut rt = Runtime::new();
/// let clock = rt.register(Clock { ticks: 0 });
/// rt.announce(Tick);
/// assert_eq!(rt.read(clock).ticks, 1);
/// ```
pub use panini_macros::handler;

/// Marks a handler in a [`#[handler]`](macro@handler) block. It needs no import.
///
/// The method is `fn name(&self, event: &E)`. Either reference may be `&mut`, a `cx: &mut` [`Cx`]
/// may follow, and it may return `Result<(), Err>` if `Err: Into<Box<dyn Error + Send + Sync>>`.
///
/// | Option | Meaning |
/// |---|---|
/// | `external` | It uses the world outside the runtime in a way that cannot be seen. |
/// | `isolated` | It, and all that it calls, shares nothing with other handlers but fields and handles. It has no `external` effect, whatever its types suggest. |
/// | `keys(map[expression], ..)` | The only keys with which it uses a field that is a [`Keyed`]. The expressions may read only the event, and may be evaluated more than once. Using another key is a failure. |
/// | `local` | It runs on the thread that made the outermost announcement, in order with all other local handlers. The rest still overlap with it. |
/// | `unordered` | Its uses of that world need no order. It waits for all else at its start. |
/// | `announces(..)`, `reads(..)`, `writes(..)` | The types that code outside the block uses through `cx`. Using others is a failure. |
///
/// ```
/// # use panini::{event, handler};
/// # use std::sync::atomic::{AtomicU64, Ordering};
/// # #[event] struct Tick;
/// static TICKS: AtomicU64 = AtomicU64::new(0);
///
/// struct Metrics;
///
/// #[handler]
/// impl Metrics {
///     #[when(unordered)]
///     fn count(&self, _: &Tick) {
///         TICKS.fetch_add(1, Ordering::Relaxed);
///     }
/// }
///
/// let mut rt = panini::Runtime::new();
/// rt.register(Metrics);
/// rt.announce(Tick);
/// assert_eq!(TICKS.load(Ordering::Relaxed), 1);
/// ```
pub use panini_macros::when;
