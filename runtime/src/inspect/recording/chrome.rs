//! The Chrome trace format.

use super::Recording;
use super::recorder::GroupKind;
use crate::text::quoted;
use std::ops::Range;

/// A stop at a site that is shorter than this, in nanoseconds, found nothing to wait for.
const SHORTEST_WAIT: u64 = 1_000;

impl Recording {
    /// The recording as JSON in the Chrome trace format, which [Perfetto](https://ui.perfetto.dev)
    /// opens. Each thread has its handler runs, the announcements and loops that they make, and
    /// their waits.
    #[must_use]
    pub fn to_chrome_trace(&self) -> String {
        let log = &self.log;
        let epoch = log.groups.first().map_or(0, |group| group.time.start);
        let microseconds = |time: u64| format!("{}.{:03}", time / 1000, time % 1000);
        let slice = |category: &str, name: &str, thread: usize, time: &Range<u64>| {
            let (begin, length) = (microseconds(time.start.saturating_sub(epoch)), microseconds(time.end - time.start));
            let name = quoted(name);
            format!(
                r#"{{"ph":"X","cat":"{category}","name":{name},"pid":1,"tid":{thread},"ts":{begin},"dur":{length}}}"#
            )
        };
        let thread_of = |task: usize| task.checked_sub(1).map_or(0, |run| log.runs[run].start.thread);

        let threads = (0..self.busy.len()).map(|thread| {
            let name = if thread == 0 { "caller".to_owned() } else { format!("panini-{thread}") };
            format!(r#"{{"ph":"M","name":"thread_name","pid":1,"tid":{thread},"args":{{"name":"{name}"}}}}"#)
        });
        let groups = log.groups.iter().filter_map(|group| {
            let name = match group.kind {
                GroupKind::Announcement(event) => format!("announce {}", event.name()),
                GroupKind::Forall => "forall".to_owned(),
                GroupKind::DoAll => "do_all".to_owned(),
                GroupKind::Post(_) => return None,
            };
            Some(slice("announcement", &name, thread_of(group.parent.map_or(0, |run| run.task())), &group.time))
        });
        let runs = log.runs.iter().map(|run| {
            let category = if self.is_handler(run) { "handler" } else { "item" };
            slice(category, &self.name_of(run), run.start.thread, &run.time)
        });
        let waits = log.pauses.iter().filter(|pause| pause.time.end - pause.time.start >= SHORTEST_WAIT);
        let waits = waits.map(|pause| slice("wait", "wait", thread_of(pause.run.task()), &pause.time));

        let events: Vec<_> = threads.chain(groups).chain(runs).chain(waits).collect();
        format!("{{\"displayTimeUnit\":\"ns\",\"traceEvents\":[\n{}\n]}}\n", events.join(",\n"))
    }
}
