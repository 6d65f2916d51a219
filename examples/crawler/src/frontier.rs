//! Decides what to visit next: breadth first, and each path once.

use std::collections::{HashMap, HashSet};
use std::{iter, mem};

use crate::visit::{Fault, Link, MAX_REDIRECTS, Outcome, Visit};

/// Hands out links in batches whose members can be followed independently.
///
/// A redirect adds no depth, so its target is visited before any link of the next level.
pub struct Frontier {
    max_depth: u32,
    visited: HashSet<String>,
    /// The target of each redirect. One that would close a loop is left out, so every chain ends.
    redirects: HashMap<String, String>,
    this_level: Vec<Link>,
    next_level: Vec<Link>,
}

impl Frontier {
    pub fn new(start: &str, max_depth: u32) -> Self {
        Self {
            max_depth,
            visited: HashSet::new(),
            redirects: HashMap::new(),
            this_level: vec![Link { path: start.into(), ..Link::default() }],
            next_level: Vec::new(),
        }
    }

    /// The links to follow next, or `None` when the crawl is over.
    pub fn next_batch(&mut self) -> Option<Vec<Link>> {
        [&mut self.this_level, &mut self.next_level].into_iter().find_map(|level| {
            level.retain(|link| self.visited.insert(link.path.clone()));
            (!level.is_empty()).then(|| mem::take(level))
        })
    }

    /// Keeps those `paths`, found behind `link`, that may still need a visit.
    ///
    /// This only reads, so most links are dropped in parallel and never reach [`Self::expand`].
    pub fn worth_following(&self, link: &Link, paths: Vec<String>) -> Vec<String> {
        if link.depth >= self.max_depth {
            return Vec::new();
        }
        paths.into_iter().filter(|path| !self.visited.contains(path)).collect()
    }

    /// Queues what `visit` leads to, or marks it broken if it is a redirect that leads nowhere.
    pub fn expand(&mut self, Visit { link, outcome }: &mut Visit) {
        match outcome {
            Outcome::Page { links, .. } => self.next_level.extend(links.drain(..).map(|path| Link {
                path,
                referrer: Some(link.path.clone()),
                depth: link.depth + 1,
                redirects: 0,
            })),
            Outcome::Moved(target) => {
                if let Err(fault) = self.follow_redirect(link, target) {
                    *outcome = Outcome::Broken(fault);
                }
            }
            Outcome::Skipped(_) | Outcome::Broken(_) => {}
        }
    }

    fn follow_redirect(&mut self, link: &Link, target: &String) -> Result<(), Fault> {
        if iter::successors(Some(target), |&path| self.redirects.get(path)).any(|path| *path == link.path) {
            return Err(Fault::RedirectLoop);
        }
        if link.redirects == MAX_REDIRECTS {
            return Err(Fault::TooManyRedirects);
        }
        self.redirects.insert(link.path.clone(), target.clone());
        self.this_level.push(Link { path: target.clone(), redirects: link.redirects + 1, ..link.clone() });
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::visit::Labels;

    /// Crawls a site that maps a path to its links, or to `>target`. Lists each visit as `path@depth`.
    fn crawl(max_depth: u32, site: impl Fn(&str) -> &str) -> String {
        let mut frontier = Frontier::new("a", max_depth);
        let mut log = Vec::new();
        while let Some(batch) = frontier.next_batch() {
            for link in batch {
                let outcome = match site(&link.path).strip_prefix('>') {
                    Some(target) => Outcome::Moved(target.into()),
                    None => {
                        let paths = site(&link.path).split_whitespace().map(String::from).collect();
                        let links = frontier.worth_following(&link, paths);
                        Outcome::Page { title: String::new(), labels: Labels::default(), links }
                    }
                };
                log.push(format!("{}@{}", link.path, link.depth));
                let mut visit = Visit { link, outcome };
                frontier.expand(&mut visit);
                if let Outcome::Broken(fault) = visit.outcome {
                    log.push(format!("{fault:?}"));
                }
            }
        }
        log.join(" ")
    }

    fn diamond(path: &str) -> &str {
        match path {
            "a" => "b c",
            "b" | "c" => "a c d",
            _ => "",
        }
    }

    #[test]
    fn each_path_is_visited_once_at_its_least_depth() {
        assert_eq!(crawl(9, diamond), "a@0 b@1 c@1 d@2");
    }

    #[test]
    fn the_depth_bounds_the_crawl() {
        assert_eq!(crawl(0, diamond), "a@0");
        assert_eq!(crawl(1, diamond), "a@0 b@1 c@1");
    }

    #[test]
    fn a_redirect_overtakes_a_deeper_link_to_its_target() {
        let log = crawl(2, |path| match path {
            "a" => "b c",
            "b" => "d",
            "c" => ">d",
            _ => "e",
        });
        assert_eq!(log, "a@0 b@1 c@1 d@1 e@2");
    }

    #[test]
    fn a_loop_of_redirects_is_broken_even_if_entered_from_both_ends() {
        let log = crawl(1, |path| match path {
            "a" => "b c d",
            "b" => ">c",
            _ => ">b",
        });
        assert_eq!(log, "a@0 b@1 c@1 RedirectLoop d@1");
    }
}
