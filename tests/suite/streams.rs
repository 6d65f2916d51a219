//! `announce_all`.

use crate::{Counter, Filter, Found, Go, Logger};
use panini::{Cx, Runtime, Schedule, event, handler};
use panini_tests::{Journal, panic_message, runtimes};
use std::cell::Cell;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::sync::{Arc, mpsc};
use std::time::Duration;

#[test]
fn it_means_a_loop() {
    for mut rt in runtimes() {
        rt.register(Filter(0));
        let counter = rt.register(Counter::default());
        rt.register(Filter(1));
        let log = rt.register(Logger::default());
        rt.announce_all((0..1000).map(|number| Go(number * 2))).unwrap();
        rt.announce_all(std::iter::empty::<Go>()).unwrap();
        assert_eq!((rt.read(counter).0, &rt.read(log).0), (1000, &Vec::from_iter(0..2000)));
    }
}

struct Progress(Arc<AtomicU32>);

#[handler]
impl Progress {
    #[when(unordered)]
    fn note(&self, _: &Go) {
        self.0.fetch_add(1, SeqCst);
    }
}

#[test]
fn the_iterator_runs_a_bounded_way_ahead() {
    for mut rt in runtimes() {
        let (handled, lead) = (Arc::new(AtomicU32::new(0)), Cell::new(0));
        rt.register(Progress(handled.clone()));
        rt.announce_all((0..20_000).inspect(|pulled| lead.set(lead.get().max(pulled - handled.load(SeqCst)))).map(Go))
            .unwrap();
        assert!(lead.get() <= 4096, "{}", lead.get());
    }
}

#[event]
struct Request(u32, mpsc::Sender<u32>);

struct Direct;

#[handler]
impl Direct {
    #[when]
    fn answer(&self, request: &Request) {
        request.1.send(request.0 * 2).unwrap();
    }
}

struct Deferring;

#[handler]
impl Deferring {
    #[when]
    fn answer(&self, request: &Request, cx: &mut Cx) {
        let (number, reply) = (request.0, request.1.clone());
        cx.defer(move |_| reply.send(number * 2).unwrap());
    }
}

#[test]
fn a_server_answers_while_its_iterator_blocks() {
    for (mut rt, defers) in runtimes().map(|rt| (rt, false)).chain(runtimes().map(|rt| (rt, true))) {
        if defers {
            rt.register(Deferring);
        } else {
            rt.register(Direct);
        }
        let (requests, inbox) = mpsc::channel();
        let server = std::thread::spawn(move || rt.announce_all(inbox));
        for number in 0..200 {
            let (reply, answer) = mpsc::channel();
            requests.send(Request(number, reply)).unwrap();
            assert_eq!(answer.recv_timeout(Duration::from_secs(60)), Ok(number * 2));
        }
        drop(requests);
        server.join().unwrap().unwrap();
    }
}

#[test]
fn a_panic_in_the_iterator_lets_the_pulled_events_finish() {
    for mut rt in runtimes() {
        rt.register(Filter(0));
        let log = rt.register(Logger::default());
        let events = (0..).inspect(|&number| assert!(number < 100, "the source broke")).map(Go);
        assert_eq!(panic_message(|| rt.announce_all(events)), "the source broke");
        rt.announce(Go(100));
        assert_eq!(rt.read(log).0, Vec::from_iter(0..=100));
    }
}

struct Grumbler;

#[handler]
impl Grumbler {
    #[when]
    fn grumble(&self, found: &Found) -> Result<(), String> {
        Err(found.0.to_string())
    }
}

#[test]
fn the_first_failures_are_kept_and_the_rest_counted() {
    for mut rt in runtimes() {
        rt.register(Grumbler);
        let failures = rt.announce_all((0..1500).map(Found)).unwrap_err();
        let expected = (0..1024).map(|number| format!("Grumbler::grumble failed: {number}"));
        assert!(failures.iter().map(ToString::to_string).eq(expected));
        assert_eq!(failures.omitted(), 476);
        assert!(failures.to_string().ends_with("1023\nand 476 more"));
    }
}

/// Shares a list behind a call, where `#[handler]` cannot see it.
struct Hidden(Journal);

#[handler]
impl Hidden {
    #[when]
    fn note(&self, go: &Go) {
        self.0.note(go.0);
    }
}

#[test]
fn shuffling_finds_hidden_order_between_events() {
    let order = |seed| {
        let (mut rt, journal) = (Runtime::builder().schedule(Schedule::Shuffled(seed)).build(), Journal::default());
        rt.register(Hidden(journal.clone()));
        rt.announce_all((0..400).filter(|number| number % 2 == 0).map(Go)).unwrap();
        journal.take()
    };
    let mut first = order(1);
    assert_eq!(first, order(1));
    assert_ne!(first, order(2));
    assert!(!first.is_sorted());
    first.sort_unstable();
    assert!(first.into_iter().eq((0..400).step_by(2)));
}

#[test]
fn a_shuffled_stream_handles_what_it_pulled_while_its_iterator_blocks() {
    struct Echo;

    #[handler]
    impl Echo {
        #[when(unordered)]
        fn answer(&self, request: &Request) {
            request.1.send(request.0).unwrap();
        }
    }

    let (mut rt, (reply, answers)) = (Runtime::builder().schedule(Schedule::Shuffled(1)).build(), mpsc::channel());
    rt.register(Echo);
    rt.start_recording(1000);
    let requests = (0..50).map(|number| {
        assert!(number == 0 || answers.recv_timeout(Duration::from_secs(60)) == Ok(number - 1));
        Request(number, reply.clone())
    });
    rt.announce_all(requests).unwrap();
    assert_eq!((answers.try_recv(), rt.stop_recording().unwrap().threads().len()), (Ok(49), 1));
}
