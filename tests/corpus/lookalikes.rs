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
        caller: "writes line",
        sent_adapter: "writes numbers",
        returned_closure: "writes numbers",
        hidden_in_impl: "writes *",
    );
}

#[derive(Debug, Default)]
struct Shadowed(Vec<String>);

impl std::fmt::Display for Shadowed {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("the trait's")
    }
}

trait Weigh {
    fn weight(&mut self, extra: u8) -> u8 {
        extra + 100
    }
}

impl Weigh for Shadowed {}

#[handler]
impl Shadowed {
    #[when]
    fn on_the_reference(&mut self, _: &Tick) {
        let text = self.to_string();
        self.0.push(text);
    }

    #[when]
    fn exclusive(&mut self, _: &Tick) {
        self.note_weight();
    }

    #[when]
    fn shared(&self, _: &Tick) {
        assert_eq!((self.to_string().as_str(), self.weight(1)), ("the block's", 1));
    }

    fn note_weight(&mut self) {
        let weight = self.weight(1);
        self.0.push(weight.to_string());
    }

    #[allow(clippy::inherent_to_string_shadow_display, clippy::unused_self)]
    fn to_string(&self) -> String {
        "the block's".to_owned()
    }

    #[allow(clippy::unused_self)]
    fn weight(&self, extra: u8) -> u8 {
        extra
    }
}

#[test]
fn a_traits_method_that_rustc_prefers_to_a_helper() {
    check!(
        Shadowed::default(),
        on_the_reference: "reads event.*; writes *",
        exclusive: "reads event.*; writes *",
        shared: "none",
    );
}

fn on_another_thread(work: impl FnOnce() -> usize + Send) -> usize {
    std::thread::scope(|scope| scope.spawn(work).join().unwrap())
}

fn drain(items: impl Iterator + Send) -> usize {
    items.count()
}

struct Pool;

impl Pool {
    #[allow(clippy::unused_self)]
    fn for_each(&self, mut work: impl FnMut(u32) + Send + Sync) {
        work(1);
    }
}

#[derive(Debug, Default)]
struct Details {
    places: Vec<String>,
    numbers: Vec<u32>,
    drops: Vec<u8>,
}

#[handler]
impl Details {
    #[when]
    fn callers(&mut self, _: &Tick) {
        #[rustfmt::skip]
        let by_method = self
            .place();
        let by_path = Self::place(self);
        self.places.extend([by_method, by_path, format!("{}:{}", line!(), column!())]);
    }

    #[when]
    fn own_name(&self, _: &Tick) {
        fn here() {}
        assert!(std::any::type_name_of_val(&here).ends_with("::own_name::here"));
    }

    #[when]
    fn temporaries_before_parameters(&mut self, _: &Tick) {
        let log = RefCell::default();
        self.take((Noisy(1, &log), Noisy(2, &log)), &log);
        self.drops = log.take();
    }

    #[when]
    fn closures_that_must_be_send(&mut self, _: &Tick) {
        drain((0..2).map(|n| self.numbers.push(n)));
        Pool.for_each(|n| self.numbers.push(n));
        on_another_thread(move || self.places.len());
    }

    #[when]
    fn closures_that_must_capture_nothing(&self, _: &Tick) {
        use std::fmt::Write;
        const WORDS: [&str; 1] = ["word"];
        let actions: [fn(&mut String); 2] = [|text| write!(text, "a").unwrap(), |text| text.push_str(&WORDS.concat())];
        let mut text = String::new();
        for action in &actions {
            action(&mut text);
        }
        assert_eq!(text, "aword");
    }

    #[when]
    fn closures_over_what_is_not_sync(&mut self, _: &Tick) {
        let cells = [RefCell::new(1)];
        let found = cells.iter().filter(|cell| self.numbers.contains(&cell.borrow())).count();
        self.drops.truncate(found);
    }

    #[track_caller]
    fn place(&self) -> String {
        format!("{} {}", self.places.len(), std::panic::Location::caller())
    }

    fn take(&self, (_first, _second): (Noisy<'_>, Noisy<'_>), log: &RefCell<Vec<u8>>) -> u8 {
        Noisy(self.drops.len().try_into().unwrap(), log).0
    }
}

#[test]
fn places_names_and_bounds() {
    check!(
        Details::default(),
        callers: "writes places",
        own_name: "none",
        temporaries_before_parameters: "writes drops",
        closures_that_must_be_send: "reads places; writes numbers",
        closures_that_must_capture_nothing: "external",
        closures_over_what_is_not_sync: "reads numbers; writes drops",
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
