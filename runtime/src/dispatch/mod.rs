//! Running handlers: [`inline`], [`forked`], in a [`stream`] and in [`loops`]; and what a running
//! [`handler`] may do. The access rules that all this keeps are numbered in [`crate::erased`].

mod announcers;
mod forked;
mod frame;
mod handler;
mod inline;
mod loops;
mod outbox;
mod overflow;
mod stream;
mod telemetry;

pub(crate) use frame::{Env, Frame};
pub(crate) use handler::Shared;
pub(crate) use inline::{announce_outermost, announce_outermost_to, with_armed};
pub(crate) use outbox::{Deferred, Outbox, attempt};
pub(crate) use stream::{Host, Stream};

pub(crate) type Registry = crate::registry::Registry<forked::Pacing>;
type Roster = crate::registry::Roster<forked::Pacing>;
