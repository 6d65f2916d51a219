//! The analysis. It knows nothing of where lines come from, or where findings go.
//!
//! All state is by client and goes by the log's own times, so any split by client gives the same findings.

use std::fmt;

use panini::{Cx, Handle, Keyed, Runtime, event, handler};
use serde::{Deserialize, Serialize};

use crate::burst::Refusals;
use crate::hit::Hit;

/// The seconds of a pause that ends a visit.
const PAUSE: i64 = 30 * 60;

#[event]
#[derive(Serialize, Deserialize)]
pub struct Logged {
    pub line: String,
    /// The number of its file, from 0, and of its line.
    #[serde(skip)]
    pub place: (usize, u64),
    #[serde(skip)]
    hit: Option<Hit>,
    #[serde(skip)]
    begins_visit: bool,
}

impl Logged {
    pub fn new(line: String) -> Self {
        Self { line, place: (0, 0), hit: None, begins_visit: false }
    }

    pub fn at(self, file: usize, line: u64) -> Self {
        Self { place: (file, line), ..self }
    }
}

#[event]
#[derive(Serialize)]
pub struct Finding {
    client: String,
    /// `scanning` or `guessing`.
    kind: &'static str,
    time: i64,
    path: String,
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(
            f,
            "{}\t{}\t{}",
            self.kind,
            example_common::printable(&self.client),
            example_common::printable(&self.path)
        )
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
    pub last_seen: Keyed<String, i64>,
}

#[handler]
impl Visits {
    #[when]
    fn see(&mut self, e: &mut Logged) {
        let Some(hit) = &e.hit else { return };
        let last_seen = self.last_seen.entry(hit.client.clone()).or_insert(i64::MIN);
        e.begins_visit = hit.time.saturating_sub(*last_seen) > PAUSE;
        // A request is logged when it ends, with the time at which it began. So a long one comes late.
        *last_seen = hit.time.max(*last_seen);
    }

    /// All clients share the totals. In a handler of their own, they do not keep `see` from going by key.
    #[when]
    fn count(&mut self, e: &Logged) {
        self.hits += u64::from(e.hit.is_some());
        self.visits += u64::from(e.begins_visit);
    }
}

/// Finds clients that are refused in bursts.
pub struct Watch {
    pub kind: &'static str,
    statuses: &'static [u16],
    pub bursts: Keyed<String, Refusals>,
}

impl Watch {
    /// For a snapshot that has only the start of each client's burst, and its refusals.
    pub fn take_over(&mut self, bursts: Keyed<String, (i64, usize)>) {
        self.bursts =
            bursts.into_iter().map(|(client, (start, count))| (client, Refusals::at_once(start, count))).collect();
    }
}

#[handler]
impl Watch {
    #[when]
    fn watch(&mut self, e: &Logged, cx: &mut Cx) {
        let Some(hit) = &e.hit else { return };
        if !self.statuses.contains(&hit.status) {
            return;
        }
        if self.bursts.entry(hit.client.clone()).or_default().add(hit.time) {
            cx.post(Finding { client: hit.client.clone(), kind: self.kind, time: hit.time, path: hit.path.clone() });
        }
    }
}

pub fn register(rt: &mut Runtime) -> (Handle<Visits>, [Handle<Watch>; 2]) {
    rt.register(Parser);
    let watches = [("scanning", &[404][..]), ("guessing", &[401, 403])];
    let watches = watches.map(|(kind, statuses)| rt.register(Watch { kind, statuses, bursts: Keyed::new() }));
    (rt.register(Visits::default()), watches)
}

impl fmt::Display for Visits {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} hits in {} visits by {} clients", self.hits, self.visits, self.last_seen.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn logged(client: &str, time: &str) -> Logged {
        Logged::new(format!(r#"{client} - - [01/Jan/1970:{time} +0000] "GET / HTTP/1.1" 404 1"#))
    }

    #[test]
    fn each_map_goes_by_client() {
        let mut rt = Runtime::new();
        register(&mut rt);
        let plan = rt.plan::<Logged>().to_string();
        assert_eq!(plan.matches("events overlap, unless they share a key").count(), 3, "{plan}");
    }

    /// The texts are parts of a snapshot in format 1.
    #[test]
    fn stored_state_opens_and_goes_on() {
        let (mut rt, (sender, findings)) = (Runtime::new(), std::sync::mpsc::channel());
        let (visits, [scanning, _]) = register(&mut rt);
        rt.on::<Finding>(move |finding| _ = sender.send(finding.to_string()));
        *rt.write(visits) = serde_json::from_str(r#"{"hits":10,"visits":2,"last_seen":{"a":5,"b":0}}"#).unwrap();
        let bursts = r#"{"a":[0,9]}"#;
        assert!(serde_json::from_str::<Keyed<String, Refusals>>(bursts).is_err(), "so it is migrated");
        rt.write(scanning).take_over(serde_json::from_str(bursts).unwrap());

        rt.announce_all([logged("a", "00:00:09"), logged("b", "01:00:00")]).unwrap();
        assert_eq!(Vec::from_iter(findings.try_iter()), ["scanning\ta\t/"]);
        let stored = serde_json::to_string(rt.read(visits)).unwrap();
        assert_eq!(stored, r#"{"hits":12,"visits":3,"last_seen":{"a":9,"b":3600}}"#);

        rt.write(scanning).bursts =
            serde_json::from_str(r#"{"b":{"times":[1,1,1,1,1,1,1,1,2],"reported":-99}}"#).unwrap();
        rt.announce(logged("b", "00:01:01"));
        assert_eq!((findings.try_iter().count(), rt.read(visits).visits), (1, 3));
    }
}
