//! Streams whose events go through stages in batches.

use crate::{Found, Go, Logger, handlers};
use panini::{Cx, Handle, Runtime, event, handler};
use panini_tests::{Journal, Rendezvous, grouping, runtimes};
use std::sync::{Arc, Condvar, Mutex, mpsc};
use std::time::Duration;

#[event]
struct Item {
    number: u32,
    square: u32,
    dropped: Journal,
}

impl Drop for Item {
    fn drop(&mut self) {
        self.dropped.note(self.number);
    }
}

struct Square;

#[handler]
impl Square {
    #[when]
    fn map(&self, item: &mut Item) {
        assert!(item.number % 13 != 5, "unlucky");
        item.square = item.number * item.number;
    }
}

struct Shares(Handle<Vec<u32>>, u32);

#[handler]
impl Shares {
    #[when]
    fn add(&self, item: &Item, cx: &mut Cx) -> Result<(), &'static str> {
        cx.write(self.0).push(item.number * 10 + self.1);
        if item.number % 13 == 5 { Err("unlucky") } else { Ok(()) }
    }
}

struct Sum(u32);

#[handler]
impl Sum {
    #[when]
    fn fold(&mut self, item: &Item, cx: &mut Cx) {
        self.0 = self.0.rotate_left(1) ^ item.square;
        cx.post(Found(self.0));
    }
}

/// The two that share a list are one stage, with other stages between them.
#[test]
fn state_failures_and_drops_are_those_of_a_loop() {
    let run = |mut rt: Runtime| {
        let (list, log, dropped) = (rt.insert(Vec::new()), rt.register(Logger::default()), Journal::default());
        rt.register(Shares(list, 1));
        rt.register(Square);
        rt.register(Sum(0));
        rt.register(Shares(list, 2));
        let items = (0..3000).map(|number| Item { number, square: 0, dropped: dropped.clone() });
        let failures = rt.announce_all(items).unwrap_err();
        assert_eq!(handlers(&failures), ["Shares::add", "Square::map", "Shares::add"].repeat(231));
        assert_eq!(dropped.take(), Vec::from_iter(0..3000));
        (rt.remove(list), rt.remove(log).unwrap().0)
    };
    let expected = run(Runtime::builder().threads(1).build());
    runtimes().for_each(|rt| assert_eq!(run(rt), expected));
}

/// Meets another stage, which is then on another event.
struct Stage(u32, u32, Rendezvous);

#[handler]
impl Stage {
    #[when]
    fn count(&mut self, go: &Go) {
        self.0 += 1;
        if go.0 == self.1 {
            self.2.meet();
        }
    }
}

#[test]
fn stages_with_state_overlap_on_different_events() {
    let (mut rt, meeting) = (grouping(50), Rendezvous::of(2));
    let stages = [5, 1].map(|event| rt.register(Stage(0, event, meeting.clone())));
    rt.announce_all((0..6).map(Go)).unwrap();
    assert_eq!((stages.map(|stage| rt.read(stage).0), meeting.meetings()), ([6, 6], 1));
}

/// Counts the misses that are in progress at once. `#[handler]` cannot see its lock.
#[derive(Clone, Default)]
struct Disk(Arc<(Mutex<(usize, usize)>, Condvar)>);

impl Disk {
    /// Takes two milliseconds, unless enough others come meanwhile or have met before.
    fn read(&self, enough: usize) {
        let (counts, changed) = &*self.0;
        let mut counts = counts.lock().unwrap();
        *counts = (counts.0 + 1, counts.1.max(counts.0 + 1));
        changed.notify_all();
        changed.wait_timeout_while(counts, Duration::from_millis(2), |(_, most)| *most < enough).unwrap().0.0 -= 1;
    }
}

struct Cache {
    hits: u32,
    steps: u32,
    disk: Disk,
}

#[handler]
impl Cache {
    #[when(isolated)]
    fn look_up(&self, go: &Go, cx: &mut Cx) {
        (0..self.steps).for_each(|step| _ = std::hint::black_box(step));
        if go.0 >= self.hits {
            self.disk.read(6);
            cx.post(Found(go.0));
        }
    }
}

/// The misses fit in one of the batches that the hits have led to, or in one run of inline events.
#[test]
fn slow_events_after_many_cheap_ones_overlap() {
    for steps in [0, 20] {
        let (mut rt, disk) = (Runtime::builder().threads(8).build(), Disk::default());
        rt.register(Cache { hits: 30_000, steps, disk: disk.clone() });
        let log = rt.register(Logger::default());
        rt.announce_all((0..30_000 + 120).map(Go)).unwrap();
        assert_eq!(rt.read(log).0, Vec::from_iter(30_000..30_120));
        assert!(disk.0.0.lock().unwrap().1 >= 6, "with {steps} steps");
    }
}

#[event]
struct Request(u32, mpsc::Sender<u32>);

struct Answer;

#[handler]
impl Answer {
    #[when(unordered)]
    fn answer(&self, request: &Request) {
        request.1.send(request.0).unwrap();
    }
}

#[test]
fn a_batch_is_whatever_is_there_when_the_iterator_blocks() {
    let (mut rt, (reply, answers)) = (grouping(50), mpsc::channel());
    rt.register(Answer);
    let mut unanswered = 0;
    let requests = (0..300).map(|number| {
        // Bursts of one to seven events.
        if number % 7 == 0 || number % 11 == 0 {
            (0..std::mem::take(&mut unanswered))
                .for_each(|_| _ = answers.recv_timeout(Duration::from_secs(60)).unwrap());
        }
        unanswered += 1;
        Request(number, reply.clone())
    });
    rt.announce_all(requests).unwrap();
    assert_eq!(answers.try_iter().count(), unanswered);
}

struct Recurses;

#[handler]
impl Recurses {
    #[when]
    fn go(&self, go: &Go, cx: &mut Cx) {
        if go.0 % 10 == 3 {
            cx.announce(Go(go.0));
        }
    }
}

#[test]
fn nesting_too_deeply_cancels_only_its_own_event() {
    for mut rt in runtimes() {
        rt.register(Recurses);
        let failures = rt.announce_all((0..40).map(Go)).unwrap_err();
        assert_eq!(failures.iter().filter(|failure| failure.to_string().contains("max_depth")).count(), 4);
        assert!(rt.try_announce(Go(0)).is_ok());
    }
}

#[event]
struct Marked(u32, bool);

struct Dives(u32);

#[handler]
impl Dives {
    #[when]
    fn mark(&mut self, marked: &mut Marked, cx: &mut Cx) {
        (self.0, marked.1) = (self.0 + 1, true);
        if marked.0.is_multiple_of(3) {
            _ = cx.try_announce(Found(0));
        }
    }

    #[when]
    fn again(&self, _: &Found, cx: &mut Cx) {
        _ = cx.try_announce(Found(0));
    }
}

struct Sifts(Vec<u32>);

#[handler]
impl Sifts {
    #[when]
    fn refuse(&self, marked: &Marked) -> Result<(), std::fmt::Error> {
        if marked.1 && marked.0 % 3 == 1 && self.0.len() < 9 { Err(std::fmt::Error) } else { Ok(()) }
    }

    #[when]
    fn keep(&mut self, marked: &Marked) {
        self.0.extend(Some(marked.0).filter(|number| number % 3 > 0));
    }
}

#[test]
fn nesting_too_deep_cancels_no_other_event_of_the_batch() {
    let schedule = panini::Schedule::Shuffled(1);
    let mut rt = Runtime::builder().schedule(schedule).threads(2).max_depth(8).__assume_cost(500).build();
    rt.register(Dives(0));
    let sifts = rt.register(Sifts(Vec::new()));
    assert!(rt.announce_all((0..6).map(|number| Marked(number, false))).is_err());
    assert_eq!(rt.read(sifts).0, [1, 2, 4, 5]);
}

struct Refuses(u32, u32);

#[handler]
impl Refuses {
    #[when]
    fn refuse(&mut self, go: &Go) -> Result<(), String> {
        self.1 += 1;
        Err(format!("{} {}", go.0, self.0))
    }
}

#[test]
fn the_failures_of_a_batch_come_event_by_event_and_not_stage_by_stage() {
    for mut rt in runtimes() {
        (0..2).for_each(|stage| _ = rt.register(Refuses(stage, 0)));
        let failures = rt.announce_all((0..30).map(Go)).unwrap_err();
        let expected = (0..60).map(|number| format!("Refuses::refuse failed: {} {}", number / 2, number % 2));
        assert!(failures.iter().map(ToString::to_string).eq(expected), "{rt:?}");
    }
}
