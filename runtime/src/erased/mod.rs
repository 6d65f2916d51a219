//! Objects, events and callbacks without their types, behind values that keep them valid.
//!
//! # Access rules
//!
//! Each `SAFETY` comment of this crate cites the rules that it relies on. The types here keep rule 1,
//! of rule 6 all but its last sentence, and of rule 8 the first. The rest is kept by `dispatch` and `pool`.
//!
//! 1. **Objects.** An object stays at its address, with its type, until it is removed. Removing it
//!    changes the registry (rule 5), and is refused while a running handler holds or lends any of it.
//! 2. **Order.** Code uses a location only after every earlier task whose closed effects conflict
//!    with that use has finished. Each use is in its own task's closed effects, so later tasks wait
//!    for it in turn: a handler's body has references to the fields of its summary and no others,
//!    and inside a fork each `Cx` operation is checked against the summary.
//! 3. **Nesting.** A borrow that clashes with one held by the running handler, or by one of its
//!    announcers, is refused. An announcer does not hold what it has lent: rustc has checked that it
//!    has no reference to that, or for reading only shared ones, and it makes new ones afterwards.
//!    Nested code reaches an object that is lent whole through the lender's reference.
//! 4. **Threads.** Reading a field that is not `Sync` is scheduled as writing it, and any use of a
//!    field that is not `Send` as writing its whole object. While such a field is held, or one that is not
//!    `Sync` is lent for reading, nested code that may conflict with it stays on the holder's thread.
//!    In a local object or event, rule 8 orders the fields that are not `Send`, so each stands for itself.
//! 5. **Registry.** The registry is borrowed mutably only through `&mut Runtime`, or by a handler
//!    that is alone: all earlier tasks are done, and each enclosing fork has no later one but a commit, which
//!    cannot start yet. What follows is planned afresh. Any other task only notes its change, and each
//!    mutable borrow begins by carrying out what was noted.
//! 6. **Events.** An event outlives its announcement and is not otherwise used during it. It goes
//!    only to callbacks for its type, which accept it at any lifetimes. Handlers whose uses of it
//!    conflict run in order.
//! 7. **Forks.** A fork's owner does not return, or unwind, while a task of it is unfinished.
//! 8. **Local values.** A runtime with local objects is used only on the thread that added them. A
//!    task runs only on the runtime's caller if its closed effects may use a part of a local object or
//!    event that cannot cross threads, post a local event, or change the registry. A stream whose
//!    changes are known to concern no local object may make them on any thread, while the caller leaves the registry alone.
//! 9. **Keys.** The lanes of a round are not ordered by rule 2. Their plan lists all that an item's summaries
//!    allow it. A use that conflicts with any other in that list is made only of an object that the item has
//!    claimed, which is checked at each use, or of a stand-in for a map. Items whose claims conflict are in one lane.
//!    The single events of a flow that have one plan count as lanes too, and those whose claims conflict run in order.
//!    A task in a lane is never clear, so it takes no shortcut past those checks.

mod anchor;
mod callback;
mod events;
mod home;
mod keys;
mod letters;
mod objects;
mod slots;

pub(crate) use anchor::Anchor;
pub(crate) use callback::{Callback, Closure, Context, SwitchedCallback};
pub(crate) use events::{Appendable, Buffer, Parcel, Payload, Payloads};
pub use keys::KeyReader;
pub(crate) use keys::{Claim, KeyFunction, KeySpace};
pub(crate) use letters::{Content, Label, Letter};
pub(crate) use objects::{Arrivals, Boxed, Object, Objects};
pub(crate) use slots::{Batch, Items};
