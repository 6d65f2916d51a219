//! What a running handler may do. Each operation is checked against its summary and its announcers'
//! borrows, and waits for earlier tasks.

mod access;
mod changes;
mod external;
mod nested;
mod permits;
mod reentry;

pub(crate) use access::Shared;
pub(super) use external::CurrentHandler;
