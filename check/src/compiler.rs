//! Stands between cargo and rustc. Unlike `RUSTFLAGS`, that leaves the user's own flags as they are.

use anyhow::{Context, Result};
use std::ffi::OsString;
use std::path::Path;
use std::process::{Command, ExitCode};

/// The variable that says where the IR goes, and that this process is such a wrapper.
pub const FOLDER: &str = "PANINI_CHECK_IR";

/// In an executable's symbols, this comes before the stem of its files in that folder.
pub const STEM_SYMBOL: &str = "panini_check_stem_";

/// Each call stays a call, and each crate is one module with the lines of its code.
const FLAGS: [&str; 8] = [
    "--cfg=panini_check",
    "-Copt-level=0",
    "-Cno-prepopulate-passes",
    "-Ccodegen-units=1",
    "-Cdebuginfo=line-tables-only",
    "-Csplit-debuginfo=off",
    "-Cstrip=debuginfo",
    "-Csymbol-mangling-version=v0",
];

pub fn run(folder: &Path) -> Result<ExitCode> {
    let arguments: Vec<OsString> = std::env::args_os().skip(1).collect();
    let (rustc, rest) =
        arguments.split_first().with_context(|| format!("{FOLDER} is set, but no compiler is named; unset it"))?;
    let words: Vec<_> = rest.iter().map(|word| word.to_string_lossy()).collect();
    let after = |flag: &'static str| words.windows(2).filter(move |pair| pair[0] == flag).map(|pair| &*pair[1]);

    let mut command = Command::new(rustc);
    // Build scripts that try something out with the compiler also come through here.
    let is_built = words.iter().any(|word| word.starts_with("--emit=dep-info") && word.contains("link"));
    command.args(rest);
    if let Some(name) = after("--crate-name").next().filter(|_| is_built && after("--target").next().is_some()) {
        let suffix = after("-C").find_map(|option| option.strip_prefix("extra-filename=")).unwrap_or_default();
        let stem = format!("{name}{suffix}");
        let libraries =
            after("--extern").filter_map(|library| library.split_once('=')).map(|(_, path)| Path::new(path));
        let libraries = libraries.filter(|path| path.extension().is_some_and(|kind| kind == "rlib" || kind == "rmeta"));
        let stems =
            libraries.filter_map(|path| Some(format!("{}\n", path.file_stem()?.to_str()?.strip_prefix("lib")?)));
        let list = folder.join(format!("{stem}.links"));
        std::fs::write(&list, stems.collect::<String>()).with_context(|| format!("cannot write {}", list.display()))?;

        let mut emit = OsString::from("--emit=llvm-ir=");
        emit.push(folder.join(format!("{stem}.ll")));
        command.args(FLAGS).arg(emit).arg(format!("-Clink-arg=-Wl,--defsym={STEM_SYMBOL}{}=0", stem.replace('-', ".")));
    }
    let status = command.status().with_context(|| format!("cannot start {}", rustc.display()))?;
    Ok(ExitCode::from(status.code().and_then(|code| u8::try_from(code).ok()).unwrap_or(1)))
}
