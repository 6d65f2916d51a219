//! Ways to see what a runtime will do, and what it did.

pub(crate) mod plan;
pub(crate) mod recording;
pub(crate) mod spans;
