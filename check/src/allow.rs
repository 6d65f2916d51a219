//! What users say is harmless, in `Cargo.toml`.

use crate::name::{Name, is_under};
use anyhow::{Context, Result, ensure};
use serde_json::Value;

/// Each path, with the crates of the package that allows it, or `None` if the workspace does.
#[derive(Default)]
pub struct Allowances(Vec<(Option<Vec<String>>, String)>);

/// The paths that are allowed in one program.
pub struct Allowed(Vec<String>);

impl Allowances {
    /// Takes the `metadata` table of a package or a workspace.
    pub fn add(&mut self, crates: Option<Vec<String>>, metadata: &Value) -> Result<()> {
        const FORM: &str = r#"write `allow = ["some_crate::some_module", "my_crate::A_STATIC"]`"#;
        let Some(own) = metadata.get("panini") else { return Ok(()) };
        for (key, value) in own.as_object().with_context(|| format!("this is no table; {FORM}"))? {
            ensure!(key == "allow", "{key:?} is no setting; {FORM}");
            for entry in value.as_array().with_context(|| format!("`allow` is no list; {FORM}"))? {
                let is_word =
                    |word: &str| !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || "_-".contains(c));
                let path = entry.as_str().map(str::trim).filter(|path| path.split("::").all(is_word));
                let path = path.with_context(|| {
                    format!("{entry} is no path of a crate, module, type, function or static; {FORM}")
                })?;
                self.0.push((crates.clone(), path.replace('-', "_")));
            }
        }
        Ok(())
    }

    /// For the program whose modules have these `stems`.
    pub fn in_program(&self, stems: &[String]) -> Allowed {
        let is_linked = |name: &String| stems.iter().any(|stem| stem.split('-').next() == Some(name));
        let own = self.0.iter().filter(|(crates, _)| crates.as_ref().is_none_or(|crates| crates.iter().any(is_linked)));
        Allowed(own.map(|(_, path)| path.clone()).collect())
    }
}

impl Allowed {
    pub fn covers(&self, name: &Name) -> bool {
        let dropped = name.dropped().and_then(|ty| ty.split('<').next()).unwrap_or_default();
        self.0.iter().any(|path| is_under(&name.path, path) || *path == name.owner || is_under(dropped, path))
    }
}
