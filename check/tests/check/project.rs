//! From a finding to its mend, in a small project.

use crate::{check, package, run};
use std::fs;

const SHOP: &str = "use std::sync::atomic::{AtomicU32, Ordering};

#[panini::event]
struct Sold;
struct Till;

#[panini::handler]
impl Till {
    #[when]
    fn ring(&self, _: &Sold) { // \u{1b}[2J
        next_number();
    }
}

fn next_number() -> u32 {
    static LAST: AtomicU32 = AtomicU32::new(0);
    LAST.fetch_add(1, Ordering::Relaxed)
}

fn main() {
    std::fs::write(\"started\", \"\").unwrap();
    panini::Runtime::new().register(Till);
}
";

#[test]
#[ignore = "builds panini"]
fn a_finding_names_its_place_and_each_mend_works() {
    let folder = package(SHOP, "");
    let (folder, program) = (folder.path(), folder.path().join("src/main.rs"));
    let found = run(&mut check(folder));
    assert_eq!(found.status, 1, "{}", found.stderr);
    for part in [
        "warning: `Till::ring` reaches an atomic",
        "--> src/main.rs:10:8",
        "it calls `shop::next_number`, at src/main.rs:11",
        "declare it `#[when(external)]`",
        "add \"shop::next_number::LAST\" to `allow`",
        "Checked 1 handler in 2 executables: 1 finding in 1",
    ] {
        assert!(found.stdout.contains(part), "{part} is not in {}", found.stdout);
    }
    assert!(!found.stdout.contains('\u{1b}') && !folder.join("started").exists());

    fs::write(&program, SHOP.replace("#[when]", "#[when(external)]")).unwrap();
    assert_eq!(run(&mut check(folder)).status, 0);

    fs::write(&program, SHOP.replace("#[when]", "#[when(isolated)]")).unwrap();
    let claimed = run(&mut check(folder));
    assert!(claimed.status == 1 && claimed.stdout.contains("is said to be isolated"), "{}", claimed.stdout);

    let allowing = package(SHOP, "[package.metadata.panini]\nallow = ['shop::next_number::LAST']");
    let allowed = run(&mut check(allowing.path()));
    assert!(allowed.status == 0 && allowed.stdout.contains("no finding"), "{}{}", allowed.stdout, allowed.stderr);

    fs::write(&program, SHOP.replace("Sold;", "Sold")).unwrap();
    let broken = run(&mut check(folder));
    assert!(broken.status == 2 && broken.stderr.contains("nothing was checked"), "{}", broken.stderr);
}
