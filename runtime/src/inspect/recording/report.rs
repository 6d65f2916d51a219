//! A recording in words.

use super::{Recording, SimulatedWait, ThreadTime};
use crate::text::for_terminal;
use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

const PROCESSORS: [Option<usize>; 7] = [Some(2), Some(4), Some(8), Some(12), Some(16), Some(24), None];

impl fmt::Display for Recording {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_truncated() {
            writeln!(f, "The recording reached its limit; these figures cover the time until then.")?;
        }
        let (runs, announcements, elapsed) = (self.handler_runs(), self.announcements(), self.elapsed());
        writeln!(f, "{runs} handler runs in {announcements} announcements took {elapsed:.2?}")?;
        writeln!(f, "work {:.2?} (on one core), span {:.2?} (on unlimited cores)", self.work(), self.span())?;
        writeln!(
            f,
            "possible parallelism: average {:.2}, maximal {}",
            self.average_parallelism(),
            self.max_parallelism()
        )?;
        for (index, ThreadTime { busy, idle }) in self.threads().into_iter().enumerate() {
            writeln!(f, "thread {index}: busy {busy:.2?}, idle {idle:.2?}")?;
        }

        write_shares(f, "the work is done in:", self.work_of_runs())?;
        write_shares(f, "the span is spent in:", self.critical_path())?;
        if !self.hottest_keys.is_empty() {
            let keys = self.hottest_keys.iter().map(|(name, work)| (for_terminal(name).replace('\n', "\\n"), *work));
            write_shares(f, "the hottest keys are:", keys)?;
        }

        write!(f, "simulated speed-up, cores:")?;
        for processors in PROCESSORS {
            write!(f, "{:>10}", processors.map_or("unlimited".to_owned(), |count| count.to_string()))?;
        }
        for (label, waiting) in [("by the paper's rule", SimulatedWait::AtStart), ("by panini's", SimulatedWait::Late)]
        {
            write!(f, "\n  {label:<24}")?;
            PROCESSORS
                .into_iter()
                .try_for_each(|count| write!(f, "{:>10.2}", self.speed_up(self.simulate(count, waiting))))?;
        }
        Ok(())
    }
}

/// Adds up the `times` that have the same name, and lists the longest.
fn write_shares(
    f: &mut fmt::Formatter<'_>,
    heading: &str,
    times: impl IntoIterator<Item = (String, Duration)>,
) -> fmt::Result {
    let mut shares = BTreeMap::<String, Duration>::new();
    for (name, time) in times {
        *shares.entry(name).or_default() += time;
    }
    let mut shares = Vec::from_iter(shares);
    shares.sort_by_key(|&(_, share)| std::cmp::Reverse(share));
    writeln!(f, "{heading}")?;
    shares.iter().take(8).try_for_each(|(name, time)| writeln!(f, "  {name}: {time:.2?}"))
}

impl fmt::Debug for Recording {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Recording").field("work", &self.work()).field("span", &self.span()).finish_non_exhaustive()
    }
}
