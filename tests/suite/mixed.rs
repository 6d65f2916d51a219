//! What overlaps in a stream of several types, and how far it looks ahead.

use panini::{Builder, Cx, Handle, Keyed, Runtime, Schedule, event, handler};
use panini_tests::{Journal, Rendezvous, eager, grouping, panic_message, runtimes};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

/// Meets another handler, if there is a meeting point.
#[derive(Clone, Default)]
struct Gate(Option<Rendezvous>);

impl Gate {
    fn pass(&self) {
        self.0.iter().for_each(Rendezvous::meet);
    }
}

#[event]
struct Open(u32, Gate);

#[event]
struct Close(u32, Gate);

#[event]
struct Census;

#[event]
struct Chime(Gate);

#[derive(Default)]
struct Table {
    flows: Keyed<u32, u32>,
    sizes: Vec<usize>,
    chimes: u32,
}

#[handler]
impl Table {
    #[when]
    fn open(&mut self, e: &Open) {
        e.1.pass();
        self.flows.insert(e.0, 1);
    }

    #[when]
    fn close(&mut self, e: &Close) {
        e.1.pass();
        self.flows.remove(&e.0);
    }

    #[when]
    fn census(&mut self, _: &Census) {
        self.sizes.push(self.flows.len());
    }

    #[when]
    fn chime(&mut self, e: &Chime) {
        e.0.pass();
        self.chimes += 1;
    }
}

#[test]
fn events_of_different_types_overlap_by_key_and_a_whole_use_comes_in_its_turn() {
    let (mut rt, rendezvous) = (eager(2), Rendezvous::of(2));
    let (table, gate) = (rt.register(Table::default()), || Gate(Some(rendezvous.clone())));
    rt.stream(|stream| {
        // The types are known from here on.
        stream.push(Open(0, Gate(None)));
        stream.push(Close(9, Gate(None)));
        stream.push(Census);
        stream.push(Open(1, gate()));
        stream.push(Close(0, gate()));
        stream.push(Census);
    })
    .unwrap();
    assert_eq!((rendezvous.meetings(), &rt.read(table).sizes[..]), (1, &[1, 1][..]));
}

#[test]
fn a_rare_event_overlaps_with_the_batches_that_it_does_not_conflict_with() {
    let (mut rt, rendezvous) = (grouping(200), Rendezvous::of(2));
    let (table, gate) = (rt.register(Table::default()), || Gate(Some(rendezvous.clone())));
    rt.stream(|stream| {
        (0..600).for_each(|key| stream.push(Open(key, Gate(None))));
        stream.push(Chime(gate()));
        stream.push(Open(600, gate()));
    })
    .unwrap();
    assert_eq!((rendezvous.meetings(), rt.read(table).chimes), (1, 1));
}

#[test]
fn events_for_different_targets_overlap() {
    let (mut rt, rendezvous) = (eager(2), Rendezvous::of(2));
    let tables = [(); 2].map(|()| rt.register(Table::default()));
    rt.stream(|stream| tables.map(|table| stream.push_to(table, Chime(Gate(Some(rendezvous.clone())))))).unwrap();
    assert_eq!((rendezvous.meetings(), tables.map(|table| rt.read(table).chimes)), (1, [1, 1]));
}

#[test]
fn an_event_is_handled_while_the_closure_blocks() {
    for mut rt in runtimes() {
        let (sender, seen) = std::sync::mpsc::channel();
        rt.on::<Open>(move |open| sender.send(open.0).unwrap());
        let echo = |stream: &mut panini::Stream, number| {
            stream.push(Open(number, Gate(None)));
            seen.recv().unwrap()
        };
        assert_eq!(rt.stream(|stream| [1, 2, 3].map(|number| echo(stream, number))).unwrap(), [1, 2, 3]);
    }
}

/// Counts the events that exist.
#[event]
struct Counted(u32, Arc<AtomicUsize>);

#[derive(Default)]
struct Finisher(Keyed<u32, u32>);

#[handler]
impl Finisher {
    #[when(isolated)]
    fn finish(&mut self, e: &Counted) {
        std::thread::yield_now();
        self.0.insert(e.0, 1);
        e.1.fetch_add(1, SeqCst);
    }
}

#[test]
fn no_more_events_are_taken_than_look_ahead_allows() {
    let builders: [fn() -> Builder; 3] = [
        || Runtime::builder().threads(2),
        || Runtime::builder().schedule(Schedule::Shuffled(1)),
        || Runtime::builder().schedule(Schedule::Eager).threads(2).__assume_cost(50),
    ];
    for (builder, ahead) in builders.into_iter().flat_map(|builder| [0, 1, 2, 7, 40].map(|ahead| (builder, ahead))) {
        let (mut rt, finished) = (builder().look_ahead(ahead).build(), Arc::new(AtomicUsize::new(0)));
        rt.register(Finisher::default());
        let take = |number: u32| {
            assert!(number as usize - finished.load(SeqCst) <= ahead, "event {number} with {ahead}");
            Counted(number, Arc::clone(&finished))
        };
        rt.announce_all((0..300).map(take)).unwrap();
        rt.stream(|stream| (300..600).for_each(|number| stream.push(take(number)))).unwrap();
        assert_eq!(finished.load(SeqCst), 600);
    }
}

#[event]
struct Noisy(u32, Journal);

impl Drop for Noisy {
    fn drop(&mut self) {
        self.1.note(self.0);
    }
}

#[test]
fn the_events_so_far_are_handled_and_dropped_in_order_if_the_closure_panics() {
    for mut rt in runtimes() {
        let (table, journal) = (rt.register(Table::default()), Journal::default());
        let message = panic_message(|| {
            rt.stream(|stream| {
                for number in 0..20 {
                    stream.push(Open(number, Gate(None)));
                    stream.push(Noisy(number, journal.clone()));
                }
                std::panic::resume_unwind(Box::new("the feed has broken"))
            })
        });
        assert_eq!((message.as_str(), rt.read(table).flows.len()), ("the feed has broken", 20));
        assert!(journal.take().into_iter().eq(0..20));
    }
}

#[event(local)]
struct Local(Rc<u32>);

#[test]
fn local_events_and_foreign_targets_take_their_turns() {
    let foreign: Handle<Table> = Runtime::new().register(Table::default());
    for mut rt in runtimes() {
        let (journal, home) = (Journal::default(), std::thread::current().id());
        let (first, second) = (journal.clone(), journal.clone());
        rt.register(Table::default());
        rt.on::<Open>(move |open| first.note(open.0));
        rt.on_local::<Local>(move |local| second.note(*local.0 + u32::from(std::thread::current().id() != home)));
        let failures = rt.stream(|stream| {
            for number in (0..40).step_by(2) {
                stream.push(Open(number, Gate(None)));
                stream.push_to(foreign, Census);
                stream.push(Local(Rc::new(number + 1)));
            }
        });
        let failures = failures.unwrap_err();
        assert_eq!(failures.iter().filter(|each| each.to_string().contains("belongs to another runtime")).count(), 20);
        assert!(journal.take().into_iter().eq(0..40));
    }
}

#[event]
struct Fetch;

struct Fetcher(Arc<tokio::sync::Barrier>);

#[handler]
impl Fetcher {
    #[when(isolated)]
    fn fetch(&self, _: &Fetch, cx: &mut Cx) {
        cx.block_on(async {
            tokio::time::sleep(std::time::Duration::from_millis(1)).await;
            self.0.wait().await
        });
    }
}

#[test]
fn handlers_that_await_have_the_announcers_tokio_context_and_leave_their_places_to_spares() {
    let tokio = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_time().build().unwrap();
    let (_context, mut rt) = (tokio.enter(), eager(2));
    rt.register(Fetcher(Arc::new(tokio::sync::Barrier::new(5))));
    rt.stream(|stream| (0..5).for_each(|_| stream.push(Fetch))).unwrap();
    rt.announce_all((0..5).map(|_| Fetch)).unwrap();
}
