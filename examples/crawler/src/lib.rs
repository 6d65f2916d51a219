//! A web crawler with pluggable classifiers, after Figs. 27 to 29 of the Pāṇini paper.

mod compression;
pub mod events;
pub mod fetch;
pub mod frontier;
mod html;
pub mod origin;
pub mod page;
pub mod prose;
pub mod report;
pub mod server;
pub mod site;
pub mod visit;
