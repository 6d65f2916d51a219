//! From files on disk to the words of each message. Nothing here knows of events.

mod decode;
mod excerpt;
mod folder;
mod html;
mod kind;
mod lookahead;
mod mbox;
mod parse;
mod source;
mod words;

pub use parse::Mail;
pub use source::{Source, Unreadable, sources};
pub use words::Word;

/// A larger message is refused. Most servers stop at 25 MB.
const MAX_MEBIBYTES: usize = 32;
const MAX_BYTES: usize = MAX_MEBIBYTES << 20;
