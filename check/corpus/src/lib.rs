//! What the handlers call. It is a crate of its own, so no macro sees it.

pub mod guilty;
pub mod innocent;
pub mod shapes;
