//! Handler types without `Cx`, written in many styles, each method with the effects it must have.

use fastrand::Rng;
use std::collections::BTreeMap;

const TYPES: usize = 30;

/// A field, expressions that read a `u64` from it (`$`), and statements that write `#` to it.
struct Field(&'static str, &'static [&'static str], &'static [&'static str]);

const NUMBER: (&[&str], &[&str]) =
    (&["$", "$.rotate_left(3)", "*(&$)"], &["$ ^= #;", "{ let v = #; $.clone_from(&v); }"]);
const LIST: (&[&str], &[&str]) = (
    &["$.len() as u64", "$.iter().fold(0, |a, b| a ^ b)", "match $[..] { [.., last] => last, [] => 0 }"],
    &["$.push(#);", "$.insert($.len() / 2, #);", "{ let v = #; for n in $.iter_mut() { *n ^= v; } }"],
);

const OBJECT: [Field; 7] = [
    Field("n", NUMBER.0, NUMBER.1),
    Field("m", NUMBER.0, NUMBER.1),
    Field("list", LIST.0, LIST.1),
    Field(
        "maybe",
        &["$.unwrap_or(1)", "u64::from(matches!($, Some(1..)))"],
        &["$.replace(#);", "{ let v = #; if let Some(ref mut n) = $ { *n ^= v; } }"],
    ),
    Field(
        "pair",
        &["$.0", "{ let (_, ref b) = $; *b }"],
        &["$.1 = #;", "{ let v = #; let (ref mut a, _) = $; *a = v; }"],
    ),
    Field("text", &["format!(\"{:?}\", $).len() as u64"], &["write!($, \"{}\", # % 10).unwrap();"]),
    Field("gauge", &["$.get()"], &["$.set(#);", "{ let v = #; $.bump(); $.set(v ^ $.get()); }"]),
];
const EVENT: [Field; 3] =
    [Field("x", NUMBER.0, NUMBER.1), Field("y", NUMBER.0, NUMBER.1), Field("all", LIST.0, LIST.1)];

/// Each location, and the verb for its use. Two different uses make a write.
type Effects = BTreeMap<String, &'static str>;

fn note(effects: &mut Effects, location: String, verb: &'static str) {
    effects.entry(location).and_modify(|known| *known = if *known == verb { verb } else { "writes" }).or_insert(verb);
}

struct Writer<'a> {
    rng: &'a mut Rng,
    helpers: &'a [(String, Effects)],
    has_event: bool,
    effects: Effects,
}

impl Writer<'_> {
    fn access(&mut self, write: bool) -> String {
        let of_event = self.has_event && self.rng.u8(..3) == 0;
        let (root, owner, fields): (_, _, &[Field]) =
            if of_event { ("e", "event.", &EVENT) } else { ("self", "", &OBJECT) };
        let Field(name, reads, writes) = self.rng.choice(fields).unwrap();
        let code = self.rng.choice(if write { *writes } else { *reads }).unwrap();
        let appends = of_event && code.starts_with("$.push");
        let verb = if appends { "appends to" } else { ["reads", "writes"][usize::from(write)] };
        note(&mut self.effects, format!("{owner}{name}"), verb);
        code.replace('$', &format!("{root}.{name}"))
    }

    fn value(&mut self) -> String {
        format!("({})", self.access(false))
    }

    fn statement(&mut self, depth: u8) -> String {
        match self.rng.u8(..if depth < 2 { 10 } else { 4 }) {
            3 if let Some((name, effects)) = self.rng.choice(self.helpers) => {
                effects.iter().for_each(|(location, verb)| note(&mut self.effects, location.clone(), verb));
                format!("self.{name}({});", self.value())
            }
            0..4 => {
                // Where the statement borrows its field first, the value must not be read inside it.
                let value = self.value();
                format!("{{ let value = {value} ^ 7; {} }}", self.access(true).replace('#', "value"))
            }
            4 => format!("if {} % 2 == 0 {{ {} }}", self.value(), self.statement(depth + 1)),
            5 => format!("for _ in 0..{} % 3 {{ {} }}", self.value(), self.statement(depth + 1)),
            6 => format!("(0..2).for_each(|_| {{ {} }});", self.statement(depth + 1)),
            7 => format!("match {} % 3 {{ 0 => {{ {} }} _ => {{}} }}", self.value(), self.statement(depth + 1)),
            8 => format!(
                "{{ let mut act{depth} = || {{ {} }}; act{depth}(); }}",
                self.access(true).replace('#', "5_u64")
            ),
            _ => format!("assert_eq!({0}, {0});", self.value()),
        }
    }
}

fn body(rng: &mut Rng, helpers: &[(String, Effects)], has_event: bool) -> (String, Effects) {
    let mut writer = Writer { rng, helpers, has_event, effects: Effects::new() };
    let statements = (0..writer.rng.usize(1..3)).map(|_| writer.statement(0) + "\n").collect();
    (statements, writer.effects)
}

fn describe(effects: &Effects) -> String {
    let phrase = |verb: &str| {
        let (event, object): (Vec<_>, Vec<_>) = effects
            .iter()
            .filter(|(_, own)| **own == verb)
            .map(|(name, _)| name.as_str())
            .partition(|name| name.contains('.'));
        let locations = [object, event].concat();
        (!locations.is_empty()).then(|| format!("{verb} {}", locations.join(", ")))
    };
    ["reads", "appends to", "writes"].into_iter().filter_map(phrase).collect::<Vec<_>>().join("; ")
}

pub fn source(rng: &mut Rng) -> String {
    let mut source = String::new();
    for number in 0..TYPES {
        let (mut helpers, mut methods, mut calls, mut expected) =
            (Vec::new(), String::new(), String::new(), Vec::new());
        for index in 0..3 {
            let (statements, effects) = body(rng, &helpers, false);
            let parameter =
                rng.choice(["(&mut self, _: u64)", "<T>(&mut self, _: T)", "(&mut self, _: impl Copy)"]).unwrap();
            methods += &format!("fn help{index}{parameter} {{\n{statements}}}\n");
            helpers.push((format!("help{index}"), effects));
        }
        for index in 0..4 {
            let (statements, effects) = body(rng, &helpers, true);
            methods += &format!("#[when]\nfn on{index}(&mut self, e: &mut Sample) {{\n{statements}}}\n");
            calls += &format!("object.on{index}(event); ");
            expected.push(describe(&effects));
        }
        source += &format!(
            "#[handler]\nimpl Subject<{number}> {{\n{methods}}}\n\
             #[test]\nfn type_{number}() {{ check::<{number}>(|object, event| {{ {calls}}}, &{expected:?}); }}\n"
        );
    }
    source
}
