use std::io;

use spam_filter::model::Class::{Ham, Spam};

use crate::office::Office;

#[test]
fn without_arguments_it_shows_both_hierarchies() {
    let run = Office::new().run(&[]);
    assert_eq!(run.status, 0, "{}", run.stderr);
    let levels: Vec<_> = run.stdout.lines().filter_map(|line| line.strip_prefix("  level ")).collect();
    assert_eq!(levels, ["1: Bayesian::filter, Markovian::filter", "1: Bayesian::filter", "2: Markovian::filter"]);
    assert!(run.stdout.contains("200 ham, 100 spam"), "{}", run.stdout);
    assert_eq!(run.stdout.matches("speed-up").count(), 2);
}

#[test]
fn verdicts_and_log_keep_their_order_on_1_2_and_8_threads() {
    let mut office = Office::new();
    let classes: Vec<_> = (0..60).map(|index| if index % 5 < 2 { Spam } else { Ham }).collect();
    let mbox = office.mbox(classes.clone());
    office.write("inbox", mbox);

    let numbered = || (1..).zip(&classes);
    let verdicts: String = numbered().map(|(number, class)| format!("{class}\tinbox#{number}\n")).collect();
    let log: Vec<_> = numbered()
        .filter(|(_, class)| **class == Spam)
        .flat_map(|(number, _)| ["Bayesian", "Markovian"].map(|name| format!("{name} found spam in inbox#{number}")))
        .collect();

    for threads in ["1", "2", "8"] {
        let run = office.classify(&["--threads", threads, "--log", "inbox"]);
        assert_eq!((run.status, &run.stdout), (0, &verdicts));
        assert_eq!(run.stderr.lines().filter(|line| line.contains("found spam in")).collect::<Vec<_>>(), log);
        assert!(run.stderr.contains("\nclassified 60 messages in "), "{}", run.stderr);
    }
}

#[test]
fn unreadable_messages_are_named_and_the_others_classified() {
    let mut office = Office::new();
    office.write("in/1.eml", "");
    office.deliver("in/2.eml", Spam);
    office.write("in/3.png", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR");
    office.deliver("in/4.eml", Ham);

    let run = office.classify(&["absent", "in"]);
    assert_eq!((run.status, run.stdout.as_str()), (1, "spam\tin/2.eml\nham\tin/4.eml\n"));
    for complaint in ["absent: it does not exist", "in/1.eml: it is empty", "in/3.png: it does not begin with mail"] {
        assert!(run.stderr.contains(complaint), "{}", run.stderr);
    }
}

#[test]
fn an_unreadable_example_is_named_and_left_out() {
    let office = Office::new();
    office.write("ham/notes.txt", "Not a message.\n");
    let run = office.classify(&["spam/0.eml"]);
    assert_eq!((run.status, run.stdout.as_str()), (1, "spam\tspam/0.eml\n"));
    assert!(run.stderr.contains("cannot read ham/notes.txt"), "{}", run.stderr);
}

#[test]
fn training_needs_both_classes() {
    let office = Office::new();
    for (arguments, complaint) in [
        (&["--ham", "ham", "--spam", "absent", "ham"][..], "no spam to learn from"),
        (&["--ham", "absent", "--spam", "spam", "ham"], "no ham to learn from"),
        (&["--ham", "ham", "ham"], "--spam <DIR>"),
        (&["--ham", "ham", "--spam", "spam"], "<PATH>"),
    ] {
        let run = office.run(arguments);
        assert_eq!((run.status, run.stdout.as_str()), (2, ""));
        assert!(run.stderr.contains(complaint), "{}", run.stderr);
    }
}

#[test]
fn a_closed_pipe_ends_it_quietly() {
    let mut office = Office::new();
    // More verdicts than the output buffer holds, so that a write fails in mid-stream.
    let name = "n".repeat(100);
    let mbox = office.mbox([Ham; 100]);
    office.write(&name, mbox);

    let (reader, writer) = io::pipe().unwrap();
    drop(reader);
    let output = office.command(&["--ham", "ham", "--spam", "spam", &name]).stdout(writer).output().unwrap();
    let stderr = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{stderr}");
    assert!(stderr.lines().all(|line| line.starts_with("trained in ")), "{stderr}");
}

#[test]
#[cfg(unix)]
fn control_characters_in_names_are_escaped() {
    let mut office = Office::new();
    office.deliver("in/a\x1b[2J\t\n.eml", Spam);
    office.write("in/b\x1b[2J.eml", "");

    let run = office.classify(&["--log", "in"]);
    assert_eq!(run.stdout.chars().filter(|c| c.is_control()).collect::<String>(), "\t\n");
    assert!(run.stderr.contains("found spam in in/a") && run.stderr.contains("cannot read in/b"), "{}", run.stderr);
    assert!(!run.stderr.contains('\x1b'));
}

#[test]
fn the_flags_work_on_the_built_in_sample() {
    let office = Office::new();
    let run = office.run(&["--log", "--explain", "--trace", "trace.json"]);
    assert_eq!((run.status, run.stderr.matches("Bayesian found spam in sample-").count()), (0, 100), "{}", run.stderr);
    assert!(run.stderr.contains("Logger::act") || run.stderr.contains("Logger#"), "{}", run.stderr);
    assert_eq!(std::fs::read_to_string(office.path("trace.json")).unwrap().matches("\"Client::parse\"").count(), 300);
}
