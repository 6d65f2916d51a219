//! The runtime stays in order after a panic at each point where it calls users' code.

use panini::{Cx, Failures, Handle, Runtime, Schedule, event, handler};
use panini_tests::runtimes;
use std::collections::HashSet;
use std::error::Error;
use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicI32, Ordering::Relaxed};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Point {
    Handler,
    Listener,
    Iterator,
    IteratorDrop,
    EventDrop,
    PostDrop,
    LastAnnouncementDrop,
    ErrorConversion,
    ErrorDisplay,
    ErrorDrop,
    PayloadDrop,
    EachClosure,
    EachClosureDrop,
    Deferred,
    ObjectDrop,
    LoopIterator,
    LoopItem,
    AppendedIterator,
    PrintedDisplay,
}

/// Panics once, when its point has been passed so many times.
#[derive(Clone, Debug)]
struct Fuse {
    point: Point,
    passes_left: Arc<AtomicI32>,
}

impl Fuse {
    fn pass(&self, point: Point) {
        // As in any Rust program, a second panic during the unwinding of the first would abort.
        if point == self.point && !std::thread::panicking() && self.passes_left.fetch_sub(1, Relaxed) == 0 {
            resume_unwind(Box::new("the fuse has blown"));
        }
    }

    fn on_drop(&self, point: Point) -> OnDrop {
        OnDrop(self.clone(), point)
    }

    /// Says whether it has blown, and keeps it from doing so later.
    fn disarm(&self) -> bool {
        self.passes_left.swap(-1, Relaxed) < 0
    }
}

#[derive(Debug)]
struct OnDrop(Fuse, Point);

impl Drop for OnDrop {
    fn drop(&mut self) {
        self.0.pass(self.1);
    }
}

impl fmt::Display for OnDrop {
    fn fmt(&self, _: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.pass(Point::ErrorDisplay);
        Ok(())
    }
}

impl Error for OnDrop {}

impl fmt::Display for Fuse {
    fn fmt(&self, _: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.pass(Point::PrintedDisplay);
        Ok(())
    }
}

struct Refusal(Fuse);

impl From<Refusal> for Box<dyn Error + Send + Sync> {
    fn from(Refusal(fuse): Refusal) -> Self {
        fuse.pass(Point::ErrorConversion);
        Box::new(fuse.on_drop(Point::ErrorDrop))
    }
}

#[event]
struct Row {
    number: u32,
    marks: Vec<u32>,
    _dropped: OnDrop,
}

#[event]
struct Echo(#[expect(dead_code, reason = "it is only dropped")] OnDrop);

#[event]
struct RollCall(Vec<u32>);

/// Passes most points, with handlers that let a stream overlap its events.
struct Busy(Fuse);

#[handler]
impl Busy {
    #[when]
    fn fail(&self, row: &Row) -> Result<(), Refusal> {
        self.0.pass(Point::Handler);
        if row.number % 4 == 3 {
            resume_unwind(Box::new(self.0.on_drop(Point::PayloadDrop)));
        }
        Err(Refusal(self.0.clone()))
    }

    #[when]
    fn pass_on(&self, _: &Row, cx: &mut Cx) {
        cx.post(Echo(self.0.on_drop(Point::PostDrop)));
        cx.announce(Echo(self.0.on_drop(Point::LastAnnouncementDrop)));
    }

    #[when]
    fn map(&self, _: &Row, cx: &mut Cx) {
        cx.forall((0..2).inspect(|_| self.0.pass(Point::LoopIterator)), |_, _| self.0.pass(Point::LoopItem));
    }

    #[when]
    fn append(&self, row: &mut Row) {
        row.marks.extend((0..2).inspect(|_| self.0.pass(Point::AppendedIterator)));
    }

    #[when]
    fn print(&self, _: &Row) {
        print!("{}", self.0);
    }

    #[when]
    fn hear(&self, _: &Echo) {}
}

/// Passes the points that make a stream take its events one by one.
struct Serial(Fuse);

#[handler]
impl Serial {
    #[when]
    fn defer(&self, _: &Row, cx: &mut Cx) {
        let fuse = self.0.clone();
        cx.defer(move |rt| {
            rt.register(Mayfly(fuse.on_drop(Point::ObjectDrop)));
            fuse.pass(Point::Deferred);
        });
    }
}

struct Mayfly(#[expect(dead_code, reason = "it is only dropped")] OnDrop);

#[handler]
impl Mayfly {
    #[when]
    fn leave(&self, _: &Row, cx: &mut Cx) {
        cx.remove_self();
    }
}

/// Adds objects, which in a fork is only noted at first.
#[derive(Default)]
struct Spawner(Vec<(u32, Handle<String>, Handle<Pupil>)>);

#[handler]
impl Spawner {
    #[when]
    fn spawn(&mut self, row: &Row, cx: &mut Cx) {
        self.0.push((row.number, cx.insert(row.number.to_string()), cx.register(Pupil(row.number))));
    }
}

struct Pupil(u32);

#[handler]
impl Pupil {
    #[when]
    fn answer(&self, call: &mut RollCall) {
        call.0.push(self.0);
    }
}

fn row(fuse: &Fuse, number: u32) -> Row {
    Row { number, marks: Vec::new(), _dropped: fuse.on_drop(Point::EventDrop) }
}

fn rows(fuse: &Fuse, count: u32) -> impl Iterator<Item = Row> + use<> {
    let dropped = fuse.on_drop(Point::IteratorDrop);
    (0..count).map(move |number| {
        dropped.0.pass(Point::Iterator);
        row(&dropped.0, number)
    })
}

/// The ways to announce so many rows. Any of them may panic.
const ENTRIES: [fn(&mut Runtime, &Fuse, u32); 3] = [
    |rt, fuse, count| {
        for row in rows(fuse, count) {
            // A panic inside `print!` ends the harness's capture of this thread, so `announce` would be loud.
            let is_quiet = fuse.point == Point::PrintedDisplay;
            _ = catch_unwind(AssertUnwindSafe(|| {
                if is_quiet { drop(rt.try_announce(row)) } else { drop(rt.announce(row)) }
            }));
        }
    },
    |rt, fuse, count| rt.announce_all(rows(fuse, count)).unwrap_or_else(look_at),
    |rt, fuse, count| {
        let dropped = fuse.on_drop(Point::EachClosureDrop);
        rt.announce_each(rows(fuse, count), move |_, outcome| {
            dropped.0.pass(Point::EachClosure);
            outcome.unwrap_or_else(look_at);
        });
    },
];

fn look_at(failures: Failures) {
    assert!(!failures.to_string().is_empty());
}

/// Announces until the fuse blows, and then goes on using the runtime. Says whether it did blow.
fn survives(mut rt: Runtime, fuse: &Fuse, is_serial: bool, announce: impl FnOnce(&mut Runtime)) -> bool {
    (0..2).for_each(|_| _ = rt.register(Busy(fuse.clone())));
    let (spawner, listening) = (rt.register(Spawner::default()), fuse.clone());
    rt.on::<Echo>(move |_| listening.pass(Point::Listener));
    if is_serial {
        rt.register(Serial(fuse.clone()));
    }
    _ = catch_unwind(AssertUnwindSafe(|| announce(&mut rt)));
    let has_blown = fuse.disarm();

    for _ in 0..2 {
        let spawned = rt.read(spawner).0.clone();
        let numbers: Vec<_> = spawned.iter().map(|&(number, ..)| number).collect();
        assert_eq!(rt.announce(RollCall(Vec::new())).0, numbers, "{fuse:?} on {rt:?}");
        let arrays: Vec<_> = (0..4).map(|_| rt.insert([4_usize; 3])).collect();
        let slot = |handle: &dyn fmt::Debug| format!("{handle:?}").split_once('#').unwrap().1.to_owned();
        let mut slots: HashSet<_> = arrays.iter().map(|array| slot(array)).collect();
        for (number, text, pupil) in spawned {
            assert!(slots.insert(slot(&text)) && slots.insert(slot(&pupil)), "{fuse:?} on {rt:?}");
            assert_eq!((rt.read(text), rt.read(pupil).0), (&number.to_string(), number));
        }
        assert_eq!(rt.announce_all(rows(fuse, 3)).unwrap_err().iter().count(), 2 * 3, "{fuse:?} on {rt:?}");
    }
    has_blown
}

#[test]
fn at_each_point_after_any_number_of_passes() {
    use Point::*;
    #[rustfmt::skip]
    let points = [
        Handler, Listener, Iterator, IteratorDrop, EventDrop, PostDrop, LastAnnouncementDrop, ErrorConversion,
        ErrorDisplay, ErrorDrop, PayloadDrop, EachClosure, EachClosureDrop, Deferred, ObjectDrop, LoopIterator,
        LoopItem, AppendedIterator, PrintedDisplay,
    ];
    let mut random = fastrand::Rng::with_seed(21);
    for point in points {
        let mut blown = 0;
        for (entry, rt) in ENTRIES.into_iter().flat_map(|entry| runtimes().map(move |rt| (entry, rt))) {
            let is_passed_once = matches!(point, IteratorDrop | EachClosureDrop);
            let fuse = Fuse { point, passes_left: Arc::new(if is_passed_once { 0 } else { random.i32(0..6) }.into()) };
            let is_serial = matches!(point, Deferred | ObjectDrop) || random.u8(..4) == 0;
            blown += usize::from(survives(rt, &fuse, is_serial, |rt| entry(rt, &fuse, 12)));
        }
        assert!(blown >= runtimes().count() / 2, "{point:?} was hardly reached");
    }
}

/// A stream keeps 1,024 failures, and drops the others while its later events are being handled.
#[test]
fn in_the_destructor_of_a_failure_that_is_not_kept() {
    for (point, rt) in
        [Point::ErrorDrop, Point::PayloadDrop].into_iter().flat_map(|point| runtimes().map(move |rt| (point, rt)))
    {
        let fuse = Fuse { point, passes_left: Arc::new(3.into()) };
        let mut is_passed_on = false;
        let announce = |rt: &mut Runtime| {
            let outcome = catch_unwind(AssertUnwindSafe(|| rt.announce_all(rows(&fuse, 560))));
            assert_eq!(outcome.unwrap_err().downcast_ref(), Some(&"the fuse has blown"));
            is_passed_on = true;
        };
        assert!(survives(rt, &fuse, false, announce) && is_passed_on);
    }
}

#[test]
fn in_the_hook_of_a_new_worker() {
    let fuse = Fuse { point: Point::PayloadDrop, passes_left: Arc::new(0.into()) };
    let in_hook = fuse.clone();
    let builder = Runtime::builder().schedule(Schedule::Eager).threads(2);
    let mut rt = builder.on_thread_start(move || resume_unwind(Box::new(in_hook.on_drop(Point::PayloadDrop)))).build();
    let meeting = panini_tests::Rendezvous::of(2);
    for meeting in [meeting.clone(), meeting] {
        let listener = rt.on::<RollCall>(move |_| meeting.meet());
        rt.register(panini::Registration::new(listener).isolated());
    }
    rt.announce(RollCall(Vec::new()));
    assert!(fuse.disarm(), "the payload was dropped, and that panicked too");
}
