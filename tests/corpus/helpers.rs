//! Calls to other functions of the block.

use crate::{Tick, check};
use panini::handler;
use std::borrow::Cow;
use std::fmt::Display;

#[derive(Debug, Default)]
struct Shelf {
    prefix: String,
    lines: Vec<String>,
    numbers: Vec<u32>,
    limit: u32,
    untouched: u32,
}

struct View<'a>(&'a str);

#[handler]
impl Shelf {
    const STEP: u32 = 1;

    #[when]
    fn borrows(&mut self, e: &Tick) {
        let next = self.limit + e.0;
        self.numbers_mut().push(next);
    }

    #[when]
    fn opaque(&mut self, _: &Tick) {
        let sum = self.small().sum::<u32>() + self.adder()(1);
        self.untouched = sum;
    }

    #[when]
    fn opaque_mut(&mut self, _: &Tick) {
        for n in self.small_mut() {
            *n += Self::STEP;
        }
    }

    #[when]
    fn generic(&mut self, e: &Tick) {
        self.record(e.0);
        self.record::<&str>("x");
        self.record_all::<2, _>([1, 2]);
    }

    #[when]
    fn with_closure(&mut self, e: &Tick) {
        self.update(|n| n + e.0);
    }

    #[when]
    fn recursive(&mut self, e: &Tick) {
        self.even(e.0);
    }

    #[when]
    fn only_reads(&mut self, _: &Tick) {
        assert!(self.lazy_limit() > 0);
    }

    #[when]
    fn two_phase(&mut self, _: &Tick) {
        self.push(self.limit + Self::count(self));
    }

    #[when]
    fn hidden_lifetimes(&mut self, _: &Tick) {
        let line = self.view(&String::from("?")).0.to_owned() + &self.label(View("!"), 1) + self.longer("abc");
        self.lines.push(line);
    }

    #[when]
    fn handler_as_helper(&mut self, e: &Tick) {
        self.borrows(e);
    }

    #[when]
    fn leaves_the_block(&mut self, _: &Tick) {
        self.indirectly();
    }

    fn numbers_mut(&mut self) -> &mut Vec<u32> {
        self.inner_mut()
    }

    fn inner_mut(&mut self) -> &mut Vec<u32> {
        &mut self.numbers
    }

    fn small(&self) -> impl Iterator<Item = u32> + '_ {
        self.numbers.iter().copied().filter(|n| *n < self.limit * 9)
    }

    fn adder(&self) -> impl Fn(u32) -> u32 + '_ {
        |n| n.pow(2) + self.count()
    }

    fn small_mut(&mut self) -> impl Iterator<Item = &mut u32> {
        let limit = self.limit as usize;
        self.numbers.iter_mut().take(limit)
    }

    fn record<T: Display>(&mut self, item: T) {
        self.lines.push(format!("{}{item}", self.prefix));
        drop(item);
    }

    fn record_all<const N: usize, T>(&mut self, items: [T; N])
    where
        T: Display,
    {
        for item in items {
            self.record(item);
        }
    }

    fn update(&mut self, change: impl Fn(u32) -> u32) {
        self.numbers.push(change(self.limit));
    }

    fn even(&mut self, n: u32) {
        if n > 0 {
            self.numbers.push(n);
            self.odd(n - 1);
        }
    }

    fn odd(&mut self, n: u32) {
        if n > 0 && self.prefix.len() < 9 {
            self.even(n - 1);
        }
    }

    fn lazy_limit(&mut self) -> u32 {
        self.limit.max(1)
    }

    fn push(&mut self, n: u32) {
        self.numbers.push(n);
    }

    fn count(&self) -> u32 {
        self.numbers.len().try_into().unwrap()
    }

    #[allow(mismatched_lifetime_syntaxes)]
    fn view(&self, unless: &str) -> View {
        View(if self.prefix == unless { "" } else { &self.prefix })
    }

    fn label(&self, View(suffix): View<'_>, _: u8) -> Cow<'_, str> {
        if suffix.is_empty() { Cow::Borrowed(&self.prefix) } else { Cow::Owned(self.prefix.clone() + suffix) }
    }

    fn longer<'a>(&'a self, other: &'a str) -> &'a str {
        if self.prefix.len() > other.len() { &self.prefix } else { other }
    }

    fn indirectly(&mut self) {
        self.elsewhere();
    }
}

impl Shelf {
    fn elsewhere(&mut self) {
        self.untouched += 1;
    }
}

#[test]
fn helpers_stay_exact() {
    check!(
        Shelf { prefix: "> ".into(), limit: 2, ..Shelf::default() },
        borrows: "reads limit, event.0; writes numbers",
        opaque: "reads limit, numbers; writes untouched",
        opaque_mut: "reads limit; writes numbers",
        generic: "reads prefix, event.0; writes lines",
        with_closure: "reads limit, event.0; writes numbers",
        recursive: "reads prefix, event.0; writes numbers",
        only_reads: "reads limit",
        two_phase: "reads limit; writes numbers",
        hidden_lifetimes: "reads prefix; writes lines",
        handler_as_helper: "reads limit, event.*; writes numbers",
        leaves_the_block: "writes *",
    );
}

#[derive(Clone, Debug, Default)]
struct Odd {
    step: u32,
    seen: Vec<u32>,
}

#[handler]
impl Odd {
    #[when]
    fn generic_cycle(&mut self, e: &Tick) {
        self.ping(e.0, 1_u8);
    }

    #[when]
    fn generic_recursion(&mut self, e: &Tick) {
        self.repeat(e.0, 1_u8);
    }

    #[when]
    fn inferred_from_bounds(&mut self, _: &Tick) {
        assert_eq!(self.nothing().count(), 0);
    }

    #[when]
    fn fallible(&mut self, _: &Tick) {
        self.parse("4").unwrap();
    }

    #[when]
    fn diverging(&self, e: &Tick) {
        if e.0 == 0 {
            self.give_up();
        }
    }

    #[when]
    fn by_value(&mut self, _: &Tick) {
        self.step = self.clone().into_step();
    }

    fn ping<T: Into<u32> + Copy>(&mut self, n: u32, value: T) {
        if n > 0 {
            self.pong(n - 1, value);
        }
    }

    fn pong<T: Into<u32> + Copy>(&mut self, n: u32, value: T) {
        self.seen.push(value.into());
        self.ping(n, value);
    }

    fn repeat<T: Into<u32> + Copy>(&mut self, n: u32, value: T) {
        if n > 0 {
            self.seen.push(value.into() + self.step);
            self.repeat(n - 1, value);
        }
    }

    fn nothing(&mut self) -> impl Iterator<Item = u8> {
        assert!(self.step < 9);
        std::iter::empty()
    }

    fn parse(&mut self, text: &str) -> Result<Box<dyn Display>, Box<dyn std::error::Error>> {
        self.seen.push(text.parse()?);
        if self.step > 0 {
            return Ok(Box::new(self.step));
        }
        Ok(Box::new("none"))
    }

    fn give_up(&self) -> ! {
        panic!("at {}", self.step)
    }

    const fn into_step_of(step: u32) -> u32 {
        step + 1
    }

    fn into_step(self) -> u32 {
        Self::into_step_of(self.step)
    }
}

#[test]
fn unusual_signatures() {
    check!(
        Odd::default(),
        generic_cycle: "reads event.0; writes seen",
        generic_recursion: "reads step, event.0; writes seen",
        inferred_from_bounds: "reads step",
        fallible: "reads step; writes seen",
        diverging: "reads step, event.0",
        by_value: "writes *",
    );
}
