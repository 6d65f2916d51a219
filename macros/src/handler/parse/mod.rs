//! The first stage: from the tokens of a block to a validated [`model`] of its signatures.
//!
//! [`source`] parses the tokens, [`cfg`] removes what is not compiled, and [`model`] checks each signature. Nothing here
//! looks at what a body does.

pub(super) mod cfg;
pub(super) mod elision;
pub(super) mod exclusive;
pub(super) mod hoisting;
pub(super) mod model;
pub(super) mod numbers;
pub(super) mod source;
