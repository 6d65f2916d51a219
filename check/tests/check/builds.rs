//! It checks the build that its user means, and starts that as cargo would.

use crate::{check, package, run};
use std::fs;

/// Its handler is at fault only where the `cfg` holds.
fn shop(cfg: &str) -> String {
    format!(
        "#[panini::event]
struct Sold;
struct Till;

#[panini::handler]
impl Till {{
    #[when]
    fn ring(&self, _: &Sold) {{
        [()].map(count);
    }}
}}

fn count((): ()) {{
    #[cfg({cfg})]
    std::fs::remove_file(\"receipt\").ok();
}}

#[cfg_attr(test, test)]
pub fn main() {{
    panini::Runtime::new().register(Till);
}}
"
    )
}

#[test]
#[ignore = "builds panini"]
fn the_profile_and_the_configuration_count() {
    let settings =
        "[profile.release]\nlto = true\nstrip = true\n[profile.careful]\ninherits = 'release'\ndebug-assertions = true";
    let folder = package(&shop("not(debug_assertions)"), settings);
    let remapped = format!(
        "--config=build.rustflags=[{:?}]",
        format!("--remap-path-prefix={}=/elsewhere", folder.path().display())
    );
    for (flags, status) in [(&["--color=never"][..], 0), (&["--profile", "careful"], 0), (&["--release", &remapped], 1)]
    {
        let found = run(check(folder.path()).arg("--bins").args(flags));
        assert_eq!(found.status, status, "{flags:?}: {}", found.stderr);
        assert_eq!(
            found.stdout.contains("calls `std::fs::remove_file`, at src/main.rs:15"),
            status == 1,
            "{}",
            found.stdout
        );
        assert!(!found.stdout.contains("count::call"), "{}", found.stdout);
    }
    let foreign = run(check(folder.path()).args(["--config", "build.target='wasm32-wasip2'"]));
    assert!(foreign.status == 2 && foreign.stderr.contains("wasm32-wasip2 is not"), "{}", foreign.stderr);
}

const BUILD_SCRIPT: &str = r#"fn main() {
    let out = std::env::var("OUT_DIR").unwrap();
    std::fs::write(format!("{out}/beep.c"), "void beep(void) {}").unwrap();
    let compiled = std::process::Command::new("cc").current_dir(&out).args(["-shared", "-olibbeep.so", "beep.c"]).status();
    assert!(compiled.unwrap().success());
    println!("cargo::rustc-link-search=native={out}\ncargo::rustc-link-lib=beep");
}"#;

#[test]
#[ignore = "builds panini"]
fn a_library_may_be_shared_and_may_have_the_handlers() {
    let program = "unsafe extern \"C\" { safe fn beep(); }\nfn main() { beep(); shop::main(); }";
    let folder = package(program, "[lib]\ncrate-type = ['dylib']");
    fs::write(folder.path().join("src/lib.rs"), shop("true")).unwrap();
    fs::write(folder.path().join("build.rs"), BUILD_SCRIPT).unwrap();
    for selection in ["--bins", "--lib"] {
        let found = run(check(folder.path()).arg(selection));
        assert!(
            found.status == 1 && found.stdout.contains("1 handler in 1 executable"),
            "{}{}",
            found.stdout,
            found.stderr
        );
    }

    fs::write(folder.path().join("src/lib.rs"), "pub fn main() {}").unwrap();
    let empty = run(&mut check(folder.path()));
    assert!(empty.status == 2 && empty.stderr.contains("no handler was checked"), "{}", empty.stderr);
}
