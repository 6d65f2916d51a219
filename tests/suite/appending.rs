//! Handlers that only append to a field of their event.

use panini::{Cx, Runtime, event, handler};
use panini_tests::{Rendezvous, eager, effects, grouping, runtimes};
use std::collections::VecDeque;

#[event]
#[derive(Clone, Debug, Default, PartialEq)]
struct Report<'a> {
    text: &'a str,
    words: Vec<&'a str>,
    notes: String,
    bytes: Vec<u8>,
    queue: VecDeque<usize>,
}

fn report(text: &str) -> Report<'_> {
    Report { text, words: vec!["first"], ..Report::default() }
}

struct Finder(usize);

#[handler]
impl Finder {
    #[when]
    fn find(&self, report: &mut Report) {
        let word = report.text.split(' ').nth(self.0 % 3).unwrap();
        report.words.push(word);
        report.words.extend([word]);
        report.words.extend_from_slice(&["and"]);
        report.words.append(&mut vec!["so"]);
        report.notes.push_str(word);
        report.notes.push(' ');
        report.notes.extend([self.0.to_string()]);
        assert!(self.0 % 7 != 3, "what it has appended stays");
        report.bytes.extend(self.0.to_le_bytes());
    }
}

struct Tally;

#[handler]
impl Tally {
    #[when]
    fn count(&self, report: &mut Report) {
        report.queue.extend([report.words.len()]);
        report.bytes.push(report.bytes.len() as u8);
    }
}

#[test]
fn only_a_vec_or_a_string_that_is_not_read_is_appended_to() {
    let mut rt = Runtime::new();
    rt.register(Finder(0));
    rt.register(Finder(1));
    rt.register(Tally);
    let own = effects::<Report>(&rt);
    assert_eq!(own[0], "reads Finder#0.0, event.text; appends to event.bytes, event.notes, event.words");
    assert_eq!(own[2], "reads event.words; writes event.bytes, event.queue");
    assert_eq!(rt.plan::<Report>().levels(), [&["Finder::find", "Finder::find"][..], &["Tally::count"]]);
}

#[test]
fn the_fields_end_up_in_order_after_a_panic_too_and_a_reader_sees_all() {
    let text = String::from("one two three");
    let run = |mut rt: Runtime, count| {
        for number in 0..count {
            rt.register(Finder(number));
            if number % 50 == 9 {
                rt.register(Tally);
            }
        }
        let mut report = report(&text);
        let failures = rt.try_announce_mut(&mut report).unwrap_err();
        (report, failures.iter().count())
    };
    for count in [12, 300] {
        let expected = run(Runtime::builder().threads(1).build(), count);
        assert_eq!((expected.0.words.len(), expected.0.queue[0]), (1 + 4 * count, 41));
        runtimes().for_each(|rt| assert_eq!(run(rt, count), expected));
    }
}

struct Meets(usize, Option<Rendezvous>);

#[handler]
impl Meets {
    #[when]
    fn append(&self, report: &mut Report) {
        report.bytes.push(self.0 as u8);
        self.1.iter().for_each(Rendezvous::meet);
    }
}

#[test]
fn appenders_never_wait() {
    for mut rt in [eager(2), grouping(1_000)] {
        let meeting = Rendezvous::of(2);
        (0..40).for_each(|number| _ = rt.register(Meets(number, (number % 39 == 0).then(|| meeting.clone()))));
        assert_eq!(rt.announce(report("")).bytes, Vec::from_iter(0..40));
    }
}

struct Keeper(Vec<Vec<u8>>);

#[handler]
impl Keeper {
    #[when]
    fn keep(&mut self, report: &mut Report) {
        self.0.push(std::mem::take(&mut report.bytes));
    }
}

struct Forks(u8);

#[handler]
impl Forks {
    #[when]
    fn append(&self, report: &mut Report, cx: &mut Cx) {
        cx.do_all(|_| report.bytes.push(self.0), |_| report.notes.push('x'));
    }
}

#[test]
fn in_a_stream_and_from_a_loop() {
    for mut rt in runtimes() {
        (0..3).for_each(|number| _ = rt.register(Meets(number, None)));
        (3..5).for_each(|number| _ = rt.register(Forks(number)));
        let keeper = rt.register(Keeper(Vec::new()));
        rt.announce_all((0..50).map(|_| report(""))).unwrap();
        assert_eq!(rt.read(keeper).0, vec![[0, 1, 2, 3, 4]; 50]);
    }
}

struct Word(&'static str);

impl Extend<Word> for String {
    fn extend<I: IntoIterator<Item = Word>>(&mut self, words: I) {
        words.into_iter().for_each(|word| self.append(word.0));
    }
}

trait Spaced {
    fn append(&mut self, word: &str);
}

impl Spaced for String {
    fn append(&mut self, word: &str) {
        *self += if self.is_empty() { "" } else { " " };
        *self += word;
    }
}

struct Speaker(&'static str);

#[handler]
impl Speaker {
    #[when]
    fn extends(&self, report: &mut Report) {
        report.notes.extend([Word(self.0)]);
    }

    #[when]
    fn appends(&self, report: &mut Report) {
        report.notes.append(self.0);
    }

    #[when]
    fn plainly(&self, report: &mut Report) {
        report.words.extend(report.text.split(' ').filter(|word| *word == self.0));
        report.bytes.extend(self.0.as_bytes());
    }
}

#[test]
fn a_method_that_is_not_of_std_gets_the_real_field() {
    for mut rt in runtimes() {
        _ = ["a", "b"].map(|word| rt.register(Speaker(word)));
        assert_eq!(rt.announce(report("")).notes, "a a b b");
        let effects = effects::<Report>(&rt);
        assert!(effects[..2].iter().all(|own| own.contains("writes event.notes")), "{effects:?}");
        assert!(!effects[2].contains("writes"), "{effects:?}");
    }
}

/// Each of these takes the place of a method or macro of `std`'s, and looks at what the field has.
mod impostors {
    use super::{Report, effects, handler, report, runtimes};

    trait Numbered {
        fn write_fmt(&mut self, text: std::fmt::Arguments<'_>);
    }

    impl Numbered for String {
        fn write_fmt(&mut self, text: std::fmt::Arguments<'_>) {
            *self += &format!("{}{text}", self.len());
        }
    }

    /// rustc tries a method that takes `&self` before the `Vec`'s own, which takes `&mut self`.
    trait Inspect {
        fn push(&self, expected: usize);
    }

    impl Inspect for Vec<u8> {
        fn push(&self, expected: usize) {
            assert_eq!(self.len(), expected);
        }
    }

    macro_rules! writeln {
        ($list:expr, $word:literal) => {
            $list.insert(0, $word)
        };
    }

    struct Impostor(usize);

    #[handler]
    impl Impostor {
        #[when]
        fn own_write_fmt(&self, report: &mut Report) {
            write!(report.notes, "x");
        }

        #[when]
        fn own_macro(&self, report: &mut Report) {
            writeln!(report.words, "before");
        }

        #[when]
        fn own_push(&self, report: &mut Report) {
            report.bytes.extend_from_slice(&[7]);
            report.bytes.push(self.0 + 1);
        }
    }

    #[test]
    fn get_the_real_field() {
        for mut rt in runtimes() {
            (0..2).for_each(|number| _ = rt.register(Impostor(number)));
            let Report { notes, words, bytes, .. } = rt.announce(report(""));
            assert_eq!((&*notes, &*words, &*bytes), ("0x2x", &["before", "before", "first"][..], &[7, 7][..]));
            assert!(effects::<Report>(&rt).iter().all(|own| !own.contains("appends")));
        }
    }
}
