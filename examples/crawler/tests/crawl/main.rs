//! Runs the crawler against servers on loopback.

mod command_line;
mod http;
mod order;
mod robots;
mod support;
