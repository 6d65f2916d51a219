//! Streams messages past the filters and prints the verdicts.
//!
//! `Client` changes nothing but its event, so many messages are read and judged at once.
//! `Printer` changes itself, so it sees them one by one, in order.

use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result};
use example_common::printable;
use indicatif::ProgressBar;
use panini::{Cx, Runtime, event, handler};

use crate::backlog;
use crate::filters::Available;
use crate::mail::{Mail, Source, Unreadable};
use crate::model::Class;
use crate::tally::Tally;
use crate::terminal::report_unreadable;

#[event]
struct Received {
    source: Source,
    /// `None` until it is parsed.
    mail: Option<Result<Mail, Unreadable>>,
    verdict: Option<Class>,
}

struct Client;

#[handler]
impl Client {
    /// Apart from `judge`, so that a thread can parse ahead while an earlier message has the logger.
    #[when]
    fn parse(&self, e: &mut Received) {
        e.mail = Some(e.source.parse());
    }

    #[when]
    fn judge(&self, e: &mut Received, cx: &mut Cx) {
        if let Some(Ok(mail)) = &e.mail {
            let name = &e.source.name;
            let judged = cx.announce(Available { name, mail, spam_by_words: false, spam_by_phrases: false });
            e.verdict = Some(if judged.spam_by_words || judged.spam_by_phrases { Class::Spam } else { Class::Ham });
        }
    }
}

struct Printer {
    out: Box<dyn Write + Send>,
    progress: ProgressBar,
    tally: Tally,
    written: io::Result<()>,
    /// Tells the stream to end once nobody is reading.
    out_failed: Arc<AtomicBool>,
}

#[handler]
impl Printer {
    #[when(external)]
    fn print(&mut self, e: &Received) {
        if self.written.is_err() {
            return;
        }
        match (e.verdict, &e.mail) {
            (Some(class), _) => {
                self.tally.count(class);
                self.written = writeln!(self.out, "{class}\t{}", printable(&e.source.name));
                self.out_failed.store(self.written.is_err(), Ordering::Relaxed);
            }
            (None, Some(Err(why))) => {
                self.tally.unreadable += 1;
                report_unreadable(&self.progress, &e.source.name, why);
            }
            (None, _) => report_unreadable(&self.progress, &e.source.name, &"a handler failed on it"),
        }
        self.progress.inc(1);
    }
}

/// Writes one line to `out` for each message, as the filters registered with `rt` judge it.
pub fn classify(
    rt: &mut Runtime,
    sources: impl Iterator<Item = Source>,
    out: impl Write + Send + 'static,
    progress: ProgressBar,
) -> Result<Tally> {
    let out_failed = Arc::new(AtomicBool::new(false));
    let client = rt.register(Client);
    let printer = rt.register(Printer {
        out: Box::new(out),
        progress,
        tally: Tally::default(),
        written: Ok(()),
        out_failed: Arc::clone(&out_failed),
    });

    let wanted = sources.take_while(|_| !out_failed.load(Ordering::Relaxed));
    let events = wanted.map(|source| Received { source, mail: None, verdict: None });
    let announced = backlog::announce_all(rt, events, |event| event.source.size());

    rt.remove(client);
    let Printer { mut out, written, tally, .. } = rt.remove(printer).expect("it was registered above");
    written.and_then(|()| out.flush()).context("cannot write the verdicts")?;
    announced?;
    Ok(tally)
}
