//! Tour quality on real TSPLIB problems, which are not part of the repository.
//!
//! `PANINI_TSPLIB` names a folder of `.tsp` files and an `optima.txt` with lines such as `berlin52 : 7542`.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

#[test]
#[ignore = "needs TSPLIB files in PANINI_TSPLIB, and --release"]
fn the_defaults_end_within_two_percent_of_the_optimum() {
    let folder = PathBuf::from(env::var_os("PANINI_TSPLIB").expect("set PANINI_TSPLIB to a folder of TSPLIB files"));
    let optima = fs::read_to_string(folder.join("optima.txt")).expect("PANINI_TSPLIB should hold optima.txt");
    let files = fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().path());
    let files: Vec<_> = files.filter(|file| file.extension().is_some_and(|extension| extension == "tsp")).collect();
    assert!(!files.is_empty(), "{} holds no .tsp file", folder.display());

    for file in files {
        let name = file.file_stem().unwrap().to_str().unwrap();
        let optimum = optimum(&optima, name).unwrap_or_else(|| panic!("optima.txt has no length for {name}"));
        let lengths = ["1", "2", "3"].map(|seed| length(&file, seed));
        println!("{name}: optimum {optimum}, found {lengths:?}");
        // Beating the optimum would mean that the distances were misread.
        let target = optimum..=optimum * 102 / 100;
        assert!(lengths.iter().all(|length| target.contains(length)), "{name}: {lengths:?} is not in {target:?}");
    }
}

fn optimum(optima: &str, name: &str) -> Option<u64> {
    let (_, length) = optima.lines().filter_map(|line| line.split_once(':')).find(|(key, _)| key.trim() == name)?;
    length.split_whitespace().next()?.parse().ok()
}

fn length(file: &Path, seed: &str) -> u64 {
    let output = Command::new(env!("CARGO_BIN_EXE_genetic")).arg(file).args(["--seed", seed]).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let stdout = String::from_utf8(output.stdout).unwrap();
    stdout.lines().last().unwrap().strip_prefix("length ").unwrap().parse().unwrap()
}
