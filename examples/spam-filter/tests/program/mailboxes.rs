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
