//! `announce_each`.

use crate::{Counter, Go};
use panini::{Cx, event, handler};
use panini_tests::{Journal, Rendezvous, eager, panic_message, runtimes};
use std::sync::{Arc, mpsc};

struct Doubler;

#[handler]
impl Doubler {
    #[when]
    fn double(&self, go: &mut Go) -> Result<(), String> {
        go.0 *= 2;
        if go.0.is_multiple_of(3) { Err(go.0.to_string()) } else { Ok(()) }
    }
}

#[test]
fn each_event_comes_back_in_order_with_its_own_failures() {
    for mut rt in runtimes() {
        rt.register(Doubler);
        rt.register(Counter(0));
        let mut seen = Vec::new();
        rt.announce_each((0..3500).map(Go), |go, outcome| seen.push((go.0, outcome.err().map(|why| why.to_string()))));
        let failure = |number: u32| number.is_multiple_of(3).then(|| format!("Doubler::double failed: {number}"));
        assert!(seen.into_iter().eq((0..7000).step_by(2).map(|number| (number, failure(number)))));
    }
}

struct Writer(Journal);

#[handler]
impl Writer {
    #[when(external)]
    fn write(&self, go: &Go) {
        self.0.note(go.0);
    }
}

struct Deferrer(Journal);

#[handler]
impl Deferrer {
    #[when]
    fn defer(&self, go: &Go, cx: &mut Cx) {
        let (journal, number) = (self.0.clone(), go.0);
        cx.defer(move |_| journal.note(number));
    }
}

#[test]
fn the_closure_is_a_last_external_handler() {
    for (mut rt, defers) in runtimes().flat_map(|rt| [(rt, false), (eager(2), true)]) {
        let journal = Journal::default();
        rt.register(Counter(0));
        if defers {
            _ = rt.register(Deferrer(journal.clone()));
        } else {
            _ = rt.register(Writer(journal.clone()));
        }
        rt.announce_each((0..200).step_by(2).map(Go), |go, _| journal.note(go.0 + 1));
        assert!(journal.take().into_iter().eq(0..200));
    }
}

#[test]
fn the_closure_runs_while_the_iterator_blocks() {
    for mut rt in runtimes() {
        rt.register(Doubler);
        rt.register(Counter(0));
        let (sender, receiver) = mpsc::channel();
        sender.send(Go(1)).unwrap();
        let mut sender = Some(sender);
        rt.announce_each(receiver, move |go, _| match &sender {
            Some(sender) if go.0 < 1 << 10 => sender.send(go).unwrap(),
            _ => sender = None,
        });
    }
}

struct Meeter(Rendezvous);

#[handler]
impl Meeter {
    #[when]
    fn meet(&self, go: &Go) {
        if go.0 == 1 {
            self.0.meet();
        }
    }
}

#[test]
fn the_closure_overlaps_with_later_events() {
    let (mut rt, meeting) = (eager(2), Rendezvous::of(2));
    rt.register(Meeter(meeting.clone()));
    rt.announce_each([Go(0), Go(1)], |go, _| {
        if go.0 == 0 {
            meeting.meet()
        }
    });
    assert_eq!(meeting.meetings(), 1);
}

#[event]
struct Owning(u32, #[allow(dead_code, reason = "counts the events")] Arc<()>);

#[test]
fn a_panic_of_the_closure_ends_the_stream_and_leaks_nothing() {
    struct Idle;

    #[handler]
    impl Idle {
        #[when]
        fn idle(&self, _: &Owning) {}
    }

    for mut rt in runtimes() {
        rt.register(Idle);
        let (alive, mut last) = (Arc::new(()), 0);
        let events = (0..).map(|number| Owning(number, alive.clone()));
        let each = |event: Owning, _| {
            last = event.0;
            assert!(event.0 < 5, "enough");
        };
        assert_eq!(panic_message(|| rt.announce_each(events, each)), "enough");
        assert_eq!((last, Arc::strong_count(&alive)), (5, 1));
        rt.announce(Owning(0, alive));
    }
}
