//! Eden's kernel, after Hidalgo-Herrero, Verdejo and Ortega-Mallén (2007).
//!
//! [`syntax`] reads a program and [`expr`] normalises it. `process` has the rules, `events` has the
//! handlers that apply them, and [`run`] chooses the threads of each step and measures.

mod demand;
mod events;
pub mod expr;
mod process;
pub mod run;
mod show;
pub mod syntax;
