//! `self` in every kind of expression.

use crate::{Tick, check};
use panini::handler;
use std::collections::BTreeMap;
use std::fmt::Write;

#[derive(Debug, Default)]
struct Model(u32);

impl Model {
    fn score(&self) -> u32 {
        self.0 + 1
    }

    fn learn(&mut self) -> u32 {
        self.0 += 1;
        self.0
    }
}

#[derive(Debug, Default)]
struct Places {
    model: Model,
    sneaky: Model,
    log: Vec<usize>,
    pair: (u32, u32),
    maybe: Option<u32>,
    boxed: Box<u32>,
    r#type: u32,
    counts: BTreeMap<u32, u32>,
}

#[handler]
impl Places {
    #[when]
    fn same_syntax(&mut self, _: &Tick) {
        self.r#type += self.model.score() + self.sneaky.learn();
    }

    #[when]
    fn two_phase(&mut self, _: &Tick) {
        self.log.push(self.log.len());
    }

    #[when]
    fn sub_fields(&mut self, e: &Tick) {
        let (left, right) = (&mut self.pair.0, &mut self.pair.1);
        *left += e.0;
        std::mem::swap(left, right);
    }

    #[when]
    fn patterns(&mut self, _: &Tick) {
        match self.maybe {
            Some(ref mut n) if *n < self.pair.1 => *n += 1,
            _ => {}
        }
        let (ref first, _) = self.pair;
        self.maybe.get_or_insert(*first);
    }

    #[when]
    fn through_box_and_index(&mut self, _: &Tick) {
        *self.boxed += u32::try_from(self.log[0]).unwrap() + 1;
    }

    #[when]
    fn destructured(&mut self, _: &Tick) {
        let Self { counts, r#type: kind, .. } = self;
        *counts.entry(*kind).or_default() += 1;
    }

    #[when]
    fn destructured_place(&mut self, _: &Tick) {
        let Self { pair, ref mut log, .. } = *self;
        log.push(pair.0 as usize);
    }

    #[when]
    fn early_exits(&mut self, e: &Tick) {
        let Some(n) = self.maybe else { return };
        'outer: for i in 0..e.0 {
            while self.model.score() > i {
                if i == n {
                    break 'outer;
                }
                if i < 9 {
                    continue 'outer;
                }
            }
        }
    }
}

#[test]
fn rustc_tells_reads_from_writes() {
    check!(
        Places::default(),
        same_syntax: "reads model; writes sneaky, type",
        two_phase: "writes log",
        sub_fields: "reads event.0; writes pair",
        patterns: "reads pair; writes maybe",
        through_box_and_index: "reads log; writes boxed",
        destructured: "writes counts, type",
        destructured_place: "reads pair; writes log",
        early_exits: "reads maybe, model, event.0",
    );
}

#[derive(Debug, Default)]
struct Closures {
    factor: u32,
    items: Vec<u32>,
    total: u32,
    other: Vec<u32>,
}

#[handler]
impl Closures {
    #[when]
    fn adapters(&mut self, e: &Tick) {
        self.items.extend((0..e.0).map(|n| n * self.factor).filter(|e| *e < 99));
    }

    #[when]
    fn mutating(&mut self, _: &Tick) {
        self.items.retain(|n| {
            self.other.push(u32::try_from(self.other.len()).unwrap() + self.factor);
            *n < 4
        });
    }

    #[when]
    fn named(&mut self, e: &Tick) {
        let scale = |n: u32| n * self.factor;
        self.total += scale(e.0) + self.items.iter().copied().map(scale).sum::<u32>();
    }

    #[when]
    fn scoped_threads(&mut self, _: &Tick) {
        std::thread::scope(|scope| {
            scope.spawn(|| self.items.push(1));
            scope.spawn(|| self.other.push(2));
        });
    }

    #[when]
    fn moved(&self, e: &Tick) {
        let get = move || self.total + e.0;
        assert!(get() >= 3);
    }

    #[when]
    fn future(&mut self, _: &Tick) {
        let mut context = std::task::Context::from_waker(std::task::Waker::noop());
        let work = std::pin::pin!(async {});
        let add = Box::pin(async { self.other.push(7) });
        assert!(std::future::Future::poll(work, &mut context).is_ready());
        assert!(std::future::Future::poll({ add }.as_mut(), &mut context).is_ready());
    }
}

#[test]
fn closures() {
    check!(
        Closures { factor: 2, ..Closures::default() },
        adapters: "reads factor, event.0; writes items",
        mutating: "reads factor; writes items, other",
        named: "reads factor, items, event.0; writes total",
        scoped_threads: "writes items, other",
        moved: "reads total, event.0",
        future: "writes other",
    );
}

macro_rules! bump {
    ($object:ident . $field:ident) => {
        $object.$field += 1
    };
}

#[derive(Debug, Default)]
struct Macros {
    name: String,
    count: usize,
    text: String,
    state: Option<usize>,
}

#[handler]
impl Macros {
    #[when]
    fn formats(&mut self, e: &Tick) {
        self.text = format!("{} {n:>width$} {{self}}", self.name, n = e.0, width = self.count);
    }

    #[when]
    fn writes(&mut self, _: &Tick) {
        write!(self.text, "{}", self.count).unwrap();
    }

    #[when]
    fn asserts(&mut self, _: &Tick) {
        assert!(self.count < 9);
        assert_eq!(vec![self.count; 2], vec![self.count, self.count], "{}", self.name);
        self.state = matches!(self.state, None | Some(0) if self.count < 5).then_some(1);
    }

    #[when]
    fn captures_self(&mut self, _: &Tick) {
        self.text = format!("{self:?}").len().to_string();
    }

    #[when]
    fn captures_event(&mut self, e: &Tick) {
        self.name = format!("{e:?}");
    }

    #[when]
    fn unknown(&mut self, _: &Tick) {
        bump!(self.count);
    }

    #[when]
    fn stringified(&mut self, _: &Tick) {
        self.text += stringify!(self.count);
    }

    #[when]
    fn defined_here(&mut self, _: &Tick) {
        macro_rules! twice {
            () => {
                self.count *= 2
            };
        }
        twice!();
    }
}

#[test]
fn macros() {
    check!(
        Macros::default(),
        formats: "reads count, name, event.0; writes text",
        writes: "reads count; writes text",
        asserts: "reads count, name; writes state",
        captures_self: "writes *",
        captures_event: "reads event.*; writes name",
        unknown: "writes count",
        stringified: "writes *",
        defined_here: "writes *",
    );
}

struct Strict(u32);

#[handler]
impl Strict {
    #[when]
    fn check(&self, e: &Tick) {
        assert!(self.0 > e.0);
    }
}

#[test]
fn an_assertion_quotes_the_source() {
    let mut rt = panini::Runtime::new();
    rt.register(Strict(0));
    assert_eq!(
        rt.try_announce(Tick(1)).unwrap_err().to_string(),
        "Strict::check panicked: assertion failed: self.0 > e.0"
    );
}

#[derive(Clone, Debug, Default)]
struct Whole {
    a: u32,
    b: u32,
}

fn sum(whole: &Whole) -> u32 {
    whole.a + whole.b
}

#[handler]
impl Whole {
    #[when]
    fn replaced(&mut self, e: &Tick) {
        *self = Self { a: self.b + e.0, b: self.a };
    }

    #[when]
    fn passed(&self, _: &Tick) {
        assert!(sum(self) > 0);
    }

    #[when]
    fn trait_method(&mut self, _: &Tick) {
        self.b += self.clone().a;
    }

    #[when]
    fn nested_items(&mut self, e: &Tick) {
        const STEP: u32 = 2;
        struct Local(u32);
        fn double(e: u32) -> u32 {
            e * STEP
        }
        self.a += Local(double(e.0)).0;
    }

    #[when]
    fn nested_impl(&mut self, _: &Tick) {
        struct Inner(u32);
        impl Inner {
            fn get(&self) -> u32 {
                self.0
            }
        }
        self.b += Inner(1).get();
    }
}

#[test]
fn whole_only_when_self_is_used_whole() {
    check!(
        Whole::default(),
        replaced: "reads event.0; writes *",
        passed: "reads *",
        trait_method: "writes *",
        nested_items: "reads event.0; writes a",
        nested_impl: "writes b",
    );
}

struct Tickets(Vec<u32>);

#[handler]
impl Tickets {
    #[when]
    fn draw(&mut self, _: &Tick) {
        use std::sync::atomic::{AtomicU32, Ordering};
        static NEXT: AtomicU32 = AtomicU32::new(0);
        self.0.push(NEXT.fetch_add(1, Ordering::Relaxed));
    }
}

#[test]
fn a_static_exists_once() {
    let mut rt = panini::Runtime::new();
    let tickets = rt.register(Tickets(vec![]));
    rt.announce(Tick(0));
    rt.write(tickets).draw(&Tick(0));
    rt.announce(Tick(0));
    assert_eq!(rt.read(tickets).0, [0, 1, 2]);
}
