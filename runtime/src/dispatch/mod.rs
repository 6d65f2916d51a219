//! Running handlers.
//!
//! # Access rules
//!
//! Each `SAFETY` comment of this crate cites the rules that it relies on.
//!
//! 1. **Objects.** An object stays at its address, with its type, until it is removed. Removing it
//!    changes the registry (rule 5), and is refused while a running handler holds any of it.
//! 2. **Order.** Code uses a location only after every earlier task whose closed effects conflict
//!    with that use has finished. Each use is in its own task's closed effects, so later tasks wait
//!    for it in turn: a handler's body has references to the fields of its summary and no others,
//!    and inside a fork each `Cx` operation is checked against the summary.
//! 3. **Nesting.** A borrow that clashes with one held by the running handler, or by one of its
//!    announcers, is refused.
//! 4. **Threads.** Reading a field that is not `Sync` is scheduled as writing it, and any use of a
//!    field that is not `Send` as writing its whole object. While such a field is held, nested code
//!    that may conflict with it stays on the holder's thread.
//! 5. **Registry.** The registry changes only through `&mut Runtime`, or in a handler for which all
//!    earlier tasks are done. A task that may change it is the last of its fork, so no later one
//!    has started, and what follows is planned afresh.
//! 6. **Events.** An event outlives its announcement and is not otherwise used during it. It goes
//!    only to callbacks for its type, which accept it at any lifetimes. Handlers whose uses of it
//!    conflict run in order.
//! 7. **Forks.** A fork's owner does not return, or unwind, while a task of it is unfinished.

mod access;
pub(crate) mod cost;
mod cursor;
mod external;
mod frame;
mod inline;
pub(crate) mod loop_cost;
mod loops;
mod outbox;
mod overflow;
mod payoff;
mod running;
mod share;
mod split;
mod stream;
mod telemetry;

pub use external::Marks;
pub(crate) use frame::{Env, Frame, Shared};
pub(crate) use inline::announce;
pub(crate) use outbox::{Deferred, Outbox, attempt};
pub(crate) use stream::Stream;
