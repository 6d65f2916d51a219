//! Every kind of type as an event, and every way to take it.

use crate::{Tick, agrees};
use panini::{Event, Runtime, event, handler};
use std::fmt::Debug;

#[event]
#[derive(Clone, Debug, Default)]
struct Form {
    name: String,
    errors: Vec<String>,
    age: u32,
}

#[derive(Debug, Default)]
struct Forms(u32);

#[handler]
impl Forms {
    #[when]
    fn method_calls(&self, form: &mut Form) {
        if form.name.is_empty() {
            form.errors.push("no name".into());
        }
    }

    #[when]
    fn pattern(&mut self, Form { age, .. }: &Form) {
        self.0 += age;
    }

    #[when]
    fn mutable_pattern(&self, Form { age: years, .. }: &mut Form) {
        *years += 1;
    }

    #[when]
    fn reference_pattern(&mut self, &Form { age, ref name, .. }: &Form) {
        self.0 += age + u32::from(name.is_empty());
    }

    #[when]
    fn shadowed(&mut self, e: &Form) {
        let age = e.age;
        if let Err(e) = e.name.parse::<u32>() {
            self.0 += u32::from(!e.to_string().is_empty());
        }
        for e in 0..age {
            self.0 += e;
        }
        let e = (e.age, 1);
        self.0 += e.0;
    }

    #[when]
    fn replaced(&self, form: &mut Form) {
        *form = Form { name: form.errors.concat(), ..form.clone() };
    }
}

#[test]
fn fields_and_patterns() {
    let effects = agrees(Forms::default, &Form::default(), |forms, form| {
        forms.method_calls(form);
        forms.pattern(form);
        forms.mutable_pattern(form);
        forms.reference_pattern(form);
        forms.shadowed(form);
        forms.replaced(form);
    });
    let expected = [
        "reads event.name; appends to event.errors",
        "reads event.age; writes 0",
        "writes event.age",
        "reads event.age, event.name; writes 0",
        "reads event.age, event.name; writes 0",
        "writes event.*",
    ];
    assert_eq!(effects, expected);
}

#[event]
struct Unit;

#[event]
enum Key {
    Up,
    Letter(char),
}

#[event]
struct Message<T, const N: usize = 1>([T; N]);

#[event]
struct Two<'a, 'b> {
    left: &'a str,
    right: &'b str,
}

#[event]
struct Collect<'a, 'b>(&'a mut Vec<&'b str>, &'b str);

#[event]
#[derive(Clone, Copy)]
#[repr(C, packed)]
struct Wire(u8, u32);

#[event]
struct Text(String);

impl std::ops::Deref for Text {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

#[derive(Default)]
struct Diary(Vec<String>);

#[handler]
impl Diary {
    #[when]
    fn unit(&mut self, Unit: &Unit) {
        self.0.push("unit".into());
    }

    #[when]
    fn key(&mut self, key: &Key) {
        self.0.push(if let Key::Letter(letter) = key { letter.to_string() } else { "up".into() });
    }

    #[when]
    fn number(&mut self, message: &Message<u8>) {
        self.0.push(format!("u8 {}", message.0[0]));
    }

    #[when]
    fn words(&mut self, message: &Message<&'static str, 2>) {
        self.0.push(message.0.concat());
    }

    #[when]
    fn two<'x>(&mut self, two: &Two<'x, '_>) {
        let left: &'x str = two.left;
        self.0.push(format!("{left}{}", two.right));
    }

    #[when]
    fn tied<'a>(&'a mut self, two: &'a Two<'a, 'a>) {
        let both: [&'a str; 2] = [two.right, two.left];
        self.0.push(both.concat());
    }

    #[when]
    fn collect(&self, e: &mut Collect) {
        assert!(e.0.is_empty(), "{:?}", e.0);
        e.0.push(e.1);
    }

    #[when]
    fn wire(&mut self, wire: &Wire) {
        self.0.push((u32::from(wire.0) + wire.1).to_string());
    }

    #[when]
    fn text(&mut self, text: &Text) -> Result<(), &str> {
        self.0.push(text.0.clone());
        if text.is_empty() { Err("no text") } else { Ok(()) }
    }
}

#[test]
fn kinds_of_event() {
    for mut rt in panini_tests::runtimes() {
        let diary = rt.register(Diary::default());
        let (local, mut collected) = (String::from("l"), Vec::new());
        rt.on::<Two>(|two| assert_eq!((two.left, two.right), ("l", "r")));
        rt.announce(Unit);
        rt.announce_all([Key::Up, Key::Letter('k')]).unwrap();
        rt.announce(Message([7_u8]));
        rt.announce(Message([7_u16]));
        rt.announce(Message(["a", "b"]));
        rt.announce(Two { left: &local, right: "r" });
        rt.announce(Collect(&mut collected, &local));
        rt.announce(Wire(1, 2));
        assert!(rt.try_announce(Text(String::new())).is_err());
        assert_eq!(rt.read(diary).0, ["unit", "up", "k", "u8 7", "ab", "lr", "rl", "3", ""]);
        assert_eq!(collected, ["l"]);
    }
}

struct Last<T>(Option<T>);

#[handler]
impl<T: Clone + Send> Last<T> {
    #[when]
    fn keep(&mut self, message: &Message<T>) {
        self.0 = Some(message.0[0].clone());
    }
}

struct Any<E>(Vec<E>);

#[handler]
impl<E: Event + Clone + Debug> Any<E> {
    #[when]
    fn keep(&mut self, event: &E) {
        self.0.push(event.clone());
    }
}

#[test]
fn the_event_may_depend_on_the_handlers_parameters() {
    let mut rt = Runtime::new();
    let (last, any) = (rt.register(Last::<char>(None)), rt.register(Any::<Tick>(vec![])));
    rt.announce(Message(['x']));
    rt.announce(Tick(4));
    assert_eq!((rt.read(last).0, &rt.read(any).0[..]), (Some('x'), &[Tick(4)][..]));
}

#[event]
struct Slots<'a> {
    one: &'a mut Option<u32>,
    pair: (u32, &'a mut Option<u32>),
    all: [&'a mut Option<u32>; 1],
    plain: Option<u32>,
}

struct Bump;

#[handler]
impl Bump {
    #[when]
    fn through(&self, e: &mut Slots) {
        if let Some(n) = e.one {
            *n += 1;
        }
    }

    #[when]
    fn nested(&self, e: &mut Slots) {
        let (step, Some(n)) = e.pair else { return };
        *n += step;
    }

    #[when]
    fn indexed(&self, e: &mut Slots) {
        for index in 0..1 {
            match e.all[index] {
                Some(n) if *n > 0 => *n += 1,
                _ => {}
            }
        }
    }

    #[when]
    fn only_reads(&self, e: &mut Slots) {
        if let (Some(copy), Some(shared)) = (e.plain, &e.one) {
            assert_ne!(copy, *shared);
        }
        if let Some(copy) = e.plain {
            assert_eq!(copy, 0);
        }
    }
}

#[test]
fn a_pattern_may_write_through_a_mutable_reference() {
    let [mut one, mut second, mut third] = [Some(1); 3];
    let mut rt = Runtime::new();
    rt.register(Bump);
    rt.announce(Slots { one: &mut one, pair: (5, &mut second), all: [&mut third], plain: Some(0) });
    assert_eq!([one, second, third], [Some(2), Some(6), Some(2)]);
    let expected = ["writes event.one", "writes event.pair", "writes event.all", "reads event.one, event.plain"];
    assert_eq!(panini_tests::effects::<Slots>(&rt), expected);
}
