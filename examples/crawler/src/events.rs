//! The crawl as events: a parallel loop over links announces each page to the classifiers.

use std::collections::HashMap;

use panini::{Cx, Handle, Runtime, event, handler};

use crate::fetch::Fetcher;
use crate::frontier::Frontier;
use crate::prose::{Difficulty, Fingerprint};
use crate::visit::{Labels, Link, Outcome, Visit};

/// Asks for a batch of links to be followed, and carries the visits back.
#[event]
pub struct LinksFound<'a> {
    links: Vec<Link>,
    frontier: &'a Frontier,
    visits: Vec<Visit>,
}

/// Shows a page to the classifiers. Each fills in a field of its own, so they do not conflict.
#[event]
pub struct PageAvailable<'a> {
    path: &'a str,
    text: &'a str,
    difficulty: Option<Difficulty>,
    copy_of: Option<String>,
}

/// Follows links, and knows nothing of which classifiers there are.
struct Crawler {
    fetcher: Fetcher,
}

#[handler]
impl Crawler {
    // The fetcher has locks and sockets inside, but requests may reach the server in any order.
    #[when(isolated)]
    fn expand(&self, e: &mut LinksFound, cx: &mut Cx) {
        e.visits = cx.forall(e.links.drain(..), |link, cx| {
            let outcome = self.process(&link, e.frontier, cx);
            Visit { link, outcome }
        });
    }

    fn process(&self, link: &Link, frontier: &Frontier, cx: &mut Cx) -> Outcome {
        let page = match self.fetcher.fetch(&link.path) {
            Ok(page) => page,
            Err(outcome) => return outcome,
        };
        let links = frontier.worth_following(link, page.links);
        // This comes last, because a classifier may have to wait for the pages before this one.
        let PageAvailable { difficulty, copy_of, .. } =
            cx.announce(PageAvailable { path: &link.path, text: &page.text, difficulty: None, copy_of: None });
        Outcome::Page { title: page.title, labels: Labels { difficulty, copy_of }, links }
    }
}

/// A pure classifier: any number of pages can be graded at once.
struct Grader;

#[handler]
impl Grader {
    #[when]
    fn classify(&self, page: &mut PageAvailable) {
        page.difficulty = Difficulty::of(page.text);
    }
}

/// A classifier that writes shared state. Which page is the original depends on the order of the writes.
struct CopyFinder {
    // Behind a handle, the table is waited for at `cx.write`. As a plain field, it would be before the hashing.
    originals: Handle<HashMap<Fingerprint, String>>,
}

#[handler]
impl CopyFinder {
    #[when]
    fn classify(&self, page: &mut PageAvailable, cx: &mut Cx) {
        let Some(fingerprint) = Fingerprint::of(page.text) else { return };
        let original = cx.write(self.originals).entry(fingerprint).or_insert_with(|| page.path.into());
        page.copy_of = (original != page.path).then(|| original.clone());
    }
}

/// Registers the crawler and its pure classifier.
pub fn register_crawler(rt: &mut Runtime, fetcher: Fetcher) {
    rt.register(Crawler { fetcher });
    rt.register(Grader);
}

/// Registers the classifier that makes the pages of a batch conflict.
pub fn register_copy_finder(rt: &mut Runtime) {
    let originals = rt.insert(HashMap::new());
    rt.register(CopyFinder { originals });
}

/// Crawls one batch for each item that is taken.
pub fn crawl(rt: &mut Runtime, mut frontier: Frontier) -> impl Iterator<Item = Vec<Visit>> {
    std::iter::from_fn(move || {
        let links = frontier.next_batch()?;
        let mut visits = rt.announce(LinksFound { links, frontier: &frontier, visits: Vec::new() }).visits;
        visits.iter_mut().for_each(|visit| frontier.expand(visit));
        Some(visits)
    })
}
