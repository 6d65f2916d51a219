//! A web crawler with pluggable classifiers, after Figs. 27 to 29 of the Pāṇini paper.

pub mod events;
pub mod fetch;
pub mod frontier;
pub mod origin;
pub mod page;
pub mod prose;
pub mod report;
pub mod server;
pub mod site;
pub mod visit;
