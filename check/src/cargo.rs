//! Asking cargo about the workspace, and having it build.

use crate::allow::Allowances;
use crate::cli::Options;
use crate::compiler;
use anyhow::{Context, Result, bail, ensure};
use cargo_metadata::{Message, Metadata, MetadataCommand, Package};
use std::collections::BTreeSet;
use std::io::BufReader;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

pub struct Workspace {
    metadata: Metadata,
    /// Cargo cannot tell that the compiler's flags differ, so no other build, or version of this one, may share it.
    folder: PathBuf,
    ir_folder: PathBuf,
}

/// What a build has made.
#[derive(Default)]
pub struct Built {
    pub executables: Vec<PathBuf>,
    /// Where cargo would have them look for shared libraries.
    pub library_folders: Vec<PathBuf>,
    /// Whether the workspace has a `cdylib`, which may bring handlers of its own.
    pub has_plugin: bool,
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
        command.no_deps().other_options(options.common_flags());
        options.manifest_path.iter().for_each(|path| _ = command.manifest_path(path));
        let metadata =
            command.exec().context("cannot find the workspace; run this inside one, or give --manifest-path")?;
        let target = options.target_dir.as_deref().unwrap_or(metadata.target_directory.as_std_path());
        let folder = std::path::absolute(target)?.join("panini").join(env!("CARGO_PKG_VERSION"));
        // A shared library has the same name in each profile.
        let ir_folder = folder.join(match options.profile_folder() {
            "debug" => "ir".to_owned(),
            profile => format!("ir-{profile}"),
        });
        Ok(Self { metadata, folder, ir_folder })
    }

    pub fn root(&self) -> &Path {
        self.metadata.workspace_root.as_std_path()
    }

    pub fn ir_folder(&self) -> PathBuf {
        self.ir_folder.clone()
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

    /// A command of cargo's, with this program as its compiler.
    fn command(&self, options: &Options, arguments: &[String]) -> Result<Command> {
        let mut command = cargo();
        command.args(arguments).args(options.common_flags());
        options.manifest_path.iter().for_each(|path| _ = command.arg("--manifest-path").arg(path));
        command.env("RUSTC_WRAPPER", std::env::current_exe()?).env(compiler::FOLDER, &self.ir_folder);
        command.env("CARGO_BUILD_BUILD_DIR", &self.folder).env("CARGO_INCREMENTAL", "0");
        Ok(command)
    }

    /// Those that cargo is to build for. It has no stable way to show its configuration, but it asks the compiler about each.
    fn targets(&self, options: &Options) -> Result<Vec<String>> {
        if let Some(target) = &options.target {
            return Ok(vec![target.clone()]);
        }
        let list = self.folder.join(format!("targets-{}", std::process::id()));
        let mut command = self.command(options, &["tree", "--quiet", "--depth=0"].map(String::from))?;
        command.env(compiler::TARGET_LIST, &list).env("CARGO_CACHE_RUSTC_INFO", "0");
        let status = command.stdout(Stdio::null()).status().context("cannot start cargo")?;
        let targets = BTreeSet::from_iter(std::fs::read_to_string(&list).unwrap_or_default().lines().map(String::from));
        _ = std::fs::remove_file(list);
        ensure!(status.success(), "cargo cannot plan the build, so nothing was checked");
        Ok(if targets.is_empty() { vec![host()?] } else { targets.into_iter().collect() })
    }

    pub fn build(&self, options: &Options) -> Result<Built> {
        std::fs::create_dir_all(&self.ir_folder)
            .with_context(|| format!("cannot make {}", self.ir_folder.display()))?;
        let (targets, mut built) = (self.targets(options)?, Built::default());
        if let Some(other) = targets.iter().find(|target| !target.contains("linux") || target.contains("android")) {
            bail!("only programs for Linux can be checked, and {other} is not; give one that is with --target");
        }
        for arguments in options.builds() {
            let mut command = self.command(options, &arguments)?;
            // With a target, cargo builds macros and build scripts apart, and the compiler can tell them.
            command.args(targets.iter().map(|target| format!("--target={target}")));
            command.arg("--message-format=json-render-diagnostics").arg("--target-dir").arg(&self.folder);
            let mut child = command.stdout(Stdio::piped()).spawn().context("cannot start cargo")?;
            for message in Message::parse_stream(BufReader::new(child.stdout.take().context("cargo has no output")?)) {
                self.note(message?, &mut built);
            }
            ensure!(child.wait()?.success(), "the build failed, so nothing was checked");
        }
        built.executables.sort();
        built.executables.dedup();
        Ok(built)
    }

    fn note(&self, message: Message, built: &mut Built) {
        match message {
            Message::CompilerArtifact(artifact) => {
                let libraries = artifact.filenames.iter().filter(|file| file.extension() == Some("so"));
                built.library_folders.extend(libraries.filter_map(|library| library.parent()).map(PathBuf::from));
                built.has_plugin |=
                    artifact.target.is_cdylib() && self.metadata.workspace_members.contains(&artifact.package_id);
                built.executables.extend(artifact.executable.map(PathBuf::from));
            }
            Message::BuildScriptExecuted(script) => {
                // Each may start with its kind, as in `native=`.
                let folder = |path: &str| PathBuf::from(&path[path.find('/').unwrap_or(0)..]);
                let folders = script.linked_paths.iter().map(|path| folder(path.as_str()));
                built.library_folders.extend(folders.filter(|folder| folder.starts_with(&self.folder)));
            }
            _ => {}
        }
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
