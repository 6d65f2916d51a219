//! Handler types that use the outside world in many styles. Each use notes a number of its own.

use fastrand::Rng;

const TYPES: usize = 24;

/// Statements that put the number `#` outside.
const USES: &[&str] = &[
    "self.log.lock().unwrap().push(#);",
    "push(&self.log, #);",
    "{ let mut guard = self.log.lock().unwrap(); guard.push(#); }",
    "self.sender.send(#).unwrap();",
    "{ let sender = self.sender.clone(); sender.send(#).unwrap(); }",
    "(self.hook)(#);",
    "{ io::stdout().flush().unwrap(); self.journal.note(#); }",
    "writeln!(Printer(&self.journal), \"{}\", #).unwrap();",
    "put!(self.log, #);",
    "{ fn local(journal: &Journal, n: u32) { print!(\"\"); journal.note(n) } local(&self.journal, #); }",
    "{ macro_rules! local { ($n:expr) => { print!(\"\"); self.journal.note($n) } } local!(#); }",
    "self.record(#);",
    "[(&self.journal, #)].into_iter().for_each(Self::print);",
    "{ let print = Self::print; print((&self.journal, #)); }",
    "once!(self.record(#));",
];

/// Surroundings for the statement `$`.
const AROUND: &[&str] = &[
    "if (self.id + e.0) % 2 == 0 { $ }",
    "for _ in 0..e.0 % 3 { $ }",
    "(0..2).for_each(|_| { $ });",
    "match e.0 % 3 { 0 => {} _ => { $ } }",
    "{ let act = || { $ }; pause(e.0); act(); }",
    "{ pause(e.0 + self.id); $ }",
    "once!({ $ });",
];

fn statement(rng: &mut Rng, depth: u8) -> String {
    match rng.u8(..3) > depth {
        true => rng.choice(AROUND).unwrap().replace('$', &statement(rng, depth + 1)),
        false => rng.choice(USES).unwrap().replace('#', &format!("self.id + {}", rng.u32(..1000))),
    }
}

pub fn source(rng: &mut Rng) -> String {
    let mut source = String::new();
    for number in 0..TYPES {
        let (mut methods, mut calls) = (String::new(), String::new());
        for index in 0..3 {
            let statements: String = (0..rng.usize(1..3)).map(|_| statement(rng, 0) + "\n").collect();
            methods += &format!("#[when]\nfn on{index}(&self, e: &Round) {{\n{statements}}}\n");
            calls += &format!("object.on{index}(event); ");
        }
        source += &format!(
            "#[handler]\nimpl Subject<{number}> {{\n{methods}\
             fn record(&self, n: u32) {{ self.log.lock().unwrap().push(n) }}\n\
             fn print((journal, n): (&Journal, u32)) {{ print!(\"\"); journal.note(n) }}\n}}\n\
             #[test]\nfn type_{number}() {{ check::<{number}>(|object, event| {{ {calls}}}); }}\n"
        );
    }
    source
}
