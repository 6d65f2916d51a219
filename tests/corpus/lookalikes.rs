//! Code whose copy could mean something else than the original.

use crate::{Tick, check};
use panini::handler;
use std::cell::RefCell;

trait Reset {
    fn reset(&self) {}

    fn size(&mut self) -> usize {
        100
    }
}

#[derive(Debug, Default)]
struct Twofold {
    items: Vec<usize>,
}

impl Reset for Twofold {}

#[handler]
impl Twofold {
    #[when]
    fn fill(&mut self, _: &Tick) {
        let traits = Reset::size(self);
        self.items.push(traits + Self::size(self));
    }

    /// Means the trait's method, since `self` is shared.
    #[when]
    fn shared(&self, _: &Tick) {
        self.reset();
    }

    #[when]
    fn never(&mut self, e: &Tick) {
        if e.0 == 0 {
            self.reset();
        }
    }

    fn reset(&mut self) {
        self.items.clear();
    }

    fn size(&self) -> usize {
        self.items.len()
    }
}

#[test]
fn a_traits_method_with_a_helpers_name() {
    check!(Twofold::default(), fill: "writes *", shared: "reads *", never: "reads event.0; writes items");
}

struct Noisy<'a>(u8, &'a RefCell<Vec<u8>>);

impl Drop for Noisy<'_> {
    fn drop(&mut self) {
        self.1.borrow_mut().push(self.0);
    }
}

#[derive(Debug, Default)]
struct Subtle {
    drops: Vec<u8>,
    line: u32,
    numbers: Vec<u32>,
}

#[handler]
impl Subtle {
    #[when]
    fn drop_order(&mut self, _: &Tick) {
        let log = RefCell::default();
        self.consume((Noisy(1, &log), Noisy(2, &log)), Noisy(3, &log), Noisy(4, &log));
        self.drops = log.take();
    }

    #[when]
    fn caller(&mut self, _: &Tick) {
        self.line = self.located("").line();
    }

    #[when]
    fn sent_adapter(&mut self, _: &Tick) {
        let lazy = (0..3).map(|n| self.numbers.push(n));
        std::thread::scope(|scope| _ = scope.spawn(|| lazy.count()));
    }

    #[when]
    fn returned_closure(&mut self, _: &Tick) {
        self.adder()(const { 1_u32.swap_bytes() });
    }

    #[when]
    fn hidden_in_impl(&mut self, _: &Tick) {
        self.line += self.rows("").flatten().sum::<u32>() % 7;
    }

    fn consume(&mut self, (_first, _): (Noisy<'_>, Noisy<'_>), _: Noisy<'_>, _last: Noisy<'_>) {
        self.drops.clear();
    }

    #[track_caller]
    fn located(&self, _: &str) -> &'static std::panic::Location<'static> {
        assert!(self.line < 9999);
        std::panic::Location::caller()
    }

    fn adder(&mut self) -> impl FnMut(u32) + '_ {
        |n| self.add(n)
    }

    fn add(&mut self, n: u32) {
        self.numbers.push(n);
    }

    #[allow(mismatched_lifetime_syntaxes)]
    fn rows(&self, _: &str) -> impl Iterator<Item = std::slice::Iter<u32>> {
        std::iter::once(self.numbers.iter())
    }
}

#[test]
fn drops_callers_and_closures() {
    check!(
        Subtle::default(),
        drop_order: "writes drops",
        caller: "writes *",
        sent_adapter: "writes numbers",
        returned_closure: "writes numbers",
        hidden_in_impl: "writes *",
    );
}

#[derive(Debug)]
struct Borrowing<T>(T, usize);

#[handler]
impl Borrowing<&str> {
    #[when]
    fn measure(&mut self, _: &Tick) {
        self.1 += self.0.len();
    }
}

#[test]
fn an_elided_lifetime_in_the_type() {
    check!(Borrowing("text", 0), measure: "reads 0; writes 1");
}
