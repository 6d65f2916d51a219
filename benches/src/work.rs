//! The event and the handler bodies that every contestant runs.

use crate::measure::{median, timed};
use panini::{Handler, event, handler};
use std::hint::black_box;
use std::sync::LazyLock;

#[event]
#[derive(Clone, Copy, Default)]
pub struct Tick(pub u64);

/// A handler with state of its own. Peers call the very method that panini does.
pub trait Work: Handler + Sync {
    fn call(&mut self, tick: &Tick);
}

/// On its own cache line, so that false sharing is not what is measured.
#[derive(Default)]
#[repr(align(64))]
pub struct Trivial(pub u64);

#[handler]
impl Trivial {
    #[when]
    fn add(&mut self, tick: &Tick) {
        self.0 += tick.0;
    }
}

/// The same without padding, which the allocator would charge for.
#[derive(Default)]
pub struct Small(pub u64);

#[handler]
impl Small {
    #[when]
    fn add(&mut self, tick: &Tick) {
        self.0 += tick.0;
    }
}

/// Spins for its rounds, times the event's number.
#[repr(align(64))]
pub struct Spinner {
    pub calls: u64,
    rounds: u64,
}

#[handler]
impl Spinner {
    pub fn new(nanoseconds: f64) -> Self {
        Self { calls: 0, rounds: rounds_for(nanoseconds) }
    }

    #[when]
    fn add(&mut self, tick: &Tick) {
        self.calls += 1;
        spin(self.rounds * tick.0);
    }
}

macro_rules! work {
    ($($name:ident),*) => {$(
        impl Work for $name {
            #[inline]
            fn call(&mut self, tick: &Tick) {
                self.add(tick);
            }
        }
    )*};
}
work!(Trivial, Small, Spinner);

/// Dependent arithmetic that touches no memory.
#[inline(never)]
pub fn spin(rounds: u64) -> u64 {
    black_box((0..rounds).fold(black_box(1), |x: u64, _| (x ^ (x >> 29)).wrapping_mul(0x9E37_79B9_7F4A_7C15)))
}

/// The nanoseconds that one round of [`spin`] takes.
pub static PER_ROUND: LazyLock<f64> =
    LazyLock::new(|| median((0..101).map(|_| timed(|| _ = spin(black_box(200_000))) / 200e3).collect()));

pub fn rounds_for(nanoseconds: f64) -> u64 {
    (nanoseconds / *PER_ROUND).round() as u64
}
