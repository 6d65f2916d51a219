//! Large input under a cap of 400 MB on the address space. It writes 1.2 GB, so run it with
//! `cargo test --release -p spam-filter --test memory -- --ignored`.
#![cfg(target_os = "linux")]

use std::fs::{self, File};
use std::io::Write;
use std::process::Command;

const ENVELOPE: &str = "From daemon@example.com Thu Jan  1 00:00:00 2026\n";

#[test]
#[ignore = "writes large files, and needs --release"]
fn neither_a_huge_file_nor_many_large_messages_lose_a_verdict() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    let huge = |name, start: &str| {
        fs::write(path(name), start).unwrap();
        File::options().append(true).open(path(name)).inspect(|file| file.set_len(2 << 30).unwrap()).unwrap()
    };
    fs::write(path("ham"), "Subject: agenda\n\nminutes").unwrap();
    fs::write(path("spam"), "Subject: pills\n\ncasino").unwrap();
    huge("zeros", "");
    huge("one.eml", "Subject: a\n\n");
    write!(huge("two", &format!("{ENVELOPE}Subject: a\n\n")), "\n\n{ENVELOPE}Subject: b\n\nb").unwrap();

    let kinds = [
        ("text/plain", "a b c d e f g h\n"),
        ("text/html", "<p>caf&eacute;<b>noir</b><a href='http://a.example/'>"),
        ("text/plain; charset=koi8-r", "чай "),
        (
            "image/png\nContent-Transfer-Encoding: base64",
            "Y2Fmw6kgbm9pcg==Y2Fmw6kgbm9pcg==Y2Fmw6kgbm9pcg==Y2Fmw6kgbm9pcg==\n",
        ),
        ("multipart/mixed; boundary=b", "--b\nSubject: part\n\ntext\n"),
    ];
    fs::create_dir(path("many")).unwrap();
    let mut mbox = File::create(path("mbox")).unwrap();
    for (number, (kind, text)) in (0..30).zip(kinds.iter().cycle()) {
        let message = format!("Subject: a\nContent-Type: {kind}\n\n{}", text.repeat(20_000_000 / text.len()));
        fs::write(path(&format!("many/{number}.eml")), &message).unwrap();
        writeln!(mbox, "{ENVELOPE}{message}\n").unwrap();
    }

    for threads in ["1", "2", "8"] {
        let mut capped = Command::new("sh");
        capped.args(["-c", r#"ulimit -v 390625 && exec "$@""#, "sh", env!("CARGO_BIN_EXE_spam-filter")]);
        capped.args([
            "--threads",
            threads,
            "--ham",
            "ham",
            "--spam",
            "spam",
            "zeros",
            "one.eml",
            "two",
            "many",
            "mbox",
        ]);
        let output = capped.current_dir(&folder).output().unwrap();
        let [verdicts, notes] = [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
        assert_eq!((output.status.code(), verdicts.lines().count()), (Some(1), 61), "{threads} threads: {notes}");
        for complaint in ["zeros: it does not begin", "one.eml: it is larger than 32 MiB", "two#1: it is larger"] {
            assert!(notes.contains(complaint), "{notes}");
        }
    }
}
