//! `cargo check` of 200 typical handlers, with the attributes and without.

use crate::measure::{Contestant, race, timed};
use crate::table::{Table, Target};
use std::path::{Path, PathBuf};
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

const PLAIN_CX: &str = "pub struct Cx; impl Cx { pub fn announce<E>(&mut self, event: E) -> E { event } }";

fn project(name: &str, with_macros: bool) -> std::io::Result<(PathBuf, String)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let folder = root.join("target/compile").join(name);
    std::fs::create_dir_all(folder.join("src"))?;
    let dependency = format!("panini-rt = {{ path = {:?} }}", root.join("../runtime"));
    let manifest =
        format!("[package]\nname = {name:?}\nedition = \"2024\"\n[dependencies]\n{dependency}\n[workspace]\n");
    std::fs::write(folder.join("Cargo.toml"), manifest)?;

    let blocks: String = (0..50).map(|number| TEMPLATE.replace('@', &number.to_string())).collect();
    let source = match with_macros {
        true => format!("use panini::{{Cx, event, handler}};{blocks}"),
        false => format!("{PLAIN_CX}{blocks}").replace("#[event]", "").replace("#[handler]", "").replace("#[when]", ""),
    };
    Ok((folder, format!("use std::collections::HashMap;\n{source}")))
}

pub fn compile() -> Table {
    let contestant = |name: &'static str, with_macros| -> Contestant<'static> {
        let (folder, source) = project(name, with_macros).expect("the target folder can be written");
        let check = move || {
            std::fs::write(folder.join("src/lib.rs"), &source).expect("the target folder can be written");
            let mut cargo = Command::new(env!("CARGO"));
            cargo
                .args(["check", "--quiet", "--target-dir", "../target"])
                .env("CARGO_INCREMENTAL", "0")
                .current_dir(&folder);
            timed(|| assert!(cargo.status().is_ok_and(|status| status.success())))
        };
        // Builds the dependencies.
        check();
        (name, Box::new(check))
    };
    let times = race(5, vec![contestant("plain", false), contestant("macros", true)]);
    let figures =
        vec![("ratio", times[1].1 / times[0].1), ("with, s", times[1].1 / 1e9), ("without, s", times[0].1 / 1e9)];
    let mut table = Table::new("`cargo check`, with the attributes and without");
    table.add("200 handlers", Target::AtMost(3.0), figures);
    table
}
