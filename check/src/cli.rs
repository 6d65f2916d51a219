//! The command line.

use clap::{Args, Parser, Subcommand, ValueEnum};
use std::ffi::OsString;
use std::path::PathBuf;

#[derive(Parser)]
#[command(name = "cargo", bin_name = "cargo")]
enum Cargo {
    /// Tools for programs that use panini
    #[command(subcommand, version)]
    Panini(Command),
}

#[derive(Subcommand)]
enum Command {
    /// Find the shared state that handlers reach through calls, and that nothing keeps in order
    ///
    /// Builds the workspace's binaries, examples and tests, unless others are named. The exit status is
    /// 0 if there is no finding, 1 if there is one, and 2 on an error.
    Check(Options),
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Human,
    /// One object on each line
    Json,
}

#[derive(Args)]
pub struct Options {
    /// How to print the findings
    #[arg(long, value_enum, value_name = "FMT", default_value_t = Format::Human)]
    pub message_format: Format,
    /// Path to Cargo.toml
    #[arg(long, value_name = "PATH")]
    pub manifest_path: Option<PathBuf>,
    /// The folder in which to make the folder `panini` for the build
    #[arg(long, value_name = "DIRECTORY")]
    pub target_dir: Option<PathBuf>,
    /// Build for this target, whose programs must be able to start here [default: cargo's]
    #[arg(long, value_name = "TRIPLE")]
    pub target: Option<String>,
    /// Check the release build
    #[arg(short, long, conflicts_with = "profile")]
    release: bool,
    /// Check the build with this profile
    #[arg(long, value_name = "NAME")]
    profile: Option<String>,
    /// Override a value of cargo's configuration
    #[arg(long, value_name = "KEY=VALUE|PATH")]
    config: Vec<String>,
    /// Whether to colour the progress and the compiler's messages
    #[arg(long, value_name = "WHEN", value_parser = ["auto", "always", "never"])]
    pub color: Option<String>,
    /// Assert that Cargo.lock will not change
    #[arg(long)]
    locked: bool,
    /// Do not use the network
    #[arg(long)]
    offline: bool,
    /// Both --locked and --offline
    #[arg(long)]
    frozen: bool,
    /// Do not print cargo's progress
    #[arg(short, long)]
    quiet: bool,
    /// The number of parallel jobs in the build
    #[arg(short, long, value_name = "N")]
    jobs: Option<String>,
    #[command(flatten, next_help_heading = "Package Selection")]
    packages: Packages,
    #[command(flatten, next_help_heading = "Target Selection")]
    targets: Targets,
    #[command(flatten, next_help_heading = "Feature Selection")]
    features: Features,
}

#[derive(Args)]
struct Packages {
    /// Check this package
    #[arg(short, long, value_name = "SPEC")]
    package: Vec<String>,
    /// Check all packages of the workspace, as is done if none is named
    #[arg(long)]
    workspace: bool,
    /// Leave this package out
    #[arg(long, value_name = "SPEC")]
    exclude: Vec<String>,
}

#[derive(Args)]
struct Targets {
    /// Check the library, as its own tests use it
    #[arg(long)]
    lib: bool,
    /// Check this binary
    #[arg(long, value_name = "NAME")]
    bin: Vec<String>,
    /// Check all binaries
    #[arg(long)]
    bins: bool,
    /// Check this example
    #[arg(long, value_name = "NAME")]
    example: Vec<String>,
    /// Check all examples
    #[arg(long)]
    examples: bool,
    /// Check this test
    #[arg(long, value_name = "NAME")]
    test: Vec<String>,
    /// Check all tests
    #[arg(long)]
    tests: bool,
    /// Check this benchmark
    #[arg(long, value_name = "NAME")]
    bench: Vec<String>,
    /// Check all benchmarks
    #[arg(long)]
    benches: bool,
    /// Check all targets
    #[arg(long)]
    all_targets: bool,
}

#[derive(Args)]
struct Features {
    /// Features to activate, separated by spaces or commas
    #[arg(short = 'F', long)]
    features: Vec<String>,
    /// Activate all features
    #[arg(long)]
    all_features: bool,
    /// Do not activate the default feature
    #[arg(long)]
    no_default_features: bool,
}

fn flags<'a>(switches: &'a [(&str, bool)], lists: &'a [(&str, &[String])]) -> impl Iterator<Item = String> + 'a {
    let switches = switches.iter().filter(|(_, is_on)| *is_on).map(|(name, _)| format!("--{name}"));
    switches.chain(lists.iter().flat_map(|(name, values)| values.iter().map(move |value| format!("--{name}={value}"))))
}

impl Options {
    /// Also works when it is started as `cargo-panini check`.
    pub fn from_arguments() -> Self {
        let mut arguments: Vec<OsString> = std::env::args_os().collect();
        if arguments.get(1).is_none_or(|first| first != "panini") {
            arguments.insert(1.min(arguments.len()), "panini".into());
        }
        let Cargo::Panini(Command::Check(options)) = Cargo::parse_from(arguments);
        options
    }

    /// Those that each of cargo's commands takes.
    pub fn common_flags(&self) -> Vec<String> {
        let switches = [("locked", self.locked), ("offline", self.offline), ("frozen", self.frozen)];
        flags(&switches, &[("config", &self.config), ("color", self.color.as_slice())]).collect()
    }

    /// The folder that cargo builds this profile in.
    pub fn profile_folder(&self) -> &str {
        match self.profile.as_deref().unwrap_or(if self.release { "release" } else { "dev" }) {
            "dev" | "test" => "debug",
            "bench" => "release",
            other => other,
        }
    }

    /// The arguments of each command that builds some of the executables.
    pub fn builds(&self) -> Vec<Vec<String>> {
        let Targets { lib, bin, bins, example, examples, test, tests, bench, benches, all_targets } = &self.targets;
        let switches = [
            ("bins", *bins),
            ("examples", *examples),
            ("tests", *tests),
            ("benches", *benches),
            ("all-targets", *all_targets),
        ];
        let mut all: Vec<_> =
            flags(&switches, &[("bin", bin), ("example", example), ("test", test), ("bench", bench)]).collect();
        if all.is_empty() && !lib {
            all.extend(["--bins", "--examples", "--tests"].map(String::from));
        }
        let build = (!all.is_empty()).then(|| [vec!["build".to_owned()], all].concat());
        let test = lib.then(|| ["test", "--no-run", "--lib"].map(String::from).to_vec());
        build.into_iter().chain(test).map(|command| [command, self.build_flags()].concat()).collect()
    }

    fn build_flags(&self) -> Vec<String> {
        let (Packages { package, workspace, exclude }, features) = (&self.packages, &self.features);
        let switches = [
            ("workspace", *workspace || package.is_empty()),
            ("all-features", features.all_features),
            ("no-default-features", features.no_default_features),
            ("quiet", self.quiet),
            ("release", self.release),
        ];
        let lists = [
            ("package", &package[..]),
            ("exclude", exclude),
            ("features", &features.features),
            ("jobs", self.jobs.as_slice()),
            ("profile", self.profile.as_slice()),
        ];
        flags(&switches, &lists).collect()
    }
}
