//! Stands between cargo and rustc. Unlike `RUSTFLAGS`, that leaves the user's own flags as they are.

use anyhow::{Context, Result};
use std::ffi::OsString;
use std::io::Write;
use std::path::Path;
use std::process::{Command, ExitCode};

/// The variable that says where the IR goes, and that this process is such a wrapper.
pub const FOLDER: &str = "PANINI_CHECK_IR";

/// If this variable names a file, each target that cargo asks about is added to that.
pub const TARGET_LIST: &str = "PANINI_CHECK_TARGETS";

/// In an executable's symbols, this comes before the stem of its files in that folder.
pub const STEM_SYMBOL: &str = "panini_check_stem_";

/// Each call stays a call, and each crate is one module with the lines of its code.
const FLAGS: [&str; 9] = [
    "--cfg=panini_check",
    "--emit=llvm-ir",
    "-Copt-level=0",
    "-Cno-prepopulate-passes",
    "-Ccodegen-units=1",
    "-Cdebuginfo=line-tables-only",
    "-Csplit-debuginfo=off",
    "-Cstrip=debuginfo",
    "-Csymbol-mangling-version=v0",
];

/// These would move code between modules or out of the executable, or hide its files.
const DROPPED: [&str; 5] = ["-Clinker-plugin-lto", "-Clto", "-Cprefer-dynamic", "--remap-path-", "-Zremap-"];

/// rustc's arguments, with each option and its value as one.
struct Arguments(Vec<OsString>);

impl Arguments {
    fn new(words: &[OsString]) -> Self {
        let (mut words, mut all) = (words.iter(), Vec::new());
        while let Some(word) = words.next() {
            let mut argument = word.clone();
            let is_long = [
                "--crate-name",
                "--crate-type",
                "--extern",
                "--out-dir",
                "--remap-path-prefix",
                "--remap-path-scope",
                "--target",
            ]
            .iter()
            .any(|option| word == option);
            if is_long || word == "-C" || word == "-Z" {
                argument.push(if is_long { "=" } else { "" });
                argument.extend(words.next().map(OsString::as_os_str));
            }
            all.push(argument);
        }
        Self(all)
    }

    fn values(&self, option: &'static str) -> impl Iterator<Item = &str> {
        self.0.iter().filter_map(move |argument| argument.to_str()?.strip_prefix(option))
    }

    fn last(&self, option: &'static str) -> Option<&str> {
        self.values(option).last()
    }

    /// Has a program link each `dylib` of Rust's statically, since only then does it list that one's handlers too.
    fn link_statically(&mut self) {
        if self.values("--crate-type=").any(|kind| kind == "dylib") {
            self.0.push("--crate-type=rlib".into());
        }
        for argument in &mut self.0 {
            let shared =
                argument.to_str().and_then(|text| text.strip_prefix("--extern=")?.strip_suffix(".so")?.split_once('='));
            if let Some((name, path)) = shared.filter(|(_, path)| Path::new(&format!("{path}.rlib")).exists()) {
                *argument = format!("--extern={name}={path}.rlib").into();
            }
        }
    }

    /// The stems of the libraries that it names, one on each line.
    fn links(&self) -> String {
        let libraries =
            self.values("--extern=").filter_map(|library| library.split_once('=')).map(|(_, path)| Path::new(path));
        let libraries = libraries.filter(|path| path.extension().is_some_and(|kind| kind == "rlib" || kind == "rmeta"));
        libraries.filter_map(|path| Some(format!("{}\n", path.file_stem()?.to_str()?.strip_prefix("lib")?))).collect()
    }
}

pub fn run(folder: &Path) -> Result<ExitCode> {
    let words: Vec<OsString> = std::env::args_os().skip(1).collect();
    let (rustc, words) =
        words.split_first().with_context(|| format!("{FOLDER} is set, but no compiler is named; unset it"))?;
    let compile = |arguments: &[OsString]| {
        let status = Command::new(rustc)
            .args(arguments)
            .status()
            .with_context(|| format!("cannot start {}", rustc.display()))?;
        anyhow::Ok(status.code().and_then(|code| u8::try_from(code).ok()).unwrap_or(1))
    };
    let mut arguments = Arguments::new(words);
    if let Some((list, target)) = std::env::var_os(TARGET_LIST).zip(arguments.last("--target=")) {
        writeln!(std::fs::File::options().create(true).append(true).open(list)?, "{target}")?;
    }
    // Build scripts that try something out with the compiler also come through here.
    let is_built = arguments.values("--emit=dep-info").any(|kinds| kinds.contains("link"));
    let (true, Some(name), Some(out), Some(_)) =
        (is_built, arguments.last("--crate-name="), arguments.last("--out-dir="), arguments.last("--target="))
    else {
        return compile(words).map(ExitCode::from);
    };
    let stem = format!("{name}{}", arguments.last("-Cextra-filename=").unwrap_or_default());
    let (made, list) = (Path::new(out).join(format!("{stem}.ll")), folder.join(format!("{stem}.links")));

    // Unless it is told, rustc has debug assertions just where it does not optimise.
    if arguments.last("-Copt-level=").is_some_and(|level| level != "0") {
        arguments.0.insert(0, "-Cdebug-assertions=off".into());
    }
    arguments.0.retain(|argument| !DROPPED.iter().any(|dropped| argument.to_string_lossy().starts_with(dropped)));
    arguments.link_statically();
    std::fs::write(&list, arguments.links()).with_context(|| format!("cannot write {}", list.display()))?;
    arguments.0.extend(FLAGS.map(OsString::from));
    arguments.0.push(format!("-Clink-arg=-Wl,--defsym={STEM_SYMBOL}{}=0", stem.replace('-', ".")).into());

    let status = compile(&arguments.0)?;
    if status == 0 {
        // rustc could not be told a folder that has a comma in its name.
        std::fs::rename(&made, folder.join(format!("{stem}.ll")))
            .with_context(|| format!("cannot move {}", made.display()))?;
    }
    Ok(status.into())
}
