//! Programs that must not compile, with what rustc says. `TRYBUILD=overwrite` renews the messages.

/// The messages are those of one rustc, the workspace's.
fn is_the_pinned_compiler() -> bool {
    let version = std::process::Command::new("rustc").arg("--version").output().unwrap().stdout;
    version.starts_with(concat!("rustc ", env!("CARGO_PKG_RUST_VERSION"), ".").as_bytes())
}

#[test]
fn compile_fail() {
    if is_the_pinned_compiler() {
        trybuild::TestCases::new().compile_fail("compile_fail/*/*.rs");
    } else {
        assert!(std::env::var_os("CI").is_none(), "CI must run these, with Rust {}", env!("CARGO_PKG_RUST_VERSION"));
        eprintln!("skipped: the messages are those of Rust {}", env!("CARGO_PKG_RUST_VERSION"));
    }
}
