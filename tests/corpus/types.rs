//! Every kind of type as a handler.

use crate::{Tick, check};
use panini::handler;
use std::cell::{Cell, RefCell};
use std::fmt::Debug;
use std::ops::{AddAssign, Deref, DerefMut};

#[derive(Debug)]
struct Pair(u32, Vec<u32>);

#[handler]
impl Pair {
    #[when]
    #[allow(clippy::needless_arbitrary_self_type)]
    fn first(self: &mut Self, e: &Tick) {
        self.0 += e.0;
    }

    #[when]
    fn r#loop(&mut self, _: &Tick) {
        let Self(first, all) = self;
        all.push(*first);
    }
}

#[test]
fn tuple_struct() {
    check!(Pair(1, vec![]), first: "reads event.0; writes 0", r#loop: "writes 0, 1");
}

#[derive(Debug)]
enum Light {
    Off,
    On { level: u32 },
}

#[handler]
impl Light {
    #[when]
    fn turn(&mut self, e: &Tick) {
        match self {
            Self::Off => *self = Self::On { level: 0 },
            Self::On { level } => *level += e.0,
        }
    }

    #[when]
    fn ignore(&self, _: &Tick) {}
}

#[test]
fn enumeration() {
    check!(Light::Off, turn: "reads event.0; writes *", ignore: "none");
}

#[derive(Debug, Default)]
struct Inner {
    count: u32,
}

#[derive(Debug, Default)]
struct Wrapper(Box<Inner>, u32);

impl Deref for Wrapper {
    type Target = Inner;

    fn deref(&self) -> &Inner {
        &self.0
    }
}

impl DerefMut for Wrapper {
    fn deref_mut(&mut self) -> &mut Inner {
        &mut self.0
    }
}

#[handler]
impl Wrapper {
    #[when]
    fn through(&mut self, _: &Tick) {
        self.count += self.1 + 1;
    }
}

#[derive(Debug, Default)]
struct ReadOnly(Inner, Vec<u32>);

impl Deref for ReadOnly {
    type Target = Inner;

    fn deref(&self) -> &Inner {
        &self.0
    }
}

#[handler]
impl ReadOnly {
    #[when]
    fn through(&mut self, _: &Tick) {
        let count = self.count;
        self.1.push(count);
    }
}

#[test]
fn a_field_may_lie_behind_deref() {
    check!(Wrapper::default(), through: "reads event.*; writes *");
    check!(ReadOnly::default(), through: "reads event.*; writes *");
}

#[derive(Debug)]
struct Window<'a, T, const N: usize> {
    label: &'a str,
    values: [T; N],
    step: T,
}

#[handler]
impl<T, const N: usize> Window<'_, T, N>
where
    T: AddAssign + Copy + Send + Sync,
{
    #[when]
    fn advance(&mut self, e: &Tick) {
        self.slot(e.0 as usize % N);
    }

    #[when]
    fn named(&self, _: &Tick) {
        assert!(!self.label.is_empty());
    }

    fn slot(&mut self, index: usize) {
        self.values[index] += self.step;
    }
}

#[derive(Debug)]
struct Unbounded<T>(T, u32);

#[handler]
impl<T: Debug> Unbounded<T> {
    #[when]
    fn look(&self, _: &Tick) {
        assert!(!format!("{:?}", self.0).is_empty());
    }

    #[when]
    fn count(&mut self, _: &Tick) {
        self.1 += 1;
    }
}

#[test]
fn generics() {
    check!(
        Window { label: "w", values: [0_u8; 2], step: 1 },
        advance: "reads step, event.0; writes values",
        named: "reads label",
    );
    check!(Unbounded("not provably Send", 0), look: "writes *", count: "writes 1");
}

#[derive(Debug, Default)]
struct Cells {
    hits: Cell<u32>,
    lines: RefCell<Vec<u32>>,
    plain: u32,
}

#[handler]
impl Cells {
    #[when]
    fn hit(&self, _: &Tick) {
        self.hits.set(self.hits.get() + self.plain + 1);
    }

    #[when]
    fn note(&self, _: &Tick) {
        self.lines.borrow_mut().push(self.hits.get());
    }

    #[when]
    fn show(&self, _: &Tick) {
        assert!(!format!("{self:?}").is_empty());
    }
}

#[test]
fn reading_what_is_not_sync_counts_as_writing() {
    check!(Cells::default(), hit: "reads plain; writes hits", note: "writes hits, lines", show: "writes *");
}

#[derive(Clone, Copy, Debug)]
#[repr(C, packed)]
struct Packed {
    tag: u8,
    value: u64,
}

#[handler(whole)]
impl Packed {
    #[when]
    fn add(&mut self, e: &Tick) {
        self.value += u64::from(e.0) + u64::from(self.tag);
    }
}

#[test]
fn packed() {
    check!(Packed { tag: 1, value: 2 }, add: "reads event.0; writes *");
}

#[derive(Debug)]
struct Marker;

#[derive(Debug)]
struct Empty {
    a: Marker,
    b: Marker,
}

#[handler]
impl Empty {
    #[when]
    fn first(&mut self, _: &Tick) {
        self.a = Marker;
    }

    #[when]
    fn second(&mut self, _: &Tick) {
        self.b = Marker;
    }

    #[when]
    fn third(&mut self, _: &Tick) {
        self.a = Marker;
    }
}

#[test]
fn fields_without_size_are_told_apart() {
    let mut rt = panini::Runtime::new();
    rt.register(Empty { a: Marker, b: Marker });
    assert_eq!(rt.plan::<Tick>().levels(), [vec!["Empty::first", "Empty::second"], vec!["Empty::third"]]);
}

#[derive(Debug)]
struct Source<I>(I, u32);

#[handler]
impl<I: Iterator<Item = T> + Clone + Send + Sync, T: Into<u32>> Source<I> {
    #[when(isolated)]
    fn pull(&mut self, _: &Tick) {
        self.1 += self.0.clone().map(Into::into).sum::<u32>();
    }
}

#[test]
fn a_parameter_that_only_a_bound_names() {
    check!(Source(1..3_u8, 0), pull: "reads 0; writes 1");
}
