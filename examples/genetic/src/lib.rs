//! A genetic algorithm for the travelling salesman, built from panini handlers.
//!
//! Start with [`events`], then [`search`]. The other modules know nothing of panini.

pub mod drawing;
pub mod events;
pub mod generation;
mod local_search;
pub mod problem;
mod ring;
pub mod search;
pub mod settings;
pub mod tour;
pub mod tsplib;

/// The source of all randomness. A named algorithm, so that a seed means the same on every platform.
pub type Random = rand::rngs::Xoshiro256PlusPlus;
