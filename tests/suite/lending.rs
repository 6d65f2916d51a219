//! A handler lends the fields that nothing borrows to the handlers that it announces to.

use crate::{Found, Go, handlers};
use panini::{Cx, Handle, Runtime, event, handler};
use panini_tests::runtimes;
use std::cell::RefCell;
use std::collections::HashMap;

#[event]
#[derive(Debug)]
struct Changed(usize);

#[event]
#[derive(Debug)]
struct Shown<'a>(&'a [u32]);

/// Declares a model whose one handler has this body, and gives the outcome of one `Go(1)`: the values
/// afterwards, to which a nested handler adds 100, or else the failure.
macro_rules! outcome {
    (|$this:ident, $go:ident, $cx:ident| $body:block $($helpers:item)*) => {{
        #[derive(Default)]
        struct Model {
            values: Vec<u32>,
            #[allow(dead_code, reason = "some bodies use it")]
            cache: RefCell<Vec<u32>>,
        }

        #[handler]
        impl Model {
            #[when]
            fn run(&mut $this, $go: &Go, $cx: &mut Cx) $body

            #[when]
            fn changed(&mut self, _: &Changed) {
                self.values.push(100);
                self.cache.get_mut().clear();
            }

            #[when]
            fn shown(&mut self, _: &Shown) {
                self.values.push(100);
            }

            $($helpers)*
        }

        let outcomes = runtimes().map(|mut rt| {
            let model = rt.register(Model::default());
            let plan = rt.plan::<Go>().to_string();
            let outcome = rt.try_announce(Go(1)).map(|_| rt.read(model).values.clone()).map_err(|failures| failures.to_string());
            assert_eq!(plan.contains("Nested handlers that may fail"), outcome.is_err(), "{plan}\n{outcome:?}");
            outcome
        });
        let outcomes: Vec<_> = outcomes.collect();
        assert!(outcomes.iter().all(|each| *each == outcomes[0]), "{outcomes:?}");
        outcomes[0].clone()
    }};
}

#[track_caller]
fn assert_kept(outcome: Result<Vec<u32>, String>, reason: &str) {
    let failure = outcome.unwrap_err();
    assert!(failure.contains(reason), "{failure}");
}

fn total(values: &[u32]) -> usize {
    values.iter().sum::<u32>() as usize
}

#[test]
fn what_is_plainly_not_borrowed_is_lent() {
    let twice = outcome!(|self, go, cx| {
        for number in go.0..3 {
            self.values.push(number);
            cx.announce(Changed(self.values.len()));
        }
        self.values.push(0);
    });
    assert_eq!(twice.unwrap(), [1, 100, 2, 100, 0]);
    let last = outcome!(|self, go, cx| {
        let old = self.values.last().copied().unwrap_or(0);
        let copy = self.values.clone();
        self.values.extend([old + go.0, copy.len() as u32]);
        if self.values.contains(&1) {
            cx.announce(Changed(total(&self.values)));
        }
    });
    assert_eq!(last.unwrap(), [1, 0, 100]);
    let ended = outcome!(|self, go, cx| {
        {
            let values = &mut self.values;
            values.push(go.0);
        }
        while self.values.pop() == Some(1) {
            cx.try_announce_mut(&mut Found(0)).unwrap();
            let outcome = cx.try_announce(Changed(0));
            assert!(outcome.is_ok());
            self.values.push(7);
        }
    });
    assert_eq!(ended.unwrap(), [100]);
    let assigned = outcome!(|self, go, cx| {
        let first = self.values.first();
        let next = first.map_or(go.0, |first| first + 1);
        self.values = vec![next];
        match self.values[0] {
            1 => cx.announce_to(cx.own_handle::<Self>(), Changed(next as usize)),
            _ => Changed(0),
        };
    });
    assert_eq!(assigned.unwrap(), [1, 100]);
}

#[test]
fn what_may_be_borrowed_is_kept_and_the_borrower_is_named() {
    let bound = outcome!(|self, _go, cx| {
        let first = self.values.first();
        cx.announce(Changed(0));
        assert_eq!(first, None);
    });
    assert_kept(bound, "it needs `Model.values`, which Model::run holds: `first`, bound on line");
    let guarded = outcome!(|self, _go, cx| {
        let _guard = self.cache.borrow();
        cx.announce(Changed(0));
    });
    assert_kept(guarded, "`Model.cache`, which Model::run holds: `_guard`");
    let temporary = outcome!(|self, _go, cx| {
        cx.announce(Changed(self.cache.borrow().len()));
    });
    assert_kept(temporary, "may still borrow it");
    let iterated = outcome!(|self, go, cx| {
        self.values.push(go.0);
        for _ in &self.values {
            cx.announce(Changed(0));
        }
    });
    assert_kept(iterated, "may still borrow it");
    let in_event = outcome!(|self, _go, cx| {
        cx.announce(Shown(&self.values));
    });
    assert_kept(in_event, "the event on line");
    let in_closure = outcome!(|self, go, cx| {
        self.values.clear();
        (0..go.0).for_each(|_| _ = cx.announce(Changed(0)));
    });
    assert_kept(in_closure, "inside a closure");
}

/// Each of these compiled before there was lending, and rustc would refuse to lend in any of them.
#[test]
fn a_borrow_is_followed_wherever_it_goes() {
    let later = outcome!(|self, _go, cx| {
        let mut seen = Vec::new();
        cx.announce(Changed(0));
        seen.push(&self.values);
    });
    assert_kept(later, "`seen`");
    let aliased = outcome!(|self, _go, cx| {
        let mut seen = HashMap::new();
        {
            let entry = seen.entry(1);
            entry.or_insert(&self.values);
        }
        cx.announce(Changed(0));
        assert_eq!(seen.len(), 1);
    });
    assert_kept(aliased, "`seen`");
    let sent = outcome!(|self, _go, cx| {
        let (sender, receiver) = std::sync::mpsc::channel();
        self.values.iter().for_each(move |value| sender.send(value).unwrap());
        cx.announce(Changed(0));
        assert_eq!(receiver.iter().count(), 0);
    });
    assert_kept(sent, "bound on line");
    let broken = outcome!(|self, go, cx| {
        let found = 'search: {
            if go.0 == 1 {
                break 'search Some(&self.values);
            }
            None
        };
        cx.announce(Changed(0));
        assert!(found.is_some());
    });
    assert_kept(broken, "`found`");
    let captured = outcome!(|self, _go, cx| {
        let count = || {
            let count = self.values.len();
            count + 1
        };
        cx.announce(Changed(0));
        assert_eq!(count(), 1);
    });
    assert_kept(captured, "`count`");
    let returned = outcome!(|self, _go, cx| {
        let all = self.all();
        cx.announce(Changed(0));
        assert!(all.is_empty());
    } fn all(&self) -> &[u32] { &self.values });
    assert_kept(returned, "`all`");
    let operand = outcome!(|self, _go, cx| {
        self.values.insert(0, cx.announce(Changed(0)).0 as u32);
    });
    assert_kept(operand, "may still borrow it");
}

#[test]
fn lend_says_what_syntax_cannot() {
    let all = outcome!(|self, go, cx| {
        let sum = total(&self.values);
        self.values.push(go.0);
        cx.lend(self).announce(Changed(sum + self.values.len()));
        self.values.push(sum as u32);
    });
    assert_eq!(all.unwrap(), [1, 100, 0]);
    let whole = outcome!(|self, go, cx| {
        std::convert::identity(&mut *self).values.push(go.0);
        cx.lend(self).announce(Changed(0));
        (0..1).for_each(|_| _ = cx.lend(self).announce(Changed(0)));
        self.values.push(0);
    });
    assert_eq!(whole.unwrap(), [1, 100, 100, 0]);
    let unasked = outcome!(|self, go, cx| {
        std::convert::identity(&mut *self).values.push(go.0);
        cx.announce(Changed(0));
    });
    assert_kept(unasked, "it holds its object whole, because in `run`, `self` is used whole; write `cx.lend(self)");
    let read_only = outcome!(|self, go, cx| {
        self.values.push(go.0);
        cx.lend(&*self).announce(Shown(&self.values));
    });
    assert_kept(read_only, "lends it only for reading");
}

#[test]
fn helpers_and_loops_lend_too() {
    let helped = outcome!(|self, go, cx| {
        self.cache.borrow_mut().push(1);
        self.set(go.0, cx).unwrap();
        self.notify(cx);
        self.values.push(self.cache.borrow().len() as u32);
    }
    fn set(&mut self, value: u32, cx: &mut Cx) -> Result<(), panini::Failures> {
        self.values.push(value);
        self.notify(cx);
        cx.try_announce(Changed(0)).map(drop)
    }
    fn notify(&self, cx: &mut Cx) {
        cx.announce(Changed(0));
    });
    assert_eq!(helped.unwrap(), [1, 100, 100, 100, 0]);
    let kept_by_caller = outcome!(|self, _go, cx| {
        let first = self.values.first();
        self.notify(cx);
        assert!(first.is_none());
    } fn notify(&self, cx: &mut Cx) { cx.announce(Changed(self.values.len())); });
    assert_kept(kept_by_caller, "`first`");
    let looped = outcome!(|self, go, cx| {
        self.values.push(go.0);
        cx.forall(0..3, |item, cx| cx.announce(Changed(item)));
        self.values.push(0);
    });
    assert_eq!(looped.unwrap(), [1, 100, 100, 100, 0]);
    let shared_by_items = outcome!(|self, _go, cx| {
        cx.forall(0..3, |_, cx| cx.announce(Changed(self.values.len())));
    });
    assert_kept(shared_by_items, "may borrow it");
}

#[derive(Default)]
struct Sheet {
    cells: Vec<u32>,
    edits: u32,
}

#[handler]
impl Sheet {
    #[when]
    fn edit(&mut self, go: &Go, cx: &mut Cx) {
        self.cells.push(go.0);
        let first = &self.cells[0];
        cx.lend(&*self).announce(Shown(&self.cells));
        self.edits += first;
        self.cells.push(0);
    }
}

struct Viewer(Handle<Sheet>, Vec<(usize, u32)>);

#[handler]
impl Viewer {
    #[when]
    fn show(&mut self, shown: &Shown, cx: &mut Cx) {
        let sheet = cx.read(self.0);
        assert_eq!(sheet.cells, shown.0);
        self.1.push((sheet.cells.len(), sheet.edits));
    }
}

#[test]
fn lending_for_reading_keeps_borrows_and_splits_nothing() {
    for mut rt in runtimes() {
        let sheet = rt.register(Sheet::default());
        let viewers = [(); 3].map(|()| rt.register(Viewer(sheet, Vec::new())));
        rt.announce_all((2..5).map(Go)).unwrap();
        viewers.into_iter().for_each(|viewer| assert_eq!(rt.read(viewer).1, [(1, 0), (3, 2), (5, 4)]));
        assert!(!rt.plan::<Go>().to_string().contains("whole object is held"));
    }
}

struct Remover(Handle<Counter>);

#[handler]
impl Remover {
    #[when]
    fn remove(&self, _: &Changed, cx: &mut Cx) {
        cx.remove(self.0);
    }
}

struct Counter(u32);

#[handler]
impl Counter {
    #[when]
    fn count(&mut self, _: &Go, cx: &mut Cx) {
        let failures = cx.try_announce(Changed(0)).unwrap_err();
        assert_eq!(handlers(&failures), ["Remover::remove"]);
        assert!(failures.to_string().contains("that Counter::count is still using"), "{failures}");
        self.0 += 1;
    }
}

#[test]
fn a_lender_cannot_be_removed() {
    for mut rt in runtimes() {
        let counter = rt.register(Counter(0));
        rt.register(Remover(counter));
        rt.announce(Go(0));
        assert_eq!(rt.read(counter).0, 1);
    }
}

#[test]
fn the_plan_gives_the_binding_and_its_line() {
    struct Log(Vec<u32>);

    #[handler]
    impl Log {
        #[when]
        fn replay(&self, _: &Go, cx: &mut Cx) {
            let oldest = self.0.first();
            cx.announce(Found(*oldest.unwrap_or(&0)));
        }

        #[when]
        fn note(&mut self, found: &Found) {
            self.0.push(found.0);
        }
    }

    let (line, mut rt) = (line!() - 10, Runtime::new());
    rt.register(Log(Vec::new()));
    let why = format!("`oldest`, bound on line {line}, may borrow it; end its scope first");
    assert!(rt.plan::<Go>().to_string().contains(&format!("which Found -> Log::note needs: {why}")));
    assert!(rt.try_announce(Go(0)).unwrap_err().to_string().contains(&why));
}

fn gather<'a>(mut all: Vec<&'a u32>, one: &'a u32) -> Vec<&'a u32> {
    all.push(one);
    all
}

/// As above, through arguments, helpers and temporaries.
#[test]
fn a_borrow_is_followed_into_later_statements_and_out_of_calls() {
    let after_a_helper = outcome!(|self, _go, cx| {
        let mut seen = Vec::new();
        self.notify(cx);
        seen.push(&self.values);
    } fn notify(&mut self, cx: &mut Cx) { cx.announce(Changed(0)); });
    assert_kept(after_a_helper, "may be given a borrow of it later");
    let through_a_closure = outcome!(|self, _go, cx| {
        let mut seen = Vec::new();
        {
            let add = |value| seen.push(value);
            self.values.iter().for_each(add);
        }
        cx.announce(Changed(0));
        assert!(seen.into_iter().fold(Vec::new(), gather).is_empty());
    });
    assert_kept(through_a_closure, "`seen`");
    let unnamed = outcome!(|self, _go, cx| {
        let _ = &self.cache.borrow();
        cx.announce(Changed(0));
    });
    assert_kept(unnamed, "`Model.cache`");
    let taken_again = outcome!(|self, _go, cx| {
        let mut _guard = self.cache.borrow();
        drop(_guard);
        _guard = self.cache.borrow();
        cx.announce(Changed(0));
    });
    assert_kept(taken_again, "`_guard`");
}

#[test]
fn a_variable_that_was_passed_by_value_is_out_of_the_way() {
    let passed = outcome!(|self, go, cx| {
        let next = total(&self.values) as u32 + go.0;
        let guard = self.cache.borrow();
        self.values.push(next);
        drop(guard);
        let old: Vec<_> = self.values.drain(..).collect();
        for value in old {
            self.values.push(value + 1);
        }
        let sum = total(&self.values);
        cx.announce(Changed(sum));
    });
    assert_eq!(passed.unwrap(), [2, 100]);
}

#[test]
fn the_plan_goes_by_what_each_announcement_lends() {
    let mixed = outcome!(|self, go, cx| {
        self.values.push(go.0);
        cx.announce(Changed(0));
        cx.lend(&*self).announce(Found(0));
        assert!(cx.has_handlers::<Shown>());
    });
    assert_eq!(mixed.unwrap(), [1, 100]);
}

#[event(local)]
struct Bridge<'a>(Option<&'a mut Cx>);

struct Outer(Vec<u32>);

#[handler]
impl Outer {
    #[when]
    fn borrow(&mut self, _: &Go, cx: &mut Cx) {
        let (first, mut inner) = (&self.0[0], Runtime::new());
        inner.register(Inner(0));
        inner.announce(Bridge(Some(cx)));
        assert_eq!(*first, 7);
    }

    #[when]
    fn clear(&mut self, _: &Changed) {
        self.0 = Vec::new();
    }
}

struct Inner(u32);

#[handler]
impl Inner {
    #[when]
    fn cross(&mut self, bridge: &mut Bridge, cx: &mut Cx) {
        self.relay(cx, bridge.0.take().unwrap());
    }

    fn relay<'c>(&mut self, mut cx: &'c mut Cx, outer: &'c mut Cx) {
        self.0 += u32::from(cx.has_handlers::<Go>());
        cx = outer;
        cx.try_announce(Changed(0)).unwrap_err();
    }
}

#[test]
fn a_loan_is_good_only_for_its_own_handler() {
    let mut rt = Runtime::new();
    let outer = rt.register(Outer(vec![7]));
    rt.announce(Go(0));
    assert_eq!(rt.read(outer).0, [7]);
}
