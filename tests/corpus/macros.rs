//! Fields in the arguments of macros that `#[handler]` does not know, or only seems to.

use crate::{Tick, agrees, check};
use panini::{Cx, Handle, Runtime, event, handler};

macro_rules! clamp {
    ($place:expr, $most:expr) => {
        if $place > $most {
            $place = $most;
        }
    };
}

macro_rules! table {
    ({ $($key:literal: $value:expr),* }) => { [$(format!("{}={:?}", $key, $value)),*].join(" ") };
}

macro_rules! exchange {
    ($first:expr, $second:expr) => {
        std::mem::swap(&mut $first, &mut $second)
    };
}

macro_rules! copy_from {
    ($object:ident . $field:ident, $other:expr) => {
        $object.$field = $other.$field
    };
}

macro_rules! set_and_note {
    ($object:ident . $field:ident = $value:expr) => {{
        $object.$field = $value;
        $object.notes.push($object.high.to_string());
        $object.touch();
    }};
}

macro_rules! capped {
    ($value:expr) => {
        $value.min(Self::MOST)
    };
}

macro_rules! only_with_statistics {
    ($($tokens:tt)*) => {};
}

#[derive(Debug, Default)]
struct Gauge {
    low: u32,
    high: u32,
    notes: Vec<String>,
    seen_in_macros_alone: u32,
}

#[handler]
impl Gauge {
    const MOST: u32 = 5;

    #[when]
    fn one_field(&mut self, e: &Tick) {
        self.high += e.0 * 4;
        clamp!(self.high, 9);
    }

    #[when]
    fn two_fields(&mut self, _: &Tick) {
        exchange!(self.low, self.high);
    }

    #[when]
    fn nested_and_of_the_event(&mut self, e: &Tick) {
        self.notes.push(table!({ "low": self.low + 1, "tick": [e.0] }));
    }

    #[when]
    fn shared(&self, _: &Tick) {
        assert!(capped!(self.low) <= 5);
    }

    #[when]
    fn by_its_name(&mut self, _: &Tick) {
        copy_from!(self.low, Self::default());
    }

    #[when]
    fn in_a_helper_and_a_closure(&mut self, _: &Tick) {
        (0..2).for_each(|_| self.limit());
    }

    #[when]
    fn more_than_it_is_given(&mut self, _: &Tick) {
        set_and_note!(self.low = 7);
    }

    #[when]
    fn no_such_field(&mut self, _: &Tick) {
        only_with_statistics!(self.statistics += 1);
        self.low += 1;
    }

    #[when]
    fn not_known_to_be_a_field(&mut self, _: &Tick) {
        exchange!(self.seen_in_macros_alone, self.low);
    }

    fn limit(&mut self) {
        clamp!(self.low, 2);
    }

    fn touch(&mut self) {
        self.high += 1;
    }
}

#[test]
fn a_macro_holds_the_fields_that_it_is_given() {
    check!(
        Gauge::default(),
        one_field: "reads event.0; writes high",
        two_fields: "writes high, low",
        nested_and_of_the_event: "reads event.0; writes low, notes",
        shared: "reads low",
        by_its_name: "writes low",
        in_a_helper_and_a_closure: "writes low",
        more_than_it_is_given: "reads event.*; writes *",
        no_such_field: "writes *",
        not_known_to_be_a_field: "writes *",
    );
}

#[event]
#[derive(Clone, Debug, Default)]
struct Words(Vec<String>, [u8; 2]);

mod quoting {
    use super::{Words, agrees, handler};

    macro_rules! show {
        ($value:expr) => {
            format!("{} = {:?}", stringify!($value), $value)
        };
    }

    /// The user's own, under a name that `log` has too.
    macro_rules! trace {
        ($label:literal, $($value:expr),*) => { [$(format!("{}{} {:?}", $label, stringify!($value), $value)),*].concat() };
    }

    macro_rules! expect_small {
        ($value:expr) => {
            ::core::stringify!($value).to_owned()
        };
    }

    #[derive(Debug, Default)]
    struct Quoted {
        items: [i32; 2],
    }

    #[handler]
    impl Quoted {
        #[when(isolated)]
        fn say(&self, words: &mut Words) {
            let said = [
                show!(-self.items[1] + i32::from(words.1[0])),
                trace!(">", &self.items[..1], self.sum(words.1[1]), -1),
                stringify!(a + b).to_owned(),
            ];
            words.0.extend(said);
        }

        #[when]
        fn by_a_full_path(&self, words: &mut Words) {
            words.0.push(expect_small!(self.items));
        }

        fn sum(&self, more: u8) -> i32 {
            self.items.iter().sum::<i32>() + i32::from(more)
        }
    }

    #[test]
    fn a_macro_quotes_what_the_user_wrote() {
        let effects = agrees(Quoted::default, &Words::default(), |quoted, words| {
            quoted.say(words);
            quoted.by_a_full_path(words);
        });
        assert_eq!(effects, ["reads items; appends to event.0; writes event.1", "reads *; appends to event.0"]);
    }
}

mod shadowed {
    use super::{Cx, Handle, Runtime, Tick, handler};

    /// Drops its arguments, as logging does when it is compiled out.
    macro_rules! debug {
        ($($tokens:tt)*) => {};
    }

    /// Uses them twice.
    macro_rules! format {
        ($text:literal, $value:expr) => {
            ($value, $value)
        };
    }

    struct Twice(Vec<u32>, Handle<(u32, u32)>);

    #[handler]
    impl Twice {
        #[when]
        fn run(&mut self, e: &Tick, cx: &mut Cx) {
            debug!("{:?}", (0..1).map(|n| self.0.contains(&n)).collect::<Vec<_>>());
            debug!("{} {}", cx.read(self.1).1, cx.announce(Tick(0)).0);
            let (first, second) = format!("", (0..e.0).filter(|n| self.0.contains(n)).sum::<u32>() + cx.read(self.1).0);
            cx.write(self.1).1 = first + second;
        }
    }

    #[test]
    fn a_listed_name_may_be_any_macro() {
        let mut rt = Runtime::new();
        let pair = rt.insert((10, 0));
        rt.register(Twice(vec![2], pair));
        rt.announce(Tick(3));
        assert_eq!(*rt.read(pair), (10, 24));
    }
}

mod whole_through_a_field {
    use super::{Tick, check, handler};

    macro_rules! sized {
        ($object:ident . $field:ident) => {
            size_of_val(&*$object) + $object.$field + usize::from(format!("{:?}", $object).is_empty())
        };
    }

    macro_rules! plain {
        ($value:expr) => {
            $value
        };
    }

    macro_rules! key {
        ($name:ident) => {
            concat!("app.", stringify!($name))
        };
    }

    #[derive(Debug, Default)]
    struct Wide {
        n: usize,
        n_given: Vec<usize>,
        text: String,
    }

    #[handler]
    impl Wide {
        #[when]
        fn measured(&mut self, _: &Tick) {
            self.n = sized!(self.n);
        }

        #[when]
        fn measured_in_a_closure(&mut self, _: &Tick) {
            self.n = (0..2).map(|_| sized!(self.n)).sum();
        }

        #[when]
        fn on_another_thread(&mut self, _: &Tick) {
            self.n += std::thread::scope(|scope| scope.spawn(|| plain!(self.n)).join().unwrap());
            self.n_given.push(plain!(self.n));
        }

        #[when]
        fn unrelated_quotation(&mut self, _: &Tick) {
            self.text = format!("user name: {} {}", self.n, key!(username));
        }
    }

    #[test]
    fn a_macro_that_looks_past_its_field_sees_the_object() {
        check!(Wide::default(), measured: "reads event.*; writes *", measured_in_a_closure: "reads event.*; writes *",
            on_another_thread: "writes n, n_given", unrelated_quotation: "reads n; writes text");
    }
}
