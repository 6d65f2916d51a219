//! `forall` and `do_all`.

use crate::{Found, Go, Logger};
use panini::{Cx, event, handler};
use panini_tests::runtimes;
use std::sync::Arc;

#[event]
struct Numbers(Vec<u64>);

struct Squarer;

#[handler]
impl Squarer {
    #[when]
    fn square(&self, numbers: &mut Numbers, cx: &mut Cx) {
        numbers.0 = cx.forall(std::mem::take(&mut numbers.0), |n, _| n * n);
    }
}

#[test]
fn from_no_items_to_a_million() {
    for mut rt in runtimes() {
        rt.register(Squarer);
        for len in [0, 1, 2, 4097, 1_000_000] {
            assert!(rt.announce(Numbers((0..len).collect())).0.into_iter().eq((0..len).map(|n| n * n)));
        }
    }
}

struct Tree;

#[handler]
impl Tree {
    #[when]
    fn grow(&self, go: &Go, cx: &mut Cx) {
        assert_eq!(self.leaves(cx, 0, go.0), 3_u32.pow(go.0));
    }

    fn leaves(&self, cx: &mut Cx, path: u32, depth: u32) -> u32 {
        if depth == 0 {
            cx.announce(Found(path));
            cx.post(Found(1000 + path));
            return 1;
        }
        cx.forall(0..3, |branch, cx| self.leaves(cx, path * 3 + branch, depth - 1)).into_iter().sum()
    }
}

#[test]
fn nested_through_a_recursive_helper() {
    for mut rt in runtimes() {
        rt.register(Tree);
        let log = rt.register(Logger::default());
        rt.announce(Go(4));
        assert_eq!(rt.read(log).0, Vec::from_iter((0..81).chain(1000..1081)));
    }
}

struct Spine;

#[handler]
impl Spine {
    #[when]
    fn grow(&self, go: &mut Go, cx: &mut Cx) {
        go.0 = self.length(cx, go.0);
    }

    fn length(&self, cx: &mut Cx, left: u32) -> u32 {
        let Some(left) = left.checked_sub(1) else { return 0 };
        let (one, rest) = cx.do_all(|_| 1, |cx| self.length(cx, left));
        one + rest
    }
}

#[test]
fn loops_nest_past_max_depth() {
    for mut rt in runtimes() {
        rt.register(Spine);
        assert_eq!(rt.announce(Go(3000)).0, 3000);
    }
}

struct Fragile(Arc<()>);

#[handler]
impl Fragile {
    #[when]
    fn each(&self, go: &Go, cx: &mut Cx) {
        cx.forall((0..5000).map(|item| (item, self.0.clone())), |(item, witness), cx| {
            assert!(item != 1234 && item != go.0, "item {item}");
            if item % 1000 == 999 {
                cx.announce(Found(item));
            }
            witness
        });
        unreachable!("the panic is raised again");
    }

    #[when]
    fn both(&self, _: &Go, cx: &mut Cx) {
        cx.do_all(|_| -> u8 { panic!("first") }, |cx| (cx.announce(Found(0)), self.0.clone()));
    }
}

#[test]
fn a_panic_in_one_item_stops_no_other_and_leaks_nothing() {
    for mut rt in runtimes() {
        let witness = Arc::new(());
        rt.register(Fragile(witness.clone()));
        let log = rt.register(Logger::default());
        assert_eq!(
            rt.try_announce(Go(4000)).unwrap_err().to_string(),
            "Fragile::each panicked: item 1234\n  also, Fragile::each panicked: item 4000\nFragile::both panicked: first"
        );
        assert_eq!((&rt.read(log).0[..], Arc::strong_count(&witness)), (&[999, 1999, 2999, 3999, 4999, 0][..], 2));
    }
}
