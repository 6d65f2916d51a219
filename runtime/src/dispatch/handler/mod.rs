//! What a running handler may do. Each operation is checked against its summary and its announcers'
//! borrows, and waits for earlier tasks.

mod access;
mod changes;
mod external;
mod nested;
mod permits;
mod reentry;
mod transcript;

pub(crate) use access::Shared;
pub(super) use external::Armed;
use transcript::Text;
pub(super) use transcript::{Transcript, Voice};
