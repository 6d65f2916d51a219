//! What generated code describes a type with, and borrows its fields through.

#![allow(missing_docs, missing_debug_implementations, clippy::new_without_default, clippy::missing_safety_doc)]

mod appends;
mod autoref;
mod describe;
mod draft;
mod keeping;
mod lend;
mod loan;
mod part;
mod probe;
mod uses;

pub use autoref::Answer;
pub use describe::Describer;
pub use draft::{Draft, Probed, Sites};
pub use keeping::Keeping;
pub use lend::{
    Anchor, Checked, Given, Held, Holder, Lent, Of, Rename, Returns, Run, Seal, Unchecked, read, read_lent, write,
    write_lent, write_own,
};
pub use loan::{Lender, Loan, then};
pub use part::{Part, Room, Scratch};
pub use probe::{Ask, Helper, L, Never, Probe, R, Ty, discard, given, never, nothing, stop, witness};
pub use uses::Test;

use autoref::Traits;
pub(crate) use loan::Source;

pub(crate) mod asking {
    pub use super::autoref::{
        AskAppend as _, AskBinding as _, AskCheck as _, AskEvent as _, AskIo as _, AskItem as _, AskTraits as _,
    };
    pub use super::lend::{IfRead as _, IfWritten as _, Lend as _, Open as _};
}
