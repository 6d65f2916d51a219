use std::fs;

use spam_filter::mail::{Mail, Source, sources};

fn parse(raw: impl Into<Vec<u8>>) -> Mail {
    Source::new("message", raw).parse().unwrap()
}

fn plain(body: &str) -> Mail {
    let mail = parse(format!("Subject: test\n\n{body}"));
    assert!(!mail.body.is_empty());
    mail
}

#[test]
fn charsets_and_transfer_encodings_give_the_same_words() {
    for (kind, transfer, body, text) in [
        ("text/plain; charset=iso-8859-1", "8bit", &b"caf\xe9 noir"[..], "café noir"),
        ("text/plain; charset=windows-1252", "quoted-printable", b"caf=E9 no=\nir", "café noir"),
        ("text/plain; charset=utf-8", "base64", b"Y2Fmw6kgbm9pcg==", "café noir"),
        ("text/plain; charset=koi8-r", "8bit", b"\xde\xc1\xca", "чай"),
        ("text/plain; charset=shift_jis", "8bit", b"\x96\xb3\x97\xbf", "無料"),
        ("text/html", "7bit", b"<p>caf&eacute; <a href='https://example.com/x'>noir</a>", "café noir example.com/x"),
    ] {
        let head = format!("Content-Type: {kind}\nContent-Transfer-Encoding: {transfer}\n\n");
        assert_eq!(parse([head.as_bytes(), body].concat()).body, plain(text).body, "{kind}");
    }
}

#[test]
fn encoded_headers_are_decoded() {
    let encoded = parse("Subject: =?iso-8859-1?q?caf=E9_noir?=\n\nbody");
    assert_eq!(encoded, parse("Subject: café noir\n\nbody"));
    assert_ne!(encoded, parse("Subject: thé noir\n\nbody"));
}

#[test]
fn marks_of_other_filters_are_no_evidence() {
    assert_eq!(parse("X-Spam-Flag: YES\nSubject: test\nStatus: RO\n\nbody"), plain("body"));
}

#[test]
fn text_parts_and_attached_messages_are_read_in_order() {
    let mail = parse(
        "Content-Type: multipart/mixed; boundary=b\n\n\
         --b\n\nfirst\n\
         --b\nContent-Type: message/rfc822\n\nSubject: inner\n\nsecond\n\
         --b\nContent-Type: image/png\n\npixels\n\
         --b\n\nthird\n\
         --b--\n",
    );
    assert_eq!(mail.body, plain("first second third").body);
}

#[test]
fn deeply_attached_messages_do_not_overflow_the_stack() {
    let mail = parse("Content-Type: message/rfc822\n\n".repeat(20_000) + "Subject: test\n\ncore");
    assert_eq!(mail.body, plain("core").body);
}

#[test]
fn line_endings_and_byte_order_marks_change_nothing() {
    let text = "Subject: test\n\ncafé\nnoir\n";
    let marked = format!("\u{feff}{text}");
    let folder = tempfile::tempdir().unwrap();
    let paths = [folder.path().join("message.eml")];
    for content in [
        text.replace('\n', "\r\n").into_bytes(),
        text.replace('\n', "\r").into_bytes(),
        text.replace('\n', "\r\r\n").into_bytes(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        marked.into_bytes(),
    ] {
        fs::write(&paths[0], &content).unwrap();
        let mails: Vec<_> = sources(&paths).map(|source| source.parse()).collect();
        assert_eq!(mails, [Ok(plain("café noir"))], "{content:?}");
    }
}

#[test]
fn html_gives_the_words_that_are_shown() {
    for html in [
        "<div>cheap</div><div>pills</div>now",
        "<table><tr><td>cheap<TD>pills<tr><th>now</table>",
        "cheap < pills <<br>now",
        "<style type='text/css'>p > .ham {}</style><title>ham</title>cheap<br/>pills<script>ham('</p>')</script> now",
        "ch<b></b>ea<!-- ham -->p&nbsp;p<xyz title='a > ham'>ills<template><p>ham</template><noscript> now</noscript>",
    ] {
        assert_eq!(parse(format!("Content-Type: text/html\n\n{html}")).body, plain("cheap pills now").body, "{html}");
    }
}

#[test]
fn text_after_a_large_attachment_is_read() {
    let folder = tempfile::tempdir().unwrap();
    let paths = [folder.path().join("message")];
    for pixels in ["AAAA\n".repeat(600_000), "AAAA".repeat(600_000)] {
        let image = format!("Content-Type: image/png\nContent-Transfer-Encoding: base64\n\n{pixels}");
        let message = format!("Content-Type: multipart/mixed; boundary=b\n\n--b\n{image}\n--b\n\nlast words\n--b--\n");
        fs::write(&paths[0], message).unwrap();
        assert_eq!(sources(&paths).next().unwrap().parse().unwrap().body, plain("last words").body);
    }
}
