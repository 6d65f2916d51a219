//! `cx` in bodies, helpers and loops, and outside the block.

use crate::Tick;
use panini::{Cx, Event, Handle, event, handler};
use panini_tests::{effects, runtimes};
use std::cell::Cell;

#[derive(Debug, Default, PartialEq)]
struct Totals {
    count: u32,
    items: Vec<u32>,
}

#[event]
struct Note<'a>(&'a str);

#[event]
struct Done;

struct Clerk {
    totals: Handle<Totals>,
    all: Vec<Handle<Totals>>,
    cell: Handle<Cell<u32>>,
}

fn outside(cx: &mut Cx, totals: Handle<Totals>) {
    cx.write(totals).count += 100;
    cx.announce(Done);
}

#[handler]
impl Clerk {
    #[when]
    fn fields(&self, e: &Tick, cx: &mut Cx) {
        let count = cx.read(self.totals).count;
        cx.write(self.totals).items.push(count + e.0);
    }

    #[when]
    fn whole(&self, _: &Tick, cx: &mut Cx) {
        let totals = cx.write(self.totals);
        totals.count += 1;
    }

    #[when]
    fn by_type(&self, _: &Tick, context: &mut Cx) {
        for &totals in &self.all {
            context.write(totals).count += 1;
        }
    }

    #[when]
    fn not_sync(&self, _: &Tick, cx: &mut Cx) {
        cx.read(self.cell).set(1);
    }

    #[when]
    fn in_helpers(&self, _: &Tick, cx: &mut Cx) {
        let length = self.items(cx).len();
        self.emit(cx, Note(&length.to_string()));
        self.emit(&mut *cx, Done);
        Self::finish(cx);
    }

    #[when]
    fn in_loops(&self, e: &Tick, cx: &mut Cx) {
        let sorted = self.sort(cx, vec![e.0, 1, 2]);
        cx.forall(sorted, |n, inner| inner.write(self.totals).items.push(n));
    }

    #[when]
    fn in_macros_and_closures(&self, _: &Tick, cx: &mut Cx) -> Result<(), panini::Failures> {
        let text = format!("{}", cx.read(self.totals).count);
        let mut note = Note(&text);
        (0..2).try_for_each(|_| cx.try_announce_mut(&mut note))?;
        assert_eq!(note.0, text);
        let cx = 1.5_f32;
        assert!(cx > 1.0);
        Ok(())
    }

    #[when(announces(Done), writes(Totals))]
    fn declared(&self, _: &Tick, cx: &mut Cx) {
        outside(cx, self.totals);
    }

    fn items<'a>(&self, cx: &'a Cx) -> &'a [u32] {
        &cx.read(self.totals).items
    }

    #[allow(clippy::unused_self)]
    fn emit<E: Event>(&self, cx: &mut Cx, event: E) {
        cx.announce(event);
    }

    fn finish(cx: &mut Cx) {
        cx.post(Done);
    }

    fn sort<T: Ord + Send>(&self, cx: &mut Cx, mut items: Vec<T>) -> Vec<T> {
        let Some(pivot) = items.pop().filter(|_| !self.all.is_empty()) else { return items };
        let (low, high) = items.into_iter().partition(|item| *item < pivot);
        let (low, high) = cx.do_all(|cx| self.sort(cx, low), |cx| self.sort(cx, high));
        low.into_iter().chain([pivot]).chain(high).collect()
    }
}

#[test]
fn effects_through_cx() {
    let all_effects = runtimes().map(|mut rt| {
        let (totals, cell) = (rt.insert(Totals::default()), rt.insert(Cell::new(0)));
        // `all` is a `Vec`, so its handles could be any.
        rt.register(Clerk { totals, all: vec![totals], cell });
        rt.announce(Tick(3));
        assert_eq!(*rt.read(totals), Totals { count: 102, items: vec![3, 1, 2, 3] });
        effects::<Tick>(&rt)
    });
    let expected = [
        "reads Clerk#2.totals, Totals#0.count, event.0; writes Totals#0.items",
        "reads Clerk#2.totals; writes Totals#0.*",
        "reads Clerk#2.all; writes Totals#any.count",
        "reads Clerk#2.cell; writes Cell<u32>#1.*",
        "reads Clerk#2.totals, Totals#0.items; announces Note; announces Done; posts Done",
        "reads Clerk#2.all, Clerk#2.totals, event.0; writes Totals#0.items",
        "reads Clerk#2.totals, Totals#0.count; announces Note",
        "reads Clerk#2.totals; writes Totals#any.*; defers; announces Done; posts Done",
    ];
    all_effects.for_each(|effects| assert_eq!(effects, expected));
}

struct Opaque(Handle<Totals>);

fn item(n: u32, _: &mut Cx) -> u32 {
    n
}

#[handler]
impl Opaque {
    #[when]
    fn passed_out(&self, _: &Tick, cx: &mut Cx) {
        outside(cx, self.0);
    }

    #[when]
    fn named_loop_body(&self, _: &Tick, cx: &mut Cx) {
        assert_eq!(cx.forall([1, 2], item), [1, 2]);
    }

    #[when]
    fn local_type(&self, _: &Tick, cx: &mut Cx) {
        #[event]
        struct Local;
        cx.announce(Local);
    }
}

#[test]
fn unknown_effects_run_serially() {
    for mut rt in runtimes() {
        let totals = rt.insert(Totals::default());
        rt.register(Opaque(totals));
        rt.announce(Tick(0));
        assert_eq!(rt.read(totals).count, 100);
        assert_eq!(effects::<Tick>(&rt), ["reads Opaque#1.0; unknown", "unknown", "unknown"]);
        assert_eq!(rt.plan::<Tick>().levels().len(), 3);
    }
}

#[derive(Clone, Copy)]
#[repr(C, packed)]
struct Packed(u8, u64);

struct Awkward {
    packed: Handle<Packed>,
    boxed: Handle<Box<Totals>>,
}

#[handler]
impl Awkward {
    #[when]
    fn misaligned(&self, _: &Tick, cx: &mut Cx) {
        cx.write(self.packed).1 += u64::from(cx.read(self.packed).0);
    }

    #[when]
    fn behind_deref(&self, _: &Tick, cx: &mut Cx) {
        cx.write(self.boxed).count += 1;
    }
}

#[test]
fn a_field_that_cannot_be_borrowed_alone_takes_its_object() {
    for mut rt in runtimes() {
        let (packed, boxed) = (rt.insert(Packed(2, 1)), rt.insert(Box::<Totals>::default()));
        rt.register(Awkward { packed, boxed });
        rt.announce(Tick(0));
        assert_eq!(({ rt.read(packed).1 }, rt.read(boxed).count), (3, 1));
        let expected =
            ["reads Awkward#2.*, event.*; writes Packed#any.*", "reads Awkward#2.*, event.*; writes Box<Totals>#any.*"];
        assert_eq!(effects::<Tick>(&rt), expected);
    }
}

#[event]
struct Wrapped<T>(T);

struct Maker(Vec<u32>);

#[handler]
impl Maker {
    #[when]
    fn behind_a_handle(&mut self, _: &Tick, cx: &mut Cx) {
        let evens = cx.insert(((1..).map(|n| n * 2), 0));
        self.0.extend(cx.write(evens).0.next());
    }

    #[when]
    fn in_an_event(&mut self, _: &Tick, cx: &mut Cx) {
        let three = self.three();
        self.0.push(cx.announce(Wrapped(three)).0());
    }

    fn three(&self) -> impl Fn() -> u32 + Send + Sync + use<> {
        let count = u32::try_from(self.0.len()).unwrap();
        move || count + 2
    }
}

#[test]
fn each_copy_of_a_closure_has_another_type() {
    for mut rt in runtimes() {
        let maker = rt.register(Maker(Vec::new()));
        rt.announce(Tick(0));
        assert_eq!(rt.read(maker).0, [2, 3]);
    }
}

#[allow(dead_code, reason = "reading it takes `unsafe`")]
union Bits {
    small: u8,
    large: u64,
}

struct Setter(Handle<Bits>, Handle<Totals>);

#[handler]
impl Setter {
    #[when]
    fn of_a_union(&self, _: &Tick, cx: &mut Cx) {
        cx.write(self.0).small = 1;
    }

    #[when]
    fn of_a_struct(&self, _: &Tick, cx: &mut Cx) {
        cx.write(self.1).count = 1;
    }
}

#[test]
fn a_union_is_not_split_through_a_handle() {
    let mut rt = panini::Runtime::new();
    let (bits, totals) = (rt.insert(Bits { large: 0 }), rt.insert(Totals::default()));
    rt.register(Setter(bits, totals));
    rt.announce(Tick(0));
    let expected = ["reads Setter#2.*, event.*; writes Bits#any.*", "reads Setter#2.1; writes Totals#1.count"];
    assert_eq!(effects::<Tick>(&rt), expected);
}
