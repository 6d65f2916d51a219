//! Handler types whose bodies trace what they evaluate and drop. Each is written by a macro, once
//! under `#[handler]` and once as plain methods, from fragments of every kind.

use fastrand::Rng;

const TYPES: usize = 24;

/// Each fragment's name and kind, and the values to draw from.
const FRAGMENTS: &[(&str, &[&str])] = &[
    (
        "sum:expr",
        &["1 + 2", "7 - 3 - 1", "-4", "2 as i64", "if true { 1 } else { 2 }", "Point { x: 3 }.x", "(1 + 2) * 2"],
    ),
    ("test:expr", &["1 < 2 || 2 < 1", "!false", "Point { x: 1 } == Point { x: 2 }", "{ 3 } > 2"]),
    ("number:literal", &["-1", "5", "-7_i64"]),
    ("choice:pat", &["0 | 1", "1..=2", "| 2", "2.. | 0", "_"]),
    ("single:pat_param", &["0..2", "1", "_other @ 1..=3"]),
    ("list:ty", &["Vec<i64>", "std::collections::VecDeque<i64>"]),
    ("object:ty", &["dyn Debug + Send", "dyn Debug", "i64"]),
    ("make:path", &["Some<i64>", "Option::Some", "Box<i64>::new"]),
    ("block:block", &["{ 2 }", "{ let two = 1 + 1; two * 3 }"]),
    ("statement:stmt", &["let _unseen = 1 + 1", "std::hint::black_box(())"]),
    ("item:item", &["fn local() -> i64 { 1 }", "fn local() -> i64 { static ONCE: i64 = 2; ONCE }"]),
    ("name:ident", &["other", "width"]),
    ("label:lifetime", &["'outer"]),
    ("attribute:meta", &["allow(unused)", "doc = \"text\""]),
    ("visibility:vis", &["", "pub", "pub(crate)"]),
    ("token:tt", &["(1 + 1)", "9"]),
];

/// Each `~` becomes a new number.
const STATEMENTS: &[&str] = &[
    // Values that are dropped at the end, with names and without.
    "let guard~ = t.guard(~);",
    "let text~ = format!(\"{}\", e.0);",
    "let kept~ = &t.guard(~);",
    "let kept~ = (&t.guard(~).1, 1);",
    "let (ref kept~, _) = (t.guard(~), t.guard(~));",
    "let Kept~ = t.guard(~);",
    "let kept~ = borrowed!(t.guard(~));",
    "let twice = t.guard(~); let twice = 1;",
    "guard!(t.guard(~));",
    "trace!(t, \"~\");",
    "let boxed~ = vec![t.guard(~)];",
    "let shared~ = Arc::new(t.guard(~));",
    "_ = t.guard(~);",
    // Arguments in their order, with their expected types.
    "cx.announce_to(t.pass(~, self.peers.pop().unwrap()), Note(t.clone(), t.pass(~, self.peers.len() as i64)));",
    "cx.announce_to(self.peers[t.guard(~).1 as usize % 2], Note(t.clone(), self.peers.len() as i64));",
    "cx.try_announce_to(self.peers.first().copied().unwrap(), Text(t.clone(), &self.name[t.pass(~, 1)..])).ok();",
    "let back~: Any<Box<dyn Debug + Send + Sync>> = cx.announce(Any(t.clone(), Box::new(self.name.to_uppercase())));",
    "t.note(cx.announce(Note(t.clone(), t.guard(~).1 + self.name.chars().count() as i64)).1);",
    "cx.lend(self).announce_to(t.pass(~, peer), Note(t.clone(), t.guard(~).1));",
    "self.helper(t.guard(~), t.guard(~).1, t, cx);",
    // Reference counts.
    "t.note(Arc::strong_count(&self.shared));",
    "t.note(Arc::get_mut(&mut self.shared).is_some());",
    "t.note(count_unseen(&self.shared));",
    "cx.post(Shared(t.clone(), self.shared.clone()));",
    // Captures in format strings.
    "let width = &self.width; cx.announce(Note(t.clone(), ~)); t.note(format!(\"{:>width$}\", 1));",
    "let digits = &self.width; let name~ = &self.name; cx.announce(Note(t.clone(), ~)); t.note(format!(\"{name~:?} {:.digits$}\", 0.5));",
    // Fragments.
    "t.note((2 * $sum, -$sum, 9 - $sum, $sum.clone(), self.calls * $sum));",
    "if $test { t.note(~) } else if !$test && self.calls > 0 { t.note(~) }",
    "t.note(($number - 1, 0 - $number, i64::abs($number), literal!($number), self.calls<$number));",
    "t.note(match e.0 % 4 { bound @ $choice => bound, _ => 9 });",
    "t.note((match &(e.0 % 4) { &$single => 1, _ => 0 }, matches!(&self.calls, &$single)));",
    "t.note(<$list>::from([self.calls]));",
    "{ let object: &$object = &1_i64; t.note(object); }",
    "t.note($make(self.calls));",
    "t.note(1 + $block * 2); $block;",
    "$statement; t.note(~);",
    "{ $item t.note(local()); }",
    "let $name = self.calls; t.note($name + $token * 2);",
    "$label: for _ in 0..2 { loop { t.note(~); continue $label; } }",
    "{ #[$attribute] $visibility const LIMIT: i64 = 2 * $sum; t.note(LIMIT); }",
    "t.note((stringify!($sum), stringify!($test), stringify!($choice $list $make $number)));",
    "t.note(format!(\"{} {}\", self.calls * $sum, stringify!($sum)));",
    "t.note(described!(self.calls, 2 * $sum)); t.note(described!($sum, $test));",
    "t.note(vec![self.calls - $sum, literal!($number)]);",
];

/// What a handler ends with, which a fork may leave for later.
const LAST_ACTS: &[&str] = &[
    "cx.announce(Note(t.clone(), ~));",
    "cx.announce(Note(t.clone(), t.guard(~).1));",
    "cx.announce(Note(t.clone(), t.guard(~).number()));",
    "cx.announce(Note(t.clone(), (t.guard(~) == t.guard(~)) as i64));",
    "cx.announce(Note(t.clone(), number_in(&t.guard(~))));",
    "cx.announce(Note(t.clone(), first!(t.guard(~))));",
    "cx.announce(Note(t.clone(), [t.guard(~)][0].1 * $sum));",
    "cx.announce(Shared(t.clone(), self.shared.clone()));",
    "let alive = Arc::new(~); cx.announce(Peek(t.clone(), Arc::downgrade(&alive)));",
    "cx.announce(Text(t.clone(), &self.name));",
];

/// Surroundings for the last act `%`.
const AROUND: &[&str] = &[
    "match t.guard(~) { _ => { % } }",
    "match t.guard(~).1 { 0 => {} _ => { % } }",
    "match Some(t.guard(~)) { Some(Held) => { % } None => {} }",
    "if let Some(_) = Some(t.guard(~)) { % }",
    "if t.guard(~).1 > 0 { % }",
    "if t.guard(~).1 > 0 && let 1.. = t.guard(~).1 { % }",
    "match e.0 { _ if let 1.. = t.guard(~).1 => { % } _ => {} }",
    "{ % }",
];

fn any_statement(rng: &mut Rng) -> String {
    (*rng.choice(STATEMENTS).unwrap()).to_owned()
}

fn last_act(rng: &mut Rng) -> String {
    match rng.u8(..3) {
        0 => rng.choice(AROUND).unwrap().replace('%', &last_act(rng)),
        _ => (*rng.choice(LAST_ACTS).unwrap()).to_owned(),
    }
}

/// Names that end in `~` get the same number throughout `statement`, and each other `~` one of its own.
fn numbered(statement: &str, next: &mut u32) -> String {
    let (mut text, for_names) = (String::new(), *next);
    for piece in statement.split_inclusive('~') {
        *next += 1;
        let number = if piece.trim_end_matches('~').ends_with(char::is_alphabetic) { for_names } else { *next };
        text += &piece.replace('~', &number.to_string());
    }
    text
}

pub fn source(rng: &mut Rng) -> String {
    let (mut source, mut next) = (String::new(), 1);
    // Dealt from a deck, so that every seed has each statement.
    let mut deck = Vec::new();
    for number in 0..TYPES {
        let mut methods = [String::new(), String::new()];
        for index in 0..4 {
            let mut dealt = || {
                if deck.is_empty() {
                    deck = STATEMENTS.to_vec();
                    rng.shuffle(&mut deck);
                }
                deck.pop().unwrap().to_owned()
            };
            // Most statements keep an announcement from being left for later, so most bodies try one thing alone.
            let statements = match index {
                0 | 1 => vec![dealt(), LAST_ACTS[0].to_owned()],
                2 => vec![last_act(rng)],
                _ => vec![any_statement(rng), any_statement(rng), last_act(rng)],
            };
            let body: String = statements.iter().map(|statement| numbered(statement, &mut next) + "\n").collect();
            let method = format!(
                "fn on{index}(&mut self, e: &Round, cx: &mut Cx) {{\n\
                 self.calls += 1; let (t, peer) = (&e.1[self.number], self.peers[0]);\n{body}\n}}\n"
            );
            methods[0] += &format!("#[when] {method}");
            methods[1] += &method;
        }
        let helper = "fn helper(&mut self, _: Guard, number: i64, t: &Trace, cx: &mut Cx) {\n\
                      self.calls += 1; cx.announce(Note(t.clone(), number)); }";
        let [handlers, plain] = methods;
        let names: Vec<_> = FRAGMENTS.iter().map(|(name, _)| format!("${name}")).collect();
        let values: Vec<_> = FRAGMENTS.iter().map(|(_, values)| *rng.choice(*values).unwrap()).collect();
        source += &format!(
            "macro_rules! type_{number} {{ ({}) => {{\n\
             #[handler] impl Subject<{number}, true> {{\n{handlers}{helper}}}\n\
             const _: () = {{ use super::PlainCx as Cx; impl Subject<{number}, false> {{\n{plain}{helper}}} }};\n\
             }} }}\ntype_{number}!({});\n\
             #[test]\nfn type_{number}() {{ check::<{number}>([Subject::<{number}, false>::on0, \
             Subject::<{number}, false>::on1, Subject::<{number}, false>::on2, \
             Subject::<{number}, false>::on3]); }}\n",
            names.join(", "),
            values.join(", "),
        );
    }
    source
}
