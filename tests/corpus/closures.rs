//! Closures of every shape, around which the copies put statements of their own.

use crate::{Tick, check};
use panini::{Cx, Runtime, handler};
use std::io::Write;

const MOST: u32 = 3;

#[derive(PartialEq)]
#[allow(clippy::upper_case_acronyms)]
enum Token<T> {
    EOF,
    ID(T),
}
use Token::{EOF, ID};

#[derive(Debug, Default)]
struct Shapes {
    total: u32,
    list: Vec<u32>,
}

#[handler]
impl Shapes {
    #[when]
    fn coerced_later(&mut self, e: &Tick) {
        let capped = |n: u32| MOST.min(n);
        let mut pointers: Vec<fn(u32) -> u32> = vec![capped];
        pointers.push(|n| MOST.max(n));
        self.total += pointers.iter().map(|pointer| pointer(e.0 + 1)).sum::<u32>();
    }

    #[when]
    fn constructors_are_no_statics(&mut self, e: &Tick) {
        fn capped(n: u32) -> u32 {
            MOST.min(n)
        }

        self.total += capped(u32::from(ID(e.0).ne(&EOF)));
    }

    #[when]
    fn with_a_return_type(&mut self, _: &Tick) {
        let mut add = |n| -> usize { self.list.pop_if(|last| *last == n).iter().len() };
        add(1);
    }
}

#[test]
fn closures_keep_their_types() {
    check!(Shapes::default(), coerced_later: "reads event.0; writes total; external",
        constructors_are_no_statics: "reads event.0; writes total", with_a_return_type: "writes list");
}

struct Looping(Vec<u32>);

#[handler]
impl Looping {
    #[when]
    fn run(&mut self, _: &Tick, cx: &mut Cx) {
        let step = 2;
        let mut buffers = [Vec::new(), Vec::new()];
        buffers[self.0.iter().filter(|n| self.0.contains(n)).count()].write_all(b"x").unwrap();
        self.0 = cx.forall(0..2, |n, _| -> u32 { n + step });
        #[rustfmt::skip]
        self.0.extend(cx.forall(0..2, |n, _| match n { 0 => step, _ => 5 } * 3));
    }
}

#[test]
fn a_loops_body_may_be_any_expression() {
    let mut rt = Runtime::new();
    let looping = rt.register(Looping(Vec::new()));
    rt.announce(Tick(0));
    assert_eq!(rt.read(looping).0, [2, 3, 6, 15]);
}

#[test]
fn self_may_move_into_a_closure() {
    #[derive(Debug)]
    struct Moved(u32);

    #[handler]
    impl Moved {
        #[when]
        fn run(&mut self, _: &Tick) {
            self.0 += u32::from(format!("{self:?}").is_empty()) + MOST.pow(2);
            let read = move || self.0;
            assert!(read() > 0);
        }
    }

    check!(Moved(0), run: "writes *");
}

#[panini::event]
struct Asked(fn() -> u32);

struct Calling(fn() -> u32, String);

macro_rules! calling {
    ($this:ident, $callee:expr) => {
        #[handler]
        impl Calling {
            #[when]
            fn run(&mut $this, asked: &Asked) {
                $this.1 = format!("{} {}", $this.0() + asked.0(), $callee());
                $this.1 += &$this.0().to_string();
            }
        }
    };
}
calling!(self, self.0);

#[test]
fn a_numbered_field_is_called_without_parentheses() {
    let mut rt = Runtime::new();
    let calling = rt.register(Calling(|| 1, String::new()));
    rt.announce(Asked(|| 2));
    assert_eq!(rt.read(calling).1, "3 11");
}
