//! What to share, and how to cut it into tasks.
//!
//! Nothing here has a thread or a clock: times come in as arguments, in nanoseconds. No decision
//! can change a result, only how long it takes.

#![forbid(unsafe_code)]

mod comparison;
mod costs;
pub(crate) mod cut;
mod estimate;
mod loops;
mod pace;
mod replanning;
mod rounds;
mod service;
mod stream;
#[cfg(test)]
mod tests;
mod watch;

pub(crate) use comparison::Way;
pub(crate) use costs::Costs;
pub(crate) use estimate::Estimate;
pub(crate) use loops::LoopPace;
pub(crate) use pace::{Decision, Pace, Round, SAMPLE_PERIOD, calls_for_help, times_tasks};
pub(crate) use replanning::{Doubts, Replanning};
pub(crate) use rounds::RoundSize;
pub(crate) use service::Caution;
pub(crate) use stream::{Batching, Stretch};

/// The least work that is worth a task of its own.
pub(crate) const GRAIN: u64 = 700;
/// The least work that could gain from a fork.
pub(crate) const SHAREABLE: u64 = 1_500;
/// No overhead of sharing could make a handler take this long.
const COARSE: u64 = 10_000;
/// A task this long hides the cost of being one.
pub(crate) const FULL_TASK: u64 = 24_000;
/// The least work that pays for waking a thread.
const WORTH_WAKING: u64 = 100_000;
/// A task this long may well be asleep, so it is worth a thread even if no core is free.
pub(crate) const LONG_TASK: u64 = 200_000;
/// What code that has never run is taken to cost.
pub(crate) const UNKNOWN: u64 = 1_000_000;

/// What a stream's caller spends on each event that it shares: to put it in a batch, and to take it out.
pub(crate) const EVENT_HANDOVER: u64 = 10;

/// Whether another thread could come.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Company {
    Available,
    /// All are at work on an enclosing fork. How sharing goes then says nothing about its worth.
    Busy,
}
