//! Lending changes neither the order in which an announcement's arguments are evaluated nor their types.

use crate::{Found, Go, Logger};
use panini::{Cx, Handle, Handler, event, handler};
use panini_tests::runtimes;
use std::fmt::Debug;
use std::sync::LazyLock;

#[event]
struct Any<T>(T);

#[event]
struct Named(String, Option<u32>);

struct Words<'a>(Vec<&'a String>);

impl<'a> std::iter::Sum<&'a String> for Words<'a> {
    fn sum<I: Iterator<Item = &'a String>>(words: I) -> Self {
        Self(words.collect())
    }
}

static GREETING: LazyLock<String> = LazyLock::new(|| "hello".to_owned());

fn length(text: &str) -> u32 {
    text.len() as u32
}

struct Sender {
    loggers: Vec<Handle<Logger>>,
    words: Vec<String>,
    numbers: Vec<u32>,
    width: usize,
}

#[handler]
impl Sender {
    #[when]
    fn the_target_comes_first(&mut self, _: &Go, cx: &mut Cx) {
        cx.announce_to(self.loggers.pop().unwrap(), Found(self.loggers.len() as u32));
        cx.try_announce_to(self.loggers.pop().unwrap(), Found(self.loggers.len() as u32)).unwrap();
    }

    #[when]
    fn the_event_takes_what_the_target_has_used(&mut self, _: &Go, cx: &mut Cx) {
        let name = String::from("a");
        let back = cx.announce_to(self.loggers[name.len()], Named(name, self.numbers.pop()));
        cx.announce(Found(length(&back.0) + back.1.unwrap()));
    }

    #[when]
    fn the_expected_type_reaches_the_event(&mut self, _: &Go, cx: &mut Cx) {
        let back: Any<Box<dyn Debug + Send + Sync>> = cx.announce(Any(Box::new(self.words[0].to_uppercase())));
        cx.announce(Found(length(&format!("{:?}", back.0))));
    }

    #[when]
    fn a_static_is_coerced(&mut self, _: &Go, cx: &mut Cx) {
        cx.announce(Found(length(&GREETING)));
    }

    #[when]
    fn a_sum_borrows(&mut self, _: &Go, cx: &mut Cx) {
        let all: Words = self.words.iter().sum();
        cx.announce(Any(0));
        cx.announce(Found(length(all.0[0])));
    }

    #[when]
    fn a_format_captures_a_borrow(&mut self, _: &Go, cx: &mut Cx) {
        let width = &self.width;
        cx.announce(Any(0));
        cx.announce(Found(length(&format!("{:>width$}", 1))));
    }

    #[when]
    #[expect(non_upper_case_globals, reason = "the constant is to look like a variable")]
    fn a_pattern_is_a_constant(&mut self, _: &Go, cx: &mut Cx) {
        const nine: usize = 9;
        match self.width {
            nine => cx.post(Found(99)),
            _ => cx.post(Found(0)),
        }
    }
}

#[test]
fn in_their_order_and_with_their_types() {
    for mut rt in runtimes() {
        let logger = rt.register(Logger::default());
        rt.register(Sender { loggers: vec![logger; 4], words: vec!["abcd".to_owned()], numbers: vec![10], width: 9 });
        rt.announce(Go(0));
        assert_eq!(rt.read(logger).0, [3, 2, 11, 6, 5, 4, 9, 99]);
    }
}

#[event]
struct Input;

#[event]
struct Change(usize);

/// Tells its machine to go to another state.
struct State(usize);

#[handler]
impl State {
    #[when]
    fn input(&mut self, _: &Input, cx: &mut Cx) {
        cx.announce(Change(self.0));
    }
}

struct Machine<const WAY: usize> {
    states: Vec<Handle<State>>,
    current: Option<Handle<State>>,
    index: usize,
}

fn changes_its_state<const WAY: usize>()
where
    Machine<WAY>: Handler,
{
    for mut rt in runtimes() {
        let states = vec![rt.register(State(1)), rt.register(State(0))];
        let machine = rt.register(Machine::<WAY> { current: Some(states[0]), states, index: 0 });
        rt.announce(Go(0));
        assert_eq!(rt.read(machine).index, 1, "way {WAY}");
    }
}

/// Machines that each reach their current state in another way. None may keep a field borrowed.
macro_rules! machines {
    ($this:ident, $cx:ident; $($way:literal => $body:block)*) => {
        $(#[handler]
        impl Machine<$way> {
            #[when]
            fn drive(&mut $this, _: &Go, $cx: &mut Cx) $body

            #[when]
            fn change(&mut self, change: &Change) {
                (self.index, self.current) = (change.0, Some(self.states[change.0]));
            }
        })*

        #[test]
        fn a_copied_handle_borrows_nothing() {
            $(changes_its_state::<$way>();)*
        }
    };
}

machines! { self, cx;
    0 => { cx.announce_to(self.states[self.index], Input); }
    1 => { cx.announce_to(self.current.unwrap(), Input); }
    2 => { cx.announce_to(*self.states.get(self.index).unwrap(), Input); }
    3 => { if let Some(state) = self.current { cx.announce_to(state, Input); } }
    4 => { let Some(state) = self.current else { return }; cx.announce_to(state, Input); }
    5 => { let state = self.states[self.index]; cx.announce_to(state, Input); }
    6 => { let state: Handle<State> = self.current.unwrap(); cx.announce_to(state, Input); }
    7 => { if let Some(state) = self.current { cx.lend(self).announce_to(state, Input); } }
}
