//! What panini itself makes of an executable's handlers.
//!
//! That depends on types, which only the compiled program knows. Built for this check, it prints its
//! summaries and ends before `main`.

use crate::compiler::STEM_SYMBOL;
use crate::library::DESCRIPTION;
use anyhow::{Context, Result, bail, ensure};
use memchr::memmem;
use serde::Deserialize;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

/// Is in an executable only together with the code that ends it.
const SIGN: &str = "panini_summaries_v1";

const LIBRARY_PATH: &str = "LD_LIBRARY_PATH";

/// The handlers of one type.
#[derive(Deserialize)]
pub struct Summary {
    /// Of the function that makes it.
    pub symbol: String,
    pub handlers: Vec<Handler>,
}

#[derive(Clone, Deserialize)]
pub struct Handler {
    pub name: String,
    pub file: String,
    pub line: u32,
    pub column: u32,
    /// Where its twin waits for the outside world.
    pub marks: u64,
    pub has_twin: bool,
    /// Whether it, and each item of its loops, has waited for that before it starts, or need not.
    pub waits_at_start: bool,
    pub is_isolated: bool,
    pub is_local: bool,
    /// Whether the macro has made it `external` by types and names, which its author may know better than.
    pub is_cautious: bool,
}

/// The stem of the executable's IR, and its summaries. `None` if it has no handlers, and is then never started.
pub fn read(executable: &Path, library_folders: &[PathBuf]) -> Result<Option<(String, Vec<Summary>)>> {
    let (path, bytes) = (
        executable.display(),
        std::fs::read(executable).with_context(|| format!("cannot read {}", executable.display()))?,
    );
    let find =
        |text: &str| memmem::find(&bytes, format!("\0{text}").as_bytes()).map(|start| &bytes[start + 1 + text.len()..]);
    if find(&format!("{SIGN}\0")).is_none() {
        if memmem::find(&bytes, format!("_{DESCRIPTION}").as_bytes()).is_some() {
            bail!("{path} has handlers, but a panini-rt that this version cannot check; update both");
        }
        return Ok(None);
    }
    let stem = find(STEM_SYMBOL).and_then(|rest| str::from_utf8(&rest[..memchr::memchr(0, rest)?]).ok());
    let stem = stem.with_context(|| format!("{path} has lost its symbols; do not strip them with a linker's flag"))?;

    let inherited = std::env::var_os(LIBRARY_PATH).filter(|folders| !folders.is_empty());
    let folders = library_folders.iter().cloned().chain(inherited.iter().flat_map(std::env::split_paths));
    let output = Command::new(executable)
        .env(
            LIBRARY_PATH,
            std::env::join_paths(folders).context("the folder of a shared library has a colon in its name")?,
        )
        .stdin(Stdio::null())
        .output()
        .with_context(|| {
            format!("cannot start {path} for its summaries; check on a machine that can, or give another --target")
        })?;
    let complaint = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "{path} did not give its summaries ({}): {}", output.status, complaint.trim());
    let text = String::from_utf8_lossy(&output.stdout);
    let lines = text.lines().filter_map(|line| line.split_once(SIGN)).map(|(_, json)| serde_json::from_str(json));
    let summaries: Vec<_> =
        lines.collect::<Result<_, _>>().with_context(|| format!("the summaries of {path} are not understood"))?;
    ensure!(!summaries.is_empty(), "{path} has handlers, but gave no summary");
    Ok(Some((stem.replace('.', "-"), summaries)))
}
