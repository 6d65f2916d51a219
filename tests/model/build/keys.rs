//! Handlers with keys, in the styles from which those are inferred. Most can go by key, and some have one thing in
//! their way.

use crate::key_calculus::{Key, Op, Use, Who, World};
use fastrand::Rng;

const WORLDS: usize = 48;

pub fn source(rng: &mut Rng) -> String {
    let worlds = Vec::from_iter((0..WORLDS).map(|number| world(rng, number)));
    let (mut owners, mut cell, mut runners) = (String::new(), String::new(), String::new());
    for (number, World { requests, tick, hit }) in worlds.iter().enumerate() {
        let mut writer = Writer { rng, world: number, helpers: String::new() };
        let methods = requests.iter().enumerate().map(|(index, &(body, declares))| {
            let options = if declares { "(keys(map0[e.sum()], map0[e.second]))" } else { "" };
            let writes = body.iter().any(|op| matches!(op, Op::Answer | Op::ChangeKey | Op::ChangePayer));
            let event = if writes { "&mut Request" } else { "&Request" };
            writer.method(
                options,
                &format!("request{index}"),
                event,
                &format!("Run::of_owner(e.header, {index})"),
                body,
            )
        });
        let methods: String = methods.collect();
        owners += &format!("#[handler]\nimpl Owner<{number}> {{\n{methods}{}}}\n", writer.helpers);
        let event = format!("&{}Tick<{number}>", if tick.contains(&Op::Append) { "mut " } else { "" });
        cell += &writer.method("", &format!("tick{number}"), &event, "Run::of_cell(e.header, self.id)", tick);
        let start = "Run::of_cell(e.header, self.id)";
        cell += &writer.method("", &format!("hit{number}"), &format!("&Hit<{number}>"), start, hit);
        runners += &format!("runner::<{number}>(), ");
    }
    let table = format!("{worlds:?}").replace('[', "&[");
    let table = ["First", "Second", "Sum"].iter().fold(table, |table, key| table.replace(key, &format!("Key::{key}")));
    let table = table.replace(", Get)", ", Use::Get)").replace("Use(", "Op::Use(").replace("Get(", "Op::Get(");
    format!(
        "pub const WORLDS: &[World] = {table};\npub(super) const RUNNERS: &[Runner] = &[{runners}];\n\
         {owners}#[handler]\nimpl Cell {{\n{cell}}}\n"
    )
}

fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}

fn world(rng: &mut Rng, number: usize) -> World {
    let request = |index| {
        let style = if index == 0 { number % 6 } else { rng.usize(..7) };
        let declares = style == 5;
        let mut body =
            body(rng, |rng| request_op(rng, style), if style == 3 { Who::Table } else { Who::Payee }, style != 0);
        body.splice(..0, declares.then_some(Op::Put(0, Key::Sum)));
        body.retain(|op| !declares || *op != Op::Len(0));
        (&*body.leak(), declares)
    };
    let requests = Vec::from_iter((0..1 + number / 6 % 3).map(request)).leak();
    let tick = |rng: &mut Rng| match rng.u8(..20) {
        0..10 => Op::Use(pick(rng, &[Who::Near, Who::Near, Who::Friends]), any_use(rng)),
        10..13 => Op::Own,
        13..16 => pick(rng, &[Op::Append, Op::Befriend, Op::RemoveSelf, Op::RemoveSelf, Op::UnregisterSelf]),
        _ => common_op(rng),
    };
    let hit = |rng: &mut Rng| match rng.u8(..12) {
        0..2 => Op::Use(Who::Other, pick(rng, &[Use::Read, Use::Write, Use::GetMut, Use::Contains, Use::PostTo])),
        2 => pick(rng, &[Op::RemoveSelf, Op::RemoveSelf, Op::UnregisterSelf]),
        3..6 => common_op(rng),
        _ => Op::Own,
    };
    let (tick, hit) = (body(rng, tick, Who::Near, true).leak(), body(rng, hit, Who::Other, false).leak());
    World { requests, tick, hit }
}

/// If it `may_end` with an announcement, that goes to the `last`.
fn body(rng: &mut Rng, op: impl Fn(&mut Rng) -> Op, last: Who, may_end: bool) -> Vec<Op> {
    let mut body = Vec::from_iter((0..rng.usize(2..6)).map(|_| op(rng)));
    body.extend((may_end && rng.u8(..3) == 0).then_some(Op::Use(last, Use::AnnounceLast)));
    body
}

fn any_use(rng: &mut Rng) -> Use {
    use Use::*;
    pick(rng, &[Read, Write, Write, Get, GetMut, GetMut, Contains, Remove, Repoint, Announce, Announce, PostTo, PostTo])
}

fn common_op(rng: &mut Rng) -> Op {
    let rare = pick(rng, &[Op::AnnounceNote, Op::Print]);
    pick(rng, &[Op::PostNote, Op::PostNote, Op::Print, Op::Panic, Op::Panic, Op::Error, rare])
}

/// The styles are: maps, handles, both, a router, a loop, declared keys, and working keys out.
fn request_op(rng: &mut Rng, style: usize) -> Op {
    let (map, key) = (rng.usize(..2), pick(rng, &[Key::First, Key::Second]));
    let key = if style == 5 && map == 0 && rng.u8(..6) > 0 { pick(rng, &[Key::Sum, Key::Second]) } else { key };
    let of_map = pick(rng, &[Op::Get(map, key), Op::Put(map, key), Op::Put(map, key), Op::Delete(map, key)]);
    let of_handle =
        if rng.u8(..8) == 0 { Op::Both } else { Op::Use(pick(rng, &[Who::Payer, Who::Payee]), any_use(rng)) };
    match (style, rng.u8(..20)) {
        (_, 0) => {
            pick(rng, &[Op::Len(map), Op::Own, Op::ChangeKey, Op::ChangePayer, Op::Put(map, Key::Sum), Op::Spawn])
        }
        (_, 1..5) => common_op(rng),
        (_, 5..7) => Op::Answer,
        (0 | 5, _) | (2, ..14) => of_map,
        (1 | 2, _) => of_handle,
        (3, ..12) => pick(rng, &[Op::Own, Op::Spawn]),
        (3, _) => Op::Use(Who::Table, Use::PostTo),
        (4, _) => {
            let op = |rng: &mut Rng| match rng.u8(..6) {
                0 => pick(rng, &[Op::Print, Op::Panic, Op::PostNote]),
                _ => Op::Use(Who::Item, any_use(rng)),
            };
            Op::Forall(body(rng, op, Who::Item, false).leak())
        }
        _ => pick(rng, &[Op::ChangeKey, Op::ChangePayer]),
    }
}

struct Writer<'a> {
    rng: &'a mut Rng,
    world: usize,
    helpers: String,
}

impl Writer<'_> {
    fn method(&mut self, options: &str, name: &str, event: &str, start: &str, body: &[Op]) -> String {
        // A handler that returns a `Result` has no last act.
        let (result, end) =
            if body.contains(&Op::Error) { ("-> Result<(), &'static str>", "Ok(())") } else { ("", "") };
        let statements = self.statements(body);
        format!(
            "#[when{options}] fn {name}(&mut self, e: {event}, cx: &mut Cx) {result} {{\n\
             let mut run = {start};\n{statements}{end} }}\n"
        )
    }

    fn statements(&mut self, body: &[Op]) -> String {
        body.iter().map(|op| format!("if run.takes({}) {{ {} }}\n", op.rarity(), self.statement(op))).collect()
    }

    /// `code` has `MAP` and `KEY`, which is a `u32`.
    fn look_up(&mut self, map: usize, key: Key, codes: &[&str]) -> String {
        let code = pick(self.rng, codes).replace("MAP", &format!("self.map{map}"));
        let (path, pattern) = match key {
            Key::First => ("e.first.0", "first: (key, _)"),
            Key::Second => ("e.second", "second: key"),
            Key::Sum => return code.replace("KEY", "e.sum()"),
        };
        match self.rng.u8(..7) {
            0 => format!("let key = {path}; {}", code.replace("KEY", "key")),
            1 => format!("let Request {{ {pattern}, .. }} = *e; {}", code.replace("KEY", "key")),
            2 => format!("let key = &{path}; {}", code.replace("KEY", "*key")),
            3 => code.replace("KEY", &format!("{path}.clone()")),
            4 => code.replace("KEY", &format!("({path} as u32)")),
            5 => {
                let (name, code) = (format!("help{}", self.helpers.len()), code.replace("KEY", "key"));
                self.helpers += &format!("fn {name}(&mut self, key: u32, run: &mut Run) {{ {code} }}\n");
                format!("self.{name}({path}, &mut run);")
            }
            _ => code.replace("KEY", path),
        }
    }

    fn with_handle(&mut self, who: Who, what: Use) -> String {
        let hit = format!("Hit::<{}> {{ header: run.header(), other: OTHER }}", self.world);
        let code = match what {
            Use::Read => "run.mix(cx.read(H).value);".to_owned(),
            Use::Write => "run.change(&mut cx.write(H).value);".to_owned(),
            Use::Get => "run.mix(cx.get(H).map_or(0, |cell| cell.value));".to_owned(),
            Use::GetMut => "if let Some(cell) = cx.get_mut(H) { run.change(&mut cell.value); }".to_owned(),
            Use::Contains => "run.mix(cx.contains(H).into());".to_owned(),
            Use::Remove => "run.mix(cx.remove(H).map_or(0, |cell| cell.value));".to_owned(),
            Use::Repoint => "cx.write(H).near = None;".to_owned(),
            Use::Announce => format!("let hit = {hit}; run.mix(cx.try_announce_to(H, hit).is_ok().into());"),
            Use::PostTo => format!("cx.post_to(H, {hit});"),
            Use::AnnounceLast => format!("cx.announce_to(H, {hit});"),
        };
        let (binding, other) = match who {
            Who::Payer => {
                (pick(self.rng, &["let handle = e.payer;", "let Request { payer: handle, .. } = *e;"]), "e.payee")
            }
            Who::Payee => ("let handle = e.payee;", "e.payer"),
            Who::Table => ("let handle = self.table[run.pick(self.table.len())];", "e.payer"),
            Who::Near => ("if let Some(handle) = self.near", "handle"),
            Who::Friends => {
                (pick(self.rng, &["for &handle in &self.friends", "for &handle in self.friends.iter()"]), "handle")
            }
            Who::Other => ("let handle = e.other;", "handle"),
            Who::Item => ("", "handle"),
        };
        // No cell is used while one of its handlers is running, so the reference needs no rule for that.
        let guard = if who == Who::Other { "if Some(handle) != self.own && run.has_fuel()" } else { "" };
        format!("{binding} {{ {guard} {{ {} }} }}", code.replace("OTHER", other).replace("(H", "(handle"))
    }

    fn statement(&mut self, op: &Op) -> String {
        let code = match *op {
            Op::Get(map, key) => {
                let indexing = "run.mix(if MAP.contains_key(&KEY) { MAP[&KEY] } else { 0 });";
                return self.look_up(map, key, &["run.mix(MAP.get(&KEY).copied().unwrap_or(0));", indexing]);
            }
            Op::Put(map, key) => {
                let insert = "let mut value = MAP.get(&KEY).map_or(0, |old| *old); run.change(&mut value); MAP.insert(KEY, value);";
                return self.look_up(map, key, &["run.change(MAP.entry(KEY).or_default());", insert]);
            }
            Op::Delete(map, key) => return self.look_up(map, key, &["run.mix(MAP.remove(&KEY).unwrap_or(0));"]),
            Op::Len(map) => return format!("run.mix(self.map{map}.len() as u64);"),
            Op::Use(who, what) => return self.with_handle(who, what),
            Op::Forall(body) => {
                let item = format!("{{ let mut run = run.item(index);\n{}run.digest() }}", self.statements(body));
                return format!(
                    "for digest in cx.forall(e.many.clone(), |(index, handle), cx| {item}) {{ run.mix(digest); }}"
                );
            }
            Op::Both => "for cell in cx.write_many([e.payer, e.payee]) { run.change(&mut cell.value); }",
            Op::Own => "run.change(&mut self.value);",
            Op::Answer => "e.answer = run.digest();",
            Op::ChangeKey => "e.first.0 = run.pick(KEYS) as u32;",
            Op::ChangePayer => "e.payer = e.payee;",
            Op::Befriend => "self.near = self.friends.first().copied();",
            Op::Append => "e.list.push(run.digest());",
            Op::Spawn => "let cell = cx.register(Cell::new(run.digest())); self.table.push(cell);",
            Op::RemoveSelf => "cx.remove_self();",
            Op::UnregisterSelf => "cx.unregister_self();",
            Op::PostNote => "cx.post(Note(run.digest()));",
            Op::AnnounceNote => "let note = cx.announce(Note(run.digest())); run.mix(note.0);",
            Op::Print => "println!(\"{}\", run.digest());",
            Op::Panic => "std::panic::resume_unwind(Box::new(()));",
            Op::Error => "return Err(\"an error\");",
        };
        code.to_owned()
    }
}
