//! Tests of the whole program, on mail that they generate.

mod command_line;
mod encodings;
mod events;
mod mailboxes;
mod models;
mod office;
