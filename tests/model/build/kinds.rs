//! Handler types that use all of `Cx`. Kind 0 is `Store`, which handles lead to.

use crate::calculus::{EVENTS, Method, Op, Target};
use fastrand::Rng;

const KINDS: usize = 60;
/// How many of the numbers in `op` a kind draws from.
const NO_CHANGE: usize = 66;
const FINE_CHANGES: usize = 74;
const ANY_CHANGE: usize = 89;
const FIELDS: [&str; 3] = ["a", "b", "c"];

pub fn source(rng: &mut Rng) -> String {
    let kinds: Vec<Vec<Method>> = (0..KINDS).map(|kind| methods(rng, kind)).collect();
    let table = format!("{kinds:?}").replace('[', "&[");
    let adders: String = (1..KINDS).map(|kind| format!("add::<{kind}>, ")).collect();
    let blocks: String = kinds.iter().enumerate().map(|(kind, methods)| block(kind, methods)).collect();
    format!("pub const KINDS: &[&[Method]] = {table};\npub(super) const ADDERS: &[Adder] = &[{adders}];\n{blocks}")
}

fn methods(rng: &mut Rng, kind: usize) -> Vec<Method> {
    let method = |index| {
        let name = format!("{}::m{kind}_{index}", if kind == 0 { "Store" } else { "Actor" }).leak();
        // Most changes to the registry serialise all around them, so most kinds have none of those.
        let operations = [NO_CHANGE, FINE_CHANGES, NO_CHANGE, FINE_CHANGES, NO_CHANGE, ANY_CHANGE][kind % 6];
        let shape = Shape { is_store: kind == 0, operations, loops: 0 };
        let last = (rng.u8(..4) == 0).then(|| Op::AnnounceLast(rng.usize(..EVENTS)));
        Method {
            name,
            event: rng.usize(..EVENTS),
            body: Vec::from_iter(body(rng, shape).iter().copied().chain(last)).leak(),
        }
    };
    (0..if kind == 0 { 4 } else { 1 + kind % 3 }).map(method).collect()
}

#[derive(Clone, Copy)]
struct Shape {
    is_store: bool,
    operations: usize,
    loops: usize,
}

fn body(rng: &mut Rng, shape: Shape) -> &'static [Op] {
    let length = rng.usize(if shape.loops == 0 { 1..5 } else { 1..4 });
    std::iter::repeat_with(|| op(rng, shape)).flatten().take(length).collect::<Vec<_>>().leak()
}

fn op(rng: &mut Rng, shape: Shape) -> Option<Op> {
    let (field, event, is_top) = (rng.usize(..3), rng.usize(..EVENTS), shape.loops == 0);
    let targets = [Target::Any, Target::Near, Target::Near, Target::Far, Target::Far];
    let target = if shape.is_store { Target::Any } else { targets[rng.usize(..5)] };
    let inner = Shape { loops: shape.loops + 1, ..shape };
    Some(match rng.usize(..shape.operations) {
        0..3 => Op::Read(field),
        3..5 if is_top => Op::Write(field),
        5..7 | 52..55 if is_top => Op::Assign(field),
        7..10 => Op::ReadEvent(field),
        10..13 if is_top => Op::WriteEvent(field),
        13..18 => Op::Peek(target, field),
        18..23 => Op::Poke(target, field),
        23 if is_top && !shape.is_store => Op::Repoint,
        24..26 => Op::External,
        26..30 => Op::Announce(event),
        30..33 => Op::TryAnnounce(event),
        33..36 => Op::Post(event),
        36 if !shape.is_store => Op::Defer(field),
        37..40 if shape.loops < 2 => Op::Forall(body(rng, inner)),
        40..42 if shape.loops < 2 => Op::DoAll(body(rng, inner), body(rng, inner)),
        42 => Op::Panic,
        43 if is_top => Op::Error,
        44..48 if is_top => Op::Append,
        48 => Op::ReadList,
        49..52 => Op::Print,
        55..57 if is_top => Op::Local,
        57..60 if is_top => Op::Lend(event, rng.bool()),
        60..62 => Op::AnnounceTo(event),
        62..64 => Op::AnnounceOwn(event),
        64..66 => Op::HasHandlers(event),
        66..70 => Op::Spawn(rng.usize(1..KINDS), rng.i32(-1..=1)),
        70..74 => Op::UnregisterSelf,
        74..78 => Op::Register,
        78..82 => Op::Unregister,
        82..84 => Op::Remove,
        84..86 => Op::Escape(field),
        86..89 => Op::RemoveSelf,
        _ => return None,
    })
}

fn block(kind: usize, methods: &[Method]) -> String {
    let method = |(index, method): (usize, &Method)| {
        let mutable = |test: fn(&Op) -> bool| if method.any(test) { "mut " } else { "" };
        let this = mutable(|op| matches!(op, Op::Write(_) | Op::Assign(_) | Op::Repoint | Op::Lend(_, true)));
        let options = if method.any(|op| *op == Op::Local) { "(local)" } else { "" };
        let event = mutable(|op| matches!(op, Op::WriteEvent(_) | Op::Append));
        let (number, statements) = (method.event, statements(method.body));
        format!(
            "#[when{options}] fn m{kind}_{index}(&{this}self, e: &{event}Ev<{number}>, cx: &mut Cx) -> Result<(), &'static str> {{
            let mut run = Run::of(&self.world.journal, e.header, self.id, {index});\n{statements}Ok(()) }}\n"
        )
    };
    let methods: String = methods.iter().enumerate().map(method).collect();
    let name = if kind == 0 { "Store".to_owned() } else { format!("Actor<{kind}>") };
    format!("#[handler]\nimpl {name} {{\n{methods}}}\n")
}

fn statements(body: &[Op]) -> String {
    body.iter().map(|op| format!("if run.takes(Odds::{:?}) {{ {} }}\n", op.odds(), statement(op))).collect()
}

fn statement(op: &Op) -> String {
    let pick = "let store = run.pick();";
    let any = "self.world.store(store)";
    let aim = |target| match target {
        Target::Near => ("let store = self.world.number(self.near);", "self.near"),
        Target::Far => ("let store = self.world.number(self.far);", "self.far"),
        Target::Any => (pick, any),
    };
    let item = |index: &str, body| format!("{{ let mut run = run.item({index});\n{}run.digest() }}", statements(body));
    match *op {
        Op::Read(field) => format!("run.observe(Place::Field(self.id, {field}), self.{});", FIELDS[field]),
        Op::Write(field) => format!("run.change(Place::Field(self.id, {field}), &mut self.{});", FIELDS[field]),
        Op::Assign(field) => {
            format!("self.{0} = run.written(Place::Field(self.id, {field}), self.{0});", FIELDS[field])
        }
        Op::Local => "change_local(&mut run);".to_owned(),
        Op::ReadEvent(field) => format!("run.observe(Place::Field(e.header.id, {field}), e.{});", FIELDS[field]),
        Op::WriteEvent(field) => {
            format!("e.{0} = run.written(Place::Field(e.header.id, {field}), e.{0});", FIELDS[field])
        }
        Op::Peek(target, field) => {
            let (store, handle) = aim(target);
            format!("{store} run.observe(Place::Field(store, {field}), cx.read({handle}).{});", FIELDS[field])
        }
        Op::Poke(target, field) => {
            let (store, handle) = aim(target);
            format!("{store} run.change(Place::Field(store, {field}), &mut cx.write({handle}).{});", FIELDS[field])
        }
        Op::Escape(field) => format!("{pick} escape(cx, {any}, &mut run, {field});"),
        Op::Repoint => format!("{pick} self.near = {any};"),
        Op::Append => "e.list.push(run.digest());".to_owned(),
        Op::ReadList => "run.mix(sum(e.list.iter().copied()));".to_owned(),
        Op::External => {
            "run.change(Place::Outside, &mut self.world.outside.lock().unwrap()); run.mix(*TERMINAL.lock().unwrap());"
                .to_owned()
        }
        Op::Print => "println!(\"{}\", run.digest());".to_owned(),
        Op::AnnounceLast(event) => format!("cx.announce(Ev::<{event}>::new(run.announce()));"),
        Op::Announce(event) => {
            format!("let done = cx.announce(Ev::<{event}>::new(run.announce())); run.mix(done.sum());")
        }
        Op::Lend(event, is_all) => format!(
            "let done = cx.lend({}).announce(Ev::<{event}>::new(run.announce())); run.mix(done.sum());",
            if is_all { "self" } else { "&*self" },
        ),
        Op::AnnounceTo(event) => format!(
            "{pick} let target = {any}; let done = cx.announce_to(target, Ev::<{event}>::new(run.announce())); run.mix(done.sum());"
        ),
        Op::AnnounceOwn(event) => format!(
            "let done = cx.announce_to(cx.own_handle::<Self>(), Ev::<{event}>::new(run.announce())); run.mix(done.sum());"
        ),
        Op::HasHandlers(event) => format!("run.mix(cx.has_handlers::<Ev<{event}>>().into());"),
        Op::RemoveSelf => "cx.remove_self(); run.registered(true);".to_owned(),
        Op::TryAnnounce(event) => format!(
            "let mut done = Ev::<{event}>::new(run.announce()); let result = cx.try_announce_mut(&mut done); \
             run.mix(done.sum()); run.mix_failures(&names(result));"
        ),
        Op::Post(event) => format!("cx.post(Ev::<{event}>::new(run.header()));"),
        Op::Defer(field) => format!("{pick} cx.defer(deferred({any}, run.item(0), {field}));"),
        Op::Forall(body) => {
            format!(
                "for digest in cx.forall(0..run.width(), |index, cx| {}) {{ run.mix(digest); }}",
                item("index", body)
            )
        }
        Op::DoAll(first, second) => format!(
            "let (first, second) = cx.do_all(|cx| {}, |cx| {}); run.mix(first); run.mix(second);",
            item("0", first),
            item("1", second)
        ),
        Op::Spawn(kind, priority) => format!(
            "{pick} let spawned = cx.register(Registration::new(Actor::<{kind}>::new(run.fresh_id(), &self.world, store, 0)).priority({priority})); \
             self.world.adopt(spawned); run.spawned();"
        ),
        Op::Register => format!("{pick} cx.register({any}); run.registered(true);"),
        Op::Unregister => format!("{pick} let was = cx.unregister({any}); run.registered(was);"),
        Op::UnregisterSelf => "cx.unregister_self();".to_owned(),
        Op::Remove => format!("{pick} let was = cx.remove({any}).is_some(); run.registered(was);"),
        Op::Panic => "std::panic::resume_unwind(Box::new(()));".to_owned(),
        Op::Error => "return Err(\"an error\");".to_owned(),
    }
}
