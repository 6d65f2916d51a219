use spam_filter::model::Class::{Ham, Spam};

use crate::office::{ENVELOPE, Office};

#[test]
fn paths_keep_their_order_and_folders_are_sorted() {
    let mut office = Office::new();
    for name in ["z.eml", "in/b/c.EML", "in/c", "in/a.txt", "in/.hidden.eml"] {
        office.deliver(name, Ham);
    }
    let run = office.classify(&["z.eml", "in"]);
    assert_eq!((run.status, run.stdout.as_str()), (0, "ham\tz.eml\nham\tin/a.txt\nham\tin/b/c.EML\nham\tin/c\n"));
}

#[test]
fn a_maildir_gives_only_its_delivered_messages() {
    let mut office = Office::new();
    office.deliver("box/cur/1.host", Ham);
    office.deliver("box/new/2.host", Spam);
    office.deliver("box/tmp/3.host", Ham);
    office.deliver("box/.Junk/cur/4.host", Spam);
    office.write("box/dovecot-uidlist", "3 V1 N3\n");

    let run = office.classify(&["box"]);
    assert_eq!((run.status, run.stdout.as_str()), (0, "ham\tbox/cur/1.host\nspam\tbox/new/2.host\n"));
    assert_eq!(office.classify(&["box/.Junk"]).stdout, "spam\tbox/.Junk/cur/4.host\n");
}

#[test]
fn an_mbox_is_split_however_it_was_saved() {
    let mut office = Office::new();
    let mbox = office.mbox([Ham, Spam]);
    let utf16: Vec<u8> = format!("\u{feff}{mbox}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let saved = [
        mbox.replace('\n', "\r\n").into_bytes(),
        mbox.replace('\n', "\r").into_bytes(),
        format!("\u{feff}{mbox}").into_bytes(),
        format!("\n\n{mbox}").into_bytes(),
        utf16,
    ];
    for content in saved {
        office.write("inbox", content);
        assert_eq!(office.classify(&["inbox"]).stdout, "ham\tinbox#1\nspam\tinbox#2\n");
    }
}

#[test]
fn from_at_the_start_of_a_body_line_does_not_split_a_message() {
    let mut office = Office::new();
    let message = office.message(Ham);
    office.write("one", format!("{ENVELOPE}{message}\nFrom now on, see\nhttps://example.com/\n\n>From here\nPS: no\n"));
    assert_eq!(office.classify(&["one"]).stdout, "ham\tone\n");
}

#[test]
#[cfg(unix)]
fn broken_and_circular_links_are_named() {
    let mut office = Office::new();
    office.deliver("in/mail.eml", Ham);
    std::os::unix::fs::symlink("absent", office.path("in/broken")).unwrap();
    std::os::unix::fs::symlink(".", office.path("in/circle")).unwrap();

    let run = office.classify(&["in"]);
    assert_eq!((run.status, run.stdout.as_str()), (1, "ham\tin/mail.eml\n"));
    assert!(run.stderr.contains("in/broken: it does not exist"), "{}", run.stderr);
    assert!(run.stderr.contains("in/circle: this link leads back"), "{}", run.stderr);
}

#[test]
fn each_dialect_is_split_where_its_messages_end() {
    let mut office = Office::new();
    let (ham, spam) = (office.message(Ham), office.message(Spam));
    let (head, body) = ham.split_once("\n\n").unwrap();
    let with_length = |body: &str, length| format!("{ENVELOPE}{head}\nContent-Length: {length}\n\n{body}\n");
    let forwarding = format!("{body}\n{ENVELOPE}Subject: inner\n\nagenda\n");
    for content in [
        format!("{ENVELOPE}{ham}\n{ENVELOPE}>{ENVELOPE}{spam}"),
        format!("{ENVELOPE}{ham}From the chair:\nNote: bring it\n\nFrom 10:30 on\nPS: no\n{ENVELOPE}{spam}"),
        format!("From \n{ham}\nFrom - \n{spam}"),
        format!("{ENVELOPE}{ham}\nFrom Anna\nNote : soon\n\nFrom Paris\nP.S.: no\n{ENVELOPE}{spam}"),
        format!("{ENVELOPE}From  : a@example.org\n{ham}\n{ENVELOPE}From \t : b@example.org\n{spam}"),
        format!("{ENVELOPE}X+Y/1\t: a\n{ham}\n{ENVELOPE}Received : by b\n{spam}"),
        format!("{}{ENVELOPE}{spam}", with_length(&forwarding, forwarding.len())).replace("Length:", "Length :"),
        format!("From 17@xxx Mon Jan 01 00:00:00 +0000 2024\n{ham}\nFrom ???@??? Mon Jan 1 00:00 2024\n{spam}\n\n"),
        format!("{}{ENVELOPE}{spam}", with_length(&forwarding, forwarding.len())),
        format!("{}{ENVELOPE}{spam}", with_length(&forwarding, forwarding.len())).replace('\n', "\r\n"),
        format!("{}{ENVELOPE}{spam}", with_length(body, body.len() + 7)),
        format!("{}{ENVELOPE}{spam}", with_length(body, 1 << 24)),
        [&forwarding, &spam].map(|text| format!("\x01\x01\x01\x01\nSubject: a\n\n{text}\x01\x01\x01\x01\n")).concat(),
    ] {
        office.write("inbox", &content);
        let run = office.classify(&["inbox"]);
        assert_eq!((run.status, run.stdout.as_str()), (0, "ham\tinbox#1\nspam\tinbox#2\n"), "{content}");
    }
}

#[test]
fn a_mail_programs_indexes_and_empty_mailboxes_are_passed_over() {
    let mut office = Office::new();
    let (mbox, ham, spam) = (office.mbox([Spam]), office.message(Ham), office.message(Spam));
    office.write("in/Inbox.sbd/Work", &mbox);
    office.write("in/Old.mbox/mbox", &mbox);
    office.write("in/Messages/1.emlx", format!("{}   \n{ham}<plist>{spam}{spam}</plist>", ham.len()));
    for index in ["Inbox.msf", "msgFilterRules.dat", "Old.mbox/table_of_contents", "Sent.ibex.index.data", "In.toc"] {
        office.write(&format!("in/{index}"), "// not mail");
    }
    office.write("in/Trash", "");

    let run = office.classify(&["in"]);
    let verdicts = "spam\tin/Inbox.sbd/Work\nham\tin/Messages/1.emlx\nspam\tin/Old.mbox/mbox\n";
    assert_eq!((run.status, run.stdout.as_str()), (0, verdicts), "{}", run.stderr);
}

#[test]
fn archives_and_other_files_are_refused_by_name() {
    let mut office = Office::new();
    let tar = [&b"1.eml"[..], &[0; 252], b"ustar", &[0; 250], office.message(Ham).as_bytes()].concat();
    for (name, content, complaint) in [
        ("mail.tar", &tar[..], "it is a tar archive"),
        ("mail.eml", b"\x1f\x8b\x08\0", "it is compressed with gzip"),
        ("notes.yaml", b"title: x\ndate: 2024\nsubject: maths\n", "it does not begin with mail headers"),
    ] {
        office.write(name, content);
        let run = office.classify(&[name]);
        assert_eq!((run.status, run.stdout.as_str()), (1, ""));
        assert!(run.stderr.contains(&format!("cannot read {name}: {complaint}")), "{}", run.stderr);
    }
}
