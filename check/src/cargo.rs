//! Asking cargo about the workspace, and having it build.

use crate::allow::Allowances;
use crate::cli::Options;
use crate::compiler;
use anyhow::{Context, Result, bail, ensure};
use cargo_metadata::{Message, Metadata, MetadataCommand, Package};
use std::io::BufReader;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

pub struct Workspace {
    metadata: Metadata,
    /// Cargo cannot tell that the compiler's flags differ, so no other build, or version of this one, may share it.
    folder: PathBuf,
}

fn cargo() -> Command {
    Command::new(std::env::var_os("CARGO").unwrap_or_else(|| "cargo".into()))
}

fn crates_of(package: &Package) -> impl Iterator<Item = String> {
    package.targets.iter().filter(|target| !target.is_custom_build()).map(|target| target.name.replace('-', "_"))
}

impl Workspace {
    pub fn find(options: &Options) -> Result<Self> {
        let mut command = MetadataCommand::new();
        command.no_deps().other_options(options.network_flags());
        options.manifest_path.iter().for_each(|path| _ = command.manifest_path(path));
        let metadata =
            command.exec().context("cannot find the workspace; run this inside one, or give --manifest-path")?;
        let target = options.target_dir.as_deref().unwrap_or(metadata.target_directory.as_std_path());
        let folder = std::path::absolute(target)?.join("panini").join(env!("CARGO_PKG_VERSION"));
        Ok(Self { metadata, folder })
    }

    pub fn root(&self) -> &Path {
        self.metadata.workspace_root.as_std_path()
    }

    pub fn ir_folder(&self) -> PathBuf {
        self.folder.join("ir")
    }

    pub fn crates(&self) -> Vec<String> {
        self.metadata.packages.iter().flat_map(crates_of).collect()
    }

    pub fn allowances(&self) -> Result<Allowances> {
        let (mut allowances, manifest) = (Allowances::default(), self.root().join("Cargo.toml"));
        allowances
            .add(None, &self.metadata.workspace_metadata)
            .with_context(|| format!("in [workspace.metadata.panini] of {}", manifest.display()))?;
        for package in &self.metadata.packages {
            allowances
                .add(Some(crates_of(package).collect()), &package.metadata)
                .with_context(|| format!("in [package.metadata.panini] of {}", package.manifest_path))?;
        }
        Ok(allowances)
    }

    /// Gives the executables.
    pub fn build(&self, options: &Options) -> Result<Vec<PathBuf>> {
        // With a target, cargo builds macros and build scripts apart, and the compiler can tell them.
        let target = options.target.clone().map_or_else(host, Ok)?;
        ensure!(
            target.contains("linux"),
            "only programs for Linux can be checked, and {target} is not; check on a machine that has it"
        );
        std::fs::create_dir_all(self.ir_folder())
            .with_context(|| format!("cannot make {}", self.ir_folder().display()))?;
        let mut command = cargo();
        command.args(["build", "--message-format=json-render-diagnostics", "--target", &target]);
        command.args(options.build_flags()).arg("--target-dir").arg(&self.folder);
        options.manifest_path.iter().for_each(|path| _ = command.arg("--manifest-path").arg(path));
        command.env("RUSTC_WRAPPER", std::env::current_exe()?).env(compiler::FOLDER, self.ir_folder());
        command
            .env("CARGO_BUILD_BUILD_DIR", &self.folder)
            .env("CARGO_INCREMENTAL", "0")
            .env("CARGO_PROFILE_DEV_LTO", "off");

        let (mut child, mut executables) =
            (command.stdout(Stdio::piped()).spawn().context("cannot start cargo")?, Vec::new());
        for message in Message::parse_stream(BufReader::new(child.stdout.take().context("cargo has no output")?)) {
            if let Message::CompilerArtifact(artifact) = message? {
                executables.extend(artifact.executable.map(PathBuf::from));
            }
        }
        if !child.wait()?.success() {
            bail!("the build failed, so nothing was checked");
        }
        executables.sort();
        Ok(executables)
    }
}

fn host() -> Result<String> {
    let output = cargo().arg("-vV").output().context("cannot start cargo")?;
    let text = String::from_utf8_lossy(&output.stdout);
    text.lines()
        .find_map(|line| line.strip_prefix("host: "))
        .map(String::from)
        .context("cargo names no host; give --target")
}
