//! Two spam filters that run in parallel as event handlers. Start reading at [`filters`].

mod backlog;
pub mod client;
pub mod filters;
pub mod mail;
pub mod model;
pub mod sample;
pub mod tally;
pub mod terminal;
pub mod training;
