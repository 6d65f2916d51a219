//! Recordings of real runs. Times vary, so these check what must hold whatever they are.

use crate::{Counter, Filter, Found, Go, Logger};
use panini::{Cx, Recording, Runtime, SimulatedWait, handler};
use panini_tests::{Rendezvous, eager, runtimes};
use std::time::Duration;

struct Varied;

#[handler]
impl Varied {
    #[when]
    fn act(&self, _: &Go, cx: &mut Cx) {
        cx.forall(0..3, |item, cx| cx.announce(Found(item)));
        cx.post(Found(9));
    }
}

fn record(rt: &mut Runtime, limit: usize, run: impl FnOnce(&mut Runtime)) -> Recording {
    rt.start_recording(limit);
    run(rt);
    rt.stop_recording().unwrap()
}

#[test]
fn the_measures_fit_together_on_every_schedule() {
    for mut rt in runtimes() {
        rt.register(Varied);
        rt.register(Filter(0));
        rt.register(Logger::default());
        rt.announce(Go(0));
        let recording = record(&mut rt, 1000, |rt| {
            rt.announce(Go(0));
            rt.announce_all([Go(1), Go(2)]).unwrap();
        });
        assert!(rt.stop_recording().is_none() && !recording.is_truncated());
        assert_eq!((recording.announcements(), recording.handler_runs()), (3 * 6, 3 * 7));

        let (work, span) = (recording.work(), recording.span());
        assert_eq!(recording.threads().iter().map(|time| time.busy).sum::<Duration>(), work);
        assert_eq!(recording.critical_path().iter().map(|(_, time)| *time).sum::<Duration>(), span);
        assert_eq!(recording.simulate(Some(1), SimulatedWait::Late), work);
        for processors in [Some(2), None] {
            assert!((span..=work).contains(&recording.simulate(processors, SimulatedWait::Late)));
        }
        assert!(span < work && span <= recording.simulate(None, SimulatedWait::AtStart) && span <= recording.elapsed());
        assert!(recording.max_parallelism() >= 4 && recording.average_parallelism() > 1.0, "{rt:?} {recording}");
    }
}

struct Guest(Rendezvous);

#[handler]
impl Guest {
    #[when]
    fn visit(&self, _: &Go) {
        self.0.meet();
    }
}

#[test]
fn the_trace_is_json_with_a_track_for_each_thread() {
    #[panini::event]
    struct Odd<const QUOTE: char>;

    let (mut rt, meeting) = (eager(2), Rendezvous::of(2));
    (0..2).for_each(|_| _ = rt.register(Guest(meeting.clone())));
    rt.on::<Odd<'"'>>(|_| {});
    let recording = record(&mut rt, 100, |rt| _ = (rt.announce(Go(0)), rt.announce(Odd::<'"'>)));
    let trace: serde_json::Value = serde_json::from_str(&recording.to_chrome_trace()).unwrap();
    let slices = trace["traceEvents"].as_array().unwrap().iter().filter(|event| event["ph"] == "X");
    let mut slices: Vec<_> =
        slices.map(|slice| (slice["name"].as_str().unwrap(), slice["tid"].as_u64().unwrap())).collect();
    slices.sort_unstable();
    let expected = [
        ("Guest::visit", 0),
        ("Guest::visit", 1),
        ("Listener::call", 0),
        ("announce Go", 0),
        ("announce Odd<'\"'>", 0),
    ];
    assert_eq!(slices, expected);
}

#[test]
fn a_recording_stops_at_its_limit() {
    for limit in [0, 1, 7, 50] {
        let mut rt = eager(2);
        rt.register(Varied);
        let counter = rt.register(Counter::default());
        rt.register(Logger::default());
        let recording = record(&mut rt, limit, |rt| rt.announce_all((0..100).map(Go)).unwrap());
        assert!(recording.is_truncated() && recording.handler_runs() <= limit && rt.read(counter).0 == 100);
        assert!(recording.to_string().starts_with("The recording reached its limit"));
    }
}
