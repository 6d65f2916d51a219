//! The analysis. It knows nothing of where lines come from, or where findings go.
//!
//! All state is by client and goes by the log's own times, so any split by client gives the same findings.

use std::collections::BTreeMap;
use std::fmt;

use panini::{Cx, Handle, Runtime, event, handler};
use serde::{Deserialize, Serialize};

use crate::hit::{Hit, client};

/// In seconds: the pause that ends a visit, and the span in which refusals count together.
const PAUSE: i64 = 30 * 60;
const BURST: i64 = 60;

/// The refusals in one burst that make a finding.
const TOO_MANY: u32 = 10;

#[event]
#[derive(Serialize, Deserialize)]
pub struct Logged {
    pub line: String,
    #[serde(skip)]
    hit: Option<Hit>,
}

impl Logged {
    pub fn new(line: String) -> Self {
        Self { line, hit: None }
    }
}

#[event]
#[derive(Serialize)]
pub struct Finding<'a> {
    client: &'a str,
    /// `scanning` or `guessing`.
    kind: &'static str,
    time: i64,
    path: &'a str,
}

impl fmt::Display for Finding<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}\t{}\t{}", self.kind, example_common::printable(self.client), example_common::printable(self.path))
    }
}

struct Parser;

#[handler]
impl Parser {
    #[when]
    fn parse(&self, e: &mut Logged) -> Result<(), &'static str> {
        e.hit = Some(Hit::parse(&e.line)?);
        Ok(())
    }
}

#[derive(Default, Serialize, Deserialize)]
pub struct Visits {
    pub hits: u64,
    pub visits: u64,
    pub last_seen: BTreeMap<String, i64>,
}

#[handler]
impl Visits {
    #[when]
    fn count(&mut self, e: &Logged) {
        let Some(hit) = &e.hit else { return };
        let before = self.last_seen.insert(client(&e.line).into(), hit.time);
        self.hits += 1;
        self.visits += u64::from(before.is_none_or(|before| hit.time - before > PAUSE));
    }
}

/// Finds clients that are refused in bursts.
pub struct Watch {
    pub kind: &'static str,
    statuses: &'static [u16],
    /// When each client's burst began, and its refusals.
    pub bursts: BTreeMap<String, (i64, u32)>,
}

#[handler]
impl Watch {
    #[when]
    fn watch(&mut self, e: &Logged, cx: &mut Cx) {
        let Some(hit) = e.hit.as_ref().filter(|hit| self.statuses.contains(&hit.status)) else { return };
        let burst = self.bursts.entry(client(&e.line).into()).or_insert((hit.time, 0));
        *burst = if (hit.time - burst.0).abs() > BURST { (hit.time, 1) } else { (burst.0, burst.1 + 1) };
        if burst.1 == TOO_MANY {
            cx.announce(Finding { client: client(&e.line), kind: self.kind, time: hit.time, path: &hit.path });
        }
    }
}

pub fn register(rt: &mut Runtime) -> (Handle<Visits>, [Handle<Watch>; 2]) {
    rt.register(Parser);
    let watches = [("scanning", &[404][..]), ("guessing", &[401, 403])];
    let watches = watches.map(|(kind, statuses)| rt.register(Watch { kind, statuses, bursts: BTreeMap::new() }));
    (rt.register(Visits::default()), watches)
}

impl fmt::Display for Visits {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} hits in {} visits by {} clients", self.hits, self.visits, self.last_seen.len())
    }
}
