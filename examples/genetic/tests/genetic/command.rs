use std::fs;
use std::process::Command;

use tempfile::TempDir;

use crate::{RECTANGLE, TABLE};

const SMALL: &str = "--population 16 --depth 3 --rounds 2";

fn genetic(arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_genetic"));
    command.args(arguments.split_whitespace());
    command
}

fn folder_with(problem: &str) -> TempDir {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("in.tsp"), problem).unwrap();
    folder
}

/// Returns standard output.
fn succeed(command: &mut Command) -> String {
    let output = command.output().unwrap();
    let stderr = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success() && stderr.starts_with("searched in "), "{stderr}");
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn the_output_ends_with_the_tour_and_its_length() {
    let folder = folder_with(RECTANGLE);
    let stdout = succeed(genetic(&format!("in.tsp {SMALL}")).current_dir(&folder));
    assert!(stdout.starts_with("rectangle: 4 cities\n"), "{stdout}");
    assert!(stdout.ends_with("round 2: best 14, mean 14.0\ntour 1 3 2 4\nlength 14\n"), "{stdout}");
}

#[test]
fn the_output_depends_on_the_seed_and_not_on_the_threads() {
    for log in ["", "--log"] {
        let run = |seed, threads| succeed(&mut genetic(&format!("{SMALL} {log} --seed {seed} --threads {threads}")));
        let expected = run(5, 1);
        assert_eq!(run(5, 2), expected);
        assert_eq!(run(5, 8), expected);
        assert_ne!(run(6, 1), expected);
    }
}

#[test]
fn the_drawing_follows_the_tour_with_north_up() {
    let folder = folder_with(RECTANGLE);
    succeed(genetic(&format!("in.tsp --svg out.svg {SMALL}")).current_dir(&folder));
    let svg = fs::read_to_string(folder.path().join("out.svg")).unwrap();
    assert!(svg.contains(r#"points="24.0,856.0 624.0,856.0 624.0,56.0 24.0,56.0""#), "{svg}");
}

#[test]
fn a_name_stays_text_in_the_terminal_and_the_drawing() {
    let folder = folder_with(&RECTANGLE.replace("rectangle", "<script>&\x1b[2J\u{ffff}"));
    let stdout = succeed(genetic(&format!("in.tsp --svg out.svg {SMALL}")).current_dir(&folder));
    let svg = fs::read_to_string(folder.path().join("out.svg")).unwrap();
    assert!(!stdout.contains('\x1b') && !svg.contains(['\x1b', '\u{ffff}']));
    assert!(svg.contains("&lt;script&gt;&amp;"), "{svg}");
}

#[test]
fn cities_may_all_be_in_one_place() {
    let folder = folder_with("DIMENSION: 3\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 7 7\n2 7 7\n3 7 7");
    let stdout = succeed(genetic(&format!("in.tsp --offset --svg out.svg {SMALL}")).current_dir(&folder));
    assert!(stdout.starts_with("in: 3 cities\n") && stdout.ends_with("length 0\n"), "{stdout}");
    assert!(!fs::read_to_string(folder.path().join("out.svg")).unwrap().contains("NaN"));
}

#[test]
fn bad_input_is_refused_with_its_cause() {
    for (problem, arguments, expected) in [
        ("", "missing.tsp", "cannot read missing.tsp: "),
        ("\nTYPE: ATSP", "in.tsp", "cannot read in.tsp: line 2: TYPE is \"ATSP\""),
        (TABLE, "in.tsp --svg out.svg", "no coordinates to draw"),
        (RECTANGLE, "in.tsp --rounds 1 --svg missing/out.svg", "cannot write missing/out.svg: "),
        (RECTANGLE, "in.tsp --cities 9", "cannot be used with"),
        ("", "--population 0", "1..=100000"),
        ("", "--depth 17", "1..=16"),
        ("", "--cities 400 --population 100000", "use --population 50000 or less"),
    ] {
        let folder = folder_with(problem);
        let output = genetic(arguments).current_dir(&folder).output().unwrap();
        let stderr = String::from_utf8(output.stderr).unwrap();
        assert!(!output.status.success() && stderr.contains(expected), "{arguments}: {stderr}");
    }
}

#[test]
fn a_closed_pipe_ends_the_search_quietly() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    // More output than a pipe holds, in case another test's child has inherited the reader for a moment.
    let output = genetic("--cities 5 --population 1 --rounds 1000 --log").stdout(writer).output().unwrap();
    assert!(output.status.success());
    assert_eq!(String::from_utf8_lossy(&output.stderr), "");
}
