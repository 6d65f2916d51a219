//! What generated code describes a type with, and borrows its fields through.

#![allow(missing_docs, missing_debug_implementations, clippy::new_without_default, clippy::missing_safety_doc)]

mod appends;
mod autoref;
pub mod bounds;
mod describe;
mod draft;
mod draft_keys;
mod dropping;
mod keeping;
mod key_paths;
mod lend;
mod loan;
mod part;
mod probe;
mod uses;

pub use appends::LastResort;
pub use autoref::{Addition, Answer};
pub use describe::Describer;
pub use draft::{Draft, Probed, Sites};
pub use draft_keys::KeyOrigin;
pub use dropping::Dropping;
pub use keeping::Keeping;
pub use key_paths::{Address, Converted, ConvertedLookup, Lookup, Place, TupleLookup, declared};
pub use lend::{
    Anchor, Checked, Given, Held, Holder, Lent, Of, Rename, Returns, Run, Seal, Unchecked, read, read_lent, write,
    write_lent, write_own,
};
pub use loan::{Gate, Lender, Loan, note_if_owned, then, then_unhinted};
pub use part::{Part, Room, Scratch};
pub use probe::{Ask, Helper, L, Never, Probe, R, Ty, discard, given, never, nothing, stop, witness, witness_unhinted};
pub use uses::Test;

use autoref::Traits;
pub(crate) use loan::Source;

pub(crate) mod asking {
    pub use super::appends::{AskExtend as _, AskShared as _};
    pub use super::autoref::{
        AskAppend as _, AskBinding as _, AskCheck as _, AskEvent as _, AskIo as _, AskKeyed as _, AskTraits as _,
    };
    pub use super::bounds::AskBound as _;
    pub use super::dropping::{AskDropping as _, AskOwnDropping as _};
    pub use super::key_paths::{AskAddress as _, AskIterable as _, AskLookup as _, AskPlace as _};
    pub use super::lend::{IfRead as _, IfWritten as _, Lend as _, Open as _};
    pub use super::loan::AskOwned as _;
}
