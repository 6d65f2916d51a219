//! A `static` or an `impl` in a body exists once, and does not make the handler hold its whole object.

use crate::{Tick, check};
use panini::{Cx, event, handler};
use std::cell::Cell;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, Ordering};

#[derive(Debug, Default)]
struct Statics {
    first: u32,
    second: u32,
}

const LIMIT: u32 = 7;

#[handler]
impl Statics {
    #[when]
    fn lazy(&mut self, _: &Tick) {
        static TABLE: LazyLock<Vec<u32>> = LazyLock::new(|| vec![1, 2]);
        self.first += TABLE[1];
    }

    #[when]
    fn the_same_name_again(&mut self, tick: &Tick) {
        if tick.0 > 0 {
            use std::num::Wrapping;
            static TABLE: [Wrapping<u32>; 1] = [Wrapping(30)];
            self.second += TABLE[0].0;
        }
    }

    #[when]
    fn in_a_helper(&mut self, _: &Tick) {
        self.second += self.doubled();
    }

    #[when]
    fn a_destructor(&mut self, _: &Tick) {
        struct Bump<'a>(&'a mut u32);

        impl Drop for Bump<'_> {
            fn drop(&mut self) {
                *self.0 += 100;
            }
        }

        let _bump = Bump(&mut self.first);
    }

    /// Outside its block, the inner `LIMIT` would hide the outer one.
    #[when]
    fn a_name_with_two_meanings(&mut self, _: &Tick) {
        self.first += LIMIT;
        {
            static LIMIT: u32 = 1000;
            self.second += LIMIT;
        }
    }

    fn doubled(&self) -> u32 {
        static FACTOR: u32 = 2;
        self.first * FACTOR
    }
}

#[test]
fn statics_and_impls() {
    check!(
        Statics::default(),
        lazy: "writes first",
        the_same_name_again: "reads event.*; writes *",
        in_a_helper: "reads first; writes second",
        a_destructor: "writes first",
        a_name_with_two_meanings: "reads event.*; writes *",
    );
}

#[event]
struct Word;

#[derive(Default)]
struct Numbering {
    seen: Vec<u32>,
    words: u32,
}

#[handler]
impl Numbering {
    #[when]
    fn number(&mut self, _: &Tick, cx: &mut Cx) {
        static NEXT: AtomicU32 = AtomicU32::new(0);
        self.seen.push(NEXT.fetch_add(1, Ordering::Relaxed) + self.on_this_thread());
        cx.announce(Word);
    }

    #[when]
    fn count(&mut self, _: &Word) {
        self.words += 1;
    }

    fn on_this_thread(&self) -> u32 {
        thread_local!(static CALLS: Cell<u32> = const { Cell::new(0) });
        CALLS.replace(CALLS.get() + 100) + self.words * 1000
    }
}

#[test]
fn the_method_and_its_copy_share_one_static() {
    let mut rt = panini::Runtime::builder().threads(1).build();
    let numbering = rt.register(Numbering::default());
    rt.announce(Tick(0));
    let by_hand = rt.read(numbering).on_this_thread();
    rt.announce(Tick(0));
    assert_eq!((&rt.read(numbering).seen[..], by_hand), (&[0, 1201][..], 1100));
    assert!(panini_tests::effects::<Tick>(&rt)[0].contains("external"));
}

static LOG: std::sync::Mutex<Vec<u32>> = std::sync::Mutex::new(Vec::new());

struct Talker(u32);

#[handler]
#[expect(unused_variables, reason = "only a method whose items are moved out sets it off")]
impl Talker {
    #[when]
    fn in_a_destructor(&self, tick: &Tick) {
        struct Note(u32);

        impl Drop for Note {
            fn drop(&mut self) {
                LOG.lock().unwrap().push(self.0);
            }
        }

        let _note = Note(self.0);
    }

    #[when]
    fn in_a_loop(&self, _: &Word, cx: &mut Cx) {
        trait Noted {
            fn note(self);
        }

        impl Noted for u32 {
            fn note(self) {
                LOG.lock().unwrap().push(self);
            }
        }

        cx.forall(4 * self.0..4 * self.0 + 4, |number, _| number.note());
    }
}

#[test]
fn what_an_impl_does_to_the_outside_world_keeps_its_order() {
    for mut rt in panini_tests::runtimes() {
        (0..8).for_each(|number| _ = rt.register(Talker(number)));
        rt.announce(Tick(0));
        assert_eq!(std::mem::take(&mut *LOG.lock().unwrap()), (0..8).collect::<Vec<_>>(), "{rt:?}");
        rt.announce(Word);
        assert_eq!(std::mem::take(&mut *LOG.lock().unwrap()), (0..32).collect::<Vec<_>>(), "{rt:?}");
    }
}
