//! From files on disk to the words of each message. Nothing here knows of events.

mod decode;
mod folder;
mod mbox;
mod parse;
mod source;
mod words;

pub use parse::Mail;
pub use source::{Source, Unreadable, sources};
pub use words::Word;
