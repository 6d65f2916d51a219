//! Running handlers, and what a running [`handler`] may do.
//!
//! An announcement runs [`inline`] unless it is worth sharing. Then it is [`forked`], as are a [`stream`] and the items
//! of [`loops`]. All three open a [`fork`], whose tasks each have a [`task`] context and an [`effect_log`]. Items that
//! have keys are run by those instead, in [`keyed`] rounds. Events of several types, from a stream or a bus, are
//! [`mixed`]. The access rules that all this keeps are numbered in [`crate::erased`].

mod announcers;
mod effect_log;
mod fork;
mod forked;
mod frame;
mod handler;
mod inline;
mod keyed;
mod loops;
mod mixed;
mod outbox;
mod overflow;
mod stream;
mod task;
mod telemetry;

pub(crate) use frame::Frame;
pub(crate) use handler::Shared;
pub(crate) use inline::{announce_outermost, announce_outermost_to, with_current_handler};
pub(crate) use keyed::check_declared_keys;
pub(crate) use mixed::{Feed, serve};
pub(crate) use outbox::{Deferred, Outbox, attempt};
pub(crate) use stream::{Host, Stream};
use task::Task;

pub(crate) type Registry = crate::registry::Registry<forked::Pacing>;
type HandlerList = crate::registry::HandlerList<forked::Pacing>;
