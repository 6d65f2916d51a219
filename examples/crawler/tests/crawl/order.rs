//! Pages are fetched in parallel, yet the result is that of a plain loop.

use std::sync::Barrier;
use std::time::Duration;

use crawler::events;
use crawler::fetch::{Fetcher, Limits};
use crawler::frontier::Frontier;
use crawler::origin::Origin;
use crawler::report::Report;
use crawler::server::page;
use panini::{Runtime, Schedule};

use crate::support::{Server, crawler, stdout};

/// The report of a crawl with both classifiers.
fn crawl(server: &Server, schedule: Schedule) -> String {
    let origin = Origin::of(&server.url).unwrap();
    let frontier = Frontier::new(origin.start(), 1);
    let mut rt = Runtime::builder().threads(2).schedule(schedule).build();
    events::register_crawler(&mut rt, Fetcher::new(origin, Limits { time: Duration::from_secs(10), bytes: 1000 }));
    events::register_copy_finder(&mut rt);

    let mut out = Vec::new();
    let mut report = Report::new(&mut out);
    events::crawl(&mut rt, frontier).for_each(|visits| report.add(&visits).unwrap());
    String::from_utf8(out).unwrap()
}

const B_COPIES_A: &str = "page    / \"\"\npage    /a \"\" easy\npage    /b \"\" easy, copy of /a\n";

#[test]
fn the_generated_site_gives_the_same_bytes_on_any_number_of_threads() {
    for classifiers in [&[][..], &["--duplicates"]] {
        let [one, two, eight] =
            ["1", "2", "8"].map(|threads| stdout(crawler(classifiers).args(["--depth", "3", "--threads", threads])));
        assert!(one.ends_with("pages: 40, skipped: 0, broken: 1\n"), "{one}");
        assert_eq!(one.contains("copy of"), !classifiers.is_empty());
        assert_eq!(one, two);
        assert_eq!(one, eight);
    }
}

#[test]
fn the_first_link_is_the_original_on_every_schedule() {
    let server = Server::linking_to(&["/a", "/b"], |_, out| page(out, "The same words."));
    for schedule in (0..16).map(Schedule::Shuffled).chain([Schedule::Sequential, Schedule::Adaptive]) {
        assert_eq!(crawl(&server, schedule), B_COPIES_A);
    }
}

#[test]
fn fetches_overlap_although_a_classifier_conflicts() {
    // Neither page is served until both have been asked for.
    let both_requested = Barrier::new(2);
    let server = Server::linking_to(&["/a", "/b"], move |_, out| {
        both_requested.wait();
        page(out, "The same words.")
    });
    assert_eq!(crawl(&server, Schedule::Eager), B_COPIES_A);
}
