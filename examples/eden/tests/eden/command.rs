//! The program, as it is run.

use std::process::Command;

/// The status, standard output with single spaces, and standard error.
fn eden(program: Option<&str>, flags: &str) -> (i32, String, String) {
    let (file, mut command) = (tempfile::NamedTempFile::new().unwrap(), Command::new(env!("CARGO_BIN_EXE_eden")));
    std::fs::write(&file, program.unwrap_or_default()).unwrap();
    let output = command.args(program.map(|_| file.path())).args(flags.split_whitespace()).output().unwrap();
    let lines = String::from_utf8(output.stdout).unwrap();
    let lines = lines.lines().map(|line| Vec::from_iter(line.split_whitespace()).join(" ") + "\n");
    (output.status.code().unwrap(), lines.collect(), String::from_utf8(output.stderr).unwrap())
}

#[test]
fn the_program_of_section_3_gives_the_table_of_section_5() {
    let table = "value: \\x. x\n\nminimal maximal\nsteps 12 7\nwork 12 10\naverage thread parallelism 1.000 1.429\n\
        maximal thread parallelism 1 3\naverage process parallelism 1.923 1.875\ncommunications 2 2\nspeed-up 1.000 1.714\n";
    assert_eq!(eden(None, "").1, table);
}

#[test]
fn limited_processors_lie_between_the_two() {
    for (processors, rows) in
        [(1, ["steps 12 7 12", "ism 1 3 1"]), (2, ["steps 12 7 7", "ism 1 3 2"]), (9, ["work 12 10 10", "ism 1 3 3"])]
    {
        let (_, table, _) = eden(None, &format!("--processors {processors}"));
        assert!(rows.iter().all(|row| table.contains(&format!("{row}\n"))), "{table}");
    }
}

#[test]
fn steps_shows_each_configuration() {
    let (_, shown, _) = eden(None, "--steps");
    assert_eq!(shown.matches(", after step ").count(), 13 + 8);
    // As section 4.5.3 describes it.
    let created = "A c'7 = x1'2\nprocess 1\nI x1'0 = \\x. x\nB z'1 = <c'7 of process 0>\nA c'2 = x1'0 z'1\n\nminimal, after step 2";
    assert!(shown.contains("B x0'1 = <c'2 of process 1>") && shown.contains(created), "{shown}");
}

#[test]
fn a_value_is_printed_as_a_program_with_that_value() {
    let (_, shown, _) = eden(Some("\u{feff}let k = λx y. x; -- a comment\r\n in k # 7"), "");
    let value = shown.lines().next().unwrap().strip_prefix("value: ").unwrap();
    assert!(eden(Some(&format!("({value}) 1")), "").1.starts_with("value: 7\n"), "{value}");
}

#[test]
fn each_fault_is_named() {
    let (brackets, arguments, lambdas) =
        ("(".repeat(100_000), format!("\\x. {}", "x ".repeat(100_000)), "\\x".to_owned() + &" x".repeat(201));
    for (program, complaint) in [
        ("let a = 1\n  b = 2 in a", "line 2, column 5: expected `in`, or `,`"),
        ("(\\é. é", "line 1, column 7: expected `)`, but the program ends"),
        ("1 \u{1b}", "column 3: expected the end of the program, found `\\u{1b}`"),
        ("", "line 1, column 1: expected a name"),
        ("\\x.\r\r y", "line 3, column 2: `y` is not bound"),
        ("let a = 1, a = 2 in a", "column 12: `a` is bound twice"),
        (&brackets, "nests more than 200 deep"),
        (&arguments, "nests more than 200 deep"),
        (&lambdas, "nests more than 200 deep"),
        ("let a = a in a", "`a` of process 0 depends on itself"),
        ("(\\x. let a = b x, b = a in a) # 1", "`a` of process 1 depends on itself"),
        ("let a = (\\x. x) # a in a", "deadlock: `a` of process 0"),
        ("let f = \\x. a, a = f # 1 in a", "deadlock: `a` of process 0"),
        ("1 2", "applies a number"),
        ("let f = \\x. f x in f 1", "`minimal`: it has not ended after 1000 steps"),
        ("let f = \\x. let a = f # x, b = f # x in x in f 1", "`maximal`: it has made expressions of over 9999 nodes"),
    ] {
        let (status, _, notes) = eden(Some(program), "--max-steps 1000 --max-size 9999");
        assert!(status == 1 && notes.contains(complaint), "{program:.60}: {notes}");
    }
}

#[test]
fn speculation_that_fails_does_not_lose_the_value() {
    assert!(
        matches!(eden(Some("let a = (\\x. 1 2) # b, b = b in 5"), ""), (0, shown, _) if shown.starts_with("value: 5"))
    );
    let (status, shown, notes) = eden(Some("let f = \\x. f x, a = f # 1 in 5"), "--max-steps 50 --processors 2");
    assert!(
        status == 1 && shown.starts_with("value: 5\n\nminimal limited to 2\n") && notes.contains("`maximal`"),
        "{shown}{notes}"
    );
}

#[test]
fn the_deepest_program_that_is_allowed_runs() {
    let program = format!("let i = \\x. x in {}3{}", "i (".repeat(99), ")".repeat(99));
    assert!(eden(Some(&program), "").1.starts_with("value: 3"));
    assert!(eden(Some(&format!("{}3", "\\x. ".repeat(200))), "").1.ends_with("speed-up 1.000 1.000\n"));
}
