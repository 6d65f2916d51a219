//! A genetic algorithm for the travelling salesman.

pub mod drawing;
pub mod generation;
mod local_search;
pub mod problem;
mod ring;
pub mod tour;
pub mod tsplib;

/// The source of all randomness. A named algorithm, so that a seed means the same on every platform.
pub type Random = rand::rngs::Xoshiro256PlusPlus;
