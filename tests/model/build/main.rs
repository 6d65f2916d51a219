//! Writes seeded random handlers as Rust source, for the real macros to expand.

#[allow(dead_code, reason = "the names are only printed here")]
#[path = "../src/calculus.rs"]
mod calculus;
#[allow(dead_code, reason = "the names are only printed here")]
#[path = "../src/keys/calculus.rs"]
mod key_calculus;
mod keys;
mod kinds;
mod meaning;
mod outside;
mod plain;

use std::path::PathBuf;
use std::{env, fs};

fn main() -> std::io::Result<()> {
    println!("cargo::rerun-if-changed=build");
    println!("cargo::rerun-if-env-changed=PANINI_SOURCE_SEED");
    let seed = env::var("PANINI_SOURCE_SEED").map_or(0, |seed| seed.parse().expect("PANINI_SOURCE_SEED is a number"));
    let folder = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));
    fs::write(folder.join("keys.rs"), keys::source(&mut fastrand::Rng::with_seed(seed)))?;
    fs::write(folder.join("kinds.rs"), kinds::source(&mut fastrand::Rng::with_seed(seed)))?;
    fs::write(folder.join("meaning.rs"), meaning::source(&mut fastrand::Rng::with_seed(seed)))?;
    fs::write(folder.join("outside.rs"), outside::source(&mut fastrand::Rng::with_seed(seed)))?;
    fs::write(folder.join("plain.rs"), plain::source(&mut fastrand::Rng::with_seed(seed)))
}
