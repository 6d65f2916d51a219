//! `cargo check` of 200 typical handlers, beside 200 structs that derive serde's two traits.

use crate::measure::{Contestant, race, timed};
use crate::table::{Table, Target};
use std::path::Path;
use std::process::Command;

/// Four handlers and a helper.
const TEMPLATE: &str = r#"
#[event]
pub struct Placed@<'a> { pub customer: &'a str, pub cents: u64, pub items: Vec<(String, u32)>, pub tax: u64 }

#[event]
pub struct Flagged@(pub u64);

pub struct Shop@ { pub limit: u64, pub total: u64, pub stock: HashMap<String, u32>, pub log: Vec<String> }

#[handler]
impl Shop@ {
    #[when]
    pub fn tax(&self, order: &mut Placed@) {
        order.tax = if order.cents > self.limit { order.cents / 5 } else { order.cents / 10 };
    }

    #[when]
    pub fn reserve(&mut self, order: &Placed@) -> Result<(), String> {
        for (name, count) in &order.items {
            let left = self.stock.get_mut(name).ok_or_else(|| format!("no {name}"))?;
            *left = left.checked_sub(*count).ok_or("sold out")?;
        }
        Ok(())
    }

    #[when]
    pub fn book(&mut self, order: &Placed@, cx: &mut Cx) {
        self.total += order.cents + order.tax;
        if self.is_large(order.cents) && !order.customer.is_empty() {
            cx.announce(Flagged@(order.cents));
        }
    }

    #[when]
    pub fn note(&mut self, flagged: &Flagged@) {
        self.log.push(format!("{} is over {}", flagged.0, self.limit));
        self.log.retain(|line| line.len() < 80);
    }

    fn is_large(&self, cents: u64) -> bool {
        cents > self.limit
    }
}
"#;

const RECORD: &str = "
#[derive(Serialize, Deserialize)]
pub struct Shop@ { pub limit: u64, pub total: u64, pub stock: HashMap<String, u32>, pub log: Vec<String> }
";

struct Project {
    name: &'static str,
    dependency: String,
    source: String,
    /// A piece of the source, and two others that take its place in turn.
    edit: (&'static str, [&'static str; 2]),
}

fn source(imports: &str, template: &str, count: usize) -> String {
    let items: String = (0..count).map(|number| template.replace('@', &number.to_string())).collect();
    format!("use std::collections::HashMap;\nuse {imports};\n{items}")
}

fn projects() -> [Project; 2] {
    let runtime = Path::new(env!("CARGO_MANIFEST_DIR")).join("../runtime");
    [
        Project {
            name: "handlers",
            dependency: format!("panini-rt = {{ path = {runtime:?} }}"),
            source: source("panini::{Cx, event, handler}", TEMPLATE, 50),
            edit: ("< 80", ["< 81", "< 82"]),
        },
        Project {
            name: "records",
            dependency: r#"serde = { version = "1", features = ["derive"] }"#.to_owned(),
            source: source("serde::{Deserialize, Serialize}", RECORD, 200),
            edit: ("limit: u64", ["limit: u32", "limit: u16"]),
        },
    ]
}

fn contestant(Project { name, dependency, source, edit }: Project, is_incremental: bool) -> Contestant<'static> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("target/compile").join(name);
    let manifest =
        format!("[package]\nname = {name:?}\nedition = \"2024\"\n[dependencies]\n{dependency}\n[workspace]\n");
    std::fs::create_dir_all(folder.join("src")).expect("the target folder can be written");
    std::fs::write(folder.join("Cargo.toml"), manifest).expect("the target folder can be written");
    let mut edits = edit.1.into_iter().cycle().map(move |new| source.replacen(edit.0, new, 1));
    let mut check = move || {
        std::fs::write(folder.join("src/lib.rs"), edits.next().unwrap_or_default())
            .expect("the target folder can be written");
        let mut cargo = Command::new(env!("CARGO"));
        cargo.args(["check", "--quiet", "--target-dir", "../target"]).current_dir(&folder);
        cargo.env("CARGO_INCREMENTAL", if is_incremental { "1" } else { "0" });
        timed(|| assert!(cargo.status().is_ok_and(|status| status.success())))
    };
    // Builds the dependencies.
    check();
    (name, Box::new(check))
}

pub fn compile() -> Table {
    let mut table = Table::new("`cargo check` of 200 handlers, over that of 200 structs with serde");
    for (case, is_incremental) in [("clean", false), ("after a one-line edit", true)] {
        let times = race(9, projects().map(|project| contestant(project, is_incremental)).into());
        let [(_, panini), (_, serde)] = times[..] else { unreachable!() };
        let figures = vec![("ratio", panini / serde), ("panini, s", panini / 1e9), ("serde, s", serde / 1e9)];
        table.add(case, Target::AtMost(0.7), figures);
    }
    table
}
