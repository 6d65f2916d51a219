//! Two spam filters that run in parallel as event handlers.

pub mod mail;
pub mod model;
pub mod sample;
