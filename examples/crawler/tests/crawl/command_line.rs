//! Options, errors and the terminal.

use std::io;

use crawler::server::{not_found, page};

use crate::support::{Server, crawler, error};

#[test]
fn bad_arguments_are_refused_with_a_mend() {
    for (arguments, mend) in [
        (&["localhost/docs"][..], "begin it with http:// or https://"),
        (&["file:///docs"], "begin it with http:// or https://"),
        (&["http://"], "empty host; write it as in"),
        (&["--timeout", "0"], "give a number of seconds"),
        (&["--timeout", "1e30"], "give a number of seconds"),
    ] {
        let message = error(&mut crawler(arguments));
        assert!(message.contains(mend), "{message}");
    }
}

#[test]
fn a_missing_start_page_is_an_error() {
    let server = Server::start(|_, out| not_found(out));
    let message = error(&mut crawler(&[&server.url]));
    assert_eq!(message, "error: cannot start from /: 404 Not Found; check the URL and its server\n");
}

#[test]
fn the_time_goes_to_standard_error() {
    let stderr = String::from_utf8(crawler(&["--depth", "1"]).output().unwrap().stderr).unwrap();
    let seconds = stderr.strip_prefix("crawled 4 pages in ").and_then(|rest| rest.strip_suffix(" s\n"));
    assert!(seconds.is_some_and(|seconds| seconds.parse::<f64>().is_ok()), "{stderr}");
}

#[test]
fn a_page_cannot_control_the_terminal() {
    let server = Server::linking_to(&["/\x1b[2J"], |_, out| page(out, "<title>\x1b[31mred\x07\u{9b}</title>"));
    let line = &server.crawl(&[])[0];
    assert!(line.contains("[31mred") && !line.contains(char::is_control), "{line:?}");
}

#[test]
fn a_closed_pipe_ends_the_crawl_quietly() {
    let server = Server::linking_to(&["/next"], |_, out| page(out, ""));
    let (reader, writer) = io::pipe().unwrap();
    drop(reader);
    let output = crawler(&[&server.url]).stdout(writer).output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
    assert_eq!(server.requests(), ["/"]);
}

#[test]
fn a_bad_variable_gives_a_message_and_status_2() {
    for name in ["PANINI_THREADS", "PANINI_SCHEDULE"] {
        let output = crawler(&[]).env_remove("PANINI_SCHEDULE").env(name, "many").output().unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(message.starts_with(&format!("error: {name} is \"many\"; set it to")), "{message}");
        assert_eq!((output.status.code(), message.lines().count()), (Some(2), 1));
    }
}
