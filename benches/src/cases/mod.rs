//! One module for each kind of question.

#[cfg(feature = "services")]
pub mod bus;
pub mod changes;
pub mod compile;
pub mod dispatch;
pub mod game;
pub mod grain;
pub mod hosts;
pub mod keys;
#[cfg(feature = "rumdl")]
pub mod linter;
pub mod logger;
pub mod loops;
pub mod map;
pub mod mixed;
#[cfg(feature = "nexmark")]
pub mod nexmark;
pub mod programs;
pub mod registration;
pub mod resources;
pub mod rounds;
pub mod serial;
pub mod shapes;
pub mod sweep;
pub mod targets;
pub mod threads;

use crate::measure::{Rhythm, race};

/// The times of a plain way and of panini's, in that order.
fn duel(rounds: usize, rhythm: Rhythm, mut plain: impl FnMut(), mut panini: impl FnMut()) -> Vec<(&'static str, f64)> {
    race(
        rounds,
        vec![("loop", Box::new(|| rhythm.drive(&mut plain))), ("panini", Box::new(|| rhythm.drive(&mut panini)))],
    )
}
